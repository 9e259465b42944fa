"""The random sets of `scd`: the sets I_s described after Theorem 3, of the same size as a real one.

Definition 1 takes its moments over the covariates too. So a set's law is the equal mixture of its random sets' laws.

A *unit* is a row or a group, and a real set is one unit or several. Its *pattern* is the list of its units' sizes.
Each of them is replaced by a unit that is at least as large, less a random *surplus* of that unit's rows.
"""

from dataclasses import dataclass, replace
from itertools import combinations
from math import comb

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.inference.estimands import Target
from cookscale.influence.distance import distances
from cookscale.influence.null.covariates.cut import DOMINANT_GAIN, CutByRows, cut_metrics, cut_weights
from cookscale.limits import require_memory
from cookscale.models.core.capabilities import subjects_of
from cookscale.models.core.fit import Fit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_FOR_EACH_PATTERN = 200  # where units differ in size
_FOR_EQUAL_UNITS = 1_000  # where they do not, and so there is a pattern only for each number of units
_ENOUGH_UNITS = 5
NO_SURPLUS = NO_MIXTURE = -1
_FLOATS_FOR_EACH_ROW = 6.0  # of a random set, at the peak


@dataclass(frozen=True)
class RandomSets:
    """L random sets, those of one pattern after those of another."""

    units: Sets  # the units of each
    surplus: Sets | None  # the rows of those units that each leaves out; None if all units have one size
    pattern: Integers  # (L,)
    scarce: Booleans  # for each pattern: few units are large enough


def _size_patterns(units: Sets, members: Sets) -> tuple[list[Integers], Integers]:
    """The distinct patterns, each with its largest size first, and the number (S,) of each real set's."""
    patterns: list[Integers] = []
    pattern_of = np.empty(len(members), np.intp)
    for index, entries in members.by_size:
        sizes = -np.sort(-units.sizes[members.rows[entries]], axis=1)
        distinct, place = np.unique(sizes, axis=0, return_inverse=True) if np.ptp(sizes) else (sizes[:1], 0)
        pattern_of[index] = len(patterns) + np.ravel(place)
        patterns += list(distinct)
    return patterns, pattern_of


def _random_ranks(eligible: Integers, count: int, rng: np.random.Generator) -> Integers:
    """(count, U) ranks in size, distinct in each line, where column u is below the increasing `eligible[u]`."""
    # The first column goes through its choices in turn, which is steadier than independent draws.
    ranks = np.resize(rng.permutation(eligible[0]), count)[:, None]
    for u in range(1, len(eligible)):
        rank = rng.integers(0, eligible[u] - u, count)
        for taken in np.sort(ranks, axis=1).T:  # step over those already taken
            rank += rank >= taken
        ranks = np.column_stack([ranks, rank])
    return ranks


def _equal_ranks(eligible: Integers, rng: np.random.Generator) -> Integers:
    """The same where all units have one size: every choice, or a sample if there are many choices of several."""
    unit_count, taken = int(eligible[0]), len(eligible)
    if taken == 1:
        return np.arange(unit_count)[:, None]
    if comb(unit_count, taken) <= _FOR_EQUAL_UNITS:
        return np.array(list(combinations(range(unit_count), taken)))
    return _random_ranks(eligible, _FOR_EQUAL_UNITS, rng)


def _surplus(units: Sets, chosen: Integers, pattern: Integers, rng: np.random.Generator) -> Sets:
    """For each line of `chosen` (L, U), the rows that remain when its unit u keeps a random `pattern[u]` of them."""
    drawn = units.take(chosen.ravel())
    shuffled = drawn.rows[np.argsort(drawn.owner + rng.random(len(drawn.rows)))]
    place_in_unit = np.arange(len(shuffled)) - drawn.starts[drawn.owner]
    is_surplus = place_in_unit >= np.tile(pattern, len(chosen))[drawn.owner]
    return Sets.of_sizes(shuffled[is_surplus], (units.sizes[chosen] - pattern).sum(axis=1))


def _joined(parts: list[Sets]) -> Sets:
    return Sets.of_sizes(np.concatenate([part.rows for part in parts]), np.concatenate([part.sizes for part in parts]))


