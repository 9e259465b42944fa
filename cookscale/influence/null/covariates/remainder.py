"""The law of a set that is added to the data without another: a rebuilt set, or a random set cut from a group.

The remaining data have the information F − s, and the added set s* = Z'Z. Where every coefficient is measured, its
ν are the eigenvalues of (F − s)⁻¹ s*, as in Theorem 4(c). Here Z is first *reduced*: taken to coordinates in which
F − s is the identity. The set's errors of prediction from the remaining data then have the covariance I + Z Z'.
"""

import numpy as np

from cookscale.arrays import Floats
from cookscale.inference.estimands import Target
from cookscale.models.core.contributions import Contribution
from cookscale.numerics.matrices import inverse_root, product

_LEAST_INFORMATION = 1e-9  # stands for none, along an unmeasured axis that only the deleted set informs
_SWAMPING = 1e10  # an element of Z Z' beside which the identity would lose its digits
_ZERO_WEIGHT, _ZERO_RELATIVE_WEIGHT = 1e-12, 1e-9  # a ν under these, the second times the largest, is rounding


def gram(lines: Floats) -> Floats:
    """Z Z' for each Z of a stack."""
    if lines.shape[-2] == 1:
        return np.einsum("...p,...p->...", lines, lines)[..., None]
    return product(lines, lines.mT)


def whitener(lines: Floats) -> Floats:
    """A matrix A with A'A = (I + Z Z')⁻¹, for each Z of a stack."""
    size, grams = lines.shape[-2], gram(lines)
    if size > 1 and grams.max() > _SWAMPING:
        beside_identity = np.concatenate([lines, np.broadcast_to(np.eye(size), grams.shape)], axis=-1)
        return np.linalg.inv(np.asarray(np.linalg.qr(beside_identity.mT, mode="r")).mT)
    return inverse_root(grams.reshape(-1, size, size) + np.eye(size)).reshape(grams.shape)


def without_rounding(weights: Floats) -> Floats:
    """For ν with the largest first."""
    return np.where(weights > _ZERO_WEIGHT + _ZERO_RELATIVE_WEIGHT * weights[..., :1], weights, 0)


class OtherSets:
    """The data without each of B sets."""

    def __init__(self, contribution: Contribution, target: Target) -> None:
        # (F − s)^-½ is the identity, but for a stretch along each of the set's axes.
        self._axes = contribution.axes
        growth = np.where(contribution.lost, 1 / _LEAST_INFORMATION, 1 + contribution.gains)
        self._stretch = np.sqrt(growth)[:, None, :] - 1
        self._measured = None if target.is_everything else np.linalg.qr(self._stretched(target.basis.T[None]).mT)[0]

    def _stretched(self, lines: Floats) -> Floats:
        return lines + product(lines @ self._axes.mT * self._stretch, self._axes)

    def reduce(self, factor: Floats) -> tuple[Floats, Floats | None]:
        """Z (B, ..., p) reduced: its part (B, ..., k) along the target, and what is left, if anything can be."""
        lines, shape = self._stretched(factor.reshape(len(factor), -1, factor.shape[-1])), factor.shape[:-1]
        if self._measured is None:
            return lines.reshape(*shape, -1), None
        along = lines @ self._measured
        return along.reshape(*shape, -1), (lines - along @ self._measured.mT).reshape(*shape, -1)


def added_weights(along: Floats, rest: Floats | None) -> Floats:
    """The ν (..., min(m, k)), largest first, from the two parts of a reduced Z (..., m, ·).

    The information on the target is what is left of `along` once the unmeasured coefficients are profiled out.
    """
    if rest is not None:
        if rest.shape[-2] > rest.shape[-1] + along.shape[-1]:  # a triangle has the same information, in fewer rows
            triangle = np.asarray(np.linalg.qr(np.concatenate([along, rest], axis=-1), mode="r"))
            along, rest = np.split(triangle, [along.shape[-1]], axis=-1)
        along = product(whitener(rest), along)
    smaller = gram(along if along.shape[-2] <= along.shape[-1] else along.mT)
    return without_rounding(smaller[..., 0] if smaller.shape[-1] == 1 else np.linalg.eigvalsh(smaller)[..., ::-1])
