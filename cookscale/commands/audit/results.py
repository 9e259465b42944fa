"""What an audit finds. It is all plain data, so that the audits of several models can stand side by side.

Estimates and limits are on the model's scale, and `ModelAudit.scale` converts them. NaN is a number that does not
exist. A set is named by its place in `Unit.labels`.
"""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers, Texts
from cookscale.study.scale import Scale
from cookscale.study.verdicts.answers import FollowUp

LARGE_SHARE = 1 / 3


class Ruling(StrEnum):
    """The verdicts, the gravest first."""

    DRIVEN = "driven"
    RESTS_ON_ONE = "rests on one"
    ERRORS_TOO_SMALL = "errors too small"
    BORDERLINE = "borderline"
    HOLDS = "holds"
    NOT_SIGNIFICANT = "not significant"
    UNTESTED = ""  # even all the data give no test

    @property
    def rank(self) -> int:
        return list(Ruling).index(self)


@dataclass(frozen=True)
class ClaimFit:
    """A claim in one real fit. A joint test has no estimate, error or limits."""

    estimate: float = math.nan
    std_error: float = math.nan
    conf_low: float = math.nan
    conf_high: float = math.nan
    p_value: float = math.nan
    statistic: float = math.nan  # t or z; of a joint test, the root of F
    df: float = math.nan
    move: float = 0.0  # from the fit to all rows, in its standard errors; of a joint test, their root mean square
    flips: bool = False  # the conclusion is not that of all the rows

    @property
    def is_tested(self) -> bool:
        return not math.isnan(self.p_value)


@dataclass(frozen=True)
class Deletions:
    """A claim without each of G sets alone. The first nine arrays are the fields of `ClaimFit`."""

    estimate: Floats
    std_error: Floats
    conf_low: Floats
    conf_high: Floats
    p_value: Floats
    statistic: Floats
    df: Floats
    move: Floats
    flips: Booleans
    refitted: Booleans  # the others are first-order
    unconverged: Booleans

    def __getitem__(self, place: int) -> ClaimFit:
        return ClaimFit(**{name: getattr(self, name)[place].item() for name in ClaimFit.__annotations__})

    @property
    def are_all_refitted(self) -> bool:
        return bool(self.refitted.all() and not self.unconverged.any())

    @property
    def untested(self) -> Integers:
        """The sets without which the claim has no test."""
        return np.flatnonzero(np.isnan(self.p_value) & self.refitted & ~self.unconverged)

    @property
    def flipping(self) -> Integers:
        """The sets whose refits change the conclusion, those that move the estimate most first."""
        places = np.flatnonzero(self.flips & self.refitted)
        return places[np.argsort(-self.move[places], kind="stable")]

    def extremes(self, values: Floats) -> tuple[int, int] | None:
        """The refitted sets with the least and the greatest of one of these arrays."""
        places = np.flatnonzero(self.refitted & ~np.isnan(values))
        return (int(places[values[places].argmin()]), int(places[values[places].argmax()])) if len(places) else None


@dataclass(frozen=True)
class Unit:
    """What is deleted, and the sets among them that stand apart."""

    name: str  # "row", or a grouping's
    is_grouping: bool
    labels: Texts
    sizes: Integers  # in rows
    named_by_id: bool = False
    taken_as_independent: bool = False  # they are rows, and nothing in the model ties them together
    apart: tuple[int, ...] = ()  # the most extreme first
    apart_was_sought: bool = True
    apart_limit: str = ""  # why that search was a screen or not made, to follow "because"

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def has_copies(self) -> bool:
        """Whether some row of the file is several of the sets, as under --frequency."""
        return not self.is_grouping and len(set(self.labels.tolist())) < len(self)

    def named(self, places: Any) -> list[Any]:
        return self.labels[np.asarray(places, np.intp)].tolist()


@dataclass(frozen=True)
class ErrorCheck:
    """The printed standard error against the jackknife's."""

    std_error: float = math.nan
    p_value: float = math.nan
    effective_sets: float = math.nan
    ratio: float = math.nan  # Q
    is_excessive: bool = False
    factor: float = math.nan  # the jackknife's standard error over the printed one
    unseen: float = 0.0  # the part of the variance that comes from other groupings, and is taken from the model
    is_stratified: bool = False
    leader: int = 0  # the set that adds most to the jackknife's variance
    leaders_part: float = 0.0


