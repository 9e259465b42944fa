"""Warnings, and the report's last lines."""

import pickle

import numpy as np
import pandas as pd
import pytest

import cookscale
from tests.support.running import run


def sites(count, shift, seed=0):
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(count), 15)
    effects = np.append(np.linspace(-1.5, 1.5, count - 1), shift)
    x = rng.normal(size=len(site))
    return pd.DataFrame({"site": [f"s{i:02}" for i in site], "x": x, "y": x + effects[site] + rng.normal(size=len(x))})


def test_a_site_that_hides_in_the_variance_is_named():
    (warning,) = run("cscd", "y ~ x + (1|site)", sites(12, 5.2)).warnings
    assert "Deleting s11 moves an estimate further" in warning
    assert "halves" not in warning


def test_ordinary_sites_are_not_named():
    (warning,) = run("cscd", "y ~ x + (1|site)", sites(12, 0)).warnings
    assert warning.endswith("singles out none.")


def test_failed_refits_reassure_nobody():
    result = run("cscd", "y ~ x + (1|site)", sites(2, 3))
    assert "cannot be fitted without s00 or s01" in result.warnings[0]
    assert "deletion changes" not in repr(result)


@pytest.mark.parametrize(("size", "warned"), [(1e9, False), (1.5, True)])
@pytest.mark.parametrize("formula", ["y ~ x", "y ~ x + (1|g)"])
def test_overdispersed_counts_get_a_warning(formula, size, warned):
    rng = np.random.default_rng(1)
    x = rng.normal(size=300)
    y = rng.poisson(np.exp(2 + 0.3 * x) * rng.gamma(size, 1 / size, 300))
    result = run("fit", formula, pd.DataFrame({"x": x, "y": y, "g": np.arange(300) % 10}), family="poisson")
    assert any("times as much" in warning for warning in result.warnings) == warned


def test_a_frame_gets_a_python_call_with_its_own_labels():
    data = pd.read_csv("sample_data/gesell.csv")
    call = repr(run("cscd", "score ~ age", data)).split("To compare the fits:")[1].strip()
    without = eval(call, {"cookscale": cookscale, "data": data}).table.set_index("term")
    slope = np.polyfit(*data.drop(index=17)[["age", "score"]].to_numpy().T, 1)[0]
    assert without.loc["age", "estimate_without"] == pytest.approx(slope)


def test_a_flag_for_a_lost_estimate_is_not_called_a_test():
    data = sites(3, 0).assign(kind=["lone"] + ["a", "b"] * 22)
    assert "A flag on 0 is no test result" in repr(run("cscd", "y ~ x + kind", data))


def test_a_result_can_be_pickled():
    result = run("cscd", "y ~ x + (1|site)", sites(8, 0))
    again = pickle.loads(pickle.dumps(result))
    assert repr(again) == repr(result)
    assert len(again.plot().axes) == 4


def test_families_take_r_spellings():
    assert run("fit", "score ~ age", "sample_data/gesell.csv", family="Gamma").model["family"] == "gamma"


def test_a_binary_response_in_a_linear_model_gets_a_notice(capsys):
    cookscale.fit("constricted ~ rate", "sample_data/finney.csv")
    assert "--family binomial" in capsys.readouterr().err
