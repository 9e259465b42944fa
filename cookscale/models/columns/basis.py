"""Orthonormal coordinates for a model matrix, so that cross-products lose no digits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.columns.far_values import FarRows, find_far_rows, isolate
from cookscale.models.columns.precision import ALL_BUT_EXPLAINED, Stored
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.triangles import WIDE, inverse_of_upper, row_batches, times_upper, weighted_gram

_ALIASED = 1e-7  # R's tolerance, but of a column's length about its centre, so that timestamps survive
_NO_SPREAD = 1e-13  # of its size: a column that varies less may be all rounding
_CANCELLED = 1e-11  # of the sizes of a sum's terms
_ORTHONORMAL = 1e-13
_SAFE_INFLATION = 1e8  # the sum of the columns' variance inflation factors; an aliased one has over 1e14
_MANY_VALUES = 2_000_000
_NEARLY_ALL = 1 - 1e-6  # of a column's sum of squares


@dataclass(frozen=True)
class Basis:
    """`columns` is X[:, kept] @ transform, and orthonormal under the weights."""

    columns: Floats  # (n, p)
    transform: Floats  # (p, p)
    kept: Integers  # (p,)
    aliases: Floats  # (p, P − p): the other columns of X are X[:, kept] @ aliases
    # Far values are confined to the first columns, whose other entries are tiny but have all their digits.
    far_count: int = 0
    taming: Floats | None = None  # (n,): as in `FarRows`

    def unknown_moves(self) -> Floats:
        """Columns (P, P − p) that span the changes of the coefficients which change no row's predictor."""
        return null_space(self.kept, self.aliases)

    def holds_far_values(self, sets: Sets) -> Booleans:
        """Whether each set has all that is far in some column."""
        if not self.far_count:
            return np.zeros(len(sets), bool)
        squares = self.columns[:, : self.far_count] ** 2
        return (sets.sum(squares[sets.rows]) > _NEARLY_ALL * squares.sum(axis=0)).any(axis=1)


def null_space(kept: Integers, aliases: Floats) -> Floats:
    """One column for each dropped coefficient: a rise of 1 in it, with what cancels that in the kept ones."""
    moves = np.zeros((sum(aliases.shape), aliases.shape[1]))
    moves[np.setdiff1d(np.arange(len(moves)), kept)], moves[kept] = np.eye(aliases.shape[1]), -aliases
    return moves


def _by_cholesky(gram: Floats) -> Floats | None:
    """The same triangle as QR's at a fifth of the cost, unless squaring the columns has lost too many digits."""
    root = inverse_root(gram[None])[0]
    is_safe = np.diag(gram) @ np.einsum("ij,ij->j", root, root) <= _SAFE_INFLATION
    return inverse_of_upper(root.T) if is_safe else None


