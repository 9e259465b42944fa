"""A small set without which a term has no estimate at all, such as the only treated states.

The units that hold most of a term's information are deleted in that order. The loss of an estimate is for good, so one
refit shows whether the leaders take it, and bisection finds how many of them do.
"""

from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.influence.distance import are_lost, bearings, distances
from cookscale.influence.overturn.problem import Problem
from cookscale.models.core.kinds import NO_FINITE_ESTIMATE, NoEstimateError
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.matrices import product
from cookscale.numerics.segments import Sets

_MOST_PRUNED = 20


@dataclass(frozen=True)
class Needed:
    members: Integers
    is_infinite: bool  # the fit without them is separated, and not merely short of information on the term


def needed_sets(problem: Problem, limits: list[int]) -> list[Needed | None]:
    """For each term, such a set within its limit on the size, if one is found."""
    variances, changes = _rankings(problem)
    # A lone event can keep an estimate finite with little information, but it pulls hard.
    rankings = [variances] if problem.fit.traits.normal_errors else [variances, changes, -changes]
    found: list[Needed | None] = [None] * len(limits)
    for term, most in enumerate(limits):
        place = term % len(problem.inference.target.names)
        for ranking in rankings:
            leaders = np.argsort(-ranking[:, place], kind="stable")[:most]
            if len(leaders) and (loss := _loss(problem, leaders, place)):
                found[term] = smallest = _fewest_of(problem, loss, place)
                most = len(smallest.members) - 1
    return found


def _rankings(problem: Problem) -> tuple[Floats, Floats]:
    """What deleting each unit adds to each combination's variance, and its first-order change. Both are (units, j)."""
    directions = problem.inference.target.directions
    variances, changes = np.zeros((2, len(problem.units), directions.shape[1]))
    for contribution in problem.fit.contributions(problem.units):
        added = bearings(contribution, np.abs(contribution.gains), directions)
        variances[contribution.index] = np.where(are_lost(contribution, directions), np.inf, added)
        changes[contribution.index] = product(directions.T, contribution.change)[:, :, 0]
    return variances, changes


def _fewest_of(problem: Problem, loss: Needed, place: int) -> Needed:
    too_few = 0
    while too_few + 1 < len(loss.members):
        size = (too_few + len(loss.members)) // 2
        if smaller := _loss(problem, loss.members[:size], place):
            loss = smaller
        else:
            too_few = size
    for unit in loss.members[:-1] if len(loss.members) <= _MOST_PRUNED else ():
        loss = _loss(problem, loss.members[loss.members != unit], place) or loss
    return replace(loss, members=np.sort(loss.members))


def _loss(problem: Problem, units: Integers, place: int) -> Needed | None:
    """By a real refit without the units."""
    full, rows = problem.fit, problem.units.take(units).rows
    try:
        other = Subfit.without(full, rows, to_limit=True)
    except CookscaleError as error:
        # A model that has lost its only coefficient is refused too.
        lost = distances(full, Sets.of_lists([rows]), problem.inference.target).lost
        if lost and lost[0][place]:
            return Needed(units, False)
        is_infinite = isinstance(error, NoEstimateError) and error.failure in NO_FINITE_ESTIMATE
        return Needed(units, True) if is_infinite else None
    if problem.inference.target.in_subfit(other)[2][place]:
        return None
    return Needed(units, len(other.rows) + len(rows) < full.row_count)  # other rows go only if they are separated
