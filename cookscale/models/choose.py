"""Choose the model that a design and the options call for.

Each kind lies in its own file or folder, with a function that builds it. A new kind adds one branch to `_builder`.
"""

from collections.abc import Callable

import numpy as np

from cookscale.data import Table
from cookscale.errors import listing
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.absorbed.generalized import build_absorbed_generalized
from cookscale.models.absorbed.linear import build_absorbed_linear
from cookscale.models.cox.build import build_cox
from cookscale.models.culprits import far_culprit, slope_columns
from cookscale.models.fit import Fit
from cookscale.models.generalized import build_generalized
from cookscale.models.instruments.fit import build_instrumented
from cookscale.models.kinds import Failure, Kind, NoEstimateError
from cookscale.models.linear import build_linear
from cookscale.models.meta.build import build_meta
from cookscale.models.mixed.gaussian import build_gaussian
from cookscale.models.mixed.generalized import build_generalized_mixed
from cookscale.models.model import Model
from cookscale.models.specification import Specification as Specification

Builder = Callable[[Design, Table, Specification, Messages], Model]


def _builder(design: Design, specification: Specification) -> Builder:
    if design.survival:
        return build_cox
    if specification.known_variance:
        return build_meta
    if design.instruments:
        return build_instrumented
    if design.absorbed:
        return build_absorbed_linear if specification.is_gaussian else build_absorbed_generalized
    if not specification.is_gaussian:
        return build_generalized_mixed if design.random else build_generalized
    return build_gaussian if design.random or specification.has_structure else build_linear


def build_model(design: Design, table: Table, specification: Specification, messages: Messages) -> Model:
    """The model, not yet fitted."""
    return _builder(design, specification)(design, table, specification, messages)


def _warn_of_far_slopes(design: Design, table: Table, messages: Messages) -> None:
    """The best maximum gives the far row's level a slope of almost exactly zero, which the search seldom finds."""
    if (culprit := far_culprit(design, table, slope_columns(design))) and culprit.is_stray:
        messages.warn(
            f"{culprit.advice} With it under a random slope, the fit may have stopped at a lower maximum of the "
            "likelihood, so trust only the results without it."
        )


def fit_model(design: Design, table: Table, specification: Specification, messages: Messages) -> Fit:
    """Build the model, fit it, and say what needs care."""
    model = build_model(design, table, specification, messages)
    try:
        fit = model.fit()
    except NoEstimateError as error:
        if error.failure is Failure.NOT_CONVERGED and (culprit := far_culprit(design, table)):
            # Beside a stray value the failure's own words would blame the model.
            raise NoEstimateError(culprit.advice + f" (With it: {error})" * (not culprit.is_stray)) from error
        raise
    if (fit.summary.short_of_digits or not fit.summary.converged) and (culprit := far_culprit(design, table)):
        messages.warn(culprit.advice)
    elif fit.summary.kind is Kind.GENERALIZED_MIXED:
        _warn_of_far_slopes(design, table, messages)
    dropped = np.setdiff1d(np.arange(len(fit.model.names)), fit.kept).tolist()
    reasons = {fit.model.names[j]: fit.why_dropped(j) for j in dropped}
    for reason in dict.fromkeys(reasons.values()):
        messages.warn(f"Dropped for {reason}: {listing([name for name in reasons if reasons[name] is reason])}.")
    for warning in fit.summary.warnings:
        messages.warn(warning)
    for notice in fit.summary.notices:
        messages.notice(notice)
    if fit.summary.singular:
        messages.notice("The fit is singular: a variance is zero, or a correlation is 1 or -1.")
    return fit
