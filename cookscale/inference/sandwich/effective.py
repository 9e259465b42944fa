"""How the information behind a standard error is spread over the clusters."""

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.fit import Fit
from cookscale.models.core.scores import Scores
from cookscale.numerics.matrices import product
from cookscale.numerics.segments import Sets, sum_by


def information_shares(fit: Fit, scores: Scores, clusters: Integers, directions: Floats) -> Floats:
    """Each cluster's share (G, j) of the information about each unit direction (p, j)."""
    count = int(clusters.max()) + 1
    if scores.least_squares:
        return sum_by(clusters, count, (scores.least_squares.design @ directions) ** 2)
    shares = np.empty((count, directions.shape[1]))
    for part in fit.shares(Sets.of_codes(clusters)):
        shares[part.index] = np.einsum("gk,gkj->gj", part.values, product(part.axes, directions) ** 2)
    return shares


def effective_clusters(shares: Floats) -> Floats:
    """G if all have equal shares, and 1 if one has everything (Carter, Schnepel and Steigerwald 2017)."""
    return shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0)
