"""The law of a single binomial or Poisson row's distance, without draws.

By (2.18), a row of leverage h has cd = ν e² / (1 − h), where e is its projected Pearson residual:

    e = (1 − h) ε − Σⱼ hᵢⱼ εⱼ        for its own standardized error ε, and those of the other rows j

The sum has the variance h (1 − h). In large data it has many small terms and is taken to be normal. So the law is a
mixture over the row's own outcomes, each a little blurred. It is what the bootstrap tends to with many draws.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from cookscale.arrays import Floats, Integers
from cookscale.influence.count_moments import count_moments
from cookscale.influence.distance import Distances
from cookscale.influence.null import ENVELOPE, Null, standardized
from cookscale.influence.target import Target
from cookscale.influence.thinning import systematic_sample
from cookscale.models.fit import Fit
from cookscale.models.outcome_laws import CountLaws
from cookscale.numerics.roots import fill_smoothly
from cookscale.numerics.segments import Sets, slices

_VARIANCE_MISFIT = 0.02  # of the law, against the exact variance; beyond it the other rows' sum is not near normal
_BLUR_REACH = 8.0  # standard deviations of the blur, past which its chance is under 1e-15
_COUNT_REACH, _COUNT_MARGIN = 12.0, 40.0  # likewise of a count: so many standard deviations, and so many more units
_MOST_BINS = 32
_POINTS = 64  # of each law, for its median and MAD: steadier than 2,000 draws
_POINTS_FOR_ENVELOPES = 1_024
_NEARLY_CONTINUOUS = 6.0  # the standard deviation from which a count's quantiles follow from its skewness
_POOLED_LAWS = 3_000
_SCORE_TOLERANCE = 3e-3  # of the pooled tail, on the scale of normal scores
_SMALLEST_TAIL, _LARGEST_TAIL = 1e-300, 1 - 1e-4


@dataclass(frozen=True)
class RowLaws:
    """cd = scale · (Y + blur · Z − E Y)², for each row's count Y and a standard normal Z."""

    counts: CountLaws
    scale: Floats
    blur: Floats

    def take(self, index: Integers) -> "RowLaws":
        return RowLaws(self.counts.take(index), self.scale[index], self.blur[index])

    def _beyond(self, x: Floats, side: int) -> Floats:
        """P(Y + blur · Z > x), or for the side −1 P(< x). Only the counts near x need their own terms."""
        counts, blur = self.counts, self.blur
        reach = _COUNT_REACH * counts.sd + _COUNT_MARGIN
        low, high = x - _BLUR_REACH * blur, x + _BLUR_REACH * blur
        # Those near x are the counts in (start, stop]. Where the blur is wide, the law's own range bounds them.
        wide = high - low > 2 * reach
        low = np.where(wide, np.maximum(low, counts.mean - reach), low)
        high = np.where(wide, np.minimum(high, counts.mean + reach), high)
        start, stop = np.floor(low).clip(-1, counts.largest), np.floor(high).clip(-1, counts.largest)
        width = np.maximum(np.ceil((stop - start) / _MOST_BINS), 1)
        blur = np.sqrt(blur**2 - (width**2 - 1) / 12)  # Sheppard's correction for counts that are binned

        # Walk from the far end of the tail toward the centre, so that small chances keep their digits.
        edge, bins = (stop if side > 0 else start), np.ceil((stop - start) / width)
        outside = counts.above(edge) if side > 0 else counts.at_most(edge)
        chance = outside.copy()
        for done in range(int(bins.max(initial=0))):
            active = np.flatnonzero(bins > done)
            laws, step = counts.take(active), side * width[active]
            edge[active] -= step
            reached = laws.above(edge[active]) if side > 0 else laws.at_most(edge[active])
            middle = edge[active] + (step + 1) / 2
            chance[active] += (reached - outside[active]) * special.ndtr(side * (middle - x[active]) / blur[active])
            outside[active] = reached
        return chance

    def tail(self, cd: Floats) -> Floats:
        """P(≥ cd), each law at its own finite value."""
        gap = np.sqrt(np.maximum(cd, 0) / self.scale)
        return np.minimum(self._beyond(self.counts.mean + gap, 1) + self._beyond(self.counts.mean - gap, -1), 1)

    def _count_quantiles(self, points: int) -> Floats:
        """(S, points): each count at the middles of equal steps in probability."""
        counts, z = self.counts, special.ndtri((np.arange(points) + 0.5) / points)
        quantiles = np.empty((len(counts.mean), points))
        smooth = counts.sd >= _NEARLY_CONTINUOUS
        laws = counts.take(np.flatnonzero(smooth))  # by Cornish and Fisher's expansion
        skewed = z + laws.skewness[:, None] * (z**2 - 1) / 6
        quantiles[smooth] = np.rint(laws.mean[:, None] + laws.sd[:, None] * skewed)

        # For the others, mark the point at which each count gives way to the next, and add up the marks.
        laws = counts.take(np.flatnonzero(~smooth))
        lowest = np.floor(laws.mean + z[0] * laws.sd - 3).clip(min=0)
        marks, active, passed = np.zeros((len(lowest), points + 1)), np.arange(len(lowest)), 0
        marks[:, 0] = lowest
        while len(active):
            place = np.rint(points * laws.take(active).at_most(lowest[active] + passed)).astype(np.intp)
            marks[active, place] += 1
            active, passed = active[place < points], passed + 1
        quantiles[~smooth] = np.cumsum(marks[:, :points], axis=1)
        return quantiles

    def sorted_points(self, points: int) -> Floats:
        """(S, points): equally likely distances, from a lattice over the count's quantiles and the blur's."""
        golden_order = np.argsort(np.argsort(np.arange(points) * (np.sqrt(5) - 1) / 2 % 1))
        z = special.ndtri((golden_order + 0.5) / points)
        gaps = self._count_quantiles(points) - self.counts.mean[:, None] + self.blur[:, None] * z
        return np.sort(self.scale[:, None] * gaps**2, axis=1)


