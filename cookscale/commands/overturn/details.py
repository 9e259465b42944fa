"""What the report and the plot of `overturn` need beyond the table."""

from dataclasses import dataclass
from enum import StrEnum

from cookscale.errors import counted, listing
from cookscale.influence.overturn.trail import Trail
from cookscale.output.sections.estimates import changes_sign
from cookscale.study.scale import Scale
from cookscale.study.verdicts.answers import FollowUp

MOST_NAMED = 6


class Reversal(StrEnum):
    """What reaching a goal does to a term."""

    LOSES_SIGNIFICANCE = "loses significance"
    GAINS_SIGNIFICANCE = "becomes significant"
    SIGN = "changes sign"
    REVERSE = "is significant the other way"

    def on(self, scale: Scale, null: float = 0.0) -> str:
        return changes_sign(scale, null) if self is Reversal.SIGN else self.value


class Comparison(StrEnum):
    """How the sizes were compared with those in data from the model."""

    TESTED = "tested"
    RESCALED = "rescaled"  # robust errors: a typical size, but no p_few
    REWEIGHTED = "reweighted"  # a deletion takes a level out of an average, which no draw can follow
    NONE = "none"  # the model cannot be simulated


@dataclass(frozen=True)
class Line:
    """One row of the table."""

    change: Reversal | None  # None where the estimate is zero
    members: tuple[str, ...] = ()  # the labels of the set, if one was found
    few_carry_it: bool = False
    is_masked: bool = False
    trail: Trail | None = None  # for the plot: to the set, or as far as the search got
    trail_labels: tuple[str, ...] = ()  # of the first few units to go


@dataclass(frozen=True)
class Loss:
    """A set without which a term has no estimate."""

    term: str
    members: tuple[str, ...]
    is_infinite: bool


@dataclass(frozen=True)
class OverturnDetails:
    lines: tuple[Line, ...]
    comparison: Comparison
    follow_up: FollowUp | None  # shows the smallest set, if it is short enough to type
    losses: tuple[Loss, ...]  # the smallest first


def several(count: int, unit: str, grouped: bool) -> str:
    """`3 rows`, or `3 levels of site`."""
    return f"{counted(count, 'level')} of {unit}" if grouped else counted(count, unit)


def deleted_set(members: tuple[str, ...], unit: str, grouped: bool) -> str:
    """`rows 2 and 18`, `site 4`, or past a few `9 rows`."""
    if len(members) > MOST_NAMED:
        return several(len(members), unit, grouped)
    return f"{unit if grouped or len(members) == 1 else 'rows'} {listing(members, MOST_NAMED)}"
