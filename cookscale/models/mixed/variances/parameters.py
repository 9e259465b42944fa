"""The variance parameters as users know them, and how they follow from those that V is differentiated in."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.mixed.variances.derivatives import STEP, CovarianceSlopes, covariance_entries


@dataclass(frozen=True)
class ReportedVariances:
    """Random effects' variances and covariances, the residual variance, then those of the errors' structure.

    The *balanced* ones are the same, but with the covariances for orthonormal random columns. That is a linear
    change, so no distance depends on it, and it keeps the digits that a column far from zero would lose.
    """

    derivatives: CovarianceSlopes
    dispersion: float

    @property
    def names(self) -> tuple[str, ...]:
        problem, names = self.derivatives.problem, []
        for group, effects in zip(problem.terms.groups, problem.terms.names, strict=True):
            names += [
                f"var:{group}:{effects[i]}" if i == j else f"cov:{group}:{effects[i]}:{effects[j]}"
                for i, j in zip(*np.triu_indices(len(effects)), strict=True)
            ]
        of_errors = problem.residual.report(self.derivatives.point[problem.terms.count :])
        return (*names, *["var:residual"] * self.derivatives.has_scale, *(each.name for each in of_errors))

    def _of_errors(self, phi: Floats, variance: float) -> Floats:
        residual = self.derivatives.problem.residual
        scale = [variance * float(residual.base_deviation(phi)) ** 2] * self.derivatives.has_scale
        return np.array([*scale, *(each.value for each in residual.report(phi))])

    def balanced(self, point: Floats, variance: float) -> Floats:
        """Their values (q,) at a point of the optimizer, with σ² = `variance`."""
        terms = self.derivatives.problem.terms
        factor = terms.factor(point[: terms.count])
        covariance = variance * factor @ factor.T
        of_effects = [covariance[i, j] for i, j in covariance_entries(terms)]
        return np.concatenate([of_effects, self._of_errors(point[terms.count :], variance)])

    def jacobian(self) -> Floats:
        """(q, q): of the balanced parameters in those of `CovarianceSlopes`."""
        count = self.derivatives.problem.terms.count
        phi = self.derivatives.point[count:]
        jacobian = self.dispersion * np.eye(self.derivatives.count)
        if self.derivatives.has_scale:
            jacobian[count, count] = self._of_errors(phi, self.dispersion)[0]
        for column, step in enumerate(STEP * np.eye(len(phi)), count + self.derivatives.has_scale):
            up, down = self._of_errors(phi + step, self.dispersion), self._of_errors(phi - step, self.dispersion)
            jacobian[count:, column] = (up - down) / (2 * STEP)
        return jacobian

    def from_balanced(self) -> Floats:
        """(q, q): the linear map to the columns' own units, in which a covariance matrix Σ becomes T Σ T'."""
        to_units, first = np.eye(self.derivatives.count), 0
        for transform in (basis.transform for basis in self.derivatives.problem.terms.bases):
            i, j = np.triu_indices(len(transform))
            products = transform[i][:, i] * transform[j][:, j] + transform[i][:, j] * transform[j][:, i]
            to_units[first : first + len(i), first : first + len(i)] = products / np.where(i == j, 2, 1)
            first += len(i)
        return to_units
