"""The comparison with a fit from R. The R package's own tests, in r/tests, cover the way here."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import cookscale
from cookscale.data.r.model import FitInR, RModel
from cookscale.data.r.objects import unserialized
from cookscale.data.r.session import RSession
from cookscale.data.source import load
from cookscale.errors import CookscaleWarning, FitError, UsageError
from cookscale.formula import parse_formula
from cookscale.formula.syntax.from_r import RVariable, evaluated_in_r
from cookscale.formula.syntax.terms import expand

pytest.importorskip("rdata")
FRAME = Path(__file__).parents[1] / "support" / "data" / "frame.rds"
FORMULA = "y ~ dose"


@pytest.fixture(scope="module")
def true():
    model = cookscale.fit(FORMULA, FRAME, quiet=True).model
    names, estimates, errors = zip(*(each.values() for each in model["coefficients"]), strict=True)
    predictor = np.tile(np.array([0, *estimates[1:]]), 4)
    return FitInR(
        11, names, np.array(estimates), {"": np.array(errors)}, 0.02, predictor, model["log_likelihood"], None
    )


def analysed(fit, **options):
    frame = unserialized(load(FRAME).data)
    model = RModel(1, "m", "frame", FORMULA, {}, frame, {}, (), 3, (), fit, RSession(Path()))
    return cookscale.cd(FORMULA, model, quiet=True, **options)


def moved(fit, by, gain=0.0):
    """As if R had stopped `by` standard errors from the maximum."""
    estimates = fit.estimates + by * fit.std_errors[""]
    return replace(fit, estimates=estimates, predictor=None, log_likelihood=fit.log_likelihood - gain)


def test_the_same_fit_is_analysed_under_the_names_and_counts_of_r(true):
    result = analysed(true, vcov="hc3")
    assert result.table["set"].tolist()[:2] == ["Jan", "Feb"]
    assert (result.data["left_out"]["missing"], result.model["vcov"]) == (3, "hc3")


def test_names_that_are_spelt_otherwise_are_paired_in_order(true):
    assert not analysed(replace(moved(true, 0.01), names=("intrcpt", "a", "b"))).warnings


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda fit: replace(fit, rows=12), "R used 12 rows, and cookscale 11"),
        (lambda fit: moved(fit, 0.03), "the estimates differ"),
        (lambda fit: moved(fit, 1, gain=-0.5), "the estimates differ"),
        (lambda fit: moved(fit, 1, gain=0.001), "the estimates differ"),
        (lambda fit: replace(moved(fit, 1, gain=0.5), variance_count=7), "the estimates differ"),
        (lambda fit: replace(fit, std_errors={"": 1.03 * fit.std_errors[""]}), "the standard errors differ"),
        (lambda fit: replace(fit, estimates=fit.estimates * [1, 1, np.nan], predictor=None), "the estimates differ"),
        (lambda fit: replace(fit, predictor=fit.predictor + 1e-3 * np.eye(12)[2]), "first in row Mar"),
    ],
)
def test_another_fit_stops_the_run_and_both_are_shown(true, change, words):
    with pytest.raises(FitError, match=f"(?s){words}.*estimate in R.*dosehigh"):
        analysed(change(true))


def test_a_better_maximum_is_said_and_used(true):
    with pytest.warns(CookscaleWarning, match="higher by 0.5.*up to 1 standard errors"):
        result = analysed(moved(true, 1, gain=0.5))
    assert result.model["log_likelihood"] == true.log_likelihood


def test_any_code_of_r_is_a_variable_but_only_while_r_is_there():
    text = "d$y ~ f(x, k)[, 1] * d$g + d$g2 + (1 | d$id)"
    labels = ["d$y", "f(x, k)[, 1]", "d$g", "d$g2", "d$id"]
    with evaluated_in_r({label: RVariable("", ("x",)) for label in labels}):
        formula = parse_formula(text)
    terms = [":".join(term) for term in expand(formula.fixed, formula.source).terms]
    assert terms == ["f(x, k)[, 1]", "d$g", "d$g2", "f(x, k)[, 1]:d$g"]
    assert formula.grouping_columns == {"d$id"}
    with pytest.raises(UsageError):
        parse_formula(text)
