"""An option that cannot apply is an error, and a job past a limit is refused by name."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from cookscale import CookscaleError, DataError, UsageError, limits
from tests.support.running import findings, run, table
from tests.support.samples import visits

DATA = visits()


@pytest.mark.parametrize(
    ("command", "formula", "options", "reason"),
    [
        ("cd", "y ~ x", {"by": "id", "rows": True}, "exclude"),
        ("cd", "y ~ x", {"by": "id", "id": "x"}, "exclude"),
        ("cd", "y ~ x", {"set": "1", "combinations": 2}, "exclude"),
        ("cd", "y ~ x", {"params": "x", "contrast": "x"}, "exclude"),
        ("cd", "y ~ x", {"famly": "poisson"}, "family"),
        ("cd", "y ~ x", {"family": "tweedie"}, "gaussian"),
        ("cd", "y ~ x", {"link": "logit"}, "no logit link"),
        ("cd", "y ~ x", {"ml": True}, "--ml"),
        ("cd", "y ~ x", {"draws": 100}, "does not apply"),
        ("cd", "y ~ x", {"cutoff": -1}, "--cutoff"),
        ("cd", "y ~ x", {"combinations": 0}, "whole number"),
        ("cd", "y ~ x", {"set": "1,,2"}, "empty"),
        ("cd", "y ~ 0", {}, "no coefficients"),
        ("cd", "y ~ x + (1|id)", {"quadrature": 5}, "--quadrature"),
        ("cd", "count ~ x + (t|id)", {"family": "poisson", "quadrature": 5}, "scalar"),
        ("cd", "count ~ x", {"family": "poisson", "correlation": "cs(1|id)"}, "gaussian"),
        ("cd", "amount ~ x + (1|id)", {"family": "quasipoisson"}, "quasipoisson"),
        ("cd", "cbind(y, y2) ~ x + (1|id)", {}, "Several responses"),
        ("cd", "cbind(hits, misses) ~ x", {"family": "poisson"}, "cbind"),
        ("cscd", "y ~ x", {"draws": 100}, "--null bootstrap"),
        ("cscd", "y ~ x", {"alpha": 1}, "--alpha"),
        ("cscd", "y ~ x", {"alpha": float("nan")}, "--alpha"),
        ("cscd", "y ~ x", {"seed": 1.5}, "--seed"),
        ("mr", "y ~ x", {"params": "x"}, "does not apply"),
        ("logistic-cutoff", "event ~ x", {"link": "probit"}, "logit"),
        ("logistic-cutoff", "event ~ x", {"adjust": "fdr"}, "does not apply"),
        ("fit", "y ~ x", {"top": 3}, "--top"),
        ("fit", "y ~ x + (1|id)", {"exact": True}, "--exact"),
        ("fit", "y ~ x", {"id": "x"}, "--drop or --rows"),
        ("fit", "y ~ x + t", {"contrast": {"x": 1, "t": -1}}, "mapping"),
        ("fit", "y ~ x + t", {"na": {"t": 0}}, "mapping"),
        ("fit", "y ~ x + (1|id)", {"ml": "False"}, "True or False"),
        ("cd", "y ~ x", {"flagged": "no"}, "True or False"),
        ("cd", "y ~ x", {"by": ["site", "id"]}, "colons"),
    ],
)
def test_usage_errors(command, formula, options, reason):
    with pytest.raises(UsageError, match=reason):
        run(command, formula, DATA, **options)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"by": "sit"}, "'site'"),
        ({"params": "arms"}, "'arm"),
        ({"by": "id", "set": "s99"}, "no id 's99'"),
        ({"set": "999"}, "no row 999"),
        ({"set": "0", "subset": "t > 0"}, "left out"),
        ({"id": "site"}, "--by site"),
        ({"by": "arm", "combinations": 2}, "leave nothing"),
    ],
)
def test_names_that_the_data_lack(options, reason):
    with pytest.raises(DataError, match=reason):
        run("cd", "y ~ x + arm", DATA, **options)


@pytest.mark.parametrize(
    ("formula", "options", "limit"),
    [
        ("y ~ x", {"combinations": 2}, "5,000,000"),
        ("y ~ x", {"combinations": 2500}, "5,000,000"),
        ("y ~ x", {"null": "bootstrap", "draws": 1_000_001}, "1,000,000"),
        ("y ~ x", {"correlation": "cs(1)"}, "5,000"),
        ("y ~ factor(x)", {}, "5,000"),
    ],
)
def test_limits(formula, options, limit):
    data = pd.DataFrame({"x": np.arange(5001), "y": np.sin(np.arange(5001))})
    with pytest.raises(CookscaleError, match=f"limit of {limit}"):
        run("cscd", formula, data, **options)


@pytest.mark.parametrize(("formula", "options"), [("y ~ x + (1|a) + (1|b)", {}), ("y ~ x", {"correlation": "cs(1|g)"})])
def test_a_job_too_large_for_the_memory(formula, options, monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 2**28)
    rng, n = np.random.default_rng(0), 12_000
    data = pd.DataFrame({"x": rng.random(n), "y": rng.random(n), "g": np.arange(n) % 4})
    with pytest.raises(DataError, match="memory"):
        run("cd", formula, data.assign(a=rng.integers(3000, size=n), b=rng.integers(3000, size=n)), **options)


def test_the_analytic_law_warns_for_counts():
    assert "Gaussian" in " ".join(findings("cscd", "count ~ x", DATA, family="poisson", null="analytic").warnings)


@pytest.mark.parametrize(("options", "cutoff"), [({}, 4 / 24), ({"combinations": 2}, 8 / 24), ({"cutoff": 0.01}, 0.01)])
def test_the_cutoff_of_cd(options, cutoff):
    found = table("cd", "y ~ x", DATA, by="id", **options)
    assert found["flagged"].any() and found["flagged"].equals(found["cooks_d"] > cutoff)


@pytest.mark.parametrize(("switch", "estimation"), [(np.True_, "ML"), (np.False_, "REML")])
def test_numpy_booleans_are_switches(switch, estimation):
    assert run("fit", "y ~ x + (1|id)", DATA, ml=switch).model["estimation"] == estimation


def test_a_mask_is_not_taken_for_labels():
    with pytest.raises(DataError, match="mask"):
        run("fit", "y ~ x", DATA, drop=(DATA["y"] > DATA["y"].median()).astype(int))


def test_a_printed_label_can_be_given_back():
    without = run("fit", "y ~ x", DATA, drop="7+18").table["estimate_without"]
    assert np.allclose(without, run("fit", "y ~ x", DATA.drop(index=[7, 18])).table["estimate"])
    plus = DATA.assign(site=DATA["site"].replace({"c2": "c0+c1"}))
    assert run("cd", "y ~ x", plus, by="site", set="c0+c1").table["size"][0] == (DATA["site"] == "c2").sum()


def test_rows_of_a_multi_index_are_named_by_its_own_labels():
    data = DATA.set_index(["id", "t"])
    without = run("fit", "y ~ x", data, drop=[data["y"].idxmax()]).table["estimate_without"]
    assert np.allclose(without, run("fit", "y ~ x", DATA.drop(index=DATA["y"].idxmax())).table["estimate"])


def test_an_index_that_repeats_gets_a_warning_if_it_labels_anything():
    stacked = pd.concat([DATA, DATA])
    assert "index repeats" in run("cd", "y ~ x", stacked).warnings[0]
    assert not run("fit", "y ~ x", stacked).warnings and not run("cd", "y ~ x", stacked, by="id").warnings


def test_a_binary_response_with_other_codes_gets_a_remedy():
    with pytest.raises(DataError, match=r"I\(event == 2\)"):
        run("fit", "event ~ x", DATA.assign(event=DATA["event"] + 1), family="binomial")


def test_labelled_numbers_serve_as_times_and_as_a_response(tmp_path):
    path, data = tmp_path / "visits.sav", DATA[["id", "y", "x"]].assign(week=DATA["t"] ** 2.0)
    labels = {week: f"week {week:g}" for week in data["week"].unique().tolist()}
    pyreadstat.write_sav(data, str(path), variable_value_labels={"week": labels})
    labelled, plain = (run("fit", "y ~ x", source, correlation="car1(week|id)") for source in (path, data))
    assert labelled.model["log_likelihood"] == pytest.approx(plain.model["log_likelihood"])
    with pytest.raises(DataError, match=r"as\.numeric\(week\)"):
        run("fit", "week ~ x", path)
