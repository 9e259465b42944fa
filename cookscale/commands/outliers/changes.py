"""What deleting the sets does to the estimates: each alone, and all that stand apart together."""

from contextlib import suppress
from typing import Any

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import CookscaleError
from cookscale.influence.outliers import Apart, Remark
from cookscale.models.core.capabilities import deletion_of, refits_are_quick
from cookscale.models.core.kinds import Deletion
from cookscale.models.deletion.held import held_refits
from cookscale.models.deletion.refitting import refit
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import slices
from cookscale.study.study import Study

_ROWS_WORTH_REFITTING = 20_000  # summed over the refits
_MOST_EXTREME_REFITS = 10


def single_changes(study: Study, apart: Apart) -> tuple[Floats, Deletion]:
    """Each set's change in its term, without minus with, in standard errors; and how it was found."""
    fit, sets, target = study.fit, study.selection.sets, study.target
    # A model without an analytic law has a bootstrap in `cscd`, beside which some refits cost little.
    is_small = len(sets) * fit.row_count <= _ROWS_WORTH_REFITTING and not fit.traits.normal_errors
    refitting = not fit.traits.first_order_is_exact and (study.request.exact or is_small or refits_are_quick(fit, sets))
    if refitting:
        standard_change = refit(fit, sets, study.workers, warm=not study.request.exact).change
    else:
        standard_change = held_refits(fit, sets, None).change
    response, term = np.divmod(apart.term.clip(min=0), len(target.names))
    directions, change = (target.directions * target.lengths).T, np.empty(len(sets))
    for part in slices(len(sets), fit.rank):
        change[part] = -np.einsum(
            "sp,spr,sr->s", directions[term[part]], standard_change[part], fit.scale.response_root[response[part]]
        )
    # The full fit has no digits left for what happens without an extreme value.
    full, extreme = study.inference.full, np.flatnonzero(apart.note == Remark.EXTREME_VALUE)
    for i in extreme if len(extreme) <= _MOST_EXTREME_REFITS else ():
        change[i] = np.nan
        with suppress(CookscaleError):
            change[i] = (target.in_subfit(Subfit.without(fit, sets[i]))[0].T.ravel() - full.estimate)[apart.term[i]]
    change_in_se = np.where(apart.term >= 0, change / full.std_error[apart.term], np.nan)
    return change_in_se, Deletion.EXACT if refitting else deletion_of(fit, sets)


def with_and_without(study: Study, apart: Apart) -> dict[str, Any]:
    """The part of `method` that compares the fit with a fresh one of the sets that do not stand apart."""
    compared: dict[str, Any] = {"without_apart": None, "variance_parameters_without": None}
    if not apart.flagged.any():
        return compared
    gone = study.selection.sets.take(np.flatnonzero(apart.flagged)).rows
    try:
        other = apart.core_fit or Subfit.without(study.fit, gone, to_limit=True)
    except CookscaleError as error:
        study.messages.warn(f"There is no fit without the sets that stand apart. {error}")
        return compared
    full = study.inference.full
    without = study.inference.in_subfit(other)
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
        "variance_parameters_without": {parameter.name: parameter.value for parameter in other.fit.summary.parameters},
    }
