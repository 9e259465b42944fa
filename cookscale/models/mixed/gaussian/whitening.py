"""A Gaussian model's rows, turned within each independent block into rows that are uncorrelated.

A small block is turned onto the eigenvectors of its W = V⁻¹. For a large one, those of W within the Krylov space of
its data do as well: every Y' f(W) Y comes out the same. Under random effects alone that space has few dimensions.
"""

from collections.abc import Callable

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.scores import WhitenedRows
from cookscale.numerics.segments import Sets

_SMALL_BLOCK = 24
_NOTHING_NEW = 1e-9  # of a vector's length
_SETTLED = 1e-13  # the relative change in Y'VY, which is the slowest of the forms to converge


class _Space:
    """Orthonormal columns Q for each of B blocks of m rows. A block that needs fewer has columns of zeros."""

    def __init__(self, rows: Integers, data: Floats) -> None:
        count, size = rows.shape
        self.rows, self.data = rows, data[rows]
        self.basis, self.weighed, self._forms = np.zeros((count, size, 0)), np.zeros((count, size, 0)), np.zeros(1)
        is_small = size <= max(_SMALL_BLOCK, data.shape[1])
        self.pending = np.tile(np.eye(size), (count, 1, 1)) if is_small else self._new_part(self.data)

    def _new_part(self, vectors: Floats) -> Floats:
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        vectors = vectors / np.where(lengths > 0, lengths, 1)
        axes, sizes, _ = np.linalg.svd(vectors - self.basis @ (self.basis.mT @ vectors), full_matrices=False)
        is_new = sizes > _NOTHING_NEW
        axes = (axes * is_new[:, None, :])[:, :, is_new.any(axis=0)]
        return axes - self.basis @ (self.basis.mT @ axes)

    def extend(self, weighed: Floats) -> None:
        """By `pending`, given W times it."""
        self.basis = np.concatenate([self.basis, self.pending], axis=2)
        self.weighed = np.concatenate([self.weighed, weighed], axis=2)
        is_whole = self.basis.any(axis=1).sum(axis=1).min() >= self.rows.shape[1]
        self.pending = weighed[:, :, :0] if is_whole or self._has_settled() else self._new_part(weighed)

    def _precision(self) -> Floats:
        """Q'WQ, with −1 on the diagonal for a column of zeros."""
        return self.basis.mT @ self.weighed - np.eye(self.basis.shape[2]) * ~self.basis.any(axis=1, keepdims=True)

    def _has_settled(self) -> bool:
        data, before = self.basis.mT @ self.data, self._forms
        self._forms = (data * np.linalg.solve(self._precision(), data)).sum(axis=1)
        return bool((np.abs(self._forms - before) <= _SETTLED * self._forms).all())

    def whitened(self, in_place: Floats) -> tuple[Floats, Floats, Integers]:
        """The new rows' data and variances, and a row of the block of each. `in_place` gets them turned back."""
        precisions, vectors = np.linalg.eigh(self._precision())
        data, real = vectors.mT @ (self.basis.mT @ self.data), precisions > 0
        origins = np.broadcast_to(self.rows[:, :1], real.shape)
        data *= np.sqrt(np.maximum(precisions, 0))[:, :, None]
        in_place[self.rows] = self.basis @ (vectors @ data)
        return data[real], 1 / precisions[real], origins[real]


def whitened_rows(data: Floats, blocks: Integers, weigh: Callable[[Floats], Floats]) -> WhitenedRows:
    """`data` (n, p + 1) are the design and the residuals in standard coordinates. `weigh` multiplies by W."""
    members = Sets.of_codes(blocks)
    spaces = [_Space(members.rows[places], data) for _, places in members.by_size]
    # Blocks share no rows, so one product with W serves them all.
    while growing := [space for space in spaces if space.pending.size]:
        vectors = np.zeros((len(data), max(space.pending.shape[2] for space in growing)))
        for space in growing:
            vectors[space.rows, : space.pending.shape[2]] = space.pending
        weighed = weigh(vectors)
        for space in growing:
            space.extend(weighed[space.rows, : space.pending.shape[2]])
    in_place = np.empty_like(data)
    rows, variances, origins = map(np.concatenate, zip(*(space.whitened(in_place) for space in spaces), strict=True))
    return WhitenedRows(rows[:, :-1], rows[:, -1:], variances, origins, in_place=in_place)
