"""Search for the sets that stand apart, and refit without them."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Texts
from cookscale.commands.outliers.changes import single_changes, with_and_without
from cookscale.errors import CookscaleError, DataError, UsageError, listing
from cookscale.influence.distance import distances
from cookscale.influence.notes import add_note
from cookscale.influence.null.choice import NullLaws
from cookscale.influence.null.drawn.bootstrap import Bootstrap
from cookscale.influence.null.scaled import scaled_by
from cookscale.influence.outliers import Apart, Budget, Reason, Remark
from cookscale.models.core.capabilities import Simulates
from cookscale.options.request import Request
from cookscale.study.findings import Findings
from cookscale.study.reporting.assembly import findings_from
from cookscale.study.study import Study
from cookscale.study.verdicts.apart import search
from cookscale.study.verdicts.gather import all_verdicts

_DRAWS_FOR_THE_FIGURE = 200
_NOTES = {
    Remark.NO_BEARING: "it has no bearing on the coefficients that were searched",
    Remark.INDISPENSABLE: "the others cannot estimate every coefficient without it, so they cannot judge it",
    Remark.EXTREME_VALUE: "it has a value so extreme that the others were judged without it",
    Remark.WITHIN_THE_MODEL: "far from the others, but no further than chance under this family",
    Remark.OVERSHADOWED: "it cannot be judged beside the more extreme sets",
}
_SCREENS = {
    Reason.LARGE_MODEL: "The model is so large that the search was cut short, and sets that hide one another may be "
    "missed. Measuring fewer coefficients with --params can allow a full search.",
    Reason.UNCONFIRMED: "Some sets are not judged, since they may only echo those that are named, and too little is "
    "left to fit without those. The column note marks them.",
}


@dataclass(frozen=True)
class OutlierDetails:
    """Each array has a value for each row of the table."""

    is_screen: bool
    cutoff: Floats  # the statistic at which the set, if it were the only extreme one, would stand apart
    influence: Floats | None  # in the full data, for the figure
    influence_name: str


def analyse(study: Study[Request]) -> Findings:
    request = study.request
    sets, terms = study.selection.sets, np.array([*study.terms(study.target.names), None], dtype=object)
    apart = search(study, sets, Budget.THOROUGH)
    if request.sampling_weights:
        study.messages.notice(
            "The sets are compared without the sampling weights, so that none stands apart for its weight alone. "
            "The changes are those of the weighted fit."
        )
    if apart.reason in _SCREENS:
        study.messages.warn(_SCREENS[apart.reason])
    elif apart.reason:
        raise _refusal(study, apart.reason)
    if (extreme := study.listed((apart.note == Remark.EXTREME_VALUE) & ~apart.flagged)).any():
        study.messages.warn(
            f"A coefficient is decided by an extreme value in {study.selection.unit} "
            f"{listing(study.listed(study.selection.labels)[extreme].tolist())}. The others do not contradict it, "
            "but check that it is no error or code for a missing value."
        )
    change_in_se, deletion = single_changes(study, apart)
    columns = study.set_columns() | {
        "term": terms[apart.term],
        "statistic": apart.statistic,
        "df": apart.df,
        "p_adjusted": apart.p_adjusted,
        "change_in_se": change_in_se,
        "flagged": apart.flagged,
        "note": _notes(apart, change_in_se),
    }
    method: dict[str, Any] = {
        "deletion": deletion,
        "alpha": request.alpha,
        "seed": request.seed,
        "adjustment": "fwer",
        "not_searched": terms[:-1][~apart.searched].tolist(),
    }
    if study.job.wanted.verdicts:
        method |= with_and_without(study, apart)
    # The verdicts are about single rows or levels, which named sets are not.
    verdicts = all_verdicts(study, apart.flagged, apart=None if study.selection.together else apart)
    return findings_from(study, columns, method, verdicts=verdicts, details=_details(study, apart))


def _refusal(study: Study[Request], reason: Reason) -> CookscaleError:
    selection = study.selection
    if reason is Reason.OVERLAPPING_SETS:
        return UsageError(
            "outliers compares each set with the others, so no two may overlap. It finds several that hide one "
            "another without --set or --combinations. For overlapping sets use cscd."
        )
    if reason is Reason.BINARY_ROWS:
        two = "is only zero or not to the model of the zeros" if study.design.zero else "takes two values"
        return DataError(
            f"{study.responses[0]} {two}, so one row cannot stand apart from the others: the rarer outcome "
            "always would. Compare groups of rows with --by, or use cscd for single rows."
        )
    noun = "set" if selection.together else selection.unit
    if reason is Reason.NO_SHARED_COEFFICIENT:
        needed = selection.labels[sorted(distances(study.fit, selection.sets, study.target).lost)].tolist()
        example = f": without {noun} {listing(needed, 3, 'or')} an estimate is lost" if needed else ""
        return DataError(
            f"Each measured coefficient ({listing(study.target.names, 3)}) rests on one {noun} alone{example}. So the "
            "others cannot judge it. Measure a coefficient that several share, or compare single rows with --rows."
        )
    which = f"levels of {noun}" if selection.grouping and not selection.together else f"{noun}s"
    return DataError(
        f"There are too few {which} ({len(selection.sets):,}) to judge one by the others. That takes at least four "
        "that bear on a coefficient, and two more than the model's coefficients use up. "
        f"{'--rows compares single rows, and fit --by' if selection.grouping else 'fit --rows'} shows each deletion."
    )


def _notes(apart: Apart, change_in_se: Floats) -> Texts:
    texts = np.array([_NOTES.get(note, "") for note in Remark], dtype=object)[apart.note]
    add_note(texts, np.isnan(change_in_se) & (apart.term >= 0), "there is no estimate without it")
    return texts


def _details(study: Study[Request], apart: Apart) -> OutlierDetails | None:
    wanted, request, fit, sets = study.job.wanted, study.request, study.fit, study.selection.sets
    if not (wanted.verdicts or wanted.figure):
        return None
    details = partial(OutlierDetails, apart.reason is not None, study.listed(apart.cutoffs(request.alpha)))
    if not wanted.figure:
        return details(None, "")
    found = distances(fit, sets, study.target)
    is_analytic = fit.traits.normal_errors and fit.response_count == 1 and not request.sampling_weights
    if not (is_analytic or isinstance(fit, Simulates)):
        return details(study.listed(found.cd), "cd")
    draws = Bootstrap(fit, study.target, False, _DRAWS_FOR_THE_FIGURE, request.seed, study.workers)
    laws = NullLaws(fit, study.target, None, None if is_analytic else draws)
    scaled = scaled_by(sets, found, laws, "fwer", request.alpha)
    return details(study.listed(scaled.columns["cscd1"]), "cscd1")
