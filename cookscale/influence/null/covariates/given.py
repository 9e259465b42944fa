"""The null laws of Definition 2 given only some covariates: a mixture over the rebuildings of each set.

The other sets stay as they are, and the rebuilt set is added to them; `remainder` gives its law.
"""

from collections.abc import Iterator

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.inference.estimands import Target
from cookscale.influence.null.covariates.exchanged import ExchangedCovariates
from cookscale.influence.null.covariates.remainder import OtherSets, added_weights, gram, whitener
from cookscale.influence.null.drawn.bootstrap import Bootstrap, Draws
from cookscale.influence.null.drawn.simulated import simulated_null
from cookscale.influence.null.gaussian.mixtures import Mixtures, SampledMixtures, analytic_null
from cookscale.influence.null.mixing import few_ranks
from cookscale.influence.null.result import Null
from cookscale.models.core.contributions import Contribution
from cookscale.models.core.fit import Fit
from cookscale.models.core.rebuilding import RebuiltSets
from cookscale.numerics.matrices import product
from cookscale.numerics.segments import Sets, slices

_SMALLEST_WEIGHT = 1e-30  # for a rebuilt set without any bearing, so that it still has a law
_LAWS_FOR_QUANTILES, _FEWEST_FOR_QUANTILES = 30_000, 32  # in all, and for each set
_DRAWS_IN_A_BATCH = 20  # as far as memory goes


class _Batch:
    """B sets of m rows, and the data without each."""

    def __init__(
        self, contribution: Contribution, index: Integers, exchanged: ExchangedCovariates, target: Target
    ) -> None:
        self.index, self._exchanged = index, exchanged
        rows = exchanged.sets.take(index).rows.reshape(len(index), -1)
        self._rebuilt: RebuiltSets = exchanged.rebuilding(rows)
        self._df_lost = rows.shape[1] - contribution.lost.sum(axis=1)
        self._floats_for_each = rows.size * target.basis.shape[0]
        self._remainder = OtherSets(contribution, target)

    def weights(self, rng: np.random.Generator) -> Floats:
        """The ν (B, N, ·) of each rebuilding, largest first."""
        exchanged, parts = self._exchanged.for_mixture(self.index, rng), []
        for part in slices(exchanged.shape[1], self._floats_for_each):
            factor = self._rebuilt.factor(self._exchanged.shifts(self.index, exchanged[:, part], rng))
            parts.append(added_weights(*self._remainder.reduce(factor)))
        weights = np.concatenate(parts, axis=1)
        weights[..., 0] = np.maximum(weights[..., 0], _SMALLEST_WEIGHT)
        return weights

    def _draw(self, fit: Fit, rng: np.random.Generator, count: int) -> Floats:
        shift = self._exchanged.shifts(self.index, self._exchanged.at_random(self.index, count, rng), rng)
        factor, errors = self._rebuilt.draw(shift, rng)
        squares = errors.mT @ errors
        if factor.shape[2] > factor.shape[3]:  # only the errors' part in the span of Z moves anything
            span, factor = np.linalg.qr(factor)
            errors = span.mT @ errors
        beyond_the_span = squares - errors.mT @ errors

        # The others' estimate is a sum over many sets, and is drawn from its normal law.
        along, rest = self._remainder.reduce(factor)
        z = along if rest is None else np.concatenate([along, rest], axis=3)
        surprise = errors - z @ rng.standard_normal((*z.shape[:2], z.shape[3], errors.shape[3]))
        # Cook's distance is what the residual sum of squares falls by, when the target is let move.
        with_all_free = gram(product(whitener(z), surprise).mT)
        moved = gram((surprise if rest is None else product(whitener(rest), surprise)).mT) - with_all_free
        if fit.scale.is_estimated:
            others_df = np.broadcast_to((fit.residual_df - self._df_lost)[:, None], moved.shape[:2])
            total = with_all_free + beyond_the_span + _wishart(others_df, moved.shape[2], rng)
            scale = total / (fit.residual_df * fit.scale.ml_factor)
            moved = moved / scale if moved.shape[2] == 1 else np.linalg.solve(scale, moved)
        return np.maximum(np.einsum("bnrr->bn", moved), 0)

    def draw(self, fit: Fit, rng: np.random.Generator, count: int) -> Floats:
        """Distances (B, count), each with a random source and a new response."""
        parts = slices(count, self._floats_for_each)
        return np.concatenate([self._draw(fit, rng, part.stop - part.start) for part in parts], axis=1)


