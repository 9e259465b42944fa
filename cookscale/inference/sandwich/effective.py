"""How the information behind a standard error is spread over the clusters."""

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.fit import Fit
from cookscale.models.core.scores import Scores
from cookscale.numerics.matrices import product
from cookscale.numerics.segments import Sets, sum_by


def information_contributions(fit: Fit, scores: Scores, clusters: Integers, directions: Floats) -> Floats:
    """Each cluster's part (G, j) of the information about each unit direction (p, j)."""
    count = int(clusters.max()) + 1
    if scores.least_squares:
        return sum_by(clusters, count, (scores.least_squares.design @ directions) ** 2)
    contributions = np.empty((count, directions.shape[1]))
    for part in fit.contributions(Sets.of_codes(clusters)):
        contributions[part.index] = np.einsum("gk,gkj->gj", part.values, product(part.axes, directions) ** 2)
    return contributions


def effective_clusters(contributions: Floats) -> Floats:
    """G if all have equal parts, and 1 if one has everything (Carter, Schnepel and Steigerwald 2017)."""
    return contributions.sum(axis=0) ** 2 / (contributions**2).sum(axis=0)
