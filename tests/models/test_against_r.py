"""Fits against R's. Each stored answer holds the R call that gave it."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.running import computed, parameters, table
from tests.support.samples import STORED, load

DATA = load("visits").eval("copies = t + 1")
ANSWERS = [json.loads(line) for line in (STORED / "r_answers.jsonl").read_text().splitlines()]


def answers(*kinds):
    chosen = [answer | {"options": dict(answer["options"])} for answer in ANSWERS if answer["kind"] in kinds]
    return pytest.mark.parametrize("r", chosen, ids=[answer["call"] for answer in chosen])


def compare(r, columns, tolerance):
    result = computed("fit", r["formula"], DATA, **r["options"])
    assert list(result.table["term"]) == r["term"]
    assert result.model["converged"]
    for column in columns:
        assert_allclose(result.table[column], r[column], rtol=tolerance, err_msg=column)
    assert_allclose((result.table["estimate"] - r["estimate"]) / r["std_error"], 0, atol=tolerance)
    return result


def deviations(result):
    return sorted(value for name, value in parameters(result).items() if name.startswith("sd:"))


@answers("lm", "glm")
def test_fixed_effects_models(r):
    result = compare(r, ["std_error"], 1e-6)
    assert_allclose(np.log(result.table["p_value"]), np.log(r["p_value"]), rtol=1e-5, atol=1e-6)
    assert result.model["log_likelihood"] == pytest.approx(r["log_likelihood"], abs=1e-6)
    found = table("cd", r["formula"], DATA, full=True, **r["options"]).iloc[r["rows"]]
    assert_allclose(found["cooks_d"], r["cooks_d"], rtol=1e-5)
    assert_allclose(found["leverage"], r["leverage"], rtol=1e-5)


@answers("lm")
def test_classical_measures_and_intervals(r):
    found = table("cd", r["formula"], DATA, full=True, **r["options"]).iloc[r["rows"]]
    for column in ("student_resid", "dffits", "covratio"):
        assert_allclose(found[column], r[column], rtol=1e-8)
    assert_allclose(found.filter(like="dfbetas:"), r["dfbetas"], rtol=1e-8)
    estimates = table("fit", r["formula"], DATA, alpha=0.1, **r["options"])
    assert_allclose(estimates[["conf_low", "conf_high"]], r["interval"], rtol=1e-8)


@answers("lmer")
def test_lmer_and_satterthwaite(r):
    result = compare(r, ["std_error", "df"], 1e-4)
    assert_allclose(np.log(result.table["p_value"]), np.log(r["p_value"]), rtol=1e-3)
    assert result.model["log_likelihood"] == pytest.approx(r["log_likelihood"], abs=1e-6)
    assert_allclose(deviations(result), r["deviations"], atol=1e-4)


@answers("nlme")
def test_nlme(r):
    result = compare(r, [], 1e-3)
    # Under ML, gls inflates the standard errors by the REML divisor.
    inflation = np.sqrt(len(DATA) / (len(DATA) - len(r["term"]))) if r["options"].get("ml") else 1
    assert_allclose(result.table["std_error"] * inflation, r["std_error"], rtol=1e-3)
    assert result.model["log_likelihood"] == pytest.approx(r["log_likelihood"], abs=1e-5)
    assert parameters(result)["sd:residual"] == pytest.approx(r["sigma"], rel=1e-3)


@answers("glmer")
def test_glmer(r):
    result = compare(r, ["std_error"], 1e-3)
    assert result.model["log_likelihood"] == pytest.approx(r["log_likelihood"], abs=1e-5)
    assert_allclose(deviations(result), r["deviations"], atol=1e-3)
