"""The table of `overturn`: a row for each term and goal."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
import pandas as pd

from cookscale.commands.overturn.details import Comparison, deleted_set, several
from cookscale.inference.estimates import Estimates
from cookscale.influence.notes import SEPARATOR
from cookscale.influence.overturn.goals import Goal
from cookscale.influence.overturn.needed import Needed
from cookscale.influence.overturn.record import Attempt, Record
from cookscale.influence.overturn.typical import Typical
from cookscale.options.kinds import CommaList
from cookscale.output.text.numerals import p_value, significant
from cookscale.study.preparing.selection import Selection
from cookscale.study.study import Study


class LineNote(StrEnum):
    NO_ESTIMATE = "it has no estimate without {deleted}"
    NO_FINITE_ESTIMATE = "the fit has no finite estimate without {deleted}"
    NO_SIGN = "the estimate is zero, so it has no sign"
    AT_THE_MARGIN = "the estimate is the value tested, so it has no side"
    NO_TEST = "it has no standard error with all the data"
    NONE_EXISTS = "no set of up to {most} does it"
    NONE_FOUND = "no set of up to {most} was found"
    CLOSEST = "the closest, of {size:,}, leaves an estimate of {estimate} with p = {p}"
    NEVER_TYPICAL = "most data sets from the model never move so far"
    MASKED = "its members hide one another, which typical_size and p_few cannot see"
    NO_SIMULATION = "typical_size and p_few need a model that can be simulated"
    REWEIGHTED = "typical_size and p_few need an average whose levels stay the same"
    ROBUST_ERRORS = "robust errors deny the model's law, so typical_size is rough and there is no p_few"


@dataclass(frozen=True)
class Row:
    term: int
    goal: Goal
    record: Record | None  # None if there is no result to overturn
    typical: Typical | None
    needed: Needed | None  # a set without which the term has no estimate

    @property
    def smallest(self) -> Attempt | None:
        return self.record.smallest if self.record else None


def labels_of(attempt: Attempt | Needed | None, selection: Selection) -> tuple[str, ...]:
    return tuple(map(str, selection.unit_labels[attempt.members].tolist())) if attempt else ()


def columns(study: Study, rows: list[Row], terms: list[str], full: Estimates, comparison: Comparison) -> dict[str, Any]:
    selection = study.selection
    term, sets = np.array([row.term for row in rows]), [row.smallest for row in rows]
    sizes = [len(each.members) if each else None for each in sets]
    tested = comparison is Comparison.TESTED
    return {
        "term": _texts([terms[row.term] for row in rows]),
        "goal": _texts([row.goal.value for row in rows]),
        "size": _counts(sizes),
        "share": np.array(sizes, dtype=float) / len(selection.units),
        "rows": _counts([selection.units.sizes[each.members].sum() if each else None for each in sets]),
        "lower_bound": _counts([row.record.lower_bound if row.record else None for row in rows]),
        "typical_size": _counts([row.typical.size if row.typical else None for row in rows]),
        "p_few": np.array([row.typical.p_few if row.typical and tested else np.nan for row in rows]),
        **{name: getattr(full, name)[term] for name in ("estimate", "std_error", "p_value")},
        **{
            f"{name}_without": np.array([getattr(each.found, name)[0] if each else np.nan for each in sets])
            for name in ("estimate", "std_error", "p_value")
        },
        "members": _texts([CommaList().written(labels_of(each, selection))[0] for each in sets]),
        "note": _texts([SEPARATOR.join([*_loss(study, row), *_notes(study, row, full, comparison)]) for row in rows]),
    }


def _texts(values: list[str]) -> Any:
    return np.array(values, dtype=object)


def _counts(values: list[int | None]) -> Any:
    return pd.array(values, dtype="Int64")


def _loss(study: Study, row: Row) -> list[str]:
    if row.needed is None:
        return []
    selection = study.selection
    deleted = deleted_set(labels_of(row.needed, selection), selection.unit, selection.grouping is not None)
    return [(LineNote.NO_FINITE_ESTIMATE if row.needed.is_infinite else LineNote.NO_ESTIMATE).format(deleted=deleted)]


def _notes(study: Study, row: Row, full: Estimates, comparison: Comparison) -> list[str]:
    if (record := row.record) is None:
        no_side = LineNote.AT_THE_MARGIN if full.estimate[row.term] else LineNote.NO_SIGN
        return [LineNote.NO_TEST if np.isnan(full.p_value[row.term]) else no_side]
    if record.smallest is None:
        most = several(record.most, study.selection.unit, study.selection.grouping is not None)
        notes = [(LineNote.NONE_FOUND if record.is_open else LineNote.NONE_EXISTS).format(most=most)]
        if closest := record.closest:
            estimate = significant(study.scale.reported(closest.found.estimate[0]))
            p = p_value(closest.found.p_value[0], record.aim.alpha)
            notes.append(LineNote.CLOSEST.format(size=len(closest.members), estimate=estimate, p=p))
        return notes
    if row.typical is None:
        return [LineNote.REWEIGHTED if comparison is Comparison.REWEIGHTED else LineNote.NO_SIMULATION]
    reasons = {
        LineNote.NEVER_TYPICAL: row.typical.size is None,
        LineNote.MASKED: row.typical.is_masked,
        LineNote.ROBUST_ERRORS: comparison is Comparison.RESCALED,
    }
    return [note for note, applies in reasons.items() if applies]
