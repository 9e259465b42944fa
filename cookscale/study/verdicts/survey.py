"""What deleting each set alone does to the conclusions: by a refit where that is affordable, else by a screen."""

import numpy as np

from cookscale.arrays import Booleans, Integers
from cookscale.inference.estimates import Estimates
from cookscale.influence.refitted import Refitted
from cookscale.models.core.refits import Refits
from cookscale.numerics.segments import slices
from cookscale.study.verdicts.answers import Change, Deleted, Growth
from cookscale.study.verdicts.changes import Judge, repeats

MOST_LISTED = 1_000  # flips
_NEAR_ON_A_SCREEN, _NEAR_AFTER_A_WARM_REFIT = 0.5, 0.9  # of the way to a flip
_MOST_NAMED = 10  # by a closing line


class Survey:
    """What is known of each of the S sets. A later record of a set replaces an earlier one."""

    def __init__(self, judge: Judge) -> None:
        self.judge, self.study, self.sets = judge, judge.study, judge.study.selection.sets
        count = len(self.sets)
        self.nearness = np.zeros(count)  # to a flip, which is at 1
        self.nearest = np.zeros(count, int)  # the coefficient that comes so near
        self.largest_change = np.zeros(count)  # in standard errors
        self.growth = np.zeros(count)  # the largest factor by which a standard error is multiplied
        self.growing = np.zeros(count, int)  # the coefficient whose error that is
        self.untested = np.zeros(count, bool)  # some coefficient has no test without it
        self.refitted = np.zeros(count, bool)
        self.joint_screened = np.zeros(count, bool)  # it was not refitted for some joint test
        self.flipped: dict[int, list[str]] = {}  # the terms, as a refit has shown
        self.lost: dict[int, list[str]] = {}  # the terms that have no estimate without it
        self.changes: dict[int, list[Change]] = {}  # the flips and the largest change of some sets

    def cover(self, known: Refits | Estimates | None) -> None:
        """Record every set. `known` are real refits of them all, if at hand."""
        everything = np.arange(len(self.sets))
        if isinstance(known, Estimates):
            self.record(everything, known, refitted=True)
        elif known and known.has_errors:
            self.refit(everything, known)
        else:
            self._refit_or_screen(known)

    def _refit_or_screen(self, known: Refits | None) -> None:
        study, sets, cost = self.study, self.sets, self.study.refit_cost
        errors_are_quick = len(sets) <= cost.few_seconds or study.inference.is_quick(sets)
        made = None if study.fit.traits.first_order_is_exact else study.refitted
        if errors_are_quick and not made:
            for index in self._batches():
                self.refit(index)
        elif errors_are_quick and made and made.is_whole and made.refits.has_errors:
            self.refit(np.arange(len(sets)), made.refits)
            if made.is_warm and cost.is_small:
                self.refit(self._near_a_flip(_NEAR_AFTER_A_WARM_REFIT)[: cost.searches])
        else:
            self._screen(known, made)

    def _screen(self, known: Refits | None, made: Refitted | None) -> None:
        """Screen all the sets, and refit those that come near a flip."""
        inference, sets, cost = self.study.inference, self.sets, self.study.refit_cost
        known = known or (made.refits if made and made.is_whole else None)
        for index in self._batches():
            without = inference.screened(sets.take(index), known.change[index] if known else None)
            self.record(index, without, refitted=False)
        if made and not made.is_whole and (len(made.index) <= cost.few_seconds or inference.is_quick(made.refits.sets)):
            self.refit(made.index, made.refits)
        near = self._screened(self._near_a_flip(_NEAR_ON_A_SCREEN))[: max(cost.searches, cost.refits_in(1))]
        self.refit(np.sort(near), warm=len(near) > cost.searches)

    def refit_named(self, marked: dict[Deleted, Integers]) -> Integers:
        """Refit the sets that the report names, so that it cannot deny a flip beside the set that makes it."""
        members, cost, named = self.study.selection.members, self.study.refit_cost, np.zeros(0, np.intp)
        places = self.study.listed(np.arange(len(members)))
        for deleted, units in marked.items():
            within = places[members.sum(~np.isin(members.rows, units) * 1)[places] == 0]
            most = max(cost.leaders, _MOST_NAMED * (deleted is Deleted.APART))
            named = np.union1d(named, within[np.argsort(-self.largest_change[within], kind="stable")[:most]])
        self.refit(self._screened(named))
        for _ in range(cost.leaders):  # a refit can put another set in the lead
            self.refit(self._screened(np.unique([self.largest_change.argmax(), self.growth.argmax()])))
        return named

    def largest_growth(self) -> Growth | None:
        """Among the sets that were refitted."""
        shown = np.where(self.refitted, self.growth, 0)
        if not shown[most := int(shown.argmax())]:
            return None
        return Growth(self.label(most), self.judge.terms[self.growing[most]], float(shown[most]))

    def label(self, place: int) -> object:
        return self.study.selection.labels[[place]].tolist()[0]

    def _batches(self) -> list[Integers]:
        """They bound the memory."""
        everything = np.arange(len(self.sets))
        return [everything[part] for part in slices(len(self.sets), self.study.fit.rank / 2)]

    def _screened(self, index: Integers) -> Integers:
        return index[~self.refitted[index]]

    def _near_a_flip(self, least: float) -> Integers:
        """The nearest first, but one for each term before a second for any."""
        near = np.flatnonzero(self.nearness > least)
        near = near[np.argsort(-self.nearness[near], kind="stable")]
        return near[np.argsort(repeats(self.judge.model_terms[j] for j in self.nearest[near]), kind="stable")]

    def refit(self, index: Integers, refits: Refits | None = None, warm: bool = False) -> None:
        """Record the sets `index`, which are refitted unless that is at hand."""
        if len(index):
            refits = refits or self.judge.refit(self.sets.take(index), warm)
            self.record(index, self.judge.tested(refits), refitted=True, refits=refits)

    def record(self, index: Integers, without: Estimates, refitted: bool, refits: Refits | None = None) -> None:
        judge, full, judged = self.judge, self.judge.full, self.judge.judged
        flipping = np.logical_or(*judge.flips(without))
        nearness = np.where(judge.can_flip, np.nan_to_num(full.progress(without, judge.alpha)), 0)
        growth = np.nan_to_num(without.std_error / full.std_error) * judged
        self.nearness[index], self.nearest[index] = nearness.max(axis=1), nearness.argmax(axis=1)
        self.growth[index], self.growing[index] = growth.max(axis=1), growth.argmax(axis=1)
        self.largest_change[index] = judge.sizes(without).max(axis=1)
        self.untested[index] = np.isnan(without.std_error[:, judged]).any(axis=1)
        self.refitted[index] = refitted
        self._note_terms(self.flipped, index, flipping & refitted)
        self._note_terms(self.lost, index, judge.lost(without, refits))
        self._keep_changes(index, without, flipping)

    def _note_terms(self, by_set: dict[int, list[str]], index: Integers, chosen: Booleans) -> None:
        for i in index[np.isin(index, list(by_set))].tolist():
            del by_set[i]
        for i in np.flatnonzero(chosen.any(axis=1)):
            by_set[int(index[i])] = self.judge.named(chosen[i])

    def _keep_changes(self, index: Integers, without: Estimates, flipping: Booleans) -> None:
        """Of the worst flips, of the largest change, and of the sets whose changes were kept before."""
        moves = np.where(flipping, np.abs(without.statistic - self.judge.full.statistic), 0)
        moved = moves.max(axis=1)
        worst = np.flatnonzero(moved)[np.argsort(-moved[moved != 0], kind="stable")[:MOST_LISTED]]
        worst = np.union1d(worst, moves.argmax(axis=0)[flipping.any(axis=0)])  # so that no term goes unlisted
        largest, kept = int(self.largest_change[index].argmax()), np.flatnonzero(np.isin(index, list(self.changes)))
        for i in {*worst.tolist(), largest, *kept}:
            self.changes[int(index[i])] = self.judge.changes(without[[i]], Deleted.ONE_SET, self.label(index[i]))
