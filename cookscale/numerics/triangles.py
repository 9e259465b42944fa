"""Work with the triangular factor of a tall matrix. With many columns, BLAS's triangular routines halve it."""

from collections.abc import Iterator

import numpy as np

from cookscale.arrays import Floats
from cookscale.numerics.segments import slices

WIDE = 200  # columns: with fewer, importing scipy would cost more than it saves


def row_batches(count: int, width: int) -> Iterator[slice]:
    """Narrow ones stay in the cache; wide ones have enough rows for BLAS's full speed."""
    return slices(count, min(20 * width, 500))


def inverse_of_upper(upper: Floats) -> Floats:
    if len(upper) < WIDE:
        return np.linalg.inv(upper)
    from scipy.linalg import lapack

    return np.asarray(lapack.dtrtri(upper)[0])


def times_upper(rows: Floats, upper: Floats) -> Floats:
    if len(upper) < WIDE:
        return rows @ upper
    from scipy.linalg import blas

    # BLAS takes matrices by columns, so it is given the transposed problem in whichever form needs no copy.
    if upper.flags.f_contiguous:
        return np.asarray(blas.dtrmm(1.0, upper, rows.T, trans_a=True).T)
    return np.asarray(blas.dtrmm(1.0, upper.T, rows.T, lower=True).T)


def weighted_gram(columns: Floats, root_weights: Floats) -> Floats:
    """X'WX, a batch of rows at a time."""
    width = columns.shape[1]
    gram = np.zeros((width, width))
    for part in row_batches(*columns.shape):
        weighted = columns[part] * root_weights[part, None]
        gram += weighted.T @ weighted
    return gram
