"""The kinds of value that an option can take: how one is checked, and how it is written on a command line."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from math import isfinite
from numbers import Integral, Real
from typing import Any

from cookscale.errors import UsageError, listing

FilePath = str | os.PathLike[str]
Label = str | tuple[object, ...]  # a tuple is a MultiIndex's label, or a combination of levels


def spelled(name: str) -> str:
    """A keyword as the command line has it: `fail_on_flag` is `--fail-on-flag`."""
    return "--" + name.replace("_", "-")


def is_boolean(value: object) -> bool:
    """Python's or numpy's."""
    return type(value).__name__ == "bool"


def _several(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str | os.PathLike) else (value,)


class ValueKind:
    """Any value, passed on as it came to the code that uses and checks it."""

    annotation = "str"  # of the Python keyword
    absent: Any = None  # the value of an option that is not given and declares no default
    takes_mapping = False
    converts: type = str  # what the command line's text becomes first

    def checked(self, name: str, value: Any) -> Any:
        """The value as a `Request` holds it, or a `UsageError`."""
        return value

    def written(self, value: Any) -> list[str]:
        """What follows the option on a command line, for each time that it is given."""
        return [str(value)]


class Switch(ValueKind):
    annotation, absent = "bool", False

    def checked(self, name: str, value: Any) -> bool:
        if not is_boolean(value):
            raise UsageError(f"{name} is True or False, not {value!r}.")
        return True


class File(ValueKind):
    annotation = "FilePath"


class NameOrNumber(ValueKind):
    annotation = "str | int"


@dataclass(frozen=True)
class Text(ValueKind):
    hint: str = ""

    def checked(self, name: str, value: Any) -> str:
        if not (isinstance(value, str) and value):
            found = "nothing" if isinstance(value, str) else f"a value of type {type(value).__name__}"
            message = f"{spelled(name)} needs text, as on the command line, and was given {found}. {self.hint}"
            raise UsageError(message.rstrip())
        return value


@dataclass(frozen=True)
class Choice(ValueKind):
    words: tuple[str, ...]
    respelled: Callable[[str], str] = str  # turns other spellings into these

    def checked(self, name: str, value: Any) -> str:
        if (word := self.respelled(str(value))) not in self.words:
            raise UsageError(f"{spelled(name)} cannot be '{word}'. It is one of {listing(self.words, 12)}.")
        return word


@dataclass(frozen=True)
class WholeNumber(ValueKind):
    least: int
    most: int | None = None
    annotation = "int"
    converts = int

    def checked(self, name: str, value: Any) -> int:
        if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < self.least:
            raise UsageError(f"{spelled(name)} needs a whole number of at least {self.least}, not {value!r}.")
        if self.most is not None and int(value) > self.most:
            raise UsageError(f"{spelled(name)} {int(value):,} is over the limit of {self.most:,}.")
        return int(value)


class Probability(ValueKind):
    annotation = "float"
    converts = float

    def checked(self, name: str, value: Any) -> float:
        if not (isinstance(value, Real) and 0 < float(value) < 1):
            raise UsageError(f"{spelled(name)} must lie between 0 and 1, not {value!r}.")
        return float(value)


class NotNegative(ValueKind):
    annotation = "float"
    converts = float

    def checked(self, name: str, value: Any) -> float:
        if not (isinstance(value, Real) and isfinite(value) and float(value) >= 0):
            raise UsageError(f"{spelled(name)} needs a number of at least 0, not {value!r}.")
        return float(value)


class Printed(ValueKind):
    """Anything, as the text that it prints as: `na=-99` means `--na -99`."""

    annotation = "str | float"

    def checked(self, name: str, value: Any) -> str:
        return str(value)


class CommaList(ValueKind):
    """Text with commas and CSV's quoting; in Python also a list."""

    annotation, absent = "str | int | Iterable[object]", ()

    def checked(self, name: str, value: Any) -> tuple[Label, ...]:
        items: list[Label]
        if isinstance(value, str):
            try:
                items = [item.strip() for item in next(csv.reader([value], skipinitialspace=True), [])]
            except csv.Error:
                raise UsageError(f"{spelled(name)} needs a comma list on one line.") from None
        else:
            items = [item if isinstance(item, tuple) else str(item) for item in _several(value)]
        if not items or "" in items:
            raise UsageError(f"{spelled(name)} has an empty entry: {value!r}.")
        return tuple(items)

    def written(self, value: Any) -> list[str]:
        line = io.StringIO()
        csv.writer(line).writerow(value)
        return [line.getvalue().removesuffix("\r\n")]


class NameList(CommaList):
    """Names of coefficients. They may hold commas and quotes, so nothing is lost here, and the model parts them."""

    def checked(self, name: str, value: Any) -> tuple[Label, ...]:
        return tuple(value.split(",")) if isinstance(value, str) and value.strip() else super().checked(name, value)

    def written(self, value: Any) -> list[str]:
        return [",".join(value)]


class Settings(ValueKind):
    """`name=value` or `name=value,value`, with commas between several; in Python also a dictionary."""

    annotation, absent = "str | Mapping[str, object]", ()
    takes_mapping = True

    def checked(self, name: str, value: Any) -> tuple[str, ...]:
        if isinstance(value, Mapping):
            items = [f"{column}={','.join(map(str, _several(setting)))}" for column, setting in value.items()]
        else:  # a comma ends a setting only if another follows, so that a level may hold one
            items = [item.strip() for item in re.split(r",(?=[^,=]+=)", ",".join(map(str, _several(value))))]
        columns = [item.partition("=")[0].strip() for item in items]
        for item, column in zip(items, columns, strict=True):
            if not (column and item.partition("=")[2].strip()):
                raise UsageError(f"{spelled(name)} needs a column and its value, as in week=12, not '{item}'.")
            if columns.count(column) > 1:
                raise UsageError(f"{spelled(name)} names {column} twice. List its values, as in {column}=1,2.")
        return tuple(items)

    def written(self, value: Any) -> list[str]:
        return list(value)


class Repeatable(ValueKind):
    """Given any number of times; in Python, one value or a list of them."""

    absent = ()

    def __init__(self, each: ValueKind) -> None:
        self.each, self.converts = each, each.converts
        self.annotation = f"{each.annotation} | Iterable[{each.annotation}]"

    def checked(self, name: str, value: Any) -> tuple[Any, ...]:
        return tuple(self.each.checked(name, item) for item in _several(value))

    def written(self, value: Any) -> list[str]:
        return [text for item in value for text in self.each.written(item)]
