"""Equal mixtures of the laws in `quadratic`: their moments, tails and quantiles.

The law of Definition 1 averages over the covariates, so it mixes one law for each random set. That of Definition 2,
given all the covariates, is a mixture of one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.influence.null.gaussian.quadratic import moments, upper_tail
from cookscale.influence.null.mixing import mixture_moments, systematic_sample, thin
from cookscale.influence.null.result import ENVELOPE, Null, standardized
from cookscale.numerics import special
from cookscale.numerics.roots import fill_smoothly, solve_increasing
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

_DIRECT_EVALUATIONS = 5_000  # of a law at a point; past that many, interpolate between points
_SCORE_TOLERANCE = 1e-4  # of an interpolated p-value, on the scale of normal scores
_PROB_B_TOLERANCE = 6e-4
_PROB_B_LAWS = 500  # sampled for P_B where each set has one law
_PROB_B_MIXED_LAWS = 1_500  # random sets vary far more than the laws of real sets do
_SMALLEST_TAIL = 1e-300

# These only start Newton's method.
_LARGEST_CUBE_ROOT_VARIANCE, _SMALLEST_CUBE_ROOT = 0.25, 0.15
_MAD_OVER_MEDIAN, _MAD_OVER_SD = 0.88, 0.69  # of χ²₁, and of a nearly normal law
_STEPS = 4


@dataclass(frozen=True)
class Mixtures:
    """M mixtures of L laws. An argument `which` holds numbers of mixtures, and may repeat them."""

    weights: Floats  # (L, k): each law's ν, largest first
    members: Sets  # each mixture's laws
    df: float

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """E[CD] and Std[CD] of (2.15) and (2.20), each (M,). They use every law, however many."""
        return mixture_moments(self.members, *moments(self.weights, self.df))

    @cached_property
    def _thinned(self) -> tuple[Sets, Floats]:
        return thin(self.members, self.weights.sum(axis=1))

    @cached_property
    def _differ_only_in_scale(self) -> bool:
        """True of a lone mixture, and of the laws of single rows."""
        return len(self.members) == 1 or self.members.sizes.max() == 1 and not self.weights[:, 1:].any()

    def tail(self, which: Integers, x: Floats) -> tuple[Floats, Floats]:
        """P(cd > x) and the density of these mixtures, each at its own x."""
        members, masses = self._thinned
        tail, density = np.empty((2, len(x)))
        for part in slices(len(x), members.sizes.max() * (self.weights.shape[1] + 4)):
            laws, mass = members.take(which[part]), masses[members.entries(which[part])]
            of_each_law = upper_tail(self.weights[laws.rows], self.df, x[part][laws.owner])
            tail[part], density[part] = (laws.sum(values * mass) for values in of_each_law)
        return tail.clip(0, 1), density

    def _normal_scores(self, mixture: int, roots: Floats) -> Floats:
        """The |z| with the same tail as each cd = root². It is almost linear in the root."""
        tail = self.tail(np.full(len(roots), mixture), roots**2)[0]
        return -special.ndtri(tail.clip(min=_SMALLEST_TAIL) / 2)

    def p_values(self, which: Integers, cd: Floats) -> Floats:
        """1 − P_A of (2.24). Where many sets have one large mixture, most of their values are interpolated."""
        sets_of_each = np.bincount(which, minlength=len(self.members))
        interpolated = sets_of_each * (self._thinned[0].sizes - 1) > _DIRECT_EVALUATIONS
        p_value = np.empty(len(cd))
        direct = ~interpolated[which]
        p_value[direct] = self.tail(which[direct], cd[direct])[0]
        for i in np.flatnonzero(interpolated).tolist():
            scores = fill_smoothly(partial(self._normal_scores, i), np.sqrt(cd[which == i]), _SCORE_TOLERANCE)
            p_value[which == i] = 2 * special.ndtr(-scores)
        return p_value

    def _solve_each(self, solve: Callable[[Integers], Floats], which: Integers) -> Floats:
        """`solve(which)` for a quantity in the units of cd; just once if the rest follow by scaling."""
        mean = self.moments[0]
        if self._differ_only_in_scale and len(which) > 1:
            return solve(which[:1]) / mean[which[0]] * mean[which]
        return solve(which)

    def quantile(self, which: Integers, probability: float) -> Floats:
        """Q_CD(probability) of these mixtures, as in Proposition 1."""

        def solve(chosen: Integers) -> Floats:
            # Start at Wilson and Hilferty's approximation: the cube root of a gamma variable is nearly normal.
            mean, sd = (values[chosen] for values in self.moments)
            variance = np.minimum((sd / mean) ** 2 / 9, _LARGEST_CUBE_ROOT_VARIANCE)
            cube_root = 1 - variance + special.ndtri(probability) * np.sqrt(variance)

            def excess(active: Integers, x: Floats) -> tuple[Floats, Floats]:
                tail, density = self.tail(chosen[active], x)
                return 1 - tail - probability, density

            return solve_increasing(excess, mean * np.maximum(cube_root, _SMALLEST_CUBE_ROOT) ** 3)

        return self._solve_each(solve, which)

    def median_deviation(self, median: Floats) -> Floats:
        """Mstd of (2.15) and (2.20), for every mixture: the w with P(|cd − median| ≤ w) = ½."""

        def solve(chosen: Integers) -> Floats:
            mean, sd = (values[chosen] for values in self.moments)

            def excess(active: Integers, w: Floats) -> tuple[Floats, Floats]:
                centre = median[chosen[active]]
                tail, density = self.tail(np.tile(chosen[active], 2), np.concatenate([centre - w, centre + w]))
                return tail[: len(w)] - tail[len(w) :] - 0.5, density[: len(w)] + density[len(w) :]

            start = median[chosen] * np.minimum(_MAD_OVER_MEDIAN, _MAD_OVER_SD * sd / mean)
            return solve_increasing(excess, start, ceiling=median[chosen])

        return self._solve_each(solve, np.arange(len(median)))

    def prob_b(self, which: Integers, scaled: Floats, prob_a: Floats) -> Floats:
        """P_B of (2.25): for each set's `scaled` distance, the mean over all the sets of P(theirs ≤ it)."""
        if self._differ_only_in_scale:
            return prob_a
        (members, masses), (mean, sd) = self._thinned, self.moments
        mass = masses * np.bincount(which, minlength=len(members))[members.owner] / len(which)
        picks = np.arange(len(mass))
        most = _PROB_B_LAWS if members.sizes.max() == 1 else _PROB_B_MIXED_LAWS
        if len(picks) > most:
            # Sampling along an order in which neighbours are alike keeps the error small.
            law_mean, law_variance = (values[members.rows] for values in moments(self.weights, self.df))
            reach = (law_mean + np.sqrt(law_variance)) / mean[members.owner]
            picks, mass = systematic_sample(np.argsort(reach, kind="stable"), mass, most)
        weights, owner = self.weights[members.rows[picks]], members.owner[picks]

        def probability(points: Floats) -> Floats:
            x = mean[owner] + points[:, None] * sd[owner]
            return 1 - upper_tail(np.tile(weights, (len(points), 1)), self.df, x.ravel())[0].reshape(x.shape) @ mass

        if len(scaled) * len(mass) <= _DIRECT_EVALUATIONS:
            return probability(scaled).clip(0, 1)
        return fill_smoothly(probability, scaled, _PROB_B_TOLERANCE).clip(0, 1)


