"""Grouping factors: how they are written, and their levels in the rows in use."""

from collections.abc import Sequence

import numpy as np

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.formula.design import Grouping
from cookscale.formula.parser import parse
from cookscale.formula.syntax import Call, Chain, Name, Node, children, operators_of, unbracketed
from cookscale.formula.tokens import Source


def parse_grouping(text: str, names: Sequence[str]) -> tuple[str, ...]:
    """The columns in `a`, `a:b` or `a/b`. A column's own name needs no backticks."""
    for candidate in (text, text.strip()):
        if candidate in names:
            return (candidate,)
    if "`" not in text and "(" not in text:
        # A name that is not in the table is left for the table to refuse, with its suggestion.
        parts = [part.strip() for part in text.replace("/", ":").split(":")]
        if all(parts):
            return tuple(dict.fromkeys(parts))
    source = Source(text, "the grouping")
    return nested_groupings(parse(source), source)[-1]


def nested_groupings(node: Node, source: Source) -> list[tuple[str, ...]]:
    """The columns of each grouping, parents first: `a/b` is a, then a and b."""
    node = unbracketed(node)
    if isinstance(node, Name) and node.name != ".":
        return [(node.name,)]
    if isinstance(node, Call) and node.function in ("factor", "as.factor", "ordered"):
        inner = children(node)
        if len(inner) == 1 and isinstance(inner[0], Name):
            return nested_groupings(inner[0], source)
    if isinstance(node, Chain) and operators_of(node) in ({"/"}, {":"}):
        nested = operators_of(node) == {"/"}
        found: list[tuple[str, ...]] = []
        for operand in children(node):
            parents = found[-1] if found else ()
            groupings = nested_groupings(operand, source)
            if len(groupings) > 1 and not nested:
                raise source.error("'/' cannot stand inside ':' in a grouping", operand.place)
            found += [tuple(dict.fromkeys(parents + columns)) for columns in groupings]
        return list(dict.fromkeys(found)) if nested else found[-1:]
    raise source.error("a grouping must be a column, or columns joined by ':' or '/'", node.place)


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
