"""Numbers that serve as labels, whose text can tell apart what their values cannot: 1.1 and 1.10, or 18 digits."""

import re
from dataclasses import replace
from decimal import Decimal

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.data.cells import quoted
from cookscale.data.numbers import LONG_NUMBER
from cookscale.errors import listing
from cookscale.formula.evaluation.values import (
    Doubt,
    Quoting,
    Value,
    coded,
    positions,
    recoded,
    scalar,
    text,
    without_unused_levels,
)
from cookscale.formula.syntax.tree import Number

_LONG = re.compile(r"-?[0-9]{16,}")
_WHOLE = re.compile(r"-?[0-9]+")
_NO_FRACTION = re.compile(r"[.,]0*$")


def literal(node: Number) -> Value:
    """A number in a formula keeps its digits if it has more than a double holds."""
    value = scalar(node.value)
    return replace(value, written=lambda: text([node.digits])) if _LONG.fullmatch(node.digits) else value


def text_of(value: Value) -> Value:
    """The value as it was written, or else as R would print it."""
    return _written(value) or replace(coded(value), kind="text")


def factor_of(value: Value) -> Value:
    """R's factor, but with every digit of long whole numbers, and a caution if it merges other labels."""
    if exact := _long(value):
        return exact
    factor = coded(value)
    if twins := _twins(value, factor.data, ~value.absent()):
        caution = Doubt(
            "some labels are one number, and so one level, as in R", f": {twins}. If they differ, add a letter to each"
        )
        return replace(factor, caution=caution)
    return factor


def long_as_text(left: Value, right: Value) -> tuple[Value, Value] | None:
    """The two sides of an equality as text, if `left` is the longer and has long whole numbers."""
    if right.is_time or right.kind == "logical":
        return None
    if left.is_coded:
        return (left, exact) if (exact := _long(right)) else None
    if not (exact := _long(left)):
        return None
    if right.is_coded:
        return exact, right
    # A computed number has no digits of its own to compare.
    return (exact, other) if (other := _long(right)) else None


def told_apart(column: Value, x: Floats, asked: Value, y: Floats) -> tuple[Floats, Floats, str | None]:
    """Make a label in quotes match only its own spelling, where its number has several. x and y are the numbers."""
    matched = np.isin(x, y)
    if not (twins := _twins(column, x, matched)) or not (own := _written(column)):
        return x, y, None
    keys = list(dict.fromkeys(map(_key, own.levels + asked.levels)))
    by_row, by_word = (recoded(side.data, positions(list(map(_key, side.levels)), keys)) for side in (own, asked))
    # A spelling that no row has can only stand for the number.
    if not np.isin(by_word[np.isin(y, x)], by_row).all():
        return x, y, merged(column, x, y)
    caution = Quoting("one number has several spellings, and only the spelling in quotes is matched", f": {twins}")
    return np.where(by_row < 0, np.nan, by_row), np.where(by_word < 0, np.nan, by_word), caution


def merged(column: Value, x: Floats, y: Floats) -> str | None:
    """A caution if a test for equality takes different labels of `column`, whose numbers are x, for the same."""
    if column.written and (twins := _twins(column, x, np.isin(x, y))):
        return Doubt(
            "some labels are one number, so they count as equal",
            f": {twins}. To match one alone, quote it as it is written",
        )
    return None


def rounded_ties(left: Value, right: Value) -> str | None:
    """A caution if an order is decided among long numbers that rounding has made equal."""
    if left.kind == right.kind == "number":
        tied = (left.data == right.data) & (np.abs(left.data) >= 2.0**53)
        if tied.any() and (_long(left) or _long(right)):
            return Doubt("the numbers have too many digits to be put in order exactly, so some count as equal")
    return None


def _written(value: Value) -> Value | None:
    return value.written() if value.written else None


def _key(label: str) -> str:
    """1, +1 and 1.0 are never meant as different labels, nor are 0 and the -0.0 that rounding leaves."""
    key = _NO_FRACTION.sub("", label.strip()).removeprefix("+")
    return "0" if key in ("-0", "-", "") else key


def _long(value: Value) -> Value | None:
    """A factor of the digits as written, in the order of the numbers, if all are whole and some are long."""
    if value.written is None or not (np.abs(value.data) >= LONG_NUMBER).any() or not (own := _written(value)):
        return None
    own = without_unused_levels(own)
    keys = [_key(label) for label in own.levels]
    if not all(map(_WHOLE.fullmatch, keys)) or not any(map(_LONG.fullmatch, keys)):
        return None
    levels = tuple(sorted(set(keys), key=lambda key: (Decimal(key), key)))
    return Value(recoded(own.data, positions(keys, levels)), "factor", levels)


def _twins(value: Value, classes: Floats, among: Booleans) -> str:
    """A phrase for the labels, in the marked rows, that differ though their class is the same; empty if none do."""
    if not among.any() or not (own := _written(value)):
        return ""
    class_of = np.full(len(own.levels), np.nan)
    class_of[own.data[among]] = classes[among]
    distinct, counts = np.unique(class_of[~np.isnan(class_of)], return_counts=True)
    groups: dict[float, dict[str, str]] = {}
    for code in np.flatnonzero(np.isin(class_of, distinct[counts > 1])).tolist():
        groups.setdefault(class_of[code], {}).setdefault(_key(own.levels[code]), quoted(own.levels[code]))
    alike = [list(group.values()) for group in groups.values() if len(group) > 1]
    if not alike:
        return ""
    return listing(alike[0], 4) + (f" (and {len(alike) - 1:,} more such)" if len(alike) > 1 else "")
