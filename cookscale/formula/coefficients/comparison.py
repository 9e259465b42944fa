"""The levels of a factor against one of them, or in all pairs, as differences of estimated marginal means.

The model is evaluated on a reference grid: every level of each factor, and each number at its mean. Only the terms
that change with the compared column matter, since the others cancel.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import DataError, UsageError, listing, suggestion
from cookscale.formula.coefficients.grid import (
    WEIGHT,
    Factor,
    Predictors,
    factor_from,
    nests_in_data,
    reference_grid,
    with_nests,
)
from cookscale.formula.coefficients.matching import key_of
from cookscale.formula.design import Comparisons, Design
from cookscale.formula.evaluation.new_rows import AsIn
from cookscale.formula.evaluation.values import Value, coded, scalar
from cookscale.formula.syntax.tree import Node, deparse
from cookscale.messages import Messages
from cookscale.numerics.segments import sum_by

_CANCELLED = 1e-13  # of a column's means: a difference this small is rounding
_MOST_COMPARISONS = 5_000

Part = str | Node  # a column, or a bin such as cut(age, 3)


@dataclass(frozen=True)
class Comparing:
    """What the user asked for."""

    column: str
    at: Mapping[str, str] = field(default_factory=dict)  # values of other columns as typed, with commas between
    against: str | None = None  # a level, in place of the first
    pairs: bool = False


def comparisons(asked: Comparing, design: Design, messages: Messages) -> Comparisons:
    data, everything = Predictors(design), np.arange(len(design.rows))
    name = column_meant(asked.column, data.model.columns_of, "--compare")
    at = _values_at(asked.at, data)
    if name in at:
        raise UsageError(f"--compare takes every level of {name}, so --at cannot fix it.")
    if sloped := [factor.name for factor in design.absorbed if name in factor.slope_columns]:
        raise DataError(
            f"--compare cannot compare the levels of {name}: their differences are part of the absorbed slopes of "
            f"{listing(sloped)}, which are not estimated. Measure a coefficient with --params or --contrast."
        )
    compared = _compared_factor(name, data)
    pairs = _pairs(asked, compared, data)
    if (count := math.prod(map(len, at.values()))) * len(pairs) > _MOST_COMPARISONS:
        raise UsageError(f"That is {count * len(pairs):,} comparisons, over the limit of {_MOST_COMPARISONS:,}.")
    # As in emmeans, the first column varies fastest.
    points = [dict(zip(at, values[::-1], strict=True)) for values in product(*reversed(at.values()))]
    grids = [_Grid(compared, point, data, messages) for point in points]
    later, earlier = np.transpose(pairs)

    def weights_among(rows: Integers) -> Floats:
        blocks = []
        for means in (grid.marginal_means(rows) for grid in grids):
            differences = means[later] - means[earlier]
            differences[np.abs(differences) <= _CANCELLED * np.fmax.reduce(np.abs(means))] = 0
            blocks.append(differences.T)
        return np.hstack(blocks)

    weights = weights_among(everything)
    for grid, block in zip(grids, np.split(weights, len(grids), axis=1), strict=True):
        if np.isnan(block).any():
            raise DataError(
                f"The levels of {name} cannot be compared {grid.described({})}: a combination of nested "
                "levels has no rows. Choose other levels with --at or --subset, or simplify the model."
            )
    several = {column: [_unquoted(value) for value in values] for column, values in at.items() if len(values) > 1}
    places = [", ".join(f"{column}={_unquoted(point[column])}" for column in several) for point in points]
    differences = [f"{compared.levels[one]} - {compared.levels[other]}" for one, other in pairs]
    return Comparisons(
        name,
        tuple(f"{each} at {place}" if place else each for place in places for each in differences),
        np.eye(len(compared.levels))[later] - np.eye(len(compared.levels))[earlier],
        grids[0].described(several),
        design.rows,
        compared.codes,
        tuple(axis.codes for axis in dict.fromkeys(axis for grid in grids for axis in grid.averaged)),
        weights,
        weights_among,
    )


def _pairs(asked: Comparing, compared: Factor, data: Predictors) -> list[tuple[int, int]]:
    """Each level, with the one that is taken from it."""
    count = len(compared.levels)
    if count < 2:
        raise DataError(f"{compared.name} has one value in the rows in use, so there is nothing to compare.")
    if asked.pairs:
        return [(level, earlier) for level in range(count) for earlier in range(level)]
    base = 0 if asked.against is None else _level_meant(asked.against, compared, data.column(compared.name))
    if base is None:
        raise DataError(
            f"--against {asked.against}: no row in use has that level of {compared.name}. "
            f"The levels are {listing(compared.levels, 12)}."
        )
    return [(level, base) for level in range(count) if level != base]


def _values_at(typed: Mapping[str, str], data: Predictors) -> dict[str, list[str]]:
    """A comma parts two values, unless it is part of a level."""
    at: dict[str, list[str]] = {}
    for written, text in typed.items():
        if (name := column_meant(written, data.model.columns_of, "--at")) in at:
            raise UsageError(f"--at names {name} twice. Give its values together, as in {name}=1,2.")
        levels = {*data.column(name).levels, *(level for made in data.factors_made_of(name) for level in made.levels)}
        pieces, values = text.split(","), []
        while pieces:
            joined = [",".join(pieces[: count + 1]).strip() for count in range(len(pieces))]
            last = max((j for j, each in enumerate(joined) if _unquoted(each) in levels), default=0)
            values.append(joined[last])
            del pieces[: last + 1]
        if not all(values):
            raise UsageError(f"--at {written}={text} has an empty value.")
        at[name] = list({_unquoted(value): value for value in values}.values())
    return at


def _unquoted(typed: str) -> str:
    return typed.strip("'\"")


class _Grid:
    """Which factors and numbers bear on a comparison, and the values that they take."""

    def __init__(self, compared: Factor, at: Mapping[str, str], data: Predictors, messages: Messages) -> None:
        self._design, self._data, self.compared, name = data.design, data, compared, compared.name
        self._model = model = data.model

        # Every column or bin is a factor, which may be fixed at a level, or else a number.
        columns = {each: self._data.as_factor(each) for each in model.covariates} | {name: self.compared}
        self._factors: dict[Part, Factor] = {each: factor for each, factor in columns.items() if factor}
        self._fixed: dict[Factor, int] = {}
        self._numbers: dict[str, float] = {}
        for column, typed in at.items():
            self._fix(column, typed, messages)
        self._parts = self._with_bins(held={name, *at})

        outside = self._data.outside_the_matrix()
        self._nests = nests_in_data([*self._factors.values(), *outside])
        self._variables = self._variables_that_change(outside)
        self._add_nests_of_the_formula()
        self._used = self._parts_used()
        needed = with_nests([self._factors[part] for part in self._used if part in self._factors], self._nests)
        bearing = [each for each in self._fixed if set(with_nests([each], self._nests)) & set(needed)]
        self._axes = with_nests([*needed, *bearing], self._nests)

        used = {*self._used, *(axis.key for axis in self._axes)}
        if idle := [column for column in at if column not in used]:
            messages.notice(f"{name} does not interact with {listing(idle)}, so --at changes nothing there.")
        self._at = {column: _unquoted(typed) for column, typed in at.items() if column in used}
        for part in self._used:
            if isinstance(part, str) and part not in self._factors:
                self._numbers.setdefault(part, float(np.nanmean(self._data.column(part).data)))

    def marginal_means(self, among: Integers) -> Floats:
        """(levels, p): the mean row of the matrix at each level, but for the terms that cancel.

        It is over the levels found `among` some of the rows in use. A level that has no such mean is NaN.
        """
        rows, axes = self._design.rows, self._axes
        place = axes.index(self.compared)
        grid = reference_grid(axes, self._nests, self._fixed, among).dropna(subset=[place])
        grid = grid[~grid[place].isin(grid[place][grid.isna().any(axis=1)])]
        means = np.full((len(self.compared.levels), len(self._design.names)), np.nan)
        if grid.empty:
            return means
        settings: dict[Part, AsIn | Floats | float] = {
            self._model.terms.variables[label]: AsIn(rows[:1]) for label in self._parts if label not in self._variables
        }
        settings |= self._numbers.items()
        for each, axis in enumerate(axes):
            if axis.key is not None:
                exchanged = AsIn(rows[axis.first_rows[grid[each].to_numpy(int)]])
                settings |= {part: exchanged for part, factor in self._factors.items() if factor is axis}
        matrix = self._design.matrix_with(settings, np.full(len(grid), rows[0]))
        levels, weights = grid[place].to_numpy(int), grid[WEIGHT].to_numpy(float)
        present, changing = (
            np.unique(levels),
            [j for term in self._changing_terms for j in self._design.terms.get(term, ())],
        )
        totals = sum_by(levels, len(means), np.column_stack([weights[:, None] * matrix[:, changing], weights]))[present]
        means[present] = 0
        means[np.ix_(present, np.array(changing, np.intp))] = totals[:, :-1] / totals[:, -1:]
        return means

    @property
    def averaged(self) -> list[Factor]:
        decided = with_nests([self.compared, *self._fixed], self._nests)
        return [axis for axis in self._axes if axis not in decided]

    def described(self, several: Mapping[str, list[str]]) -> str:
        """As in `at week = 12, averaged equally over sex and site within region`."""
        means = {
            name: f"{_mean_text(mean, self._data.column(name))} (its mean)"
            for name, mean in self._numbers.items()
            if name in self._used
        }
        values = self._at | {name: text for name, text in means.items() if name not in self._at}
        values |= {name: f"{listing(each, 12)} in turn" for name, each in several.items() if name in values}
        # A factor that is both a term and absorbed is named once.
        twins = [axis for axis in self._axes if any(map(axis.is_twin_of, self._nests[axis]))]
        averaged = []
        for axis in self.averaged:
            if not (axis.key is None and axis in twins):
                within = [nest.name for nest in self._nests[axis] if nest not in twins]
                averaged.append(f"{axis.name} within {':'.join(within)}" if within else axis.name)
        fixed = [f"{name} = {value}" for name, value in values.items()]
        parts = [f"at {listing(fixed)}"] * bool(fixed) + [f"averaged equally over {listing(averaged)}"] * bool(averaged)
        return ", ".join(parts)

    def _fix(self, name: str, typed: str, messages: Messages) -> None:
        column, whole = self._data.column(name), self._factors.get(name)
        if whole and (level := _level_meant(typed, whole, column)) is not None:
            self._fixed[whole] = level
            return
        made = self._data.factors_made_of(name)
        if whole and (column.is_coded or column.kind == "logical" or whole.levels in [each.levels for each in made]):
            raise DataError(
                f"--at {name}={typed}: no row in use has that level. The levels are {listing(whole.levels, 12)}."
            )
        if made and typed in made[0].levels and _number(typed) is None and _says_all(made[0], self._data):
            self._factors[name], self._fixed[made[0]] = made[0], made[0].levels.index(typed)
            return
        self._factors.pop(name, None)
        self._numbers[name] = _number_meant(name, typed, column, messages)

    def _with_bins(self, held: set[str]) -> dict[str, list[Part]]:
        """What each variable is made of. Its bins join the factors."""
        numbers = [name for name in self._model.covariates if name not in self._factors]
        parts = {
            label: list(self._data.parts(self._model.terms.variables[label], numbers, held))
            for label in self._model.columns_of
        }
        by_name: dict[str, Factor] = {}
        for part in (part for each in parts.values() for part in each if not isinstance(part, str)):
            name = deparse(part)
            self._factors[part] = by_name.setdefault(name, factor_from(name, part, self._data.value(part)))
        return parts

    def _variables_that_change(self, outside: list[Factor]) -> list[str]:
        """Those of the terms that hold the compared factor, one of its nests, or a factor nested in those."""
        above = set(with_nests([self.compared], self._nests))
        moving = {factor for factor in self._nests if above.intersection([factor, *self._nests[factor]])}
        if lost := [factor.name for factor in outside if factor in moving]:
            whose = (
                "baseline hazards" if self._design.survival else "absorbed " * bool(self._design.absorbed) + "effects"
            )
            raise DataError(
                f"--compare cannot compare the levels of {self.compared.name}: their differences are part of "
                f"the {whose} of {listing(lost)}, "
                "which are not estimated. Measure a coefficient with --params or --contrast."
            )
        terms = [
            term
            for term in self._model.terms.terms
            if any(self._factors.get(part) in moving for label in term for part in self._parts.get(label, ()))
        ]
        self._changing_terms = [":".join(term) for term in terms]
        return list(dict.fromkeys(label for term in terms for label in term))

    def _add_nests_of_the_formula(self) -> None:
        """After region/site, a site is within its region even if the regions use the same labels."""
        terms = [
            {self._factors.get(part) for label in term for part in self._parts.get(label, ())}
            for term in self._model.terms.terms
        ]
        for factor in dict.fromkeys(self._factors.values()):
            if factor is not self.compared and factor not in self._fixed:
                beside = set.intersection(*[term for term in terms if factor in term] or [set()])
                elsewhere = set().union(*(term for term in terms if factor not in term))
                self._nests[factor] += [
                    other
                    for other in self._nests
                    if other in beside & elsewhere
                    and other not in self._nests[factor]
                    and factor not in with_nests([other], self._nests)
                    and len(set(zip(factor.codes, other.codes, strict=True))) < len(factor.levels) * len(other.levels)
                ]

    def _parts_used(self) -> list[Part]:
        """A bin of columns that also enter as numbers, as in x * (x > 0), is the one that their means fall in."""
        parts = [self.compared.name, *(part for label in self._variables for part in self._parts[label])]
        return list(
            dict.fromkeys(
                part for part in parts if isinstance(part, str) or not set(self._model.columns_in(part)) <= set(parts)
            )
        )


def made_factor(name: str, data: Predictors) -> Factor | None:
    """The factor that the formula makes of the column, such as cut(age, 3), if that is all that it uses of it."""
    made = data.factors_made_of(name)
    return made[0] if made and _says_all(made[0], data) else None


def _compared_factor(name: str, data: Predictors) -> Factor:
    if factor := made_factor(name, data) or data.as_factor(name):
        return factor
    if data.factors_made_of(name):
        raise DataError(
            f"--compare cannot take {name} by its bins, since it also enters the model in another way. "
            "Make the bins a column of the data."
        )
    raise DataError(f"--compare needs a factor, and {name} is a number. Write factor({name}) in the formula.")


def _says_all(factor: Factor, data: Predictors) -> bool:
    """Whether the level of a factor made from a column is all that the model uses of that column."""
    is_alone = all(used == (factor.name,) for used in data.model.columns_of.values() if factor.name in used)
    return is_alone and all(factor.determines(value.data) for value in data.made_of(factor.name))


def column_meant(name: str, columns_of: Mapping[str, tuple[str, ...]], option: str) -> str:
    """A factor made in the formula goes by its column's name, or by its own."""
    known = list(dict.fromkeys(column for columns in columns_of.values() for column in columns))
    name = name.strip()
    if name.strip("`") in known:
        return name.strip("`")
    for label, columns in columns_of.items():
        if len(columns) == 1 and key_of(label) == key_of(name):
            return columns[0]
    hint = suggestion(name, known, "columns of those terms") if known else "It has none."
    raise DataError(f"{option} names '{name}', which is not among the model's fixed terms. {hint}")


