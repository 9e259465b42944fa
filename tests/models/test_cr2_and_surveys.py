"""cr2 and design-based errors. R's answers are from tests/support/design_answers.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale import CookscaleError
from cookscale.inference.covariance import Covariance
from cookscale.inference.sandwich import adjustment, bias_reduced
from tests.support.running import run, studied, table

DATA = Path(__file__).parents[1] / "support" / "data"
SITES = pd.read_csv(DATA / "sites.csv")
ANSWERS = [json.loads(line) for line in (DATA / "design_answers.jsonl").read_text().splitlines()]
CR2 = {"cluster": "site", "vcov": "cr2"}
SURVEY = {"sampling_weights": "w", "strata": "region"}


def agrees_with_r(answer):
    formula, options = answer["formula"], answer["options"]
    # Where R iterates, it stops sooner than we do.
    tolerance = 1e-4 if "(1|" in formula or "correlation" in options else 1e-5 if "family" in options else 1e-7
    found = table("fit", formula, SITES, **options).set_index("term").loc[answer["terms"]]
    assert_allclose(found[["std_error", "df"]].T, [answer["std_error"], answer["df"]], rtol=tolerance)
    joint = table("fit", formula, SITES, joint=True, **options).set_index("term").loc["arm"]
    assert_allclose([joint["statistic"], joint["df"]], answer["joint"], rtol=3 * tolerance)


@pytest.mark.parametrize("answer", ANSWERS, ids=lambda each: f"{each['formula']} {' '.join(each['options'].values())}")
def test_against_r(answer):
    agrees_with_r(answer)


@pytest.mark.parametrize("rows_per_column", [0, np.inf])
@pytest.mark.parametrize("answer", ANSWERS[2:8], ids=lambda each: each["formula"])
def test_every_way_to_cr2_agrees_with_r(answer, rows_per_column, monkeypatch):
    monkeypatch.setattr(adjustment, "_ROWS_PER_COLUMN", rows_per_column)
    monkeypatch.setattr(bias_reduced, "_MANY_CLUSTERS", 0)
    agrees_with_r(answer)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + first", CR2 | {"by": "ward"}),
        ("cbind(y, days) ~ x | site + wave", CR2 | {"by": "unit"}),
        ("y ~ x + arm", CR2 | {"by": "site", "weights": "region"}),
        ("y ~ gappy", SURVEY | {"cluster": "site", "by": "ward"}),
        ("y ~ gappy", SURVEY | {"by": "site"}),
        ("count ~ x", SURVEY | {"cluster": "unit", "by": "site", "family": "poisson"}),
    ],
)
def test_errors_from_sums_are_those_of_fresh_fits(formula, options):
    study = studied("fit", formula, SITES, **options)
    covariance, combinations, refits = study.covariance, study.target.combinations, study.refit(study.target)
    assert covariance._without_fitting(combinations, refits)
    quick, fresh = (
        covariance.errors_without(combinations, refits),
        Covariance.errors_without(covariance, combinations, refits),
    )
    known = ~np.isnan(fresh.std_error[:, :, 0])
    assert_allclose(quick.std_error, fresh.std_error, rtol=1e-6)
    assert_allclose(quick.df[known], fresh.df[known], rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ x + (1|ward)", CR2), ("y ~ x | wave", CR2 | {"weights": "w"}), ("y ~ x", SURVEY | {"cluster": "site"})],
)
def test_a_deletion_is_a_fresh_analysis(formula, options):
    without = table("fit", formula, SITES, by="site", drop=["2"], **options)
    fresh = table("fit", formula, SITES[SITES["site"] != 2], **options)
    assert_allclose(without[["std_error_without", "p_value_without"]], fresh[["std_error", "p_value"]], rtol=1e-5)


def test_a_large_cluster_needs_no_matrix_of_its_rows():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"site": np.arange(60_000) % 3, "x": rng.normal(size=60_000), "y": rng.normal(size=60_000)})
    # The mean of equal clusters has the t test of their means.
    found = table("fit", "y ~ 1 + (1|site)", data.assign(y=data["y"] + data["site"]), **CR2)
    means = (data["y"] + data["site"]).groupby(data["site"]).mean()
    assert_allclose(found[["std_error", "df"]].iloc[0], [means.sem(), 2], rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "cluster", "kind"),
    [("y ~ x", "site", "cr2"), ("y ~ x", ["site", "wave"], "cr3"), ("Surv(days, event) ~ x", "site", "cr3")],
)
def test_few_clusters_change_the_default_and_quote_cr1(formula, cluster, kind):
    study = studied("fit", formula, SITES, cluster=cluster)
    assert study.request.carried()["vcov"] == study.covariance.kind == kind
    cr1 = table("fit", formula, SITES, cluster=cluster, vcov="cr1").iloc[-1]
    quoted = f"--vcov cr1 gives x an error of {cr1['std_error']:.4g} (p = {cr1['p_value']:.3g})"
    assert any(quoted in notice for notice in study.messages.notices)


def test_the_full_data_decide_the_default():
    data = SITES.assign(group=np.arange(len(SITES)) % 20)
    result = run("fit", "y ~ x", data, cluster="group", by="group")
    assert result.model["vcov"] == "cr1"
    pd.testing.assert_frame_equal(result.table, table("fit", "y ~ x", data, cluster="group", by="group", vcov="cr1"))
    lopsided = data.assign(x=data["x"] * np.where(data["group"] < 2, 30, 1))
    assert studied("fit", "y ~ x", lopsided, cluster="group").covariance.kind == "cr2"


@pytest.mark.parametrize(("formula", "family"), [("y ~ x", None), ("event ~ x", "binomial"), ("count ~ x", "poisson")])
def test_the_unit_of_sampling_weights_changes_nothing(formula, family):
    first, second = (
        table("cscd", formula, SITES.assign(w=SITES["w"] * unit), family=family, by="ward", **SURVEY)
        for unit in (1, 1024)
    )
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ x", {"cluster": ["site", "wave"], "vcov": "cr2"}, "one way of clustering"),
        ("Surv(days, event) ~ x", CR2, "cr2 needs a linear"),
        ("y ~ 1 | x ~ time", CR2, "without instruments"),
        ("y ~ x", {"strata": "region"}, "needs --sampling-weights"),
        ("y ~ x + (1|site)", SURVEY, "cannot go with random terms"),
        ("y ~ x", SURVEY | {"vcov": "hc1"}, "--vcov"),
        ("y ~ x", SURVEY | {"weights": "w"}, "--weights"),
        ("y ~ x", SURVEY | {"cluster": ["site", "ward"]}, "first stage"),
        ("y ~ x + arm + time + wave", SURVEY | {"cluster": "site"}, "no degrees of freedom"),
    ],
)
def test_refusals(formula, options, words):
    with pytest.raises(CookscaleError, match=words):
        run("fit", formula, SITES, **options)


def test_a_wide_term_has_the_degrees_of_freedom_that_the_pairs_of_clusters_give(monkeypatch):
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"y": rng.normal(size=150), "f": rng.choice(list("abcdefgh"), 150), "g": np.arange(150) // 3})
    quick = table("fit", "y ~ f", data, cluster="g", vcov="cr2", joint=True)
    monkeypatch.setattr("cookscale.inference.sandwich.bias_reduced._SAFE_TO_SUBTRACT", 0)
    by_pairs = table("fit", "y ~ f", data, cluster="g", vcov="cr2", joint=True)
    assert quick["df"].to_numpy() == pytest.approx(by_pairs["df"].to_numpy(), rel=1e-10)
