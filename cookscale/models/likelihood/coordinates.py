"""Between a point and the named parameters, some of which the rows may not determine."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.columns.basis import orthonormalize
from cookscale.models.columns.precision import Stored
from cookscale.models.columns.regressors import Regressors
from cookscale.numerics.triangles import inverse_of_upper

_UNINVOLVED = 1e-5  # of the largest entry of a move, in the parameters' typical sizes


class ScaledColumns(NamedTuple):
    columns: Floats  # (n, k): X @ transform, uncorrelated and of unit mean square but for far values
    transform: Floats  # (P, k)
    moves: Floats  # (P, P − k): the changes of the coefficients that change no row
    weights: Floats  # (n,), under which the columns are orthonormal


@dataclass(frozen=True, eq=False)
class LinearPredictor:
    regressors: Regressors
    offset: Floats
    places: Integers  # of its coefficients among the parameters

    def take(self, rows: Integers) -> Self:
        return replace(self, regressors=self.regressors.take(rows), offset=self.offset[rows])


def scaled_columns(regressors: Regressors, matrix: Floats | None = None) -> ScaledColumns:
    """`matrix` is what is left of the regressors' own once something has been swept out."""
    stored = Stored(regressors.matrix, regressors.inherited)
    matrix = regressors.matrix if matrix is None else matrix
    basis = orthonormalize(matrix, regressors.weights, stored)
    weights = regressors.weights * (1 if basis.taming is None else basis.taming**2)
    weights = weights / weights.sum()
    columns, centring = matrix[:, basis.kept], np.eye(len(basis.kept))
    if len(basis.kept) and (columns[:, 0] == 1).all():
        centring[0, 1:] = -weights @ columns[:, 1:]
        columns[:, 1:] += centring[0, 1:]
    triangle = np.linalg.qr(columns * np.sqrt(weights)[:, None], mode="r")
    upper = inverse_of_upper(triangle * np.sign(np.diag(triangle))[:, None]) if len(triangle) else triangle
    transform = np.zeros((matrix.shape[1], len(upper)))
    transform[basis.kept] = centring @ upper
    return ScaledColumns(columns @ upper, transform, basis.unknown_moves(), weights)


class KeptParameters(NamedTuple):
    kept: Integers
    aliases: Floats  # as a fit's
    matrix: Floats  # (p, P): from parameters to the equivalent ones in which those not kept are zero


def kept_parameters(moves: Floats, sizes: Floats) -> KeptParameters:
    """Drop a parameter for each of the `moves` (P, a), as far to the right as may be. `sizes` (P,) are typical."""
    work, dropped = moves / sizes[:, None], []
    for j in range(moves.shape[1]):
        work[:, j:] /= np.abs(work[:, j:]).max(axis=0)
        place = np.flatnonzero(np.abs(work[:, j:]).max(axis=1) > 1e-3)[-1]
        pivot = j + int(np.abs(work[place, j:]).argmax())
        work[:, [j, pivot]] = work[:, [pivot, j]]
        column = work[:, j] / work[place, j]
        work -= np.outer(column, work[place])
        work[:, j] = column
        dropped.append(place)
    work = work[:, np.argsort(dropped)]
    work[np.abs(work) < _UNINVOLVED * np.abs(work).max(axis=0)] = 0
    kept, gone = np.delete(np.arange(len(sizes)), dropped), np.sort(np.array(dropped, np.intp))
    aliases = -work[kept] * sizes[kept, None] / sizes[gone]
    matrix = np.eye(len(sizes))[kept]
    matrix[:, gone] = aliases
    return KeptParameters(kept, aliases, matrix)
