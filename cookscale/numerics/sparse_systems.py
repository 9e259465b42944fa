"""Large symmetric systems that are positive semidefinite: by conjugate gradients, or through a root of the inverse."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers

Linear = Callable[[Floats], Floats]

_HUB = 10  # a row with more entries than this times the root of the size links nearly everything


def conjugate_gradients(
    times: Linear, roughly_solve: Linear, right: Floats, allowed: Floats, most_steps: int
) -> Floats | None:
    """A solution whose residuals are within those `allowed`; None if the steps do not find one.

    The system may be singular, if it is consistent. `roughly_solve` is the preconditioner.
    """
    solution, residual = np.zeros(len(right)), right.copy()
    direction, size = np.zeros(len(right)), 1.0
    for _ in range(most_steps):
        if (np.abs(residual) <= allowed).all():
            return solution
        scaled = roughly_solve(residual)
        size, before = float(residual @ scaled), size
        direction = scaled + size / before * direction
        change = times(direction)
        if not (curvature := direction @ change) > 0:
            break
        solution += size / curvature * direction
        residual -= size / curvature * change
    return None


def envelope(matrix: Any) -> float:
    """A bound on the entries of a sparse matrix's Cholesky factor, in Cuthill and McKee's order with any hubs last."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = matrix.shape[0]
    ordinary = np.flatnonzero(np.diff(matrix.indptr) <= _HUB * np.sqrt(size))
    if not len(ordinary):
        return size**2 / 2
    order = ordinary[reverse_cuthill_mckee(matrix[ordinary][:, ordinary], symmetric_mode=True)]
    entries, reach = matrix[order][:, order].tocoo(), np.zeros(len(order), np.intp)
    np.maximum.at(reach, entries.row, entries.row - entries.col)
    return float(reach.sum()) + size * (size - len(order) + 1.0)


class DenseRoot:
    """R (q, r), where RR' inverts a matrix in r of its rows and columns, and is zero in the others."""

    def __init__(self, matrix: Floats, kept: Integers, size: int) -> None:
        """`matrix` (r, r) is of those `kept`, and may be overwritten. It must be positive definite."""
        from scipy.linalg import lapack

        upper, failed = lapack.dpotrf(matrix.T, clean=True, overwrite_a=True)
        if failed or not np.isfinite(upper.diagonal()).all():
            raise np.linalg.LinAlgError
        self._root = np.zeros((size, len(kept)))
        self._root[kept] = lapack.dtrtri(upper, overwrite_c=True)[0]

    def solve(self, right: Floats) -> Floats:
        return self._root @ (self._root.T @ right)

    def after(self, lines: Any) -> Floats:
        """`lines` (m, q), which may be sparse, times R."""
        return lines @ self._root

    def rows(self, places: Integers) -> Floats:
        return self._root[places]


class SparseRoot:
    """The same from sparse factors LDL', where R is L'⁻¹ D^-½ in the order of their pivots."""

    def __init__(self, matrix: Any, kept: Integers, size: int) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        try:
            self._factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        except RuntimeError:
            raise np.linalg.LinAlgError from None
        upper, order = self._factors.U, self._factors.perm_c
        if not ((upper.diagonal() > 0).all() and np.array_equal(order, self._factors.perm_r)):
            raise np.linalg.LinAlgError
        self._half = sparse.diags_array(upper.diagonal() ** -0.5) @ upper[:, order].tocsr()  # R' times the matrix
        self._kept = sparse.eye_array(size, format="csr")[:, kept]

    def solve(self, right: Floats) -> Floats:
        return self._kept @ self._factors.solve(self._kept.T @ right)

    def after(self, lines: Any) -> Floats:
        return self._whitened(lines @ self._kept)

    def rows(self, places: Integers) -> Floats:
        distinct, place = np.unique(places, return_inverse=True)
        return self._whitened(self._kept[distinct])[place]

    def _whitened(self, lines: Any) -> Floats:
        return (self._half @ self._factors.solve((lines if isinstance(lines, np.ndarray) else lines.toarray()).T)).T
