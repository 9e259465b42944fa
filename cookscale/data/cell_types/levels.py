"""Warnings about levels and labels that are probably not what they seem."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal, InvalidOperation

import numpy as np

from cookscale.arrays import Floats
from cookscale.data.cell_types import missing
from cookscale.data.cells import quoted
from cookscale.errors import counted, listing
from cookscale.messages import Messages

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u2060\ufeff\xad"))
_MEASURE = re.compile(r"[-+(<>$€£¥]{0,2}[0-9][0-9.,:]* ?(?P<unit>[^0-9.,: ][^0-9]{0,11})?")
_MOST_UNITS = 3
# Doses such as 5mg, 10mg and 20mg are ordinary levels.
_BAND = re.compile(r"\d+( ?\+| ?[-–] ?\d+| or more)?|(>=?|≥) ?\d+")
FEW_LEVELS = 6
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


def check_words(name: str, texts: Sequence[str], messages: Messages) -> None:
    """Warn of levels that look like one another, or like a missing value."""
    if alike := twins(texts, _folded):
        messages.warn(
            f"Column '{name}' has levels that differ only in case, spacing or a final point: {alike}. "
            "They are kept apart, as in R."
        )
    if doubtful := sorted((missing.DOUBTFUL | missing.ANYWHERE).intersection(texts)):
        messages.warn(
            f"Column '{name}' has {listing([quoted(text) for text in doubtful])} among its levels. "
            f"If that means missing, add --na {quoted(doubtful[0])}."
        )


def check_spellings(name: str, texts: Sequence[str], values: Floats, messages: Messages) -> None:
    """Warn of labels that are one number spelled in two ways."""
    if len(np.unique(values)) < len(values) and (alike := twins(texts, _exact)):
        messages.warn(
            f"Column '{name}' has labels that are the same number spelled differently: {alike}. "
            "As labels they are kept apart; R would merge them."
        )


def check_measures(name: str, texts: Sequence[str], messages: Messages) -> None:
    """Say so when numbers with a unit, such as 12 kg or 5%, become a factor."""
    measures = [match for match in map(_MEASURE.fullmatch, texts) if match]
    units = {match["unit"].casefold() for match in measures if match["unit"]}
    if 2 * len(measures) > len(texts) > 1 and len(units) <= _MOST_UNITS:
        say = messages.warn if len(texts) > FEW_LEVELS else messages.notice
        say(
            f"Column '{name}' holds text such as {quoted(measures[0][0])}, so it is a factor with "
            f"{counted(len(texts), 'level')}. Write plain numbers to use it as a number, "
            "or use factor() to confirm."
        )


def _folded(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE)
    return "".join(text.casefold().split()).removesuffix(".")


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


def are_bands(texts: Sequence[str]) -> bool:
    """Whether these are a few counts with some pooled, as in 0, 1, 2 and 3+."""
    return len(texts) <= FEW_LEVELS and all(_BAND.fullmatch(text) for text in texts)
