"""An order of elimination in which the outer effects stay sparse: a nested dissection by whole terms.

Birds of many species are seen at many places. Without the places' effects, the rows fall apart by genus. So the
effects of genus, species, and species within place form a first *tier* of many small systems, and only those of the
places are left for one large system. The bins of a later tier are coarser: an effect meets one bin of each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.mixed.structure.nesting import Packing, independent_blocks, parents
from cookscale.numerics.segments import Sets

# Work is counted in multiplications within products of matrices.
_WORK_OF_A_BLOCK = 2e6  # the interpreter's, for each pair of tiers
_WORK_OF_AN_ELEMENT = 150  # the passes over it in memory

_Term = tuple[Integers, int]  # its rows' levels, and its number of columns


class Binning:
    """Lines of a matrix that each belong to one bin."""

    def __init__(self, bin_of_line: Integers, bins: int) -> None:
        self.bin_of_line, self.bins = bin_of_line, bins
        self._lines = lines = Sets.of_codes(bin_of_line, bins)
        # As with one bin, or with its stacked copies.
        self._are_equal_runs = len(lines.by_size) == 1 and bool(lines.sizes.all() and (np.diff(lines.rows) == 1).all())

    def sums(self, left: Floats, right: Floats) -> Floats:
        """Each bin's left' right."""
        lines = self._lines
        if self._are_equal_runs:
            return left.reshape(len(lines), -1, left.shape[1]).mT @ right.reshape(len(lines), -1, right.shape[1])
        return lines.crossproducts(left[lines.rows], right[lines.rows])

    def times(self, left: Floats, matrices: Floats) -> Floats:
        """Each line times its bin's matrix."""
        lines = self._lines
        if self._are_equal_runs:
            return (left.reshape(len(lines), -1, left.shape[1]) @ matrices).reshape(len(left), -1)
        products = np.empty((len(left), matrices.shape[2]))
        products[lines.rows] = lines.multiply(left[lines.rows], matrices)
        return products


@dataclass(frozen=True)
class Tier:
    start: int  # its first column among those of all tiers
    bins: int
    width: int
    terms: tuple[tuple[slice, Integers], ...]  # a term's place in Λ, and its columns (levels, q) within the tier
    bin_of_level: Integers  # of the inner levels

    @property
    def size(self) -> int:
        return self.bins * self.width

    @property
    def columns(self) -> slice:
        return slice(self.start, self.start + self.size)


@dataclass(frozen=True)
class Dissection:
    tiers: tuple[Tier, ...]
    column: Integers  # (n, K − q): each row's outer columns
    level: Integers  # (n,)
    block_of_column: Integers

    @property
    def size(self) -> int:
        return len(self.block_of_column)

    @property
    def width(self) -> int:
        """How many outer effects one row can reach."""
        return sum(tier.width for tier in self.tiers)

    @property
    def work(self) -> float:
        """Of one factorization and its inverse, were there no overhead."""
        widths = np.cumsum([float(tier.width) for tier in reversed(self.tiers)])[::-1]
        return float(np.dot([tier.size for tier in self.tiers], widths**2))

    @cached_property
    def links(self) -> dict[tuple[int, int], Binning]:
        """For tiers t < m: the bins of m that the columns of t meet."""
        level = parents(self.column, self.level[:, None], self.size)
        return {
            (t, m): Binning(later.bin_of_level[level[tier.columns]], later.bins)
            for m, later in enumerate(self.tiers)
            for t, tier in enumerate(self.tiers[:m])
        }

    def blocks_of(self, matrix: Any) -> dict[tuple[int, int], Floats]:
        """A symmetric matrix over the columns, dense or sparse.

        For tiers t ≤ m, it has a line for each column of t, with the elements in the one bin of m that it meets.
        """
        if isinstance(matrix, np.ndarray):
            (tier,) = self.tiers
            each = np.arange(tier.bins)
            return {(0, 0): matrix.reshape(tier.bins, tier.width, tier.bins, -1)[each, :, each].reshape(-1, tier.width)}
        entries = matrix.tocoo()
        blocks: dict = {}
        for m, later in enumerate(self.tiers):
            row, column, value = entries.row, entries.col, entries.data
            end = later.start + later.size
            if len(self.tiers) > 1:
                mine = np.flatnonzero((column >= later.start) & (column < end) & (row < end))
                row, column, value = row[mine], column[mine] - later.start, value[mine]
            lines = np.zeros((end, later.width))
            lines[row, column % later.width] = value
            blocks |= {(t, m): lines[tier.columns] for t, tier in enumerate(self.tiers[: m + 1])}
        return blocks


