"""The levels of a grouping in the rows in use."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.formula.design import Grouping
from cookscale.formula.syntax.tree import name_text


def grouping_of(table: Table, columns: Sequence[str], rows: Integers) -> Grouping:
    """The levels found in `rows`. A row that lacks a label in any of the columns has the code -1."""
    factors = [table.labels(name) for name in columns]
    parts = [factor.codes[rows] for factor in factors]
    complete = np.flatnonzero(np.logical_and.reduce([part >= 0 for part in parts]))
    keys, size = np.zeros(len(complete), dtype=np.int64), 1
    for factor, part in zip(factors, parts, strict=True):
        keys = keys * len(factor.levels) + part[complete]
        size *= len(factor.levels)
        if size > 4 * len(keys):
            distinct, keys = np.unique(keys, return_inverse=True)
            size = len(distinct)

    first = np.full(size, len(keys))
    np.minimum.at(first, keys, np.arange(len(keys)))
    openers = np.sort(first[first < len(keys)])
    number = np.empty(size, dtype=np.intp)
    number[keys[openers]] = np.arange(len(openers))
    codes = np.full(len(parts[0]), -1, dtype=np.intp)
    codes[complete] = number[keys]

    words = [
        [factor.levels[code] for code in part[complete[openers]].tolist()]
        for factor, part in zip(factors, parts, strict=True)
    ]
    return Grouping(":".join(columns), tuple(columns), codes, _labels(list(zip(*words, strict=True))))


def _labels(combinations: list[tuple[str, ...]]) -> tuple[str, ...]:
    """A:B with C, and A with B:C, are different groups, so there the parts with a colon take backticks."""
    labels = tuple(map(":".join, combinations))
    if len(set(labels)) == len(labels):
        return labels
    counts = Counter(labels)
    return tuple(
        label if counts[label] == 1 else ":".join(name_text(word) if ":" in word else word for word in words)
        for label, words in zip(labels, combinations, strict=True)
    )
