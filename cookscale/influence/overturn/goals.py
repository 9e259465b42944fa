"""What it means to overturn a result, and how far an estimate is from that."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.inference.estimates import Estimates


class Goal(StrEnum):
    SIGNIFICANCE = "significance"  # lost, or gained with the same sign
    SIGN = "sign"
    REVERSE = "reverse"  # significant with the other sign


@dataclass(frozen=True)
class Objective:
    """What a search drives down.

    It is the oriented departure from the null value plus `lean` standard errors, so 0 follows the estimate, and plus
    or minus the critical value follows an end of its interval. Without a lean it is the test statistic.
    """

    orientation: int
    lean: float | None

    def __call__(self, departure: Floats, std_error: Floats) -> Floats:
        """Infinite where the term would have no estimate."""
        oriented = self.orientation * departure
        value = oriented / std_error if self.lean is None else oriented + self.lean * std_error
        return np.where(np.isfinite(value), value, np.inf)


@dataclass(frozen=True)
class Aim:
    """A goal for one term. It is reached when  orientation · departure + side · critical value · std_error < 0."""

    term: int  # its place among those that are measured
    goal: Goal
    orientation: int  # 1 if the estimate must fall, and −1 if it must rise
    side: int  # what passes the null: the interval's leading end (−1), the estimate (0) or the trailing end (1)
    alpha: float

    @staticmethod
    def of(term: int, goal: Goal, full: Estimates, alpha: float) -> "Aim":
        """`full` has every term, with all the data."""
        sign = 1 if full.departure[term] > 0 else -1
        if goal is not Goal.SIGNIFICANCE:
            return Aim(term, goal, sign, int(goal is Goal.REVERSE), alpha)
        return Aim(term, goal, sign, -1, alpha) if full.p_value[term] <= alpha else Aim(term, goal, -sign, 1, alpha)

    @property
    def objective(self) -> Objective:
        """The one that measures this aim itself."""
        return Objective(self.orientation, None if self.side else 0.0)

    def threshold(self, found: Estimates) -> Floats:
        """The value that the oriented test statistic must fall below."""
        return -self.side * found.critical(self.alpha) if self.side else np.zeros(np.shape(found.df))

    def shortfall(self, found: Estimates) -> Floats:
        """How far the test statistic is from the goal: negative past it, and infinite where there is no test."""
        distance = self.orientation * found.statistic - self.threshold(found)
        return np.where(np.isfinite(distance), distance, np.inf)

    def is_reached(self, found: Estimates) -> Booleans:
        return self.shortfall(found) < 0
