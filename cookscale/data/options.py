"""The options that override what the reader detects."""

import re
from dataclasses import dataclass

from cookscale.errors import UsageError

SEPARATOR_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
_SPELLED = {name: mark for mark, name in SEPARATOR_NAMES.items()} | {
    "\\t": "\t",
    "pipe": "|",
    "colon": ":",
    "whitespace": " ",
    "\\s+": " ",
    "": " ",
    "point": ".",
    "period": ".",
    "dot": ".",
}


@dataclass(frozen=True)
class ReadOptions:
    """None means detect. A space as `sep` stands for any run of spaces and tabs."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    na: tuple[str, ...] = ()
    sheet: str | int | None = None
    dates: str | None = None
    latest_year: tuple[str, ...] = ()  # each as column=year

    def __post_init__(self) -> None:
        if self.sep is not None:
            object.__setattr__(self, "sep", _separator(self.sep))
        if self.decimal is not None:
            object.__setattr__(self, "decimal", _decimal_mark(self.decimal))
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.skip is not None and (not isinstance(self.skip, int) or self.skip < 0):
            raise UsageError(f"--skip takes a number of lines, 0 or more, not {self.skip!r}.")
        spellings = [self.na] if isinstance(self.na, str | int | float) else self.na or ()
        object.__setattr__(self, "na", tuple(str(text).strip() for text in spellings))

    def latest_years(self) -> dict[str, int]:
        years = {name.strip(): year.strip() for name, _, year in (text.rpartition("=") for text in self.latest_year)}
        for year in years.values():
            if not re.fullmatch("[12][0-9]{3}", year):
                raise UsageError(f"--latest-year takes a year of four digits, not '{year}'.")
        return {name: int(year) for name, year in years.items()}

    def refuse(self, names: str, kind: str) -> None:
        """Raise if any of the space-separated options was given for this `kind` of input."""
        for name in names.split():
            if getattr(self, name) is not None:
                raise UsageError(f"--{name} does not apply to {kind}.")


def _spelled_out(text: str) -> str:
    if not isinstance(text, str):
        return repr(text)
    return _SPELLED.get(text.lower().removesuffix("s"), text) if len(text) != 1 else text


def _separator(text: str) -> str:
    mark = _spelled_out(text)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\n\r\0.+-':
        raise UsageError(f"--sep takes comma, semicolon, tab, bar, space or one such mark, not {text!r}.")
    return mark


def _decimal_mark(text: str) -> str:
    mark = _spelled_out(text)
    if mark not in (".", ","):
        raise UsageError(f"--decimal takes point or comma, not {text!r}.")
    return mark


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, ValueError, TypeError):
        raise UsageError(
            f"--encoding {name!r} is not known. Common ones are utf-8, utf-16, cp1252 and latin1."
        ) from None
