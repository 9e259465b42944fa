"""The scaled Cook's distances of Zhu, Ibrahim and Cho (2012): `cscd`, and with stand-ins `scd`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers, Texts
from cookscale.influence.bootstrap import Bootstrap, conditional_null, mixture_null
from cookscale.influence.distance import NO_BEARING_NOTE, Distances, add_note
from cookscale.influence.mixtures import Mixtures
from cookscale.influence.multiplicity import adjusted, heavy_tailed
from cookscale.influence.null import Null, analytic_null, standardized
from cookscale.influence.stand_ins import StandIns
from cookscale.models.fit import Fit
from cookscale.numerics.segments import Sets


@dataclass(frozen=True)
class Scaled:
    columns: dict[str, Floats | Texts]  # from `null_mean` to `note`
    envelope: Callable[[Integers], Floats]
    failed_share: float


def _null(
    fit: Fit, sets: Sets, found: Distances, live: Integers, stand: StandIns | None, plan: Bootstrap | None
) -> Null:
    cd = found.cd[live]
    if not len(live):
        return Null(cd, cd, cd, cd, cd, cd, lambda index: np.empty((0, 2)))
    if stand is None:
        if plan:
            return conditional_null(plan, sets.take(live), cd)
        laws = Mixtures(found.weights[live] * fit.law_scale, Sets.of_rows(len(live)), fit.law_df)
        return analytic_null(laws, np.arange(len(live)), cd)
    if plan:
        return mixture_null(plan, sets.take(live), cd, stand, stand.mixture_of[live])
    return analytic_null(Mixtures(stand.weights * fit.law_scale, stand.members, fit.law_df), stand.mixture_of[live], cd)


def scaled_distances(
    fit: Fit, sets: Sets, found: Distances, stand: StandIns | None, plan: Bootstrap | None, adjust: str, alpha: float
) -> Scaled:
    """Without `stand` the laws are conditional on the covariates; without `plan` they are analytic."""
    prefix, notes = "cscd" if stand is None else "scd", found.notes.copy()
    idle = ~found.has_law & ~np.isnan(found.cd)
    tested = found.has_law & (True if stand is None else stand.mixture_of >= 0)
    live = np.flatnonzero(tested)
    null = _null(fit, sets, found, live, stand, plan)

    def spread(values: Floats, when_idle: float = np.nan) -> Floats:
        column = np.where(idle, when_idle, np.nan)
        column[live] = np.where(np.isnan(found.cd[live]), np.nan, values)
        return column

    first = spread(standardized(found.cd[live], null.mean, null.sd))
    second = spread(standardized(found.cd[live], null.median, null.mad))
    p_value = spread(null.p_value, 1)
    if adjust == "fwer" and null.p_familywise is not None:
        p_adjusted = spread(null.p_familywise, 1)
    else:
        p_adjusted = adjusted(p_value if adjust != "fdr" or null.p_pooled is None else spread(null.p_pooled, 1), adjust)

    computed = tested & ~np.isnan(found.cd)
    add_note(notes, idle, NO_BEARING_NOTE)
    add_note(notes, found.has_law & ~tested, "no stand-in of its size leaves an estimate")
    add_note(notes, computed & np.isnan(first), "its distance cannot vary under the model")
    noisy = np.isnan(second)
    if (modal := fit.modal_probabilities()) is not None:
        noisy |= sets.sum(np.log(np.maximum(modal[sets.rows], 1e-300))) >= np.log(0.5) - 1e-12
    second[noisy] = np.nan
    add_note(notes, computed & noisy & ~np.isnan(first), f"{prefix}2 needs a less discrete response")
    if stand is not None:
        add_note(notes, computed & stand.scarce, "under five groups are this large, so scd is close to cscd")
    if not fit.normal_errors:
        add_note(notes, ~np.isnan(found.cd), "p_heavy is for Gaussian models")

    def envelope(index: Integers) -> Floats:
        bounds = np.full((len(index), 2), np.nan)
        if tested[index].any():
            bounds[tested[index]] = null.envelope(np.searchsorted(live, index[tested[index]]))
        return bounds

    columns = {
        "null_mean": spread(null.mean),
        "null_sd": spread(null.sd),
        "null_median": spread(null.median),
        "null_mad": spread(null.mad),
        f"{prefix}1": first,
        f"{prefix}2": second,
        "prob_a": 1 - p_value,
        "prob_b": spread(null.prob_b),
        "p_value": p_value,
        "p_adjusted": p_adjusted,
        "p_heavy": heavy_tailed(p_value) if fit.normal_errors else np.full(len(sets), np.nan),
        "flagged": (p_adjusted <= alpha) | found.infinite,
        "note": notes,
    }
    return Scaled(columns, envelope, null.failed_share)