def _level_meant(typed: str, factor: Factor, column: Value) -> int | None:
    """By its name in the model, or by the column's own value there."""
    own = factor_from(factor.name, None, column)
    word = _unquoted(typed)
    for labels in (factor.levels, [own.levels[code] for code in own.codes[factor.first_rows]]):
        if word in labels:
            return labels.index(word)
        numbers = [_number(label) for label in labels]
        if (number := _number(word)) is not None and number in numbers:
            return numbers.index(number)
    return None


def _number(text: str) -> float | None:
    try:
        return number if math.isfinite(number := float(text)) else None
    except ValueError:
        return None


def _number_meant(name: str, typed: str, column: Value, messages: Messages) -> float:
    number = _moment(typed, column) if column.is_time else _number(typed)
    if number is None:
        raise DataError(
            f"--at {name}={typed}: {name} needs {'a date such as 2024-01-31' if column.is_time else 'a number'}."
        )
    if not np.nanmin(column.data) <= number <= np.nanmax(column.data):
        messages.warn(f"--at {name}={typed} lies outside the data, so the comparison is an extrapolation.")
    return number


def _mean_text(mean: float, column: Value) -> str:
    return coded(scalar(mean, column.kind)).levels[0] if column.is_time else f"{mean:.6g}"


def _moment(text: str, column: Value) -> float | None:
    """In days or seconds since 1970, like the column."""
    try:
        seconds = float(np.datetime64(_unquoted(text), "s").astype(np.int64))
    except ValueError:
        return None
    return seconds / 86_400 if column.kind == "date" else seconds
