"""From `--correlation` and `--variance` to the errors' structure, with what can go wrong in the data."""

from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.data import Categories, Logicals, Table
from cookscale.errors import DataError, listing
from cookscale.formula import Structure, grouping_of
from cookscale.limits import CORRELATION_BLOCK_ROWS
from cookscale.models.core.summary import VarianceParameter
from cookscale.models.mixed.structure.chains import LONG_SERIES
from cookscale.models.mixed.structure.correlation import (
    Autoregressive,
    CompoundSymmetry,
    Correlation,
    ExponentialDecay,
    Unstructured,
)
from cookscale.models.mixed.structure.residual import ResidualStructure, Series, VarianceFunction
from cookscale.models.mixed.structure.visit_order import visit_places
from cookscale.numerics.segments import Sets

_MOST_VISITS = 30
_MOST_STRATA = 500


@dataclass(frozen=True, eq=False)
class ErrorOptions:
    """The two options with the rows that they apply to. Fewer rows may have fewer visits or strata."""

    correlation: Structure | None
    variance: Structure | None
    table: Table
    rows: Integers  # of the table

    def take(self, rows: Integers) -> "ErrorOptions":
        return replace(self, rows=self.rows[rows])

    def notices(self) -> tuple[str, ...]:
        if not self.correlation or not (column := _visit_labels(self.table, self.correlation)):
            return ()
        name = self.correlation.covariates[0]
        visits = listing(visit_places(column, self.rows, name)[1], _MOST_VISITS)
        return (f"{self.correlation.text} takes the visits to be equally spaced, in this order: {visits}.",)

    def structure(self, weights: Floats, has_random: bool) -> ResidualStructure:
        return ResidualStructure(
            weights,
            _series_of(self.correlation, self.table, self.rows, has_random) if self.correlation else None,
            _variance_function_of(self.variance, self.table, self.rows) if self.variance else None,
        )


def _visit_labels(table: Table, structure: Structure) -> Categories | None:
    """The column of an autoregression's visits, if it has labels with no numbers behind them."""
    if structure.kind != "ar1" or not structure.covariates:
        return None
    column = table.column(structure.covariates[0], as_factor=True)
    return column if isinstance(column, Categories) and column.stored is None else None


def _numbers_of(table: Table, name: str, rows: Integers, option: str) -> Floats:
    """The finite values of a column that this option names."""
    column = table.column(name)
    numbers = column.stored if isinstance(column, Categories) else column.values
    if numbers is None or isinstance(column, Logicals):
        raise DataError(f"{option} needs numbers, but {name} holds text.")
    values = numbers[rows]
    if not np.isfinite(values).all():
        raise DataError(f"{name} is infinite at {table.place(int(rows[~np.isfinite(values)][0]))}.")
    return values


def _places_in_file(table: Table, structure: Structure, rows: Integers) -> Floats:
    """Each row's place among its group's rows in the file, so that a row left out leaves a gap."""
    if not structure.group:
        return rows.astype(float)
    groups = Sets.of_codes(grouping_of(table, structure.group, np.arange(table.n_rows)).codes + 1)
    places = np.empty(table.n_rows)
    places[groups.rows] = np.arange(table.n_rows) - groups.starts[groups.owner]
    return places[rows]


def _visits(table: Table, structure: Structure, rows: Integers) -> tuple[Floats, tuple[str, ...]]:
    if not structure.covariates:
        values, codes = np.unique(_places_in_file(table, structure, rows), return_inverse=True)
        names = tuple(f"{value + 1:.0f}" for value in values)
    else:
        column = table.column(structure.covariates[0], as_factor=True)
        ranks = column.codes if isinstance(column, Categories) else column.values
        _, first, codes = np.unique(ranks[rows], return_index=True, return_inverse=True)
        labels = table.labels(structure.covariates[0])
        names = tuple(labels.levels[code] for code in labels.codes[rows[first]])
    if len(names) > _MOST_VISITS:
        raise DataError(
            f"{structure.text} has {len(names):,} distinct visits, over the limit of {_MOST_VISITS}. "
            "For irregular times use car1."
        )
    return codes.astype(float), names


