"""The errors that cookscale raises, and the pieces that their messages share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class CookscaleError(Exception):
    """The base of every error that cookscale raises on purpose."""


class UsageError(CookscaleError):
    """The request is at fault: bad syntax, a missing file, an option or model that cannot apply."""


class DataError(CookscaleError):
    """The data are at fault, or lack a column, coefficient or label that was asked for."""


class FitError(CookscaleError):
    """The model cannot be estimated from these data."""


class CookscaleWarning(UserWarning):
    """A result that needs care."""


def listing(items: Sequence[object], most: int = 6, joint: str = "and") -> str:
    """`a, b and c`, cut short with a count when there are many."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(count: int, noun: str) -> str:
    """`1 row`, `2,410 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: str, known: Iterable[str], kind: str) -> str:
    """A sentence that offers the nearest of `known`, or else lists the `kind` that there are."""
    names = list(known)
    by_folded = {other.casefold(): other for other in reversed(names)}
    if close := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[close[0]]}'?"
    return f"The {kind} are {listing(names, 12)}."
