"""The laws of single rows whose outcome is a binomial or Poisson count."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.families import Family
from cookscale.numerics import special


@dataclass(frozen=True)
class CountLaws(ABC):
    """One law for each row. A count may be any whole number, inside the law's range or not."""

    mean: Floats
    sd: Floats
    skewness: Floats
    largest: Floats  # the top of the range

    def at_most(self, counts: Floats) -> Floats:
        """P(Y ≤ count)."""
        chance = (counts >= 0).astype(float)
        inside = np.flatnonzero((counts >= 0) & (counts < self.largest))
        chance[inside] = self._at_most(counts[inside], self.mean[inside], self.largest[inside])
        return chance

    def above(self, counts: Floats) -> Floats:
        """P(Y > count), with all its digits when it is small."""
        chance = (counts < 0).astype(float)
        inside = np.flatnonzero((counts >= 0) & (counts < self.largest))
        chance[inside] = self._above(counts[inside], self.mean[inside], self.largest[inside])
        return chance

    @abstractmethod
    def _at_most(self, counts: Floats, mean: Floats, largest: Floats) -> Floats: ...

    @abstractmethod
    def _above(self, counts: Floats, mean: Floats, largest: Floats) -> Floats: ...


class _Poisson(CountLaws):
    def _at_most(self, counts: Floats, mean: Floats, largest: Floats) -> Floats:
        return special.gammaincc(counts + 1, mean)

    def _above(self, counts: Floats, mean: Floats, largest: Floats) -> Floats:
        return special.gammainc(counts + 1, mean)


class _Binomial(CountLaws):
    def _at_most(self, counts: Floats, mean: Floats, largest: Floats) -> Floats:
        return special.betainc(largest - counts, counts + 1, 1 - mean / largest)

    def _above(self, counts: Floats, mean: Floats, largest: Floats) -> Floats:
        return special.betainc(counts + 1, largest - counts, mean / largest)


class _Binary(CountLaws):
    def _at_most(self, counts: Floats, mean: Floats, largest: Floats) -> Floats:
        return 1 - mean

    def _above(self, counts: Floats, mean: Floats, largest: Floats) -> Floats:
        return mean


def count_laws(family: Family, mu: Floats, prior: Floats) -> CountLaws | None:
    """The laws that `family.draw` draws from, for the counts y · prior; None unless they are binomial or Poisson."""
    if family.kurtosis(mu, prior) is None:
        return None
    sd = np.sqrt(prior * family.variance(mu))
    skewness = family.variance_slope(mu) / sd
    if not family.is_binomial:
        return _Poisson(prior * mu, sd, skewness, np.full(len(mu), np.inf))
    trials = np.rint(prior)
    return (_Binary if (trials == 1).all() else _Binomial)(trials * mu, sd, skewness, trials)
