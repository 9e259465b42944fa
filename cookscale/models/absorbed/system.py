"""The normal equations of the q outer effects, once the inner ones have been eliminated.

Write W for the weights, A for the inner factor's dummies and slopes, made orthonormal under W, and B for the outer
ones. The matrix is the Schur complement S = B'WB − C'C, for C = A'WB. Its parts have no more entries than the data,
though S itself is often full, as in trade between pairs of countries.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.limits import require_memory
from cookscale.models.absorbed.effects import Effects
from cookscale.numerics.levels import Levels
from cookscale.numerics.segments import slices
from cookscale.numerics.sparse_systems import DenseRoot, SparseRoot, conjugate_gradients, envelope

FEW_EFFECTS = 250  # up to here, factoring S takes less than iterating for one column
_DENSE_CELLS_PER_ROW = 8
_MANY_EFFECTS = 3_000  # from here on, sparse factors are worth looking for
_SPARSE_ENOUGH = 0.02  # of the entries of S
_STRONG_LINK, _STRONGEST_LINK = 0.5, 0.99  # a cosine between two effects' columns
_MOST_STEPS = 1_000  # of conjugate gradients. Levels that are linked in long chains need more, but have sparse factors.


def _places(effects: Effects) -> Iterator[Integers]:
    """Each row's cells in a table of q columns: C, and under it the blocks of B'WB that are below its diagonal."""
    count, q = effects.level_counts[0], effects.outer_count
    columns = [outer.codes + outer.block.start for outer in effects.outer]
    for j in range(effects.inner_width):
        yield from ((effects.codes[0] + j * count) * q + column for column in columns)
    for i, own in enumerate(columns):
        yield from ((own + effects.inner_width * count) * q + column for column in columns[:i])


def _products(effects: Effects, inner: Levels) -> Iterator[Floats]:
    """What each row adds to those cells."""
    for column in inner.basis.T:
        weighted = inner.weights * column
        yield from (outer.times(weighted) for outer in effects.outer)
    for i, own in enumerate(effects.outer):
        yield from (other.times(own.times(inner.weights)) for other in effects.outer[:i])


@dataclass(frozen=True)
class _Pattern:
    """The table's cells that have rows, as scipy stores them. Every part of the data, under any weights, shares it."""

    columns: Integers
    starts: Integers
    entries: Integers  # (parts, n): the numbers of the cells of `_places`

    @staticmethod
    def of(effects: Effects, shape: tuple[int, int]) -> "_Pattern":
        cells, entries = np.unique(np.concatenate(list(_places(effects))), return_inverse=True)
        starts = np.searchsorted(cells, np.arange(shape[0] + 1) * shape[1])
        kind = np.int32 if max(len(cells), *shape) < 2**31 else np.int64
        return _Pattern((cells % shape[1]).astype(kind), starts.astype(kind), entries.reshape(-1, effects.row_count))


_PATTERNS: WeakKeyDictionary[Effects, _Pattern] = WeakKeyDictionary()


def _table(effects: Effects, inner: Levels) -> Any:
    """A dense array if it is small or well filled, and otherwise a sparse one."""
    q, whole = effects.outer_count, effects.whole or effects
    shape = inner.width * inner.count + q, q
    if q <= FEW_EFFECTS and shape[0] * q <= _DENSE_CELLS_PER_ROW * inner.basis.size + q * q:
        table = np.zeros(shape[0] * q)
        for places, values in zip(_places(effects), _products(effects, inner), strict=True):
            table += np.bincount(places, values, len(table))
        return table.reshape(shape)
    from scipy import sparse

    if whole not in _PATTERNS:
        _PATTERNS[whole] = _Pattern.of(whole, shape)
    pattern = _PATTERNS[whole]
    if effects not in _PATTERNS:
        _PATTERNS[effects] = _Pattern(pattern.columns, pattern.starts, pattern.entries[:, effects.rows_of_whole])
    entries, values = _PATTERNS[effects].entries.ravel(), np.concatenate(list(_products(effects, inner)))
    return sparse.csr_array(
        (np.bincount(entries, values, len(pattern.columns)), pattern.columns, pattern.starts), shape
    )


