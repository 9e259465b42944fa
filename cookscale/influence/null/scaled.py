"""The scaled Cook's distances: `cscd` of Definition 2, and with random sets `scd` of Definition 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers, Texts
from cookscale.influence.distance import Distances
from cookscale.influence.multiplicity import adjusted, heavy_tailed
from cookscale.influence.notes import Note, add_note
from cookscale.influence.null.choice import NullLaws
from cookscale.influence.null.covariates.same_size_sets import NO_MIXTURE, SameSizeSets
from cookscale.influence.null.drawn.bootstrap import REFIT_NOISE
from cookscale.influence.null.result import Null, standardized
from cookscale.models.core.capabilities import HasOutcomes
from cookscale.models.core.fit import Fit
from cookscale.numerics.segments import Sets

_LOG_HALF = np.log(0.5) - 1e-12  # less a rounding error, so that a chance of just ½ reaches it
_SMALLEST_CHANCE = 1e-300


@dataclass(frozen=True)
class Scaled:
    columns: dict[str, Floats | Texts]  # from `null_mean` to `note`
    envelope: Callable[[Integers], Floats]  # as in `Null`, but by the numbers of all the sets
    failed_fraction: float


@dataclass(frozen=True)
class _Roles:
    """What becomes of each of the S sets."""

    idle: Booleans  # deleting it leaves the target as it is, so its p-value is 1
    tested: Booleans  # a null law is found for it
    reported: Booleans  # tested, not idle, and with a distance

    @staticmethod
    def of(found: Distances, same_size: SameSizeSets | None, refits: bool) -> "_Roles":
        has_distance = ~np.isnan(found.cd)
        lawless = ~found.has_law & has_distance
        idle = lawless & (found.cd < REFIT_NOISE)
        # A set without a first-order law can still move the target through a variance, which only refits show.
        # All such sets are drawn for: the familywise maximum must not depend on which moved in the real data.
        tested = found.has_law | lawless if refits else found.has_law
        if same_size is not None:
            tested = tested & (same_size.mixture_of != NO_MIXTURE)
        return _Roles(idle, tested, tested & ~idle & has_distance)

    def column(self, of_tested: Floats, when_idle: float = np.nan) -> Floats:
        """A value for every set, from those of the tested ones."""
        column = np.where(self.idle, when_idle, np.nan)
        column[self.reported] = of_tested[self.reported[self.tested]]
        return column

    def envelope(self, null: Null, index: Integers) -> Floats:
        bounds = np.full((len(index), 2), np.nan)
        if (wanted := (self.tested & ~self.idle)[index]).any():
            bounds[wanted] = null.envelope(np.searchsorted(np.flatnonzero(self.tested), index[wanted]))
        return bounds


def _adjusted_p_values(null: Null, roles: _Roles, adjust: str) -> Floats:
    if adjust == "fwer" and null.p_familywise is not None:
        return roles.column(null.p_familywise, when_idle=1)
    # One set's draws are too few to reach the small p-values that a false discovery rate needs.
    unadjusted = null.p_pooled if adjust == "fdr" and null.p_pooled is not None else null.p_value
    return adjusted(roles.column(unadjusted, when_idle=1), adjust)


def _has_dominant_outcome(fit: Fit, sets: Sets) -> Booleans:
    """Whether one outcome of a set's rows has a chance of ½ or more. The MAD of its distance is then noise."""
    if not isinstance(fit, HasOutcomes) or (modal := fit.modal_probabilities()) is None:
        return np.zeros(len(sets), bool)
    return sets.sum(np.log(np.maximum(modal[sets.rows], _SMALLEST_CHANCE))) >= _LOG_HALF


def scaled_by(sets: Sets, found: Distances, laws: NullLaws, adjust: str, alpha: float) -> Scaled:
    """CSCD₁ and CSCD₂ of (2.20), or with random sets SCD₁ and SCD₂ of (2.15), and the tests that go with them."""
    fit, same_size, refits = laws.fit, laws.same_size_sets, laws.refits
    roles = _Roles.of(found, same_size, refits)
    null = laws.null(sets, found, np.flatnonzero(roles.tested))

    cd = found.cd[roles.tested]
    by_mean = roles.column(standardized(cd, null.mean, null.sd))
    by_median = roles.column(standardized(cd, null.median, null.mad))
    by_median[_has_dominant_outcome(fit, sets)] = np.nan
    p_value, p_adjusted = roles.column(null.p_value, when_idle=1), _adjusted_p_values(null, roles, adjust)

    # Every empty cell gets its reason.
    name, notes = "cscd" if same_size is None else "scd", found.notes.copy()
    add_note(notes, roles.idle, Note.NO_BEARING)
    untested = (found.has_law | ~np.isnan(found.cd)) & ~roles.idle & ~roles.tested
    add_note(notes, untested & (found.has_law | refits), Note.NO_RANDOM_SET)
    add_note(notes, untested & ~(found.has_law | refits), Note.THROUGH_A_VARIANCE)
    add_note(notes, roles.reported & np.isnan(by_mean), Note.CANNOT_VARY)
    add_note(notes, np.isnan(by_median) & ~np.isnan(by_mean), Note.TOO_DISCRETE.format(column=f"{name}2"))
    if same_size is not None:
        add_note(notes, roles.reported & same_size.scarce, Note.FEW_AS_LARGE)
    if not fit.traits.normal_errors:
        why = Note.HEAVY_IS_FOR_MEANS if fit.traits.measures_variances else Note.HEAVY_IS_GAUSSIAN
        add_note(notes, ~np.isnan(found.cd), why)

    columns = {
        "null_mean": roles.column(null.mean),
        "null_sd": roles.column(null.sd),
        "null_median": roles.column(null.median),
        "null_mad": roles.column(null.mad),
        f"{name}1": by_mean,
        f"{name}2": by_median,
        "prob_a": 1 - p_value,
        "prob_b": roles.column(null.prob_b),
        "p_value": p_value,
        "p_adjusted": p_adjusted,
        "p_heavy": heavy_tailed(p_value) if fit.traits.normal_errors else np.full(len(sets), np.nan),
        "flagged": (p_adjusted <= alpha) | found.infinite,
        "note": notes,
    }
    return Scaled(columns, lambda index: roles.envelope(null, index), null.failed_fraction)
