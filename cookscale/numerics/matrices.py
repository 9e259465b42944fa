"""Stacks of symmetric matrices."""

from math import prod

import numpy as np

from cookscale.arrays import Floats, Integers

_LARGE = 64
_LOWER = np.tri(_LARGE, dtype=bool)
_MANY, _SMALL = 1_000, 8  # matrices in a stack, and rows in each
_NULL = 1e-8  # a singular value of unit columns


def inverse_root(matrices: Floats) -> Floats:
    """The inverse of each lower Cholesky factor, (B, k, k), with NaN where a matrix is not positive definite.

    The first j rows depend on the leading j by j block alone.
    """
    count, size = matrices.shape[:2]
    if size >= _LARGE:
        return np.stack([_by_lapack(matrix) for matrix in matrices]) if count > 1 else _by_lapack(matrices[0])[None]
    if size > 2 and (count < 8 * size or size > 16):
        try:
            return np.where(_LOWER[:size, :size], np.linalg.inv(np.linalg.cholesky(matrices)), 0)
        except np.linalg.LinAlgError:
            pass
    return _by_elimination(matrices)


def inverse_of_root(roots: Floats) -> Floats:
    """The inverses of the matrices that `inverse_root` was given."""
    if len(roots) > 1 or roots.shape[1] < _LARGE:
        return product(roots.mT, roots)
    from scipy.linalg import lapack

    upper = lapack.dlauum(roots[0].T)[0]
    inverse = upper + upper.T
    np.fill_diagonal(inverse, upper.diagonal())
    return np.asarray(inverse)[None]


def _by_lapack(matrix: Floats) -> Floats:
    from scipy.linalg import lapack

    upper, failed = lapack.dpotrf(matrix.T, clean=True)
    return np.full_like(matrix, np.nan) if failed else lapack.dtrtri(upper, overwrite_c=True)[0].T


def _by_elimination(matrices: Floats) -> Floats:
    """Row operations on [A | I], with the stack along the fast axis."""
    count, size = matrices.shape[:2]
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        if size == 1:
            return 1 / np.sqrt(np.where(matrices > 0, matrices, np.nan))
        work = np.zeros((size, 2 * size, count))
        work[:, :size] = matrices.transpose(1, 2, 0)
        for j in range(size):
            work[j, size + j] = 1
            row = work[j, j + 1 : size + j + 1]
            row /= np.sqrt(np.where(work[j, j] > 0, work[j, j], np.nan))
            work[j + 1 :, j + 1 : size + j + 1] -= row[: size - j - 1, None] * row
    return np.ascontiguousarray(work[:, size:].transpose(2, 0, 1))


def diagonals(matrices: Floats) -> Floats:
    return matrices.diagonal(axis1=-2, axis2=-1)


def log_pivots(inverse_roots: Floats) -> Floats:
    """The terms (B, k) whose sum is the log-determinant of the matrices that `inverse_root` was given."""
    return -2 * np.log(diagonals(inverse_roots))


def product(left: Floats, right: Floats) -> Floats:
    """`left @ right`, quicker where the inner size is 1, and where a whole stack meets one matrix."""
    if left.shape[-1] == 1:
        return left * right
    if left.ndim > 2 and right.ndim == 2:
        return (left.reshape(prod(left.shape[:-1]), len(right)) @ right).reshape(*left.shape[:-1], right.shape[1])
    if left.ndim == 2 and right.ndim > 2:
        return product(right.mT, left.T).mT
    return left @ right


def picked_columns(combinations: Floats) -> Integers | None:
    """Which column of a matrix each of `combinations` (p, j) picks, if they are all columns of the identity."""
    if np.count_nonzero(combinations) != combinations.shape[1]:
        return None
    places, picks = np.nonzero(combinations.T == 1)
    return picks if np.array_equal(places, np.arange(combinations.shape[1])) else None


def outer_squares(rows: Floats) -> Floats:
    """Each row's outer product with itself, flattened: (n, p) to (n, p²)."""
    return (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), rows.shape[1] ** 2)


def solve_positive(matrices: Floats, vectors: Floats) -> Floats:
    """Solve (B, k, k) for (B, k), with NaN where a matrix is not positive definite."""
    if vectors.shape == matrices.shape[:2] and len(vectors) >= _MANY and 1 < vectors.shape[1] <= _SMALL:
        return np.ascontiguousarray(solve_stacked(matrices.transpose(1, 2, 0).copy(), vectors.T.copy()).T)
    root = inverse_root(matrices)
    return np.einsum("bji,bj->bi", root, np.einsum("bij,bj->bi", root, vectors))


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def solve_stacked(matrices: Floats, vectors: Floats) -> Floats:
    """The same for (k, k, ...) and (k, ...), with the stack along the fast axes. Both are overwritten."""
    size = len(vectors)
    for j in range(size):
        matrices[j, j][~(matrices[j, j] > 0)] = np.nan
        for i in range(j + 1, size):
            factor = matrices[j, i] / matrices[j, j]
            matrices[i, i:] -= factor * matrices[j, i:]
            vectors[i] -= factor * vectors[j]
    for j in reversed(range(size)):
        vectors[j] = (vectors[j] - (matrices[j, j + 1 :] * vectors[j + 1 :]).sum(axis=0)) / matrices[j, j]
    return vectors


def solve_scaled(matrix: Floats, right: Floats) -> Floats:
    """Solve a square system whose rows may differ hugely in size, as coefficients in their own units do."""
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    return np.linalg.solve(matrix / sizes, right / sizes)


def nearest_orthonormal(matrices: Floats) -> Floats:
    """A (A'A)^-1/2 for each A: the orthonormal columns closest to A's."""
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right


def null_weights(matrix: Floats) -> Floats:
    """Columns that span the null space of `matrix`, whose own columns may be in any units."""
    sizes, each = np.linalg.norm(matrix, axis=0), np.eye(matrix.shape[1])
    if not (is_used := sizes > 0).any():
        return each
    _, values, vectors = np.linalg.svd(matrix[:, is_used] / sizes[is_used])
    null = vectors[np.count_nonzero(values > _NULL) :].T
    return np.hstack([each[:, ~is_used], each[:, is_used] / sizes[is_used] @ null])
