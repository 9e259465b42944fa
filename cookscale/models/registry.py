"""The kinds of model: which one a design and the options call for, and what to say of its fit."""

from collections.abc import Callable
from pkgutil import resolve_name

import numpy as np

from cookscale.data import Table
from cookscale.errors import listing
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.columns.culprits import far_culprit
from cookscale.models.core.fit import Fit, Model
from cookscale.models.core.kinds import Failure, NoEstimateError
from cookscale.models.core.specification import Specification

# The first builder that applies is taken. Only its module is imported, which shortens start-up.
MODEL_KINDS: dict[str, Callable[[Design, Specification], object]] = {
    "likelihood.build:build_likelihood": lambda _, options: options.own_likelihood,
    "cox.build:build_cox": lambda design, _: design.survival,
    "meta.build:build_meta": lambda _, options: options.known_variance,
    "instruments.fit:build_instrumented": lambda design, _: design.instruments,
    "absorbed.linear:build_absorbed_linear": lambda design, options: design.absorbed and options.is_gaussian,
    "absorbed.generalized:build_absorbed_generalized": lambda design, _: design.absorbed,
    "mixed.generalized.fit:build_generalized_mixed": lambda design, options: design.random and not options.is_gaussian,
    "glm.fit:build_generalized": lambda _, options: not options.is_gaussian,
    "mixed.gaussian.small_sample:build_kenward_roger": lambda design, options: (
        (design.random or options.has_structure) and options.test == "kenward-roger"
    ),
    "mixed.gaussian.fit:build_gaussian": lambda design, options: design.random or options.has_structure,
    "linear.fit:build_linear": lambda *_: True,
}


def build_model(design: Design, table: Table, specification: Specification, messages: Messages) -> Model:
    """The model, not yet fitted."""
    builder = next(name for name, applies in MODEL_KINDS.items() if applies(design, specification))
    model: Model = resolve_name(f"cookscale.models.{builder}")(design, table, specification, messages)
    if not specification.imputation:
        return model
    from cookscale.models.imputed.fit import imputed

    return imputed(model, design, table, specification.imputation)


def fit_model(
    design: Design, table: Table, specification: Specification, messages: Messages, infinite: tuple[int, ...] = ()
) -> Fit:
    """Build the model, fit it, and say what needs care. The loss of the columns `infinite` has been explained."""
    model = build_model(design, table, specification, messages)
    try:
        fit = (model.in_the_limit() if infinite else model).fit()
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
