"""Search, refit without the sets that stand furthest apart, and search the rest again, for as long as that is needed.

One round is enough where deletion is exact and the sets' information adds up. Elsewhere a gross outlier distorts what
the fit says of the others: it bends a generalized model, and makes its neighbours in a mixed model look odd. So a
round names only the most extreme, and leaves the others to be judged by a fit without those.
"""

from dataclasses import dataclass, field

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.coding import Measured
from cookscale.influence.outliers.chance import Chance, Observed
from cookscale.influence.outliers.effort import Budget
from cookscale.influence.outliers.overwhelming import RealTest, bending_sets, real_test, swamping_sets, worst_fitted_set
from cookscale.influence.outliers.result import Apart, Reason, Remark
from cookscale.influence.outliers.search import Standing, effort_of, search, standing
from cookscale.influence.outliers.stage import Stage
from cookscale.models.core.capabilities import Simulates, binary_rows, deletion_of, uncut_row_count
from cookscale.models.core.fit import directions_of
from cookscale.models.core.kinds import Deletion
from cookscale.numerics.segments import Sets

_LEADING = 0.6  # of the largest statistic: a set below that may only be an echo of the largest
_BEYOND_THE_DIGITS = 1e6  # a statistic so large leaves too few digits for the others
_LEADING_IN_DIGITS = 1e-3  # of such a statistic
_FEWEST_UNTIED, _UNTIED_PART = 4, 0.1  # so many sets off an exact fit are the data's own variation
_THINNED = 2  # the growth of a standard error
_BENT_FAR = 30  # standard errors
_NO_SETS = np.zeros(0, np.intp)


def stand_apart(measured: Measured, sets: Sets, alpha: float, seed: int, budget: Budget = Budget.THOROUGH) -> Apart:
    """Find the sets that stand apart from the others on what is measured, with a chance `alpha` of any false alarm."""
    fit = measured.full
    shape = (len(sets), len(measured.target.names) * fit.response_count)
    if np.bincount(sets.rows).max() > 1:
        return Apart.blank(*shape, Reason.OVERLAPPING_SETS)
    if sets.sizes.max() == 1 and binary_rows(fit)[sets.rows].mean() > 0.5:
        return Apart.blank(*shape, Reason.BINARY_ROWS)
    first = Stage.first(measured, sets)
    rounds = _Rounds(Apart.blank(*shape), alpha, budget, seed, budget.refits(fit))
    stage = rounds.without_overwhelming_sets(first)
    if not stage.questions:
        return Apart.blank(*shape, Reason.TOO_FEW_SETS if len(stage.terms) else Reason.NO_SHARED_COEFFICIENT)
    rounds.run(stage)
    rounds.judge_extreme_values_again(first)
    return rounds.found


def _is_exact(stage: Stage) -> bool:
    """Whether the sets' contributions give the fit without any of them, if the variance parameters are held."""
    is_linear = deletion_of(stage.fit, stage.sets) in (Deletion.EXACT, Deletion.VARIANCES_HELD)
    return is_linear and stage.fit.traits.normal_errors and stage.parts.adds_up


def _shape_is_estimated(stage: Stage) -> bool:
    """Whether the skewness of the draws rests on a dispersion, or a like parameter, that one extreme set decides."""
    return stage.fit.scale.is_estimated or (stage.single_rows and bool(stage.fit.summary.parameters))


def _is_tied(stage: Stage, apart: Booleans) -> bool:
    """Whether many sets stand apart only because the rest fit exactly, as where most responses are 0."""
    are_many = apart.sum() >= max(_FEWEST_UNTIED, _UNTIED_PART * len(apart))
    return bool(are_many) and stage.without(np.flatnonzero(apart)) is None


def _took_a_rare_outcome(stage: Stage, rest: Stage) -> bool:
    """Whether many sets went, and took most of what is known of a coefficient. The `rest` are then too much alike."""
    if len(stage.sets) - len(rest.sets) < _FEWEST_UNTIED:
        return False
    combinations = stage.free.combinations
    errors = np.linalg.norm(directions_of(rest.fit, rest.subfit.restate(combinations)), axis=0)
    return bool((errors > _THINNED * stage.free.target.lengths)[rest.subfit.can_estimate(combinations)].any())


def _leading(result: Standing, among: Booleans, part: float) -> Booleans:
    """Those whose statistic is at least this part of the largest."""
    statistics = np.where(among, np.nan_to_num(result.statistic), -1)
    return statistics >= part * statistics.max()