def _widest(terms: Sequence[_Term], block: Integers) -> int:
    """The most columns that these terms have in one block."""
    count = block.max() + 1
    return int(np.sum([np.bincount(parents(codes, block), minlength=count) * q for codes, q in terms], axis=0).max())


def _order(terms: Sequence[_Term], level: Integers) -> tuple[list[int], list[Integers]]:
    """The largest term, then in turn the one that joins the rows least; and the rows' blocks after each."""
    order = [max(range(len(terms)), key=lambda t: terms[t][0].max() * terms[t][1])]
    blocks = [independent_blocks([level, terms[order[0]][0]], len(level))]
    while left := [t for t in range(len(terms)) if t not in order]:
        joined = {t: independent_blocks([blocks[-1], terms[t][0]], len(level)) for t in left}
        order.append(min(left, key=lambda t: _widest([terms[each] for each in (*order, t)], joined[t])))
        blocks.append(joined[order[-1]])
    return order, blocks


def _cuts(terms: Sequence[_Term], blocks: Sequence[Integers], inner_effects: int) -> list[int]:
    """Where the tiers begin and end among ordered terms. Cuts are added for as long as they save work."""

    def work(cuts: list[int]) -> float:
        total = reach = 0.0
        for first, end in reversed(list(pairwise(cuts))):
            reach += _widest(terms[first:end], blocks[end - 1])
            total += sum((codes.max() + 1) * q for codes, q in terms[first:end]) * reach * (reach + _WORK_OF_AN_ELEMENT)
        return total + inner_effects * reach * _WORK_OF_AN_ELEMENT / 5 + _WORK_OF_A_BLOCK * (len(cuts) - 1) ** 2

    cuts = [0, len(terms)]
    while True:
        best = min([cuts, *(sorted([*cuts, cut]) for cut in range(len(terms)) if cut not in cuts)], key=work)
        if best is cuts:
            return cuts
        cuts = best


def dissected(whole: Dissection, inner_width: int) -> Dissection:
    """The same effects in several tiers, where that saves work. `whole` has them in one."""
    (only,) = whole.tiers
    if len(only.terms) < 2 or whole.work < 3 * _WORK_OF_A_BLOCK or not len(whole.level):
        return whole
    # Levels that have lost all their rows get no place.
    parts = [slice(part.start - inner_width, part.stop - inner_width) for part, _ in only.terms]
    terms = [(np.unique(whole.column[:, part.start], return_inverse=True)[1], part.stop - part.start) for part in parts]
    order, blocks = _order(terms, np.unique(whole.level, return_inverse=True)[1])
    cuts = _cuts([terms[t] for t in order], blocks, len(only.bin_of_level) * inner_width)
    if len(cuts) == 2:
        return whole
    tiers, column, start = [], np.empty_like(whole.column), 0
    for first, end in pairwise(cuts):
        chosen, block = order[first:end], blocks[end - 1]
        packing = Packing.of([terms[t] for t in chosen], block)
        placed = []
        for t, firsts in zip(chosen, packing.firsts, strict=True):
            placed.append((only.terms[t][0], own := firsts[:, None] + np.arange(terms[t][1])))
            column[:, parts[t]] = start + own[terms[t][0]]
        bin_of_level = parents(whole.level, packing.bin_of_block[block], len(only.bin_of_level))
        tiers.append(Tier(start, packing.bins, packing.width, tuple(placed), bin_of_level))
        start += tiers[-1].size
    return Dissection(tuple(tiers), column, whole.level, parents(column, whole.block_of_column[whole.column], start))