def _draw_random_sets(units: Sets, patterns: list[Integers], rng: np.random.Generator) -> RandomSets:
    """Random sets for each of the patterns."""
    largest_first = np.argsort(-units.sizes, kind="stable")
    all_equal = np.ptp(units.sizes) == 0
    chosen, surplus, scarce = [], [], []
    for pattern in patterns:
        eligible = np.searchsorted(-units.sizes[largest_first], -pattern, side="right")  # units as large as each
        ranks = _equal_ranks(eligible, rng) if all_equal else _random_ranks(eligible, _FOR_EACH_PATTERN, rng)
        picks = largest_first[ranks]
        chosen.append(Sets.of_sizes(picks.ravel(), np.full(len(picks), len(pattern))))
        if not all_equal:
            surplus.append(_surplus(units, picks, pattern, rng))
        scarce.append(eligible[0] < _ENOUGH_UNITS)
    pattern_of = np.repeat(np.arange(len(patterns)), [len(each) for each in chosen])
    return RandomSets(_joined(chosen), None if all_equal else _joined(surplus), pattern_of, np.array(scarce))


@dataclass(frozen=True)
class SameSizeSets:
    """L random sets in M mixtures. One that is cut from larger groups is deleted from data that lack their surplus.

    So its change is that of deleting the whole groups, less that of deleting the surplus.
    """

    sets: Sets  # all that has to be deleted
    whole: Integers  # (L,): numbers in `sets`
    surplus: Integers  # (L,): the same, or NO_SURPLUS
    weights: Floats  # (L, k): each random set's ν
    members: Sets  # each mixture's random sets
    mixture_of: Integers  # (S,): of each real set, or NO_MIXTURE if none of its random sets has an estimate
    scarce: Booleans  # (S,): few groups are as large as the real set's
    by_rows: CutByRows | None  # the quicker way to the cut ones, if there is one

    @property
    def are_cut(self) -> bool:
        return bool((self.surplus != NO_SURPLUS).any())

    def surplus_rows(self, index: Integers) -> Sets:
        """Of these random sets, with an empty set for one that is not cut."""
        numbers = self.surplus[index]
        is_cut = numbers != NO_SURPLUS
        return Sets.of_sizes(self.sets.take(numbers[is_cut]).rows, self.sets.sizes[numbers] * is_cut)

    def metrics(self, fit: Fit, target: Target, cut: Integers) -> Floats:
        """(·, k, k): for these cut random sets, to standard units in the data without their surplus."""
        require_memory(2.0 * len(cut) * target.basis.shape[1] ** 2, "The bootstrap of scd's random sets")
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
    """Where the surplus has nearly all the information on something, a random set's change is lost in rounding."""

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
    require_memory(_FOR_EACH_PATTERN * _FLOATS_FOR_EACH_ROW * rows, "scd's random sets")


def same_size_sets(
    fit: Fit, units: Sets, members: Sets, target: Target, rng: np.random.Generator, workers: Workers
) -> SameSizeSets:
    """Random sets for the real sets, and their laws. `units` are the rows or groups; `members` lists each set's."""
    subjects, sized = subjects_of(fit), units
    if subjects is not None:  # sizes are counted in subjects, and none is cut in two
        unit_of_row = units.owner[np.argsort(units.rows)]
        sized = Sets.of_codes(unit_of_row[subjects.rows[subjects.starts[:-1]]])
    patterns, pattern_of = _size_patterns(sized, members)
    if np.ptp(sized.sizes):
        _require_memory_to_cut(units, patterns)
    drawn = _draw_random_sets(sized, patterns, rng)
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

    # One mixture for each pattern, of its random sets that leave the target an estimate.
    usable = np.flatnonzero(is_usable)
    mixtures = Sets.of_sizes(usable, np.bincount(drawn.pattern[usable], minlength=len(patterns)))
    every = SameSizeSets(sets, whole, surplus, weights, mixtures, pattern_of, drawn.scarce[pattern_of], by_rows)
    return every.keeping(mixtures.sizes > 0)
