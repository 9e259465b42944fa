"""The absorbed factors, and the rows that they fit by themselves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import DataError, listing
from cookscale.formula import Design
from cookscale.limits import ABSORBED_LEVELS, require_memory
from cookscale.models.families import Family


@dataclass(frozen=True, eq=False)
class Effects:
    """The factors, from the most levels to the fewest. The first is *inner*, and the others are *outer*."""

    names: tuple[str, ...]
    codes: tuple[Integers, ...]  # (n,) for each factor
    level_counts: tuple[int, ...]  # after `take`, some levels may have no rows

    @staticmethod
    def of(design: Design) -> "Effects":
        factors = sorted(design.absorbed, key=lambda factor: -len(factor.labels))
        return Effects(
            tuple(factor.name for factor in factors),
            tuple(factor.codes for factor in factors),
            tuple(len(factor.labels) for factor in factors),
        )

    def take(self, rows: Integers) -> "Effects":
        return replace(self, codes=tuple(codes[rows] for codes in self.codes))

    @property
    def inner(self) -> Integers:
        return self.codes[0]

    @property
    def inner_count(self) -> int:
        return self.level_counts[0]

    @cached_property
    def outer_blocks(self) -> list[slice]:
        """The q outer levels are numbered one factor after another. These are each factor's numbers."""
        ends = np.cumsum(self.level_counts[1:]).tolist()
        return [slice(end - count, end) for end, count in zip(ends, self.level_counts[1:], strict=True)]

    @property
    def outer_count(self) -> int:
        return sum(self.level_counts[1:])

    def require_within_limits(self) -> None:
        """The outer levels need a few dense q by q matrices."""
        if self.outer_count > ABSORBED_LEVELS:
            raise DataError(
                f"Beside {self.names[0]}, the absorbed {listing(self.names[1:])} would have {self.outer_count:,} "
                f"levels, over the limit of {ABSORBED_LEVELS:,}. Only the largest factor may have any number."
            )
        require_memory(4.0 * self.outer_count**2, f"Absorbing the {self.outer_count:,} levels beside {self.names[0]}")

    def idle_rows(self, ends: Floats | None = None) -> tuple[Booleans, Booleans]:
        """The singletons and the rows of perfectly fitted levels, which say nothing about the coefficients.

        A singleton is alone in its level. A level is perfectly fitted if all its rows have the same `ends`,
        so that its effect is infinite. Removing either can make more of both, so this repeats.
        """
        singletons, perfect = np.zeros((2, len(self.inner)), bool)
        left = np.arange(len(self.inner))
        while True:
            count_before = len(left)
            for codes in self.codes:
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


def range_ends(y: Floats, family: Family) -> Floats | None:
    return family.range_ends(y)
