"""The law of a single binomial or Poisson row's distance, without draws.

By (2.18), a row of leverage h has cd = ν e² / (1 − h), where e is its projected Pearson residual:

    e = (1 − h) ε − Σⱼ hᵢⱼ εⱼ        for its own standardized error ε, and those of the other rows j

The sum has the variance h (1 − h). In large data it has many small terms and is taken to be normal. So the law is a
mixture over the row's own outcomes, each a little blurred. It is what the bootstrap tends to with many draws.
"""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers, take_rows
from cookscale.models.families.count_laws import CountLaws
from cookscale.numerics import special

_BLUR_REACH = 8.0  # standard deviations of the blur, past which its chance is under 1e-15
_COUNT_REACH, _COUNT_MARGIN = 12.0, 40.0  # likewise of a count: so many standard deviations, and so many more units
_LEAST_LEFT = 1e-12  # of 1 − h; below it the row's own outcome no longer matters
_MOST_BINS = 32
_NEARLY_CONTINUOUS = 6.0  # the standard deviation from which a count's quantiles follow from its skewness


@dataclass(frozen=True)
class RowLaws:
    """cd = scale · (Y + blur · Z − E Y)², for each row's count Y and a standard normal Z."""

    counts: CountLaws
    scale: Floats
    blur: Floats

    @staticmethod
    def of(counts: CountLaws, weight: Floats, leverage: Floats) -> "RowLaws":
        """From each row's ν and h."""
        left = np.maximum(1 - leverage, _LEAST_LEFT)
        return RowLaws(counts, weight * left / counts.sd**2, counts.sd * np.sqrt(leverage / left))

    def take(self, index: Integers) -> "RowLaws":
        return take_rows(self, index, counts=take_rows(self.counts, index))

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
        outside = counts.beyond(edge, side)
        chance = outside.copy()
        for done in range(int(bins.max(initial=0))):
            active = np.flatnonzero(bins > done)
            laws, step = take_rows(counts, active), side * width[active]
            edge[active] -= step
            reached = laws.beyond(edge[active], side)
            middle = edge[active] + (step + 1) / 2
            chance[active] += (reached - outside[active]) * special.ndtr(side * (middle - x[active]) / blur[active])
            outside[active] = reached
        return chance

    def tail(self, cd: Floats | float) -> Floats:
        """P(≥ cd), each law at its own finite value."""
        gap = np.sqrt(np.maximum(cd, 0) / self.scale)
        return np.minimum(self._beyond(self.counts.mean + gap, 1) + self._beyond(self.counts.mean - gap, -1), 1)

    def _count_quantiles(self, points: int) -> Floats:
        """(S, points): each count at the middles of equal steps in probability."""
        counts, z = self.counts, special.ndtri((np.arange(points) + 0.5) / points)
        quantiles = np.empty((len(counts.mean), points))
        smooth = counts.sd >= _NEARLY_CONTINUOUS
        laws = take_rows(counts, np.flatnonzero(smooth))  # by Cornish and Fisher's expansion
        skewed = z + laws.skewness[:, None] * (z**2 - 1) / 6
        quantiles[smooth] = np.rint(laws.mean[:, None] + laws.sd[:, None] * skewed)

        # For the others, mark the point at which each count gives way to the next, and add up the marks.
        laws = take_rows(counts, np.flatnonzero(~smooth))
        lowest = np.floor(laws.mean + z[0] * laws.sd - 3).clip(min=0)
        marks, active, passed = np.zeros((len(lowest), points + 1)), np.arange(len(lowest)), 0
        marks[:, 0] = lowest
        while len(active):
            place = np.rint(points * take_rows(laws, active).beyond(lowest[active] + passed, -1)).astype(np.intp)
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
