"""A two-way sandwich is a difference, so it can have negative eigenvalues (Cameron, Gelbach and Miller 2011)."""

import numpy as np

from cookscale.arrays import Booleans, Floats

_ROUNDING = 1e-10  # of the largest eigenvalue


def is_indefinite(sandwiches: Floats) -> Booleans:
    """For each of the matrices (B, p, p), which are in standard coordinates so that units play no part."""
    values = np.linalg.eigvalsh(sandwiches)
    return values[:, 0] < -_ROUNDING * np.abs(values).max(axis=1)


def clipped(sandwiches: Floats, root: Floats, combinations: Floats) -> Floats:
    """The covariances (B, j, j) of the combinations, after the coefficients' negative eigenvalues are set to zero."""
    directions = root.T @ combinations
    found, wrong = directions.T @ sandwiches @ directions, is_indefinite(sandwiches)
    values, vectors = np.linalg.eigh(root @ sandwiches[wrong] @ root.T)
    loadings = vectors.mT @ combinations
    found[wrong] = loadings.mT @ (np.maximum(values, 0)[:, :, None] * loadings)
    return found
