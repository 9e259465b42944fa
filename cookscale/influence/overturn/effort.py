"""What is affordable. It is judged from the size of the job and never from the clock, so that runs repeat.

Costs are in nominal seconds: rough timings on one core. They decide how hard the search tries, and nothing else.
"""

from dataclasses import dataclass
from math import log2

from cookscale.models.core.capabilities import HasCopies
from cookscale.models.core.fit import Fit

ALL_SINGLES = 10.0  # for refitting without each unit
ALL_LARGER_SETS = 1.0  # for all pairs, then all triples, and so on
ONE_SEARCH = 1.0  # for one term in one direction
REFITS_IN_A_SEARCH = 40  # a search may have this many, even if they cost more than that
ALL_SEARCHES = 4.0
BRIEF_SEARCH = 0.5  # where refits are slow, for a caller that has many other checks to make
_REFITS_IN_A_BRIEF_SEARCH = 20
DRAWS = 0.3
TRAILS = 2.0

_OVERHEAD = 5e-4  # of one pass over the data, however few the rows
_FOR_EACH_ROW_OF_A_SET = 4e-6
_PASSES_TO_UNTIE = 3
_PASSES_TO_ITERATE = 4
_DRAWS_IN_A_PASS = 15
_OVERHEAD_OF_A_VARIANCE, _PASSES_FOR_A_VARIANCE = 0.008, 3
_GROWTH_IN_VARIANCES = 1.5  # the power of their number
_TO_INTEGRATE = 5  # how many times slower a likelihood is where random effects have to be integrated out


@dataclass(frozen=True)
class Costs:
    refit: float  # one fit of the remaining rows, with its standard errors
    in_batch: float  # the same for one row among many, by `refitting.refit`
    forecast: float  # the contributions of all units
    draw: float  # of the projected bootstrap
    is_laborious: bool = False  # a fit climbs many times or in many steps, so few rows do not make it quick

    @staticmethod
    def of(fit: Fit) -> "Costs":
        p = fit.rank
        rows = fit.row_count * (4e-7 + 5e-8 * p + 1e-9 * p * p)
        one_pass = _OVERHEAD + rows
        # Absorbed effects and instruments tie the rows together, and a deletion has to undo that.
        has_instruments = fit.traits.first_order_is_exact and not fit.traits.contributions_add_up
        is_tied = fit.residual_df < fit.row_count - p or has_instruments
        contributions = one_pass * (_PASSES_TO_UNTIE if is_tied else 1)
        draw = contributions / _DRAWS_IN_A_PASS
        if fit.traits.first_order_is_exact:
            return Costs(one_pass, (5e-6 + 1e-7 * p) * contributions / one_pass, contributions, draw)
        if not fit.summary.deviations:
            slow = fit.traits.slowness * contributions
            is_laborious = fit.traits.slowness > 1 or isinstance(fit, HasCopies)
            return Costs(_PASSES_TO_ITERATE * slow, slow / 4, slow, draw, is_laborious)
        variances = len(fit.summary.parameters) ** _GROWTH_IN_VARIANCES
        refit = variances * (_OVERHEAD_OF_A_VARIANCE + _PASSES_FOR_A_VARIANCE * rows)
        if fit.traits.normal_errors:
            return Costs(refit, refit, 2 * contributions, draw)
        return Costs(_TO_INTEGRATE * refit, _TO_INTEGRATE * refit, 2 * contributions, contributions)

    @property
    def is_slow(self) -> bool:
        """Whether the usual refits of a search take more than its usual time."""
        return self.is_laborious or REFITS_IN_A_SEARCH * self.refit > ONE_SEARCH

    @property
    def brief_allowance(self) -> float:
        return min(BRIEF_SEARCH, _REFITS_IN_A_BRIEF_SEARCH * self.refit) if self.is_slow else ONE_SEARCH

    def in_batch_of(self, rows: float) -> float:
        """Of one set of so many rows among many sets."""
        return max(self.in_batch, _FOR_EACH_ROW_OF_A_SET * rows)

    def least_path(self, size: int, start: int = 1) -> float:
        """Of going from `start` units to `size`, with a refit each time that the set doubles."""
        return (1 + log2(max(size / start, 1))) * (self.refit + self.forecast)

    def allowance(self, searches: int) -> float:
        """For each of so many searches."""
        return min(max(ONE_SEARCH, REFITS_IN_A_SEARCH * self.refit), ALL_SEARCHES / max(searches, 1))


def usual_most(units: int) -> int:
    """The largest set to look for: ten units, or a tenth of them if that is more."""
    return min(max(10, units // 10), units - 1)


def scan_cost(units: int, axes: int, rank: int) -> float:
    """Of one look at every unit of a `Pool`."""
    solving = 0 if axes == 1 else units * (2e-6 + 1e-7 * axes**2)
    return 1.3e-4 + 1e-9 * rank**3 + units * axes * (1e-7 + 1.5e-10 * rank * (rank + axes)) + solving
