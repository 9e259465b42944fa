"""Maximize the partial likelihood, or say why it has no maximum."""

from functools import lru_cache

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import listing
from cookscale.models.columns.basis import Basis
from cookscale.models.core.kinds import Failure, NoEstimateError
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.cox.risk_sets import RiskSets
from cookscale.numerics.matrices import diagonals, solve_positive
from cookscale.numerics.newton import NewtonStep, ascend

_MOST_STEPS = 100
_MOST_HALVINGS = 1_100  # enough to make any finite step short
_SETTLED = 1e-6  # the most that a last step moves any predictor; the error left is about its square
_NO_GAIN = 1e-12  # in the log-likelihood, for each event
_VALUE_NOISE = 1e-8  # the rounding of the same, at worst
_FULL_STRIDE = 0.1  # on the way to infinity each step moves some predictor by about 1, and gains nothing
_OUT_OF_SIGHT = 10.0  # a fit on its way to infinity has log hazard ratios beyond this
_MOST_CANCELLATION = 1e12  # of the second moments over the information
_EXTREME = 1e6  # a value over the median size of its column's values
_INVOLVED = 1e-2  # of the largest column's part in a step


class MonotoneLikelihoodError(NoEstimateError):
    """The log-likelihood rises toward `bound` along `direction`, a change (p,) of the coefficients."""

    def __init__(self, message: str, direction: Floats, bound: float) -> None:
        super().__init__(message, Failure.RUNS_TO_INFINITY)
        self.direction, self.bound = direction, bound


@np.errstate(all="ignore")
def maximize(
    risk_sets: RiskSets, basis: Basis, offset: Floats, start: Floats | None, names: tuple[str, ...]
) -> tuple[Floats, PartialLikelihood]:
    """The coordinates in `basis`, and the likelihood there. `names` are those of the columns kept."""
    design, events = basis.columns, risk_sets.term_weights.sum()

    @lru_cache(maxsize=2)  # a step starts where the last one was tried
    def at(*coordinates: float) -> PartialLikelihood:
        return PartialLikelihood(risk_sets, design, offset + design @ coordinates)

    step, idle_strides = np.zeros(design.shape[1]), 0
    if start is None or not at(*start).value[0] > at(*step).value[0]:
        start = step

    def step_at(_: Integers, points: Floats) -> NewtonStep:
        nonlocal step, idle_strides
        here = at(*points[0])
        proposed = solve_positive(here.information, here.score)
        stride = np.abs(proposed @ design.T).max(axis=1)
        if np.isfinite(proposed).all():
            step = proposed[0]
            idle_strides = idle_strides + 1 if step @ here.score[0] < _NO_GAIN * events else 0
        is_last = stride < (_FULL_STRIDE if idle_strides > 2 else _SETTLED)
        if idle_strides > 2 and not is_last[0]:
            return NewtonStep(proposed * np.nan, is_last)

        def is_uphill(lengths: Floats) -> Booleans:
            """A short Newton step always gains, though rounding may hide that."""
            there = at(*(points[0] + lengths[0] * step)).value
            return (lengths * stride <= _FULL_STRIDE) | (there >= here.value - _VALUE_NOISE * events) & (there < np.inf)

        return NewtonStep(proposed, is_last, is_uphill)

    (coordinates,), (converged,) = ascend(step_at, start[None], _MOST_STEPS, _MOST_HALVINGS)
    here = at(*coordinates)
    if converged and (diagonals(here.second_moments) < _MOST_CANCELLATION * diagonals(here.information)).all():
        return coordinates, here
    error = _refusal(basis, coordinates, step if idle_strides else coordinates, names)
    if error.failure is Failure.RUNS_TO_INFINITY and idle_strides:
        raise MonotoneLikelihoodError(str(error), basis.transform @ step, float(here.value[0]))
    raise error


def _refusal(basis: Basis, coordinates: Floats, direction: Floats, names: tuple[str, ...]) -> NoEstimateError:
    """Why the search ended at `coordinates`, going in this direction."""
    columns = basis.columns @ np.linalg.inv(basis.transform)
    sizes = np.abs(columns).T
    extreme = [
        name
        for name, size in zip(names, sizes, strict=True)
        if size.max() > _EXTREME * np.median(size[size > size.max() / _MOST_CANCELLATION / 10])
    ]
    if extreme:
        return NoEstimateError(
            f"The Cox model cannot be fitted accurately: some values of {listing(extreme)} are over a million times as "
            "far from the median as the others. Check them, or take logarithms."
        )
    if np.ptp(basis.columns @ coordinates) < _OUT_OF_SIGHT:
        return NoEstimateError("The Cox model did not converge. Check the offsets and weights for extreme values.")
    parts = np.abs(basis.transform @ direction) * sizes.max(axis=1)
    named = [name for name, part in zip(names, parts, strict=True) if part > _INVOLVED * parts.max()]
    which = f"The coefficient of {named[0]} runs" if len(named) == 1 else f"The coefficients of {listing(named)} run"
    return NoEstimateError(
        f"{which} to infinity, so there is no finite estimate. A level has no events, or its events all come before "
        "the others'. Leave out the term, merge that level with another, or move the factor into strata().",
        Failure.RUNS_TO_INFINITY,
    )
