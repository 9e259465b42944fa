"""Each level of a factor against its first, as differences of estimated marginal means.

The model is evaluated on a reference grid: every level of each factor, and each number at its mean. Only the terms
that hold the compared column matter, since the others cancel.
"""

import math
from collections.abc import Mapping
from dataclasses import field, replace

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.data import Table
from cookscale.errors import DataError, UsageError, listing, suggestion
from cookscale.formula.design import Comparisons, Design
from cookscale.formula.evaluation.evaluator import Evaluator
from cookscale.formula.evaluation.values import Value, coded, positions, recoded
from cookscale.formula.matrix.columns import model_matrix
from cookscale.formula.matrix.splicing import FixedPart
from cookscale.formula.syntax.tree import Node
from cookscale.frozen import frozen
from cookscale.messages import Messages

_MOST_GRID_POINTS = 100_000
_SAME = 1e-8  # of a variable's size: the most by which adding the grid to the data may change it


@frozen
class Comparing:
    """What the user asked for."""

    column: str
    at: Mapping[str, str] = field(default_factory=dict)  # values, as typed, of other columns


@frozen
class _Axis:
    """The values that one column takes on the grid."""

    donors: Integers  # for each value, a row of the table that has it
    labels: tuple[str, ...]
    number: float | None = None  # in place of the donor's value
    is_mean: bool = False