def _triangle(matrix: Floats, root_weights: Floats) -> Floats:
    """R of the weighted QR decomposition, a batch of rows at a time."""
    width = matrix.shape[1]
    is_large = width >= WIDE or matrix.size >= _MANY_VALUES
    if is_large and (quick := _by_cholesky(weighted_gram(matrix, root_weights))) is not None:
        return quick
    triangle: Any = np.zeros((width, width))
    step = max(4 * width, 40_000 // width)
    for start in range(0, len(matrix), step):
        part = slice(start, start + step)
        triangle = np.linalg.qr(np.concatenate([triangle, matrix[part] * root_weights[part, None]]), mode="r")
    return triangle


def _independent(triangle: Floats, thresholds: Floats) -> Integers:
    """The columns that do not depend on those to their left."""
    small = np.abs(np.diag(triangle)) <= thresholds
    first = int(small.argmax()) if small.any() else len(small)
    kept = list(range(first))
    found = np.empty((0, len(small) - first))
    for column in range(first, len(small)):
        rest = triangle[first:, column]
        for _ in range(2):
            rest = rest - (found @ rest) @ found
        if (length := np.linalg.norm(rest)) > thresholds[column]:
            kept.append(column)
            found = np.vstack([found, rest / length])
    return np.array(kept, dtype=np.intp)


def _aliases(triangle: Floats, kept: Integers, thresholds: Floats, scale: Floats, shift: Floats) -> Floats:
    """From the triangle of the scaled and shifted columns. A part that is only rounding becomes zero."""
    dropped = np.setdiff1d(np.arange(len(scale)), kept)
    if not len(kept) or not len(dropped):
        return np.zeros((len(kept), len(dropped)))
    orthonormal, upper = np.linalg.qr(triangle[:, kept])
    parts = np.linalg.solve(upper, orthonormal.T @ triangle[:, dropped])
    parts[np.abs(parts) * np.linalg.norm(upper, axis=0)[:, None] <= thresholds[dropped]] = 0
    constant = shift[dropped] - shift[kept] @ parts
    constant[np.abs(constant) <= _CANCELLED * (np.abs(shift[dropped]) + np.abs(shift[kept]) @ np.abs(parts))] = 0
    aliases = parts * scale[kept, None]
    aliases[0] += constant
    return aliases / scale[dropped]


def _rank(
    columns: Floats, root_weights: Floats, scale: Floats, shift: Floats, stored: Stored
) -> tuple[Floats, Integers, Floats]:
    """The triangle of the scaled and shifted columns, those to keep, and the others' aliases."""
    triangle = _triangle(columns, root_weights)
    rounding = _NO_SPREAD * np.abs(shift) * np.linalg.norm(root_weights)
    lengths, left = np.linalg.norm(triangle, axis=0), np.abs(np.diag(triangle))
    thresholds = np.maximum(_ALIASED * lengths, rounding)
    for j in np.flatnonzero(left <= ALL_BUT_EXPLAINED * lengths).tolist():
        thresholds[j] = max(thresholds[j], stored.rounding(j, root_weights * scale[j], lengths[j], left[j]))
    kept = _independent(triangle, thresholds)
    return triangle, kept, _aliases(triangle, kept, thresholds, scale, shift)


def _orthonormal(columns: Floats, triangle: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Overwrite independent columns with orthonormal ones. Also the triangular matrix that does so."""

    def multiply_columns(upper: Floats) -> None:
        for part in row_batches(*columns.shape):
            columns[part] = times_upper(columns[part], upper)

    transform = inverse_of_upper(triangle * np.sign(np.diag(triangle))[:, None])
    multiply_columns(transform)
    gram = weighted_gram(columns, np.sqrt(weights))
    if np.abs(gram - np.eye(len(gram))).max() > _ORTHONORMAL:
        polish = inverse_of_upper(np.linalg.cholesky(gram).T)
        multiply_columns(polish)
        transform = times_upper(transform, polish)
    return columns, transform


def _for_raw_columns(transform: Floats, scale: Floats, shift: Floats) -> Floats:
    """From a transform of columns that were scaled and then shifted. Only with an intercept is there a shift."""
    raw = transform * scale[:, None]
    raw[0] -= shift @ transform
    return raw


def _beside_far_rows(matrix: Floats, weights: Floats, far: FarRows, stored: Stored) -> Basis:
    """A far value would swamp its column's mean, and make the column look like its own square."""
    scale, shift, root_weights = far.scale, far.centre * far.scale, np.sqrt(weights)
    columns = matrix * scale - shift
    _, kept, aliases = _rank(columns, root_weights * far.taming, scale, shift, stored)
    columns, recipe, far_count = isolate(columns[:, kept], far.rows)
    columns, transform = _orthonormal(columns, _triangle(columns, root_weights), weights)
    transform = _for_raw_columns(recipe @ transform, scale[kept], shift[kept])
    return Basis(columns, transform, kept, aliases, far_count, far.taming)


def orthonormalize(matrix: Floats, weights: Floats, stored: Stored | None = None) -> Basis:
    """Columns that depend on those to their left are dropped. `stored` has them before any centring or sweeping."""
    stored = stored or Stored(matrix)
    width, has_intercept = matrix.shape[1], bool((matrix[:, 0] == 1).all())
    lowest, highest = matrix.min(axis=0), matrix.max(axis=0)
    if far := find_far_rows(matrix, lowest, highest, has_intercept):
        return _beside_far_rows(matrix, weights, far, stored)
    scale = 2.0 ** -np.frexp(np.maximum(highest, -lowest))[1]  # powers of two, which round nothing
    shift = np.zeros(width)
    columns = np.empty(matrix.shape)
    for part in slices(len(matrix), 30 * width):  # small blocks transpose within the cache
        np.multiply(matrix[part], scale, out=columns[part])
    if has_intercept:
        shift[1:] = (weights @ columns)[1:] / weights.sum()
        columns -= shift
    triangle, kept, aliases = _rank(columns, np.sqrt(weights), scale, shift, stored)
    if not len(kept):
        return Basis(columns[:, kept], np.zeros((0, 0)), kept, aliases)
    if len(kept) < width:
        columns, triangle = columns[:, kept], _triangle(triangle[:, kept], np.ones(width))
    columns, transform = _orthonormal(columns, triangle, weights)
    return Basis(columns, _for_raw_columns(transform, scale[kept], shift[kept]), kept, aliases)
