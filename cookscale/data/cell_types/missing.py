"""The spellings of a missing value."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from string import ascii_letters

import numpy as np

from cookscale.data.cells import quoted
from cookscale.data.columns import Numbers
from cookscale.errors import listing
from cookscale.messages import Messages

PLAIN = frozenset({"", "NA"})
_SPREADSHEET_ERRORS = "#N/A #DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #SPILL! #CALC! #NV #WERT! #ZAHL! #BEZUG! #VALEUR!"
# No one names a level like this.
ANYWHERE = PLAIN | {".", "<NA>", "\\N", *_SPREADSHEET_ERRORS.split()}
# Among words these may be real answers: "N/A" for not applicable, "-" for negative.
_WORDS = ("na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "missing")
DOUBTFUL = frozenset({"?", "NaN", "NaT"} | {f(word) for word in _WORDS for f in (str, str.upper, str.title)})
DASHES = frozenset({"-", "--", "---", "–", "—"})
AMONG_NUMBERS = ANYWHERE | DOUBTFUL | DASHES | {"..", "._", *(f".{letter}" for letter in ascii_letters)}


def report_missing(name: str, spellings: Iterable[str], given: Collection[str], messages: Messages) -> None:
    """Say which unusual spellings were taken as missing."""
    guessed = sorted(set(spellings).difference(PLAIN, given))
    if not guessed:
        return
    said = f"Read {listing([quoted(text) for text in guessed])} in column '{name}' as missing."
    if DASHES.isdisjoint(guessed):
        messages.notice(said)
    else:
        messages.warn(f"{said} If a dash stands for zero, write 0; if not, --na confirms it.")


def given_numbers(spellings: Iterable[str]) -> list[float]:
    """The spellings from --na that are numbers, so that -99 also covers -99.0."""
    numbers = []
    for text in spellings:
        try:
            numbers.append(float(text))
        except ValueError:
            continue
    return numbers


def without_given(column: Numbers, spellings: Iterable[str]) -> Numbers:
    """The column with the numbers that --na names made missing, matched at the precision that they are stored in."""
    with np.errstate(over="ignore"):
        given = np.array(given_numbers(spellings), dtype=np.float32 if column.single_precision else float)
    return replace(column, values=np.where(np.isin(column.values, given), np.nan, column.values))
