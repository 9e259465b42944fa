"""The verdicts of a command, if its output shows them. Only then is their code imported."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cookscale.arrays import Booleans, Integers
from cookscale.errors import CookscaleError
from cookscale.inference.estimates import Estimates
from cookscale.models.core.refits import Refits
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import UNCHECKED, Apartness, Conclusions, Deleted, ModelCheck, Status, Verdicts

if TYPE_CHECKING:
    from cookscale.influence.outliers import Apart

_SKIPPED = Verdicts.none("the output is a table alone")
_NO_UNITS = np.zeros(0, np.intp)


def all_verdicts(
    study: Study, flagged: Booleans | None = None, refits: Refits | None = None, apart: "Apart | None" = None
) -> Verdicts:
    """`flagged` marks the command's sets. Real `refits` of every set, and `apart`, are used if at hand."""
    if not study.job.wanted.verdicts:
        return _SKIPPED
    standing_apart, units = _what_stands_apart(study, apart)
    check = _model_check(study, units)
    # Flags that the model's own fault has raised mean little, and deleting them together means less.
    marked = _marked(study, None if check.explains_flags else flagged, units)
    return Verdicts(standing_apart, check, _conclusions(study, marked, refits))


def with_checks(study: Study, verdicts: Verdicts) -> Verdicts:
    """For `fit --by`, which has its conclusions already. Its figure marks the sets that stand apart."""
    wanted = study.job.wanted
    if not (wanted.verdicts or wanted.figure):
        return verdicts
    standing_apart, units = _what_stands_apart(study)
    check = _model_check(study, units) if wanted.verdicts else verdicts.model_check
    return replace(verdicts, apart=standing_apart, model_check=check)


def conclusions_only(study: Study, flagged: Booleans | None, known: Refits | Estimates | None = None) -> Verdicts:
    """For a command that does not ask what stands apart, or whether the model is at fault."""
    if not study.job.wanted.verdicts:
        return _SKIPPED
    found = _conclusions(study, _marked(study, flagged, _NO_UNITS), known)
    return replace(UNCHECKED, conclusions=found)


def _what_stands_apart(study: Study, apart: "Apart | None" = None) -> tuple[Apartness, Integers]:
    """The verdict, and the units that it names."""
    from cookscale.study.verdicts.apart import apartness, brief_search

    try:
        apart = apart or brief_search(study)
        return apartness(study, apart), np.flatnonzero(apart.flagged)
    except CookscaleError as error:
        return Apartness(Status.NOT_DONE, _as_clause(error)), _NO_UNITS


def _model_check(study: Study, apart: Integers) -> ModelCheck:
    from cookscale.study.verdicts.model_check import model_check

    try:
        return model_check(study, apart)
    except CookscaleError as error:
        return ModelCheck(Status.NOT_DONE, _as_clause(error))


def _conclusions(study: Study, marked: dict[Deleted, Integers], known: Refits | Estimates | None) -> Conclusions:
    from cookscale.study.verdicts.conclusions import conclusions

    try:
        return replace(conclusions(study, marked, known), term_of=study.term_of)
    except CookscaleError as error:
        return Conclusions(Status.NOT_DONE, _as_clause(error), term_of=study.term_of)


def _marked(study: Study, flagged: Booleans | None, apart: Integers) -> dict[Deleted, Integers]:
    """The units to delete together."""
    marked = {Deleted.APART: apart} if len(apart) else {}
    if flagged is not None and flagged.any():
        units = np.unique(study.selection.members.take(np.flatnonzero(flagged)).rows)
        if not np.array_equal(units, apart):
            marked[Deleted.FLAGGED] = units
    return marked


def _as_clause(error: CookscaleError) -> str:
    """A verdict that cannot be reached must not take the command's table with it, so the error is its reason."""
    return f"of this problem: {error}".rstrip(".")
