"""What an expression comes to, and the conversions between its kinds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Literal, Self, TypeVar

import numpy as np

from cookscale import limits
from cookscale.arrays import Booleans, Floats, Integers, take_rows
from cookscale.data import sort_levels
from cookscale.data.columns import Contrasts
from cookscale.formula.syntax.spelling import level_hint
from cookscale.formula.syntax.tree import number_text

ValueKind = Literal["number", "logical", "date", "datetime", "text", "factor"]
Learnt = TypeVar("Learnt")


class BadArgument(Exception):
    """A call is wrong whatever the data are. The evaluator adds the term to the message."""


class BadData(Exception):
    """A call cannot take these data. The evaluator adds the term, and the rows that are marked."""

    def __init__(self, problem: str, rows: Booleans | None = None) -> None:
        super().__init__(problem)
        self.rows = rows


class Quoting(str):
    """A caution followed by text from cells. Warnings are copied into documents, so they give only `plain`."""

    plain: str

    def __new__(cls, plain: str, cells: str = "") -> Self:
        caution = super().__new__(cls, plain + cells)
        caution.plain = plain
        return caution


class Doubt(Quoting):
    """A caution that stops the run unless --accept names the column, since a slip is likely."""


class State:
    """What one call, such as poly(x, 2), has learnt from the data, and applies to new rows."""

    def __init__(self) -> None:
        self._learnt: dict[object, Any] = {}

    def kept(self, key: object, learn: Callable[[], Learnt]) -> Learnt:
        """The data come first, so only they are learnt from."""
        if key not in self._learnt:
            self._learnt[key] = learn()
        learnt: Learnt = self._learnt[key]
        return learnt


class Scheme(Enum):
    TREATMENT = auto()
    LAST_AS_REFERENCE = auto()
    SUM = auto()
    HELMERT = auto()
    POLYNOMIAL = auto()
    DIFFERENCES = auto()
    STORED = auto()  # a matrix, or a function that only R has


@dataclass(frozen=True)
class Coding:
    """The contrasts that C() gives a factor, or that R stored with it."""

    scheme: Scheme
    base: str | None = None  # the reference level of treatment contrasts, if not the first
    is_numbered: bool = False  # columns are named by the levels' positions, and not by their text
    stored: Contrasts | None = None


@dataclass(frozen=True)
class Indicators:
    """What the columns that i() makes stand for."""

    variable: str
    periods: tuple[str, ...]  # its levels, the references too
    cells: tuple[tuple[str, str], ...]  # each column's period, and its level of a second factor or ""
    gives_way: bool  # its first column is left out beside an intercept, like a factor's
    first_is_reference: bool  # whichever period is the first in use


@dataclass(frozen=True)
class Value:
    """A column, a matrix of columns, or a few constants."""

    data: Floats  # (n,) or (n, k) with NaN for missing; for text and factors, codes with -1 for missing
    kind: ValueKind = "number"
    levels: tuple[str, ...] = ()
    ordered: bool = False
    names: tuple[str, ...] = ()  # of a matrix's columns
    undefined: Booleans | None = None  # (n,) missing because of a step such as log(-1), not in the data
    caution: str | None = None  # a warning from the step that made this value
    written: Callable[[], "Value | None"] | None = None  # the text that these numbers were read from
    stored: Floats | None = None  # the numbers behind a column's value labels
    blank: Booleans | None = None  # (n,) the missing rows whose text is empty, which compare as ""
    coding: Coding | None = None
    factor_in_source: bool = False  # of kind "text", but the source holds codes and levels
    single_precision: bool = False  # the source holds 4-byte floats
    is_alphabetical: bool = False  # a factor made of words, with no order given
    is_typed: bool = False  # written out in the formula, with no column in it
    event: str | None = None  # for Surv(), what marks an event: "status == 2"
    indicators: Indicators | None = None
    cell: Integers | None = None  # (n, 2) for i(): each row's period, and its column or -1

    def __len__(self) -> int:
        return len(self.data)

    @property
    def is_coded(self) -> bool:
        return self.kind in ("text", "factor")

    @property
    def has_bare_words(self) -> bool:
        """Whether nothing but their spelling gave the levels their order."""
        return self.is_alphabetical or self.kind == "text" and not self.factor_in_source

    @property
    def is_time(self) -> bool:
        return self.kind in ("date", "datetime")

    def absent(self) -> Booleans:
        """(n,) missing or undefined."""
        return self.data < 0 if self.is_coded else in_any_column(np.isnan(self.data))

    def missing(self) -> Booleans:
        return self.absent() if self.undefined is None else self.absent() & ~self.undefined


def take(value: Value, rows: Integers) -> Value:
    """These rows of the value, with all its levels."""
    if written := value.written:
        return take_rows(value, rows, written=lambda: None if (cells := written()) is None else take(cells, rows))
    return take_rows(value, rows)


def with_levels(value: Value, levels: tuple[str, ...]) -> Value:
    """A row whose level is not among these is missing."""
    value = coded(value)
    return replace(value, data=recoded(value.data, positions(value.levels, levels)), levels=levels)


def in_any_column(marks: Booleans) -> Booleans:
    return marks if marks.ndim == 1 else np.asarray(marks.any(axis=1))


def scalar(number: float, kind: ValueKind = "number") -> Value:
    return Value(np.array([number], dtype=float), kind)


def matrix(data: Floats, names: Sequence[str] = ()) -> Value:
    """Columns numbered from 1 unless they are named. A single one needs no name."""
    if data.shape[1] == 1:
        return Value(data[:, 0])
    return Value(data, names=tuple(names or map(str, range(1, data.shape[1] + 1))))


def text(words: Sequence[str | None]) -> Value:
    levels = tuple(sort_levels(list({word for word in words if word is not None})))
    return Value(positions(words, levels), "text", levels)


def positions(words: Sequence[str | None], among: Sequence[str | None]) -> Integers:
    """Where each word is in `among`, or -1."""
    place = {word: index for index, word in enumerate(among)}
    return np.array([place.get(word, -1) for word in words], dtype=np.intp)


def places_of_levels(words: Sequence[str], levels: Sequence[str]) -> Integers:
    """As `positions`, where each word must be a level."""
    if ((places := positions(words, levels)) < 0).any():
        stray = words[int(np.argmin(places))]
        raise BadData(f"'{stray}' is not a level. {level_hint(stray, levels)}")
    return places


def by_level(value: Value, per_level: Floats | Sequence[float]) -> Floats:
    """One number a row from one a level, with NaN for missing."""
    return np.append(per_level, np.nan)[value.data]


def recoded(codes: Integers, new_codes: Integers) -> Integers:
    """`new_codes[codes]`, with -1 kept."""
    return np.append(new_codes, -1)[codes]


def by_codes(value: Value) -> Value:
    """A column with value labels as the numbers that the file stores; any other value as it is."""
    return value if value.stored is None else Value(value.stored)


def with_blanks(value: Value) -> Value:
    """The value as R holds it, where blank text is the level "" and is not missing."""
    if value.blank is None:
        return value
    levels = tuple(dict.fromkeys(("", *value.levels)))
    codes = np.where(value.blank, 0, recoded(value.data, positions(value.levels, levels)))
    return replace(value, data=codes, levels=levels, blank=None)


def numbers(value: Value, *, allow_matrix: bool = True) -> Floats:
    if value.is_coded:
        example = f", such as '{value.levels[0]}'," if value.levels else ""
        raise BadData(f"{'text' if value.kind == 'text' else 'a factor'}{example} stands where numbers are needed")
    return value.data if allow_matrix else single(value).data


def single(value: Value) -> Value:
    if value.data.ndim > 1:
        raise BadArgument("several columns stand where one is needed")
    return value


def finite_numbers(value: Value, *, allow_matrix: bool = False) -> Floats:
    """For a transform of the whole column, which one infinite value would spoil in every row."""
    data = numbers(value, allow_matrix=allow_matrix)
    if (infinite := in_any_column(np.isinf(data))).any():
        raise BadData("the whole column is used, and it is infinite", infinite)
    if value.absent().all():
        raise BadData("every value is missing or undefined")
    return data


def coded(value: Value) -> Value:
    """Any single column as a factor, with the levels that R gives it."""
    if value.is_coded:
        return value
    present = ~single(value).absent()
    distinct, inverse = np.unique(value.data[present], return_inverse=True)
    words = _level_texts(distinct, value.kind)
    levels = tuple(dict.fromkeys(words))
    codes = np.full(len(value), -1, dtype=np.intp)
    codes[present] = positions(words, levels)[inverse]
    return Value(codes, "factor", levels)


def words_of(value: Value) -> list[str | None]:
    """R's as.character, with None for missing."""
    factor = coded(value)
    return [factor.levels[code] if code >= 0 else None for code in factor.data.tolist()]