def comparisons(asked: Comparing, design: Design, messages: Messages) -> Comparisons:
    model = design.fixed
    assert model is not None
    columns_of = model.columns_of
    compared = _column_meant(asked.column, columns_of, "--compare")
    at = {_column_meant(name, columns_of, "--at"): value for name, value in asked.at.items()}
    if compared in at:
        raise UsageError(f"--compare takes every level of {compared}, so --at cannot fix it.")

    relevant = [term for term in model.terms.terms if any(compared in columns_of.get(label, ()) for label in term)]
    variables = list(dict.fromkeys(label for term in relevant for label in term))
    names = dict.fromkeys([compared, *(name for label in variables for name in columns_of[label])])
    axes = {}
    for name in dict.fromkeys([*names, *at]):
        own = [model.values[label] for label, columns in columns_of.items() if columns == (name,)]
        axes[name] = _axis(name, at.get(name), own, name == compared, model, messages)
    if idle := [name for name in at if name not in names]:
        messages.notice(f"{compared} does not interact with {listing(idle)}, so --at changes nothing there.")
    axes = {name: axes[name] for name in names}
    if axes[compared].number is not None:
        raise DataError(
            f"--compare needs a factor, and {compared} is a number. Write factor({compared}) in the formula."
        )

    shape = [len(axis.donors) for axis in axes.values()]
    if (points := math.prod(shape)) > _MOST_GRID_POINTS:
        raise DataError(f"--compare would average over {points:,} combinations of levels. Fix some with --at.")
    grid = _GridEvaluator(model, axes, dict(zip(axes, np.indices(shape).reshape(len(shape), -1), strict=True)))
    # The variables that cancel may take any value, so they take that of the first row.
    values = {label: _rows_of(value, np.zeros(points, np.intp)) for label, value in model.values.items()}
    values |= {label: grid.on_grid(label, model.terms.variables[label]) for label in variables}
    # Absorbed effects and a baseline hazard take the place of the first column.
    matrix = model_matrix(model.terms, values, points, skip=model.skipped).values[:, -len(design.names) :]
    means = matrix.reshape(shape[0], points // shape[0], -1).mean(axis=1)

    first, *others = axes.pop(compared).labels
    differences = (means[1:] - means[0]).T
    differences[np.abs(differences) <= 1e-13 * np.abs(means).max(axis=0)[:, None]] = 0
    return Comparisons(compared, tuple(f"{level} - {first}" for level in others), differences, _described(axes, at))


def _column_meant(name: str, columns_of: Mapping[str, tuple[str, ...]], option: str) -> str:
    """A factor made in the formula goes by its column's name, or by its own."""
    known = list(dict.fromkeys(column for columns in columns_of.values() for column in columns))
    name = name.strip()
    if name.strip("`") in known:
        return name.strip("`")
    if len(columns_of.get(name, ())) == 1:
        return columns_of[name][0]
    hint = suggestion(name, known, "columns of those terms") if known else "It has none."
    raise DataError(f"{option} names '{name}', which is not among the model's fixed terms. {hint}")


def _axis(
    name: str, fixed: str | None, own: list[Value], is_compared: bool, model: FixedPart, messages: Messages
) -> _Axis:
    """Every level of a factor, or a number's mean; or the one value that is `fixed`.

    `own` are the model's variables that are made of this column alone.
    """
    column = _rows_of(Evaluator(model.table, model.source, Messages()).column(name, as_labels=True), model.rows)
    distinct = len(np.unique(column.data))
    # cut(age, 3) can be compared. Beside another factor, emmeans leaves age at its mean.
    made = [value for value in own if value.is_coded and (is_compared or len(value.levels) == distinct)]
    needs_a_level = bool(made) or column.is_coded or column.kind == "logical"
    if needs_a_level or distinct <= 2:  # like emmeans, take a number with two values for a factor
        factor = made[0] if made else coded(column)
        codes, first = np.unique(factor.data, return_index=True)
        axis = _Axis(model.rows[first], tuple(factor.levels[code] for code in codes))
        if fixed is None:
            return axis
        if (place := _level_meant(fixed, axis.labels)) is not None:
            return _Axis(axis.donors[[place]], (axis.labels[place],))
        if needs_a_level:
            levels = listing(axis.labels, 12)
            raise DataError(f"--at {name}={fixed}: no row in use has that level. The levels are {levels}.")
    return _number_axis(name, fixed, column, model.rows, messages)


def _level_meant(typed: str, labels: tuple[str, ...]) -> int | None:
    if (word := typed.strip("'\"")) in labels:
        return labels.index(word)
    numbers = [_number(label) for label in labels]
    return numbers.index(number) if (number := _number(word)) is not None and number in numbers else None


def _number(text: str) -> float | None:
    try:
        return number if math.isfinite(number := float(text)) else None
    except ValueError:
        return None


def _number_axis(name: str, fixed: str | None, column: Value, rows: Integers, messages: Messages) -> _Axis:
    if fixed is None:
        mean = float(column.data.mean())
        return _Axis(rows[:1], (f"{mean:.6g}",), mean, is_mean=True)
    number = _moment(fixed, column) if column.is_time else _number(fixed)
    if number is None:
        raise DataError(
            f"--at {name}={fixed}: {name} needs {'a date such as 2024-01-31' if column.is_time else 'a number'}."
        )
    if not column.data.min() <= number <= column.data.max():
        messages.warn(f"--at {name}={fixed} lies outside the data, so the comparison is an extrapolation.")
    return _Axis(rows[:1], (fixed,), number)


def _moment(text: str, column: Value) -> float | None:
    """In days or seconds since 1970, like the column."""
    try:
        seconds = float(np.datetime64(text.strip("'\""), "s").astype(np.int64))
    except ValueError:
        return None
    return seconds / 86_400 if column.kind == "date" else seconds


def _rows_of(value: Value, rows: Integers) -> Value:
    stored = None if value.stored is None else value.stored[rows]
    return replace(value, data=value.data[rows], undefined=None, written=None, stored=stored, blank=None)


def _described(axes: Mapping[str, _Axis], at: Mapping[str, str]) -> str:
    """As in `at week = 12, averaged equally over sex`."""
    fixed = [
        f"{name} = {axis.labels[0]}{' (its mean)' * axis.is_mean}"
        for name, axis in axes.items()
        if name in at or axis.is_mean
    ]
    averaged = [name for name, axis in axes.items() if name not in at and not axis.is_mean]
    parts = [f"at {listing(fixed)}"] * bool(fixed) + [f"averaged equally over {listing(averaged)}"] * bool(averaged)
    return ", ".join(parts)


class _GridEvaluator(Evaluator):
    """Evaluates on the data with the grid below them, since a transform such as poly() depends on the data."""

    def __init__(self, model: FixedPart, axes: Mapping[str, _Axis], places: Mapping[str, Integers]) -> None:
        self._model, self._axes, self._places = model, axes, places
        self.data_rows = model.table.n_rows
        super().__init__(self._extended(next(iter(axes))), model.source, Messages())

    def _extended(self, name: str) -> Table:
        donors = self._axes[name].donors[self._places[name]]
        return self._model.table.repeated(np.concatenate([np.arange(self._model.table.n_rows), donors]))

    def column(self, name: str, *, as_labels: bool = False, as_text: bool = False) -> Value:
        value = Evaluator(self._extended(name), self._model.source, Messages()).column(
            name, as_labels=as_labels, as_text=as_text
        )
        if (number := self._axes[name].number) is None:
            return value
        data = value.data.copy()
        data[self.data_rows :] = number
        return replace(value, data=data, written=None)

    def on_grid(self, label: str, node: Node) -> Value:
        """The variable on the grid, with the levels or the basis that it has in the model."""
        original, extended = self._model.values[label], self.variable(node)
        if original.is_coded:
            extended = coded(extended)
            codes = recoded(extended.data, positions(extended.levels, original.levels))
            in_data, on_grid = codes[self._model.rows], codes[self.data_rows :]
            agrees = np.array_equal(in_data, original.data) and bool((on_grid >= 0).all())
        else:
            on_grid, agrees = self._in_the_models_basis(original.data, extended.data)
        if not agrees:
            raise DataError(
                f"--compare cannot evaluate {label} at the reference values. "
                "Choose others with --at, or make it a column of the data."
            )
        return replace(_rows_of(original, np.zeros(len(on_grid), np.intp)), data=on_grid, stored=None)

    def _in_the_models_basis(self, original: Floats, extended: Floats) -> tuple[Floats, bool]:
        """The grid's rows shift a mean or an orthogonal basis a little. A linear map undoes that."""
        in_data, on_grid = extended[self._model.rows], extended[self.data_rows :]
        if not np.isfinite(on_grid).all():
            return on_grid, False
        if np.array_equal(in_data, original):
            return on_grid, True
        centre = in_data.mean(axis=0)
        in_data, on_grid = (np.column_stack([np.ones(len(part)), part - centre]) for part in (in_data, on_grid))
        mapping = np.linalg.lstsq(in_data, original)[0]
        return on_grid @ mapping, bool(np.abs(in_data @ mapping - original).max() <= _SAME * np.abs(original).max())
