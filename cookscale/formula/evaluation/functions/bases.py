"""scale() and poly(), and Python's center() and standardize().

formulaic is imported where it is used, because that takes a quarter of a second, which most formulas need not pay.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from cookscale.arrays import Floats
from cookscale.formula.evaluation.functions.summaries import accurate_mean
from cookscale.formula.evaluation.operators import traced
from cookscale.formula.evaluation.values import (
    BadArgument,
    BadData,
    State,
    Value,
    constant,
    finite_numbers,
    flag,
    matrix,
    numbers,
    require_room,
    scalar,
    single,
    whole_number,
)

HIGHEST_DEGREE = 94
_ORTHONORMAL_WITHIN = 1e-12


def scale(x: Value, center: Value | None = None, scale: Value | None = None, *, state: State) -> Value:
    def learn() -> Floats:
        columns = finite_numbers(x, allow_matrix=True).reshape(len(x), -1).T
        return np.array([_centre_and_spread(column, center, scale) for column in columns]).T

    centres, spreads = state.kept("moments", learn)
    return traced(matrix((x.data.reshape(len(x), -1) - centres) / spreads, x.names), [x])


def center(x: Value, *, state: State) -> Value:
    return scale(x, scale=scalar(0, "logical"), state=state)


def standardize(
    x: Value, center: Value | None = None, rescale: Value | None = None, ddof: Value | None = None, *, state: State
) -> Value:
    """As in patsy and formulaic, the variance is divided by n, where scale() divides by n - 1."""
    lost = 0 if ddof is None else whole_number(ddof, "ddof", 0)
    is_rescaled = flag(rescale, "rescale", True)
    is_centred = flag(center, "center", True)
    if is_rescaled and not is_centred:
        raise BadArgument("patsy and formulaic differ on rescaling without centring; write I(x / sd(x))")
    scaled = scale(single(x), scalar(is_centred, "logical"), scalar(is_rescaled, "logical"), state=state)
    if not is_rescaled:
        return scaled
    count = state.kept("count", lambda: np.count_nonzero(~x.absent()))
    if count <= lost:
        raise BadData("ddof must be less than the number of values")
    return replace(scaled, data=scaled.data * math.sqrt((count - lost) / (count - 1)))


def poly(x: Value, *others: Value, degree: Value | None = None, raw: Value | None = None, state: State) -> Value:
    """In one column or several. The basis comes from the values that are not missing."""
    if state.kept("ends with the degree", lambda: len(others) == 1 and len(others[0]) == 1):
        degree, others = others[0], ()
    if any(len(other) != len(x) for other in others):
        raise BadArgument("name the arguments after the columns, as in poly(x, degree = 2, raw = TRUE)")
    top = 1 if degree is None else whole_number(degree, "the degree", 1)
    inputs = [x, *others]
    require_room(len(x), math.comb(top + len(inputs), top) - 1)
    if len(inputs) > HIGHEST_DEGREE:
        raise BadArgument(f"poly() takes at most {HIGHEST_DEGREE} columns")
    bases = [
        _powers(value, top) if flag(raw, "raw") else state.kept(place, partial(_Orthogonal, value, top)).at(value.data)
        for place, value in enumerate(inputs)
    ]
    if not others:
        return traced(matrix(bases[0]), inputs)
    degrees = list(_degrees(len(inputs), top))[1:]
    columns = [
        math.prod(basis[:, power - 1] for basis, power in zip(bases, powers, strict=True) if power)
        for powers in degrees
    ]
    names = tuple(".".join(map(str, powers)) for powers in degrees)
    return traced(replace(matrix(np.column_stack(columns)), names=names), inputs)


def without_drift(basis: Floats, points: Floats) -> Floats:
    """formulaic's orthonormal polynomials at `points`, which lie in [-1, 1], or ours where those are not orthonormal.

    Its three-term recurrence drifts on skewed data and at high degrees, where R's QR decomposition does not.
    """
    top = basis.shape[1]
    if np.abs(basis.T @ basis - np.eye(top)).max() < _ORTHONORMAL_WITHIN:
        return basis
    return _by_gram_schmidt(points, top)


def _centre_and_spread(column: Floats, center: Value | None, spread: Value | None) -> tuple[float, float]:
    # Not formulaic's scale(), in which one missing value makes every row missing. R leaves such values out.
    present = column[~np.isnan(column)]
    if center is not None and center.kind != "logical":
        centre = constant(center, "center")
    else:
        centre = accurate_mean(present) if flag(center, "center", True) else 0.0
    if spread is not None and spread.kind != "logical":
        return centre, constant(spread, "scale")
    if not flag(spread, "scale", True):
        return centre, 1.0
    if not (present := present - centre).any():
        raise BadData("every value is the same, so there is no spread to scale by")
    largest = np.abs(present).max()
    return centre, largest * np.sqrt(np.sum((present / largest) ** 2) / max(len(present) - 1, 1))


def _powers(x: Value, top: int) -> Floats:
    from formulaic.transforms import poly as formulaic_poly

    return np.asarray(formulaic_poly(numbers(x, allow_matrix=False), degree=top, raw=True))


class _Orthogonal:
    """The polynomials that are orthonormal over the values of x."""

    def __init__(self, x: Value, top: int) -> None:
        from formulaic.transforms import poly as formulaic_poly

        data = finite_numbers(x)[~x.absent()]
        self._known, first = np.unique(data, return_index=True)
        if top >= len(first):
            raise BadData(f"degree {top} needs more than {top} distinct values, and there are {len(first)}")
        if top > HIGHEST_DEGREE:
            raise BadArgument(f"the degree is over the limit of {HIGHEST_DEGREE}")
        self._centre = np.mean(data)
        self._width = np.abs(data - self._centre).max()
        points = (data - self._centre) / self._width
        basis = without_drift(np.asarray(formulaic_poly(points, degree=top)), points)
        self._at_known, self._constant = basis[first], len(data) ** -0.5
        basis = np.column_stack([np.full(len(data), self._constant), basis])
        self._recurrence = basis.T @ (points[:, None] * basis[:, :-1])  # x times each polynomial, in terms of all

    def at(self, data: Floats) -> Floats:
        """The recurrence loses digits at high degrees, so it serves only between the values of the data."""
        nearest = np.searchsorted(self._known, data).clip(max=len(self._known) - 1)
        basis, is_new = self._at_known[nearest], self._known[nearest] != data
        points = (data[is_new] - self._centre) / self._width
        new = np.full((len(points), len(self._recurrence)), self._constant)
        for degree, parts in enumerate(self._recurrence.T, start=1):
            new[:, degree] = (points * new[:, degree - 1] - new[:, :degree] @ parts[:degree]) / parts[degree]
        basis[is_new] = new[:, 1:]
        return basis


def _by_gram_schmidt(points: Floats, top: int) -> Floats:
    """(n, top) for points within [-1, 1]: each column is the last times x, made orthogonal to all before."""
    basis = np.full((len(points), top + 1), len(points) ** -0.5, order="F")
    for degree in range(1, top + 1):
        earlier, column = basis[:, :degree], points * basis[:, degree - 1]
        for _ in range(2):
            column -= earlier @ (earlier.T @ column)
        if not (size := np.linalg.norm(column)) > 1e-10:
            raise BadData(f"the values are too close together for a polynomial of degree {top}")
        basis[:, degree] = column / size
    return basis[:, 1:]


def _degrees(count: int, total: int) -> Iterator[tuple[int, ...]]:
    """Each way to give `count` columns degrees that sum to `total` or less; the first varies fastest."""
    if count == 0:
        yield ()
        return
    for last in range(total + 1):
        for earlier in _degrees(count - 1, total - last):
            yield (*earlier, last)