def without_unused_levels(value: Value) -> Value:
    used = np.bincount(value.data + 1, minlength=len(value.levels) + 1)[1:] > 0
    if used.all():
        return value
    levels = tuple(level for level, kept in zip(value.levels, used.tolist(), strict=True) if kept)
    return Value(recoded(value.data, np.cumsum(used) - 1), value.kind, levels, value.ordered, coding=value.coding)


def common_length(values: Sequence[Value]) -> int:
    """R would recycle a short vector along a column, which is hardly ever what was meant."""
    lengths = {len(value) for value in values} - {1}
    if len(lengths) > 1:
        raise BadArgument(
            f"{min(lengths):,} values are paired with {max(lengths):,}. To test for several values, use %in%"
        )
    return lengths.pop() if lengths else 1


def flag(value: Value | None, name: str, default: bool = False) -> bool:
    if value is None:
        return default
    if value.is_coded or value.data.shape != (1,) or value.absent()[0]:
        raise BadArgument(f"{name} must be TRUE or FALSE")
    return bool(value.data[0])


def constant(value: Value, name: str) -> float:
    if value.is_coded or value.data.shape != (1,) or not np.isfinite(value.data[0]):
        raise BadArgument(f"{name} must be one number")
    return float(value.data[0])


def one_word(value: Value, name: str) -> str:
    if not value.is_coded or len(value) != 1 or value.absent()[0]:
        raise BadArgument(f"{name} must be one piece of text, in quotes")
    return value.levels[int(value.data[0])]


