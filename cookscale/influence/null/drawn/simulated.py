"""Null laws in which each set is compared with its own draws: Step 2 of section 2.6."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.null.drawn.bootstrap import Bootstrap, Draws, squared_lengths
from cookscale.influence.null.result import ENVELOPE, TIE, Null, standardized
from cookscale.numerics.segments import Sets, slices

_TWIN_DIGITS = 7
_NO_LOGARITHM = 1e3  # of any float


def across_sets(chunks: Iterable[Floats], cd: Floats, mean: Floats, sd: Floats, draws: int) -> dict[str, Any]:
    """P_B of (2.25), and p-values adjusted by the largest scaled distance of each draw, from chunks (S, ·) of draws.

    Each set's scaled distance is compared with those of all the sets in all the draws. The keys are fields of `Null`.
    """
    scaled = standardized(cd * TIE, mean, sd)
    varying = np.flatnonzero(~np.isnan(standardized(mean, mean, sd)))
    order = np.argsort(scaled)[: np.count_nonzero(~np.isnan(scaled))]  # sorted queries are quicker to search for
    values_reaching, maxima_reaching, failed = np.zeros(len(order)), np.zeros(len(order)), 0
    for drawn in chunks if len(order) else ():
        simulated = (drawn[varying] - mean[varying, None]) / sd[varying, None]
        maxima = np.sort(simulated.max(axis=0))
        values_reaching += simulated.size - np.searchsorted(np.sort(simulated, axis=None), scaled[order])
        maxima_reaching += len(maxima) - np.searchsorted(maxima, scaled[order])
        failed += int(np.isinf(maxima).sum())

    prob_b, p_familywise, p_pooled = np.full((3, len(cd)), np.nan)
    values = max(draws * len(varying), 1)
    prob_b[order] = 1 - values_reaching / values
    p_familywise[order] = (1 + maxima_reaching) / (1 + draws)
    p_pooled[order] = (1 + values_reaching) / (1 + values)
    return {"prob_b": prob_b, "p_familywise": p_familywise, "p_pooled": p_pooled, "failed_fraction": failed / draws}


def _moments_and_ranks(draws: Draws, cd: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean and variance of each set's finite draws, and how many draws reach its distance.

    The observed distance counts as one draw in all three. That makes it exchangeable with the others.
    """
    count, total = np.isfinite(cd).astype(float), np.nan_to_num(cd)
    squares, reaching = total**2, np.ones(len(cd))
    for drawn in draws:
        finite = np.isfinite(drawn)
        values = np.where(finite, drawn, 0)
        count, total = count + finite.sum(axis=1), total + values.sum(axis=1)
        squares += np.einsum("sd,sd->s", values, values)
        reaching += (drawn >= cd[:, None] * TIE).sum(axis=1)
    count = np.where(count > 1, count, np.nan)
    return total / count, np.maximum(squares - total**2 / count, 0) / (count - 1), reaching


def _quantile(ranked: Floats, counts: Integers, probability: float) -> Floats:
    """R's default sample quantile, of the first `counts` (B,) values in each sorted line of `ranked`."""
    place, lines = probability * np.maximum(counts - 1, 0), np.arange(len(ranked))
    low, high = (
        np.where(counts > 0, ranked[lines, rounded.astype(int)], np.nan)
        for rounded in (np.floor(place), np.ceil(place))
    )
    return low + place % 1 * (high - low)


def _order_statistics(kept: Floats) -> tuple[Floats, Floats, Floats]:
    """The median (S,), the MAD (S,) and the envelope (S, 2) of each set's finite draws."""
    median, mad = np.empty((2, len(kept)))
    envelope = np.empty((len(kept), len(ENVELOPE)))
    for part in slices(*kept.shape):
        ranked = np.sort(kept[part], axis=1)
        counts = np.isfinite(ranked).sum(axis=1)
        median[part] = _quantile(ranked, counts, 0.5)
        envelope[part] = np.column_stack([_quantile(ranked, counts, probability) for probability in ENVELOPE])
        mad[part] = _quantile(np.sort(np.abs(ranked - median[part, None]), axis=1), counts, 0.5)
    return median, mad, envelope


def _twins(*marks: Floats) -> Integers:
    """A code for each set, shared by those that agree in all of these positive numbers, as equal rows do."""
    with np.errstate(all="ignore"):
        keys = np.log(np.column_stack(marks)).round(_TWIN_DIGITS)
    alone = np.flatnonzero(~np.isfinite(keys).all(axis=1))
    keys[alone] = _NO_LOGARITHM + alone[:, None]
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def simulated_null(
    draws: Draws, cd: Floats, perturbation: Floats, exact_moments: tuple[Floats, Floats] | None = None
) -> Null:
    """The summaries of each set's own draws. An exact mean and variance replace the noisy simulated ones.

    Equal sets pool their draws, so that noise cannot flag one and spare another.
    """
    twins = _twins(cd, perturbation, *(exact_moments or ()))

    def pooled(values: Floats) -> Floats:
        return (np.bincount(twins, values) / np.bincount(twins))[twins]

    mean, variance, reaching = map(pooled, _moments_and_ranks(draws, cd))
    mean, variance = exact_moments or (mean, variance)
    sd = np.sqrt(variance)
    across = across_sets(draws, cd, mean, sd, draws.count)
    median, mad, envelope = _order_statistics(draws.kept)
    p_value = np.where(np.isnan(cd), np.nan, reaching / (1 + draws.count))
    return Null(mean, sd, pooled(median), pooled(mad), p_value, envelope=envelope.__getitem__, **across)


def conditional_null(plan: Bootstrap, sets: Sets, cd: Floats, perturbation: Floats, lawless: Booleans) -> Null:
    """The law of Definition 2 given all the covariates, by the bootstrap. `lawless` is as in `Draws`."""
    simulate = plan.simulator(sets)
    draws = Draws(plan, lambda rng, count: squared_lengths(simulate(rng, count)), lawless)
    return simulated_null(draws, cd, perturbation, plan.exact_moments(sets))
