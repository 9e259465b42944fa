"""B-splines and natural cubic splines, in the bases of R's bs() and ns()."""

from dataclasses import replace
from typing import Any

import numpy as np

from cookscale.arrays import Floats
from cookscale.formula.evaluation.operators import traced
from cookscale.formula.evaluation.values import (
    BadArgument,
    BadData,
    State,
    Value,
    finite_numbers,
    flag,
    matrix,
    require_room,
    whole_number,
)

_HIGHEST_DEGREE = 30


def bs(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    degree: Value | None = None,
    intercept: Value | None = None,
    boundary_knots: Value | None = None,
    *,
    state: State,
) -> Value:
    power = 3 if degree is None else whole_number(degree, "the degree", 1)
    if power > _HIGHEST_DEGREE:
        raise BadArgument(f"the degree is over the limit of {_HIGHEST_DEGREE}")
    first = 0 if flag(intercept, "intercept") else 1
    ends, inner, caution = state.kept("knots", lambda: _knots(x, df, knots, boundary_knots, power + 1 - first))
    data = x.data
    if ((data < ends[0]) | (data > ends[1])).any():
        caution = "some values lie beyond the boundary knots, where the basis may be ill-conditioned"
    basis = _b_splines(data, ends, inner, power)[:, first:]
    return replace(traced(matrix(basis), [x]), caution=caution)


def ns(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    intercept: Value | None = None,
    boundary_knots: Value | None = None,
    *,
    state: State,
) -> Value:
    """Not formulaic's cr(), which spans the same curves with another basis, and so has other coefficients than R."""
    first = 0 if flag(intercept, "intercept") else 1
    ends, inner, caution = state.kept("knots", lambda: _knots(x, df, knots, boundary_knots, 2 - first))
    data = x.data
    cubics = np.eye(len(inner) + 4)[:, first:]
    # The natural splines are the combinations with no curvature at either end. Householder QR picks the
    # same ones as R, provided that no zero is negative.
    curvature = _cubic(ends, inner, cubics)(ends, nu=2) + 0.0
    if not np.isfinite(curvature).all():
        raise BadData("the knots are too close together or too far apart")
    natural = _cubic(ends, inner, cubics @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:])
    nearest = np.clip(data, *ends)
    basis = natural(nearest)
    outside = np.abs(data - nearest) > 0
    basis[outside] += (data - nearest)[outside, None] * natural(nearest[outside], nu=1)
    return replace(traced(matrix(basis), [x]), caution=caution)


def _b_splines(data: Floats, ends: Floats, inner: Floats, degree: int) -> Floats:
    """Every B-spline on these knots. Beyond the boundary, the outermost polynomials carry on, as in R."""
    # Imported here so that formulas without splines start sooner.
    from formulaic.transforms import basis_spline

    # A knot on the lower boundary only adds a column of zeros. Given one, formulaic would return zeros for
    # every column below the boundary, where R extrapolates.
    proper = inner[inner > ends[0]]
    columns = basis_spline(
        data,
        knots=proper.tolist(),
        degree=degree,
        include_intercept=True,
        lower_bound=ends[0],
        upper_bound=ends[1],
        extrapolation="extend",
    )
    basis = np.column_stack([np.zeros((len(data), len(inner) - len(proper))), *columns.values()])
    basis[np.isnan(data)] = np.nan
    return basis


def _knots(
    x: Value, df: Value | None, knots: Value | None, boundary: Value | None, fewest_df: int
) -> tuple[Floats, Floats, str | None]:
    """The two boundary knots, the inner ones, and any warning about them.

    formulaic would place the knots by all the values, and R does so by those within the boundary.
    """
    data = finite_numbers(x)
    ends = np.array([np.nanmin(data), np.nanmax(data)]) if boundary is None else _given(boundary)
    if len(ends) != 2:
        raise BadArgument("Boundary.knots must be two numbers")
    if not 0 < ends[1] - ends[0] < np.inf:
        raise BadData("a spline needs a range of values between its boundary knots")
    inner, caution = np.empty(0), None
    if knots is not None:
        inner = _given(knots)
    elif df is not None:
        count = whole_number(df, "df", 0) - fewest_df
        inside = data[(data >= ends[0]) & (data <= ends[1])]
        if count < 0:
            caution = f"df is too small, so {fewest_df} is used"
        elif not len(inside):
            raise BadData("no value lies between the boundary knots")
        else:
            inner = np.quantile(inside, np.linspace(0, 1, count + 2)[1:-1])
    require_room(len(data), len(inner) + fewest_df)
    if (inner < ends[0]).any() or (inner >= ends[1]).any():
        raise BadData(
            f"the knots must lie between {ends[0]:g} and {ends[1]:g}, short of the upper end; "
            "lower df or give other knots"
        )
    if (inner == ends[0]).any():
        caution = "a knot falls on the lower boundary; consider a lower df or other knots"
    return ends, inner, caution


def _given(knots: Value) -> Floats:
    if knots.is_coded or knots.data.ndim > 1 or not np.isfinite(knots.data).all():
        raise BadArgument("knots must be finite numbers")
    return np.sort(knots.data)


def _cubic(ends: Floats, inner: Floats, coefficients: Floats) -> Any:
    """A combination of cubic B-splines that can be differentiated, as formulaic's cannot."""
    from scipy.interpolate import BSpline

    knots = np.concatenate([np.full(4, ends[0]), inner, np.full(4, ends[1])])
    return BSpline(knots, coefficients, 3)
