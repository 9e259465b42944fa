"""Kim's (2017) measure `mr`, and Cook's distance split along the eigenvectors of the information."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Texts
from cookscale.influence.distance import Distances
from cookscale.influence.notes import Note, add_note
from cookscale.models.core.fit import Fit
from cookscale.models.core.refits import Refits
from cookscale.numerics.matrices import product
from cookscale.numerics.segments import Sets

_NO_CHANGE = 1e-26  # a Cook's distance that is only rounding


@dataclass(frozen=True)
class Axes:
    columns: dict[str, Floats | Texts]
    change: Floats  # (S, p): in the coefficients, with less without
    cosines: Floats  # (S, p): of the angle between that change and each eigenvector
    parts: Floats  # (S, p): the terms of Kim's (2.1), which add up to `cooks_d`
    eigenvalues: Floats  # (p,): of the information times the dispersion, largest first
    eigenvectors: Floats  # (p, p): one in each row, with its largest entry positive


def _eigen_decomposition(fit: Fit) -> tuple[Floats, Floats, Floats]:
    """F's eigenvectors in rows, the standard error along each, and the same axes in standard coordinates."""
    vectors, deviations, standard_axes = np.linalg.svd(fit.root)
    vectors, deviations, standard_axes = vectors.T[::-1], deviations[::-1], standard_axes[::-1]
    signs = np.sign(vectors[np.arange(fit.rank), np.abs(vectors).argmax(axis=1)])[:, None]
    return vectors * signs, deviations, standard_axes * signs


def along_axes(fit: Fit, sets: Sets, found: Distances, refits: Refits | None) -> Axes:
    """Kim's section 2, for any set in any model. With `refits` the changes are the true ones.

    `mr` is tr((F − s)⁻¹ − F⁻¹) over the dispersion: the total variance of the change, which for one row of a
    linear model is his x'(X'X)⁻²x / (1 − h). His (2.1) writes Cook's distance as ‖Δ‖² Σ l cos²θ / (p σ²), for the
    eigenvalues l of X'X and the angles θ between the change Δ and their eigenvectors.
    """
    mr, standard_change = np.empty(len(sets)), np.empty((len(sets), fit.rank))
    for contribution in fit.contributions(sets):
        squared_lengths = (product(contribution.axes, fit.root.T) ** 2).sum(axis=2)
        mr[contribution.index] = (contribution.gains * squared_lengths).sum(axis=1) / fit.scale.dispersion
        standard_change[contribution.index] = contribution.change[:, :, 0]
    if refits is not None:
        standard_change = refits.change[:, :, 0].copy()
    standard_change[np.isnan(found.cd)] = mr[np.isnan(found.cd)] = np.nan

    eigenvectors, deviations, standard_axes = _eigen_decomposition(fit)
    coordinates = standard_change @ standard_axes.T  # in standard errors along each eigenvector
    change, parts = standard_change @ fit.root.T, coordinates**2 / fit.rank
    change_norm, cooks_d = np.linalg.norm(change, axis=1), parts.sum(axis=1)
    unchanged = cooks_d < _NO_CHANGE
    cosines = coordinates * deviations / np.where(unchanged, np.nan, change_norm)[:, None]
    nearest_axis = np.arange(len(sets)), np.nan_to_num(np.abs(cosines)).argmax(axis=1)
    add_note(found.notes, unchanged, Note.NO_DIRECTION)
    columns = {
        "mr": mr,
        "cooks_d": cooks_d,
        "change_norm": change_norm,
        "alignment": np.abs(cosines[nearest_axis]),
        "aligned_share": parts[nearest_axis] / np.where(unchanged, np.nan, cooks_d),
        "note": found.notes,
    }
    return Axes(columns, change, cosines, parts, fit.scale.dispersion / deviations**2, eigenvectors)