def whole_number(value: Value, name: str, least: int) -> int:
    number = constant(value, name)
    if number < least or not number.is_integer():
        raise BadArgument(f"{name} must be a whole number, {least} or more")
    if number > limits.MODEL_COLUMNS:
        raise BadArgument(f"{name} is over the limit of {limits.MODEL_COLUMNS:,} model columns")
    return int(number)


def require_room(rows: int, columns: int) -> None:
    if columns > limits.MODEL_COLUMNS:
        raise BadArgument(f"there would be more than the limit of {limits.MODEL_COLUMNS:,} model columns")
    limits.require_memory(2.0 * rows * columns, f"A term of {rows:,} rows and {columns:,} columns")


def _level_texts(distinct: Floats, kind: ValueKind) -> list[str]:
    if kind == "logical":
        return ["TRUE" if number else "FALSE" for number in distinct]
    if kind in ("date", "datetime") and (np.abs(distinct) < 1e12).all():
        seconds = np.floor(distinct) * (86_400 if kind == "date" else 1)
        moments = seconds.astype(np.int64).astype("datetime64[s]")
        stamps = np.datetime_as_string(moments, unit="s" if (seconds % 86_400).any() else "D")
        return [stamp.replace("T", " ") for stamp in stamps.tolist()]
    if (np.abs(distinct) < 2**31).all() and (distinct % 1 == 0).all():
        return [str(number) for number in distinct.astype(np.int64).tolist()]
    return [number_text(number) for number in distinct.tolist()]
