"""What the model matrix was made from, and its rows for other values of the columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.data import Table
from cookscale.errors import DataError, UsageError
from cookscale.formula.evaluation.functions.periods import like_fitted
from cookscale.formula.evaluation.new_rows import AsIn, Learner, NotRowByRow, Settings
from cookscale.formula.evaluation.values import Value, in_any_column, with_levels
from cookscale.formula.matrix.columns import model_matrix
from cookscale.formula.syntax.terms import Terms
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import Node, names_in


@dataclass(frozen=True, eq=False)
class FixedPart:
    terms: Terms
    values: Mapping[str, Value]  # each variable, such as log(x), as it entered the matrix
    table: Table
    source: Source
    skipped: tuple[str, ...]  # variables that get no columns when they are terms, such as strata

    @cached_property
    def evaluator(self) -> Learner:
        """Made when it is first needed, since it holds every step of every variable."""
        return Learner(self.table, self.source)

    def columns_in(self, node: Node) -> tuple[str, ...]:
        return tuple(name for name in names_in(node) if self.table.has(name))

    @cached_property
    def columns_of(self) -> dict[str, tuple[str, ...]]:
        """For each variable that the matrix depends on."""
        terms = [term for term in self.terms.terms if len(term) > 1 or term[0] not in self.skipped]
        return {label: self.columns_in(self.terms.variables[label]) for term in terms for label in term}

    @property
    def covariates(self) -> tuple[str, ...]:
        """The table's columns that the matrix depends on."""
        return tuple(dict.fromkeys(name for names in self.columns_of.values() for name in names))

    def is_constant_within(self, covariate: str, rows: Integers, first_rows: Integers) -> bool:
        """Whether the covariate is the same in each of `rows` as in the first row of that row's group."""
        data = self.evaluator.column(covariate, as_text=True).data
        return np.array_equal(data[rows], data[first_rows], equal_nan=True)

    def matrix_with(self, settings: Settings, rows: Integers) -> Floats:
        """The matrix, with any intercept, of these rows of the table as `settings` change them."""
        matrix, undefined = self.evaluated(settings, rows)
        for label, marked in undefined.items():
            if marked.any():
                raise DataError(
                    f"The model cannot evaluate {label} at these values. "
                    "Choose others with --at, or make it a column of the data."
                )
        return matrix

    def spliced(self, rows_of: Mapping[str, Integers]) -> tuple[Floats, Booleans]:
        """New rows of the matrix, and which of them are defined.

        `rows_of` gives each covariate the rows of the table that it is taken from. Give the same array for
        covariates that stay together.
        """
        sources = {id(rows): AsIn(rows) for rows in rows_of.values()}
        settings: Settings = {name: sources[id(rows)] for name, rows in rows_of.items()}
        try:
            matrix, undefined = self.evaluated(settings, next(iter(rows_of.values())))
        except NotRowByRow as problem:
            raise UsageError(f"--given cannot part the columns of a term. {problem} Or name all or none.") from None
        return matrix, ~np.logical_or.reduce(list(undefined.values())) & np.isfinite(matrix).all(axis=1)

    def evaluated(self, settings: Settings, rows: Integers) -> tuple[Floats, dict[str, Booleans]]:
        """The matrix, and for each variable the rows in which it has no value."""
        values, undefined = dict(self.values), {}
        for label in self.columns_of:
            fitted, new = self.values[label], self.evaluator.on_new_rows(self.terms.variables[label], rows, settings)
            new = like_fitted(new, fitted) if fitted.indicators else new
            data = with_levels(new, fitted.levels).data if fitted.is_coded else new.data
            unusable = data < 0 if fitted.is_coded else ~np.isfinite(data)
            values[label], undefined[label] = replace(fitted, data=np.where(unusable, 0, data)), in_any_column(unusable)
        return model_matrix(self.terms, values, len(rows), skip=self.skipped).values, undefined
