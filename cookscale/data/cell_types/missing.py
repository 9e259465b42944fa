"""The spellings of a missing value."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from string import ascii_letters

import numpy as np

from cookscale.arrays import Booleans
from cookscale.data.cells import quoted
from cookscale.data.columns import Numbers
from cookscale.errors import listing
from cookscale.messages import Messages
from cookscale.numerics import special

PLAIN = frozenset({"", "NA"})
_SPREADSHEET_ERRORS = "#N/A #DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #SPILL! #CALC! #NV #WERT! #ZAHL! #BEZUG! #VALEUR!"
# No one names a level like this.
ANYWHERE = PLAIN | {".", "<NA>", "\\N", *_SPREADSHEET_ERRORS.split()}
# Among words these may be real answers: "N/A" for not applicable, "-" for negative.
_WORDS = ("na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "null", "missing")
DOUBTFUL = frozenset({"?", "NaN", "NaT"} | {f(word) for word in _WORDS for f in (str, str.upper, str.title)})
# These are also an element, names, a hypothesis, and the level that people give to missing values on purpose.
_ORDINARY_WORDS = {"Na", "Nan", "Nat", "nat", "NAT", "Null", "missing", "Missing", "MISSING"}
SELDOM_LEVELS = (DOUBTFUL | ANYWHERE) - _ORDINARY_WORDS
_REGIONS = frozenset({"EU", "EUR", "EMEA", "APAC", "LATAM"})
MOST_GROUP_HEADS = 0.6  # as a fraction of the rows
DASHES = frozenset({"-", "--", "---", "–", "—"})
AMONG_NUMBERS = ANYWHERE | DOUBTFUL | DASHES | {"..", "._", *(f".{letter}" for letter in ascii_letters)}


def report_missing(name: str, spellings: Iterable[str], given: Collection[str], messages: Messages) -> None:
    """Say which unusual spellings were taken as missing."""
    if guessed := sorted(set(spellings).difference(PLAIN, given)):
        messages.notice(f"Read {listing([quoted(text) for text in guessed])} in column '{name}' as missing.")


def may_be_a_code(others: Collection[str]) -> bool:
    """Whether NA could be North America or Namibia, among these levels."""
    if not others or not all(text.isalpha() and text.isupper() for text in others):
        return False
    are_genotypes = set("".join(others)) <= set("ACGT") or all(text[0] in "AB" and text[1:] in "AB" for text in others)
    are_pairs = all(len(text) == 2 for text in others)
    return not _REGIONS.isdisjoint(others) or (are_pairs and not are_genotypes)


def heads_groups(filled: Booleans, are_distinct: bool) -> bool:
    """Whether the filled cells look like the first rows of groups, and not like values that are often missing."""
    count, fraction = int(filled.sum()), filled.mean()
    if not filled[0] or count < 2 or fraction > MOST_GROUP_HEADS:
        return False
    sizes = np.diff(np.flatnonzero(filled), append=len(filled))
    alone = int((sizes == 1).sum())
    # Were cells empty at random, a filled one would be followed by another as often as any cell is filled.
    chance = fraction * special.bdtr(alone, count, fraction)
    return bool(2 * alone < count and (are_distinct or np.ptp(sizes) == 0 or chance < 0.01))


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
