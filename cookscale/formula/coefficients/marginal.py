"""How the rows of the design change when a column is set to each of its levels, or is moved a little."""

from collections.abc import Sequence

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import DataError, UsageError
from cookscale.formula.coefficients.comparison import column_meant, made_factor
from cookscale.formula.coefficients.grid import Factor, Predictors, is_discrete
from cookscale.formula.design import Design, MarginalEffect, MarginalEffects, SomeColumns
from cookscale.formula.evaluation.evaluator import rows_text
from cookscale.formula.evaluation.new_rows import AsIn, Settings
from cookscale.formula.evaluation.values import by_codes
from cookscale.formula.matrix.fixed_part import FixedPart

_STEPS = 1e-5 / 16.0 ** np.arange(7)  # of a column's standard deviation; the small ones are for log(x) near zero
_AGREED = 1e-4  # between the slopes from two steps. The error of the second is about 256 times less.
_ROUNDING = 4 * np.finfo(float).eps


def marginal_effects(asked: Sequence[str], design: Design, weighted_by: str | None) -> MarginalEffects:
    rows = _ChangedRows(design)
    names = dict.fromkeys(column_meant(name, rows.columns_of, "--marginal") for name in asked)
    factors = {name: rows.factor(name) for name in names}
    several = sum(factor is not None for factor in factors.values()) > 1
    effects = []
    for name, factor in factors.items():
        if any(name in (*each.columns, *each.slope_columns) for each in design.absorbed):
            raise DataError(f"--marginal cannot move {name}: its effects are absorbed, and so are not estimated.")
        if factor is None:
            effects.append(MarginalEffect(name, name, rows.slopes(name)))
            continue
        first, *others = rows.at_each_level(factor)
        for level, columns in zip(factor.levels[1:], others, strict=True):
            effects.append(MarginalEffect(f"{f'{name}: ' * several}{level} - {factor.levels[0]}", name, columns, first))
    weights = by_codes(Predictors(design).column(weighted_by)).data if weighted_by else np.ones(len(design.rows))
    return MarginalEffects(tuple(effects), design.rows, rows.observed, weights)


def _parts(design: Design) -> list[tuple[FixedPart, int]]:
    """Each linear predictor's formula, and how many columns it has."""
    return [(part.fixed, len(part.names)) for part in (design, design.zero) if part and part.fixed]


class _ChangedRows:
    """The rows in use with a column changed. Their last column is the offset."""

    def __init__(self, design: Design) -> None:
        self._design, self._parts, self._data = design, _parts(design), Predictors(design)
        self.columns_of = {label: used for part, _ in self._parts for label, used in part.columns_of.items()}
        self._variables = {label: part.terms.variables[label] for part, _ in self._parts for label in part.columns_of}
        self.observed = self.with_settings({})[0]

    def with_settings(self, settings: Settings) -> tuple[Floats, Booleans]:
        """With the rows in which the model has no value."""
        rows, first = self._design.rows, self._data.model
        blocks, undefined = [], np.zeros(len(rows), bool)
        for part, width in self._parts:
            matrix, marks = part.evaluated(settings, rows)
            blocks.append(matrix[:, -width:])  # absorbed effects take the place of the first column
            undefined = np.any([undefined, *marks.values()], axis=0)
        offset = np.zeros(len(rows))
        for label in first.terms.offsets:
            offset += first.evaluator.on_new_rows(first.terms.variables[label], rows, settings).data
        return np.column_stack([*blocks, offset]), undefined | ~np.isfinite(offset)

    def factor(self, name: str) -> Factor | None:
        """None for a number, unless it is 0 or 1 or the formula makes a factor of it."""
        data, column = self._data, self._data.column(name)
        if factor := made_factor(name, data):
            return factor
        alone = [data.value(self._variables[label]) for label, used in self.columns_of.items() if used == (name,)]
        if column.is_coded or np.isin(column.data, (0, 1)).all() or any(value.is_coded for value in alone):
            return data.as_factor(name)
        return None

    def at_each_level(self, factor: Factor) -> list[SomeColumns]:
        rows, found = self._design.rows, []
        for level, row in zip(factor.levels, factor.first_rows, strict=True):
            matrix, undefined = self.with_settings({factor.name: AsIn(rows[[row]])})
            self._require(~undefined, f"the model has no value with {factor.name} = {level}")
            found.append(_some(matrix, np.flatnonzero((matrix != self.observed).any(axis=0))))
        return found

    def slopes(self, name: str) -> SomeColumns:
        """By central differences. Each entry takes the first step whose slope agrees with that of the step before."""
        self._refuse_steps(name)
        values = self._data.column(name).data
        spread = np.nanstd(values) or 1.0
        last, _ = self._differences(name, values, _STEPS[0] * spread * 16)
        slopes = np.full_like(last, np.nan)
        for step in _STEPS:
            now, noise = self._differences(name, values, step * spread)
            settled = np.isnan(slopes) & (np.abs(now - last) <= _AGREED * np.abs(now) + noise + _negligible(now))
            slopes[settled], last = now[settled], now
            if not np.isnan(slopes).any():
                break
        self._require(np.isnan(slopes).sum(axis=1) == 0, f"the model has no slope in {name}")
        return _some(slopes, np.flatnonzero(slopes.any(axis=0)))

    @np.errstate(all="ignore")
    def _differences(self, name: str, values: Floats, step: float) -> tuple[Floats, Floats]:
        """The difference quotients, NaN where there are none, and how much of them may be rounding."""
        low, high = values - step, values + step
        (below, no_low), (above, no_high) = self.with_settings({name: low}), self.with_settings({name: high})
        width = np.where(no_low | no_high, np.nan, high - low)[:, None]
        return (above - below) / width, _ROUNDING * np.abs(above) / width

    def _refuse_steps(self, name: str) -> None:
        """A slope would miss the jumps between the bins of a number."""
        for label, used in self.columns_of.items():
            value = self._data.value(self._variables[label])
            is_binned = used == (name,) and is_discrete(value) and not is_discrete(self._data.column(name))
            if name in used and (value.is_coded or value.kind == "logical" or is_binned):
                raise UsageError(
                    f"--marginal has no slope for {name}, since {label} moves in steps. "
                    "Make that a column of the data, which is then held as it is."
                )

    def _require(self, holds: Booleans, problem: str) -> None:
        if not holds.all():
            table = self._data.model.table
            marked = np.isin(np.arange(table.n_rows), self._design.rows[~holds])
            raise DataError(f"For --marginal, {problem} in {rows_text(table, marked)}.")


def _negligible(slopes: Floats) -> Floats:
    """In each column, as where a spline's slope passes through zero."""
    return _AGREED * np.median(np.nan_to_num(np.abs(slopes)), axis=0)


def _some(matrix: Floats, places: Integers) -> SomeColumns:
    return SomeColumns(places, matrix[:, places])
