"""When a name that was typed stands for a term or a coefficient."""

import re
from collections.abc import Iterable, Sequence

Key = tuple[str, ...]

# No variable starts with a digit, so such a colon belongs to a level or a range, as in 10:30.
_JOINT = re.compile(r":(?!\d)")
_PYTHON_QUOTING = re.compile(r'\bQ\("([^"]*)"\)')


def key_of(name: str, *, keep_backticks: bool = False) -> Key:
    """Spacing, the kind of quotes and the order of an interaction do not matter."""
    text = _PYTHON_QUOTING.sub(r"`\1`", "".join(name.split()).replace("'", '"'))
    return tuple(sorted(_JOINT.split(text if keep_backticks else text.replace("`", ""))))


def closest(written: str, names: Sequence[str]) -> list[str]:
    """Of several names with the key of `written`, those that are spelt as it is, in its order if possible."""
    spellings = (written, written[1:-1]) if re.fullmatch("`.*`", written) else (written,)
    pieces = [sorted(_JOINT.split(spelling)) for spelling in spellings]
    same = [name for name in names if name in spellings]
    return same or [name for name in names if sorted(_JOINT.split(name)) in pieces] or list(names)


def in_other_notation(written: str, names: Iterable[str]) -> str | None:
    """The coefficient that Python calls `written`: Intercept, or diet[T.B].

    No slip is allowed for, since a level that is one letter from another is another level.
    """
    if written.strip("() ").casefold() == "intercept":
        written = "(Intercept)"
    key = key_of(re.sub(r"\[(?:T\.)?([^]]*)\]", r"\1", written))
    found = [name for name in names if key_of(name) == key]
    return found[0] if len(found) == 1 else None
