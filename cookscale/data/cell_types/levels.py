"""Refusing levels and labels that are probably not what they seem."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation

import numpy as np

from cookscale.arrays import Floats
from cookscale.data.cell_types import missing
from cookscale.data.cells import Cells, quoted
from cookscale.errors import counted, listing
from cookscale.messages import Messages

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u2060\ufeff\xad"))
_MEASURE = re.compile(r"[-+(<>$€£¥]{0,2}[0-9][0-9.,:]* ?(?P<unit>[^0-9.,: ][^0-9]{0,11})?")
_MOST_UNITS = 3
_DITTO = frozenset({'"', "''", "〃", "”", "ditto", "Ditto"})
# Doses such as 5mg, 10mg and 20mg are ordinary levels.
_BAND = re.compile(r"\d+( ?\+| ?[-–] ?\d+| or more)?|(>=?|≥) ?\d+")
FEW_LEVELS = 6
_FEWEST_NAMES = 10
_GENOTYPE = re.compile(r"(?:([a-z])[/|]?\1 ?)+", re.IGNORECASE)
_RANDOM_CASE = re.compile(r"\w*[a-z]\d*[A-Z]\w*")
_CHOICES = re.compile(r"(?:[1-9]?[0-9], ?)*[1-9]?[0-9]")


def twins(texts: Sequence[str], key: Callable[[str], Hashable]) -> str:
    """A phrase that lists the texts that share a key; empty if none do."""
    keys = [key(text) for text in texts]
    if len(set(keys)) == len(keys):
        return ""
    groups: dict[Hashable, list[str]] = {}
    for shared, text in zip(keys, texts, strict=True):
        groups.setdefault(shared, []).append(text)
    alike = [group for group in groups.values() if len(group) > 1]
    phrase = "; ".join(listing([quoted(text) for text in group], 4) for group in alike[:3])
    return phrase + (f"; and {len(alike) - 3:,} more such" if len(alike) > 3 else "")


def composed(cells: Cells) -> Cells:
    """With one spelling for texts that differ only in whether an accent is a character of its own."""
    if "".join(cells.texts).isascii():
        return cells
    first: dict[str, str] = {}
    for text in sorted(cells.texts, key=len):
        first.setdefault(unicodedata.normalize("NFC", text), text)
    return cells.renamed(first[unicodedata.normalize("NFC", text)] for text in cells.texts)


def check_words(name: str, cells: Cells, place: Callable[[int], str], messages: Messages) -> None:
    """Refuse levels that look like one another, or like a missing value."""
    texts = cells.texts
    if len(texts) > max(_FEWEST_NAMES, 0.9 * len(cells.codes)):
        return  # the rows' own names, or remarks

    def where(text: str) -> str:
        rows = np.flatnonzero(cells.codes == texts.index(text))
        return f" on {place(int(rows[0]))}" if len(rows) else ""

    doubtful = sorted(missing.SELDOM_LEVELS.intersection(texts))
    if doubtful and not (doubtful == ["NA"] and missing.may_be_a_code(set(texts) - {"NA"})):
        word = quoted(doubtful[0])
        messages.doubt(
            name,
            f"Column '{name}' has {word} among its levels{where(doubtful[0])}. If that means missing, add --na {word}.",
            "If it is a level",
        )
    if doubtful := sorted(missing.DOUBTFUL.intersection(texts) - missing.SELDOM_LEVELS):
        messages.notice(
            f"Column '{name}' has the level {quoted(doubtful[0])}. If that means missing, name it with --na."
        )
    if marks := sorted(_DITTO.intersection(texts)):
        said = f"Column '{name}' has the ditto mark {quoted(marks[0])}{where(marks[0])}. Write out each value."
        messages.doubt(name, said, "If it is a level")
    key = _folded_keeping_case if _case_has_meaning(texts) else _folded
    if alike := twins(texts, key):
        uses = Counter(map(key, texts))
        counts = np.bincount(cells.codes + 1, minlength=len(texts) + 1)[1:]
        rarest = min((count, text) for count, text in zip(counts, texts, strict=True) if uses[key(text)] > 1)[1]
        messages.doubt(
            name,
            f"Column '{name}' has levels that differ only in case, spacing, encoding or a final point: {alike}. "
            f"Spell each in one way, starting with {quoted(rarest)}{where(rarest)}.",
            "If they are different levels",
        )


def _case_has_meaning(texts: Sequence[str]) -> bool:
    """As in genotypes, in a column with nothing else to tell its levels apart, and in random keys."""
    return (
        len({text.casefold() for text in texts}) == 1
        or 2 * sum(map(bool, map(_GENOTYPE.fullmatch, texts))) > len(texts)
        or 2 * sum(map(bool, map(_RANDOM_CASE.fullmatch, texts[:200]))) > max(len(texts[:200]), 50)
    )


def check_spellings(name: str, texts: Sequence[str], values: Floats, messages: Messages) -> None:
    """Say that labels are kept apart, though they are one number."""
    if len(np.unique(values)) < len(values) and (alike := twins(texts, _exact)):
        messages.notice(f"Column '{name}' has the labels {alike}.")
        messages.warn(
            f"Column '{name}' has labels that are the same number spelled differently. "
            "As labels they are kept apart; R would merge them."
        )


def check_measures(name: str, texts: Sequence[str], messages: Messages) -> None:
    """Numbers with a unit, such as 12 kg or 5%, are a factor only if they are few."""
    measures = [match for match in map(_MEASURE.fullmatch, texts) if match]
    units = Counter(match["unit"].casefold() for match in measures if match["unit"])
    if 2 * len(measures) > len(texts) > 1 and len(units) <= _MOST_UNITS:
        # The classes 1a and 1b, and clock times, have no one unit.
        has_one_unit = 4 * max(units.values(), default=0) >= 3 * units.total() > len(measures)
        said = f"Column '{name}' holds text such as {quoted(measures[0][0])}"
        report_factor(name, said, len(texts), has_one_unit, "Write plain numbers", messages)


def report_factor(name: str, said: str, count: int, may_be_numbers: bool, advice: str, messages: Messages) -> None:
    """For text that a person may have meant as numbers."""
    said += f", which makes it a factor with {counted(count, 'level')}. {advice} to use it as a number."
    if may_be_numbers and count > FEW_LEVELS:
        messages.doubt(name, said, "If it is a factor")
    messages.notice(said)


def _folded(text: str) -> str:
    return _folded_keeping_case(text).casefold()


def _folded_keeping_case(text: str) -> str:
    if not text.isascii():
        with suppress(UnicodeError):  # in joined files, é may stand beside Ã©
            text = text.encode("cp1252").decode()
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE)
    return "".join(text.split()).removesuffix(".")


def _exact(text: str) -> Hashable:
    try:
        return Decimal(text)
    except InvalidOperation:
        return text


def are_lists(texts: Sequence[str]) -> bool:
    """Whether these could be answers to "tick all that apply": small codes in rising order, as in 1,3 and 2."""
    if not all(map(_CHOICES.fullmatch, texts)):
        return False
    lists = [[int(code) for code in text.split(",")] for text in texts]
    return any(len(codes) > 1 for codes in lists) and all(codes == sorted(set(codes)) for codes in lists)


def are_halves(texts: Sequence[str]) -> bool:
    """Whether every comma comes before a 5, as it would in numbers and not in lists."""
    return all(text.partition(",")[2] in ("", "5") for text in texts)


def are_bands(texts: Sequence[str]) -> bool:
    """Whether these are a few counts with some pooled, as in 0, 1, 2 and 3+."""
    return len(texts) <= FEW_LEVELS and all(_BAND.fullmatch(text) for text in texts)
