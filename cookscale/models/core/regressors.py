"""A model's columns as the formula gave them, and the basis that its fits share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import DataError, UsageError, counted, listing
from cookscale.limits import require_memory
from cookscale.models.core.basis import Basis, orthonormalize


@dataclass(frozen=True, eq=False)
class Regressors:
    names: tuple[str, ...]
    matrix: Floats  # (n, P)
    weights: Floats  # (n,), all above zero

    def take(self, rows: Integers) -> "Regressors":
        return Regressors(self.names, self.matrix[rows], self.weights[rows])

    def _orthonormalized(self) -> Basis:
        return orthonormalize(self.matrix, self.weights)

    @cached_property
    def basis(self) -> Basis:
        """It is an error if there is nothing to estimate, or too little to estimate it from."""
        n, p = self.matrix.shape
        if not p:
            raise UsageError(
                "The model has no coefficients, so there is nothing to influence. Add a term or an intercept."
            )
        if not n:
            raise DataError("There are no rows to fit.")
        require_memory(4.0 * n * p + 8.0 * p * p, f"A model of {n:,} rows and {p:,} columns")
        basis = self._orthonormalized()
        if not len(basis.kept):
            raise DataError(f"Every column of the model is zero: {listing(self.names)}.")
        if n <= len(basis.kept):
            raise DataError(
                f"There are too few rows: {counted(n, 'row')} for {counted(p, 'coefficient')} "
                "leave no residual variation."
            )
        return basis

    def coordinates_of(self, kept: Integers, coefficients: Floats) -> Floats:
        """The coordinates in `basis` of the predictor that these coefficients of the columns `kept` give."""
        of_all = np.zeros(len(self.names))
        of_all[kept] = coefficients
        return (self.weights * (self.matrix @ of_all)) @ self.basis.columns
