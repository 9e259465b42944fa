"""Sets of rows of unequal size, and sums and products over each of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers

BATCH_FLOATS = 1_000_000  # the size of one temporary array in batched work
_FEW_COLUMNS = 12


def sum_by(codes: Integers, count: int, values: Floats) -> Floats:
    """Add up `values` (n, ...) by code, giving (count, ...)."""
    width = int(np.prod(values.shape[1:]))
    flat = values.reshape(len(codes), width)
    if width > _FEW_COLUMNS and flat.size > 200_000:
        from scipy import sparse

        ones, starts = np.ones(len(codes)), np.arange(len(codes) + 1)
        sums = sparse.csc_array((ones, codes, starts), shape=(count, len(codes))) @ flat
    elif flat.size > 200_000 or width == 1:
        sums = np.empty((count, width))
        for column in range(width):
            sums[:, column] = np.bincount(codes, flat[:, column], count)
    else:
        sums = np.bincount((codes[:, None] * width + np.arange(width)).ravel(), flat.ravel(), count * width)
    return sums.astype(float, copy=False).reshape(count, *values.shape[1:])


def pairs(owner: Integers, codes: Integers) -> tuple[Integers, Integers, Integers]:
    """The combinations of a set and a level that occur: their sets, their levels, and each entry's combination."""
    count = int(codes.max(initial=0)) + 1
    keys = owner * count + codes
    if (keys[1:] >= keys[:-1]).all():  # as when the sets are rows or levels, and much quicker than sorting
        opens = np.flatnonzero(np.append(True, keys[1:] > keys[:-1])[: len(keys)])
        return owner[opens], codes[opens], np.repeat(np.arange(len(opens)), np.diff(opens, append=len(keys)))
    distinct, place = np.unique(keys, return_inverse=True)
    return distinct // count, distinct % count, place


def is_nested(child: Integers, parent: Integers) -> bool:
    """Whether each level of `child` lies within one level of `parent`."""
    parents = np.zeros(child.max() + 1, np.intp)
    parents[child] = parent
    return bool((parents[child] == parent).all())


def slices(total: int, floats_each: float) -> Iterator[slice]:
    """Cut range(total) into batches of bounded memory."""
    step = max(1, int(BATCH_FLOATS // max(floats_each, 1)))
    return (slice(start, min(start + step, total)) for start in range(0, total, step))


@dataclass(frozen=True)
class Sets:
    """Set i is `rows[starts[i]:starts[i + 1]]`. Sets may overlap. An entry is a place in `rows`."""

    rows: Integers
    starts: Integers

    @staticmethod
    def of_sizes(rows: Integers, sizes: Integers) -> "Sets":
        return Sets(rows, np.concatenate([[0], np.cumsum(sizes)]).astype(np.intp))

    @staticmethod
    def of_rows(count: int) -> "Sets":
        return Sets(np.arange(count), np.arange(count + 1))

    @staticmethod
    def of_codes(codes: Integers, count: int = 0) -> "Sets":
        return Sets.of_sizes(np.argsort(codes, kind="stable"), np.bincount(codes, minlength=count))

    @staticmethod
    def of_lists(lists: Sequence[Integers]) -> "Sets":
        return Sets.of_sizes(np.concatenate(lists).astype(np.intp), np.array([len(rows) for rows in lists]))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int | np.integer) -> Integers:
        return self.rows[self.starts[index] : self.starts[index + 1]]

    def __add__(self, other: "Sets") -> "Sets":
        return Sets.of_sizes(np.concatenate([self.rows, other.rows]), np.concatenate([self.sizes, other.sizes]))

    def levels_emptied(self, codes: Integers) -> Integers:
        """For each set, how many levels have all their rows in it. `codes` give each row's level."""
        sizes = np.bincount(codes)
        keys, taken = np.unique(self.owner * len(sizes) + codes[self.rows], return_counts=True)
        owner, level = np.divmod(keys, len(sizes))
        return np.bincount(owner[taken == sizes[level]], minlength=len(self))

    def is_same_as(self, other: "Sets") -> bool:
        return np.array_equal(self.starts, other.starts) and np.array_equal(self.rows, other.rows)

    @cached_property
    def sizes(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def owner(self) -> Integers:
        """The set of each entry."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def entries(self, index: Integers) -> Integers:
        """The entries of these sets, one set after another."""
        sizes = self.sizes[index]
        return np.arange(sizes.sum()) + np.repeat(self.starts[index] - (np.cumsum(sizes) - sizes), sizes)

    def take(self, index: Integers) -> "Sets":
        return Sets.of_sizes(self.rows[self.entries(index)], self.sizes[index])

    def unions(self, members: "Sets") -> "Sets":
        """One set for each of `members`, whose rows are numbers of these sets."""
        sizes = np.bincount(members.owner, self.sizes[members.rows], len(members)).astype(np.intp)
        return Sets.of_sizes(self.rows[self.entries(members.rows)], sizes)

    def tiled(self, copies: int, row_count: int) -> "Sets":
        """The same sets in each of several copies of the data, stacked."""
        rows = self.rows + row_count * np.arange(copies)[:, None]
        return Sets.of_sizes(rows.ravel(), np.tile(self.sizes, copies))

    def chunks(self, floats_per_entry: float, floats_per_set: float = 0) -> Iterator[tuple[Integers, "Sets"]]:
        """Runs of consecutive sets, with their numbers, each run of bounded memory."""
        cost = self.starts[:-1] * floats_per_entry + np.arange(len(self)) * floats_per_set
        cuts = np.flatnonzero(np.diff(cost // BATCH_FLOATS)) + 1
        for first, last in zip([0, *cuts], [*cuts, len(self)], strict=True):
            starts = self.starts[first : last + 1]
            yield np.arange(first, last), Sets(self.rows[starts[0] : starts[-1]], starts - starts[0])

    @cached_property
    def by_size(self) -> list[tuple[Integers, Integers]]:
        """For each size m above zero, its sets (B,) and their entries (B, m)."""
        order = np.argsort(self.sizes, kind="stable")
        runs = np.split(order, np.flatnonzero(np.diff(self.sizes[order])) + 1)
        return [
            (index, self.starts[index, None] + np.arange(self.sizes[index[0]]))
            for index in runs
            if len(index) and self.sizes[index[0]]
        ]

    def sum(self, values: Floats) -> Floats:
        """Each set's sum of `values`, which has one line for each entry."""
        return sum_by(self.owner, len(self), values)

    def crossproducts(self, left: Floats, right: Floats) -> Floats:
        """Each set's left' right, from (entries, a) and (entries, b) to (sets, a, b)."""
        if len(self) == 1:
            return (left.T @ right)[None]
        if left.size * right.shape[1] <= 20_000 or left.shape[1] == 1:
            return self.sum(left[:, :, None] * right[:, None, :])
        products = np.zeros((len(self), left.shape[1], right.shape[1]))
        for index, entries in self.by_size:
            products[index] = left[entries].mT @ right[entries]
        return products

    def multiply(self, left: Floats, matrices: Floats) -> Floats:
        """Each entry's line of `left` (entries, a) times its set's matrix (sets, a, b)."""
        if len(self) == 1:
            return left @ matrices[0]
        if left.size * matrices.shape[2] <= 20_000 or left.shape[1] == 1:
            return np.einsum("ea,eab->eb", left, matrices[self.owner])
        products = np.empty((len(left), matrices.shape[2]))
        for index, entries in self.by_size:
            products[entries] = left[entries] @ matrices[index]
        return products
