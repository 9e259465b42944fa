"""The covariance V of a Gaussian model and its derivatives V_a, as operators that are never formed.

V is in units of the fitted σ². It is differentiated in convenient parameters: the entries of each random term's
covariance matrix for its orthonormal columns; a factor on the errors' covariance R; and the errors' φ.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.mixed.criterion.problem import GaussianProblem
from cookscale.models.mixed.criterion.solver import Solver
from cookscale.models.mixed.structure.chains import covariance_at
from cookscale.models.mixed.structure.residual import ResidualCovariance
from cookscale.models.mixed.structure.terms import RandomTerms
from cookscale.numerics.segments import sum_by

STEP = 1e-5  # of central differences in φ, whose error is then about 1e-10


def covariance_entries(terms: RandomTerms) -> list[tuple[int, int]]:
    """The places (i, j), i ≤ j, among all random columns, of each term's variances and covariances in turn."""
    return [(i, j) for part in terms.columns for i in range(part.start, part.stop) for j in range(i, part.stop)]


@dataclass(frozen=True)
class CovarianceSlopes:
    problem: GaussianProblem
    point: Floats
    has_scale: bool  # whether the residual variance is a parameter

    @property
    def count(self) -> int:
        return len(self.point) + self.has_scale

    def take(self, rows: Integers) -> "CovarianceSlopes":
        """For ascending rows that make up whole independent blocks."""
        return self if len(rows) == len(self.problem.data) else replace(self, problem=self.problem.take(rows))

    @cached_property
    def solver(self) -> Solver:
        return self.problem.solver(self.point)

    @cached_property
    def _nudged_errors(self) -> list[tuple[ResidualCovariance, ResidualCovariance]]:
        structure, phi = self.problem.residual, self.point[self.problem.terms.count :]
        return [
            (covariance_at(structure, phi + step), covariance_at(structure, phi - step))
            for step in STEP * np.eye(len(phi))
        ]

    def times(self, values: Floats) -> Floats:
        """V_a values for every a: from (n, c) to (n, q, c)."""
        layout = self.problem.layout
        columns = layout.values.T[:, :, None]
        # Each row gets the total, over its level, of the values times one random column.
        totals = [
            sum_by(index, layout.effects, column * values)[index]
            for column, index in zip(columns, layout.effect_index, strict=True)
        ]
        products = [
            columns[i] * totals[i] if i == j else columns[i] * totals[j] + columns[j] * totals[i]
            for i, j in covariance_entries(self.problem.terms)
        ]
        if self.has_scale:
            products.append(self.solver.errors.times(values))
        products += [(up.times(values) - down.times(values)) / (2 * STEP) for up, down in self._nudged_errors]
        return np.stack(products, axis=1)

    def weigh(self, values: Floats) -> Floats:
        """W values, for W = V⁻¹ and values (n, ...)."""
        return self.solver.weigh(values.reshape(len(values), -1)).reshape(values.shape)
