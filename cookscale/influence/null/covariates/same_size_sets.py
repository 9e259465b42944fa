"""The stand-ins of `scd`: sets of the same size as a real one, with covariates drawn from the data.

Definition 1 takes its moments over the covariates too. So a set's law is the equal mixture of its stand-ins' laws.
"""

from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.inference.estimands import Target
from cookscale.influence.distance import distances
from cookscale.influence.null.covariates.cut_by_rows import DOMINANT_GAIN, CutByRows
from cookscale.influence.null.covariates.cut_laws import cut_metrics, cut_weights
from cookscale.influence.null.covariates.random_sets import FOR_EACH_PATTERN, draw_lookalikes, size_patterns
from cookscale.limits import require_memory
from cookscale.models.core.capabilities import subjects_of
from cookscale.models.core.fit import Fit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

NO_SURPLUS = NO_MIXTURE = -1
_FLOATS_FOR_EACH_ROW = 6.0  # of a stand-in, at the peak


@dataclass(frozen=True)
class SameSizeSets:
    """L stand-ins in M mixtures. One that is cut from larger groups is deleted from data that lack their surplus.

    So its change is that of deleting the whole groups, less that of deleting the surplus.
    """

    sets: Sets  # all that has to be deleted
    whole: Integers  # (L,): numbers in `sets`
    surplus: Integers  # (L,): the same, or NO_SURPLUS
    weights: Floats  # (L, k): each stand-in's ν
    members: Sets  # each mixture's stand-ins
    mixture_of: Integers  # (S,): of each real set, or NO_MIXTURE if none of its stand-ins has an estimate
    scarce: Booleans  # (S,): few groups are as large as the real set's
    by_rows: CutByRows | None  # the quicker way to the cut ones, if there is one

    @property
    def are_cut(self) -> bool:
        return bool((self.surplus != NO_SURPLUS).any())

    def surplus_rows(self, index: Integers) -> Sets:
        """Of these stand-ins, with an empty set for one that is not cut."""
        numbers = self.surplus[index]
        is_cut = numbers != NO_SURPLUS
        return Sets.of_sizes(self.sets.take(numbers[is_cut]).rows, self.sets.sizes[numbers] * is_cut)

    def metrics(self, fit: Fit, target: Target, cut: Integers) -> Floats:
        """(·, k, k): for these cut stand-ins, to standard units in the data without their surplus."""
        require_memory(2.0 * len(cut) * target.basis.shape[1] ** 2, "The bootstrap of scd's stand-ins")
        batches = cut_metrics(fit, self.sets, self.whole[cut], self.sets.take(self.surplus[cut]), target)
        return np.concatenate([metric for _, metric in batches])

    def keeping(self, kept: Booleans) -> "SameSizeSets":
        """With only these mixtures (M,), numbered anew."""
        number = np.append(np.where(kept, np.cumsum(kept) - 1, NO_MIXTURE), NO_MIXTURE)
        return replace(self, members=self.members.take(np.flatnonzero(kept)), mixture_of=number[self.mixture_of])

    def with_first_order_laws(self) -> "SameSizeSets":
        """Without the mixtures whose every distance is 0 to first order."""
        return self.keeping(self.members.sum(self.weights[self.members.rows, 0]) > 0)


def _has_dominant_surplus(fit: Fit, groups: Sets, whole: Integers, surplus: Sets) -> Booleans:
    """Where the surplus has nearly all the information on something, a stand-in's change is lost in rounding."""

    def dominates(sets: Sets) -> Booleans:
        found = np.zeros(len(sets), bool)
        for contribution in fit.contributions(sets) if len(sets) else ():
            found[contribution.index] = contribution.gains.max(axis=1) > DOMINANT_GAIN
        return found

    suspect = dominates(groups)[whole] & (surplus.sizes > 0)
    suspect[suspect] = dominates(surplus.take(np.flatnonzero(suspect)))
    return suspect


def _require_memory_to_cut(units: Sets, patterns: list[Integers]) -> None:
    rows = sum(len(pattern) * units.sizes[units.sizes >= pattern[-1]].mean() for pattern in patterns)
    require_memory(FOR_EACH_PATTERN * _FLOATS_FOR_EACH_ROW * rows, "scd's stand-ins")


def same_size_sets(
    fit: Fit, units: Sets, members: Sets, target: Target, rng: np.random.Generator, workers: Workers
) -> SameSizeSets:
    """Stand-ins for the real sets, and their laws. `units` are the rows or groups; `members` lists each set's."""
    subjects, sized = subjects_of(fit), units
    if subjects is not None:  # sizes are counted in subjects, and none is cut in two
        unit_of_row = units.owner[np.argsort(units.rows)]
        sized = Sets.of_codes(unit_of_row[subjects.rows[subjects.starts[:-1]]])
    patterns, pattern_of = size_patterns(sized, members)
    if np.ptp(sized.sizes):
        _require_memory_to_cut(units, patterns)
    drawn = draw_lookalikes(sized, patterns, rng)
    if subjects is not None and drawn.surplus is not None:
        drawn = replace(drawn, surplus=subjects.unions(drawn.surplus))

    # Single units are drawn again and again, so each is deleted just once.
    if members.sizes.max() == 1:
        sets, whole = units, drawn.units.rows
    else:
        sets, whole = units.unions(drawn.units), np.arange(len(drawn.units))
    found = distances(fit, sets, target)

    surplus, weights = np.full(len(whole), NO_SURPLUS), found.weights[whole]
    is_usable, by_rows = ~found.infinite[whole], None
    if drawn.surplus is not None:
        is_usable &= ~_has_dominant_surplus(fit, sets, whole, drawn.surplus)
        usable = np.flatnonzero(is_usable)
        if len(usable):
            by_rows, their_surplus = CutByRows.of(fit, sets, target), drawn.surplus.take(usable)
            if by_rows:
                of_usable = by_rows.weights(whole[usable], their_surplus, workers)
            else:
                of_usable = cut_weights(fit, sets, whole[usable], their_surplus, target, workers)
            weights = np.zeros((len(whole), of_usable.shape[1]))
            weights[usable] = of_usable
        cut = np.flatnonzero(drawn.surplus.sizes)
        surplus[cut] = len(sets) + np.arange(len(cut))
        sets += drawn.surplus.take(cut)

    # One mixture for each pattern, of its stand-ins that leave the target an estimate.
    usable = np.flatnonzero(is_usable)
    mixtures = Sets.of_sizes(usable, np.bincount(drawn.pattern[usable], minlength=len(patterns)))
    every = SameSizeSets(sets, whole, surplus, weights, mixtures, pattern_of, drawn.scarce[pattern_of], by_rows)
    return every.keeping(mixtures.sizes > 0)
