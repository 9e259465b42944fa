"""Null laws for single binomial or Poisson rows, from the laws of their own outcomes in `row_laws`.

The rows' distances are nearly independent. So the number of rows that reach a high scaled distance is nearly
Poisson, and the chance that any does, the familywise p-value, follows from the mean of their tails.
"""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers, take_rows
from cookscale.inference.estimands import Target
from cookscale.influence.distance import Distances
from cookscale.influence.null.counts.count_moments import count_moments
from cookscale.influence.null.counts.row_laws import RowLaws
from cookscale.influence.null.mixing import DiscreteLaw, mixture_moments, tail_sample
from cookscale.influence.null.result import ENVELOPE, Null, standardized
from cookscale.models.core.capabilities import HasOutcomes
from cookscale.models.core.fit import Fit
from cookscale.numerics import special
from cookscale.numerics.roots import fill_smoothly
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

_VARIANCE_MISFIT = 0.02  # of a law, against the exact variance; beyond it the other rows' sum is not near normal
_NEGLIGIBLE_VARIANCE = 1e-6  # of a row's variance
_POINTS = 64  # of each law, for its median and MAD: about as steady as 2,000 draws
_POINTS_FOR_ENVELOPES = 1_024
_POOLED_LAWS = 3_000
_SCORE_TOLERANCE = 2e-3  # of an interpolated tail, on the scale of normal scores
_SMALLEST_TAIL = 1e-300


def _middle(ranked: Floats) -> Floats:
    half = ranked.shape[1] // 2
    return (ranked[:, half - 1] + ranked[:, half]) / 2


def _mean_tail(laws: RowLaws, mass: Floats, centre: Floats | float, scale: Floats | float, points: Floats) -> Floats:
    """At each point, the weighted mean over the laws of P(cd ≥ centre + scale · point)."""
    tail, known = np.full(len(points), np.nan), ~np.isnan(points)
    if not known.any():
        return tail
    lowest = points[known].min()

    # The |z| with the same tail is almost linear in the root of a distance, so few points need be worked out.
    def normal_scores(roots: Floats) -> Floats:
        tails = np.array([laws.tail(centre + scale * (lowest + root**2)) @ mass for root in roots])
        return special.ndtri(tails.clip(_SMALLEST_TAIL, 1) / 2)

    tail[known] = 2 * special.ndtr(fill_smoothly(normal_scores, np.sqrt(points[known] - lowest), _SCORE_TOLERANCE))
    return tail


def _chance_of_any(mean_tail: Floats, p_value: Floats) -> Floats:
    return np.maximum(-np.expm1(-len(mean_tail) * mean_tail), p_value)


@dataclass(frozen=True)
class OwnOutcomes:
    """The laws of the S rows that have one, with their exact moments from Theorem 3(b)."""

    laws: RowLaws
    mean: Floats
    sd: Floats
    workers: Workers

    def conditional_null(self, cd: Floats) -> Null:
        """The law of Definition 2, given all the covariates."""

        def summarize(part: slice) -> Floats:
            laws = self.laws.take(np.arange(part.start, part.stop))
            points = laws.sorted_points(_POINTS)
            median = _middle(points)
            return np.array([median, _middle(np.sort(np.abs(points - median[:, None]), axis=1)), laws.tail(cd[part])])

        parts = list(slices(len(cd), 4 * _POINTS))
        median, mad, p_value = np.concatenate(list(self.workers.map(summarize, parts, "Finding laws")), axis=1)

        # 1 − P_B of (2.25). The most skewed counts make its far tail.
        picks, mass = tail_sample(np.abs(self.laws.counts.skewness), _POOLED_LAWS)
        scaled = standardized(cd, self.mean, self.sd)
        pooled = _mean_tail(self.laws.take(picks), mass, self.mean[picks], self.sd[picks], scaled)

        def envelope(index: Integers) -> Floats:
            places = (np.array(ENVELOPE) * _POINTS_FOR_ENVELOPES).astype(np.intp)
            return self.laws.take(index).sorted_points(_POINTS_FOR_ENVELOPES)[:, places]

        p_familywise = _chance_of_any(pooled, p_value)
        return Null(self.mean, self.sd, median, mad, p_value, 1 - pooled, envelope, p_familywise, pooled)

    def mixture_null(self, cd: Floats) -> Null:
        """The law of Definition 1, where these rows are all that there are: the equal mixture of their laws."""
        mean, sd = mixture_moments(Sets.of_codes(np.zeros(len(cd), np.intp)), self.mean, self.sd**2)
        picks, mass = tail_sample(self.mean + self.sd * (1 + np.abs(self.laws.counts.skewness)), _POOLED_LAWS)
        laws = self.laws.take(picks)
        p_value = _mean_tail(laws, mass, 0.0, 1.0, cd)
        _, _, median, mad, *bounds = DiscreteLaw(laws.sorted_points(_POINTS), mass).summary()
        mean, sd, median, mad = np.outer([mean[0], sd[0], median, mad], np.ones(len(cd)))
        envelope, p_familywise = np.broadcast_to(bounds, (len(cd), 2)), _chance_of_any(p_value, p_value)
        return Null(mean, sd, median, mad, p_value, 1 - p_value, envelope.__getitem__, p_familywise)


def _bounds_on_the_others(design: Floats, kurtosis: Floats, rows: Integers) -> Floats:
    """For each row i, a bound on |Σⱼ hᵢⱼ⁴ κⱼ|, the other rows' part in its variance. It uses hᵢⱼ² ≤ hᵢ hⱼ."""
    leverage = np.einsum("np,np->n", design, design)
    form = design.T @ (design * (leverage * np.abs(kurtosis))[:, None])
    return (leverage * np.einsum("np,np->n", design @ form, design))[rows]


def own_outcomes(fit: Fit, sets: Sets, found: Distances, target: Target, workers: Workers) -> OwnOutcomes | None:
    """For the sets with a first-order law. None unless they are single counts, and the others' sum is near normal."""
    if sets.sizes.max() > 1 or not found.has_law.any():
        return None
    counts, known = (fit.count_laws(), fit.kurtoses()) if isinstance(fit, HasOutcomes) else (None, None)
    if counts is None or known is None:
        return None
    (design, kurtosis), tested = known, np.flatnonzero(found.has_law)
    rows, weight, leverage = sets.rows[tested], found.weights[tested, 0], 2 * found.perturbation[tested]

    # If the sum is normal, only the row's own kurtosis enters the variance. Theorem 3(b) adds the others' part,
    # which takes a pass over all rows, so it is worked out only where it can show.
    relative_variance = 2 + (1 - leverage) ** 2 * kurtosis[rows]
    variance = weight**2 * relative_variance
    bounds = _bounds_on_the_others(design, kurtosis, rows)
    if len(unsure := np.flatnonzero(bounds >= _NEGLIGIBLE_VARIANCE * relative_variance * (1 - leverage) ** 2)):
        exact = count_moments(fit, sets.take(tested[unsure]), target, workers)
        if exact is None or not (np.abs(variance[unsure] - exact[1]) <= _VARIANCE_MISFIT * exact[1]).all():
            return None
        variance[unsure] = exact[1]
    return OwnOutcomes(RowLaws.of(take_rows(counts, rows), weight, leverage), weight, np.sqrt(variance), workers)
