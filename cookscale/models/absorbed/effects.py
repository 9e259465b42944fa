"""The absorbed factors, and the rows that they fit by themselves."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.formula import Design
from cookscale.formula.design import AbsorbedFactor
from cookscale.models.families import Family
from cookscale.numerics.levels import Levels, orthonormal_within
from cookscale.numerics.segments import is_nested


@dataclass(frozen=True, eq=False)
class OuterColumn:
    """One of an outer factor's columns, which has an effect in each of its levels."""

    codes: Integers  # (n,)
    values: Floats | None  # (n,); None for the dummies
    block: slice  # the numbers of its effects among the q outer ones

    @property
    def count(self) -> int:
        return int(self.block.stop - self.block.start)

    def times(self, other: Floats) -> Floats:
        return other if self.values is None else other * self.values


@dataclass(frozen=True, eq=False)
class Effects:
    """The factors, from the most effects to the fewest. The first is *inner*, and the others are *outer*."""

    names: tuple[str, ...]
    codes: tuple[Integers, ...]  # (n,) for each factor
    level_counts: tuple[int, ...]  # after `take`, some levels may have no rows
    slopes: tuple[Floats, ...]  # (n, s) for each factor
    has_intercepts: tuple[bool, ...]
    whole: "Effects | None" = None  # the effects that these were taken from, whose work they share
    rows_of_whole: Integers | None = None

    @staticmethod
    def of(design: Design) -> "Effects":
        factors = sorted(
            design.absorbed, key=lambda factor: -len(factor.labels) * (factor.has_intercepts + len(factor.slope_names))
        )
        return Effects(
            tuple(factor.name for factor in factors),
            tuple(factor.codes for factor in factors),
            tuple(len(factor.labels) for factor in factors),
            tuple(_tamed_slopes(factor, factors) for factor in factors),
            tuple(factor.has_intercepts for factor in factors),
        )

    def take(self, rows: Integers) -> "Effects":
        return replace(
            self,
            codes=tuple(codes[rows] for codes in self.codes),
            slopes=tuple(each[rows] for each in self.slopes),
            whole=self.whole or self,
            rows_of_whole=rows if self.rows_of_whole is None else self.rows_of_whole[rows],
        )

    @property
    def row_count(self) -> int:
        return len(self.codes[0])

    @property
    def inner_width(self) -> int:
        """How many effects each inner level has."""
        return self.has_intercepts[0] + self.slopes[0].shape[1]

    @property
    def with_intercepts(self) -> tuple[Integers, ...]:
        """The codes of the factors that have them."""
        return tuple(compress(self.codes, self.has_intercepts))

    @property
    def sloped(self) -> tuple[Integers, ...]:
        """The codes of each slope's factor."""
        return tuple(codes for codes, slopes in zip(self.codes, self.slopes, strict=True) for _ in slopes.T)

    def _columns(self, factor: int) -> Floats:
        slopes = self.slopes[factor]
        return np.column_stack([np.ones(len(slopes)), slopes]) if self.has_intercepts[factor] else slopes

    def inner(self, weights: Floats) -> Levels:
        return Levels(self.codes[0], self.level_counts[0], weights, self._columns(0))

    @cached_property
    def outer(self) -> list[OuterColumn]:
        """Within a level the slopes are orthogonal to each other and to its dummy, and have a mean square of 1."""
        found: list[OuterColumn] = []
        for factor, (codes, count) in list(enumerate(zip(self.codes, self.level_counts, strict=True)))[1:]:
            columns: list[Floats | None] = [None] * self.has_intercepts[factor]
            if self.slopes[factor].shape[1]:
                basis = orthonormal_within(codes, count, 1 / np.bincount(codes)[codes], self._columns(factor))
                columns += list(basis.T[len(columns) :])
            for values in columns:
                start = found[-1].block.stop if found else 0
                found.append(OuterColumn(codes, values, slice(start, start + count)))
        return found

    @property
    def outer_count(self) -> int:
        return sum(column.count for column in self.outer)

    def idle_rows(self, ends: Floats | None = None) -> tuple[Booleans, Booleans]:
        """The singletons and the rows of perfectly fitted levels, which say nothing about the coefficients.

        A singleton is alone in its level. A level is perfectly fitted if all its rows have the same `ends`,
        so that its effect is infinite. Removing either can make more of both, so this repeats.
        """
        singletons, perfect = np.zeros((2, self.row_count), bool)
        left = np.arange(self.row_count)
        while True:
            count_before = len(left)
            for codes in self.with_intercepts:
                levels = codes[left]
                sizes = np.bincount(levels)
                idle = sizes == 1
                if ends is not None:
                    idle |= (sizes > 0) & (np.abs(np.bincount(levels, ends[left])) == sizes)
                if idle.any():
                    going, alone = idle[levels], (sizes == 1)[levels]
                    singletons[left[alone]], perfect[left[going & ~alone]] = True, True
                    left = left[~going]
            if len(left) == count_before:
                return singletons, perfect


def _tamed_slopes(factor: AbsorbedFactor, factors: list[AbsorbedFactor]) -> Floats:
    """In units whose squares stay in range; and centred, where it takes another factor to absorb their origins."""
    slopes = np.ldexp(factor.slopes, -np.frexp(np.abs(factor.slopes).max(axis=0, initial=0))[1])
    if factor.has_intercepts or not any(
        each.has_intercepts and is_nested(each.codes, factor.codes) for each in factors
    ):
        return slopes
    return slopes - pd.DataFrame(slopes).groupby(factor.codes).transform("median").to_numpy()


def range_ends(y: Floats, family: Family) -> Floats | None:
    return family.range_ends(y)
