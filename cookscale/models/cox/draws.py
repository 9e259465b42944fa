"""The bootstrap of a Cox model: event times from the fitted hazard, and censoring from its Kaplan-Meier estimate."""

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers, take_rows
from cookscale.limits import require_memory
from cookscale.models.core.capabilities import Simulator
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.cox.risk_sets import RiskSets, SurvivalTimes
from cookscale.models.cox.subjects import Subjects
from cookscale.numerics.matrices import inverse_root, nearest_orthonormal, solve_positive, solve_stacked
from cookscale.numerics.segments import Sets, slices

_CERTAIN = 40.0  # a step of the cumulative hazard that nobody survives
_NEVER = 1e30  # an amount of hazard that nobody meets
_SPARE_SLOTS = 3  # standard deviations of a spell's number of events
_MOST_EVENTS = 3  # times as many as any subject has had
_FLOATS_FOR_EACH = 6  # of a draw's rows and columns, so that a batch stays in the cache


class _Hazard:
    """A cumulative hazard in each stratum, with these steps at these ascending times."""

    def __init__(self, times: Floats, strata: Integers, steps: Floats, rows: SurvivalTimes) -> None:
        # A last step in no stratum stands for a time that never comes.
        self.times, self.steps, self._strata = np.append(times, np.inf), np.append(steps, 1), np.append(strata, -1)
        self._cumulative = pd.Series(self.steps).groupby(self._strata).cumsum().to_numpy()
        self._row_strata = rows.strata
        self._first = np.searchsorted(times, rows.start, side="right")
        self._at_start = np.where(self._strata[self._first - 1] == rows.strata, self._cumulative[self._first - 1], 0)

    def met_by(self, times: Floats) -> Floats:
        """The hazard that each row (D, n) has met since its start, up to and at these times."""
        step = np.searchsorted(self.times, times, side="right") - 1
        return np.where(self._strata[step] == self._row_strata, self._cumulative[step], 0) - self._at_start

    def reached(self, amounts: Floats, rows: Integers | slice = slice(None)) -> tuple[Integers, Floats]:
        """The step in which each row (D, n) has met this much hazard since its start, and the fraction of it left."""
        goal, strata, never = self._at_start[rows] + amounts, self._row_strata[rows], len(self.times) - 1
        if strata.any():  # complex numbers sort by their real parts first
            step = np.searchsorted((self._strata + 1j * self._cumulative)[:-1], strata + 1j * goal)
        else:
            step = np.searchsorted(self._cumulative[:-1], goal)
        step = np.maximum(step, self._first[rows])
        step[self._strata[step] != strata] = never
        return step, np.clip((self._cumulative[step] - goal) / self.steps[step], 0, 1)


class SurvivalLaw:
    """The law of new follow-up for the same subjects, each from its own start.

    A subject goes through its spells, and stays in the last, until it is censored or has an event that cannot recur.
    A draw has one *slot* for each spell, or with recurrent events several, and gives those that it leaves unused no
    weight. `likelihood` is of the data's rows, with a design that holds for a row at any time.
    """

    def __init__(self, rows: SurvivalTimes, subjects: Subjects, likelihood: PartialLikelihood) -> None:
        self.subjects, self.likelihood, sets = subjects, likelihood, likelihood.risk_sets
        first, last, self._continues = subjects.first_rows, subjects.last_rows, subjects.continues
        self._spells = spells = take_rows(rows, first, stop=rows.stop[last], event=rows.event[last])
        opening, steps = sets.events[sets.tie_starts], np.bincount(sets.tie, likelihood.hazard)
        self._events = _Hazard(rows.stop[opening], rows.strata[opening], steps, spells)
        self._is_tied = np.append(sets.tie_sizes > 1, True)
        self._relative_risk, self._weights = likelihood.relative_risk[first], sets.weights[first]
        ends_with_event = spells.event & (not subjects.recurrent)
        self._censoring = _censoring(spells, ends_with_event, ~(ends_with_event | self._continues), self._weights)
        latest = pd.Series(spells.stop).groupby(spells.strata).transform("max").to_numpy()
        self._ends: Floats = np.where(self._continues, spells.stop, latest)
        self._exposure = self._relative_risk * self._events.met_by(self._ends)

        room = np.ones(len(first), np.intp)
        if subjects.recurrent:
            expected = np.minimum(
                self._exposure, _MOST_EVENTS * subjects.rows.sum(rows.event[subjects.rows.rows] * 1).max()
            )
            room += 1 + np.ceil(expected + _SPARE_SLOTS * np.sqrt(expected)).astype(np.intp)
        self._spell_of_slot = np.repeat(np.arange(len(first)), room)
        self.slot_rows: Integers = first[self._spell_of_slot]  # a row of the data that each slot is like

    def event_quantiles(self, count: int) -> tuple[Integers, Floats]:
        """For expectations over each spell's events: ties (count, m), and the number of events that each stands for.

        They cut into equal parts the events to expect before the spell's end. Censoring takes its part of each.
        """
        parts, leaving = (np.arange(count)[:, None] + 0.5) / count, self._censoring.met_by(self._ends)
        if self.subjects.recurrent:
            events, amounts = self._exposure, self._exposure * parts
        else:
            events, leaving = -np.expm1(-self._exposure), leaving + self._exposure
            amounts = -np.log1p(-events * parts)
        tie = self._events.reached(amounts / self._relative_risk)[0]
        happens = tie < len(self._is_tied) - 1
        censoring = self._censoring.met_by(np.where(happens, self._events.times[tie] - 0.5, self._spells.start))
        earlier = _sums_before(np.minimum(leaving, _CERTAIN), self.subjects.of_spell)
        return tie * happens, happens * np.exp(-censoring - earlier) * events / count

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats, Booleans, Floats]:
        """The slots' starts, stops, events and weights, each broadcasting to (D, slots)."""
        spell, start, weights = self._spell_of_slot, self._spells.start, self._weights
        amounts = rng.standard_exponential((count, len(spell)))
        if self.subjects.recurrent:
            amounts += _sums_before(amounts, spell)
            amounts[:, np.diff(spell, append=-1) != 0] = _NEVER  # a spell's last slot sees it to its end
        step, left = self._events.reached(amounts / self._relative_risk[spell], spell)
        # Draws are tied only where the data are. Elsewhere they spread over a moment just before the time.
        event_time = self._events.times[step] - np.where(self._is_tied[step], 0, left / 2)
        censored_at = self._censoring.times[self._censoring.reached(rng.standard_exponential((count, len(start))))[0]]
        limit = np.minimum(censored_at, self._ends)[:, spell]
        stop, event = np.minimum(event_time, limit), event_time <= limit

        if self._continues.any():
            is_last = (censored_at <= self._ends) | (False if self.subjects.recurrent else event)
            weights = weights * (_sums_before(is_last, self.subjects.of_spell) == 0)
        if self.subjects.recurrent:
            start = np.where(np.diff(spell, prepend=-1) > 0, start[spell], np.roll(stop, 1, axis=1))
            weights = weights[..., spell] * (start < stop)
        return start, stop, event, weights


