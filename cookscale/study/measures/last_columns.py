"""`cd_refit` and `apart`: what the closing lines know, as columns of the table."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Texts
from cookscale.errors import CookscaleError, counted
from cookscale.influence.distance import Distances
from cookscale.influence.notes import Note, add_note
from cookscale.models.core.refits import Refits
from cookscale.study.study import Study

if TYPE_CHECKING:
    from cookscale.influence.outliers import Apart

_LARGE_ROWS, _LARGE_WORK = 20_000, 3e8  # the second is rows times the squared number of coefficients


def refitted_distances(study: Study, found: Distances, notes: Texts) -> tuple[Floats, Booleans]:
    """Each set's distance from a real refit, and where that shows it to be infinite. `notes` explain the gaps."""
    if study.refits or study.fit.traits.first_order_is_exact:
        return found.cd, found.infinite
    made = study.refitted if study.job.wanted.verdicts else study.affordable_refits(tests=False)
    real, refits = found.copy(), Refits.empty(study.selection.sets, study.fit.estimates.shape, None)
    refits.put(made.index, made.refits)
    real.use_refits(refits, study.target)
    failed = (refits.failure != "") & ~found.infinite
    for failure in set(refits.failure[failed]):
        add_note(notes, failed & (refits.failure == failure), failure)
    add_note(notes, np.isnan(real.cd) & ~failed & ~found.infinite, Note.NOT_REFITTED)
    if made.doubts_left:
        study.messages.notice(
            f"It would take too long to refit {counted(made.doubts_left, 'more set')} whose cd is in doubt. "
            "--exact refits all."
        )
    return real.cd, real.infinite


def apart_column(study: Study, notes: Texts) -> tuple[Any, "Apart | None"]:
    """Whether each set is, or holds, a row or level that stands apart; and the search, if it was made."""
    request, fit, members = study.request, study.fit, study.selection.members
    decides, everywhere = request.flagged or request.fail_on_flag, np.ones(len(members), bool)
    empty = pd.arrays.BooleanArray(~everywhere, mask=everywhere)
    is_large = fit.row_count > _LARGE_ROWS or fit.row_count * fit.rank**2 > _LARGE_WORK
    if is_large and not (decides or study.job.wanted.verdicts):
        add_note(notes, everywhere, Note.APART_NOT_SOUGHT)
        return empty, None
    from cookscale.study.verdicts.apart import apartness, brief_search

    try:
        apart = brief_search(study)
    except CookscaleError as error:
        if decides:  # a gate must not pass what it could not check
            raise
        add_note(notes, everywhere, Note.APART_NOT_JUDGED.format(reason=str(error).rstrip(".")))
        return empty, None
    if reason := apartness(study, apart).reason:
        if np.isnan(apart.statistic).all():
            add_note(notes, everywhere, Note.APART_NOT_JUDGED.format(reason=reason))
        if decides and not study.job.wanted.verdicts:
            study.messages.notice(f"The search for what stands apart was not made in full: {reason}.")
    return members.sum(apart.flagged[members.rows].astype(int)) > 0, apart
