"""How many clusters a standard error really rests on."""

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.fit import Fit
from cookscale.models.sandwich.scores import Scores
from cookscale.numerics.segments import Sets, sum_by


def effective_clusters(fit: Fit, scores: Scores, clusters: Integers, directions: Floats) -> Floats:
    """1 / Σ L², for the clusters' shares L of the information about each unit direction (p, j).

    It is G if all have equal shares, and 1 if one has everything (Carter, Schnepel and Steigerwald 2017).
    """
    if scores.least_squares:
        shares = sum_by(clusters, int(clusters.max()) + 1, (scores.least_squares.design @ directions) ** 2)
    else:
        each = fit.shares(Sets.of_codes(clusters))
        shares = np.concatenate([np.einsum("gk,gkj->gj", part.values, (part.axes @ directions) ** 2) for part in each])
    return shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0)
