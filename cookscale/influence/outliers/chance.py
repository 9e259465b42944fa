"""Outside Gaussian models: how often the fitted distribution itself gives a set that stands so far apart.

A rare event or a small count has a skewed z, whose tail Student's t understates. So responses are drawn from the
fitted model, and a set must also beat the largest statistic of nearly every draw.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from cookscale.arrays import Booleans, Floats, take_rows
from cookscale.influence.distance import bearings
from cookscale.influence.outliers.effort import FEWEST_DRAWS
from cookscale.influence.outliers.search import Standing, standing
from cookscale.influence.outliers.stage import Stage
from cookscale.influence.outliers.steps import adjusted_p, trimmed_deviation
from cookscale.models.core.capabilities import HasOutcomes, score_contributions, uncut_row_count
from cookscale.models.core.fit import Fit
from cookscale.models.deletion.simulation import simulator
from cookscale.numerics.segments import Sets, slices

_LEAST_SKEWNESS = 1e-4  # as good as none, and safe to divide by
_NEWTON_STEPS = 10
_TINY = np.finfo(float).tiny
_DRAWS_BEYOND_THE_CUTOFF = 10
_MOST_DRAWS = 2_000
_IN_DOUBT = 2  # Monte Carlo errors: so near alpha, a p-value gets the most draws
_FAR_BEYOND = 2  # times the largest statistic of the first draws: more draws would not reach it
_TOO_TIGHT = 1.25  # the model's spread over a core's
_NO_VARIANCE = 1e-18
_REDUNDANT = 1e-7


def _poisson_half_deviance(excess: Floats) -> Floats:
    """Of a Poisson count that is `excess` times its mean above it, over the mean."""
    return (1 + excess) * np.log1p(excess) - excess


@dataclass(frozen=True)
class Skew:
    """Statistics of skewed counts as normal scores, so that sets with common and with rare events can be compared.

    A set's total is treated as a negative binomial count with the set's skewness, and the score is its deviance
    residual. The simulated statistics are treated alike, so where that is rough it costs power, not false alarms.
    """

    skewness: Floats  # under the model; a Poisson count's is one over the root of its mean
    dispersion: Floats  # its variance over the model's
    unit: Floats  # the others' spread, by which statistics are divided, in the model's standard deviations

    @staticmethod
    def of(fit: Fit, sets: Sets, mean_square: float | None = None) -> "Skew":
        """Under the model; or with the overdispersion that a `mean_square` of z shows, most of it in large counts."""
        ones = np.ones(len(sets))
        if not isinstance(fit, HasOutcomes) or (laws := fit.count_laws()) is None:
            return Skew(_LEAST_SKEWNESS * ones, ones, ones)
        sd = laws.sd[sets.rows]
        variance = sets.sum(sd**2) + _TINY
        skewness = sets.sum(np.abs(laws.skewness[sets.rows]) * sd**3) / (variance**1.5 + _TINY)
        skewness = np.maximum(skewness, _LEAST_SKEWNESS)
        if mean_square is None:
            return Skew(skewness, ones, ones)
        # The mean square is of the sets that are not extreme, and so runs low. Its standard error is added.
        excess = max(0.0, mean_square - 1 + np.sqrt((2 + np.median(skewness) ** 2) / len(sets)))
        row_variance = sets.sum(sd**4) / variance
        dispersion = 1 + excess * np.maximum(row_variance / row_variance.mean(), 1)
        return Skew(skewness, dispersion, np.sqrt(max(1.0, mean_square)) * ones)

    def scores(self, statistics: Floats) -> Floats:
        """`statistics` are (..., S)."""
        return np.sqrt(2 * self._half_deviance(statistics * self.unit * self.skewness).clip(min=0)) / self.skewness

    def statistics_at(self, score: float) -> Floats:
        """The inverse of `scores`, by Newton's method."""
        wanted = (score * self.skewness) ** 2 / 2
        excess = max(score, _LEAST_SKEWNESS) * self.skewness * np.sqrt(self.dispersion)
        for _ in range(_NEWTON_STEPS):
            slope = np.log1p(excess) - np.log1p(self._extra * excess)
            excess -= (self._half_deviance(excess) - wanted) / slope
        return excess / self.skewness / self.unit

    @property
    def _extra(self) -> Floats:
        """The part of the variance that is beyond Poisson's."""
        return np.maximum(1 - 1 / self.dispersion, 1e-6)

    def _half_deviance(self, excess: Floats) -> Floats:
        return _poisson_half_deviance(excess) - _poisson_half_deviance(self._extra * excess) / self._extra


