"""Warnings, and the report's last lines."""

import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import cookscale
from tests.support.running import findings, run
from tests.support.samples import visits


def sites(count, shift, seed=0):
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(count), 15)
    effects = np.append(np.linspace(-1.5, 1.5, count - 1), shift)
    x = rng.normal(size=len(site))
    return pd.DataFrame({"site": [f"s{i:02}" for i in site], "x": x, "y": x + effects[site] + rng.normal(size=len(x))})


def test_a_site_that_hides_in_the_variance_is_named_even_for_csv():
    found = findings("cscd", "y ~ x + (1|site)", sites(12, 8)).table
    assert found["set"][found["apart"]].tolist() == ["s11"] and not found["flagged"].any()


def test_ordinary_sites_are_not_named():
    result = run("cscd", "y ~ x + (1|site)", sites(12, 0))
    assert not result.warnings and not result.table["apart"].any() and "With only 12 levels" in repr(result)


def test_failed_refits_reassure_nobody():
    result = run("cscd", "y ~ x + (1|site)", sites(2, 3))
    assert result.table["note"].str.contains("apart could not be judged").all()
    assert "No single" not in repr(result) and result.conclusions.attrs["no_estimate"] == ["s00", "s01"]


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


def said(command, formula, data, **options):
    return " ".join(repr(run(command, formula, data, **options)).split())


def test_rounding_is_no_change_of_sign():
    data = pd.DataFrame({"arm": list("ab") * 6, "pair": np.arange(12) // 2, "y": np.repeat(np.sin(np.arange(6)), 2)})
    result = run("fit", "y ~ arm", data, by="pair", params="arm")
    assert (result.table[["estimate", "estimate_without"]] == 0).all(axis=None)
    assert "The sign changes" not in repr(result)


def test_a_pooled_pattern_is_not_called_a_row():
    data = visits(subjects=60)
    text = said("logistic-cutoff", "event ~ arm + t", data, collapse=True)
    assert "each pattern" in text and "Without row" not in text and "each row" not in text


def test_a_grouping_named_row_is_still_a_grouping():
    text = said("cscd", "y ~ x", visits().rename(columns={"site": "row"}), by="row")
    assert "given its size and covariates" in text and "row rows cd" in text


def test_equal_holds_are_a_tie():
    assert "mr is the same for every id." in said("mr", "y ~ t + (1|id)", visits(missed=0))


@pytest.mark.parametrize(
    ("response", "hint"),
    [("event", "is 0 or 1"), ("cbind(hits, misses)", "is two counts"), ("cbind(y, y2)", None), ("arm", None)],
)
def test_a_forgotten_binomial_family(response, hint, capsys):
    with suppress(cookscale.DataError):  # text is refused, with its own advice
        cookscale.fit(f"{response} ~ x", visits())
    notices = capsys.readouterr().err
    assert hint in notices if hint else "Did you mean" not in notices


def test_a_nested_factor_brings_its_parent_unless_told_not_to(capsys, no_refits):
    formula, data = "y ~ x + (1|site/arm)", visits(subjects=40, sites=5)
    nested = cookscale.cd(formula, data, by="arm").table
    assert len(nested) == len(data.groupby(["site", "arm"])) and '--by "factor(arm)"' in capsys.readouterr().err
    alone, copied = (run("cd", formula, data.assign(copy=data["arm"]), by=by).table for by in ("factor(arm)", "copy"))
    assert len(alone) == 2 and alone.equals(copied)


@pytest.mark.parametrize(
    ("formula", "options", "warns"),
    [
        ("rate ~ x", {}, True),
        ("rate ~ x | site", {}, True),
        ("rate ~ x", {"vcov": "hc1"}, False),
        ("rate ~ x | site", {"cluster": "site"}, False),
        ("rate ~ x + (1|site)", {"cluster": "site"}, True),
    ],
)
def test_poisson_with_robust_errors_needs_no_whole_counts(formula, options, warns):
    data = sites(6, 0).assign(rate=lambda rows: np.exp(rows["y"] / 2))
    said = findings("fit", formula, data, family="poisson", **options).warnings
    assert any("not whole numbers" in warning for warning in said) == warns


def test_a_paper_says_once_that_its_coefficients_list_different_numbers_of_sets(tmp_path):
    data = sites(4, 0).assign(z=np.random.default_rng(1).normal(size=60))
    data["y"] -= 0.999 * np.linalg.lstsq(data[["z", "x"]].assign(one=1), data["y"])[0][0] * data["z"]
    run("fit", "y ~ x + z", data, rows=True).write(tmp_path / "table.md")
    text = (tmp_path / "table.md").read_text("utf-8")
    assert text.count("that matter most") == 1 and "Showing the 10 to " in text


@pytest.mark.parametrize(("written", "given"), [("{}.0", "2001"), ("{}", "2001.0"), ("{}.0", "2001+2002")])
def test_a_whole_number_names_its_set_in_either_spelling(written, given):
    data = sites(5, 0).assign(year=lambda rows: [written.format(2000 + row // 15) for row in rows.index])
    rest = data[~data.year.str[:4].isin(given.removesuffix(".0").split("+"))]
    found = findings("fit", "y ~ x", data, by="year", drop=given).table
    assert np.allclose(found["estimate_without"], np.polyfit(rest.x, rest.y, 1)[::-1])


@pytest.mark.parametrize("command", ["fit", "audit"])
def test_the_report_names_the_weights_and_the_subset(command):
    data = sites(2, 0).assign(w=lambda rows: rows.index % 3 + 1)
    text = " ".join(repr(run(command, "y ~ x", data, weights="w", subset="w > 1")).split())
    assert text.count("Rows are weighted by w.") == text.count("The subset is w > 1.") == 1
    assert ("t or F with 18 degrees of freedom" in text) == (command == "audit")
