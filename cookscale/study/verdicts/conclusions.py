"""Does a deletion change a conclusion? Each set is tried alone, and those that are marked are tried together."""

from collections.abc import Iterator

import numpy as np

from cookscale.arrays import Integers
from cookscale.inference.estimates import Estimates
from cookscale.models.core.refits import Refits
from cookscale.numerics.segments import Sets
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Change, Conclusions, Deleted, FollowUp, Status
from cookscale.study.verdicts.changes import Judge, repeats
from cookscale.study.verdicts.joint_flips import covered_terms, flips_among, flips_together
from cookscale.study.verdicts.survey import MOST_LISTED, Survey

_MOST_IN_A_COMMAND = 50

_Flip = tuple[Integers, Change]  # with the units that go


def conclusions(study: Study, marked: dict[Deleted, Integers], known: Refits | Estimates | None = None) -> Conclusions:
    """`marked` are units to delete together. `known` are real refits of every set, if at hand."""
    judge, selection = Judge(study), study.selection
    survey = Survey(judge)
    survey.cover(known)
    named = survey.refit_named(marked)
    alone = [(i, change) for i, changes in survey.changes.items() for change in changes]
    leader, largest = max(alone, key=lambda pair: _size(pair[1]), default=(0, None))
    together = {deleted: _together(judge, deleted, units) for deleted, units in marked.items()}

    flips = [(selection.members[i], change) for i, change in alone if change.flips and survey.refitted[i]]
    for deleted, (changes, _) in together.items():
        flips += [(marked[deleted], change) for change in changes if change.flips]
    flips = _in_order(judge, [*flips, *_joint_flips(survey, marked, named, isinstance(known, Estimates))])
    worst = tuple(dict.fromkeys(change for _, change in flips))[:MOST_LISTED]  # copies of a row come to the same

    places = study.listed(np.arange(len(selection.sets)))
    not_refitted = int(np.count_nonzero(~survey.refitted | survey.joint_screened))
    return Conclusions(
        Status.SCREEN if not_refitted else Status.FULL,
        "refitting every set would be slow" if not_refitted else None,
        tuple(change.row for change in worst),
        flips=worst,
        flipping_sets=len(np.intersect1d(list(survey.flipped), places)),
        largest=largest,
        largest_is_refitted=largest is not None and bool(survey.refitted[leader]),
        together={deleted: max(changes, key=_size, default=None) for deleted, (changes, _) in together.items()},
        lost_together={deleted: lost for deleted, (_, lost) in together.items() if lost},
        no_estimate=tuple(selection.labels[places[survey.untested[places]]].tolist()),
        lost_terms={
            survey.label(i): tuple(survey.lost[i]) for i in np.intersect1d(list(survey.lost), places).astype(int)
        },
        growth=survey.largest_growth(),
        flipped_terms=survey.flipped,
        not_refitted=not_refitted,
        follow_up=_comparison(study, flips),
        by_their_tests=tuple(judge.by_their_tests),
    )


def _size(change: Change) -> float:
    return abs(change.change_in_se)


def _together(judge: Judge, deleted: Deleted, units: Integers) -> tuple[list[Change], tuple[str, ...]]:
    """The changes, and the terms that are left without an estimate."""
    all_units = judge.study.selection.units
    if len(units) == len(all_units):
        return [], ()
    if subfit := judge.study.fits_without.at_hand(units):
        without, refits = judge.study.inference.in_subfit(subfit)[None], None
    else:
        refits = judge.refit(Sets.of_lists([all_units.take(units).rows]))
        without = judge.tested(refits)
    return judge.changes(without, deleted, None), tuple(judge.named(judge.lost(without, refits)[0]))


def _joint_flips(survey: Survey, marked: dict[Deleted, Integers], named: Integers, refit_all: bool) -> Iterator[_Flip]:
    """Of the tests of terms. They are entered in `survey` too."""
    study, selection = survey.study, survey.study.selection
    if not (hypotheses := covered_terms(study, survey.judge.by_their_tests)):
        return
    found, screened = flips_among(study, hypotheses, np.arange(len(selection.sets)) if refit_all else named)
    survey.joint_screened[screened] = True
    for i, change in found:
        survey.flipped.setdefault(i, []).append(change.term)
        yield selection.members[i], change
    for deleted, units in marked.items():
        if len(units) < len(selection.units):
            yield from ((units, change) for change in flips_together(study, hypotheses, units, deleted))


def _in_order(judge: Judge, flips: list[_Flip]) -> list[_Flip]:
    """Worst first, but one flip for each term before a second of any: overall, and within each deletion."""
    model_terms = dict(zip(judge.terms, judge.model_terms, strict=True))
    order = np.argsort([-abs(change.change_in_statistic) for _, change in flips], kind="stable")
    keys = [(each.deleted, model_terms.get(each.term, each.term), each.set) for each in (flips[i][1] for i in order)]
    return [flips[i] for i in order[np.lexsort((repeats(keys), repeats(key[:2] for key in keys)))]]


def _comparison(study: Study, flips: list[_Flip]) -> FollowUp | None:
    """How `fit` shows a flip. One set makes the plainest comparison, and what stands apart has its own command."""
    shown = [flip for kind in (Deleted.ONE_SET, Deleted.FLAGGED) for flip in flips if flip[1].deleted is kind]
    if not shown:
        return None
    units, change = shown[0]
    if len(units) > _MOST_IN_A_COMMAND or study.request.row_noun != "row":
        return None
    labels = tuple(study.selection.unit_labels[units].tolist())
    options = study.request.carried() | {"drop": labels}
    if change.is_joint:  # which has no estimate to exponentiate
        options = {name: value for name, value in options.items() if name != "exponentiate"} | {"joint": True}
    return FollowUp("fit", study.job.formula, options)
