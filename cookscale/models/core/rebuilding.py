"""The information of a set whose covariates are exchanged for others, and responses to go with them.

A batch has B sets of m rows, each rebuilt in N ways. `shift` (B, N, m, p) is what a rebuilding adds to the set's
rows of the model matrix, in standard coordinates.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats


class RebuiltSets(ABC):
    """One batch. A rebuilt set is described by a factor Z with the information s* = Z'Z and the score f* = Z'e."""

    @abstractmethod
    def factor(self, shift: Floats) -> Floats:
        """Z (B, N, ·, p)."""

    @abstractmethod
    def draw(self, shift: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Z, and the standardized errors e (B, N, ·, r) of a new response for each rebuilt set."""

    def by_row(self) -> tuple[Floats, Floats | None] | None:
        """The unshifted sets as lines X (B, m, p) and covariances C (B, m, m), both given the other sets' rows.

        Any part K of a set has the information X[K]' C[K, K]⁻¹ X[K] once the rest of it is gone.
        C is None where it is the identity. The whole is None where information does not have that form.
        """
        return None


@dataclass(frozen=True)
class NormalSets(RebuiltSets):
    """Sets that keep their covariance, so that Z is linear in the shift."""

    own: Floats  # (B, m, p): Z without any shift
    precision_root: Floats  # (B, m, m), or (B, m) if it is diagonal
    response_count: int = 1

    def factor(self, shift: Floats) -> Floats:
        if self.precision_root.ndim == 2:
            return self.own[:, None] + self.precision_root[:, None, :, None] * shift
        return self.own[:, None] + self.precision_root[:, None] @ shift

    def draw(self, shift: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return self.factor(shift), rng.standard_normal((*shift.shape[:3], self.response_count))

    def by_row(self) -> tuple[Floats, Floats | None]:
        if self.precision_root.ndim == 2:
            return self.own, None
        root = np.linalg.inv(self.precision_root)
        return root @ self.own, root @ root.mT
