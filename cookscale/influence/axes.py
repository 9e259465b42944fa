"""Kim's (2017) measure `mr`, and Cook's distance split along the eigenvectors of the information."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Texts
from cookscale.influence.distance import Distances, add_note
from cookscale.models.fit import Fit, Refits
from cookscale.numerics.segments import Sets


@dataclass(frozen=True)
class Axes:
    columns: dict[str, Floats | Texts]
    change: Floats  # (S, p)
    cosines: Floats  # (S, p)
    parts: Floats  # (S, p)
    eigenvalues: Floats  # of the information times the dispersion, largest first
    eigenvectors: Floats  # one in each row


def along_axes(fit: Fit, sets: Sets, found: Distances, refits: Refits | None) -> Axes:
    hold, standard = np.empty(len(sets)), np.empty((len(sets), fit.rank))
    for share in fit.shares(sets):
        hold[share.index] = (share.gains * ((share.axes @ fit.root.T) ** 2).sum(axis=2)).sum(axis=1) / fit.dispersion
        standard[share.index] = share.change[:, :, 0]
    if refits is not None:
        standard = refits.change[:, :, 0].copy()
    standard[np.isnan(found.cd)] = hold[np.isnan(found.cd)] = np.nan
    vectors, deviations, turned = np.linalg.svd(fit.root)
    vectors, deviations, turned = vectors.T[::-1], deviations[::-1], turned[::-1]
    signs = np.sign(vectors[np.arange(fit.rank), np.abs(vectors).argmax(axis=1)])
    scores = standard @ turned.T * signs
    change, parts = standard @ fit.root.T, scores**2 / fit.rank
    norm, cooks_d = np.linalg.norm(change, axis=1), parts.sum(axis=1)
    still = cooks_d < 1e-26
    cosines = scores * deviations / np.where(still, np.nan, norm)[:, None]
    nearest = np.arange(len(sets)), np.nan_to_num(np.abs(cosines)).argmax(axis=1)
    add_note(found.notes, still, "deleting it changes nothing, so the change has no direction")
    columns = {
        "mr": hold,
        "cooks_d": cooks_d,
        "change_norm": norm,
        "alignment": np.abs(cosines[nearest]),
        "aligned_share": parts[nearest] / np.where(still, np.nan, cooks_d),
        "note": found.notes,
    }
    return Axes(columns, change, cosines, parts, fit.dispersion / deviations**2, vectors * signs[:, None])