def _wishart(df: Integers, size: int, rng: np.random.Generator) -> Floats:
    """Sums of df outer squares of standard normal vectors, by Bartlett's decomposition."""
    left = df[..., None] - np.arange(size)
    factor = np.tril(rng.standard_normal((*df.shape, size, size)), -1)
    factor[..., np.arange(size), np.arange(size)] = np.sqrt(rng.chisquare(np.maximum(left, 1)))
    return gram(factor * (left > 0)[..., None, :])


def _batches(
    fit: Fit, exchanged: ExchangedCovariates, tested: Integers, rebuildings: int
) -> Iterator[tuple[Contribution, Integers]]:
    """Runs of tested sets of one size, with their contributions and their numbers among all the sets."""
    sets = exchanged.sets.take(tested)
    for contribution in fit.contributions(sets):
        for places, entries in sets.take(contribution.index).by_size:
            size = entries.shape[1]
            for part in slices(len(places), size * max(rebuildings * fit.rank, size)):
                yield contribution.take(places[part]), tested[contribution.index[places[part]]]


def analytic_given(fit: Fit, target: Target, exchanged: ExchangedCovariates, tested: Integers, cd: Floats) -> Null:
    """For the sets `tested`, ascending. The moments and p-values use every rebuilding; the quantiles a sample."""
    count = exchanged.count
    ranks, masses = few_ranks(count, max(_LAWS_FOR_QUANTILES // len(tested), _FEWEST_FOR_QUANTILES))
    batches = list(_batches(fit, exchanged, tested, count))

    def summarize(number: int) -> tuple[Floats, ...]:
        """A batch's means, deviations and p-values, and the weights (B, ·, ·) of a few laws that stand for each."""
        contribution, index = batches[number]
        rng = np.random.default_rng(np.random.SeedSequence(exchanged.seed, spawn_key=(number,)))
        weights = _Batch(contribution, index, exchanged, target).weights(rng) * fit.scale.ml_factor
        members = Sets.of_sizes(np.arange(len(index) * count), np.full(len(index), count))
        laws = Mixtures(weights.reshape(len(members.rows), -1), members, fit.scale.df)
        observed = cd[np.searchsorted(tested, index)]
        p_value = np.where(np.isnan(observed), np.nan, laws.tail(np.arange(len(index)), np.nan_to_num(observed))[0])
        picks = np.argsort(-weights.sum(axis=2), axis=1, kind="stable")[:, ranks, None]
        return *laws.moments, p_value, np.take_along_axis(weights, picks, axis=1)

    mean, sd, p_value = np.empty((3, len(tested)))
    sample = np.zeros((len(tested), len(ranks), min(target.basis.shape[1], exchanged.sets.sizes.max())))
    summaries = exchanged.workers.map(summarize, range(len(batches)), "Exchanging covariates")
    for (_, index), (*found, few) in zip(batches, summaries, strict=True):
        place = np.searchsorted(tested, index)
        mean[place], sd[place], p_value[place] = found
        sample[place, :, : few.shape[2]] = few
    members = Sets.of_sizes(np.arange(len(tested) * len(ranks)), np.full(len(tested), len(ranks)))
    weights = sample.reshape(len(members.rows), -1)
    laws = SampledMixtures(weights, members, fit.scale.df, np.tile(masses, len(tested)), mean, sd)
    return analytic_null(laws, np.arange(len(tested)), cd, exchanged.workers, p_value)


def simulated_given(
    plan: Bootstrap,
    exchanged: ExchangedCovariates,
    tested: Integers,
    cd: Floats,
    perturbation: Floats,
    lawless: Booleans,
) -> Null:
    """The same mixtures by the bootstrap of section 2.5, in which the sets are drawn independently."""
    batches = [
        _Batch(contribution, index, exchanged, plan.target)
        for contribution, index in _batches(plan.fit, exchanged, tested, _DRAWS_IN_A_BATCH)
    ]

    def draw(rng: np.random.Generator, count: int) -> Floats:
        drawn = np.empty((len(tested), count))
        for batch in batches:
            drawn[np.searchsorted(tested, batch.index)] = batch.draw(plan.fit, rng, count)
        return drawn

    return simulated_null(Draws(plan, draw, lawless), cd, perturbation)
