"""Maximize the partial likelihood, or say why it has no maximum."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import listing
from cookscale.models.core.basis import Basis
from cookscale.models.core.kinds import Failure, NoEstimateError
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.cox.risk_sets import RiskSets
from cookscale.numerics.matrices import diagonals, solve_positive

_MOST_STEPS = 100
_SETTLED = 1e-6  # the most that a last step moves any predictor; the error left is about its square
_NO_GAIN = 1e-12  # in the log-likelihood, for each event
_ROUNDING = 1e-8  # of the same, at worst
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

    def at(coordinates: Floats) -> PartialLikelihood:
        return PartialLikelihood(risk_sets, design, offset + design @ coordinates)

    coordinates = step = np.zeros(design.shape[1])
    here = at(coordinates)
    if start is not None and (hinted := at(start)).value[0] > here.value[0]:
        coordinates, here = start, hinted
    idle_strides = 0
    for _ in range(_MOST_STEPS):
        proposed = solve_positive(here.information, here.score)[0]
        if not np.isfinite(proposed).all():
            break
        step, stride = proposed, np.abs(design @ proposed).max()
        gains_nothing = step @ here.score[0] < _NO_GAIN * events
        idle_strides = idle_strides + 1 if gains_nothing else 0
        if stride < _SETTLED or (idle_strides > 2 and stride < _FULL_STRIDE):
            here = at(coordinates + step)
            if (diagonals(here.second_moments) < _MOST_CANCELLATION * diagonals(here.information)).all():
                return coordinates + step, here
            break
        if idle_strides > 2:
            break
        # A short Newton step always gains, though rounding may hide that.
        lowest = here.value[0] - _ROUNDING * events
        while not lowest <= (there := at(coordinates + proposed)).value[0] < np.inf and stride > _FULL_STRIDE:
            proposed, stride = proposed / 2, stride / 2
        coordinates, here = coordinates + proposed, there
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
