"""How many units the same change would take in data from the model.

This is the idea of the scaled distance, applied to the worst set. The *pull* of k units is the sum of the k largest
single changes in the aim's direction. Each draw of the projected bootstrap is asked how many of its units it needs
for the pull that the data have at the size of the overturning set.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.influence.overturn import effort
from cookscale.influence.overturn.forecast import loses_the_term
from cookscale.influence.overturn.problem import Problem
from cookscale.influence.overturn.record import Record
from cookscale.limits import DRAWS
from cookscale.numerics.segments import BATCH_FLOATS
from cookscale.numerics.workers import Workers

_USUAL_DRAWS, _FEWEST_DRAWS = 999, 199
_DRAWS_BEYOND_THE_LEVEL = 2  # expected under the model; with fewer than one, no p_few could reach the level
_MOST_IN_A_CHUNK = 100
_TIE = 1 - 1e-9
_STREAM = 0  # of the seed; the searches have the others


@dataclass(frozen=True)
class Typical:
    size: int | None  # the median over the draws; None if most of them never get there
    p_few: float  # the share of draws that need no more units than the data did; the data count as one draw


@dataclass(frozen=True)
class _Pull:
    direction: Floats  # (k,): the aim's, in the target's basis
    mixture: Floats  # (r,)
    uncounted: Booleans  # (N,): the units without which the term has no estimate
    size: int
    total: float
    spread: float  # the root sum of squares of all single changes


def draw_count(problem: Problem, level: float) -> int:
    """Fewer in large data, but always enough for p_few to fall below `level`."""
    affordable = int(effort.DRAWS / problem.costs.draw)
    needed = min(ceil(_DRAWS_BEYOND_THE_LEVEL / level) - 1, DRAWS)
    return max(min(affordable, _USUAL_DRAWS), _FEWEST_DRAWS, needed)


def typical_sizes(problem: Problem, records: list[Record], draws: int, seed: int, workers: Workers) -> list[Typical]:
    """For records that have a set.

    Robust errors deny the model's account of how large the changes are. Each draw is then scaled to the data's
    spread, so that only their shapes are compared.
    """
    fit, units, basis = problem.fit, problem.units, problem.target.basis
    pulls, simulate = [_pull(problem, record) for record in records], fit.simulator(units, basis)
    rescales = problem.covariance.cluster_codes is not None
    floats = max(fit.row_count, len(units) * basis.shape[1]) * fit.response_count
    step = int(np.clip(BATCH_FLOATS // floats, 1, _MOST_IN_A_CHUNK))

    @np.errstate(all="ignore")
    def chunk(first: int) -> Floats:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, first)))
        changes = simulate(rng, min(step, draws - first))
        return np.array([_units_needed(changes, pull, rescales) for pull in pulls])

    needed = np.hstack(list(workers.map(chunk, range(0, draws, step), "Drawing")))
    medians = np.sort(needed, axis=1)[:, draws // 2]
    return [
        Typical(int(median) if median < np.inf else None, (1 + int((line <= pull.size).sum())) / (1 + draws))
        for line, median, pull in zip(needed, medians, pulls, strict=True)
    ]


def _pull(problem: Problem, record: Record) -> _Pull:
    assert record.smallest
    whole, size = problem.whole(record.aim.term), len(record.smallest.members)
    direction = record.aim.orientation * whole.direction
    changes, uncounted = np.empty(len(problem.units)), np.empty(len(problem.units), bool)
    for share in problem.fit.shares(problem.units):
        uncounted[share.index] = loses_the_term(share, direction)
        changes[share.index] = share.change @ whole.mixture @ direction
    changes[uncounted] = 0
    total = float(np.maximum(np.sort(changes)[-size:], 0).sum())
    spread = float(np.linalg.norm(changes))
    return _Pull(problem.target.basis.T @ direction, whole.mixture, uncounted, size, total, spread)


def _units_needed(changes: Floats, pull: _Pull, rescales: bool) -> Floats:
    """In each of D draws of the changes (N, k, r, D); infinite where all the units together fall short."""
    weights = np.outer(pull.direction, pull.mixture).ravel()
    along = np.ascontiguousarray((weights @ changes.reshape(len(changes), len(weights), -1)).T)
    along[:, pull.uncounted] = 0
    if rescales:
        along *= pull.spread / np.linalg.norm(along, axis=1, keepdims=True)
    # A change without an estimate counts as beyond any pull, as it does in the scaled distances.
    along[np.isnan(along)] = np.inf
    along.sort(axis=1)
    reached = np.cumsum(along[:, ::-1], axis=1) >= pull.total * _TIE
    return np.where(reached.any(axis=1), reached.argmax(axis=1) + 1, np.inf)
