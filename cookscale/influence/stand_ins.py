"""The stand-ins of `scd`: sets of the same size as a real one, with covariates drawn from the data."""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.distance import distances
from cookscale.influence.target import Target
from cookscale.limits import require_memory
from cookscale.models.fit import Fit
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import Sets

_FOR_EACH_SIZE, _FOR_EQUAL_SIZES = 200, 1_000
_ENOUGH_GROUPS = 5


@dataclass(frozen=True)
class StandIns:
    """A stand-in is deleted from data that lack the rest of its groups' rows, its *others*.

    So its change is that of deleting the whole groups, less that of deleting the others.
    """

    sets: Sets
    whole: Integers  # (N,) numbers in `sets`
    others: Integers  # (N,), or -1 for none
    members: Sets  # each mixture's stand-ins
    mixture_of: Integers  # for each real set, or -1 if none of its stand-ins has an estimate
    scarce: Booleans  # for each real set: few groups are large enough
    weights: Floats  # (N, k): each stand-in's ν
    metric: Floats | None  # (N, k, k): to standard units in the data without the others


def _pick_units(sizes: Integers, eligible: Integers, count: int, rng: np.random.Generator) -> Integers:
    """(count, K) distinct places among the units sorted by size, where member j may take the first eligible[j]."""
    picks = np.resize(rng.permutation(eligible[0]), count)[:, None]
    for j in range(1, len(sizes)):
        pick = rng.integers(0, eligible[j] - j, count)
        for taken in np.sort(picks, axis=1).T:
            pick += pick >= taken
        picks = np.column_stack([picks, pick])
    return picks


def _surplus(units: Sets, chosen: Integers, keep: Integers, rng: np.random.Generator) -> Sets:
    """For each line of `chosen` (N, K), its units' rows but for a random `keep[j]` of each."""
    drawn = units.take(chosen.ravel())
    shuffled = drawn.rows[np.argsort(drawn.owner + rng.random(len(drawn.rows)))]
    extra = np.arange(len(shuffled)) - drawn.starts[drawn.owner] >= np.tile(keep, len(chosen))[drawn.owner]
    return Sets.of_sizes(shuffled[extra], (units.sizes[chosen] - keep).sum(axis=1))


def _patterns(units: Sets, members: Sets) -> tuple[list[Integers], Integers]:
    """The distinct lists of member sizes, largest first, and each set's."""
    patterns: list[Integers] = []
    pattern_of = np.empty(len(members), np.intp)
    for index, entries in members.by_size:
        sizes = -np.sort(-units.sizes[members.rows[entries]], axis=1)
        found, place = np.unique(sizes, axis=0, return_inverse=True) if np.ptp(sizes) else (sizes[:1], 0)
        pattern_of[index] = len(patterns) + np.ravel(place)
        patterns += list(found)
    return patterns, pattern_of


def _added_covariances(fit: Fit, sets: Sets, target: Target) -> Floats:
    """What each deletion adds to the target's covariance, (S + 1, k, k); the last is for deleting nothing."""
    k = target.basis.shape[1]
    added = np.zeros((len(sets) + 1, k, k))
    for share in fit.shares(sets):
        along = share.axes @ target.basis
        added[share.index] = along.mT @ (np.maximum(share.gains, 0)[:, :, None] * along)
    return added


def stand_ins(fit: Fit, units: Sets, members: Sets, target: Target, rng: np.random.Generator) -> StandIns:
    """`units` are the rows or groups, and `members` lists the units of each real set."""
    patterns, pattern_of = _patterns(units, members)
    by_size = np.argsort(-units.sizes, kind="stable")
    equal = np.ptp(units.sizes) == 0
    if not equal:
        rows = _FOR_EACH_SIZE * sum(len(p) * units.sizes[units.sizes >= p[-1]].mean() for p in patterns)
        require_memory(6.0 * rows + 5.0 * _FOR_EACH_SIZE * len(patterns) * target.basis.size, "scd's stand-ins")
    chosen, surplus, scarce = [], [], []
    for sizes in patterns:
        eligible = np.searchsorted(-units.sizes[by_size], -sizes, side="right")
        if equal and len(sizes) == 1:
            picks = np.arange(len(units))[:, None]
        elif equal and comb(len(units), len(sizes)) <= _FOR_EQUAL_SIZES:
            picks = np.array(list(combinations(range(len(units)), len(sizes))))
        else:
            picks = _pick_units(sizes, eligible, _FOR_EQUAL_SIZES if equal else _FOR_EACH_SIZE, rng)
        chosen.append(by_size[picks])
        surplus.append(None if equal else _surplus(units, chosen[-1], sizes, rng))
        scarce.append(eligible[0] < _ENOUGH_GROUPS)
    counts = np.array([len(picks) for picks in chosen])
    if members.sizes.max() == 1:
        sets, whole = units, np.concatenate(chosen)[:, 0]
    else:
        lists = Sets.of_sizes(
            np.concatenate([c.ravel() for c in chosen]), np.repeat([len(p) for p in patterns], counts)
        )
        sets, whole = units.unions(lists), np.arange(counts.sum())
    found = distances(fit, sets, target)
    others, weights, metric = np.full(len(whole), -1), found.weights[whole], None
    if not equal:
        parts = [part for part in surplus if part is not None]
        sizes = np.concatenate([part.sizes for part in parts])
        others[sizes > 0] = len(sets) + np.arange(np.count_nonzero(sizes))
        sets += Sets.of_sizes(np.concatenate([part.rows for part in parts]), sizes[sizes > 0])
        added = _added_covariances(fit, sets, target)
        metric = inverse_root(np.eye(added.shape[1]) + added[others])
        weights = np.linalg.eigvalsh(metric @ (added[whole] - added[others]) @ metric.mT)[:, ::-1]
        weights = np.where(weights > 1e-12 + 1e-9 * weights[:, :1], weights, 0)
    usable = np.flatnonzero(~found.infinite[whole])
    mixtures = np.repeat(np.arange(len(patterns)), counts)[usable]
    bearing = np.bincount(mixtures, weights[usable, 0], len(patterns)) > 0
    usable, number = usable[bearing[mixtures]], np.where(bearing, np.cumsum(bearing) - 1, -1)
    mixed = Sets.of_sizes(usable, np.bincount(mixtures, minlength=len(patterns))[bearing])
    return StandIns(sets, whole, others, mixed, number[pattern_of], np.array(scarce)[pattern_of], weights, metric)
