"""Find values that dwarf the rest of their column, such as a code for "missing" that was read as a number."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers

_FAR = 1e4  # typical distances from the centre
_FAR_RESPONSE = 300.0  # the same; variances are its square, and lose their digits sooner
_SAMPLE = 1_000  # rows, from which centres and typical distances are taken
_FEWEST_DISTANCES = 8  # in a sample; a sparser column is read whole
_NO_DISTANCE = 1e-12  # a distance below this, relative to the centre or to 1, may be all rounding


@dataclass(frozen=True)
class FarRows:
    """Once shrunk by `taming`, no row dwarfs the others, so that their rank can be judged."""

    centre: Floats  # (P,): zero without an intercept
    scale: Floats  # (P,): powers of two, which bring a typical distance from the centre near 1
    rows: Integers
    taming: Floats  # (n,): what shrinks each far row to the size of the others; 1 for those


def _centre_and_distance(values: Floats, size: float, centred: bool) -> tuple[float, Floats]:
    """The centre, and the distances from it that are more than rounding. Up to three quarters may be far."""
    centre = float(values[np.argpartition(np.abs(values), len(values) // 4)[len(values) // 4]]) if centred else 0.0
    distances = np.abs(values - centre)
    return centre, distances[distances > _NO_DISTANCE * max(abs(centre), min(size, 1.0))]


def find_far_rows(
    matrix: Floats, lowest: Floats, highest: Floats, has_intercept: bool, limit: float = _FAR
) -> FarRows | None:
    """`lowest` and `highest` are the columns' extremes. None if no value is far."""
    size = np.maximum(highest, -lowest)
    centre, typical = np.zeros(len(size)), size.copy()
    sample = matrix[:: max(1, len(matrix) // _SAMPLE)]
    for j in np.flatnonzero((size != 1) & (highest > lowest)):  # dummies are never far
        centre[j], distances = _centre_and_distance(sample[:, j], size[j], has_intercept)
        if len(distances) < _FEWEST_DISTANCES:
            centre[j], distances = _centre_and_distance(matrix[:, j], size[j], has_intercept)
        if len(distances):
            typical[j] = np.partition(distances, (len(distances) - 1) // 4)[(len(distances) - 1) // 4]
    columns = np.flatnonzero(np.maximum(highest - centre, centre - lowest) > limit * typical)
    if not len(columns):
        return None
    reach = (np.abs(matrix[:, columns] - centre[columns]) / typical[columns]).max(axis=1)
    far = reach > limit
    return FarRows(centre, 2.0 ** -np.frexp(typical)[1], np.flatnonzero(far), np.where(far, 1 / reach.clip(1), 1))


def far_in(values: Floats) -> FarRows | None:
    """The same for one column (n,), with the limit that suits a response."""
    return find_far_rows(values[:, None], values.min(keepdims=True), values.max(keepdims=True), True, _FAR_RESPONSE)


def unexplained_far_responses(response: Floats, residuals: Floats) -> FarRows | None:
    """The response's far rows, unless the model accounts for them, as a level's own dummy would."""
    far = far_in(response)
    return far if far and np.abs(residuals).max() * far.scale[0] > _FAR_RESPONSE / 4 else None


def isolate(columns: Floats, rows: Integers) -> tuple[Floats, Floats, int]:
    """Recombine scaled columns so that a few of them, which come first, hold all that is far in `rows`.

    This is Gaussian elimination with complete pivoting on those rows. Its multipliers are at most 1, so the other
    rows keep their digits. Gives the new columns, the matrix that makes them from the old, and how many are far.
    """
    recipe = np.eye(columns.shape[1])
    pivots: list[int] = []
    others = list(range(columns.shape[1]))
    while others:
        sizes = np.abs(columns[rows][:, others])
        if sizes.max() < _FAR / 4:  # the scales are rounded to powers of two
            break
        place, column = np.unravel_index(sizes.argmax(), sizes.shape)
        pivots.append(others.pop(int(column)))
        line, pivot = columns[rows[place]].copy(), pivots[-1]
        # Dividing first leaves exact zeros in every row that has the same code.
        columns[:, others] -= np.outer(columns[:, pivot] / line[pivot], line[others])
        recipe[:, others] -= np.outer(recipe[:, pivot] / line[pivot], line[others])
    return columns[:, pivots + others], recipe[:, pivots + others], len(pivots)
