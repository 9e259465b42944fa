"""Where each row's random effects sit in the equations.

The largest grouping factor is *inner*: its levels are eliminated one by one. The effects of the other
factors are *outer* and form dense systems, one for each *bin* of independent blocks. One grouping factor has
nothing outer; nested factors have many small bins; crossed factors have one large bin, which a Gaussian
model takes apart further by its `Dissection`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.formula import RandomTerm
from cookscale.limits import require_memory
from cookscale.models.mixed.structure.dissection import Dissection, Tier, dissected
from cookscale.models.mixed.structure.nesting import Packing, independent_blocks, is_nested, parents
from cookscale.models.mixed.structure.terms import RandomTerms
from cookscale.numerics.segments import Sets, sum_by


@dataclass(frozen=True)
class Layout:
    values: Floats  # (n, K): the inner columns, then the outer
    inner_width: int  # q
    level: Integers  # (n,)
    outer_column: Integers  # (n, K − q): bin × width + the place in the bin
    outer_terms: tuple[tuple[slice, Integers], ...]  # a term's columns in `values`, and its levels' first columns
    bins: int
    width: int  # r
    bin_of_level: Integers  # (G,)
    block: Integers  # (n,): rows of different blocks are independent
    block_of_level: Integers
    block_of_column: Integers
    blocks: int

    @property
    def levels(self) -> int:
        return len(self.bin_of_level)

    @property
    def effects(self) -> int:
        return self.levels * self.inner_width + self.bins * self.width

    @cached_property
    def effect_index(self) -> Integers:
        """(K, n): each row's places in a vector of all effects, inner ones first."""
        q = self.inner_width
        return np.concatenate([self.level * q + np.arange(q)[:, None], self.outer_column.T + self.levels * q])

    @cached_property
    def outer_place(self) -> Integers:
        """(K − q, n): each row's outer columns within its bin."""
        return np.ascontiguousarray(self.outer_column.T % self.width)

    def has_lone_level(self) -> bool:
        """Whether some grouping factor is down to one level, or none."""
        factors = self.effect_index
        return not len(self.level) or bool((factors.min(axis=1) == factors.max(axis=1)).any())

    @cached_property
    def block_of_effect(self) -> Integers:
        return np.concatenate([np.repeat(self.block_of_level, self.inner_width), self.block_of_column])

    @cached_property
    def block_sizes(self) -> Integers:
        return np.bincount(self.block, minlength=self.blocks)

    def are_whole_blocks(self, sets: Sets) -> bool:
        keys, counts = np.unique(sets.owner * self.blocks + self.block[sets.rows], return_counts=True)
        return bool((counts == self.block_sizes[keys % self.blocks]).all())

    @cached_property
    def dissection(self) -> Dissection:
        terms = tuple((part, first[:, None] + np.arange(part.stop - part.start)) for part, first in self.outer_terms)
        tier = Tier(0, self.bins, self.width, terms, self.bin_of_level)
        found = dissected(Dissection((tier,), self.outer_column, self.level, self.block_of_column), self.inner_width)
        self.require_room(found.size, found.width)
        return found

    def require_room(self, columns: int, width: int) -> None:
        """For a system of so many outer columns, each of which meets `width` others."""
        require_memory((8.0 * columns + 2.0 * self.levels * self.inner_width) * width, "These crossed random effects")

    @cached_property
    def outer_matrix(self) -> Any:
        """With the columns in the order of the dissection."""
        return sparse_rows(self.values[:, self.inner_width :], self.dissection.column, self.dissection.size)

    def effects_on_rows(self, factor: Floats, effects: Floats) -> Floats:
        """Z Λ u, for effects (all effects, c)."""
        total = np.zeros((len(self.values), effects.shape[1]))
        for loadings, index in zip((self.values @ factor).T, self.effect_index, strict=True):
            total += loadings[:, None] * effects[index]
        return total

    def random_covariance_times(self, factor: Floats, values: Floats) -> Floats:
        """Z Λ Λ'Z' values, (n, c)."""
        totals = np.zeros((self.effects, values.shape[1]))
        for loadings, index in zip((self.values @ factor).T, self.effect_index, strict=True):
            totals += sum_by(index, self.effects, loadings[:, None] * values)
        return self.effects_on_rows(factor, totals)

    def take(self, rows: Integers) -> "Layout":
        """Fewer rows; levels that lose all theirs stay, empty."""
        return replace(
            self,
            values=self.values[rows],
            level=self.level[rows],
            outer_column=self.outer_column[rows],
            block=self.block[rows],
        )

    def tiled(self, copies: int) -> "Layout":
        """Independent copies, stacked: how draws are vectorized."""

        def stack(codes: Integers, count: int) -> Integers:
            return np.concatenate([codes + copy * count for copy in range(copies)])

        columns = self.bins * self.width
        return Layout(
            np.tile(self.values, (copies, 1)),
            self.inner_width,
            stack(self.level, self.levels),
            stack(self.outer_column, columns),
            tuple((part, stack(first, columns)) for part, first in self.outer_terms),
            self.bins * copies,
            self.width,
            stack(self.bin_of_level, self.bins),
            stack(self.block, self.blocks),
            stack(self.block_of_level, self.blocks),
            stack(self.block_of_column, self.blocks),
            self.blocks * copies,
        )


def sparse_rows(values: Floats, columns: Integers, width: int) -> Any:
    """A sparse matrix from each row's values and their columns, both (n, k)."""
    from scipy import sparse

    n, k = values.shape
    return sparse.csr_array((values.flatten(), columns.flatten(), np.arange(n + 1) * k), shape=(n, width))


def arrange(
    random: Sequence[RandomTerm], weights: Floats, series: Integers | None = None
) -> tuple[RandomTerms, Layout]:
    """`series` groups the rows whose errors are correlated; an inner level never splits one."""
    codes = [term.grouping.codes for term in random]
    block = independent_blocks(codes + ([] if series is None else [series]), len(weights))
    blocks = int(block.max()) + 1

    # The inner terms are those of the grouping with the most effects.
    candidates = [
        [t for t, other in enumerate(codes) if np.array_equal(other, these)]
        for these in codes
        if series is None or is_nested(series, these)
    ]
    inner = max(candidates, key=lambda ts: sum(len(random[t].names) * (codes[t].max() + 1) for t in ts), default=[])
    outer = [t for t in range(len(random)) if t not in inner]
    terms = RandomTerms(random, inner + outer, weights)
    level = codes[inner[0]] if inner else block
    block_of_level = parents(level, block)

    packing = Packing.of([(codes[t], len(random[t].names)) for t in outer], block)
    bins, width, firsts = packing.bins, packing.width, packing.firsts
    q = sum(len(random[t].names) for t in inner)
    outer_column = np.empty((len(weights), terms.width - q), np.intp)
    for t, first in zip(outer, firsts, strict=True):
        part = terms.columns[t]
        outer_column[:, part.start - q : part.stop - q] = first[codes[t], None] + np.arange(part.stop - part.start)
    block_of_column = np.zeros(bins * width, np.intp)
    block_of_column[outer_column] = block[:, None]
    return terms, Layout(
        terms.values,
        q,
        level,
        outer_column,
        tuple((terms.columns[t], first) for t, first in zip(outer, firsts, strict=True)),
        bins,
        width,
        packing.bin_of_block[block_of_level],
        block,
        block_of_level,
        block_of_column,
        blocks,
    )
