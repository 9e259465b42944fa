"""The bootstrap of a Cox model: event times from the fitted hazard, and censoring from its Kaplan-Meier estimate."""

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.limits import require_memory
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
        self._first = np.searchsorted(times, rows.start, side="right")
        self._at_start = np.where(self._strata[self._first - 1] == rows.strata, self._cumulative[self._first - 1], 0)

    def met_by(self, times: Floats) -> Floats:
        """The hazard that each row (D, n) has met since its start, up to and at these times."""
        step = np.searchsorted(self.times, times, side="right") - 1
        return np.where(self._strata[step] == self._row_strata, self._cumulative[step], 0) - self._at_start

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

    def event_quantiles(self, count: int) -> tuple[Integers, Floats]:
        """For expectations over each row's event: ties (count, n), and the chance that each stands for.

        They cut into equal parts the chance of an event before the stratum's end. Censoring takes its part of each.
        """
        chance = -np.expm1(-self._relative_risk * self._events.met_by(self._last))
        amounts = -np.log1p(-chance * (np.arange(count)[:, None] + 0.5) / count)
        tie = self._events.reached(amounts / self._relative_risk)[0]
        happens = tie < len(self._is_tied) - 1
        uncensored = np.exp(-self._censoring.met_by(np.where(happens, self._events.times[tie] - 0.5, self.rows.start)))
        return tie * happens, happens * uncensored * chance / count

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
    from scipy import sparse

    (row_count, rank), weights = fitted.design.shape, fitted.risk_sets.weights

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

    def changes(stop: Floats, event: Booleans) -> Floats:
        count = len(stop)
        drawn = PartialLikelihood(RiskSets(law.rows.start, stop, event, weights), fitted.design, fitted.predictor)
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
            found[:, part] = _solve_stacked(rest, totals(score, part)).transpose(1, 2, 0) @ axes
        return found

    def simulate(rng: np.random.Generator, count: int) -> Floats:
        batches = slices(count, _FLOATS_FOR_EACH * row_count * (rank + 5))
        found = np.concatenate([changes(*law.draw(rng, part.stop - part.start)) for part in batches])
        return found.transpose(1, 2, 0)[:, :, None, :]

    return simulate


def _solve_stacked(matrices: Floats, vectors: Floats) -> Floats:
    """Solve positive definite systems (p, p, ...) for (p, ...), overwriting both. NaN marks one that is singular."""
    rank = len(vectors)
    for j in range(rank):
        matrices[j, j][~(matrices[j, j] > 0)] = np.nan
        for i in range(j + 1, rank):
            factor = matrices[j, i] / matrices[j, j]
            matrices[i, i:] -= factor * matrices[j, i:]
            vectors[i] -= factor * vectors[j]
    for j in reversed(range(rank)):
        vectors[j] = (vectors[j] - (matrices[j, j + 1 :] * vectors[j + 1 :]).sum(axis=0)) / matrices[j, j]
    return vectors
