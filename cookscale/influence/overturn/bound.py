"""A lower bound on the size of an overturning set, where the units' contributions add up.

For a set with total information S and score f, the estimate falls by

    l'(I − S)⁻¹ f  =  l'f + (S l)'(I − S)⁻¹ f

Write top(x) for the sum of the k largest values of x over the units. While top‖s‖ < 1, no k units lower it by
more than

    top(l'f) + top‖s l‖ · top‖f‖ / (1 − top‖s‖)

The same expansion bounds the model's standard error. The variance l'(I − S)⁻¹ l lies between 1 and
1 + top(l's l) + (top‖s l‖)² / (1 − top‖s‖), and the residual sum of squares cannot rise, nor fall by more than
top(squares) + (top‖f‖)² / (1 − top‖s‖). Of a robust standard error we use only that it is positive,
and of a likelihood ratio's root only that it has the estimate's sign.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.inference.estimates import critical_value
from cookscale.influence.overturn.goals import Aim
from cookscale.influence.overturn.problem import Problem, Remainder

_BENEFIT_OF_DOUBT = 1e-8  # relative: so much of a set's shortfall may be rounding


@dataclass(frozen=True)
class _Parts:
    """One value for each unit."""

    score_along: Floats  # l'f
    score: Floats  # ‖f‖
    information: Floats  # ‖s‖, its largest eigenvalue
    information_along: Floats  # l's l
    pull: Floats  # ‖s l‖
    squares: Floats
    rows: Floats


def lower_bounds(problem: Problem, aims: list[Aim]) -> list[int]:
    """For aims of one term: a size below which no set reaches each. It is 1 where the algebra does not hold."""
    if not problem.fit.traits.contributions_add_up or problem.inference.target.curved:
        return [1] * len(aims)
    whole = problem.whole(aims[0].term)
    parts = _parts(problem, whole)
    return [_first_possible_size(whole, parts, aim) for aim in aims]


def _parts(problem: Problem, whole: Remainder) -> _Parts:
    parts = _Parts(*np.empty((len(fields(_Parts)), len(problem.units))))
    parts.rows[:] = problem.units.sizes
    for contribution in problem.fit.contributions(problem.units):
        # An axis that one unit alone informs, such as its own dummy, has no score and goes with that unit. Either
        # the term goes too, and the set does not count, or the axis plays no part.
        index, values = contribution.index, np.where(contribution.lost, 0, contribution.values)
        score, along = contribution.score @ whole.mixture, contribution.axes @ whole.direction
        parts.score_along[index], parts.score[index] = score @ whole.direction, np.linalg.norm(score, axis=1)
        parts.information[index], parts.information_along[index] = values.max(axis=1), (values * along**2).sum(axis=1)
        parts.pull[index] = np.linalg.norm(values * along, axis=1)
        parts.squares[index] = contribution.squares @ whole.mixture @ whole.mixture
    return parts


def _top(values: Floats) -> Floats:
    """For k = 1, 2, ...: the most that up to k of the values can add up to."""
    return np.cumsum(np.maximum(np.sort(values)[::-1], 0))


def _first_possible_size(whole: Remainder, parts: _Parts, aim: Aim) -> int:
    room = 1 - _top(parts.information)
    sizes = slice(0, int(np.count_nonzero(room > _BENEFIT_OF_DOUBT)))  # beyond these the bound says nothing
    room, pull, score = room[sizes], _top(parts.pull)[sizes], _top(parts.score)[sizes]
    fall = _top(aim.orientation * parts.score_along)[sizes] + pull * score / room

    # The least that side · critical value · standard error can be, in units of the full fit's standard error
    fit, is_robust = whole.fit, whole.covariance.cluster_codes is not None
    if is_robust or whole.found.likelihood_root is not None or not aim.side:
        margin = np.full(len(room), -np.inf if aim.side < 0 else 0)
    elif aim.side > 0:
        squares_left = 1 - (_top(parts.squares)[sizes] + score**2 / room) / fit.residual_df
        scale = np.sqrt(np.maximum(squares_left, 0)) if fit.scale.is_estimated else 1
        margin = critical_value(whole.found.df, aim.alpha) * scale  # Tukey's is never less, however few means are left
    else:
        variance = 1 + _top(parts.information_along)[sizes] + pull**2 / room
        # A set that counts leaves at least one degree of freedom.
        df = np.maximum(whole.found.df - _top(parts.rows)[sizes], 1)
        growth = fit.residual_df / df if fit.scale.is_estimated else 1
        critical = replace(whole.found[np.zeros(len(df), np.intp)], df=df).critical(aim.alpha)
        margin = -critical * np.sqrt(variance * growth)

    start = aim.orientation * whole.found.departure / whole.step
    possible = start - fall + margin < _BENEFIT_OF_DOUBT * (1 + np.abs(start))
    return 1 + int(possible.argmax() if possible.any() else len(possible))
