"""as.numeric() and its kin, which turn one kind of value into another."""

import re
from dataclasses import replace

import numpy as np

from cookscale.data.cells import quoted
from cookscale.errors import listing
from cookscale.formula.evaluation.comparisons import DAY, moment
from cookscale.formula.evaluation.identifiers import factor_of
from cookscale.formula.evaluation.operators import elementwise
from cookscale.formula.evaluation.values import Doubt, Quoting, Value, by_level, recoded, single, text
from cookscale.formula.syntax.tokens import NUMBER

_NUMERAL = re.compile(rf"[+-]?(?:{NUMBER}|(?i:inf|infinity))")
_LARGEST_INTEGER = 2**31 - 1
_TRUTH = dict.fromkeys(("TRUE", "true", "True", "T"), 1.0) | dict.fromkeys(("FALSE", "false", "False", "F"), 0.0)


def as_numeric(x: Value) -> Value:
    """Text gives the numbers that it spells, and a factor the positions of its levels."""
    if not single(x).is_coded:
        return Value(x.data, undefined=x.undefined, written=x.written, single_precision=x.single_precision)
    spelt = np.array([_number(level) for level in x.levels], dtype=float)
    is_word = np.isnan(spelt)
    caution: str | None = None
    if x.kind == "factor" or x.factor_in_source:
        if x.factor_in_source and len(spelt) and not is_word.any():
            caution = Doubt(
                "a factor gives its levels' positions, as in R. For their text, use as.numeric(as.character())"
            )
    elif is_word.all():
        caution = Doubt(
            "the text has no numbers, so its levels are numbered in alphabetical order",
            f": {listing(x.levels, 4)}. To give the order, write as.numeric(factor(x, levels = c(...)))",
        )
    else:
        if words := [quoted(x.levels[at]) for at in np.intersect1d(np.flatnonzero(is_word), x.data)]:
            caution = Quoting("text that is not a number counts as missing, as in R", f": {listing(words, 4)}")
        return Value(by_level(x, spelt), undefined=x.undefined, caution=caution)
    return Value(np.where(x.data < 0, np.nan, x.data + 1.0), undefined=x.undefined, caution=caution)


def as_integer(x: Value) -> Value:
    """Towards zero. A number that R's integers cannot hold is undefined."""
    number = as_numeric(x)
    whole = elementwise(lambda data: np.where(np.abs(data) < _LARGEST_INTEGER + 1, np.trunc(data), np.nan), [number])
    return replace(whole, caution=number.caution)


def as_logical(x: Value) -> Value:
    if not x.is_coded:
        return elementwise(lambda data: np.abs(np.sign(data)), [x], logical=True)
    words = [quoted(level) for level in x.levels if level not in _TRUTH]
    caution = Quoting("text other than TRUE and FALSE counts as missing, as in R", f": {listing(words, 4)}")
    truth = np.array([_TRUTH.get(level, np.nan) for level in x.levels])
    return Value(by_level(x, truth), "logical", undefined=x.undefined, caution=caution if words else None)


def as_character(x: Value) -> Value:
    """The levels are sorted afresh as text, so 10 comes before 2."""
    factor = factor_of(x)
    words = text(factor.levels)
    codes = recoded(factor.data, words.data)
    return Value(codes, "text", words.levels, undefined=x.undefined, blank=x.blank, caution=factor.caution)


def as_date(x: Value) -> Value:
    if not single(x).is_coded:
        return Value(x.data // DAY if x.kind == "datetime" else x.data, "date", undefined=x.undefined)
    return Value(by_level(x, np.array([moment(level) // DAY for level in x.levels])), "date", undefined=x.undefined)


def has_numerals(x: Value) -> bool:
    return any(_NUMERAL.fullmatch(level.strip()) for level in x.levels)


def _number(word: str) -> float:
    if not _NUMERAL.fullmatch(word := word.strip()):
        return np.nan
    return float.fromhex(word) if "x" in word.lower() else float(word)
