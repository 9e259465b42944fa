"""Each inner level, reduced once to q pseudo-rows, so that the criterion costs nothing in n.

This is the square-root form of the per-level cross-products. What varies within levels is summed apart,
so the criterion is a sum of positive parts and keeps its digits however large the variance between levels.
"""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.mixed.structure.layout import Layout, sparse_rows
from cookscale.models.mixed.structure.residual import ResidualCovariance
from cookscale.numerics.segments import sum_by

_SMALL_DENSE = 40_000  # elements, below which a sparse matrix's overhead outweighs its zeros
_MOST_TAKEN = 0.5  # of a sum of squares within levels


def by_level(matrices: Floats, pseudo_rows: Any) -> Any:
    """Multiply each level's q lines of a dense or sparse matrix by its own of `matrices` (G, q, q)."""
    levels, q = matrices.shape[:2]
    if isinstance(pseudo_rows, np.ndarray):
        return (matrices @ pseudo_rows.reshape(levels, q, pseudo_rows.shape[1])).reshape(pseudo_rows.shape)
    columns = np.repeat(np.arange(levels * q).reshape(levels, q), q, axis=0)
    return sparse_rows(matrices.reshape(levels * q, q), columns, levels * q) @ pseudo_rows


class Reduction:
    """All of it is whitened by R. Within a level, the inner columns are `directions` @ `triangle`."""

    def __init__(self, layout: Layout, errors: ResidualCovariance, data: Floats) -> None:
        self.layout, self.errors = layout, errors
        q, level = layout.inner_width, layout.level
        self.directions = errors.whiten(layout.values[:, :q])
        self.triangle = np.zeros((layout.levels, q, q))
        for j in range(q):
            column, earlier = self.directions[:, j], self.directions[:, :j]
            before = np.bincount(level, column**2, layout.levels)
            for _ in range(2 if j else 0):
                along = sum_by(level, layout.levels, earlier * column[:, None])
                column -= np.einsum("nj,nj->n", earlier, along[level])
                self.triangle[:, :j, j] += along
            after = np.bincount(level, column**2, layout.levels)
            length = np.sqrt(np.where(after > 1e-24 * before, after, 0))
            self.triangle[:, j, j] = length
            column /= np.where(length > 0, length, np.inf)[level]
        within = errors.whiten(data)
        self.between = self.collect(within)
        within -= self.expand(self.between)
        self.within = within.T @ within
        if layout.width:
            self.outer, self.outer_between = self._outer_columns()
            self.outer_gram = self.outer.T @ self.outer
            self.outer_within = layout.dissection.blocks_of(self.outer_gram)
            for key, block in layout.dissection.blocks_of(self.outer_between.T @ self.outer_between).items():
                self.outer_within[key] -= block
            self.outer_data_within = self.outer.T @ within

    @property
    def _is_sparse(self) -> bool:
        dissection = self.layout.dissection
        return max(len(self.directions), dissection.size) * dissection.size > _SMALL_DENSE or len(dissection.tiers) > 1

    @cached_property
    def _spread(self) -> Any:
        """`expand` as a sparse matrix."""
        layout, q = self.layout, self.layout.inner_width
        return sparse_rows(self.directions, layout.level[:, None] * q + np.arange(q), layout.levels * q)

    def _outer_columns(self) -> tuple[Any, Any]:
        """As rows and as pseudo-rows, each dense or sparse."""
        layout, dissection = self.layout, self.layout.dissection
        if not self._is_sparse:
            outer = np.zeros((len(layout.level), dissection.size))
            np.put_along_axis(outer, dissection.column, layout.values[:, layout.inner_width :], axis=1)
            outer = self.errors.whiten(outer)
            return outer, self.collect(outer).reshape(-1, dissection.size)
        outer = self.errors.whitener @ layout.outer_matrix
        between = self._spread.T.tocsr() @ outer
        is_full = max(between.shape) * dissection.size <= max(_SMALL_DENSE, 10 * between.nnz)
        return outer, between.toarray() if is_full and len(dissection.tiers) == 1 else between

    def unwhitened_outer(self) -> Any:
        """R⁻¹ times the outer columns."""
        return (
            (self.errors.whitener.T @ self.outer).tocsr()
            if self._is_sparse
            else self.errors.unwhiten_weights(self.outer)
        )

    def without_levels(
        self, layout: Layout, errors: ResidualCovariance, gone: Integers, their_data: Floats, change: Floats
    ) -> "Reduction | None":
        """That of the other rows' data times `change`, without another pass over them.

        `gone` are the rows of whole levels, `their_data` is whitened, and there are no outer effects. None where
        the subtraction would lose digits.
        """
        levels = np.unique(self.layout.level[gone])
        pseudo_rows = self.between[levels].reshape(-1, their_data.shape[1])
        theirs = their_data.T @ their_data
        # Only the response's sum is left to stand alone; the design's get the levels' part added.
        if theirs[-1, -1] > _MOST_TAKEN * self.within[-1, -1]:
            return None
        rest = copy(self)
        rest.layout, rest.errors, rest.directions = layout, errors, np.delete(self.directions, gone, axis=0)
        rest.within = change.T @ (self.within - theirs + pseudo_rows.T @ pseudo_rows) @ change
        rest.triangle, rest.between = (
            self.triangle.copy(),
            (self.between.reshape(-1, len(change)) @ change).reshape(*self.between.shape[:2], -1),
        )
        rest.triangle[levels] = rest.between[levels] = 0
        return rest

    @property
    def _is_wide(self) -> bool:
        """Whether a sparse product beats a loop over the inner columns. scipy's is imported only for outer effects."""
        return self.layout.inner_width > 2 and self._is_sparse

    def collect(self, values: Floats) -> Floats:
        """Rows (n, c) to pseudo-rows (G, q, c)."""
        layout = self.layout
        shape = layout.levels, layout.inner_width, values.shape[1]
        if self._is_wide:
            return (self._spread.T @ values).reshape(shape)
        pseudo = np.empty(shape)
        for j in range(layout.inner_width):
            pseudo[:, j] = sum_by(layout.level, layout.levels, values * self.directions[:, j, None])
        return pseudo

    def expand(self, pseudo: Floats) -> Floats:
        """Pseudo-rows back to rows."""
        if self._is_wide:
            return self._spread @ pseudo.reshape(-1, pseudo.shape[2])
        values = np.zeros((len(self.directions), pseudo.shape[2]))
        for j in range(pseudo.shape[1]):
            values += pseudo[:, j][self.layout.level] * self.directions[:, j, None]
        return values
