"""`--variances`, against real refits and a literal bootstrap."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cookscale import CookscaleError
from tests.support.dense import MODELS
from tests.support.running import blanked, findings, fitted, rows_of, run, table
from tests.support.samples import load, matrix, visits
from tests.support.variances import DenseVariances, natural

DATA = visits(subjects=12, times=4, sites=3, raters=4)


def reported(formula, data, **options):
    return {each.name: each.value for each in fitted(formula, data, **options).summary.parameters}


@pytest.mark.parametrize(("name", "params"), [("slope", "var:id:t,residual"), ("cs power", None)])
def test_exact_changes_are_those_of_a_fresh_fit(name, params):
    model = MODELS[name]
    names = findings("cd", model.formula, DATA, variances=True, **model.options).method["measured"]
    result = findings("cd", model.formula, DATA, variances=True, exact=True, set=["s3"], params=params, **model.options)
    dense = DenseVariances(model, DATA, reported(model.formula, DATA, **model.options), names)
    without = reported(model.formula, blanked(DATA, rows_of(DATA, "id")[3], "y"), **model.options)
    picked = [names.index(each) for each in result.method["measured"]]
    change = (dense.estimates - [natural(each, without) for each in names])[picked]
    covariance = np.linalg.inv(dense.information())[np.ix_(picked, picked)]
    line, in_errors = result.table.loc[0], change / np.sqrt(np.diag(covariance))
    assert len(picked) == (2 if params else 3)
    assert line["cd"] == pytest.approx(change @ np.linalg.solve(covariance, change), rel=1e-3)
    assert line["cooks_d"] == pytest.approx(line["cd"] / len(picked))
    assert line["parameter"] == names[picked[np.abs(in_errors).argmax()]]
    assert line["change_in_se"] == pytest.approx(-max(in_errors, key=abs), rel=1e-3)


def test_the_residual_covariance_of_several_responses():
    def covariance(data):
        x, y = matrix(data, ["x"]), data[["y", "y2"]].to_numpy()
        residuals = y - x @ np.linalg.lstsq(x, y)[0]
        return residuals.T @ residuals / (len(x) - 2)

    changes = [
        np.eye(2) - np.linalg.solve(covariance(DATA), covariance(DATA.drop(rows))) for rows in rows_of(DATA, "id")
    ]
    found = table("cd", "cbind(y, y2) ~ x", DATA, by="id", variances=True)
    assert_allclose(found["cd"], [(len(DATA) - 2) / 2 * np.trace(change @ change) for change in changes])


def test_a_linear_model_has_a_beta_law():
    """The fraction of the residual sum of squares that goes with m rows is Beta(m/2, (d − m)/2)."""
    line = table("cscd", "y ~ x + t", DATA, set=[[0, 1, 2, 3, 4]], variances=True, draws=20_000).iloc[0]
    df = len(DATA) - 3
    gone = stats.beta(5 / 2, (df - 5) / 2).ppf(np.linspace(0, 1, 2_001)[1::2])
    cd = df / 2 * (1 - (1 - gone) * df / (df - 5)) ** 2
    assert_allclose(line[["null_mean", "null_median"]].astype(float), [cd.mean(), np.median(cd)], rtol=0.05)
    assert line["p_value"] == pytest.approx((cd >= line["cd"]).mean(), abs=0.012)


def test_absorbed_effects_give_what_dummies_give():
    options = {"by": "id", "variances": True}
    assert_allclose(table("cd", "y ~ x | id", DATA, **options)["cd"], table("cd", "y ~ x + id", DATA, **options)["cd"])


def test_a_meta_analysis_measures_its_heterogeneity_alone():
    data, formula, options = load("bcg"), "log_rr ~ 1 + (1|trial)", {"known_variance": "variance"}
    tau = [reported(formula, part, **options)["sd:trial:(Intercept)"] for part in (data, data.iloc[1:])]
    w = np.diag(1 / (data["variance"] + tau[0] ** 2))
    p = w - np.outer(w.sum(axis=0), w.sum(axis=0)) / w.sum()
    result = findings("cd", formula, data, variances=True, exact=True, **options)
    assert result.method["measured"] == ["var:trial:(Intercept)"]
    assert result.table["cd"][0] == pytest.approx((tau[0] ** 2 - tau[1] ** 2) ** 2 * np.sum(p * p) / 2, rel=1e-3)


def test_the_law_is_that_of_scoring_steps_in_simulated_data():
    model = MODELS["intercept ml"]
    result = findings("cscd", model.formula, DATA, variances=True, set=["s0", "s5"], draws=10_000, **model.options)
    dense = DenseVariances(model, DATA, reported(model.formula, DATA, **model.options), result.method["measured"])
    noise = np.linalg.cholesky(dense.dense.v) @ np.random.default_rng(0).normal(size=(len(DATA), 10_000))
    residuals = noise - dense.dense.x @ dense.dense.estimator @ noise
    dense.dense.y = noise / np.sqrt((residuals * np.linalg.solve(dense.dense.v, residuals)).mean(axis=0))
    for (_, line), level in zip(result.table.iterrows(), (0, 5), strict=True):
        change = dense.step() - dense.step(rows_of(DATA, "id")[level])
        cd = (change * (dense.information() @ change)).sum(axis=0)
        assert_allclose(line[["null_mean", "null_median"]].astype(float), [cd.mean(), np.median(cd)], rtol=0.1)
        assert line["p_value"] == pytest.approx((cd >= line["cd"]).mean(), abs=0.02)


@pytest.mark.parametrize("command", ["cscd", "scd"])
def test_a_noisy_subject_is_found_where_the_coefficients_do_not_show_it(command):
    data = visits(subjects=25, spread=0.7)
    rows = rows_of(data, "id")[4]
    data.loc[rows, "y"] += 5 * np.resize([1, -1], len(rows)) * (np.arange(len(rows)) < len(rows) // 2 * 2)
    assert not table(command, "y ~ arm + (1|id)", data)["flagged"].any()
    flagged = table(command, "y ~ arm + (1|id)", data, variances=True, draws=199).query("flagged")
    assert flagged[["set", "parameter"]].to_numpy().tolist() == [["s4", "var:residual"]]


def test_the_report_and_the_verdicts():
    result = run("cd", "Reaction ~ Days + (1|Subject)", load("sleepstudy"), variances=True, params="residual")
    text = " ".join(str(result).split())
    assert "each Subject on var:residual" in text and "raises var:residual" in text
    assert "not checked: that is for the coefficients, not --variances" in text and "changes a conclusion" in text
    assert "cookscale.fit('Reaction ~ Days + (1|Subject)', data, drop=['332', '308', " in text


@pytest.mark.parametrize(
    ("command", "formula", "options", "message"),
    [
        ("cd", "count ~ x + (1|id)", {"family": "poisson"}, "not for this model .generalized linear mixed"),
        ("cd", "y ~ x", {"full": True}, "exclude each other"),
        ("cd", "y ~ arm", {"compare": "arm"}, "exclude each other"),
        ("cd", "y ~ x + (1|id)", {"params": "x"}, "names variance parameters, and there is none called 'x'"),
        ("cscd", "y ~ x", {"null": "analytic"}, "no analytic distribution for --variances"),
        ("mr", "y ~ x", {}, "belongs to"),
    ],
)
def test_refusals(command, formula, options, message):
    with pytest.raises(CookscaleError, match=message):
        table(command, formula, DATA, variances=True, **options)