@dataclass(frozen=True)
class Observed:
    """The far sets' statistics, made comparable with simulated ones."""

    scores: Floats
    least_p: Floats  # below which the t test's p-value is not to be believed
    skew: Skew  # of all the stage's sets

    @staticmethod
    def of(stage: Stage, rest: Stage | None, far: Booleans, leading: Booleans, against_core: Standing) -> "Observed":
        """`rest` is the refit without the `leading` sets, which are the most extreme of the `far` ones."""
        against_rest = standing(stage, leading)
        in_model_units = against_rest.statistic * np.mean(list(rest.deviations.values())) if rest else against_rest.z
        # With rare events the trimmed core can be nearly all zeros. Its spread is then no measure of anything.
        is_too_tight = against_core.statistic > _TOO_TIGHT * in_model_units
        by_the_others = np.nan_to_num(np.where(is_too_tight, against_rest.statistic, against_core.statistic))[far]
        by_the_model = np.nan_to_num(in_model_units)[far]
        statistics = np.minimum(by_the_others, by_the_model) * trimmed_deviation(1 - (leading.sum() - 1) / len(far))
        t_test = adjusted_p(statistics, against_rest.df[far], np.nan_to_num(against_rest.tests, nan=1).max())
        ratio = by_the_model.max() / by_the_others.max() if by_the_others.any() else 1
        skew = Skew.of(stage.fit, stage.sets, mean_square=float(ratio) ** 2)
        return Observed(take_rows(skew, far).scores(statistics), np.where(is_too_tight[far], t_test, 0), skew)


@dataclass
class Chance:
    core: Stage
    draws: int  # the most that are affordable
    rng: np.random.Generator
    maxima: Floats = field(default_factory=lambda: np.empty(0))  # the largest score of each draw so far

    def __post_init__(self) -> None:
        stage = self.core
        directions = stage.standard_directions
        if stage.single_rows:  # a row's z is the same in any direction that it bears on
            directions = directions @ self.rng.uniform(1, 2, (directions.shape[1], 1))
        basis, lengths, _ = np.linalg.svd(directions, full_matrices=False)
        basis = basis[:, lengths > _REDUNDANT * lengths[0]]  # k levels have k directions, which span k − 1
        self._from_basis = basis.T @ directions
        self._simulate = simulator(stage.fit, stage.sets, basis)
        variances = np.empty((len(stage.sets), directions.shape[1]))
        for contribution in score_contributions(stage.fit, stage.sets):
            variances[contribution.index] = bearings(contribution, contribution.gains, directions)
            if stage.single_rows:
                variances[contribution.index[contribution.lost.any(axis=1)]] = 0
        self._bears = variances > _NO_VARIANCE
        self._deviations = np.sqrt(np.where(self._bears, variances, np.inf))
        self._skew = Skew.of(stage.fit, stage.sets)

    def p_values(self, observed: Observed, alpha: float) -> Floats:
        """The fraction of draws in which some set has a statistic as large."""
        if not self.is_far_beyond(observed.scores):
            # With fewer than 1/alpha draws, to beat them all would be too easy.
            most = min(max(self.draws, math.ceil(1 / alpha)), _MOST_DRAWS)
            self._draw_up_to(min(most, math.ceil(_DRAWS_BEYOND_THE_CUTOFF / alpha)))
            doubt = _IN_DOUBT * np.sqrt(alpha * (1 - alpha) / len(self.maxima))
            if (np.abs(self._fraction_as_large(observed) - alpha) < doubt).any():
                self._draw_up_to(most)
        return np.maximum(self._fraction_as_large(observed), observed.least_p)

    def _fraction_as_large(self, observed: Observed) -> Floats:
        as_large = len(self.maxima) - np.searchsorted(np.sort(self.maxima), observed.scores)
        # Beyond every draw, the draws have no more to say, and the t test's p-value stands.
        return np.where(as_large > 0, (1 + as_large) / (1 + len(self.maxima)), 0)

    def cutoffs(self, observed: Observed, alpha: float) -> Floats:
        """The statistic that each of the stage's sets needs."""
        return observed.skew.statistics_at(float(np.quantile(self.maxima, 1 - alpha)))

    def is_far_beyond(self, scores: Floats) -> bool:
        self._draw_up_to(FEWEST_DRAWS)
        return bool(scores.min() > _FAR_BEYOND * self.maxima.max())

    def _draw_up_to(self, total: int) -> None:
        for part in slices(total - len(self.maxima), uncut_row_count(self.core.fit) + self._deviations.size):
            changes = self._simulate(self.rng, part.stop - part.start)
            z = np.einsum("skrd,kj->sjrd", np.nan_to_num(changes), self._from_basis)
            squares = (z / self._deviations[:, :, None, None]) ** 2
            others = np.maximum(self._bears.sum(axis=0) - 1, 1)[:, None, None]
            mean_of_others = (squares.sum(axis=0) - squares).clip(min=0) / others + _NO_VARIANCE
            statistics = np.sqrt((squares / mean_of_others).max(axis=(1, 2)))
            self.maxima = np.append(self.maxima, self._skew.scores(statistics.T).max(axis=1))
