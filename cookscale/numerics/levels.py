"""A few columns that are fitted within each level of a factor: a constant, slopes, or both."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.numerics.segments import Sets, pairs, sum_by

_ROUNDING = 1e-13  # of the terms that were subtracted: a column with less than this left depends on the others
_LITTLE_LEFT = 1e-4  # of a level's information along an axis; below it, subtraction loses too many digits


@np.errstate(invalid="ignore")
def orthonormal_within(codes: Integers, count: int, weights: Floats, columns: Floats) -> Floats:
    """Gram and Schmidt's basis (n, k) of each level's `columns`, with zeros for one that depends on those before it.

    It is NaN in a level whose weights, of which some may be negative, leave a column a negative square.
    """
    basis, terms = np.array(columns, order="F"), np.empty((columns.shape[1], count))
    for j, column in enumerate(basis.T):
        squares = np.bincount(codes, weights * column**2, count)
        terms[j] = np.sqrt(np.abs(squares))
        for i in 2 * list(range(j)):
            along = np.bincount(codes, weights * column * basis[:, i], count)
            column -= along[codes] * basis[:, i]
            terms[j] += np.abs(along) * terms[i]
        if j:
            squares = np.bincount(codes, weights * column**2, count)
        scales = np.where(np.abs(squares) > (_ROUNDING * terms[j]) ** 2, squares, np.inf) ** -0.5
        column *= scales[codes]
        terms[j] *= scales
    return basis


@dataclass(frozen=True)
class CutLevels:
    """A *cell* is the rows that a set has of one level. With u their lines of the basis, the level keeps I − u'u."""

    owner: Integers  # (cells,)
    level: Integers  # (cells,)
    place: Integers  # (entries,): each entry's cell
    roots: Floats  # (cells, k, k): T, with orthogonal columns, which makes the basis orthonormal in the other rows
    lost: Integers  # (cells,): how many of the level's effects go


@dataclass(frozen=True, eq=False)
class Levels:
    codes: Integers  # (n,)
    count: int
    weights: Floats  # (n,); a row of weight zero is as good as absent
    given: Floats  # (n, k)

    @cached_property
    def basis(self) -> Floats:
        """(n, k), orthonormal within each level under the weights."""
        return orthonormal_within(self.codes, self.count, self.weights, self.given)

    @cached_property
    def columns(self) -> Floats:
        """The basis times W^½."""
        return self.basis * np.sqrt(self.weights)[:, None]

    @cached_property
    def leverages(self) -> Floats:
        return np.einsum("nk,nk->n", self.columns, self.columns)

    @cached_property
    def sizes(self) -> Floats:
        return np.bincount(self.codes, self.weights > 0, self.count)

    @cached_property
    def ranks(self) -> Integers:
        return np.rint(np.bincount(self.codes, self.leverages, self.count)).astype(np.intp)

    @cached_property
    def members(self) -> Sets:
        return Sets.of_codes(self.codes, self.count)

    @property
    def width(self) -> int:
        return self.given.shape[1]

    def totals(self, values: Floats) -> Floats:
        """The basis' products with `values` (n,) in each level, (k count,), one column of it after another."""
        return np.concatenate([np.bincount(self.codes, column * values, self.count) for column in self.basis.T])

    def on_rows(self, effects: Floats) -> Floats:
        """The fit (n,) from coefficients in the order of `totals`."""
        first, *others = (b * e[self.codes] for b, e in zip(self.basis.T, effects.reshape(-1, self.count), strict=True))
        return sum(others, first)

    def cut_by(self, sets: Sets) -> CutLevels:
        owner, level, place = pairs(sets.owner, self.codes[sets.rows])
        is_cut = np.bincount(place, self.weights[sets.rows] > 0, len(level)) < self.sizes[level]
        lines = self.columns[sets.rows]
        kept = np.eye(self.width) - sum_by(place, len(level), lines[:, :, None] * lines[:, None, :])
        left, axes = np.linalg.eigh(kept) if self.width > 1 else (kept[:, 0], np.ones(kept.shape))
        is_plain = is_cut & (left[:, 0] > _LITTLE_LEFT)
        roots = axes / np.sqrt(np.where(is_plain[:, None], left, np.inf))[:, None, :]
        lost = np.where(is_cut, 0, self.ranks[level])
        if len(doubtful := np.flatnonzero(is_cut & ~is_plain)):
            members, n = self.members.take(level[doubtful]), len(self.codes)
            cell, rows = members.owner, members.rows
            weights = self.weights[rows] * ~np.isin(owner[doubtful][cell] * n + rows, sets.owner * n + sets.rows)
            anew = orthonormal_within(cell, len(doubtful), weights, self.given[rows])
            axes, lengths, _ = np.linalg.svd(members.crossproducts(self.basis[rows] * self.weights[rows, None], anew))
            ranks = np.rint(members.sum(weights * (anew**2).sum(axis=1))).astype(np.intp)
            roots[doubtful] = axes * (lengths * (np.arange(self.width) < ranks[:, None]))[:, None, :]
            lost[doubtful] = self.ranks[level[doubtful]] - ranks
        return CutLevels(owner, level, place, roots, lost)
