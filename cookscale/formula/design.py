"""What a formula and a table come to: the arrays that a model is fitted to."""

from collections.abc import Callable
from dataclasses import dataclass

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.formula.evaluation.new_rows import Settings
from cookscale.formula.matrix.fixed_part import FixedPart


@dataclass(frozen=True)
class Grouping:
    """The levels of a column, or of a combination, numbered in order of first appearance."""

    name: str  # "school:class", parents first
    columns: tuple[str, ...]  # ("school", "class")
    codes: Integers  # (n,), every level present
    labels: tuple[str, ...]  # the file's text: "007", "A:2"


@dataclass(frozen=True)
class AbsorbedFactor(Grouping):
    slopes: Floats  # (n, s): each level has a coefficient of its own for each of these
    slope_names: tuple[str, ...]
    slope_columns: frozenset[str]  # those of the table that the slopes are made of
    has_intercepts: bool


@dataclass(frozen=True)
class RandomTerm:
    """One `(x|g)` with a free covariance matrix; `||` and `/` are already expanded."""

    grouping: Grouping
    matrix: Floats  # (n, q)
    names: tuple[str, ...]


@dataclass(frozen=True)
class Response:
    """The left side. Text and logical responses come as codes into `levels`."""

    label: str  # the whole left side, as R prints it
    values: Floats  # (n, r); r > 1 for cbind()
    names: tuple[str, ...]  # one for each column
    levels: tuple[str, ...] | None = None  # ("FALSE", "TRUE") for a logical; else only the levels in use
    has_codes: bool = False  # the levels are value labels, so as.numeric() gives the numbers in the file
    is_ordered: bool = False
    is_alphabetical: bool = False  # nothing but their spelling gave the levels their order
    unused: tuple[str, ...] = ()  # the levels that no row in use has

    @property
    def is_text(self) -> bool:
        return self.levels not in (None, ("FALSE", "TRUE"))


@dataclass(frozen=True)
class Instruments:
    """The last `endogenous_count` columns of a design are endogenous. The others are their own instruments."""

    endogenous_count: int
    matrix: Floats  # (n, m): the excluded instruments
    names: tuple[str, ...]


@dataclass(frozen=True)
class Survival:
    """What Surv() and strata() give beside the time at which each row stops, which is the response."""

    start: Floats | None  # (n,)
    event: Booleans  # (n,): False where the row is censored
    strata: Integers  # (n,), from 0
    is_left_censored: bool = False


@dataclass(frozen=True)
class Comparisons:
    """Differences between the levels of a column: the same ones at each value of `--at` in turn."""

    column: str
    names: tuple[str, ...]  # "B - A", or "B - A at week=4"
    signs: Floats  # (differences, levels): those at one value, as combinations of the levels' means
    conditions: str  # "at week = 12, averaged equally over sex"; empty if the column interacts with nothing
    rows: Integers  # of the table. The codes below are for these.
    levels: Integers
    averaged: tuple[Integers, ...]  # the levels of each factor that is averaged over
    weights: Floats  # (p, names), of the design's columns
    # The same where only some places in `rows` remain; NaN for a difference that those do not define.
    weights_among: Callable[[Integers], Floats]


@dataclass(frozen=True)
class SomeColumns:
    places: Integers
    values: Floats  # (n, places)

    def put_in(self, matrix: Floats, rows: Integers) -> Floats:
        """`matrix` is of these rows, and is overwritten."""
        matrix[:, self.places] = self.values[rows]
        return matrix


@dataclass(frozen=True)
class MarginalEffect:
    name: str  # "age", or "B - A"
    variable: str
    columns: SomeColumns  # their derivatives in a number, or their values at a level
    first: SomeColumns | None = None  # for a level, the columns at the first one


@dataclass(frozen=True)
class MarginalEffects:
    each: tuple[MarginalEffect, ...]
    rows: Integers  # of the table: those that are averaged over
    matrix: Floats  # their columns in every linear predictor, and then their offset
    weights: Floats  # in the average


@dataclass(frozen=True)
class Design:
    """The n rows in use. Every number is finite, and `matrix` still has its aliased columns."""

    rows: Integers  # (n,) ascending positions in the table, from 0
    response: Response
    matrix: Floats  # (n, p)
    names: tuple[str, ...]  # R's coefficient names, in R's order
    terms: dict[str, tuple[int, ...]]  # each term's label, "(Intercept)" too, and its columns
    offset: Floats | None  # (n,)
    weights: Floats | None  # (n,), all above zero
    random: tuple[RandomTerm, ...]  # in the order written
    left_out: dict[str, int]  # rows by reason: "subset", "missing", "zero_weight"
    absorbed: tuple[AbsorbedFactor, ...] = ()  # in the order written. Their intercepts replace that of `matrix`.
    instruments: Instruments | None = None
    survival: Survival | None = None  # in a Cox model `matrix` has no intercept, and no columns for the strata
    fixed: FixedPart | None = None  # to make other rows of `matrix`
    comparisons: Comparisons | None = None
    marginal: MarginalEffects | None = None
    strata: Grouping | None = None  # of a conditional model, whose `matrix` is like a Cox model's
    zero: "Design | None" = None  # the same rows, with the columns and the offset of `--zero` or `--hurdle`

    def matrix_with(self, settings: Settings, rows: Integers | None = None) -> Floats:
        """`matrix` as it would be with some columns set to other values, as in `{"week": 12, "arm": AsIn(row)}`.

        Transforms keep the centres, knots, breaks and levels of the data. `rows` of the table, which may repeat, take
        the place of those in use.
        """
        assert self.fixed is not None
        matrix = self.fixed.matrix_with(settings, self.rows if rows is None else rows)
        # Absorbed effects and a baseline hazard take the place of the first column.
        return matrix[:, -len(self.names) :]
