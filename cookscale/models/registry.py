"""The kinds of model: which one a design and the options call for, and what to say of its fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cookscale.data import Table
from cookscale.errors import listing
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.columns.culprits import far_culprit
from cookscale.models.core.fit import Fit, Model
from cookscale.models.core.kinds import Failure, NoEstimateError
from cookscale.models.core.specification import Specification

Builder = Callable[[Design, Table, Specification, Messages], Model]


@dataclass(frozen=True)
class ModelKind:
    applies: Callable[[Design, Specification], object]
    load: Callable[[], Builder]  # only the kind that is needed is imported, which shortens start-up


def _likelihood() -> Builder:
    from cookscale.models.likelihood.build import build_likelihood

    return build_likelihood


def _cox() -> Builder:
    from cookscale.models.cox.build import build_cox

    return build_cox


def _meta() -> Builder:
    from cookscale.models.meta.build import build_meta

    return build_meta


def _instrumented() -> Builder:
    from cookscale.models.instruments.fit import build_instrumented

    return build_instrumented


def _absorbed_linear() -> Builder:
    from cookscale.models.absorbed.linear import build_absorbed_linear

    return build_absorbed_linear


def _absorbed_generalized() -> Builder:
    from cookscale.models.absorbed.generalized import build_absorbed_generalized

    return build_absorbed_generalized


def _generalized_mixed() -> Builder:
    from cookscale.models.mixed.generalized.fit import build_generalized_mixed

    return build_generalized_mixed


def _generalized() -> Builder:
    from cookscale.models.glm.fit import build_generalized

    return build_generalized


def _kenward_roger() -> Builder:
    from cookscale.models.mixed.gaussian.small_sample import build_kenward_roger

    return build_kenward_roger


def _gaussian() -> Builder:
    from cookscale.models.mixed.gaussian.fit import build_gaussian

    return build_gaussian


def _linear() -> Builder:
    from cookscale.models.linear.fit import build_linear

    return build_linear


# The first that applies is taken.
MODEL_KINDS = [
    ModelKind(lambda _, options: options.own_likelihood, _likelihood),
    ModelKind(lambda design, _: design.survival, _cox),
    ModelKind(lambda _, options: options.known_variance, _meta),
    ModelKind(lambda design, _: design.instruments, _instrumented),
    ModelKind(lambda design, options: design.absorbed and options.is_gaussian, _absorbed_linear),
    ModelKind(lambda design, _: design.absorbed, _absorbed_generalized),
    ModelKind(lambda design, options: design.random and not options.is_gaussian, _generalized_mixed),
    ModelKind(lambda _, options: not options.is_gaussian, _generalized),
    ModelKind(
        lambda design, options: (design.random or options.has_structure) and options.test == "kenward-roger",
        _kenward_roger,
    ),
    ModelKind(lambda design, options: design.random or options.has_structure, _gaussian),
    ModelKind(lambda *_: True, _linear),
]


def build_model(design: Design, table: Table, specification: Specification, messages: Messages) -> Model:
    """The model, not yet fitted."""
    kind = next(kind for kind in MODEL_KINDS if kind.applies(design, specification))
    model = kind.load()(design, table, specification, messages)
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
