"""How the spread of z grows with a group's weight, where the model's covariance is wrong.

A source of variation that the model leaves out adds to the variance of z in proportion to the group's weight x:

    var z = σ² (1 + γ x / mean x),    γ ≥ 0.

For a random intercept or serial correlation x is the number of rows, and for a random slope it is the information on
the coefficient. A few dozen groups say little about γ or about which x is right. So the candidates are averaged by
their likelihood, and what is left in doubt about a group's variance comes off the degrees of freedom of its test.
"""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers

MOST_DF = 30  # real errors have heavier tails than normal ones, however many sets there are
_GROWTHS = np.array([0.5, 1, 2, 4, 16])  # the candidates for γ, besides 0
_ENOUGH_FOR_A_TREND = 2_000  # sets
_FEWEST_FOR_A_TREND_IN_INFORMATION = 10  # sets
_WILD_INFORMATION = 25  # for each row, over the upper quartile of the groups
_NEGLIGIBLE_CHANCE = 1e-4


@dataclass(frozen=True)
class Trend:
    """For some sets, how their spread differs from the core's."""

    excess: Floats  # the set's spread over the core's, but at least 1
    doubt: Floats  # the variance of the logarithm of its square

    def df(self, core_df: Floats | float) -> Floats:
        """Satterthwaite's approximation: a mean square on d degrees of freedom has a logarithm of variance 2/d."""
        return np.minimum(1 / (1 / core_df + self.doubt / 2), MOST_DF)


def weights_of(sizes: Floats, information: Floats, counted: Booleans) -> tuple[Floats, ...]:
    """The candidates for x. The trend is not carried out to a group whose information comes from a wild covariate."""
    if counted.sum() < _FEWEST_FOR_A_TREND_IN_INFORMATION:
        return (sizes,)
    usual = sizes * np.quantile((information / sizes)[counted], 0.75)
    return sizes, np.where(information > _WILD_INFORMATION * usual, usual, information)


def trend(z: Floats, insiders: Booleans, weights: tuple[Floats, ...], wanted: Integers) -> Trend:
    """The trend in the `insiders`' z, at the `wanted` sets."""
    sample = np.flatnonzero(insiders)
    if not weights or not z[sample].any():
        return Trend(np.ones(len(wanted)), np.zeros(len(wanted)))
    if step := len(sample) // _ENOUGH_FOR_A_TREND:  # evenly through the sizes of z, whatever the order of the rows
        sample = sample[np.argsort(-np.abs(z[sample]))[step // 2 :: step + 1]]
    squares = z[sample] ** 2 + np.finfo(float).tiny
    relative = np.stack([weight / weight[sample].mean() for weight in weights])
    growths = np.append(0, np.tile(_GROWTHS, len(weights)))[:, None]
    measures = np.append(0, np.repeat(np.arange(len(weights)), len(_GROWTHS)))
    shapes = 1 + growths * relative[:, sample][measures]
    scales = (squares / shapes).mean(axis=1) / squares.mean()  # each candidate's σ², over the core's mean z²
    log_likelihoods = -(len(sample) * np.log(scales) + np.log(shapes).sum(axis=1)) / 2
    chances = np.exp(log_likelihoods - log_likelihoods.max())
    likely = chances > _NEGLIGIBLE_CHANCE
    chances = chances[likely] / chances[likely].sum()
    variances = scales[likely, None] * (1 + growths[likely] * relative[:, wanted][measures[likely]])
    log_excess = np.log(variances.clip(min=1))
    mean = chances @ log_excess
    return Trend(np.exp(mean / 2), chances @ (log_excess - mean) ** 2)
