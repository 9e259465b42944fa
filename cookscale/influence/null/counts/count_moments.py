"""The exact mean and variance of the first-order distance, for independent rows of known kurtosis: Theorem 3(b).

By (2.18) the distance is a quadratic form e'We in the standardized errors. So its mean is tr W, and its variance is
2 tr W² + Σᵢ wᵢᵢ² κᵢ for the excess kurtoses κ. That is the variance in the theorem's proof; the statement misprints it.
"""

import numpy as np

from cookscale.arrays import Floats
from cookscale.inference.estimands import Target
from cookscale.models.core.capabilities import HasOutcomes
from cookscale.models.core.contributions import Contribution
from cookscale.models.core.fit import Fit
from cookscale.numerics.matrices import outer_squares, product
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

_MOST_TENSOR_COEFFICIENTS = 50
_CANCELLING_GAIN = 1e3  # a set with a larger ν would swamp the sum over all rows, so the others are summed alone
_TENSOR_ADVANTAGE = 10  # how much quicker its arithmetic is than that of a pass over the rows


class _KurtosisSums:
    """Σᵢ (xᵢ'Cxᵢ)² κᵢ over all the rows, for one matrix C after another.

    For many sets and few coefficients, the rows are summed just once, into a tensor of fourth moments.
    """

    def __init__(self, design: Floats, kurtosis: Floats, set_count: int) -> None:
        self._design, self._kurtosis = design, kurtosis
        n, p = design.shape
        self._tensor = None
        if p**3 < min(n, set_count) * _TENSOR_ADVANTAGE and p <= _MOST_TENSOR_COEFFICIENTS:
            self._tensor = np.zeros((p * p, p * p))
            for part in slices(n, p * p):
                pairs = outer_squares(design[part])
                self._tensor += pairs.T @ (pairs * kurtosis[part, None])

    def floats_for_each(self, axis_count: int) -> int:
        n, p = self._design.shape
        return (n + p) * axis_count if self._tensor is None else p * p

    def of(self, axes: Floats, form: Floats) -> Floats:
        """For C = axes' form axes, from axes (B, a, p) and form (B, a, a)."""
        if self._tensor is None:
            on_axes = (axes.reshape(-1, axes.shape[2]) @ self._design.T).reshape(*axes.shape[:2], -1)
            return ((form @ on_axes) * on_axes).sum(axis=1) ** 2 @ self._kurtosis
        flat = (axes.mT @ form @ axes).reshape(len(axes), -1)
        return ((flat @ self._tensor) * flat).sum(axis=1)


def _moments(
    contribution: Contribution, sets: Sets, target: Target, design: Floats, kurtosis: Floats, sums: _KurtosisSums
) -> tuple[Floats, Floats]:
    """For the B `sets` whose information `contribution` holds."""
    along = product(contribution.axes, target.basis)
    reduced = along @ along.mT * contribution.gains[:, None, :]  # (B, a, a), with the nonzero eigenvalues of W

    # For a row outside the set, wᵢᵢ is this quadratic form in the row's coordinates on the set's axes.
    form = contribution.gains[:, :, None] * reduced
    kurtosis_term = sums.of(contribution.axes, form)

    # That sum took in the set's own rows too. Their wᵢᵢ is really their leverage on the target.
    own_design = design[sets.rows]
    on_axes = sets.multiply(own_design, contribution.axes.mT)
    as_if_outside = (sets.multiply(on_axes, form) * on_axes).sum(axis=1)
    leverage = ((own_design @ target.basis) ** 2).sum(axis=1)
    kurtosis_term -= sets.sum(as_if_outside**2 * kurtosis[sets.rows])
    for b in np.flatnonzero(contribution.gains.max(axis=1) > _CANCELLING_GAIN):
        outside = np.delete(design, sets[b], axis=0) @ contribution.axes[b].T
        kurtosis_term[b] = ((outside @ form[b]) * outside).sum(axis=1) ** 2 @ np.delete(kurtosis, sets[b])
    kurtosis_term += sets.sum(leverage**2 * kurtosis[sets.rows])

    variance = 2 * np.einsum("bij,bji->b", reduced, reduced) + kurtosis_term
    return np.trace(reduced, axis1=1, axis2=2), np.maximum(variance, 0)


def count_moments(fit: Fit, sets: Sets, target: Target, workers: Workers) -> tuple[Floats, Floats] | None:
    """E[CD] and Var[CD] given the covariates, each (S,); None unless the fit knows them, or its rows' kurtoses."""
    if not isinstance(fit, HasOutcomes):
        return None
    if (known := fit.kurtoses()) is None:
        return fit.distance_moments(sets, target.basis)
    design, kurtosis = known
    sums = _KurtosisSums(design, kurtosis, len(sets))
    mean, variance = np.empty((2, len(sets)))
    with workers.track("Finding moments", len(sets)) as advance:
        for contribution in fit.contributions(sets):
            for part in slices(len(contribution.index), sums.floats_for_each(contribution.axes.shape[1])):
                batch = contribution.take(np.arange(part.start, part.stop))
                found = _moments(batch, sets.take(batch.index), target, design, kurtosis, sums)
                mean[batch.index], variance[batch.index] = found
                advance(len(batch.index))
    return mean, variance
