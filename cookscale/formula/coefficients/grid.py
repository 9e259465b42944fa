"""The factors of a model, how they are nested, and the weighted combinations of their levels."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from cookscale.arrays import Integers
from cookscale.errors import DataError
from cookscale.formula.design import Design
from cookscale.formula.evaluation.values import Value, coded, take, without_unused_levels
from cookscale.formula.matrix.fixed_part import FixedPart
from cookscale.formula.syntax.tree import Call, Name, Node, children, deparse

WEIGHT = -1  # the grid's last column
_MOST_GRID_POINTS = 100_000


@dataclass(frozen=True, eq=False)
class Factor:
    name: str
    key: str | Node | None  # the column, or the part of the formula, that it sets; None if it is absorbed or a stratum
    codes: Integers  # in the rows in use, with every level present
    levels: tuple[str, ...]

    @property
    def first_rows(self) -> Integers:
        """For each level, among the rows in use."""
        return np.unique(self.codes, return_index=True)[1]

    def determines(self, values: np.ndarray) -> bool:
        """Whether the values are the same throughout each level."""
        one_for_each = np.empty((len(self.levels), *values.shape[1:]), values.dtype)
        one_for_each[self.codes] = values
        return np.array_equal(one_for_each[self.codes], values, equal_nan=True)

    def is_twin_of(self, other: "Factor") -> bool:
        return len(self.levels) == len(other.levels) and self.determines(other.codes)


def factor_from(name: str, key: str | Node | None, value: Value) -> Factor:
    """A missing value, as in the column behind is.na(x), is a last level."""
    value = without_unused_levels(coded(value))
    levels = (*value.levels, "NA") if (value.data < 0).any() else value.levels
    return Factor(name, key, np.where(value.data < 0, len(value.levels), value.data), levels)


def is_discrete(value: Value) -> bool:
    """Like emmeans, take a number with two values for a factor."""
    return value.is_coded or (value.data.ndim == 1 and len(np.unique(value.data[~value.absent()])) <= 2)


class Predictors:
    """The fixed terms' columns in the rows in use."""

    def __init__(self, design: Design) -> None:
        assert design.fixed is not None
        self.design = design
        self.model: FixedPart = design.fixed
        self.value = cache(lambda node: take(self.model.evaluator.in_data(node), design.rows))

    def column(self, name: str) -> Value:
        return self.value(Name(0, name))

    def made_of(self, name: str) -> list[Value]:
        """The variables that use this column and no other."""
        variables = self.model.terms.variables
        return [self.value(variables[label]) for label, used in self.model.columns_of.items() if used == (name,)]

    def factors_made_of(self, name: str) -> list[Factor]:
        """The finest comes first."""
        made = [factor_from(name, name, value) for value in self.made_of(name) if _has_levels(value)]
        return sorted(made, key=lambda factor: -len(factor.levels))

    def as_factor(self, name: str) -> Factor | None:
        """A level for each of the column's values, if the model takes them as levels."""
        column = self.column(name)
        for made in self.factors_made_of(name):
            if made.determines(column.data):
                return made
        return factor_from(name, name, column) if is_discrete(column) else None

    def parts(self, node: Node, numbers: Collection[str], held: Collection[str]) -> Iterator[str | Node]:
        """The columns that a variable is made of, but for bins of `numbers`, such as cut(age, 3), which come whole.

        A bin does not use a `held` column.
        """
        columns = self.model.columns_in(node)
        if isinstance(node, Name):
            yield from columns
        elif columns and not self._is_constant(node):
            if set(columns) & set(numbers) and not set(columns) & set(held) and is_discrete(self.value(node)):
                yield node
            else:
                for child in children(node):
                    yield from self.parts(child, numbers, held)

    def outside_the_matrix(self) -> list[Factor]:
        """The absorbed factors and the strata."""
        design = self.design
        found = [Factor(each.name, None, each.codes, each.labels) for each in design.absorbed]
        if design.survival or design.strata:
            nodes = (self.model.terms.variables[label] for label in self.model.skipped)
            strata = [node for node in nodes if isinstance(node, Call) and node.function == "strata"]
            found += [factor_from(deparse(node), None, self.value(node)) for node in strata]
        return [factor for factor in found if len(factor.levels) > 1]

    def _is_constant(self, node: Node) -> bool:
        return len(self.model.evaluator.in_data(node)) != self.model.table.n_rows


def _has_levels(value: Value) -> bool:
    return value.is_coded or value.kind == "logical"


def nests_in_data(factors: list[Factor]) -> dict[Factor, list[Factor]]:
    """For each factor, those that its level decides, as a site does its region. Of twins, the earlier is the nest."""
    ordered = sorted(factors, key=lambda factor: len(factor.levels))
    return {
        factor: [other for other in ordered[:place] if len(other.levels) > 1 and factor.determines(other.codes)]
        for place, factor in enumerate(ordered)
    }


def with_nests(factors: Collection[Factor], nests: Mapping[Factor, list[Factor]]) -> list[Factor]:
    """The factors and all that they are nested in, each after its nests."""
    found: dict[Factor, None] = {}
    for factor in factors:
        found |= dict.fromkeys([*with_nests(nests[factor], nests), factor])
    return list(found)


def reference_grid(
    factors: list[Factor], nests: Mapping[Factor, list[Factor]], fixed: Mapping[Factor, int], among: Integers
) -> pd.DataFrame:
    """A column of codes for each factor, by its position, and then WEIGHT. Nests come before what they hold.

    A factor's levels share equally the weight of their nest. A combination of nests with no level has a missing code.
    The levels are those found `among` some of the rows in use.
    """
    grid = pd.DataFrame({WEIGHT: [1.0]})
    for place, factor in enumerate(factors):
        within = [factors.index(nest) for nest in nests[factor]]
        seen = pd.DataFrame({each: factors[each].codes[among] for each in (*within, place)}).drop_duplicates()
        seen["among"] = seen.groupby(within)[place].transform("size") if within else len(seen)
        if factor in fixed:
            seen = seen[seen[place] == fixed[factor]]
        if len(grid) * (seen["among"].max() if factor not in fixed else 1) > _MOST_GRID_POINTS:
            raise DataError(
                f"--compare would average over more than {_MOST_GRID_POINTS:,} combinations of levels. "
                "Fix some with --at."
            )
        if within:
            grid = grid.merge(seen, "inner" if factor in fixed else "left", on=within)
        else:
            grid = grid.merge(seen, "cross")
        grid[WEIGHT] /= grid.pop("among")
    return grid
