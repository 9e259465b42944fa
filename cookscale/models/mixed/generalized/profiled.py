"""The errors of coefficients that move with the variance parameters, which are therefore profiled out."""

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.numerics.matrices import inverse_root

_FLAT = 1e-7  # of the largest curvature: a parameter with less is at its boundary, and is held


def _profiled(information: Floats, p: int) -> tuple[Floats, Floats]:
    """The first p parameters' information (..., p, p), and minus the slopes (..., d, p) by which the others follow."""
    others = np.linalg.pinv(np.nan_to_num(information[..., p:, p:]), hermitian=True, rtol=_FLAT)
    slopes = others @ information[..., p:, :p]
    return information[..., :p, :p] - information[..., :p, p:] @ slopes, slopes


def profiled_variances(hessians: Floats, targets: Floats) -> Floats:
    """Of the targets (S, k), from the deviance's Hessians in all parameters, as in lme4's vcov."""
    p = len(targets)
    root, held = inverse_root(_profiled(hessians / 2, p)[0]), inverse_root(hessians[:, :p, :p] / 2)
    return ((np.where(np.isnan(root.sum(axis=(1, 2), keepdims=True)), held, root) @ targets) ** 2).sum(axis=1)


def profiled_scores(rows: Floats, blocks: Integers, other_scores: Floats, information: Floats) -> Floats:
    """The bread times the scores, (n, p), with the other parameters' scores put on one row of each block.

    `rows` (n, p) are the coefficients' scores in standard coordinates, and `other_scores` (blocks, d) the rest.
    `information` (p + d, p + d) is the observed one.
    """
    profiled, slopes = _profiled(information, rows.shape[1])
    if not np.isfinite(profiled).all() or np.linalg.eigvalsh(profiled)[0] <= 0:
        return rows  # as the classical errors do, hold the other parameters where there is no proper maximum
    efficient = rows.copy()
    efficient[np.unique(blocks, return_index=True)[1]] -= other_scores @ slopes
    return efficient @ np.linalg.inv(profiled)
