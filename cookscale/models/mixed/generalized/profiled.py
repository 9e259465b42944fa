"""The coefficients' part of a sandwich in all parameters, for models whose variances and coefficients are entangled."""

import numpy as np

from cookscale.arrays import Floats, Integers

_FLAT = 1e-7  # of the largest curvature: a parameter with less is at its boundary, and is held


def profiled_scores(rows: Floats, blocks: Integers, other_scores: Floats, information: Floats) -> Floats:
    """The bread times the scores, (n, p), with the other parameters' scores put on one row of each block.

    `rows` (n, p) are the coefficients' scores in standard coordinates, and `other_scores` (blocks, d) the rest.
    `information` (p + d, p + d) is the observed one.
    """
    p = rows.shape[1]
    slopes = np.linalg.pinv(np.nan_to_num(information[p:, p:]), hermitian=True, rtol=_FLAT) @ information[p:, :p]
    profiled = information[:p, :p] - information[:p, p:] @ slopes
    if not np.isfinite(profiled).all() or np.linalg.eigvalsh(profiled)[0] <= 0:
        return rows  # as the classical errors do, hold the other parameters where there is no proper maximum
    efficient = rows.copy()
    efficient[np.unique(blocks, return_index=True)[1]] -= other_scores @ slopes
    return efficient @ np.linalg.inv(profiled)
