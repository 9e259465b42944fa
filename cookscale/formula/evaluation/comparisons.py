"""Comparisons and %in% between numbers, text, factors and dates."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from difflib import get_close_matches

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.errors import listing
from cookscale.formula.evaluation import identifiers
from cookscale.formula.evaluation.values import (
    BadData,
    Doubt,
    Quoting,
    Value,
    by_codes,
    by_level,
    coded,
    common_length,
    places_of_levels,
    positions,
    single,
    with_blanks,
)
from cookscale.formula.syntax.spelling import level_hint
from cookscale.formula.syntax.tokens import NUMBER
from cookscale.formula.syntax.tree import number_text

COMPARISONS: dict[str, Callable[..., Booleans]] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_SIGNED_NUMBER = re.compile(rf"[+-]?(?!0[xX])(?:{NUMBER})")
_MOMENT = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[ T](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?)?")
DAY = 86_400.0
_ALIKE = 0.75  # difflib's ratio, from which a word may be a misspelling


def compare(operator: str, left: Value, right: Value) -> Value:
    common_length([left, right])
    if operator in ("==", "!="):
        x, y, caution = _for_equality(single(left), single(right), asks=min(len(left), len(right)) == 1)
    else:
        x, y, caution = _for_order(single(left), single(right))
    result = np.where(np.isnan(x) | np.isnan(y), np.nan, COMPARISONS[operator](x, y))
    return Value(result, "logical", caution=caution)


def is_in(left: Value, right: Value) -> Value:
    """Never missing, as in R: a missing value is in the set only if NA is."""
    x, y, caution = _for_equality(single(left), single(right), asks=len(right) < len(left))
    found = np.isin(x, y) | (np.isnan(x) & np.isnan(y).any())
    return Value(found.astype(float), "logical", caution=caution)


def _for_order(left: Value, right: Value) -> tuple[Floats, Floats, str | None]:
    if not (by_codes(left).is_coded or by_codes(right).is_coded):
        left, right = by_codes(left), by_codes(right)
    x, y = _on_one_scale(left, right, by_order=True)
    return x, y, identifiers.rounded_ties(left, right)


def _for_equality(left: Value, right: Value, *, asks: bool) -> tuple[Floats, Floats, str | None]:
    """Numbers that are equal where the values are, and any warning. With `asks`, one side is constants."""
    if len(left) < len(right):
        y, x, caution = _for_equality(right, left, asks=asks)
        return x, y, caution
    if not (left.is_time or right.is_time):
        left, right = with_blanks(left), with_blanks(right)
    caution = None
    if not (left.is_coded and right.is_coded):
        caution = _doubtful_code(right, left) if asks else None
        left, right = by_codes(left), by_codes(right)
    if as_text := identifiers.long_as_text(left, right):
        left, right = as_text
    x, y = _on_one_scale(left, right, by_order=False)
    if asks and left.kind == "number" and right.is_coded and len(right) < len(left):
        return identifiers.told_apart(left, x, right, y)
    caution = caution or identifiers.merged(left, x, y) or identifiers.merged(right, y, x)
    return x, y, caution or (_never_found(right, left) if asks else None)


def _on_one_scale(left: Value, right: Value, *, by_order: bool) -> tuple[Floats, Floats]:
    """Numbers that compare as the two values do."""
    if left.is_time or right.is_time:
        return _seconds(left, right), _seconds(right, left)
    if not (left.is_coded or right.is_coded):
        return _as_stored(left.data, left, right), _as_stored(right.data, right, left)
    if by_order:
        return _ranks(left, right)
    for number, word in ((left, right), (right, left)):
        if number.kind == "number" and len(word) < len(number):
            return _as_stored(_as_numbers(left), left, right), _as_stored(_as_numbers(right), right, left)
    left, right = coded(left), coded(right)
    levels = list(dict.fromkeys(left.levels + right.levels))
    return by_level(left, positions(left.levels, levels)), by_level(right, positions(right.levels, levels))


def _as_stored(numbers: Floats, side: Value, other: Value) -> Floats:
    """A typed 99.9 means what a column of single precision holds for it, which is 99.90000152..."""
    if not (side.is_typed and other.single_precision):
        return numbers
    nearest = numbers.astype(np.float32).astype(float)
    # A number beyond the range of single precision has no counterpart there.
    return np.where(np.isinf(nearest) | (nearest == 0), numbers, nearest)


def _ranks(left: Value, right: Value) -> tuple[Floats, Floats]:
    if not (left.ordered or right.ordered):
        raise BadData("text and unordered factors have no order; use ==, %in% or ordered()")
    if left.ordered and right.ordered and left.levels != right.levels:
        raise BadData("the two ordered factors have different levels")
    levels = left.levels if left.ordered else right.levels
    first, second = (by_level(side, places_of_levels(side.levels, levels)) for side in (coded(left), coded(right)))
    return first, second


def _as_numbers(value: Value) -> Floats:
    if not value.is_coded:
        return value.data
    for level in value.levels:
        if not level:
            raise BadData("numbers are compared with ''; a blank among numbers is missing, so use is.na()")
        if not _SIGNED_NUMBER.fullmatch(level):
            raise BadData(f"numbers are compared with the text '{level}'")
    return by_level(value, [float(level) for level in value.levels])


def _seconds(value: Value, other: Value) -> Floats:
    """Text and bare numbers take their meaning from the date or time that they are compared with."""
    if value.is_coded:
        seconds = by_level(value, [moment(level) for level in value.levels])
        return seconds // DAY * DAY if other.kind == "date" else seconds
    unit = value if value.is_time else other
    return value.data * (DAY if unit.kind == "date" else 1.0)


def moment(word: str) -> float:
    """Seconds since 1970."""
    if match := _MOMENT.fullmatch(word.strip()):
        year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
        try:
            start = datetime(year, month, day, hour, minute, tzinfo=UTC)
            return (start + timedelta(seconds=float(match.group(6) or 0))).timestamp()
        except (ValueError, OverflowError):
            pass
    raise BadData(f"'{word}' is not a date; write it as '2020-01-31' or '2020-01-31 14:30'")


def _doubtful_code(asked: Value, column: Value) -> str | None:
    """A number that is compared with a labelled column is a code, which the person may not know."""
    if column.stored is None:
        return None
    # One label can cover several codes.
    present, first = np.unique(column.stored, return_index=True)
    labels = {
        code: column.levels[level]
        for code, level in zip(present.tolist(), column.data[first].tolist(), strict=True)
        if level >= 0
    }
    for number in asked.data[~np.isnan(asked.data)].tolist():
        word = number_text(number)
        if number not in labels:
            known = listing([f"{number_text(code)} ({label})" for code, label in labels.items()], 12)
            caution = Quoting if np.isin(asked.data, present).any() else Doubt
            return caution(f"no row has the code {word}", f". The codes are {known}.")
        if word in labels.values() and labels[number] != word:
            return Doubt(
                f"{word} is both a code and a label. For the label, write '{word}'. For the code, put as.numeric() "
                "around the column"
            )
    return None


def _never_found(asked: Value, column: Value) -> str | None:
    """A misspelt level compares as false in every row, and R says nothing."""
    if not (column.is_coded or (column.kind == "logical" and asked.is_coded)) or asked.is_time:
        return None
    levels = column.levels if column.is_coded else ("FALSE", "TRUE")
    words = coded(asked).levels
    # To test for blank text is a precaution, and a column that is all blank has nothing to misspell.
    if not (absent := [word for word in words if word and word not in levels]) or not any(levels):
        return None
    # A list may be longer than one file needs, so there only a word that is like an unlisted level is a slip.
    unlisted = [level.casefold() for level in levels if level not in words]
    slips = [
        word for word in absent if len(absent) == len(words) or get_close_matches(word.casefold(), unlisted, 1, _ALIKE)
    ]
    word = (slips or absent)[0]
    advice = "A missing value is found by is.na()." if word == "NA" else level_hint(word, levels, "values")
    return (Doubt if slips else Quoting)(f"no row has the value '{word}'", f". {advice}")
