"""The highest likelihood among the coefficients that obey a linear hypothesis."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.fit import Fit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers


@dataclass(frozen=True)
class Restriction:
    """L'β = c, for a fit's p coefficients. It may leave none of them free, or with q = 0 all."""

    combinations: Floats  # L, (p, q), independent of one another
    values: Floats  # c, (q, r)

    @staticmethod
    def to_zero(fit: Fit, combinations: Floats) -> "Restriction":
        return Restriction(combinations, np.zeros((combinations.shape[1], fit.response_count)))

    @property
    def key(self) -> bytes:
        return self.combinations.tobytes() + self.values.tobytes()

    def in_coordinates(self, transform: Floats) -> tuple[Floats, Floats]:
        """For one response and β = `transform` z: orthonormal axes (p, p − q) along which z is free, and the
        shortest z (p,) that obeys."""
        axes, origin = _solutions(transform.T @ self.combinations, self.values)
        return axes, origin[:, 0]

    def near(self, fit: Fit) -> tuple[Floats, Floats]:
        """The same in standard coordinates, about the estimates. The shortest move is the one that Wald's test sees."""
        axes, shift = self._from_estimates(fit)
        return axes, shift[:, 0]

    def chi_square(self, fit: Fit) -> Floats:
        """Wald's statistic (r,) by F⁻¹."""
        return (self._from_estimates(fit)[1] ** 2).sum(axis=0) / fit.scale.response_scales**2

    def _from_estimates(self, fit: Fit) -> tuple[Floats, Floats]:
        return _solutions(fit.root.T @ self.combinations, self.values - self.combinations.T @ fit.estimates)


def _solutions(directions: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Of directions' z = values: a basis of those for zero, and the shortest for each column of `values`."""
    count = directions.shape[1]
    basis, triangle = np.linalg.qr(directions, mode="complete")
    return basis[:, count:], basis[:, :count] @ np.linalg.solve(triangle[:count].T, values)


class Restrictable(Fit):
    """It has likelihood-ratio tests."""

    @abstractmethod
    def deviance_under(self, restriction: Restriction) -> Floats:
        """−2 times the log-likelihood (r,), maximized over all that is left free, variance parameters included.

        It is never REML's, and may lack a constant of this fit. A `CookscaleError` says why there is no maximum.
        """


class SharesRestrictedFits(Restrictable):
    """It has one response, and a quicker way than a fresh fit for each set and hypothesis."""

    @abstractmethod
    def deviances_without(self, restriction: Restriction, sets: Sets, workers: Workers) -> Floats:
        """`deviance_under` (S,) without each set. NaN where that takes a fresh fit, as when a coefficient is lost."""


class HasRestrictedLimits(Restrictable):
    """Its likelihood has a least upper bound even where a coefficient is infinite."""

    @abstractmethod
    def deviance_among(self, restriction: Restriction, rows: Integers) -> float:
        """The infimum of `deviance_under` in these rows. NaN if they lack a coefficient, finite or not."""


def least_squares_deviance(fit: Fit, restriction: Restriction) -> Floats:
    """n log RSS for each response alone. A restriction adds σ² times Wald's statistic to the residual squares."""
    return fit.row_count * np.log1p(restriction.chi_square(fit) / fit.residual_df)
