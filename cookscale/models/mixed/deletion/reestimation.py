"""Exact deletion for models with variance parameters: the minimum of the deviance without each set.

Each of three ways leaves to the next the sets that it cannot settle: a power series in the parameters, where the model
has one; a stencil of points at which all the sets' deviances are evaluated together; and a real refit.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers, Texts
from cookscale.models.core.contributions import remaining_axes
from cookscale.models.core.kinds import Failure
from cookscale.models.core.refits import Refits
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
    far_fall: float = FAR_FALL,
) -> Optimum:
    """From the full fit, and from afresh too where that may have led astray.

    `fresh_point` is where a fresh fit of the rows ends, so that this never ends higher. Where such a fit is
    refused, as for a variance that the rows cannot identify, `own_search` takes its place.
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
    if start.needs_search or first[0] - warm.value > far_fall or np.diag(warm.hessian).min() < _FLAT:
        fresh = search()
        return best_of([warm, fresh]) if fresh.converged or not is_extreme(fresh.point) else warm
    return warm


@dataclass(frozen=True)
class FreshPoints:
    """Where a fresh fit of some rows ends. Estimates and joint tests ask about the same rows, and share one search."""

    search: Callable[[Integers], Floats | None]
    _found: dict[bytes, Floats | None] = field(default_factory=dict)

    def __call__(self, rows: Integers) -> Floats | None:
        if (key := np.packbits(np.bincount(rows) > 0).tobytes()) not in self._found:
            self._found[key] = self.search(rows)
        return self._found[key]


def identified_deviations(minima: Minima, deviations_at: Callable[[Floats], dict[str, Floats]]) -> dict[str, Floats]:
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
class Reestimation(ABC):
    full: Optimum
    rank: int
    row_count: int
    singular: bool
    targets: Floats | None
    fresh_point: Callable[[Integers], Floats | None]  # the parameters that a fresh fit of some rows finds
    # The minima of earlier refits, by their set and whether they searched, where those are worth keeping.
    settled: dict[tuple[bytes, bool], Optimum] | None = field(default=None, kw_only=True)
    _errors_need_hessians = False

    @abstractmethod
    def _shared_outputs(self, sets: Sets) -> Callable[[Floats], Floats]:
        """The function that gives all these sets' output lines at common parameters."""

    @abstractmethod
    def _refit_cost(self, sets: Sets) -> float:
        """Of one real refit, in calls of `_shared_outputs`; 0 where that cannot serve these sets."""

    @abstractmethod
    def _refit_rows(self, rows: Integers, axes: Floats, start: Optimum) -> Minima | Failure:
        """A real refit of these rows, for the `axes` (p, p − a) that they can estimate."""

    @abstractmethod
    def _add_errors(self, refits: Refits, minima: Minima, targets: Floats, axes_lost: Integers) -> None:
        """Fill in what standard errors are made from, and the standard deviations."""

    def _by_series(self, sets: Sets, workers: Workers) -> Minima:
        return self._unsettled(len(sets))

    @property
    def _ladders(self) -> Sequence[Floats]:
        """Lines of points, on which a deletion may leave a second minimum."""
        return ()

    @property
    def _extra_count(self) -> int:
        return 0

    def _unsettled(self, count: int) -> Minima:
        return Minima.empty(count, len(self.full.point), self.rank, self._extra_count)

    def _has_several_dips(self, sets: Sets) -> Booleans:
        outputs_at = self._shared_outputs(sets)
        deviances = (np.array([outputs_at(point)[:, 0] for point in ladder]) for ladder in self._ladders)
        return np.any([dips(along).sum(axis=0) > 1 for along in deviances], axis=0)

    def _settle_together(self, minima: Minima, sets: Sets, index: Integers, workers: Workers) -> None:
        """Put in the minima of those sets of `index` that the series or the stencil settles."""
        if len(index) > _FEW_SETS:
            minima.put(index, self._by_series(sets.take(index), workers))
            index = index[~minima.found[index]]
        parameters, needs_hessians = len(self.full.point), self._errors_need_hessians and self.targets is not None
        least_points = points_needed(parameters, 4)
        likely_points = points_needed(parameters, 3) + least_points
        if needs_hessians:  # which settle a degree later than the minima
            likely_points = max(likely_points, points_needed(parameters, 5))
        if len(index) > _FEW_SETS and likely_points < (cost := self._refit_cost(sets)) * len(index):
            at_once = max(1, STORED_FLOATS // (least_points * minima.outputs.shape[1]))
            for part in np.array_split(index, -(-len(index) // at_once)):
                outputs_at = self._shared_outputs(sets.take(part))
                minima.put(part, minimize_each(outputs_at, self.full, self.rank, cost, workers, needs_hessians))

    @np.errstate(all="ignore")
    def minima(self, sets: Sets, lost: dict[int, Floats], workers: Workers, warm: bool) -> tuple[Minima, Texts]:
        """The minimum without each set, or its failure. `lost` has the axes that some sets take with them."""
        small = self.row_count <= _FEW_ROWS or len(sets) <= _FEW_SETS and self.row_count <= _MODEST_ROWS
        all_search = self.full.needs_search or not warm and (small or len(sets) == 1)
        minima, searching = self._unsettled(len(sets)), np.full(len(sets), all_search or bool(self._ladders))
        if not all_search and len(regular := np.delete(np.arange(len(sets)), list(lost))):
            if self._ladders:
                searching[regular] = self._has_several_dips(sets.take(regular))
            self._settle_together(minima, sets, regular[~searching[regular]], workers)

        settled = {} if self.settled is None else self.settled

        def key(i: int) -> tuple[bytes, bool]:
            return np.sort(sets[i]).tobytes(), bool(searching[i])

        @np.errstate(all="ignore")
        def refit(i: int) -> Minima | Failure:
            rows, axes = np.delete(np.arange(self.row_count), sets[i]), remaining_axes(lost.get(i), self.rank)
            return self._refit_rows(rows, axes, settled.get(key(i)) or replace(self.full, needs_search=searching[i]))

        failure = np.full(len(sets), "", dtype=object)
        pending = np.flatnonzero(~minima.found).tolist()
        for i, answer in zip(pending, workers.map(refit, pending, "Refitting"), strict=True):
            if isinstance(answer, Failure):
                failure[i], answer = answer, self._unsettled(1)
            elif self.settled is not None:
                settled[key(i)] = Optimum(answer.points[0], answer.outputs[0, 0], answer.hessians[0], True)
            minima.put(np.array([i]), answer)
        return minima, failure

    def refits(self, sets: Sets, lost: dict[int, Floats], workers: Workers, warm: bool) -> Refits:
        refits = Refits.empty(sets, (self.rank, 1), self.targets)
        minima, refits.failure = self.minima(sets, lost, workers, warm)
        refits.change = minima.change[:, :, None]
        if self.targets is not None:
            self._add_errors(refits, minima, self.targets, np.array([len(lost.get(i, ())) for i in range(len(sets))]))
        return refits
