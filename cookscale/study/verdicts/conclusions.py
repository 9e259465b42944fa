"""Does a deletion change a conclusion? Each set is tried alone, and those that are marked are tried together."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.distance import distances
from cookscale.influence.flips import flips, progress
from cookscale.influence.inference import Estimates, estimates, estimates_without, with_real_changes
from cookscale.models.held import held_refits
from cookscale.models.refits import Refits
from cookscale.numerics.segments import Sets, slices
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Change, Conclusions, Deleted, FollowUp, Status
from cookscale.study.verdicts.joint_flips import covered_terms, flips_among, flips_together

_ROWS_TO_REFIT = 15_000  # careful refits stop when they have covered about this many rows in all
_FEWEST_REFITS, _MOST_REFITS = 2, 20
_CHEAP_ROWS, _LEADERS = 5_000, 3  # in data this small the largest changes are refitted even if no flip is near
_NEAR_ON_A_SCREEN, _NEAR_AFTER_A_WARM_REFIT = 0.5, 0.9  # of the way to a flip
_FEW_PARAMETERS = 4
_MOST_LISTED = 1_000
_MOST_IN_A_COMMAND = 50


@dataclass
class _Survey:
    """What is known of each of the S sets, and the changes that are worth keeping."""

    nearness: Floats  # to a flip, which is at 1
    largest_change: Floats  # in standard errors
    flipping: Booleans  # as a refit has shown
    untested: Booleans  # some coefficient has no test without it
    refitted: Booleans
    changes: dict[int, list[Change]]  # the flips and the largest change of some sets, worst first

    @staticmethod
    def empty(count: int) -> "_Survey":
        flipping, untested, refitted = np.zeros((3, count), bool)
        return _Survey(np.zeros(count), np.zeros(count), flipping, untested, refitted, {})


class _Check:
    def __init__(self, study: Study) -> None:
        self.study, self.alpha = study, study.request.alpha
        self.full = estimates(study.fit, study.target, study.covariance)
        self.terms = study.terms(study.target.names)
        # Nobody's conclusion rests on the intercept, unless it is asked for or all there is.
        names = np.tile(study.target.names, len(study.responses))
        self.judged = (names != "(Intercept)") | bool(study.request.params) | (len(study.target.names) == 1)

    def refitted(self, sets: Sets, refits: Refits | None = None, warm: bool = False) -> Estimates:
        study, fit, target = self.study, self.study.fit, self.study.target
        warm = warm or _cost_of_a_refit(study) > _CHEAP_ROWS  # large data seldom have a second maximum to search for
        refits = refits or fit.refit(sets, study.workers, target.directions, warm=warm)
        return estimates_without(fit, target, refits, distances(fit, sets, target).lost, study.covariance)[0]

    def screened(self, sets: Sets) -> Estimates:
        """To first order, with the variance parameters held."""
        fit, target, covariance = self.study.fit, self.study.target, self.study.covariance
        refits, lost = held_refits(fit, sets, target.directions), distances(fit, sets, target).lost
        if covariance.is_quick(sets, held=True):
            return estimates_without(fit, target, refits, lost, covariance)[0]
        # Robust errors that would be slow are taken to change as the model's do.
        without = estimates_without(fit, target, refits, lost)[0]
        by_the_model = estimates(fit, target)
        std_error = without.std_error * self.full.std_error / by_the_model.std_error
        return Estimates(
            without.estimate, std_error, np.where(self.full.df == by_the_model.df, without.df, self.full.df)
        )

    def record(self, survey: _Survey, index: Integers, without: Estimates, refitted: bool) -> None:
        """Enter what deleting each of the sets `index` does."""
        flipping = np.logical_or(*flips(self.full, without, self.alpha)) & self.judged
        survey.nearness[index] = np.nan_to_num(progress(self.full, without, self.alpha)[:, self.judged]).max(axis=1)
        survey.largest_change[index] = largest = self._sizes(without).max(axis=1)
        survey.flipping[index] = flipping.any(axis=1) & refitted
        survey.untested[index] = np.isnan(without.std_error[:, self.judged]).any(axis=1)
        survey.refitted[index] = refitted
        moved = np.where(flipping, np.abs(without.statistic - self.full.statistic), 0).max(axis=1)
        worst = np.flatnonzero(moved)[np.argsort(-moved[moved != 0], kind="stable")[:_MOST_LISTED]]
        labels = self.study.selection.labels
        for i in {*worst.tolist(), int(largest.argmax()), *np.flatnonzero(np.isin(index, list(survey.changes)))}:
            one = Estimates(without.estimate[[i]], without.std_error[[i]], without.df[[i]])
            survey.changes[int(index[i])] = self.changes(one, Deleted.ONE_SET, labels[index[[i]]].tolist()[0])

    def _sizes(self, without: Estimates) -> Floats:
        return np.nan_to_num(np.abs(without.estimate - self.full.estimate) / self.full.std_error) * self.judged

    def changes(self, without: Estimates, deleted: Deleted, label: object) -> list[Change]:
        """For one deletion: its flips, and its largest change if that is not among them."""
        full, (sign, significance) = self.full, (found[0] for found in flips(self.full, without, self.alpha))
        sizes = self._sizes(without)[0]
        kept = (sign | significance) & self.judged
        kept[sizes.argmax()] |= self.judged[sizes.argmax()] and not np.isnan(without.estimate[0, sizes.argmax()])
        shown = np.flatnonzero(kept)
        after = Estimates(without.estimate[0, shown], without.std_error[0, shown], without.df[0, shown])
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
    found = [(selection.members[i], change) for i, changes in survey.changes.items() for change in changes]
    real = {id(change) for i, changes in survey.changes.items() if survey.refitted[i] for change in changes}
    largest = max((change for _, change in found), key=lambda change: abs(change.change_in_se), default=None)
    listed = [(units, change) for units, change in found if change.flips and id(change) in real]

    together: dict[Deleted, Change | None] = {}
    for deleted, units in marked.items():
        changes = list(_together(check, deleted, units))
        together[deleted] = max(changes, key=lambda change: abs(change.change_in_se), default=None)
        listed += [(units, change) for change in changes if change.flips]
    listed += _joint_flips(study, survey, marked)
    listed.sort(key=lambda pair: -abs(pair[1].change_in_statistic))

    # One set makes the plainest comparison. What stands apart has a command of its own.
    shown = [pair for kind in (Deleted.ONE_SET, Deleted.FLAGGED) for pair in listed if pair[1].deleted is kind]

    not_refitted = int(np.count_nonzero(~survey.refitted))
    worst = tuple(dict.fromkeys(change for _, change in listed))[:_MOST_LISTED]  # copies of a row come to the same
    return Conclusions(
        Status.SCREEN if not_refitted else Status.FULL,
        "refitting every set would be slow" if not_refitted else None,
        tuple(change.row for change in worst),
        flips=worst,
        flipping_sets=int(study.listed(survey.flipping).sum()),
        largest=largest,
        largest_is_refitted=id(largest) in real,
        together=together,
        no_estimate=tuple(study.listed(selection.labels)[study.listed(survey.untested)].tolist()),
        not_refitted=not_refitted,
        follow_up=_comparison(study, *shown[0]) if shown else None,
    )


def _survey(check: _Check, known: Refits | Estimates | None) -> _Survey:
    """Refit every set where that is quick. Otherwise screen them all, and refit those that come near a flip."""
    study = check.study
    fit, sets = study.fit, study.selection.sets
    survey, everything = _Survey.empty(len(sets)), np.arange(len(sets))
    affordable = _affordable_refits(study)
    real_changes = None
    if isinstance(known, Refits) and not known.has_errors:
        real_changes, known = known.change, None
    if known is not None or len(sets) <= affordable:
        check.record(survey, everything, known if isinstance(known, Estimates) else check.refitted(sets, known), True)
        return survey

    quick = fit.refits_are_quick(sets) and study.covariance.is_quick(sets)
    # A warm refit shares work among all the sets; the closed forms go in batches, to bound the memory.
    in_one = quick and not fit.first_order_is_exact
    for part in [slice(None)] if in_one else slices(len(sets), fit.rank / 2):
        batch = sets.take(everything[part])
        without = check.refitted(batch, warm=True) if quick else check.screened(batch)
        if not quick and real_changes is not None:
            without = with_real_changes(fit, study.target, without, real_changes[part])
        check.record(survey, everything[part], without, quick)
    if quick and fit.first_order_is_exact:
        return survey

    near = np.flatnonzero(survey.nearness > (_NEAR_AFTER_A_WARM_REFIT if quick else _NEAR_ON_A_SCREEN))
    chosen = near[np.argsort(-survey.nearness[near], kind="stable")[:affordable]]
    if not quick and _cost_of_a_refit(study) <= _CHEAP_ROWS:
        chosen = np.union1d(chosen, np.argsort(-survey.largest_change)[:_LEADERS])
    if len(chosen):
        check.record(survey, chosen, check.refitted(sets.take(chosen)), True)
    return survey


def _cost_of_a_refit(study: Study) -> int:
    """In rows of a model with few variance parameters."""
    return study.fit.row_count * max(1, len(study.fit.summary.parameters) // _FEW_PARAMETERS)


def _affordable_refits(study: Study) -> int:
    return int(np.clip(_ROWS_TO_REFIT // _cost_of_a_refit(study), _FEWEST_REFITS, _MOST_REFITS))


def _joint_flips(study: Study, survey: _Survey, marked: dict[Deleted, Integers]) -> Iterator[tuple[Integers, Change]]:
    """The flips of the joint tests that were asked about, each with the units that go. `survey` is updated."""
    selection = study.selection
    for hypothesis in covered_terms(study):
        found, screened = flips_among(study, hypothesis, _affordable_refits(study))
        survey.refitted[screened], survey.flipping[list(found)] = False, True
        yield from ((selection.members[i], change) for i, changes in found.items() for change in changes)
        for deleted, units in marked.items():
            rows = selection.units.take(units).rows
            if len(units) < len(selection.units):
                yield from ((units, change) for change in flips_together(study, hypothesis, rows, deleted))


def _together(check: _Check, deleted: Deleted, units: Integers) -> Iterator[Change]:
    all_units = check.study.selection.units
    if len(units) < len(all_units):
        yield from check.changes(check.refitted(Sets.of_lists([all_units.take(units).rows])), deleted, None)


def _comparison(study: Study, units: Integers, change: Change) -> FollowUp | None:
    """How `fit` shows this deletion."""
    if len(units) > _MOST_IN_A_COMMAND or study.request.row_noun != "row":
        return None
    labels = tuple(study.selection.unit_labels[units].tolist())
    options = study.request.carried() | {"drop": labels}
    if change.is_joint:  # which has no estimate to exponentiate
        options = {name: value for name, value in options.items() if name != "exponentiate"} | {"joint": True}
    return FollowUp("fit", study.job.formula, options)
