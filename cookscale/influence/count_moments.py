"""The exact mean and variance of the projected first-order distance, for independent rows of known kurtosis.

The distance is e'Ae in the standardized errors, so its variance is 2 tr A² + Σᵢ Aᵢᵢ² κᵢ.
"""

import numpy as np

from cookscale.arrays import Floats
from cookscale.influence.target import Target
from cookscale.models.fit import Fit
from cookscale.numerics.matrices import outer_squares
from cookscale.numerics.segments import Sets, slices


def count_moments(fit: Fit, sets: Sets, target: Target) -> tuple[Floats, Floats] | None:
    if (known := fit.kurtoses()) is None:
        return None
    design, kurtosis = known
    n, p = design.shape
    mean, variance = np.empty((2, len(sets)))
    tensor = None
    if p**3 < min(n, len(sets)) * 10 and p <= 50:  # cheaper than a pass over the rows for each set
        tensor = np.zeros((p * p, p * p))
        for part in slices(n, p * p):
            pairs = outer_squares(design[part])
            tensor += pairs.T @ (pairs * kurtosis[part, None])
    for share in fit.shares(sets):
        k = share.axes.shape[1]
        for part in slices(len(share.index), p * (p if tensor is not None else k) + (n * k if tensor is None else 0)):
            index, axes, gains = share.index[part], share.axes[part], share.gains[part]
            along = axes @ target.basis
            overlap = along @ along.mT
            law = overlap * gains[:, None, :]
            mean[index] = np.trace(law, axis1=1, axis2=2)
            # Outside the set, Aᵢᵢ is the quadratic form `outside` in the row's coordinates on the axes.
            outside = gains[:, :, None] * law
            if tensor is None:
                coordinates = (axes.reshape(-1, p) @ design.T).reshape(len(index), k, n)
                excess = ((outside @ coordinates) * coordinates).sum(axis=1) ** 2 @ kurtosis
            else:
                flat = (axes.mT @ outside @ axes).reshape(len(index), -1)
                excess = ((flat @ tensor) * flat).sum(axis=1)
            members = sets.take(index)
            own = members.multiply(design[members.rows], axes.mT)
            counted = (members.multiply(own, outside) * own).sum(axis=1)
            inside = ((design[members.rows] @ target.basis) ** 2).sum(axis=1)
            excess += members.sum((inside**2 - counted**2) * kurtosis[members.rows])
            variance[index] = np.maximum(2 * np.einsum("bij,bji->b", law, law) + excess, 0)
    return mean, variance
