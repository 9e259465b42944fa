"""Results do not depend on the order of the rows, the units or origin of a column, or a reference level."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale.influence.outliers import Budget
from cookscale.study.verdicts import mends
from cookscale.study.verdicts.apart import search
from cookscale.study.verdicts.conclusions import conclusions
from cookscale.study.verdicts.model_check import model_check
from tests.support.running import first_order, strictly, studied, table
from tests.support.samples import visits

DATA = visits(1)
CASES = {
    "linear": ("cscd", "y ~ x + z", {"weights": "w"}),
    "responses": ("elliptical-test", "cbind(y, y2) ~ x + z", {"by": "id"}),
    "classical": ("cd", "y ~ x + z", {"full": True, "params": "x"}),
    "slope": ("cscd", "y ~ x + z + (x|id)", {"weights": "w"}),
    "exact": ("cd", "y ~ x + z + (z|id)", {"exact": True}),
    "crossed": ("cscd", "y ~ x + z + (1|site/id) + (1|rater)", {"by": "rater"}),
    "car1": ("cscd", "y ~ x + z", {"correlation": "car1(time|id)", "variance": "exp(z)"}),
    "un": ("cd", "y ~ x + z", {"correlation": "un(t|id)", "variance": "ident(t)"}),
    "spatial": ("cd", "y ~ x + z + (1|site)", {"correlation": "spatial(time + east|id)"}),
    "gamma": ("cd", "amount ~ x + z", {"family": "gamma", "exact": True}),
    "inverse gaussian": ("cd", "amount ~ x + z", {"family": "inverse-gaussian", "exact": True}),
    "gaussian log": ("cd", "amount ~ x + z", {"link": "log", "exact": True}),
    "logistic": ("logistic-cutoff", "event ~ x + z", {}),
    "generalized mixed": ("cd", "count ~ x + z + (x|id)", {"family": "poisson"}),
}
CHANGES = {
    "large": lambda d: d.assign(**{c: d[c] * 1e9 for c in ("x", "y", "time", "east", "amount")}, w=d["w"] * 1e-6),
    "small": lambda d: d.assign(**{c: d[c] * 1e-9 for c in ("z", "y", "time", "east", "amount")}, w=d["w"] * 1e6),
    "origin": lambda d: d.assign(z=d["z"] * 1e4 + 1.7e9, y=d["y"] + 1e7, time=d["time"] + 2e3, east=d["east"] + 2e3),
}


@pytest.mark.parametrize("case", CASES)
def test_nothing_changes(case, no_refits):
    command, formula, options = CASES[case]
    plain = table(command, formula, DATA, **options).set_index("set").select_dtypes(float)
    for name, change in CHANGES.items():
        data = change(DATA).sample(frac=1, random_state=0)
        found = table(command, formula, data, **options).set_index("set").loc[plain.index, plain.columns]
        assert_allclose(found, plain, rtol=1e-3, atol=1e-5, err_msg=name)


def trial(seed):
    """Subject s3 is far off, and in `sloped` each subject has a slope of its own."""
    rng, data = np.random.default_rng(seed), visits(seed, subjects=16, times=5, missed=0.1, spread=0.5)
    n, is_off, subject = len(data), data["id"] == "s3", data["id"].factorize()[0]
    return data.assign(
        dose=rng.choice(list("abc"), n),
        y=data["y"] + 9 * is_off,
        sloped=data["y"] + 2 * rng.normal(size=16)[subject] * data["x"],
        count=data["count"] + rng.poisson(25 * is_off),
        took=data["z"] + 0.3 * rng.normal(size=n),
        wait=rng.exponential(np.exp(-data["x"] * np.where(is_off, -2, 1))),
        study=np.arange(n),
    )


def rewritten(data):
    """Every change at once."""
    responses = {name: 7 - 1e3 * data[name] for name in ("y", "sloped")}
    covariates = {"t": data["t"] + 2015, "x": 50 - 10 * data["x"], "z": data["z"] / 1e3 + 1}
    levels = {"dose": data["dose"].replace("a", "z"), "arm": data["arm"].replace("a", "z")}
    others = {"w": 1e6 * data["w"], "wait": 365 * data["wait"], "amount": data["amount"] / 100}
    return data.assign(**responses, **covariates, **levels, **others).sample(frac=1, random_state=0)


BY_ID = {"by": "id"}
VERDICT_CASES = {
    "linear": ("y ~ t + x + dose", BY_ID),
    "rows": ("y ~ t + x * dose", {}),
    "interactions": ("sloped ~ t * dose + x * arm + I(x^2)", BY_ID),
    "no intercept": ("y ~ 0 + dose + dose:t + x", BY_ID),
    "raw polynomial": ("y ~ poly(t, 2, raw = TRUE) + ordered(dose)", BY_ID),
    "one factor": ("sloped ~ t + dose", BY_ID | {"params": "dose"}),
    "comparisons": ("y ~ t * dose", BY_ID | {"compare": "dose"}),
    "clustered": ("sloped ~ t + x + dose", {"cluster": "id"}),
    "poisson": ("count ~ t + x + dose", BY_ID | {"family": "poisson"}),
    "gamma": ("amount ~ t + x + dose", {"family": "gamma", "link": "log"}),
    "mixed": ("sloped ~ t + x + (1|id)", {}),
    "generalized mixed": ("count ~ t + dose + (1|id)", {"family": "poisson"}),
    "gls": ("y ~ t + x + dose", {"correlation": "ar1(t|id)"}),
    "absorbed": ("sloped ~ x + x:arm + dose | id + t", BY_ID),
    "instruments": ("y ~ t + dose | took ~ z", BY_ID),
    "cox": ("Surv(wait) ~ x * t + dose", BY_ID),
    "meta-analysis": ("y ~ t + dose + (1|study)", {"known_variance": "w"}),
}


def verdicts(formula, data, options):
    study = studied("outliers", formula, data, quiet=True, **options)
    with strictly():
        apart = search(study, study.selection.sets, Budget.BRIEF)
        check = model_check(study, np.flatnonzero(apart.flagged))
    columns = {name: getattr(apart, name) for name in ("statistic", "p_adjusted", "flagged")}
    # The coefficients of a factor have other names under another reference level.
    blamed = {re.sub(r"(?<=dose|.arm).|^. - .$", "", row.term) for row in check.blamed_rows}
    tried = [(mend.name, mend.mends) for mend in check.tried]
    return pd.DataFrame(columns, study.selection.labels).sort_index(), blamed, tried


@pytest.mark.parametrize("case", VERDICT_CASES)
def test_no_verdict_depends_on_how_the_analysis_is_written(case, monkeypatch, few_draws, seed=1):
    if case != "mixed":  # trying the mends is slow
        monkeypatch.setattr(mends, "_MOST_CROSSPRODUCTS", 0)
    (formula, options), data = VERDICT_CASES[case], trial(seed)
    (plain, *blame), (found, *other_blame) = (verdicts(formula, each, options) for each in (data, rewritten(data)))
    assert found["flagged"].equals(plain["flagged"]) and other_blame == blame
    assert_allclose(found[["statistic", "p_adjusted"]], plain[["statistic", "p_adjusted"]], rtol=2e-3, atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("sloped ~ t * x + t:arm + arm", BY_ID),
        ("sloped ~ t * arm", {"cluster": "id", "vcov": "cr1"}),
        ("sloped ~ t * arm + (1|id)", {}),
        ("count ~ t * x", BY_ID | {"family": "poisson", "test": "lr"}),
    ],
)
def test_flips_inside_an_interaction_do_not_depend_on_coding_or_centring(formula, options):
    def flips(data, **more):
        with strictly():
            found = conclusions(studied("cd", formula, data, quiet=True, **options, **more), {}).flips
        return {
            (flip.set, flip.term.replace("armb", "arm").replace("arm1", "arm")): flip.p_value_without for flip in found
        }

    data = trial(1)
    alpha = min(1.1 * table("fit", formula, data, joint=True, params="t", **options)["p_value"][0], 0.99)
    plain, found = flips(data, alpha=alpha), flips(rewritten(data), alpha=alpha, coding="sum")
    assert any(term == "the type II test of t" for _, term in plain) and found == pytest.approx(plain, rel=1e-4)


@pytest.mark.parametrize("formula", ["y ~ t + (1|id)", "y ~ t + lone + (1|id)"])
def test_a_subject_far_off_is_named_with_calendar_years(formula):
    """Also beside a reference level that one other subject has to itself."""
    data = rewritten(trial(2))
    found = table("outliers", formula, data.assign(lone=np.where(data["id"] == "s5", "a", data["dose"])))
    assert found["set"][found["flagged"]].tolist() == ["s3"]


@pytest.mark.parametrize("term", ["i(t, x, ref = {})", "i(t, ref = {}):x", "i(t, arm, ref = {})"])
def test_what_stands_apart_does_not_depend_on_the_reference_period(term):
    first, other = (verdicts(f"y ~ x + {term.format(ref)} | id", trial(1), BY_ID)[0] for ref in (0, 2))
    assert_allclose(other["statistic"], first["statistic"], rtol=1e-6)


def test_whole_weights_give_the_estimates_of_repeated_rows():
    data = DATA.assign(w=DATA["t"] + 1)
    repeated = data.loc[data.index.repeat(data["w"])].reset_index(drop=True)
    for formula in ("count ~ x", "count ~ x + (1|id)"):
        weighted = first_order(formula, data, family="poisson", by="id", weights="w")
        assert_allclose(weighted["cd"], first_order(formula, repeated, family="poisson", by="id")["cd"], rtol=1e-4)


def test_a_binomial_response_in_any_spelling():
    data = DATA.assign(trials=DATA["hits"] + DATA["misses"])
    counts = table("cscd", "cbind(hits, misses) ~ x", data, family="binomial", draws=99)
    shares = table("cscd", "hits / trials ~ x", data, family="binomial", draws=99, weights="trials")
    assert_allclose(shares.select_dtypes(float), counts.select_dtypes(float))
    words = data.assign(event=np.where(data["event"], "yes", "no"))
    assert table("fit", "event ~ x", words, family="binomial").equals(
        table("fit", "event ~ x", data, family="binomial")
    )


def test_an_offset_is_taken_from_the_response():
    offset = table("cd", "y ~ x + offset(z) + (1|id)", DATA, exact=True)
    assert_allclose(offset["cd"], table("cd", "I(y - z) ~ x + (1|id)", DATA, exact=True)["cd"], rtol=1e-6)
