"""Newton's method with step-halving, for B searches at once. A likelihood gives the steps, and says when to stop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers


class NewtonStep(NamedTuple):
    """For the A searches that are still going."""

    change: Floats  # (A, d); a search fails where this is not finite
    is_last: Booleans  # (A,): once it is taken, the search has converged
    # Given a fraction (A,) of each change, whether that much may be taken. None where the whole is safe.
    is_uphill: Callable[[Floats], Booleans] | None = None


@np.errstate(all="ignore")
def ascend(
    step_at: Callable[[Integers, Floats], NewtonStep], start: Floats, most_steps: int, most_halvings: int = 40
) -> tuple[Floats, Booleans]:
    """The points (B, d) where the searches end, and which of them converged.

    `step_at(going, points)` gets the numbers (A,) of the searches that are still going, and their points (A, d).
    """
    points, converged, going = start.copy(), np.zeros(len(start), bool), np.arange(len(start))
    for _ in range(most_steps):
        if not len(going):
            break
        step = step_at(going, points[going])
        lengths = _lengths(step, most_halvings)
        moves = lengths > 0
        points[going[moves]] += lengths[moves, None] * step.change[moves]
        converged[going[moves & step.is_last]] = True
        going = going[moves & ~step.is_last]
    return points, converged


def _lengths(step: NewtonStep, most_halvings: int) -> Floats:
    """For each search, the first of 1, ½, ¼… that leads uphill, or else 0."""
    lengths = np.isfinite(step.change).all(axis=1).astype(float)
    if step.is_uphill is None or not lengths.any():
        return lengths
    for _ in range(most_halvings):
        if not (worse := (lengths > 0) & ~step.is_uphill(lengths)).any():
            break
        lengths[worse] /= 2
    return np.where(worse, 0, lengths)
