"""Exact deletion for models with variance parameters: work that the sets share, then real refits for the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers, Texts
from cookscale.models.core.contributions import remaining_axes
from cookscale.models.core.kinds import Failure
from cookscale.numerics.optimize import FAR_FALL, Curvature, Objective, Optimum, best_of, dips, minimize, typical_size
from cookscale.numerics.segments import Sets
from cookscale.numerics.stencil import STORED_FLOATS, Minima, minimize_each, points_needed
from cookscale.numerics.workers import Workers

_FEW_SETS = 20  # with so few, most deletions move too far for a polynomial
_FEW_ROWS, _MODEST_ROWS = 100, 1_000
_FLAT = 1e-4  # a curvature that says nothing about a parameter


def warm_minimum(
    objective: Objective,
    start: Optimum,
    singular: bool,
    fresh_point: Callable[[], Floats | None],
    own_search: Callable[[], Optimum],
    is_extreme: Callable[[Floats], bool] = lambda point: False,
    curvature: Curvature | None = None,
) -> Optimum:
    """From the full fit, and from afresh too where that may have led astray.

    `fresh_point` is where a fresh fit of the rows ends, so that this never ends higher. Where such a fit is
    refused, as for a variance that the rows cannot identify, `own_search` stands in for it.
    """

    def search() -> Optimum:
        point = fresh_point()
        found = None if point is None else minimize(objective, point, is_extreme=is_extreme, curvature=curvature)
        return found if found and found.converged else own_search()

    first = objective(start.point)

    def remembered(point: Floats) -> tuple[float, Floats]:
        return first if point is start.point else objective(point)

    warm = minimize(remembered, start.point, start.hessian, singular, is_extreme, curvature)
    if not warm.converged:
        fresh = search()
        return fresh if is_extreme(warm.point) else best_of([warm, fresh])
    if start.needs_search or first[0] - warm.value > FAR_FALL or np.diag(warm.hessian).min() < _FLAT:
        fresh = search()
        return best_of([warm, fresh]) if fresh.converged or not is_extreme(fresh.point) else warm
    return warm


def identified(minima: Minima, deviations_at: Callable[[Floats], dict[str, Floats]]) -> dict[str, Floats]:
    """The deviations at each minimum, but NaN where they change along a step that the deviance cannot feel."""
    size = typical_size(np.nan_to_num(minima.points))
    values, vectors = np.linalg.eigh(np.nan_to_num(minima.hessians) * size[:, :, None] * size[:, None, :])
    here = deviations_at(np.zeros_like(size))
    there = deviations_at(1e-4 * size * (vectors * (values < _FLAT)[:, None, :]).sum(axis=2))
    loose = {name: np.abs(there[name] - sd) > 1e-6 * sd for name, sd in here.items()}
    # A variance that trades off against one at zero moves only in the second order, so they all go together.
    any_random = np.any([moved for name, moved in loose.items() if name != "sd:residual"], axis=0)
    return {
        name: np.where(loose[name] if name == "sd:residual" else any_random, np.nan, sd) for name, sd in here.items()
    }


@dataclass(frozen=True)
class Reestimation:
    full: Optimum
    rank: int
    extras: int
    # For some sets, the function that gives all their outputs at shared parameters; None if there is none.
    shared_outputs: Callable[[Sets], Callable[[Floats], Floats]] | None
    # From the rows that stay, the axes that can still be estimated and a start: the minimum, or why there is none.
    refit: Callable[[Integers, Floats, Optimum], Minima | Failure]
    refit_cost: float
    row_count: int
    needs_hessians: bool = False  # whether standard errors will be taken from them
    expanded: Callable[[Sets, Workers], Minima] | None = None  # a quicker way than the stencil, to try first
    ladders: Sequence[Floats] = ()  # lines of points, on which a deletion may leave a second minimum

    def _has_several_dips(self, sets: Sets) -> Booleans:
        several = np.zeros(len(sets), bool)
        if self.shared_outputs and len(sets):
            with np.errstate(all="ignore"):
                outputs_at = self.shared_outputs(sets)
                for ladder in self.ladders:
                    several |= dips(np.array([outputs_at(point)[:, 0] for point in ladder])).sum(axis=0) > 1
        return several

    def run(self, sets: Sets, lost: dict[int, Floats], workers: Workers, warm: bool) -> tuple[Minima, Texts]:
        small = self.row_count <= _FEW_ROWS or len(sets) <= _FEW_SETS and self.row_count <= _MODEST_ROWS
        thorough = not warm and (small or len(sets) == 1)
        start = replace(self.full, needs_search=self.full.needs_search or thorough)
        parameters = len(self.full.point)
        minima = Minima.empty(len(sets), parameters, self.rank, self.extras)
        regular = np.delete(np.arange(len(sets)), list(lost))
        searching = np.full(len(sets), start.needs_search or bool(self.ladders))
        if self.ladders and not start.needs_search:
            searching[regular] = self._has_several_dips(sets.take(regular))
            regular = regular[~searching[regular]]
        if self.expanded and len(regular) > _FEW_SETS and not start.needs_search:
            with np.errstate(all="ignore"):
                minima.put(regular, self.expanded(sets.take(regular), workers))
            regular = regular[~minima.found[regular]]
        least_points = points_needed(parameters, 4)
        likely_points = points_needed(parameters, 3) + least_points
        if self.needs_hessians:  # which settle a degree later than the minima
            likely_points = max(likely_points, points_needed(parameters, 5))
        pays = len(regular) > _FEW_SETS and likely_points < self.refit_cost * len(regular)
        if self.shared_outputs and pays and not start.needs_search:
            at_once = max(1, STORED_FLOATS // (least_points * (1 + self.rank + self.extras)))
            for index in np.array_split(regular, -(-len(regular) // at_once)):
                with np.errstate(all="ignore"):
                    outputs_at = self.shared_outputs(sets.take(index))
                    found = minimize_each(
                        outputs_at, self.full, self.rank, self.refit_cost, workers, self.needs_hessians
                    )
                    minima.put(index, found)

        def refit(i: int) -> Minima | Failure:
            with np.errstate(all="ignore"):
                rows = np.delete(np.arange(self.row_count), sets[i])
                return self.refit(
                    rows, remaining_axes(lost.get(i), self.rank), replace(start, needs_search=searching[i])
                )

        failure = np.full(len(sets), "", dtype=object)
        pending = np.flatnonzero(~minima.found).tolist()
        for i, answer in zip(pending, workers.map(refit, pending, "Refitting"), strict=True):
            if isinstance(answer, Failure):
                failure[i], answer = answer, Minima.empty(1, parameters, self.rank, self.extras)
            minima.put(np.array([i]), answer)
        return minima, failure
