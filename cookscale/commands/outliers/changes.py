"""What deleting the sets does to the estimates: each alone, and all that stand apart together."""

from contextlib import suppress
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.inference.estimates import Estimates, estimates, without_noise
from cookscale.influence.outliers import Apart, Note
from cookscale.models.core.fit import Fit
from cookscale.models.core.kinds import Deletion
from cookscale.models.deletion.held import held_refits
from cookscale.numerics.segments import slices
from cookscale.study.study import Study

_ROWS_WORTH_REFITTING = 20_000  # summed over the refits
_MOST_EXTREME_REFITS = 10


def single_changes(study: Study, apart: Apart) -> tuple[Floats, Deletion]:
    """Each set's change in its term, without minus with, in standard errors; and how it was found."""
    fit, sets, target = study.fit, study.selection.sets, study.target
    # A model without an analytic law has a bootstrap in `cscd`, beside which some refits cost little.
    is_small = len(sets) * fit.row_count <= _ROWS_WORTH_REFITTING and not fit.normal_errors
    refitting = not fit.first_order_is_exact and (study.request.exact or is_small or fit.refits_are_quick(sets))
    if refitting:
        standard_change = fit.refit(sets, study.workers, warm=not study.request.exact).change
    else:
        standard_change = held_refits(fit, sets, None).change
    response, term = np.divmod(apart.term.clip(min=0), len(target.names))
    directions, change = (target.directions * target.lengths).T, np.empty(len(sets))
    for part in slices(len(sets), fit.rank):
        change[part] = -np.einsum(
            "sp,spr,sr->s", directions[term[part]], standard_change[part], fit.response_root[response[part]]
        )
    # The full fit has no digits left for what happens without an extreme value.
    full, extreme = estimates(fit, target, study.covariance), np.flatnonzero(apart.note == Note.EXTREME_VALUE)
    for i in extreme if len(extreme) <= _MOST_EXTREME_REFITS else ():
        change[i] = np.nan
        with suppress(CookscaleError):
            change[i] = (_estimates_of(study, fit.without(sets[i])) - full.estimate)[apart.term[i]]
    change_in_se = np.where(apart.term >= 0, change / full.std_error[apart.term], np.nan)
    return change_in_se, Deletion.EXACT if refitting else fit.deletion_name(sets)


def _estimates_of(study: Study, other: Fit) -> Floats:
    """Of the measured terms, from a fit to fewer rows; NaN for those that it has lost."""
    combinations = study.target.combinations
    values = other.estimates.T @ other.restate(combinations, study.fit)
    return np.where(other.can_estimate(combinations, study.fit), values, np.nan).ravel()


def _tests_of(study: Study, other: Fit, rows: Integers) -> Estimates:
    """The same with the study's kind of standard errors, for `other`, the fit of these rows."""
    fit, combinations = study.fit, study.target.combinations
    known = other.can_estimate(combinations, fit)
    std_error, df = np.full((2, fit.response_count, len(known)), np.nan)
    with suppress(CookscaleError):  # as when one cluster is left
        errors = study.covariance.for_rows(other, rows).errors(other.restate(combinations[:, known], fit))
        std_error[:, known], df[:, known] = errors.std_error.T, errors.df
    return Estimates(without_noise(_estimates_of(study, other), std_error.ravel()), std_error.ravel(), df.ravel())


def with_and_without(study: Study, apart: Apart) -> dict[str, Any]:
    """The part of `method` that compares the fit with a fresh one of the sets that do not stand apart."""
    compared: dict[str, Any] = {"without_apart": None, "variance_parameters_without": None}
    if not apart.flagged.any():
        return compared
    gone = study.selection.sets.take(np.flatnonzero(apart.flagged)).rows
    try:
        other = apart.core_fit or study.fit.without(gone)
    except CookscaleError as error:
        study.messages.warn(f"There is no fit without the sets that stand apart. {error}")
        return compared
    full = estimates(study.fit, study.target, study.covariance)
    without = _tests_of(study, other, np.delete(np.arange(study.fit.row_count), gone))
    columns = {
        f"{name}{suffix}": getattr(found, name)
        for suffix, found in (("", full), ("_without", without))
        for name in ("estimate", "std_error", "p_value")
    }
    return {
        "without_apart": [
            {"term": term}
            | {name: None if np.isnan(values[j]) else float(values[j]) for name, values in columns.items()}
            for j, term in enumerate(study.terms(study.target.names))
        ],
        "variance_parameters_without": {parameter.name: parameter.value for parameter in other.summary.parameters},
    }
