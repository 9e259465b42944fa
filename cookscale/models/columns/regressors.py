"""A model's columns as the formula gave them, and the basis that its fits share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import DataError, UsageError, counted, listing
from cookscale.formula import Design
from cookscale.limits import require_memory
from cookscale.models.columns.basis import Basis, orthonormalize
from cookscale.models.columns.precision import Stored, inherited_rounding


@dataclass(frozen=True, eq=False)
class Regressors:
    names: tuple[str, ...]
    matrix: Floats  # (n, P)
    weights: Floats  # (n,), all above zero
    inherited: Floats | None = field(default=None, kw_only=True)  # (P,): as `inherited_rounding` gives

    @staticmethod
    def of(design: Design, weights: Floats) -> "Regressors":
        return Regressors(design.names, design.matrix, weights, inherited=inherited_rounding(design))

    def take(self, rows: Integers) -> "Regressors":
        return Regressors(self.names, self.matrix[rows], self.weights[rows], inherited=self.inherited)

    def any_basis(self) -> Basis:
        """`basis`, even if it has no columns or leaves no residuals."""
        return orthonormalize(self.matrix, self.weights, Stored(self.matrix, self.inherited))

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
        basis = self.any_basis()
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
