"""Weighted least squares on the dummies of the absorbed factors, without the dummies.

Fitting each inner level by itself applies M_A exactly. The outer effects then solve the equations of `system`, which
has the notation. The hat matrix of all the effects is H_A + QQ', for Q = W^½ M_A B S^-½.
"""

from functools import cached_property
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import FitError, listing
from cookscale.models.absorbed.dependence import OuterRank
from cookscale.models.absorbed.effects import Effects
from cookscale.models.absorbed.system import FEW_EFFECTS, OuterEquations
from cookscale.numerics.segments import slices
from cookscale.numerics.sparse_systems import DenseRoot, SparseRoot

_DEAR_RANK = 5_000
_SWEPT = 1e-12
_ROUNDING = 1e-14  # of a level's mean size. Below it the equations are not quite consistent.
_FEW_DIGITS_LOST = 1e-2  # a sweep that leaves less of a column than this is repeated


class Projection:
    """A row of weight zero is as good as absent. A large S is factored only for Q, or where iteration fails."""

    def __init__(self, effects: Effects, weights: Floats, like: "Projection | None" = None) -> None:
        """`like` has weights that are zero in the same rows."""
        self.effects, self.weights, self.inner = effects, weights, effects.inner(weights)
        if not np.isfinite(self.inner.basis).all():
            raise self._too_unequal()
        self._system = OuterEquations(effects, self.inner) if effects.outer else None
        if like:
            self._dependence: OuterRank = like._dependence
        else:
            is_unweighted = np.array_equal(weights, present := weights > 0)
            self._dependence = OuterRank(effects, present, self._system if is_unweighted else None)
        self._has_stalled: bool = bool(like and like._has_stalled)

    def _too_unequal(self) -> FitError:
        return FitError(f"The weights are too unequal to tell the effects of {listing(self.effects.names)} apart.")

    @property
    def outer_rank(self) -> int:
        """r"""
        return self._dependence.rank

    @cached_property
    def rank(self) -> int:
        """Of all the dummies and slopes together."""
        return int(self.inner.ranks.sum()) + self.outer_rank

    @property
    def is_factored(self) -> bool:
        """Whether Q costs no more than its rows."""
        return self.effects.outer_count <= FEW_EFFECTS or "_root" in vars(self)

    @property
    def is_dear_to_factor(self) -> bool:
        return not self.is_factored and self.outer_rank > _DEAR_RANK

    @cached_property
    def _root(self) -> DenseRoot | SparseRoot:
        assert self._system is not None
        try:
            return self._system.root(self._dependence.free)
        except np.linalg.LinAlgError:
            raise self._too_unequal() from None

    def _iterated(self, totals: Floats, weighted: Floats, precision: float, slack: float) -> Floats | None:
        assert self._system is not None
        sizes, scales = np.abs(weighted), self._system.scales
        tolerance = max(
            precision * sizes.sum() / np.abs(self.weights).sum(),
            slack * np.abs(totals * scales).max(),
            *(_ROUNDING * (np.bincount(e.codes, sizes, e.count) * scales[e.block]).max() for e in self.effects.outer),
        )
        if (found := self._system.iterated(totals, tolerance)) is None:
            if self.weights.min() < 0:
                raise self._too_unequal()
            self._has_stalled = True
        return found

    def fitted(self, weighted: Floats, precision: float = _SWEPT, slack: float = 0) -> Floats:
        """The fitted values (n,) of a column v, from Wv. Scoring has only that where a weight is tiny.

        Iteration stops once the outer levels' means are `precision` times v's usual size, or `slack` times their first.
        """
        inner, outer, system = self.inner, self.effects.outer, self._system
        inner_effects = inner.totals(weighted)
        if system is None:
            return inner.on_rows(inner_effects)
        totals = np.concatenate([np.bincount(each.codes, each.times(weighted), each.count) for each in outer])
        totals -= system.from_inner_levels(inner_effects)
        is_direct = self.is_factored or self._has_stalled
        if is_direct or (outer_effects := self._iterated(totals, weighted, precision, slack)) is None:
            outer_effects = self._root.solve(totals) if self.outer_rank else np.zeros(len(totals))
        fitted = inner.on_rows(inner_effects - system.in_inner_levels(outer_effects))
        for each in outer:
            fitted += each.times(outer_effects[each.block][each.codes])
        return fitted

    def sweep(self, values: Floats, precision: float = _SWEPT) -> Floats:
        """The residuals of each column of `values` (n, c), not weighted. In a row of weight zero, the misprediction."""
        swept = np.empty(values.shape, order="F")
        for j, column in enumerate(values.T):
            left = column - self.fitted(self.weights * column, precision)
            is_accurate = np.abs(left).max(initial=0) >= _FEW_DIGITS_LOST * np.abs(column).max(initial=0)
            swept[:, j] = left if is_accurate else left - self.fitted(self.weights * left, precision)
        return swept

    def sweep_weighted(self, values: Floats) -> Floats:
        """The same for many columns that are already multiplied by W^½, as the result is too."""
        root_weights = np.sqrt(self.weights)[:, None]
        inner, outer = self._weighted_dummies
        swept = values - inner @ (inner.T @ values)
        if self._system and self.outer_rank:
            outer_effects = self._root.solve(outer.T @ swept)
            swept += inner @ self._system.in_inner_levels(outer_effects) - outer @ outer_effects
        return swept * (root_weights > 0)

    @cached_property
    def _weighted_dummies(self) -> tuple[Any, Any]:
        """W^½ A and W^½ B, stored as one number for each row and factor."""
        from scipy import sparse

        n, root_weights, levels = len(self.weights), np.sqrt(self.weights), self.inner

        def stacked(blocks: list[tuple[Floats, Integers, int]]) -> Any:
            each = [sparse.csr_array((values, codes, np.arange(n + 1)), shape=(n, k)) for values, codes, k in blocks]
            return sparse.hstack(each, format="csr") if each else None

        inner = stacked([(column, levels.codes, levels.count) for column in levels.columns.T])
        return inner, stacked([(each.times(root_weights), each.codes, each.count) for each in self.effects.outer])

    def outer_columns(self, rows: Integers) -> Floats:
        """These rows of Q, (rows, r)."""
        inner, columns = self.inner, np.zeros((len(rows), self.outer_rank))
        if not (self._system and self.outer_rank):
            return columns
        for j, column in enumerate(inner.basis[rows].T[:, :, None]):
            places = inner.codes[rows] + j * inner.count
            if isinstance(self._system.crossed, np.ndarray):
                columns -= column * self._crossed_root[places]
            else:
                levels, place = np.unique(places, return_inverse=True)
                columns -= column * self._root.after(self._system.crossed[levels])[place]
        for each in self.effects.outer:
            lines = self._root.rows(each.block.start + each.codes[rows])
            columns += lines if each.values is None else lines * each.values[rows, None]
        columns *= np.sqrt(self.weights[rows])[:, None]
        return columns

    @cached_property
    def _crossed_root(self) -> Floats:
        assert self._system is not None
        return self._root.after(self._system.crossed)

    @cached_property
    def leverages(self) -> Floats:
        """The diagonal (n,) of the hat matrix of all the dummies."""
        by_level = self.inner.members.rows
        leverages = self.inner.leverages.copy()
        for part in slices(len(by_level), self.outer_rank):
            columns = self.outer_columns(by_level[part])
            leverages[by_level[part]] += np.einsum("ir,ir->i", columns, columns)
        return leverages
