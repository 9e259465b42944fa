"""The kinds of standard error, and the clusters that some of them need."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from cookscale.arrays import Integers


class Vcov(StrEnum):
    CLASSICAL = "classical"
    HC0 = "hc0"
    HC1 = "hc1"
    HC2 = "hc2"
    HC3 = "hc3"
    CR0 = "cr0"
    CR1 = "cr1"
    CR3 = "cr3"

    @property
    def is_clustered(self) -> bool:
        return self in (Vcov.CR0, Vcov.CR1, Vcov.CR3)

    @property
    def leverage_power(self) -> float:
        """Each row's score is divided by (1 − leverage) to this power."""
        return {Vcov.HC2: 0.5, Vcov.HC3: 1.0}.get(self, 0.0)


@dataclass(frozen=True)
class Clusters:
    name: str
    codes: Integers  # (n,), from 0, with every level present
    labels: tuple[str, ...] = ()  # for messages; empty where the clusters have none

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    def take(self, rows: Integers) -> "Clusters":
        return Clusters(self.name, pd.factorize(self.codes[rows])[0])

    def crossed_with(self, other: "Clusters") -> "Clusters":
        return Clusters(f"{self.name}:{other.name}", cells(self.codes, other.codes))


def cells(first: Integers, second: Integers) -> Integers:
    """Codes for the combinations of two factors that occur."""
    return pd.factorize(first * (int(second.max()) + 1) + second)[0]


def pairs(owner: Integers, codes: Integers) -> tuple[Integers, Integers, Integers]:
    """The combinations of a set and a level that occur: their sets, their levels, and each entry's combination."""
    count = int(codes.max(initial=0)) + 1
    keys = owner * count + codes
    if (keys[1:] >= keys[:-1]).all():  # as when the sets are rows or levels, and much quicker than sorting
        opens = np.flatnonzero(np.append(True, keys[1:] > keys[:-1])[: len(keys)])
        return owner[opens], codes[opens], np.repeat(np.arange(len(opens)), np.diff(opens, append=len(keys)))
    distinct, place = np.unique(keys, return_inverse=True)
    return distinct // count, distinct % count, place


def is_nested(child: Integers, parent: Integers) -> bool:
    """Whether each level of `child` lies within one level of `parent`."""
    parents = np.zeros(child.max() + 1, np.intp)
    parents[child] = parent
    return bool((parents[child] == parent).all())
