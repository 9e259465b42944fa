"""The information of a set whose covariates are exchanged for others, and responses to go with them.

A batch has B sets of m rows, each rebuilt in N ways. `shift` (B, N, m, p) is what a rebuilding adds to the set's
rows of the model matrix, in standard coordinates.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import FitError
from cookscale.limits import require_memory
from cookscale.numerics.matrices import inverse_root

if TYPE_CHECKING:
    from cookscale.models.glm.fit import GeneralizedFit
    from cookscale.models.mixed.gaussian.fit import GaussianFit

_MATRICES_AT_THE_PEAK = 6.0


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


# From the rows (B, m) of a batch.
Rebuilding = Callable[[Integers], RebuiltSets]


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


def dependent_sets(fit: "GaussianFit", rows: Integers) -> NormalSets:
    """With W = V⁻¹ a set's information is (WX)ᵢ' Wᵢᵢ⁻¹ (WX)ᵢ, and the shift D adds Wᵢᵢ D to (WX)ᵢ."""
    require_memory(_MATRICES_AT_THE_PEAK * rows.size * rows.shape[1], f"--given for sets of {rows.shape[1]:,} rows")
    block = fit.problem.layout.block[rows]
    precision = fit.solver.errors.precision_among(rows) - fit.solver.shrinkage_among(rows)
    precision *= block[:, :, None] == block[:, None, :]
    root = inverse_root(precision)
    if np.isnan(root).any():
        raise FitError("The fitted covariance is too nearly singular for --given. Simplify the model.")
    return NormalSets(root @ fit.design[rows], root @ precision / np.sqrt(fit.dispersion))


class GeneralizedSets(RebuiltSets):
    """Sets that keep their prior weights and offsets. Their means, and so their variances, follow the covariates."""

    def __init__(self, fit: "GeneralizedFit", rows: Integers) -> None:
        self._family, self._dispersion = fit.outcome.family, fit.dispersion
        self._columns = (fit.basis.columns[rows] @ fit.whitening)[:, None]
        self._estimates = np.linalg.solve(fit.whitening, fit.coordinates[:, 0])
        self._predictor, self._prior = fit.predictor[rows][:, None], fit.outcome.prior[rows][:, None]

    @np.errstate(all="ignore")
    def _rebuilt(self, shift: Floats) -> tuple[Floats, Floats, Floats]:
        """Z, the linear predictors and the means."""
        eta = self._predictor + shift @ self._estimates
        if self._family.can_leave_range:  # a set that would have no mean stays as it is
            shift = shift * ~np.isnan(self._family.mean(eta)[..., None]).any(axis=2, keepdims=True)
            eta = self._predictor + shift @ self._estimates
        mu = self._family.mean(eta)
        expected = self._family.derivatives(mu, eta, mu, self._prior).expected
        return np.sqrt(expected / self._dispersion)[..., None] * (self._columns + shift), eta, mu

    def factor(self, shift: Floats) -> Floats:
        return self._rebuilt(shift)[0]

    def by_row(self) -> tuple[Floats, Floats | None]:
        return self.factor(np.zeros_like(self._columns))[:, 0], None

    def draw(self, shift: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        factor, eta, mu = self._rebuilt(shift)
        y = self._family.draw(rng, mu, self._prior, self._dispersion)
        score, expected, _ = self._family.derivatives(y, eta, mu, self._prior)
        return factor, np.nan_to_num(score / np.sqrt(expected * self._dispersion))[..., None]
