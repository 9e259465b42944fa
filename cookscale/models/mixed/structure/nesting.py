"""Which levels of several groupings hang together, and where each then stands in a stack of dense systems."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Integers


def parents(child: Integers, parent: Integers, count: int = 0) -> Integers:
    """For each of at least `count` levels of `child`, the `parent` of one of its rows."""
    found = np.zeros(max(child.max() + 1, count), np.intp)
    found[child] = parent
    return found


def is_nested(child: Integers, parent: Integers) -> bool:
    return bool((parents(child, parent)[child] == parent).all())


def independent_blocks(groupings: list[Integers], row_count: int) -> Integers:
    """Each row's block: rows that share a level of any grouping are in the same."""
    if not groupings:
        return np.arange(row_count)
    coarsest = min(groupings, key=lambda codes: int(codes.max()))
    if all(codes is coarsest or is_nested(codes, coarsest) for codes in groupings):
        return coarsest
    firsts = np.cumsum([0] + [codes.max() + 1 for codes in groupings])
    nodes = np.array(groupings) + firsts[:-1, None]
    # Join the levels that share a row, under the lowest of them. scipy's routine is slow to import.
    root = np.arange(firsts[-1])
    while ((roots := root[nodes]) != (lowest := roots.min(axis=0))).any():
        for line in roots:
            np.minimum.at(root, line, lowest)
        while (root[root] != root).any():
            root = root[root]
    return np.unique(root, return_inverse=True)[1][nodes[0]]


@dataclass(frozen=True)
class Packing:
    """Each level gets a place among its block's columns, and each block a place in a bin."""

    bins: int
    width: int
    bin_of_block: Integers
    firsts: list[Integers]  # for each term, its levels' first columns: bin × width + the place in the bin

    @staticmethod
    def of(terms: Sequence[tuple[Integers, int]], block: Integers) -> "Packing":
        """A term is its rows' levels, which are nested in `block`, and its number of columns."""
        blocks = int(block.max()) + 1
        owners = [parents(codes, block) for codes, _ in terms]
        sizes, places = np.zeros(blocks, np.intp), []
        for (_, columns), owner in zip(terms, owners, strict=True):
            counts, order = np.bincount(owner, minlength=blocks), np.argsort(owner, kind="stable")
            rank = np.empty_like(order)
            rank[order] = np.arange(len(order)) - (np.cumsum(counts) - counts)[owner[order]]
            places.append(sizes[owner] + rank * columns)
            sizes += counts * columns
        width, (bin_of_block, first_place) = int(sizes.max()), _pack(sizes)
        start = bin_of_block * width + first_place
        firsts = [start[owner] + place for owner, place in zip(owners, places, strict=True)]
        return Packing(int(bin_of_block[-1]) + 1, width, bin_of_block, firsts)


def _pack(sizes: Integers) -> tuple[Integers, Integers]:
    """Each block's bin and first place there. Small blocks share bins, so little is spent on padding."""
    width = int(sizes.max())
    bins, places = np.zeros(len(sizes), np.intp), np.zeros(len(sizes), np.intp)
    current = used = 0
    for block, size in enumerate(sizes.tolist() if width else []):
        if used + size > width:
            current, used = current + 1, 0
        bins[block], places[block] = current, used
        used += size
    return bins, places
