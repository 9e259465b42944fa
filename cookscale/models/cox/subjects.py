"""Which rows are one subject's follow-up.

Nothing names the subjects, so they are read from the times, within the units that are deleted.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.cox.risk_sets import SurvivalTimes
from cookscale.numerics.segments import Sets

_NEARLY_ALL = 0.9  # of the units with several spells: so many do not take turns by chance


@dataclass(frozen=True)
class Subjects:
    """A *spell* is a run of rows that follow one another without any change. Each subject's are in order of time."""

    spells: Sets  # their rows, in order of time
    of_spell: Integers  # each spell's subject, ascending
    recurrent: bool  # follow-up can go on after an event

    @property
    def first_rows(self) -> Integers:
        return self.spells.rows[self.spells.starts[:-1]]

    @property
    def last_rows(self) -> Integers:
        return self.spells.rows[self.spells.starts[1:] - 1]

    @property
    def continues(self) -> Booleans:
        """Whether each spell has another after it."""
        return np.append(np.diff(self.of_spell) == 0, False)

    @property
    def rows(self) -> Sets:
        """Of each subject."""
        return self.spells.unions(Sets.of_codes(self.of_spell))

    @property
    def are_rows(self) -> bool:
        return bool(self.of_spell[-1] + 1 == len(self.spells.rows))


def subjects_of(rows: SurvivalTimes, covariates: Floats) -> Subjects:
    """A unit is one subject if its rows take turns. In a larger one, such as a site, each spell counts as a subject.

    `covariates` (n, ·) has all that a spell must keep, apart from its unit and stratum.
    """
    count = len(covariates)
    if rows.units is None or not rows.has_late_starts:
        return Subjects(Sets.of_rows(count), np.arange(count), False)
    alike = pd.DataFrame(np.column_stack([rows.units, rows.strata, covariates]) + 0.0)
    kinds = pd.factorize(pd.util.hash_pandas_object(alike, index=False))[0]
    is_subject = _take_turns(rows, rows.units, _first_rows(rows, kinds, ~rows.event))[rows.units]
    first = _first_rows(rows, kinds, ~rows.event | is_subject)

    subject = pd.factorize(np.where(is_subject, count + rows.units, first))[0]
    order = np.lexsort((rows.on_one_clock(rows.start), subject))
    spells = Sets(order, np.append(np.flatnonzero(first[order] == order), count))
    recurrent = bool((rows.event[order[:-1]] & (np.diff(subject[order]) == 0)).any())
    return Subjects(spells, subject[order[spells.starts[:-1]]], recurrent)


def _first_rows(rows: SurvivalTimes, kinds: Integers, can_go_on: Booleans) -> Integers:
    """The row that opens each row's spell. Where several of a kind could be joined, it does not matter which are."""

    def numbered(chosen: Integers, times: Floats) -> pd.DataFrame:
        frame = pd.DataFrame({"kind": kinds[chosen], "time": times[chosen], "row": chosen})
        return frame.assign(turn=frame.groupby(["kind", "time"]).cumcount())

    first = np.arange(len(kinds))
    joins = numbered(np.flatnonzero(can_go_on), rows.stop).merge(
        numbered(first, rows.start), on=["kind", "time", "turn"], suffixes=("_before", "_after")
    )
    first[joins["row_after"]] = joins["row_before"]
    while (first[first] != first).any():
        first = first[first]
    return first


def _take_turns(rows: SurvivalTimes, units: Integers, first: Integers) -> Booleans:
    """For each unit, that it never has two rows at risk at once; provided that this is the rule in the data."""
    start, stop = rows.on_one_clock(rows.start), rows.on_one_clock(rows.stop)
    order = np.lexsort((start, units))
    overlaps = (np.diff(units[order]) == 0) & (start[order[1:]] < stop[order[:-1]])
    in_turn = np.bincount(units[order[1:]], overlaps, units.max() + 1) == 0
    has_several = np.bincount(units, first == np.arange(len(first))) > 1
    return in_turn & (in_turn[has_several].sum() >= _NEARLY_ALL * has_several.sum())