class OuterEquations:
    def __init__(self, effects: Effects, inner: Levels) -> None:
        self.effects, self._inner_count = effects, inner.width * inner.count
        self._table = _table(effects, inner)
        self._transposed = self._table.T
        self.diagonal = np.concatenate(
            [np.bincount(each.codes, each.times(each.times(inner.weights)), each.count) for each in effects.outer]
        )  # of B'WB

    @cached_property
    def crossed(self) -> Any:
        """C"""
        return self._table[: self._inner_count]

    def in_inner_levels(self, outer_effects: Floats) -> Floats:
        """C times them."""
        return (self._table @ outer_effects)[: self._inner_count]

    def from_inner_levels(self, inner_effects: Floats) -> Floats:
        """C' times them."""
        return self._transposed @ np.concatenate([inner_effects, np.zeros(len(self.diagonal))])

    def times(self, outer_effects: Floats) -> Floats:
        """S times them."""
        lines = self._table @ outer_effects
        found = self.diagonal * outer_effects + lines[self._inner_count :]
        lines[: self._inner_count] *= -1
        lines[self._inner_count :] = outer_effects
        return found + self._transposed @ lines

    @cached_property
    def scales(self) -> Floats:
        """What turns each outer level's total into a weighted mean."""
        return 1 / np.where(self.diagonal != 0, self.diagonal, np.inf)

    @cached_property
    def _pairs(self) -> tuple[Integers, Floats, Floats]:
        """Each level's partner, and the inverse of B'WB within the pairs: on its diagonal, and off it.

        Two levels are partners if they have most of their weight in common, as a country's exports and imports do
        in its domestic trade. Telling those apart would take most of the iterations.
        """
        table, q, roots = self._table, len(self.diagonal), np.sqrt(np.abs(self.scales))
        starts = table.indptr[self._inner_count :]
        rows, columns = np.repeat(np.arange(q), np.diff(starts)), table.indices[starts[0] :]
        shared = table.data[starts[0] :] * roots[rows] * roots[columns]
        strong = np.flatnonzero(np.abs(shared) > _STRONG_LINK)
        links = np.bincount(np.append(rows[strong], columns[strong]), minlength=q)
        strong = strong[(links[rows[strong]] == 1) & (links[columns[strong]] == 1)]
        one, other, partner, correlation = rows[strong], columns[strong], np.arange(q), np.zeros(q)
        partner[one], partner[other] = other, one
        correlation[one] = correlation[other] = shared[strong].clip(-_STRONGEST_LINK, _STRONGEST_LINK)
        own = roots / (1 - correlation**2)
        return partner, own * roots, -own * correlation * roots[partner]

    def iterated(self, totals: Floats, tolerance: float) -> Floats | None:
        """Outer effects that leave no level a mean residual over `tolerance`; None where that takes too long."""
        (partner, own, shared), allowed = (
            self._pairs,
            np.where(self.diagonal != 0, tolerance * np.abs(self.diagonal), np.inf),
        )
        return conjugate_gradients(
            self.times, lambda left: own * left + shared * left[partner], totals, allowed, _MOST_STEPS
        )

    def _off_diagonal(self) -> Any:
        """S, but for the diagonal of B'WB."""
        below = self._table[self._inner_count :]
        return below + below.T - self.crossed.T @ self.crossed

    def dense(self) -> Floats:
        """S"""
        q, effects = len(self.diagonal), self.effects
        if isinstance(self._table, np.ndarray):
            schur = self._off_diagonal()
        else:
            require_memory(2.0 * q**2, f"Leverages and deletions among the {q:,} effects beside {effects.names[0]}")
            schur, below = np.empty((q, q)), self._table[self._inner_count :]
            pairs, transposed = (below + below.T).tocsr(), self.crossed.T.tocsr()
            for part in slices(q, q):
                schur[part] = pairs[part].toarray() - (transposed[part] @ self.crossed).toarray()
        for each in effects.outer:
            own = schur[each.block, each.block]
            if each.values is None and effects.has_intercepts[0]:
                # The dummies add up to 1, which A spans. So their rows of S add up to 0, and nothing need cancel.
                np.fill_diagonal(own, 0)
                np.fill_diagonal(own, -own.sum(axis=1))
            else:
                np.fill_diagonal(own, own.diagonal() + self.diagonal[each.block])
        return schur

    def root(self, free: Integers) -> DenseRoot | SparseRoot:
        """Of S⁻, with only these effects."""
        q = len(self.diagonal)
        if len(free) > _MANY_EFFECTS and (np.diff(self.crossed.indptr) ** 2.0).sum() < q**2:
            from scipy import sparse

            schur = (self._off_diagonal() + sparse.diags_array(self.diagonal)).tocsr()[free][:, free]
            if envelope(schur) < _SPARSE_ENOUGH * len(free) ** 2:
                return SparseRoot(schur, free, q)
        return DenseRoot(self.dense()[np.ix_(free, free)], free, q)
