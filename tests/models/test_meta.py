"""Meta-analysis: its laws, its deletions and what it refuses. `test_more_models_against_r.py` has the fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cookscale import CookscaleError
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.running import findings, fitted, parameters, table
from tests.support.samples import load, visits

KNOWN = {"known_variance": "variance"}


@pytest.mark.parametrize("random", ["", " + (1|trial)"])
def test_a_study_is_judged_by_its_deleted_residual(random):
    """With the variances held that residual is standard normal, and no scale is estimated."""
    data, formula = load("bcg"), f"log_rr ~ latitude{random}"
    found = findings("cscd", formula, data, **KNOWN)
    variance = data["variance"].to_numpy() + parameters(found).get("sd:trial:(Intercept)", 0) ** 2
    x, y = np.column_stack([np.ones(13), data["latitude"]]) / variance[:, None] ** 0.5, data["log_rr"] / variance**0.5
    hat = x @ np.linalg.pinv(x)
    p_values = stats.chi2.sf((y - hat @ y) ** 2 / (1 - np.diag(hat)), 1)
    assert_allclose(found.table["p_value"], p_values, rtol=1e-5)
    drawn = table("cscd", formula, data, null="bootstrap", draws=1999, **KNOWN)
    assert_allclose(drawn["p_value"], p_values, atol=0.04)


def test_shared_refits_agree_with_fresh_fits():
    data = visits(3, subjects=60, times=3)
    fit, sets = fitted("y ~ x + (1|id)", data, known_variance="w"), Sets.of_codes(pd.factorize(data["id"])[0])
    fast, some = fit.refit(sets, Workers(), np.eye(2)), np.arange(0, 60, 15)
    slow = refit_afresh(fit, sets.take(some), Workers(), np.eye(2))
    assert_allclose(fast.change[some], slow.change, atol=1e-4)
    assert_allclose(fast.variances[some], slow.variances, rtol=1e-3)
    assert fast.deviations.keys() == slow.deviations.keys() == {"sd:id:(Intercept)"}
    assert np.isinf(fast.df).all()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_change_nothing(unit):
    data, formula = load("bcg"), "log_rr ~ latitude + (1|trial)"
    scaled = data.assign(log_rr=data["log_rr"] * unit, variance=data["variance"] * unit**2)
    assert_allclose(
        *(table("cd", formula, d, exact=True, set="TPT 1980", **KNOWN)["cd"] for d in (scaled, data)), rtol=1e-4
    )


def test_studies_that_agree_exactly_have_a_fit():
    data = load("bcg").assign(log_rr=0.5)
    found = table("fit", "log_rr ~ 1 + (1|trial)", data, **KNOWN)
    assert_allclose(found[["estimate", "std_error"]], [[0.5, (1 / data["variance"]).sum() ** -0.5]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"known_variance": "log_rr"}, r"needs positive variances, but log_rr is -0.889311 at data row 1 "),
        ({"known_variance": "zero"}, "needs positive variances, but zero is 0"),
        ({"known_variance": "trial"}, "numbers"),
        ({"known_variance": "sei"}, r"Write --known-variance 'sei\^2', or 'I\(sei\)'"),
        ({"known_variance": "log_rr^2"}, "A standard error cannot be negative, but log_rr is -0.889311 at data row 1 "),
        ({"known_variance": "1 / zero"}, "1 / zero is inf at data row 1 "),
        ({"known_variance": "zero > 1"}, "one column of numbers"),
        (KNOWN | {"weights": "latitude"}, "cannot go with --weights"),
        (KNOWN | {"variance": "exp(latitude)"}, "cannot go with --variance"),
        (KNOWN | {"family": "gamma"}, "needs the gaussian family"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(CookscaleError, match=message):
        table("fit", "log_rr ~ 1 + (1|trial)", load("bcg").assign(zero=np.arange(13), sei=0.5), **options)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("log_rr ~ 1 + (1|trial)", {"weights": "w"}, "--known-variance"),
        ("log_rr ~ 1", KNOWN, "Q is 152.2 on 12 degrees"),  # metafor's rma() prints this
    ],
)
def test_warnings(formula, options, message):
    data = load("bcg").assign(w=lambda d: 1 / d["variance"])
    assert any(message in warning for warning in findings("fit", formula, data, **options).warnings)


def test_the_aic_counts_no_statistic_as_a_parameter():
    common, random = (
        fitted(f"log_rr ~ latitude{term}", load("bcg"), **KNOWN, ml=bool(term)) for term in ("", " + (1|trial)")
    )
    assert_allclose(
        [common.aic(), random.aic()], [4 - 2 * common.summary.log_likelihood, 6 - 2 * random.summary.log_likelihood]
    )
