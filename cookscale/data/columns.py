"""The typed columns that a table hands out."""

from dataclasses import dataclass

from cookscale.arrays import Booleans, Floats, Integers


@dataclass(frozen=True)
class Numbers:
    """NaN is missing. Dates are days, and times of day seconds, since 1970, as in R."""

    values: Floats
    single_precision: bool = False  # the file holds 4-byte floats, so a typed 99.9 means the nearest such float


@dataclass(frozen=True)
class Logicals:
    """1.0, 0.0, or NaN for missing."""

    values: Floats


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Those that R has stored with a factor: the name of a function, or a matrix with a row for each level."""

    levels: tuple[str, ...]
    function: str = ""
    matrix: Floats | None = None
    names: tuple[str, ...] = ()  # of the matrix's columns


@dataclass(frozen=True)
class Categories:
    """R's factor: positions in `levels`, and -1 for missing."""

    codes: Integers
    levels: tuple[str, ...]
    ordered: bool = False
    stored: Floats | None = None  # each row's number, where the levels are a file's value labels
    blank: Booleans | None = None  # the missing rows whose text is empty, which R compares as ""
    is_text: bool = False  # R would hold text and not a factor, so as.numeric reads the text and not the codes
    order_is_stored: bool = False  # the source gave the levels their order, which is otherwise alphabetical
    contrasts: Contrasts | None = None


Column = Numbers | Logicals | Categories
