"""Real refits: of every set where that takes a few seconds, and otherwise of those that matter.

Sizes decide what is affordable, never the clock, so that results repeat.
"""

from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.inference.estimands import Target
from cookscale.inference.testing import refits_for
from cookscale.influence.distance import distances
from cookscale.models.core.capabilities import HasBlocks, KnowsItsCost, QuickRefits, refits_are_quick
from cookscale.models.core.fit import Fit
from cookscale.models.core.refits import Refits
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

# Work is counted in rows of a model with few parameters, at about 250,000 a second.
_A_SECOND, _OVERHEAD_OF_A_FIT = 250_000, 1_500
_FOR_ALL, _FOR_LEADERS, _FOR_DOUBTS, _FOR_SEARCHES = 3, 4, 20, 6  # seconds
_FEW_PARAMETERS, _FEW_COEFFICIENTS, _LAPLACE = 4, 10, 3
_ROWS_TO_SEARCH, _MOST_SEARCHED = 15_000, 20
_SMALL_ROWS = 5_000  # larger data seldom have a second maximum to search for
_FEWEST_LEADERS, _MOST_LEADERS = 3, 20
_FEWEST_DOUBTS = 5
_DOUBTFUL = 0.25  # a move of half a standard error, or the loss of a fifth of the information along some axis


@dataclass(frozen=True)
class Cost:
    """What refitting costs in one model."""

    rows: int  # weighted by the variance parameters
    work: float  # of one warm refit
    search_work: float = 0  # of a fit from afresh, where the model knows it

    @staticmethod
    def of(fit: Fit, grouping_factors: int) -> "Cost":
        weight = max(1, len(fit.summary.parameters) // _FEW_PARAMETERS)
        a_pass = fit.row_count * max(1, fit.rank / _FEW_COEFFICIENTS)
        if isinstance(fit, KnowsItsCost):
            seconds = fit.seconds()
            work = max(a_pass + _OVERHEAD_OF_A_FIT, seconds.refit * _A_SECOND)
            return Cost(fit.row_count * weight, work, seconds.search * _A_SECOND)
        a_pass *= max(1, grouping_factors) ** 2
        passes = weight * (_LAPLACE if isinstance(fit, HasBlocks) else 1) * fit.traits.slowness
        return Cost(fit.row_count * weight, (a_pass + _OVERHEAD_OF_A_FIT) * passes)

    def refits_in(self, seconds: float) -> int:
        return int(seconds * _A_SECOND / self.work)

    @property
    def is_small(self) -> bool:
        return self.rows <= _SMALL_ROWS

    @property
    def searches(self) -> int:
        """How many refits may each search afresh for another maximum."""
        in_time = _FOR_SEARCHES * _A_SECOND // max(self.search_work, 1)
        return int(np.clip(min(_ROWS_TO_SEARCH // self.rows, in_time), 2, _MOST_SEARCHED))

    @property
    def few_seconds(self) -> int:
        """How many warm refits take a few seconds."""
        return max(self.searches, self.refits_in(_FOR_ALL))

    @property
    def leaders(self) -> int:
        return int(np.clip(self.refits_in(_FOR_LEADERS), _FEWEST_LEADERS, _MOST_LEADERS))


@dataclass(frozen=True)
class Refitted:
    index: Integers  # of the sets that were refitted, ascending
    refits: Refits  # of those alone. It lacks standard errors where only the changes are quick.
    is_whole: bool
    is_warm: bool  # no refit searched afresh unless it moved far
    doubts_left: int = 0  # the sets whose short cut is in doubt, and which were too many to refit

    def with_copies(self, sets: Sets, originals: Integers) -> "Refitted":
        """For all `sets`, each a copy of the one that `originals` numbers among those here."""
        index = np.flatnonzero(np.isin(originals, self.index))
        refits = self.refits.repeated(sets.take(index), np.searchsorted(self.index, originals[index]))
        return replace(self, index=index, refits=refits)


def refitted(
    fit: Fit, sets: Sets, target: Target, cost: Cost, workers: Workers, *, has_changes: bool, tests: bool
) -> Refitted:
    """`has_changes` says that every set's real change is known already, so that only standard errors are news.

    Without `tests`, the refits of leaders are spared their standard errors.
    """
    index, doubts_left = np.arange(len(sets)), 0
    with_errors = len(sets) <= cost.few_seconds or _are_quick(fit, sets)
    if not (with_errors or not has_changes and isinstance(fit, QuickRefits) and fit.changes_are_quick(sets)):
        doubtful, most = _doubtful(fit, sets), max(_FEWEST_DOUBTS, cost.refits_in(_FOR_DOUBTS))
        index = np.union1d(_leaders(fit, sets, target)[: cost.leaders], doubtful[:most])
        with_errors, doubts_left = tests, len(np.setdiff1d(doubtful, index))
    warm = len(sets) > cost.searches or not cost.is_small
    refits = refits_for(fit, sets.take(index), target, workers, errors=with_errors, warm=warm)
    return Refitted(index, refits, len(index) == len(sets), warm, doubts_left)


def _are_quick(fit: Fit, sets: Sets) -> bool:
    """A fit knows what takes one second."""
    return refits_are_quick(fit, sets) or refits_are_quick(fit, sets.take(np.arange(0, len(sets), _FOR_ALL)))


def _largest_first(values: Floats) -> Integers:
    return np.argsort(-values, kind="stable")


@np.errstate(all="ignore")
def _leaders(fit: Fit, sets: Sets, target: Target) -> Integers:
    """In turn the next by the distance, and the next by the distance against its law."""
    found = distances(fit, sets, target)
    scaled = (found.cd - found.weights.sum(axis=1)) / np.linalg.norm(found.weights, axis=1)
    in_turn = np.column_stack([_largest_first(values)[:_MOST_LEADERS] for values in (found.cd, scaled)]).ravel()
    return np.array(list(dict.fromkeys(in_turn.tolist())))


def _doubtful(fit: Fit, sets: Sets) -> Integers:
    """The sets that move the fit far or hold much of its information, the worst first.

    All the coefficients count, since a set that moves an unmeasured one changes the weights of the others.
    """
    doubt = np.zeros(len(sets))
    for contribution in fit.contributions(sets):
        distance = (contribution.change**2).sum(axis=(1, 2))
        doubt[contribution.index] = np.maximum(distance, np.abs(contribution.gains).max(axis=1, initial=0))
    return _largest_first(doubt)[: np.count_nonzero(doubt > _DOUBTFUL)]
