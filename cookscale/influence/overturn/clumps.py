"""Units that may hide one another, which no greedy search would begin to delete.

Take a few rows far from the rest and close together. Each is fitted well as long as another stays, so deleting one
changes nothing. They show instead by holding much of the information on the term, and each far more than any other row.
"""

import numpy as np

from cookscale.arrays import Integers
from cookscale.influence.overturn.forecast import loses_the_term
from cookscale.influence.overturn.problem import Problem, Remainder

_LEAST_HELD = 0.3  # of the information on the term, by a clump as a whole
_LEAST_GAP = 2.0  # the ratio of its weakest member's information to the next unit's
_MOST_CLUMPS = 2


def clumps(problem: Problem, whole: Remainder, most: int) -> list[Integers]:
    """Sets of 2 to `most` units with the largest l's l, each ending at a wide gap; the smallest first."""
    held = np.empty(len(problem.units))
    for contribution in problem.fit.contributions(problem.units):
        along = (contribution.values * (contribution.axes @ whole.direction) ** 2).sum(axis=1)
        held[contribution.index] = np.where(loses_the_term(contribution, whole.direction), 0, along)
    order = np.argsort(-held, kind="stable")[: most + 1]
    ranked = np.maximum(held[order], np.finfo(float).eps)
    sizes, gaps = np.arange(1, len(order)), ranked[:-1] / ranked[1:]
    gaps[(sizes < 2) | (np.cumsum(ranked[:-1]) < _LEAST_HELD)] = 0
    widest = np.argsort(-gaps, kind="stable")[:_MOST_CLUMPS]
    return [order[:size] for size in np.sort(sizes[widest[gaps[widest] >= _LEAST_GAP]])]