def _sums_before(values: np.ndarray, runs: Integers) -> Floats:
    """Along the last axis, the sum of the earlier values of the same run. `runs` is ascending."""
    before = np.cumsum(values, axis=-1) - values
    return before - before[..., np.searchsorted(runs, runs)]


def _censoring(spells: SurvivalTimes, event: Booleans, censored: Booleans, weights: Floats) -> _Hazard:
    """Kaplan and Meier's estimate. An event comes before a censoring at the same time."""
    sets = RiskSets(spells.start, np.ceil(spells.stop) - event / 2, censored, weights)
    opening = sets.tie_starts
    chance = (sets.term_weights[opening] * sets.tie_sizes) / sets.spans.over_rows(weights[None])[0, opening]
    steps = -np.log(np.maximum(1 - chance, np.exp(-_CERTAIN)))
    return _Hazard(sets.times[opening], spells.strata[sets.events[opening]], steps, spells)


def places_of(sets: Sets, like: Integers) -> Sets:
    """The same sets, as places in `like`, which names a row of the data for each spell or slot."""
    return Sets.of_codes(like, int(sets.rows.max()) + 1).unions(sets)


def projected_simulator(law: SurvivalLaw, sets: Sets, target: Floats) -> Simulator:
    """Each draw has risk sets of its own, and so its own F and s. Its scores are projected, to f − s F⁻¹ Σ f."""
    from scipy import sparse

    design, predictor = law.likelihood.design[law.slot_rows], law.likelihood.predictor[law.slot_rows]
    (row_count, rank), sets = design.shape, places_of(sets, law.slot_rows)

    require_memory(3.0 * row_count * rank**2, f"The bootstrap of a Cox model of {rank:,} coefficients")
    is_each_row = len(sets) == row_count and np.array_equal(sets.rows, np.arange(row_count))
    members = sparse.csr_array((np.ones(len(sets.rows)), sets.rows, sets.starts), shape=(len(sets), row_count))

    def totals(of_rows: Floats, part: slice) -> Floats:
        """Sums over some of the sets, along the last axis."""
        if is_each_row:
            return of_rows[..., part]
        return np.ascontiguousarray((members[part] @ of_rows.reshape(-1, row_count).T).T).reshape(
            *of_rows.shape[:-1], -1
        )

    def changes(start: Floats, stop: Floats, event: Booleans, weights: Floats) -> Floats:
        count = len(stop)
        risk_sets = RiskSets(start, stop, event, weights, law.likelihood.risk_sets.breslow)
        drawn = PartialLikelihood(risk_sets, design, predictor)
        total_step = solve_positive(drawn.information, drawn.score)
        # The target's axes in each draw's standard coordinates.
        root = inverse_root(drawn.information)
        usable = np.isfinite(root).all(axis=(1, 2))
        axes = np.full((count, *target.shape), np.nan)
        axes[usable] = drawn.information[usable] @ root[usable].mT @ nearest_orthonormal(root[usable] @ target)
        information = drawn.information_of(Sets.of_rows(count * row_count)).transpose(1, 2, 0)
        information = information.reshape(rank, rank, count, row_count)
        score = drawn.row_scores.reshape(rank, count, row_count) - np.einsum("ijdn,dj->idn", information, total_step)
        found = np.empty((count, len(sets), target.shape[1]))
        for part in slices(len(sets), count * rank**2):
            rest = drawn.information.transpose(1, 2, 0)[..., None] - totals(information, part)
            found[:, part] = solve_stacked(rest, totals(score, part)).transpose(1, 2, 0) @ axes
        return found

    def simulate(rng: np.random.Generator, count: int) -> Floats:
        batches = slices(count, _FLOATS_FOR_EACH * row_count * (rank + 5))
        found = np.concatenate([changes(*law.draw(rng, part.stop - part.start)) for part in batches])
        return found.transpose(1, 2, 0)[:, :, None, :]

    return simulate
