"""The verdicts of a command, if its output shows them. Only then is their code imported."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from cookscale.arrays import Booleans, Integers
from cookscale.errors import CookscaleError
from cookscale.influence.inference import Estimates
from cookscale.models.refits import Refits
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Apartness, Conclusions, Deleted, ModelCheck, Status, Verdict, Verdicts

if TYPE_CHECKING:
    from cookscale.influence.apart import Apart

AnyVerdict = TypeVar("AnyVerdict", bound=Verdict)

_SKIPPED = Verdicts.none("the output is a table alone")
_NO_UNITS = np.zeros(0, np.intp)


def all_verdicts(
    study: Study, flagged: Booleans | None = None, refits: Refits | None = None, apart: "Apart | None" = None
) -> Verdicts:
    """`flagged` marks the command's sets. Real `refits` of every set, and `apart`, are used if at hand."""
    if not study.job.wanted.verdicts:
        return _SKIPPED
    from cookscale.study.verdicts.apart import apartness, brief_search
    from cookscale.study.verdicts.conclusions import conclusions
    from cookscale.study.verdicts.model_check import model_check

    try:
        apart = apart or brief_search(study)
        standing_apart, units = apartness(study, apart), np.flatnonzero(apart.flagged)
    except CookscaleError as error:
        standing_apart, units = Apartness(Status.NOT_DONE, _as_clause(error)), _NO_UNITS
    check = _or_not_done(ModelCheck, lambda: model_check(study, units))
    # Flags that the model's own fault has raised mean little, and deleting them together means less.
    marked = _marked(study, None if check.blamed_rows else flagged, units)
    return Verdicts(standing_apart, check, _or_not_done(Conclusions, lambda: conclusions(study, marked, refits)))


def conclusions_only(study: Study, flagged: Booleans | None, known: Refits | Estimates | None = None) -> Verdicts:
    """For a command that does not ask what stands apart, or whether the model is at fault."""
    if not study.job.wanted.verdicts:
        return _SKIPPED
    from cookscale.study.verdicts.conclusions import conclusions

    verdicts = Verdicts.none("this command does not check it")
    marked = _marked(study, flagged, _NO_UNITS)
    return replace(verdicts, conclusions=_or_not_done(Conclusions, lambda: conclusions(study, marked, known)))


def _marked(study: Study, flagged: Booleans | None, apart: Integers) -> dict[Deleted, Integers]:
    """The units to delete together."""
    marked = {Deleted.APART: apart} if len(apart) else {}
    if flagged is not None and flagged.any():
        units = np.unique(study.selection.members.take(np.flatnonzero(flagged)).rows)
        if not np.array_equal(units, apart):
            marked[Deleted.FLAGGED] = units
    return marked


def _or_not_done(kind: type[AnyVerdict], work: Callable[[], AnyVerdict]) -> AnyVerdict:
    """A verdict that cannot be reached must not take the command's table with it."""
    try:
        return work()
    except CookscaleError as error:
        return kind(Status.NOT_DONE, _as_clause(error))


def _as_clause(error: CookscaleError) -> str:
    return f"of this problem: {error}".rstrip(".")
