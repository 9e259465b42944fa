"""The levels of a grouping in the rows in use."""

from collections.abc import Sequence

import numpy as np

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.formula.design import Grouping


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
    return Grouping(":".join(columns), tuple(columns), codes, tuple(map(":".join, zip(*words, strict=True))))
