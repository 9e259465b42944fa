"""What is known so far about one aim."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Integers
from cookscale.inference.estimates import Estimates
from cookscale.influence.overturn.goals import Aim
from cookscale.influence.overturn.problem import Remainder


@dataclass(frozen=True)
class Attempt:
    """A set of units, and the term in a real refit without them."""

    members: Integers
    found: Estimates
    shortfall: float


@dataclass
class Record:
    aim: Aim
    most: int  # larger sets are not sought
    lower_bound: int = 1  # proved: no smaller set reaches the aim
    smallest: Attempt | None = None  # of those that reach it
    closest: Attempt | None = None  # of those that do not

    @property
    def sought_size(self) -> int:
        """The largest size at which a set would be news."""
        return len(self.smallest.members) - 1 if self.smallest else self.most

    @property
    def is_open(self) -> bool:
        """Whether such a set may exist."""
        return self.lower_bound <= self.sought_size

    def consider(self, remainder: Remainder) -> None:
        """Of two sets of one size that reach the aim, the one that goes further is kept."""
        attempt = Attempt(remainder.deleted, remainder.found, float(self.aim.shortfall(remainder.found)[0]))
        if attempt.shortfall >= 0:
            if attempt.shortfall < (self.closest.shortfall if self.closest else np.inf):
                self.closest = attempt
        elif not self.smallest or _rank(attempt) < _rank(self.smallest):
            self.smallest = attempt
            # On the very edge of an aim, a fresh fit can pass where the refits behind the bound just did not.
            self.lower_bound = min(self.lower_bound, len(attempt.members))


def _rank(attempt: Attempt) -> tuple[int, float]:
    return len(attempt.members), attempt.shortfall
