"""The kinds of standard error, the clusters that some of them need, and the repair of a two-way one."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.core.fit import Fit, directions_of

_ZERO_EIGENVALUE = 1e-10  # of the largest eigenvalue


class Vcov(StrEnum):
    CLASSICAL = "classical"
    HC0 = "hc0"
    HC1 = "hc1"
    HC2 = "hc2"
    HC3 = "hc3"
    CR0 = "cr0"
    CR1 = "cr1"
    CR2 = "cr2"
    CR3 = "cr3"
    SURVEY = "design-based"

    @property
    def is_clustered(self) -> bool:
        return self in (Vcov.CR0, Vcov.CR1, Vcov.CR2, Vcov.CR3)

    @property
    def leverage_power(self) -> float:
        """Each row's score is divided by (1 − leverage) to this power."""
        return {Vcov.HC2: 0.5, Vcov.HC3: 1.0}.get(self, 0.0)


@dataclass(frozen=True)
class Clusters:
    name: str
    codes: Integers  # (n,), from 0, with every level present
    labels: tuple[str, ...] = ()  # for messages; empty where the clusters have none

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    def take(self, rows: Integers) -> "Clusters":
        return Clusters(self.name, pd.factorize(self.codes[rows])[0])

    def crossed_with(self, other: "Clusters") -> "Clusters":
        return Clusters(f"{self.name}:{other.name}", cells(self.codes, other.codes))


def cells(first: Integers, second: Integers) -> Integers:
    """Codes for the combinations of two factors that occur."""
    return pd.factorize(first * (int(second.max()) + 1) + second)[0]


def is_indefinite(sandwiches: Floats) -> Booleans:
    """For each of the matrices (B, p, p), which are in standard coordinates so that units play no part."""
    values = np.linalg.eigvalsh(sandwiches)
    return values[:, 0] < -_ZERO_EIGENVALUE * np.abs(values).max(axis=1)


def clipped(sandwiches: Floats, fit: Fit, combinations: Floats) -> Floats:
    """The covariances (B, j, j) of the combinations, after the coefficients' negative eigenvalues are set to zero.

    A two-way sandwich is a difference, so it can have some (Cameron, Gelbach and Miller 2011).
    """
    directions = directions_of(fit, combinations)
    found, wrong = directions.T @ sandwiches @ directions, is_indefinite(sandwiches)
    values, vectors = np.linalg.eigh(fit.root @ sandwiches[wrong] @ fit.root.T)
    loadings = vectors.mT @ combinations
    found[wrong] = loadings.mT @ (np.maximum(values, 0)[:, :, None] * loadings)
    return found
