"""The functions of text. Each works once on a level, and not on every row."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cookscale.formula.evaluation.functions.conversions import as_character
from cookscale.formula.evaluation.values import (
    BadArgument,
    Doubt,
    Value,
    by_level,
    common_length,
    constant,
    flag,
    one_word,
    recoded,
    text,
    with_blanks,
)

# What R's regular expressions and Python's read differently: [:alpha:], \< and \>, and a backslash within [ ].
_READ_DIFFERENTLY = re.compile(r"\[[:.=]\w+[:.=]\]|\\[<>]|(?<!\\)\[[^]]*\\")


def rewriting(change: Callable[[str], str]) -> Callable[[Value], Value]:
    def run(x: Value) -> Value:
        words = as_character(x)
        changed = text([change(level) for level in words.levels])
        return replace(words, data=recoded(words.data, changed.data), levels=changed.levels)

    return run


def substr(x: Value, start: Value, stop: Value) -> Value:
    first, last = max(int(constant(start, "start")), 1), max(int(constant(stop, "stop")), 0)
    return rewriting(lambda word: word[first - 1 : last])(x)


def nchar(x: Value) -> Value:
    return _of_each_word(len, x)


def starts_with(x: Value, prefix: Value) -> Value:
    start = one_word(prefix, "prefix")
    return _search(re.compile(rf"\A{re.escape(start)}"), start, x)


def ends_with(x: Value, suffix: Value) -> Value:
    end = one_word(suffix, "suffix")
    return _search(re.compile(rf"{re.escape(end)}\Z"), end, x)


def grepl(pattern: Value, x: Value, ignore_case: Value | None = None, **options: Value) -> Value:
    """False where x is missing, as in R."""
    sought, is_fixed = one_word(pattern, "pattern"), flag(options.get("fixed"), "fixed")
    if not is_fixed and _READ_DIFFERENTLY.search(sought):
        raise BadArgument("the pattern may not have [:classes:], \\<, \\> or a backslash within [ ]")
    flags = re.IGNORECASE if flag(ignore_case, "ignore.case") and not is_fixed else 0
    try:
        with warnings.catch_warnings(action="error"):
            compiled = re.compile(re.escape(sought) if is_fixed else sought, flags | re.DOTALL)
    except (re.error, OverflowError, RecursionError, Warning) as problem:
        raise BadArgument(f"the pattern is not a regular expression: {problem}") from None
    found = _search(compiled, sought, x)
    return replace(found, data=np.where(found.missing(), 0.0, found.data))


def _search(pattern: re.Pattern[str], sought: str, x: Value) -> Value:
    found = replace(_of_each_word(lambda word: pattern.search(word) is not None, x), kind="logical")
    if (found.data == 1).any():
        return found
    in_any_case = re.compile(pattern.pattern, pattern.flags | re.IGNORECASE)
    if meant := next(filter(in_any_case.search, x.levels), None):
        return replace(found, caution=Doubt(f"no row matches '{sought}'", f", but '{meant}' differs only in case"))
    return replace(found, caution=f"no row matches '{sought}'")


def paste(*values: Value, sep: Value | None = None) -> Value:
    """A missing value is pasted as the text NA, as in R."""
    rows, joint = common_length(values), " " if sep is None else one_word(sep, "sep")
    parts = [with_blanks(as_character(value)) for value in values]
    codes = np.column_stack([np.broadcast_to(part.data, rows) for part in parts])
    combinations, which = np.unique(codes, axis=0, return_inverse=True)
    spellings = [(*part.levels, "NA") for part in parts]
    pasted = text(
        [joint.join(words[code] for words, code in zip(spellings, row, strict=True)) for row in combinations.tolist()]
    )
    undefined = np.zeros(rows, dtype=bool)
    for part in parts:
        undefined |= part.absent() & ~part.missing()
    caution = next((part.caution for part in parts if part.caution), None)
    if any(part.missing().any() for part in parts):
        caution = Doubt("missing values become the text NA, as in R. To leave their rows out, use interaction()")
    by_row = np.where(undefined, -1, pasted.data[which.ravel()])
    return Value(by_row, "text", pasted.levels, undefined=undefined, caution=caution)


def paste0(*values: Value) -> Value:
    return paste(*values, sep=text([""]))


def _of_each_word(measure: Callable[[str], float], x: Value) -> Value:
    words = with_blanks(as_character(x))
    return Value(by_level(words, list(map(measure, words.levels))), undefined=x.undefined)