def _series_of(structure: Structure, table: Table, rows: Integers, has_random: bool) -> Series:
    codes = grouping_of(table, structure.group, rows).codes if structure.group else np.zeros(len(rows), np.intp)
    largest = int(np.bincount(codes).max())
    is_chain = not has_random and structure.kind in ("ar1", "car1") and largest > LONG_SERIES
    if largest > CORRELATION_BLOCK_ROWS and not is_chain:
        raise DataError(
            f"{structure.text} puts {largest:,} rows in one dense correlation block, "
            f"over the limit of {CORRELATION_BLOCK_ROWS:,}."
        )
    if largest < 2:
        raise DataError(f"{structure.text} cannot be estimated: no level has two rows.")
    if structure.kind == "cs":
        return Series(CompoundSymmetry(largest), codes, np.zeros((len(rows), 1)))

    # Where each row lies in time or space.
    if structure.kind == "un":
        visit, names = _visits(table, structure, rows)
        positions = visit[:, None]
    elif labels := _visit_labels(table, structure):
        positions = visit_places(labels, rows, structure.covariates[0])[0][:, None]
    elif structure.covariates:
        positions = np.column_stack([_numbers_of(table, name, rows, structure.text) for name in structure.covariates])
    else:
        positions = _places_in_file(table, structure, rows)[:, None]
    order = np.lexsort((*positions.T, codes))
    neighbours = np.diff(codes[order]) == 0
    gaps = np.linalg.norm(np.diff(positions[order], axis=0), axis=1)
    if len(twins := np.flatnonzero(neighbours & (gaps == 0))):
        places = [table.place(int(row)) for row in rows[order[twins[0] : twins[0] + 2]]]
        raise DataError(
            f"{structure.text} needs distinct values of {listing(structure.covariates)} within a level, "
            f"but {listing(places)} share theirs."
        )

    # The typical gap between neighbours sets the scale of the search's starts.
    correlation: Correlation
    if structure.kind == "un":
        correlation = Unstructured(names)
    elif structure.kind == "ar1":
        if len(broken := np.flatnonzero(positions[:, 0] % 1)):
            raise DataError(
                f"{structure.text} needs whole numbers, but {table.place(int(rows[broken[0]]))} "
                f"has {positions[broken[0], 0]:g}. For continuous time use car1."
            )
        correlation = Autoregressive(float(np.median(gaps[neighbours])))
    else:
        spacing = float(np.median(gaps[neighbours])) / largest ** (1 - 1 / positions.shape[1])
        correlation = ExponentialDecay(spacing, structure.kind == "car1")
    return Series(correlation, codes, positions, is_chain)


def _variance_function_of(structure: Structure, table: Table, rows: Integers) -> VarianceFunction:
    if structure.kind == "ident":
        strata = grouping_of(table, structure.covariates, rows)
        if not 2 <= len(strata.labels) <= _MOST_STRATA:
            raise DataError(f"{structure.text} needs 2 to {_MOST_STRATA} levels, and there are {len(strata.labels):,}.")
        dummies = (strata.codes[:, None] == np.arange(1, len(strata.labels))).astype(float)
        frequencies = dummies.mean(axis=0)

        def ratios(phi: Floats) -> list[VarianceParameter]:
            return [
                VarianceParameter(
                    f"ratio:{strata.name}:{label}", f"sd of {strata.name} {label} / {strata.labels[0]}", ratio
                )
                for label, ratio in zip(strata.labels[1:], np.exp(phi).tolist(), strict=True)
            ]

        return VarianceFunction(dummies - frequencies, -frequencies, ratios)
    name = structure.covariates[0]
    values = _numbers_of(table, name, rows, structure.text)
    if structure.kind == "power":
        if len(zeros := rows[values == 0]):
            raise DataError(
                f"{structure.text} gives no variance where {name} is 0, as at {table.place(int(zeros[0]))}."
            )
        values = np.log(np.abs(values))
    if np.ptp(values) == 0:
        raise DataError(f"{structure.text} cannot be estimated: {name} has one size only.")
    centre, deviation = values.mean(), values.std()

    def exponent(phi: Floats) -> list[VarianceParameter]:
        kind = structure.kind
        return [VarianceParameter(f"{kind}:{name}", f"{kind}({name}) of the sd", float(phi[0] / deviation))]

    return VarianceFunction(((values - centre) / deviation)[:, None], np.array([-centre / deviation]), exponent)
