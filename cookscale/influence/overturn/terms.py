"""The fewest units whose deletion changes the significance of a joint test.

Small sets are all tried where that is cheap, which proves the bound. Then a greedy path follows the first-order
changes with refits on the way, and each member is offered back. Every set that is reported was really refitted.
"""

from dataclasses import dataclass, field
from itertools import combinations
from math import comb

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.inference.covariance import Covariance
from cookscale.inference.joint import Hypothesis, JointTests
from cookscale.inference.joint_without import has_closed_form, screened_tests, tests_without
from cookscale.influence.overturn import effort
from cookscale.influence.overturn.effort import Costs
from cookscale.models.core.capabilities import refits_are_quick
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_BATCH_DIVISOR = 8  # a step of the path takes this part of the units that have gone, and at least one
_BRIEF_DIVISOR = 2  # the same in a brief search
_STARTS = 3  # of paths, each from another first unit


@dataclass(frozen=True)
class TermOverturn:
    members: Integers | None  # None if no set was found
    found: JointTests | None  # without them, for every response
    lower_bound: int  # no smaller set does it


@dataclass(frozen=True)
class TermSearch:
    """For one response of a hypothesis that has a test with all the data."""

    covariance: Covariance
    hypothesis: Hypothesis
    units: Sets
    alpha: float
    response: int
    is_significant: bool
    _tested: dict[frozenset[int], JointTests | None] = field(default_factory=dict)  # by the units deleted

    @staticmethod
    def of(covariance: Covariance, hypothesis: Hypothesis, units: Sets, alpha: float, response: int) -> "TermSearch":
        is_significant = bool(hypothesis.test(covariance).p_value[response] <= alpha)
        return TermSearch(covariance, hypothesis, units, alpha, response, is_significant)

    def shortfall(self, tests: JointTests | None) -> Floats:
        """Negative past the goal, and infinite where there is no test. Among p-values of 0, the statistic decides."""
        if tests is None:
            return np.array(np.inf)
        p_value, statistic = tests.p_value[..., self.response], tests.statistic[..., self.response]
        with np.errstate(all="ignore"):
            gap = np.where(p_value > 0, np.log(self.alpha / p_value), 1e3 + statistic)
        return np.where(np.isnan(gap), np.inf, gap if self.is_significant else -gap)

    def _refitted(self, deleted: Integers) -> tuple[Subfit, Covariance]:
        if not len(deleted):
            return Subfit.whole(self.covariance.fit), self.covariance
        subfit = Subfit.without(self.covariance.fit, self.units.take(deleted).rows, to_limit=True)
        return subfit, self.covariance.for_rows(subfit.fit, subfit.rows)

    def _remainder(self, deleted: Integers) -> tuple[Subfit, Covariance, Hypothesis] | None:
        try:
            subfit, covariance = self._refitted(deleted)
        except CookscaleError:
            return None
        own = self.hypothesis.for_subfit(subfit, covariance)
        return None if own is None else (subfit, covariance, own)

    def without(self, deleted: Integers) -> JointTests | None:
        if (key := frozenset(deleted.tolist())) not in self._tested:
            try:
                self._tested[key] = self.hypothesis.in_subfit(*self._refitted(deleted))
            except CookscaleError:
                self._tested[key] = None
        return self._tested[key]

    def reaches(self, deleted: Integers) -> bool:
        return bool(self.shortfall(self.without(deleted)) < 0)

    def all_small_sets(self, most: int, bound: int, workers: Workers, left: float) -> tuple[Integers | None, int]:
        """The best of the smallest sets that do it, if trying all finds one; and the size that this proves.

        Sets of two or more may take `left` nominal seconds in all.
        """
        fit, count, costs = self.covariance.fit, len(self.units), Costs.of(self.covariance.fit)
        in_closed_form = has_closed_form(self.covariance, self.hypothesis, self.units)
        for size in range(bound, most + 1):
            each = costs.in_batch_of(size * float(self.units.sizes.mean())) if in_closed_form else costs.refit
            is_free = size == 1 and in_closed_form and refits_are_quick(fit, self.units)
            if not is_free and comb(count, size) * each > (effort.ALL_LARGER_SETS if size > 1 else effort.ALL_SINGLES):
                break
            if size > 1 and (left := left - comb(count, size) * each) < 0:
                break
            members = np.array(list(combinations(range(count), size)), np.intp)
            sets = self.units.unions(Sets(members.ravel(), np.arange(len(members) + 1) * size))
            if in_closed_form and not has_closed_form(self.covariance, self.hypothesis, sets):
                break
            gaps = self.shortfall(tests_without(fit, self.covariance, [self.hypothesis], sets, workers)[0])
            if gaps.min() < 0:
                return members[gaps.argmin()], bound
            # Where a fit can fail to converge, a set without a test proves nothing.
            if bound == size and (fit.traits.first_order_is_exact or np.isfinite(gaps).all()):
                bound += 1
        return None, bound

    def path(self, most: int, skipped: int, divisor: int) -> Integers | None:
        """Greedy, but for the first step, which passes over the `skipped` best units."""
        deleted, before = np.zeros(0, np.intp), 0
        while left := self._remainder(deleted):
            subfit, covariance, own = left
            if len(deleted) and self.shortfall(own.test(covariance)) < 0:
                return next(
                    (deleted[:size] for size in _sizes_between(before, len(deleted)) if self.reaches(deleted[:size])),
                    deleted,
                )
            sets = subfit.own_sets(self.units)
            remaining = np.flatnonzero(sets.sizes)
            if len(deleted) == most or len(remaining) < 2:
                break
            gaps = self.shortfall(screened_tests(covariance, own, sets.take(remaining)))
            order = np.argsort(gaps, kind="stable")[: np.isfinite(gaps).sum()][0 if len(deleted) else skipped :]
            if not len(batch := order[: min(max(len(deleted) // divisor, 1), most - len(deleted))]):
                break
            deleted, before = np.append(deleted, remaining[batch]), len(deleted)
        return None

    def trimmed(self, members: Integers, refits: int) -> Integers:
        """Less each member that the others can do without, the last first, as far as so many refits go."""
        for member in members[::-1][:refits]:
            if len(members) > 1 and self.reaches(fewer := members[members != member]):
                members = fewer
        return members


def _sizes_between(low: int, high: int) -> list[int]:
    """A few sizes between these, in ascending order."""
    return sorted({low + (high - low) * eighth // 8 for eighth in range(1, 8)} - {low, high})


def fewest_for_a_term(
    covariance: Covariance,
    hypothesis: Hypothesis,
    units: Sets,
    alpha: float,
    most: int,
    workers: Workers,
    response: int = 0,
    bound: int = 1,
    *,
    brief: bool = False,
) -> TermOverturn:
    """Of up to `most` units. The hypothesis must have a test with all the data. No set is smaller than `bound`.

    Where refits are slow, a `brief` search follows one path in longer steps, and offers few members back.
    """
    search, costs = TermSearch.of(covariance, hypothesis, units, alpha, response), Costs.of(covariance.fit)
    starts, divisor, allowance = _STARTS, _BATCH_DIVISOR, np.inf
    refits = max(effort.REFITS_IN_A_SEARCH, int(effort.ONE_SEARCH / costs.refit))
    if brief and costs.is_slow:
        starts, divisor, allowance = 1, _BRIEF_DIVISOR, costs.brief_allowance
        refits = int(allowance / costs.refit / 2)
    best, bound = search.all_small_sets(most, bound, workers, allowance)
    for skipped in range(starts if best is None else 0):
        limit = most if best is None else len(best) - 1
        if limit < bound or (skipped and _BATCH_DIVISOR * costs.least_path(limit) > effort.ALL_SEARCHES):
            break
        try:
            members = search.path(limit, skipped, divisor)
        except CookscaleError:  # what is left has no first-order changes to follow
            continue
        best = best if members is None else search.trimmed(members, refits)
    return TermOverturn(best, None if best is None else search.without(best), bound)
