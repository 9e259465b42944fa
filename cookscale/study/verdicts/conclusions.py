"""Does a deletion change a conclusion? Each set is tried alone, and those that are marked are tried together."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.inference.estimates import Estimates
from cookscale.inference.testing import refits_for
from cookscale.models.core.kinds import Failure
from cookscale.models.core.refits import Refits
from cookscale.numerics.segments import Sets, slices
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Change, Conclusions, Deleted, FollowUp, Growth, Status
from cookscale.study.verdicts.joint_flips import covered_terms, flips_among, flips_together

_NEAR_ON_A_SCREEN, _NEAR_AFTER_A_WARM_REFIT = 0.5, 0.9  # of the way to a flip
_MOST_NAMED = 10  # by a closing line
_MOST_LISTED = 1_000
_MOST_IN_A_COMMAND = 50


class _Survey:
    """What is known of each of the S sets, and the changes that are worth keeping."""

    def __init__(self, count: int) -> None:
        self.nearness = np.zeros(count)  # to a flip, which is at 1
        self.nearest = np.zeros(count, int)  # the coefficient that comes so near
        self.largest_change = np.zeros(count)  # in standard errors
        self.growth = np.zeros(count)  # the largest factor by which a standard error is multiplied
        self.growing = np.zeros(count, int)  # the coefficient whose error that is
        self.untested = np.zeros(count, bool)  # some coefficient has no test without it
        self.refitted = np.zeros(count, bool)
        self.flipped: dict[int, list[str]] = {}  # the terms, as a refit has shown
        self.lost: dict[int, list[str]] = {}  # the terms that have no estimate without it
        self.changes: dict[int, list[Change]] = {}  # the flips and the largest change of some sets


class _Check:
    def __init__(self, study: Study) -> None:
        self.study, self.alpha = study, study.request.alpha
        self.full = study.inference.full
        self.terms = study.terms(study.target.names)
        # Nobody's conclusion rests on the intercept, unless it is asked for or all there is.
        names = np.tile(study.target.names, len(study.responses))
        self.judged = (names != "(Intercept)") | bool(study.request.params) | (len(study.target.names) == 1)
        # The dummies of a factor are one term of the model, and so are the comparisons of its levels.
        compares = study.design.comparisons
        self.model_terms = ["" if compares else study.term_of.get(term, term) for term in self.terms]

    def refit(self, sets: Sets, warm: bool = False) -> Refits:
        study, warm = self.study, warm or not self.study.refit_cost.is_small
        return refits_for(study.fit, sets, study.target, study.workers, errors=True, warm=warm)

    def tested(self, refits: Refits) -> Estimates:
        return self.study.inference.after(refits, self.study.workers)[0]

    def record_refits(self, survey: _Survey, index: Integers, refits: Refits | None = None) -> None:
        """Of the sets `index`, which are refitted unless that is at hand."""
        if len(index):
            refits = refits or self.refit(self.study.selection.sets.take(index))
            self.record(survey, index, self.tested(refits), True)
            for i in index[refits.failure == Failure.NOT_CONVERGED].tolist():
                survey.lost.pop(i, None)  # an estimate may exist

    def _note_terms(self, by_set: dict[int, list[str]], index: Integers, chosen: Booleans) -> None:
        for i in index[np.isin(index, list(by_set))].tolist():
            del by_set[i]
        for i in np.flatnonzero(chosen.any(axis=1)):
            by_set[int(index[i])] = [self.terms[j] for j in np.flatnonzero(chosen[i])]

    def record(self, survey: _Survey, index: Integers, without: Estimates, refitted: bool) -> None:
        """Enter what deleting each of the sets `index` does."""
        flipping = np.logical_or(*self.full.flips(without, self.alpha)) & self.judged
        nearness = np.where(self.judged, np.nan_to_num(self.full.progress(without, self.alpha)), 0)
        growth = np.nan_to_num(without.std_error / self.full.std_error) * self.judged
        survey.nearness[index], survey.nearest[index] = nearness.max(axis=1), nearness.argmax(axis=1)
        survey.growth[index], survey.growing[index] = growth.max(axis=1), growth.argmax(axis=1)
        survey.largest_change[index] = largest = self._sizes(without).max(axis=1)
        survey.untested[index] = np.isnan(without.std_error[:, self.judged]).any(axis=1)
        survey.refitted[index] = refitted
        self._note_terms(survey.flipped, index, flipping & refitted)
        self._note_terms(survey.lost, index, np.isnan(without.estimate) & self.judged)
        moves = np.where(flipping, np.abs(without.statistic - self.full.statistic), 0)
        moved = moves.max(axis=1)
        worst = np.flatnonzero(moved)[np.argsort(-moved[moved != 0], kind="stable")[:_MOST_LISTED]]
        worst = np.union1d(worst, moves.argmax(axis=0)[flipping.any(axis=0)])  # so that no term goes unlisted
        labels = self.study.selection.labels
        for i in {*worst.tolist(), int(largest.argmax()), *np.flatnonzero(np.isin(index, list(survey.changes)))}:
            one = without[[i]]
            survey.changes[int(index[i])] = self.changes(one, Deleted.ONE_SET, labels[index[[i]]].tolist()[0])

    def _sizes(self, without: Estimates) -> Floats:
        return np.nan_to_num(np.abs(without.estimate - self.full.estimate) / self.full.std_error) * self.judged

    def changes(self, without: Estimates, deleted: Deleted, label: object) -> list[Change]:
        """For one deletion: its flips, and its largest change if that is not among them."""
        full, (sign, significance) = self.full, (found[0] for found in self.full.flips(without, self.alpha))
        sizes = self._sizes(without)[0]
        kept = (sign | significance) & self.judged
        kept[sizes.argmax()] |= self.judged[sizes.argmax()] and not np.isnan(without.estimate[0, sizes.argmax()])
        shown = np.flatnonzero(kept)
        after = without[0, shown]
        numbers = np.column_stack(
            [
                full.estimate[shown],
                after.estimate,
                full.p_value[shown],
                after.p_value,
                (after.estimate - full.estimate[shown]) / full.std_error[shown],
                after.statistic - full.statistic[shown],
            ]
        )
        return [
            Change(deleted, label, self.terms[j], bool(sign[j]), bool(significance[j]), *values)
            for j, values in zip(shown, numbers.tolist(), strict=True)
        ]


def conclusions(study: Study, marked: dict[Deleted, Integers], known: Refits | Estimates | None = None) -> Conclusions:
    """`marked` are units to delete together. `known` are real refits of every set, if at hand."""
    check, selection = _Check(study), study.selection
    survey = _survey(check, known)
    named = _refit_named(check, survey, marked)
    found = [(selection.members[i], change) for i, changes in survey.changes.items() for change in changes]
    real = {id(change) for i, changes in survey.changes.items() if survey.refitted[i] for change in changes}
    growth = _growth(check, survey)
    largest = max((change for _, change in found), key=lambda change: abs(change.change_in_se), default=None)
    listed = [(units, change) for units, change in found if change.flips and id(change) in real]

    together: dict[Deleted, Change | None] = {}
    lost_together: dict[Deleted, tuple[str, ...]] = {}
    for deleted, units in marked.items():
        changes, terms = _together(check, deleted, units)
        lost_together |= {deleted: terms} if terms else {}
        together[deleted] = max(changes, key=lambda change: abs(change.change_in_se), default=None)
        listed += [(units, change) for change in changes if change.flips]
    listed += _joint_flips(study, survey, marked, named)
    listed = [listed[i] for i in _listing_order(check, [change for _, change in listed])]

    # One set makes the plainest comparison. What stands apart has a command of its own.
    shown = [pair for kind in (Deleted.ONE_SET, Deleted.FLAGGED) for pair in listed if pair[1].deleted is kind]

    places = study.listed(np.arange(len(selection.sets)))
    lost = np.intersect1d(list(survey.lost), places).astype(int)
    not_refitted = int(np.count_nonzero(~survey.refitted))
    worst = tuple(dict.fromkeys(change for _, change in listed))[:_MOST_LISTED]  # copies of a row come to the same
    return Conclusions(
        Status.SCREEN if not_refitted else Status.FULL,
        "refitting every set would be slow" if not_refitted else None,
        tuple(change.row for change in worst),
        flips=worst,
        flipping_sets=len(np.intersect1d(list(survey.flipped), places)),
        largest=largest,
        largest_is_refitted=id(largest) in real,
        together=together,
        no_estimate=tuple(study.listed(selection.labels)[study.listed(survey.untested)].tolist()),
        not_refitted=not_refitted,
        lost_terms={
            label: tuple(survey.lost[i]) for i, label in zip(lost, selection.labels[lost].tolist(), strict=True)
        },
        lost_together=lost_together,
        growth=growth,
        flipped_terms=survey.flipped,
        follow_up=_comparison(study, *shown[0]) if shown else None,
    )


def _survey(check: _Check, known: Refits | Estimates | None) -> _Survey:
    """Refit every set where that is quick. Otherwise screen them all, and refit those that come near a flip."""
    study = check.study
    fit, sets, cost = study.fit, study.selection.sets, study.refit_cost
    survey, everything = _Survey(len(sets)), np.arange(len(sets))
    if isinstance(known, Estimates):
        check.record(survey, everything, known, True)
        return survey
    if known and known.has_errors:
        check.record_refits(survey, everything, known)
        return survey

    errors_are_quick = len(sets) <= cost.few_seconds or study.inference.is_quick(sets)
    batches = [everything[part] for part in slices(len(sets), fit.rank / 2)]  # which bound the memory
    if fit.traits.first_order_is_exact and errors_are_quick:
        for index in batches:
            check.record_refits(survey, index)
        return survey

    made = None if fit.traits.first_order_is_exact else study.refitted
    if made and made.is_whole and made.refits.has_errors and errors_are_quick:
        check.record_refits(survey, everything, made.refits)
        if made.is_warm and cost.is_small:
            check.record_refits(survey, _near_a_flip(check, survey, _NEAR_AFTER_A_WARM_REFIT)[: cost.searches])
        return survey

    known = known or (made.refits if made and made.is_whole else None)
    for index in batches:
        without = study.inference.screened(sets.take(index), known.change[index] if known else None)
        check.record(survey, index, without, False)
    if (
        made
        and not made.is_whole
        and (len(made.index) <= cost.few_seconds or study.inference.is_quick(made.refits.sets))
    ):
        check.record_refits(survey, made.index, made.refits)
    near = _near_a_flip(check, survey, _NEAR_ON_A_SCREEN)
    near = np.sort(near[~survey.refitted[near]][: max(cost.searches, cost.refits_in(1))])
    if len(near):
        check.record_refits(survey, near, check.refit(sets.take(near), warm=len(near) > cost.searches))
    return survey


def _near_a_flip(check: _Check, survey: _Survey, least: float) -> Integers:
    """The nearest first, but one for each term before a second for any."""
    near = np.flatnonzero(survey.nearness > least)
    near = near[np.argsort(-survey.nearness[near], kind="stable")]
    return near[np.argsort(_repeats(check.model_terms[j] for j in survey.nearest[near]), kind="stable")]


def _refit_named(check: _Check, survey: _Survey, marked: dict[Deleted, Integers]) -> Integers:
    """Refit alone the sets that the report names, so that it cannot deny a flip beside the set that makes it."""
    study = check.study
    members, cost, named = study.selection.members, study.refit_cost, np.zeros(0, np.intp)
    places = study.listed(np.arange(len(members)))
    for deleted, units in marked.items():
        within = places[members.sum(~np.isin(members.rows, units) * 1)[places] == 0]
        most = max(cost.leaders, _MOST_NAMED * (deleted is Deleted.APART))
        named = np.union1d(named, within[np.argsort(-survey.largest_change[within], kind="stable")[:most]])
    check.record_refits(survey, named[~survey.refitted[named]])
    for _ in range(cost.leaders):  # a refit can put another set in the lead
        leaders = np.unique([survey.largest_change.argmax(), survey.growth.argmax()])
        check.record_refits(survey, leaders[~survey.refitted[leaders]])
    return named


def _growth(check: _Check, survey: _Survey) -> Growth | None:
    most = int((survey.growth * survey.refitted).argmax())
    if not (survey.refitted[most] and survey.growth[most]):
        return None
    (label,) = check.study.selection.labels[[most]].tolist()
    return Growth(label, check.terms[survey.growing[most]], float(survey.growth[most]))


def _repeats(keys: Iterable[Hashable]) -> Booleans:
    """Where a key has come before."""
    first: dict[Hashable, int] = {}
    return np.array([first.setdefault(key, place) != place for place, key in enumerate(keys)], bool)


def _listing_order(check: _Check, changes: list[Change]) -> Integers:
    """Worst first, but one flip for each term before a second of any: overall, and within each deletion."""
    model_terms = dict(zip(check.terms, check.model_terms, strict=True))
    order = np.argsort([-abs(change.change_in_statistic) for change in changes], kind="stable")
    keys = [(changes[i].deleted, model_terms.get(changes[i].term, changes[i].term), changes[i].set) for i in order]
    return order[np.lexsort((_repeats(keys), _repeats(key[:2] for key in keys)))]


def _joint_flips(
    study: Study, survey: _Survey, marked: dict[Deleted, Integers], named: Integers
) -> Iterator[tuple[Integers, Change]]:
    """The flips of the joint tests that were asked about, each with the units that go. `survey` is updated."""
    selection = study.selection
    for hypothesis in covered_terms(study):
        found, screened = flips_among(study, hypothesis, named)
        survey.refitted[screened] = False
        for i, changes in found.items():
            survey.flipped.setdefault(i, []).extend(change.term for change in changes)
            yield from ((selection.members[i], change) for change in changes)
        for deleted, units in marked.items():
            rows = selection.units.take(units).rows
            if len(units) < len(selection.units):
                yield from ((units, change) for change in flips_together(study, hypothesis, rows, deleted))


def _together(check: _Check, deleted: Deleted, units: Integers) -> tuple[list[Change], tuple[str, ...]]:
    """The changes, and the terms that are left without an estimate."""
    all_units = check.study.selection.units
    if len(units) == len(all_units):
        return [], ()
    refits = check.refit(Sets.of_lists([all_units.take(units).rows]))
    without = check.tested(refits)
    lost = np.isnan(without.estimate[0]) & check.judged & (refits.failure[0] != Failure.NOT_CONVERGED)
    return check.changes(without, deleted, None), tuple(check.terms[j] for j in np.flatnonzero(lost))


def _comparison(study: Study, units: Integers, change: Change) -> FollowUp | None:
    """How `fit` shows this deletion."""
    if len(units) > _MOST_IN_A_COMMAND or study.request.row_noun != "row":
        return None
    labels = tuple(study.selection.unit_labels[units].tolist())
    options = study.request.carried() | {"drop": labels}
    if change.is_joint:  # which has no estimate to exponentiate
        options = {name: value for name, value in options.items() if name != "exponentiate"} | {"joint": True}
    return FollowUp("fit", study.job.formula, options)
