"""The verdicts as data. Each is a table, and a few facts about it that go into JSON and a frame's `attrs`."""

import math
from dataclasses import astuple, dataclass, field
from enum import StrEnum
from typing import Any, ClassVar, NamedTuple

import pandas as pd


class Status(StrEnum):
    FULL = "full"
    SCREEN = "screen"  # the data are too large for all of it, so something can be missed
    NOT_DONE = "not done"


class Deleted(StrEnum):
    ONE_SET = "one set"
    APART = "all that stand apart"
    FLAGGED = "all flagged"


@dataclass(frozen=True)
class FollowUp:
    """Another command on the same data, for the report to print."""

    command: str
    formula: str
    options: dict[str, Any]  # by keyword, as a `Request` holds them


@dataclass(frozen=True)
class Verdict:
    COLUMNS: ClassVar[tuple[str, ...]]

    status: Status
    reason: str | None = None  # why it is not in full, to follow "because"
    rows: tuple[tuple[Any, ...], ...] = ()  # each with a value for each of COLUMNS

    @property
    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(list(self.rows), columns=list(self.COLUMNS))
        table.attrs.update(self.facts().items())
        return table

    def facts(self) -> dict[str, Any]:
        return {"status": self.status.value, "reason": self.reason}


@dataclass(frozen=True)
class Apartness(Verdict):
    """The rows or levels that stand apart from the others, the most extreme first."""

    COLUMNS = ("set", "size", "term", "statistic", "p_adjusted")

    follow_up: FollowUp | None = None

    @property
    def labels(self) -> list[Any]:
        return [row[0] for row in self.rows]


@dataclass(frozen=True)
class Mend:
    """Another model, really fitted to the same rows."""

    name: str  # as in "a slope of age for each id"
    ratio: float  # the largest that is left among the blamed coefficients
    aic: float | None
    mends: bool
    follow_up: FollowUp


class TermCheck(NamedTuple):
    term: str
    ratio: float
    p_adjusted: float  # of `term_ratio`
    std_error: float
    jackknife_error: float
    p_value: float  # of the coefficient, by `std_error`
    p_value_jackknife: float
    blamed: bool
    by: str  # what was deleted: "row", or a grouping's name
    term_ratio: float  # the largest of its term, in directions that no coding changes

    @property
    def factor(self) -> float:
        """The jackknife's standard error over the printed one."""
        return self.jackknife_error / self.std_error if self.std_error else math.nan


@dataclass(frozen=True)
class JackknifeCheck:
    """The check over one kind of set."""

    by: str
    grouped: bool
    set_count: int
    rows: tuple[TermCheck, ...]
    unchecked: tuple[str, ...]  # the terms that have no estimate without one of the sets
    dominated: dict[str, tuple[Any, float]]  # by term: the set that makes nearly all of its variance, and its part


@dataclass(frozen=True)
class ModelCheck(Verdict):
    """A row for each measured coefficient, without the sets that stand apart; the blamed ones first."""

    COLUMNS = TermCheck._fields

    jackknives: tuple[JackknifeCheck, ...] = ()  # over the command's units, then over a panel's
    first_order: bool = False  # the jackknife's changes are not those of refits
    dispersion: float | None = None  # one that the ratios allow for, and the printed errors do not
    tried: tuple[Mend, ...] = ()
    mend: Mend | None = None  # the best of those that work
    untried_reason: str | None = None
    fallback: FollowUp | None = None  # keeps the model, and asks for standard errors that do not rely on it

    @property
    def blamed_rows(self) -> list[TermCheck]:
        return [row for row in map(TermCheck._make, self.rows) if row.blamed]

    @property
    def explains_flags(self) -> bool:
        """Whether the command's own units move an estimate too far, and not only a panel's."""
        return any(row.blamed for own in self.jackknives[:1] for row in own.rows)

    def facts(self) -> dict[str, Any]:
        advice = self.mend.follow_up if self.mend else self.fallback
        return super().facts() | {
            "blamed": bool(self.blamed_rows),
            "by": [each.by for each in self.jackknives],
            "mend": self.mend and self.mend.name,
            "advice": advice and {"command": advice.command, "formula": advice.formula, **advice.options},
            "tried": [{"mend": m.name, "ratio": m.ratio, "aic": m.aic, "mends": m.mends} for m in self.tried],
        }


@dataclass(frozen=True)
class Change:
    """What one deletion does to one coefficient."""

    deleted: Deleted
    set: Any  # its label; None for several sets together
    term: str
    sign_flips: bool
    significance_flips: bool
    estimate: float
    estimate_without: float
    p_value: float
    p_value_without: float
    change_in_se: float
    change_in_statistic: float

    @property
    def row(self) -> tuple[Any, ...]:
        return (self.deleted.value, *astuple(self)[1:])

    @property
    def is_joint(self) -> bool:
        """A joint test has p-values, and no estimate."""
        return math.isnan(self.estimate)

    @property
    def flips(self) -> bool:
        return self.sign_flips or self.significance_flips


class Growth(NamedTuple):
    """By how much deleting one set multiplies a standard error."""

    set: Any
    term: str
    factor: float


@dataclass(frozen=True)
class Conclusions(Verdict):
    """The flips, worst first: by how far the test statistic moves."""

    COLUMNS = tuple(Change.__annotations__)

    flips: tuple[Change, ...] = ()
    flipping_sets: int = 0  # how many single sets flip something, listed or not
    largest: Change | None = None  # among single sets, in standard errors
    largest_is_refitted: bool = True
    together: dict[Deleted, Change | None] = field(default_factory=dict)  # each one's largest; None without a fit
    lost_together: dict[Deleted, tuple[str, ...]] = field(default_factory=dict)  # the terms left without an estimate
    no_estimate: tuple[Any, ...] = ()  # the sets without which some coefficient cannot be tested
    lost_terms: dict[Any, tuple[str, ...]] = field(default_factory=dict)  # by set: those with no estimate at all
    growth: Growth | None = None  # the largest that a refit has shown
    flipped_terms: dict[int, list[str]] = field(default_factory=dict)  # of every flipping set, by its place
    term_of: dict[str, str] = field(default_factory=dict)  # each coefficient's term in the formula
    not_refitted: int = 0
    follow_up: FollowUp | None = None
    by_their_tests: tuple[str, ...] = ()  # the terms inside an interaction, whose coefficients are no conclusions

    def facts(self) -> dict[str, Any]:
        largest = self.largest
        return super().facts() | {
            "flipping_sets": self.flipping_sets,
            "largest_change": largest
            and {"set": largest.set, "term": largest.term, "change_in_se": largest.change_in_se},
            "no_estimate": list(self.no_estimate),
            "not_refitted": self.not_refitted,
            "largest_error_growth": self.growth and self.growth._asdict(),
            "judged_by_type_2": list(self.by_their_tests),
        }


@dataclass(frozen=True)
class Verdicts:
    apart: Apartness
    model_check: ModelCheck
    conclusions: Conclusions

    @staticmethod
    def none(reason: str) -> "Verdicts":
        status = Status.NOT_DONE
        return Verdicts(Apartness(status, reason), ModelCheck(status, reason), Conclusions(status, reason))


UNCHECKED = Verdicts.none("this command does not check it")