@dataclass
class _Rounds:
    found: Apart
    alpha: float
    budget: Budget
    seed: int
    refits_left: int
    chance: Chance | None = None
    _last_refit: tuple[Integers, Stage | None] | None = field(default=None, repr=False)

    def run(self, stage: Stage) -> None:
        found, terms = self.found, len(stage.measured.target.names)
        for response, place in stage.questions:
            found.searched[response * terms + stage.covered(place)] = True
        most_aside = max(question.most_aside for question in stage.questions.values())
        following: Stage | None = stage
        while following is not None:
            stage = following
            following = self._round(stage, most_aside)
            if following is not None:
                most_aside -= len(stage.sets) - len(following.sets)
                following = self.without_overwhelming_sets(following)
        found.note[np.isnan(found.statistic) & ~found.flagged & (found.note == Remark.NONE)] = Remark.NO_BEARING
        if np.array_equal(stage.origin, np.flatnonzero(~found.flagged)):
            found.core_fit = stage.subfit

    def _round(self, stage: Stage, most_aside: int) -> Stage | None:
        """Judge the stage's sets, and give the next stage if some of them must be judged again."""
        if not stage.questions:
            return None
        effort = effort_of(stage, self.budget)
        if effort.is_cut_short:
            self.found.reason = Reason.LARGE_MODEL
        # The sets that earlier rounds named count towards K, but one more can always be tested.
        p_adjusted = search(stage, max(most_aside, 1), self.alpha, effort, self.seed)
        far, by_chance = p_adjusted <= self.alpha, np.zeros(len(p_adjusted), bool)
        result = standing(stage, far)
        if far.any() and isinstance(stage.fit, Simulates) and not stage.fit.traits.normal_errors:
            p_adjusted[far] = np.maximum(p_adjusted[far], self._by_chance(stage, far, result))
            by_chance = _leading(result, far, _LEADING) & (p_adjusted > self.alpha)
            if (p_adjusted[far] > self.alpha).any():
                result = standing(stage, p_adjusted <= self.alpha)
        self._record(stage, result, p_adjusted, by_chance)
        apart, is_exact = p_adjusted <= self.alpha, _is_exact(stage)
        if not apart.any() or (is_exact and not (result.statistic > _BEYOND_THE_DIGITS).any()):
            return None
        if is_exact and most_aside > 1 and _is_tied(stage, apart):
            return self._round(stage, most_aside=min(most_aside, int(apart.sum())) // 3)
        leading = np.flatnonzero(_leading(result, apart, _LEADING_IN_DIGITS if is_exact else _LEADING))
        echoes = stage.origin[np.setdiff1d(np.flatnonzero(apart), leading)]
        following = self._refit(stage, leading) if most_aside > 0 else None
        if following is None or not following.questions:
            self._withdraw(echoes)
            return None
        if not is_exact:
            following = self._without_the_causes(stage, following, leading)
        self._withdraw(np.setdiff1d(echoes, following.origin))  # the refit has separated them
        self.found.flagged[following.origin] = False
        return following

    def _withdraw(self, echoes: Integers) -> None:
        """Sets that only a refit without the leading ones could judge are not named."""
        if len(echoes):
            found = self.found
            found.flagged[echoes], found.p_adjusted[echoes], found.note[echoes] = False, np.nan, Remark.OVERSHADOWED
            found.reason = Reason.UNCONFIRMED

    def _without_the_causes(self, stage: Stage, rest: Stage, leading: Integers) -> Stage:
        """If the `leading` sets bent the fit far, some may be among them only because the others did."""
        if not 1 < len(leading) <= self.refits_left or real_test(stage, rest).statistic < _BENT_FAR:
            return rest
        tests = self._tests_by_refits(stage, rest, leading)
        causes = np.array([test.p_adjusted <= self.alpha for test in tests])
        return (stage.without(leading[causes]) if causes.any() and not causes.all() else None) or rest

    def _record(self, stage: Stage, result: Standing, p_adjusted: Floats, by_chance: Booleans) -> None:
        found, index = self.found, stage.origin
        found.term[index], found.statistic[index] = result.term, result.statistic
        found.df[index], found.tests[index] = result.df, result.tests
        found.flagged[index] = p_adjusted <= self.alpha
        unjudged = np.isnan(result.statistic) & ~found.flagged[index]
        found.p_adjusted[index] = np.where(unjudged, np.nan, p_adjusted)
        needed = (stage.parts.private_counts > 0) & stage.single_rows
        needed[stage.parts.members] |= np.any([question.counted for question in stage.questions.values()], axis=0)
        found.note[index] = np.select(
            [unjudged & needed, unjudged, by_chance], [Remark.INDISPENSABLE, Remark.NO_BEARING, Remark.WITHIN_THE_MODEL]
        )

    def _refit(self, stage: Stage, gone: Integers) -> Stage | None:
        """The stage without some sets, if that can be fitted and afforded."""
        rest = np.delete(stage.origin, gone)
        if self._last_refit is None or not np.array_equal(self._last_refit[0], rest):
            if self.refits_left <= 0 and self.budget is Budget.BRIEF:
                return None
            self.refits_left = max(self.refits_left - 1, 0)
            self._last_refit = (rest, stage.without(gone))
        return self._last_refit[1]

    def _by_chance(self, stage: Stage, far: Booleans, result: Standing) -> Floats:
        """For each set that is `far` from the others, the chance of one so far under the model's distribution."""
        leading = _leading(result, far, _LEADING)
        rest = self._refit(stage, np.flatnonzero(leading))
        rest = rest if rest and rest.questions and not _took_a_rare_outcome(stage, rest) else None
        observed = Observed.of(stage, rest, far, leading, result)
        draws = self.budget.draws(uncut_row_count(stage.fit))
        self.chance = self.chance or Chance(rest or stage, draws, np.random.default_rng(self.seed))
        if not self.chance.is_far_beyond(observed.scores[leading[far]]):
            # A close call. Without its largest rows a fit has too small a dispersion, and so too short a tail.
            source = stage if rest is None or _shape_is_estimated(stage) else rest
            source = source.in_natural_order() if self.refits_left > 0 else source
            self.chance = Chance(source, draws, np.random.default_rng(self.seed))
        p_values = self.chance.p_values(observed, self.alpha)
        self.found.simulated_cutoff[stage.origin] = self.chance.cutoffs(observed, self.alpha)
        return p_values

    def without_overwhelming_sets(self, stage: Stage) -> Stage:
        """Judge by real refits the sets that overwhelm the fit, and give the stage that is left."""
        while True:
            bending = _NO_SETS if _is_exact(stage) else bending_sets(stage)
            if core := self._without_a_hidden_cause(stage, bending):
                stage, bending = core, _NO_SETS
            is_too_wide = bool(stage.questions) and not effort_of(stage, self.budget).starts
            suspects = swamping_sets(stage, jointly=not is_too_wide)
            is_swamped = len(suspects) > 0
            if not is_swamped:
                suspects = bending[: max(self.refits_left, 0)]
            if not len(suspects) or (core := stage.without(suspects)) is None or not core.questions:
                return stage
            self.refits_left -= 1
            apart = self._judge_by_refits(stage, core, suspects)
            if is_swamped:
                self.found.note[stage.origin[suspects]] = Remark.EXTREME_VALUE
            elif not apart.all():
                return (stage.without(suspects[apart]) if apart.any() else None) or stage
            stage = core

    def _without_a_hidden_cause(self, stage: Stage, bending: Integers) -> Stage | None:
        """A huge count hides in its own level's absorbed effect, and then it is the other rows that bend the fit."""
        if self.refits_left <= 0 or not len(bending):
            return None
        cause = worst_fitted_set(stage)
        if cause[0] in bending or not (core := stage.without(cause)) or not core.questions or len(bending_sets(core)):
            return None
        self.refits_left -= 1
        return core if self._judge_by_refits(stage, core, cause).all() else None

    def judge_extreme_values_again(self, first: Stage) -> None:
        """They were judged before the search, by a core whose spread its outliers inflated."""
        found = self.found
        doubtful = (found.note == Remark.EXTREME_VALUE) & ~found.flagged
        if not (doubtful.any() and found.flagged.any()) or not (joined := first.without(np.flatnonzero(found.flagged))):
            return
        suspects = np.flatnonzero(doubtful[joined.origin])
        if (core := joined.without(suspects)) and core.questions:
            self._judge_by_refits(joined, core, suspects)

    def _judge_by_refits(self, stage: Stage, core: Stage, suspects: Integers) -> Booleans:
        found, index = self.found, stage.origin[suspects]
        for i, test in zip(index, self._tests_by_refits(stage, core, suspects), strict=True):
            found.term[i], found.statistic[i], found.df[i], found.tests[i], found.p_adjusted[i] = test
        found.flagged[index] = found.p_adjusted[index] <= self.alpha
        return found.flagged[index]

    def _tests_by_refits(self, stage: Stage, core: Stage, suspects: Integers) -> list[RealTest]:
        """Let each suspect join the core alone; or, if there are too many, all at once."""
        if not 1 < len(suspects) <= self.refits_left + 1:
            return [real_test(stage, core)] * len(suspects)
        self.refits_left -= len(suspects)
        joined = (stage.without(suspects[suspects != i]) for i in suspects)
        # A suspect that is separated without the other suspects adds nothing to the core.
        return [real_test(each if each and len(each.sets) > len(core.sets) else stage, core) for each in joined]