@dataclass(frozen=True)
class Overturning:
    """The fewest sets found whose deletion changes the significance."""

    most: int  # larger sets were not sought
    members: tuple[int, ...] = ()
    without: ClaimFit = ClaimFit()
    is_proved: bool = False  # no fewer can; or with no members, no `most` or fewer can
    is_brief: bool = False  # refits are slow, so it tried less than `overturn` does
    fatal: tuple[int, ...] = ()  # fewer than `members`, whose deletion together leaves no estimate or no test
    fatal_separate: bool = False  # they do so by separating the data


@dataclass(frozen=True)
class NotedSet:
    """One of the few that matter."""

    place: int
    cscd1: float
    events: int | None
    values: dict[str, Any]  # by column of the data; the mean, where a number varies within the set


@dataclass(frozen=True)
class ClaimAudit:
    """One claim, by one unit: a line of the table."""

    term: str
    quantity: str  # what has the estimate, such as the one coefficient of the term; empty for a joint test
    called: str  # what the estimate or the test is: "odds ratio", "pooled estimate", "type II test"
    tested_by: str  # where the p-value of an estimate is not Wald's: "Tukey's method"
    df_term: int
    null: float  # the value that it is tested against
    unit: Unit
    alpha: float
    full: ClaimFit
    each: Deletions
    shares: Floats  # (G,): of the information on the claim
    errors: ErrorCheck
    without_apart: ClaimFit | None  # None if no set stands apart
    overturning: Overturning | None  # None if it was not sought
    first_stage_f: float = math.nan  # with all the data: the least over the endogenous columns
    min_first_stage_f: float = math.nan
    weakest_first_stage: int | None = None  # the set whose deletion gives that F
    is_of_a_latent_mean: bool = False
    apart_take_a_level: bool = False  # of a term, so that the refit without them is of the comparisons that are left
    apart_reverse_a_term: bool = False  # a term has no estimate to show that by
    separating: tuple[int, ...] = ()  # the sets without which it has no test only because the data are separated
    # By the sets deleted: the "cluster" or "row" that the claim then needs, so that its robust error is unsound.
    unsound: dict[frozenset[int], str] = field(default_factory=dict)
    verdict: Ruling = Ruling.UNTESTED
    sentences: tuple[str, ...] = ()  # the first gives the result with all the data, and the second the verdict
    noted: tuple[NotedSet, ...] = ()
    typical: dict[str, Any] = field(default_factory=dict)  # the median set's `values`
    safer: FollowUp | None = None  # the audit with robust errors, where these are too small
    why: Any = None  # for the figure: one of `figure.pictures`

    @property
    def is_joint(self) -> bool:
        return not self.quantity

    @property
    def is_significant(self) -> bool:
        return self.full.p_value <= self.alpha

    @property
    def screened(self) -> int:
        """How many deletions are first-order."""
        return int(np.count_nonzero(~self.each.refitted))

    @property
    def is_reversed_by_the_fewest(self) -> bool:
        """They carry the estimate so far past the null that it is significant again."""
        return bool(self.is_significant and self.overturning and self.overturning.without.p_value <= self.alpha)

    @property
    def worst_flip(self) -> int:
        """Of the flipping sets, the one that takes the p-value furthest."""
        flipping = self.each.flipping
        return int(flipping[np.argmax(self.each.p_value[flipping] * (1 if self.is_significant else -1))])

    @property
    def dominant(self) -> int | None:
        """The set that makes most of the variance by which the errors are too small."""
        errors = self.errors
        is_most = self.verdict is Ruling.ERRORS_TOO_SMALL and errors.leaders_part > 1 / 2
        return errors.leader if is_most and self.each.refitted[errors.leader] else None

    @property
    def large_shares(self) -> Integers:
        """The sets with a third of the information or more, the largest first."""
        places = np.flatnonzero(self.shares >= LARGE_SHARE - 1e-9)
        return places[np.argsort(-self.shares[places], kind="stable")]


@dataclass(frozen=True)
class ModelAudit:
    """`Findings.details` of one model."""

    name: str | int
    scale: Scale
    lines: tuple[ClaimAudit, ...]  # those of the table: the units of one claim, then of the next

    def by_claim(self) -> list[list[ClaimAudit]]:
        """Each claim's lines, the gravest first."""
        claims: dict[str, list[ClaimAudit]] = {}
        for line in self.lines:
            claims.setdefault(line.term, []).append(line)
        return [sorted(lines, key=lambda line: line.verdict.rank) for lines in claims.values()]
