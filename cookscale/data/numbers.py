"""Numbers as people write them: either decimal mark, thousands marks, a currency sign."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cookscale.arrays import Booleans, Floats

LONG_NUMBER = 1e15  # from here, R prints fewer digits than a whole number has

_OTHER_MARK = {".": ",", ",": "."}
_PLAIN_TEXT = r"[+-]?(?:[0-9]+(?:[{0}][0-9]*)?|[{0}][0-9]+)(?:[eE][+-]?[0-9]+)?"
PLAIN = {mark: re.compile(_PLAIN_TEXT.format(mark)) for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{other} '])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]*)?")
    for mark, other in _OTHER_MARK.items()
}
_TYPOGRAPHY = str.maketrans("−–’\xa0\u202f\u2009０１２３４５６７８９．，－＋", "--'   0123456789.,-+")
_CURRENCY = re.compile(r"([+-]?)([$€£¥]) ?(.+)|()(.*[0-9]) ?([$€£¥])")
_CANDIDATE = re.compile(r"[-+.,$€£¥ ]*[0-9][-+.,$€£¥ '0-9eE]*")
_INFINITE = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE | re.ASCII)
_NOT_PLAIN = re.compile(r"[^-+.0-9eE]")


@dataclass(frozen=True)
class DecimalMark:
    """A file's decimal mark, if one is known, and on what grounds.

    It is "given" by the user, "seen" in the numbers, "usual" with the separator, or merely "assumed".
    """

    mark: str | None = "."
    basis: Literal["given", "seen", "usual", "assumed"] = "assumed"


@dataclass(frozen=True)
class Reading:
    """Texts read as numbers, with one entry a text in each array.

    `values` is NaN where `mark` gives no number; `numeric` is true where either mark would.
    `unsettled` marks texts such as 1,234 when nothing in the column itself shows what they mean.
    """

    values: Floats
    mark: str | None
    numeric: Booleans
    grouped: Booleans
    unsettled: Booleans
    currencies: frozenset[str] = frozenset()


def is_number(text: str) -> bool:
    """Whether `text` looks like a number in any of the ways that are read."""
    return _CANDIDATE.fullmatch(text.strip().translate(_TYPOGRAPHY)) is not None


def plain_numbers(texts: Sequence[str]) -> Floats | None:
    """The values, if every text is a number with at most a decimal point and an exponent."""
    if _NOT_PLAIN.search("".join(texts)):
        return None
    try:
        return np.array(texts, dtype=float)
    except ValueError:
        return None


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal mark that the first telling text shows; none if a word comes before it."""
    for text in texts:
        point, comma = (not np.isnan(_value(text, mark)) for mark in ".,")
        if point != comma:
            return {"." if point else ","}
        if not point:
            break
    return set()


def read_numbers(texts: Sequence[str], decimal: DecimalMark) -> Reading:
    """Read by the mark that was given, else by the column's own evidence, else by the file's."""
    nowhere = np.zeros(len(texts), dtype=bool)
    if decimal.mark == "." and (values := plain_numbers(texts)) is not None:
        return Reading(values, ".", ~nowhere, nowhere, nowhere)

    by_mark = {mark: np.full(len(texts), np.nan) for mark in ".,"}
    bare: dict[int, str] = {}
    currencies = set()
    for position, text in enumerate(texts):
        if not text.isascii():
            text = text.translate(_TYPOGRAPHY)
        if _CANDIDATE.fullmatch(text):
            if money := _CURRENCY.fullmatch(text):
                currencies.add(money[2] or money[6])
                text = money[5] or money[1] + money[3]
            bare[position] = text
            for mark, column in by_mark.items():
                column[position] = _value(text, mark)
        elif _INFINITE.fullmatch(text):
            by_mark["."][position] = by_mark[","][position] = float(text)

    by_point, by_comma = ~np.isnan(by_mark["."]), ~np.isnan(by_mark[","])
    only_point, only_comma = np.sum(by_point & ~by_comma), np.sum(by_comma & ~by_point)
    chosen, unsettled = decimal.mark, nowhere
    if decimal == DecimalMark(".", "seen") and only_comma:
        chosen = "."  # beside decimal points, 1,2 is a list or a slip
    elif decimal.basis != "given" and (only_point or only_comma):
        chosen = "." if only_point >= only_comma else ","
    elif decimal.basis != "given":
        unsettled = by_point & by_comma & (by_mark["."] != by_mark[","])
        with_comma = {"," in texts[position] for position in np.flatnonzero(unsettled).tolist()}
        if len(with_comma) > 1 or (with_comma == {True} and decimal.basis == "assumed"):
            chosen = None

    values = by_mark[chosen or "."]
    grouped = nowhere.copy()
    grouped[list(bare)] = [_GROUPED[chosen or "."].fullmatch(text) is not None for text in bare.values()]
    # "Inf" alone does not make a column numeric: it may stand for infected.
    numeric = (by_point | by_comma) & ~np.isinf(values)
    return Reading(values, chosen, numeric, grouped, unsettled, frozenset(currencies))


def _value(text: str, mark: str) -> float:
    if PLAIN[mark].fullmatch(text):
        return float(text.replace(mark, "."))
    if match := _GROUPED[mark].fullmatch(text):
        return float(text.replace(match[1], "").replace(mark, "."))
    return np.nan