@dataclass(frozen=True)
class SampledMixtures(Mixtures):
    """Mixtures too large to keep, whose `members` are weighted samples of their laws."""

    masses: Floats  # of each entry of `members`, within its mixture
    mean: Floats  # (M,), of the whole mixtures
    sd: Floats

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        return self.mean, self.sd

    @cached_property
    def _thinned(self) -> tuple[Sets, Floats]:
        return self.members, self.masses


def analytic_null(
    laws: Mixtures, mixture_of: Integers, cd: Floats, workers: Workers, p_value: Floats | None = None
) -> Null:
    """The limit, for infinitely many draws, of Steps 1 to 3 of section 2.4. Set i has the law `mixture_of[i]`.

    Give `p_value` if it is known more exactly than `laws` can tell.
    """
    mean, sd = (values[mixture_of] for values in laws.moments)
    scaled = standardized(cd, mean, sd)
    known, prob_b = ~np.isnan(scaled), np.full(len(cd), np.nan)
    with workers.track("Finding laws", _STEPS) as advance:
        if p_value is None:
            p_value = np.full(len(cd), np.nan)
            p_value[known] = laws.p_values(mixture_of[known], cd[known])
        advance(1)
        median = laws.quantile(np.arange(len(laws.members)), 0.5)
        advance(1)
        mad = laws.median_deviation(median)
        advance(1)
        if known.any():
            prob_b[known] = laws.prob_b(mixture_of[known], scaled[known], 1 - p_value[known])

    def envelope(index: Integers) -> Floats:
        distinct, place = np.unique(mixture_of[index], return_inverse=True)
        return np.column_stack([laws.quantile(distinct, probability) for probability in ENVELOPE])[place]

    return Null(mean, sd, median[mixture_of], mad[mixture_of], p_value, prob_b, envelope)
