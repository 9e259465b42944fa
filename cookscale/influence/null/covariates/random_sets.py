"""Draw rows at random that have the size of a real set: the sets I_s described after Theorem 3.

A *unit* is a row or a group, and a real set is one unit or several. Its *pattern* is the list of its units' sizes.
Each of them is replaced by a unit that is at least as large, less a random *surplus* of that unit's rows.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from cookscale.arrays import Booleans, Integers
from cookscale.numerics.segments import Sets

FOR_EACH_PATTERN = 200  # where units differ in size
_FOR_EQUAL_UNITS = 1_000  # where they do not, and so there is a pattern only for each number of units
_ENOUGH_UNITS = 5


@dataclass(frozen=True)
class Lookalikes:
    """L random sets, those of one pattern after those of another."""

    units: Sets  # the units of each
    surplus: Sets | None  # the rows of those units that each leaves out; None if all units have one size
    pattern: Integers  # (L,)
    scarce: Booleans  # for each pattern: few units are large enough


def size_patterns(units: Sets, members: Sets) -> tuple[list[Integers], Integers]:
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


def draw_lookalikes(units: Sets, patterns: list[Integers], rng: np.random.Generator) -> Lookalikes:
    """Random sets for each of the patterns."""
    largest_first = np.argsort(-units.sizes, kind="stable")
    all_equal = np.ptp(units.sizes) == 0
    chosen, surplus, scarce = [], [], []
    for pattern in patterns:
        eligible = np.searchsorted(-units.sizes[largest_first], -pattern, side="right")  # units as large as each
        ranks = _equal_ranks(eligible, rng) if all_equal else _random_ranks(eligible, FOR_EACH_PATTERN, rng)
        picks = largest_first[ranks]
        chosen.append(Sets.of_sizes(picks.ravel(), np.full(len(picks), len(pattern))))
        if not all_equal:
            surplus.append(_surplus(units, picks, pattern, rng))
        scarce.append(eligible[0] < _ENOUGH_UNITS)
    pattern_of = np.repeat(np.arange(len(patterns)), [len(each) for each in chosen])
    return Lookalikes(_joined(chosen), None if all_equal else _joined(surplus), pattern_of, np.array(scarce))
