"""The bootstrap of a Cox model: event times from the fitted hazard, and censoring from its Kaplan-Meier estimate."""

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.cox.risk_sets import FollowUp, RiskSets
from cookscale.models.fit import Simulator
from cookscale.numerics.matrices import inverse_root, nearest_orthonormal, solve_positive
from cookscale.numerics.segments import Sets, slices

_CERTAIN = 40.0  # a step of the cumulative hazard that nobody survives
_FLOATS_FOR_EACH = 6  # of a draw's rows and columns, so that a batch stays in the cache


class _Hazard:
    """A cumulative hazard in each stratum, with these steps at these ascending times."""

    def __init__(self, times: Floats, strata: Integers, steps: Floats, rows: FollowUp) -> None:
        # A last step in no stratum stands for a time that never comes.
        self.times, self.steps, self._strata = np.append(times, np.inf), np.append(steps, 1), np.append(strata, -1)
        self._cumulative = pd.Series(self.steps).groupby(self._strata).cumsum().to_numpy()
        self._row_strata = rows.strata
        before = np.searchsorted(times, rows.start, side="right") - 1
        self._at_start = np.where(self._strata[before] == rows.strata, self._cumulative[before], 0)
        self._first = before + 1

    def reached(self, amounts: Floats) -> tuple[Integers, Floats]:
        """The step in which each row (D, n) has met this much hazard since its start, and the fraction of it left."""
        goal, never = self._at_start + amounts, len(self.times) - 1
        if self._row_strata.any():  # complex numbers sort by their real parts first
            step = np.searchsorted((self._strata + 1j * self._cumulative)[:-1], self._row_strata + 1j * goal)
        else:
            step = np.searchsorted(self._cumulative[:-1], goal)
        step = np.maximum(step, self._first)
        step[self._strata[step] != self._row_strata] = never
        return step, np.clip((self._cumulative[step] - goal) / self.steps[step], 0, 1)


class SurvivalLaw:
    """The law of new follow-up for the same rows, each from its own start."""

    def __init__(self, rows: FollowUp, likelihood: PartialLikelihood) -> None:
        self.rows, sets = rows, likelihood.risk_sets
        opening = sets.events[sets.tie_starts]
        self._events = _Hazard(rows.stop[opening], rows.strata[opening], np.bincount(sets.tie, likelihood.hazard), rows)
        self._is_tied = np.append(sets.tie_sizes > 1, True)
        self._relative_risk = likelihood.relative_risk
        self._censoring = _censoring(rows, sets.weights)
        self._last: Floats = pd.Series(rows.stop).groupby(rows.strata).transform("max").to_numpy()

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Booleans]:
        """The stops and the events, each (D, n)."""
        amounts = rng.standard_exponential((2, count, len(self._last)))
        step, left = self._events.reached(amounts[0] / self._relative_risk)
        # Draws are tied only where the data are. Elsewhere they spread over a moment just before the time.
        event_time = self._events.times[step] - np.where(self._is_tied[step], 0, left / 2)
        censored_at = np.minimum(self._censoring.times[self._censoring.reached(amounts[1])[0]], self._last)
        return np.minimum(event_time, censored_at), event_time <= censored_at


def _censoring(rows: FollowUp, weights: Floats) -> _Hazard:
    """Kaplan and Meier's estimate. An event comes before a censoring at the same time."""
    sets = RiskSets(
        rows.start, np.where(rows.event, np.ceil(rows.stop) - 0.5, np.ceil(rows.stop)), ~rows.event, weights
    )
    opening = sets.tie_starts
    chance = (sets.term_weights[opening] * sets.tie_sizes) / sets.spans.over_rows(weights[None])[0, opening]
    steps = -np.log(np.maximum(1 - chance, np.exp(-_CERTAIN)))
    return _Hazard(sets.times[opening], rows.strata[sets.events[opening]], steps, rows)


def projected_simulator(law: SurvivalLaw, fitted: PartialLikelihood, sets: Sets, target: Floats) -> Simulator:
    """Each draw has risk sets of its own, and so its own F and s. Its scores are projected, to f − s F⁻¹ Σ f."""
    (row_count, rank), weights = fitted.design.shape, fitted.risk_sets.weights

    def changes(stop: Floats, event: Booleans) -> Floats:
        count = len(stop)
        drawn = PartialLikelihood(RiskSets(law.rows.start, stop, event, weights), fitted.design, fitted.predictor)
        total_step = solve_positive(drawn.information, drawn.score)
        # The target's axes in each draw's standard coordinates.
        root = inverse_root(drawn.information)
        usable = np.isfinite(root).all(axis=(1, 2))
        axes = np.full((count, *target.shape), np.nan)
        axes[usable] = drawn.information[usable] @ root[usable].mT @ nearest_orthonormal(root[usable] @ target)
        found = np.empty((count, len(sets), target.shape[1]))
        for index, chunk in sets.chunks(count * rank, count * rank**2 / 4):
            stacked = chunk.tiled(count, row_count)
            information = drawn.information_of(stacked).reshape(count, -1, rank, rank)
            score = stacked.sum(drawn.row_scores.T[stacked.rows]).reshape(count, -1, rank)
            score -= np.einsum("dsij,dj->dsi", information, total_step)
            rest = (drawn.information[:, None] - information).reshape(-1, rank, rank)
            found[:, index] = solve_positive(rest, score.reshape(-1, rank)).reshape(score.shape) @ axes
        return found

    def simulate(rng: np.random.Generator, count: int) -> Floats:
        batches = slices(count, _FLOATS_FOR_EACH * row_count * (rank + 5))
        found = np.concatenate([changes(*law.draw(rng, part.stop - part.start)) for part in batches])
        return found.transpose(1, 2, 0)[:, :, None, :]

    return simulate
