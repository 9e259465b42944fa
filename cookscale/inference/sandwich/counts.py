"""The counts behind small-sample factors and degrees of freedom: n, K and G, as fixest has them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.inference.sandwich.kinds import Clusters, Vcov, cells
from cookscale.models.core.scores import Scores
from cookscale.numerics.segments import Sets, is_nested, pairs


@dataclass(frozen=True)
class Counts:
    """Of S fits; each is (S,)."""

    rows: Integers  # n
    coefficients: Integers  # K
    clusters: Integers  # G: the smaller count if there are two ways, and n if there are none

    def factor(self, kind: Vcov, counts_coefficients: bool) -> Floats:
        """What the plain sandwich is multiplied by; NaN where too little is left."""
        n = self.rows.astype(float)
        residual_df = np.where(self.rows > self.coefficients, n - self.coefficients, np.nan)
        clusters = np.where(self.clusters > 1, self.clusters, np.nan)
        if kind is Vcov.HC1:
            return n / residual_df
        if kind is Vcov.CR1:
            return clusters / (clusters - 1) * ((n - 1) / residual_df if counts_coefficients else 1)
        if kind is Vcov.CR3:
            return (clusters - 1) / clusters
        return np.where(np.isnan(clusters + residual_df), np.nan, 1.0)

    def df(self, kind: Vcov, scale_estimated: bool) -> Floats:
        if not scale_estimated:
            return np.full(len(self.rows), np.inf)
        return (self.clusters - 1 if kind.is_clustered else self.rows - self.coefficients).astype(float)


def _level_count(codes: Integers) -> int:
    return int(np.count_nonzero(np.bincount(codes)))


def count_all(scores: Scores, rank: int, clusters: Sequence[Clusters]) -> Counts:
    """With all the data."""
    used = slice(None) if scores.counted is None else scores.counted
    ways = [way.codes[used] for way in clusters]
    coefficients = rank + bool(scores.absorbed) + sum(_level_count(factor[used]) for factor in scores.sloped)
    for factor in scores.absorbed:
        if not any(is_nested(factor[used], way) for way in ways):
            coefficients += _level_count(factor[used]) - 1
    rows = len(scores.rows) if scores.counted is None else int(scores.counted.sum())
    return Counts(*np.array([[rows], [coefficients], [min(map(_level_count, ways), default=rows)]]))


def count_without(scores: Scores, ranks: Integers, clusters: Sequence[Clusters], sets: Sets) -> Counts:
    """As a fresh fit without each set would count. `ranks` (S,) are its numbers of coefficients."""
    used = np.ones(len(scores.rows), bool) if scores.counted is None else scores.counted
    factors, ways = [codes[used] for codes in scores.absorbed], [way.codes[used] for way in clusters]
    if not used.all():
        among = used[sets.rows]
        sets = _gathered(sets.owner[among], (np.cumsum(used) - 1)[sets.rows[among]], len(sets))
    sets = _with_singletons(sets, factors)
    coefficients, clusters_left = ranks + bool(factors), [_levels_left(sets, way) for way in ways]
    for codes in scores.sloped:
        coefficients = coefficients + _levels_left(sets, codes[used])
    for factor in factors:
        if any(is_nested(factor, way) for way in ways):
            continue
        levels, nested = _levels_left(sets, factor), np.zeros(len(sets), bool)
        for way, left in zip(ways, clusters_left, strict=True):
            if (left <= levels).any():  # the deletion may take the very rows that kept the factor from being nested
                nested |= _levels_left(sets, cells(factor, way)) == levels
        coefficients = coefficients + np.where(nested, 0, levels - 1)
    rows = int(used.sum()) - sets.sizes
    return Counts(rows, coefficients, np.min(clusters_left or [rows], axis=0))


def _gathered(owner: Integers, rows: Integers, count: int) -> Sets:
    return Sets.of_sizes(rows[np.argsort(owner, kind="stable")], np.bincount(owner, minlength=count))


def _levels_left(sets: Sets, codes: Integers) -> Integers:
    sizes = np.bincount(codes)
    if sizes[sizes > 0].min() > sets.sizes.max():
        return np.full(len(sets), np.count_nonzero(sizes))
    owner, level, place = pairs(sets.owner, codes[sets.rows])
    emptied = np.bincount(place) == sizes[level]
    return np.count_nonzero(sizes) - np.bincount(owner[emptied], minlength=len(sets))


def _with_singletons(sets: Sets, factors: Sequence[Integers]) -> Sets:
    """Each set, with the rows that its deletion leaves alone in a level, and those that theirs does in turn."""
    while True:
        entries_before = len(sets.rows)
        for codes in factors:
            sizes = np.bincount(codes)
            if sizes[sizes > 0].min() > sets.sizes.max() + 1:
                continue
            owner, level, place = pairs(sets.owner, codes[sets.rows])
            if (alone := sizes[level] - np.bincount(place) == 1).any():
                # The number of the last row is the sum of the level's row numbers, less the deleted ones.
                last = np.bincount(codes, np.arange(len(codes)))[level] - np.bincount(place, sets.rows)
                rows = np.concatenate([sets.rows, last[alone].astype(np.intp)])
                sets = _gathered(np.concatenate([sets.owner, owner[alone]]), rows, len(sets))
        if len(sets.rows) == entries_before:
            return sets
