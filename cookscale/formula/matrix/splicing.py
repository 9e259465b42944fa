"""Rows of the model matrix whose columns come from different rows of the table."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.data import Table
from cookscale.errors import UsageError, listing
from cookscale.formula.evaluation.evaluator import Evaluator
from cookscale.formula.evaluation.values import Value
from cookscale.formula.matrix.columns import model_matrix
from cookscale.formula.syntax.terms import Terms
from cookscale.formula.syntax.tokens import Source
from cookscale.formula.syntax.tree import names_in
from cookscale.frozen import frozen
from cookscale.messages import Messages


class _SplicedEvaluator(Evaluator):
    """For the whole table, followed by new rows in which each column has its own source."""

    def __init__(self, table: Table, source: Source, rows_of: Mapping[str, Integers]) -> None:
        every = np.arange(table.n_rows)
        tables = {name: table.repeated(np.concatenate([every, rows])) for name, rows in rows_of.items()}
        super().__init__(next(iter(tables.values())), source, Messages())
        self._readers = {name: Evaluator(spliced, source, Messages()) for name, spliced in tables.items()}

    def column(self, name: str, **how: bool) -> Value:
        return self._readers[name].column(name, **how) if name in self._readers else super().column(name, **how)


@frozen(eq=False)
class FixedPart:
    """What the model matrix was made from."""

    terms: Terms
    values: Mapping[str, Value]  # each variable, such as log(x), in `rows`
    rows: Integers
    table: Table
    source: Source
    skipped: tuple[str, ...]  # variables that get no columns when they are terms, such as the response

    @cached_property
    def columns_of(self) -> dict[str, tuple[str, ...]]:
        terms = [term for term in self.terms.terms if len(term) > 1 or term[0] not in self.skipped]
        variables = dict.fromkeys(label for term in terms for label in term)
        return {
            label: tuple(name for name in dict.fromkeys(names_in(self.terms.variables[label])) if self.table.has(name))
            for label in variables
        }

    @property
    def covariates(self) -> tuple[str, ...]:
        """The table's columns that the matrix depends on."""
        return tuple(dict.fromkeys(name for names in self.columns_of.values() for name in names))

    def is_constant_within(self, covariate: str, rows: Integers, first_rows: Integers) -> bool:
        """Whether the covariate is the same in each of `rows` as in the first row of that row's group."""
        data = Evaluator(self.table, self.source, Messages()).column(covariate, as_text=True).data
        return np.array_equal(data[rows], data[first_rows], equal_nan=True)

    def spliced(self, rows_of: Mapping[str, Integers]) -> tuple[Floats, Booleans]:
        """New rows of the matrix, and which of them are defined.

        `rows_of` gives each covariate the rows of the table that it is taken from, all of them among `self.rows`.
        Give the same array for covariates that stay together.
        """
        count = len(next(iter(rows_of.values())))
        values, defined = dict(self.values), np.ones(count, bool)
        for label, columns in self.columns_of.items():
            sources = [rows_of[name] for name in columns]
            if all(rows is sources[0] for rows in sources):
                data = self.values[label].data[self._place[sources[0]]]
            else:
                data = self._evaluated(label, {name: rows_of[name] for name in columns})
                usable = data >= 0 if self.values[label].is_coded else np.isfinite(data.reshape(count, -1)).all(axis=1)
                data[~usable], defined = 0, defined & usable
            values[label] = replace(self.values[label], data=data)
        matrix = model_matrix(self.terms, values, count, skip=self.skipped).values
        return matrix, defined & np.isfinite(matrix).all(axis=1)

    @cached_property
    def _place(self) -> Integers:
        place = np.zeros(self.table.n_rows, np.intp)
        place[self.rows] = np.arange(len(self.rows))
        return place

    def _evaluated(self, label: str, rows_of: Mapping[str, Integers]) -> Floats:
        """A variable that mixes sources, such as I(a * b), coded as the fitted one is. A new level has the code −1."""
        fitted = self.values[label]
        value = _SplicedEvaluator(self.table, self.source, rows_of).variable(self.terms.variables[label])
        data = value.data
        if value.is_coded:
            code_of = {level: code for code, level in enumerate(fitted.levels)}
            data = np.array([*(code_of.get(level, -1) for level in value.levels), -1])[data]
        elif fitted.is_coded:  # a logical
            data = np.nan_to_num(data, nan=-1).astype(np.intp)
        if not np.array_equal(data[self.rows], fitted.data):
            raise UsageError(
                f"--given cannot part {listing(list(rows_of))} within {label}, which depends on all the rows at once. "
                "Name all of them or none, or store the term as a column."
            )
        return data[self.table.n_rows :].copy()