def _middle(ranked: Floats) -> Floats:
    half = ranked.shape[1] // 2
    return (ranked[:, half - 1] + ranked[:, half]) / 2


@dataclass(frozen=True)
class OwnOutcomes:
    """The laws of the S rows that have one, with their exact moments from Theorem 3(b)."""

    laws: RowLaws
    mean: Floats
    sd: Floats

    @cached_property
    def _pooled_sample(self) -> tuple[Integers, Floats]:
        """Rows that stand for all, with their masses. The most skewed make the far tail, and are sampled densely."""
        order = np.argsort(-np.abs(self.laws.counts.skewness), kind="stable")
        ranks = np.arange(len(order))
        if len(order) > _POOLED_LAWS:
            density = 1 / (ranks + 1.0) / np.log(len(order)) + 1 / len(order)
            ranks = systematic_sample(ranks, density, _POOLED_LAWS)[0]
        borders = np.concatenate([[-0.5], (ranks[1:] + ranks[:-1]) / 2, [len(order) - 0.5]])
        return order[ranks], np.diff(borders) / len(order)

    def _pooled_tail(self, scaled: Floats) -> Floats:
        """1 − P_B of (2.25): the mean over the rows of P(their scaled distance ≥ this one)."""
        picks, mass = self._pooled_sample
        laws, mean, sd = self.laws.take(picks), self.mean[picks], self.sd[picks]

        def normal_scores(points: Floats) -> Floats:
            tails = np.array([laws.tail(mean + sd * point) @ mass for point in points])
            return special.ndtri(tails.clip(_SMALLEST_TAIL, _LARGEST_TAIL))

        return special.ndtr(fill_smoothly(normal_scores, scaled, _SCORE_TOLERANCE))

    def null(self, cd: Floats) -> Null:
        """The rows are nearly independent, so the number of them that reach a scaled distance is nearly Poisson."""
        median, mad, p_value = np.empty((3, len(cd)))
        for part in slices(len(cd), 4 * _POINTS):
            laws = self.laws.take(np.arange(part.start, part.stop))
            p_value[part] = laws.tail(cd[part])
            points = laws.sorted_points(_POINTS)
            median[part] = _middle(points)
            mad[part] = _middle(np.sort(np.abs(points - median[part, None]), axis=1))

        scaled, pooled = standardized(cd, self.mean, self.sd), np.full(len(cd), np.nan)
        if (known := ~np.isnan(scaled)).any():
            pooled[known] = self._pooled_tail(scaled[known])

        def envelope(index: Integers) -> Floats:
            places = (np.array(ENVELOPE) * _POINTS_FOR_ENVELOPES).astype(np.intp)
            return self.laws.take(index).sorted_points(_POINTS_FOR_ENVELOPES)[:, places]

        p_familywise = np.maximum(-np.expm1(-len(cd) * pooled), p_value)
        return Null(self.mean, self.sd, median, mad, p_value, 1 - pooled, envelope, p_familywise, pooled)


def own_outcomes(fit: Fit, sets: Sets, found: Distances, target: Target) -> OwnOutcomes | None:
    """For the sets with a first-order law. None unless they are single counts, and the others' sum is near normal."""
    if sets.sizes.max() > 1 or not found.has_law.any() or (counts := fit.count_laws()) is None:
        return None
    tested = np.flatnonzero(found.has_law)
    sets = sets.take(tested)
    exact, known = count_moments(fit, sets, target), fit.kurtoses()
    if exact is None or known is None:
        return None
    counts, weight, leverage = counts.take(sets.rows), found.weights[tested, 0], 2 * found.perturbation[tested]
    # If the sum is normal, only the row's own kurtosis enters the variance.
    variance = weight**2 * (2 + (1 - leverage) ** 2 * known[1][sets.rows])
    if not (np.abs(variance - exact[1]) <= _VARIANCE_MISFIT * exact[1]).all():
        return None
    laws = RowLaws(counts, weight * (1 - leverage) / counts.sd**2, counts.sd * np.sqrt(leverage / (1 - leverage)))
    return OwnOutcomes(laws, exact[0], np.sqrt(exact[1]))
