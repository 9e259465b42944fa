"""Choose the model that a design and the options call for.

Each kind lies in its own file or folder, with a function that builds it. A new kind adds one branch to `_builder`.
"""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from cookscale.data import Table
from cookscale.errors import listing
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.core.culprits import far_culprit
from cookscale.models.core.fit import Fit
from cookscale.models.core.kinds import Failure, NoEstimateError
from cookscale.models.core.model import Model
from cookscale.models.core.specification import Specification as Specification

Builder = Callable[[Design, Table, Specification, Messages], Model]


def _builder(design: Design, specification: Specification) -> tuple[str, str]:
    """A module of `models`, and its function. Only the one that is needed is imported, which shortens start-up."""
    if design.survival:
        return "cox.build", "build_cox"
    if specification.known_variance:
        return "meta.build", "build_meta"
    if design.instruments:
        return "instruments.fit", "build_instrumented"
    if design.absorbed and specification.is_gaussian:
        return "absorbed.linear", "build_absorbed_linear"
    if design.absorbed:
        return "absorbed.generalized", "build_absorbed_generalized"
    if not specification.is_gaussian and design.random:
        return "mixed.generalized.fit", "build_generalized_mixed"
    if not specification.is_gaussian:
        return "glm.fit", "build_generalized"
    if design.random or specification.has_structure:
        return "mixed.gaussian.fit", "build_gaussian"
    return "linear.fit", "build_linear"


def build_model(design: Design, table: Table, specification: Specification, messages: Messages) -> Model:
    """The model, not yet fitted."""
    module, function = _builder(design, specification)
    build: Builder = getattr(import_module(f"cookscale.models.{module}"), function)
    return build(design, table, specification, messages)


def fit_model(
    design: Design, table: Table, specification: Specification, messages: Messages, infinite: tuple[int, ...] = ()
) -> Fit:
    """Build the model, fit it, and say what needs care. The loss of the columns `infinite` has been explained."""
    model = build_model(design, table, specification, messages)
    try:
        fit = model.fit()
        if fit.summary.short_of_digits:
            raise NoEstimateError(
                "A random effect is so much larger than the errors that rounding would spoil the results. "
                "Look for a level with stray values, or make its factor a fixed term."
            )
    except NoEstimateError as error:
        if error.failure is Failure.NOT_CONVERGED and (culprit := far_culprit(design, table)):
            # Beside a stray value the failure's own words would blame the model.
            raise NoEstimateError(culprit.advice + f" (With it: {error})" * (not culprit.is_stray)) from error
        raise
    dropped = np.setdiff1d(np.arange(len(fit.model.names)), fit.kept).tolist()
    reasons = {fit.model.names[j]: fit.why_dropped(j) for j in dropped if j not in infinite}
    for reason in dict.fromkeys(reasons.values()):
        messages.warn(f"Dropped for {reason}: {listing([name for name in reasons if reasons[name] is reason])}.")
    for warning in fit.summary.warnings:
        messages.warn(warning)
    for notice in fit.summary.notices:
        messages.notice(notice)
    if fit.summary.singular:
        messages.notice("The fit is singular: a variance is zero, or a correlation is 1 or -1.")
    return fit
