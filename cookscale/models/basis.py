"""Orthonormal coordinates for a model matrix, so that cross-products lose no digits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.numerics.segments import slices

_ALIASED = 1e-7  # R's tolerance, but of a column's spread, so that timestamps survive
_ROUNDING = 1e-13  # of its size
_CANCELLED = 1e-11  # of the sizes of a sum's terms


@dataclass(frozen=True)
class Basis:
    """`columns` is X[:, kept] @ transform, and orthonormal under the weights."""

    columns: Floats  # (n, p)
    transform: Floats  # (p, p), upper triangular
    kept: Integers  # (p,)
    aliases: Floats  # (p, P − p): the other columns of X are X[:, kept] @ aliases


def _triangle(matrix: Floats, root_weights: Floats) -> Floats:
    """R of the weighted QR decomposition, a batch of rows at a time."""
    width = matrix.shape[1]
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


def orthonormalize(matrix: Floats, weights: Floats) -> Basis:
    width = matrix.shape[1]
    size = np.maximum(matrix.max(axis=0), -matrix.min(axis=0))
    scale = 2.0 ** -np.frexp(size)[1]  # powers of two, which round nothing
    shift = np.zeros(width)
    columns = np.empty(matrix.shape)
    for part in slices(len(matrix), 30 * width):  # small blocks transpose within the cache
        np.multiply(matrix[part], scale, out=columns[part])
    if (matrix[:, 0] == 1).all():
        shift[1:] = (weights @ columns)[1:] / weights.sum()
        columns -= shift
    triangle = _triangle(columns, np.sqrt(weights))
    thresholds = np.maximum(
        _ALIASED * np.linalg.norm(triangle, axis=0), _ROUNDING * np.abs(shift) * np.sqrt(weights.sum())
    )
    kept = _independent(triangle, thresholds)
    aliases = _aliases(triangle, kept, thresholds, scale, shift)
    if len(kept) < width:
        columns, triangle = columns[:, kept], _triangle(triangle[:, kept], np.ones(width))
    if not len(kept):
        return Basis(columns, triangle, kept, aliases)
    transform = np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])
    gram = np.zeros_like(transform)
    for part in slices(len(columns), len(kept)):
        columns[part] = columns[part] @ transform
        gram += (columns[part].T * weights[part]) @ columns[part]
    if np.abs(gram - np.eye(len(kept))).max() > 1e-13:
        polish = np.linalg.inv(np.linalg.cholesky(gram).T)
        columns, transform = columns @ polish, transform @ polish
    uncentred = transform * scale[kept, None]
    uncentred[0] -= shift[kept] @ transform
    return Basis(columns, uncentred, kept, aliases)
