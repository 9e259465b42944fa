"""Analytic null laws, each a mixture of quadratic laws. A conditional law is a mixture of one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from cookscale.arrays import Floats, Integers
from cookscale.influence.quadratic import moments, upper_tail
from cookscale.numerics.roots import fill_smoothly, solve_increasing
from cookscale.numerics.segments import Sets, slices

_MOST_COMPONENTS, _LARGEST_KEPT = 1_000, 300
_POOLED_COMPONENTS = 500
_DIRECT_EVALUATIONS = 5_000


def _evenly(order: Integers, mass: Floats, count: int) -> tuple[Integers, Floats]:
    """A systematic sample of `order`, by mass, and the mass that each pick stands for."""
    running = np.cumsum(mass[order])
    picks, times = np.unique(
        np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1]), return_counts=True
    )
    return order[picks], times * running[-1] / count


def thin(members: Sets, means: Floats) -> tuple[Sets, Floats]:
    """Large mixtures keep their laws of largest mean and a sample of the rest; with each kept law's share."""
    if members.sizes.max() <= _MOST_COMPONENTS:
        return members, 1 / members.sizes[members.owner]
    kept, shares = [], []
    for i in range(len(members)):
        laws = members[i][np.argsort(-means[members[i]], kind="stable")]
        picks, mass = np.arange(len(laws)), np.full(len(laws), 1 / len(laws))
        if len(laws) > _MOST_COMPONENTS:
            # Larger laws are sampled more densely, since they make the tail.
            density = 1 / (picks + 1.0)
            rest, _ = _evenly(picks[_LARGEST_KEPT:], density, _MOST_COMPONENTS - _LARGEST_KEPT)
            picks = np.concatenate([picks[:_LARGEST_KEPT], rest])
            mass = np.diff(np.concatenate([[-0.5], (picks[1:] + picks[:-1]) / 2, [len(laws) - 0.5]])) / len(laws)
        kept.append(laws[picks])
        shares.append(mass)
    return Sets.of_lists(kept), np.concatenate(shares)


def pooled_moments(members: Sets, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of equal mixtures."""
    mean = members.sum(means[members.rows]) / members.sizes
    spread = variances[members.rows] + (means[members.rows] - mean[members.owner]) ** 2
    return mean, np.sqrt(members.sum(spread) / members.sizes)


@dataclass(frozen=True)
class Mixtures:
    weights: Floats  # (laws, k)
    members: Sets  # each mixture's laws
    df: float

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        return pooled_moments(self.members, *moments(self.weights, self.df))

    @cached_property
    def _thinned(self) -> tuple[Sets, Floats]:
        return thin(self.members, self.weights.sum(axis=1))

    @cached_property
    def _one_shape(self) -> bool:
        """Whether the mixtures are all one law but for scale, as for single rows."""
        return len(self.members) == 1 or self.members.sizes.max() == 1 and not self.weights[:, 1:].any()

    def tail(self, which: Integers, x: Floats) -> tuple[Floats, Floats]:
        """P(> x) and the density of these mixtures, each at its own x."""
        members, shares = self._thinned
        tail, density = np.empty((2, len(x)))
        for part in slices(len(x), members.sizes.max() * (self.weights.shape[1] + 4)):
            laws, mass = members.take(which[part]), shares[members.entries(which[part])]
            found = upper_tail(self.weights[laws.rows], self.df, x[part][laws.owner])
            tail[part], density[part] = (laws.sum(values * mass) for values in found)
        return tail.clip(0, 1), density

    def p_values(self, which: Integers, x: Floats) -> Floats:
        """Many points of one large mixture are interpolated, on the scale of normal scores."""
        uses = np.bincount(which, minlength=len(self.members))
        crowded = uses * (self._thinned[0].sizes - 1) > _DIRECT_EVALUATIONS
        p = np.empty(len(x))
        direct = ~crowded[which]
        p[direct] = self.tail(which[direct], x[direct])[0]
        for i in np.flatnonzero(crowded).tolist():

            def score(roots: Floats, i: int = i) -> Floats:
                return -special.ndtri(self.tail(np.full(len(roots), i), roots**2)[0].clip(min=1e-300) / 2)

            p[which == i] = 2 * special.ndtr(-fill_smoothly(score, np.sqrt(x[which == i]), 1e-4))
        return p

    def _by_shape(self, solve: Callable[[Integers], Floats], which: Integers) -> Floats:
        mean = self.moments[0]
        if self._one_shape and len(which) > 1:
            return solve(which[:1]) / mean[which[0]] * mean[which]
        return solve(which)

    def quantile(self, which: Integers, probability: float) -> Floats:
        def solve(some: Integers) -> Floats:
            mean, sd = (values[some] for values in self.moments)
            ninth = np.minimum((sd / mean) ** 2 / 9, 0.25)  # Wilson and Hilferty's gamma approximation
            start = mean * np.maximum(1 - ninth + special.ndtri(probability) * np.sqrt(ninth), 0.15) ** 3

            def excess(active: Integers, x: Floats) -> tuple[Floats, Floats]:
                tail, density = self.tail(some[active], x)
                return 1 - tail - probability, density

            return solve_increasing(excess, start)

        return self._by_shape(solve, which)

    def median_deviation(self, median: Floats) -> Floats:
        def solve(some: Integers) -> Floats:
            mean, sd = (values[some] for values in self.moments)

            def excess(active: Integers, w: Floats) -> tuple[Floats, Floats]:
                centre = median[some[active]]
                tail, density = self.tail(np.tile(some[active], 2), np.concatenate([centre - w, centre + w]))
                return tail[: len(w)] - tail[len(w) :] - 0.5, density[: len(w)] + density[len(w) :]

            return solve_increasing(excess, median[some] * np.minimum(0.88, 0.69 * sd / mean), median[some])

        return self._by_shape(solve, np.arange(len(median)))

    def pooled_probability(self, which: Integers, z: Floats, own: Floats) -> Floats:
        """P_B: the mean over all sets of P(their standardized distance ≤ z). `own` is each set's P_A."""
        if self._one_shape:
            return own
        (members, shares), (mean, sd) = self._thinned, self.moments
        mass = shares * np.bincount(which, minlength=len(members))[members.owner] / len(which)
        picks = np.arange(len(mass))
        # Stand-ins vary far more than conditional laws, so they need a larger sample.
        most = _POOLED_COMPONENTS * (1 if members.sizes.max() == 1 else 3)
        if len(picks) > most:
            law_mean, law_variance = (values[members.rows] for values in moments(self.weights, self.df))
            key = (law_mean + np.sqrt(law_variance)) / mean[members.owner]
            picks, mass = _evenly(np.argsort(key, kind="stable"), mass, most)
        weights, owner = self.weights[members.rows[picks]], members.owner[picks]

        def probability(points: Floats) -> Floats:
            x = mean[owner] + points[:, None] * sd[owner]
            return 1 - upper_tail(np.tile(weights, (len(points), 1)), self.df, x.ravel())[0].reshape(x.shape) @ mass

        exact = len(z) * len(mass) <= _DIRECT_EVALUATIONS
        return (probability(z) if exact else fill_smoothly(probability, z, 6e-4)).clip(0, 1)
