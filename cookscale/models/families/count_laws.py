"""The laws of single rows whose outcome is a binomial or Poisson count."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.families import Family
from cookscale.numerics import special


@dataclass(frozen=True)
class CountLaws:
    """One law for each row. A count may be any whole number, inside the law's range or not."""

    mean: Floats
    sd: Floats
    skewness: Floats
    largest: Floats  # the top of the range; infinite for a Poisson count

    def beyond(self, counts: Floats, side: int) -> Floats:
        """P(Y > count), or for the side −1 P(Y ≤ count); each with all its digits when it is small."""
        chance = (counts < 0 if side > 0 else counts >= 0).astype(float)
        inside = np.flatnonzero((counts >= 0) & (counts < self.largest))
        k, mean, n = counts[inside], self.mean[inside], self.largest[inside]
        if np.isinf(n).all():
            chance[inside] = (special.gammainc if side > 0 else special.gammaincc)(k + 1, mean)
        elif (n == 1).all():
            chance[inside] = mean if side > 0 else 1 - mean
        elif side > 0:
            chance[inside] = special.betainc(k + 1, n - k, mean / n)
        else:
            chance[inside] = special.betainc(n - k, k + 1, 1 - mean / n)
        return chance


def count_laws(family: Family, mu: Floats, prior: Floats) -> CountLaws | None:
    """The laws that `family.draw` draws from, for the counts y · prior; None unless they are binomial or Poisson."""
    if family.kurtosis(mu, prior) is None:
        return None
    sd = np.sqrt(prior * family.variance(mu))
    skewness = family.variance_slope(mu) / sd
    if not family.is_binomial:
        return CountLaws(prior * mu, sd, skewness, np.full(len(mu), np.inf))
    trials = np.rint(prior)
    return CountLaws(trials * mu, sd, skewness, trials)
