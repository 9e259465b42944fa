"""A term's estimate as the members of a set go, one after another."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.influence.overturn.forecast import forecast
from cookscale.influence.overturn.goals import Aim
from cookscale.influence.overturn.pool import Pool, extend
from cookscale.influence.overturn.problem import NO_UNITS, Problem
from cookscale.influence.overturn.record import Attempt

_FEWEST_POINTS, _MOST_POINTS = 3, 40
_FIRST_FEW = 5


@dataclass(frozen=True)
class Trail:
    """Each point is a real refit."""

    counts: Integers  # how many members are gone, from none to all
    estimate: Floats
    low: Floats
    high: Floats


def strongest_first(problem: Problem, aim: Aim, members: Integers) -> Integers:
    """The members in the order in which a greedy search among them alone would take them."""
    if len(members) == 1:
        return members
    whole, members = problem.whole(aim.term), np.sort(members)
    pool = Pool(problem, whole, forecast(problem, whole), members)
    places, _ = extend(pool, NO_UNITS, aim.objective, len(members))
    return np.concatenate([members[places], np.delete(members, places)])


def trail(problem: Problem, aim: Aim, attempt: Attempt, allowance: float) -> Trail:
    """At every count if that is affordable. Otherwise at the first few, and at even steps after them."""
    size = len(attempt.members)
    points = int(np.clip(allowance / problem.costs.refit, _FEWEST_POINTS, _MOST_POINTS))
    first = min(_FIRST_FEW, points // 2, size)
    wanted = np.union1d(np.arange(first), np.linspace(first, size, points - first + 1).round().astype(np.intp))
    refits = {int(count): problem.without(attempt.members[:count], aim.term) for count in wanted[:-1]}
    found = {count: refit.found for count, refit in refits.items() if refit} | {size: attempt.found}
    lines = [np.concatenate([each.estimate, *each.interval(aim.alpha)]) for each in found.values()]
    return Trail(np.array(list(found)), *np.array(lines).T)
