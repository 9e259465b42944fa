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
from cookscale.models.deletion.simulation import simulator
from cookscale.numerics.segments import BATCH_FLOATS
from cookscale.numerics.workers import Workers

MANY_TIMES = 1.5
_USUAL_DRAWS, _FEWEST_DRAWS = 999, 199
_DRAWS_BEYOND_THE_LEVEL = 2  # expected under the model; with fewer than one, no p_few could reach the level
_MOST_IN_A_CHUNK = 100
_MASKED = 0.5  # of a set's real change: a pull below this does not account for it
_TIE = 1 - 1e-9
_STREAM = 0  # of the seed; the searches have the others


@dataclass(frozen=True)
class Typical:
    size: int | None  # the median over the draws; None if most of them never get there
    p_few: float  # the fraction of draws that need no more units than the data did; the data count as one draw
    is_masked: bool  # the members act mostly together, which sums of single changes cannot see

    def shows_that_few_carry(self, size: int, level: float) -> bool:
        """In large data slightly heavy tails make p_few small too, so the sizes must also differ by much."""
        return self.p_few <= level and (self.size is None or self.size >= MANY_TIMES * size)


@dataclass(frozen=True)
class _Term:
    """What deleting each unit does to one term in the data."""

    weights: Floats  # (k r,): from a change in the target's basis, for all responses, to the term's change
    changes: Floats  # (N,), with minus without
    uncounted: Booleans  # (N,): the units without which the term has no estimate; their changes are set to 0


def draw_count(problem: Problem, level: float) -> int:
    """Fewer in large data, but always enough for p_few to fall below `level`."""
    affordable = int(effort.DRAWS / problem.costs.draw)
    needed = min(ceil(_DRAWS_BEYOND_THE_LEVEL / level) - 1, DRAWS)
    return max(min(affordable, _USUAL_DRAWS), _FEWEST_DRAWS, needed)


def typical_sizes(problem: Problem, records: list[Record], draws: int, seed: int, workers: Workers) -> list[Typical]:
    """For records that have a set.

    Robust errors deny the model's account of how large the changes are. Each draw is then scaled to the data's
    root sum of squares, so that only their shapes are compared.
    """
    fit, units, basis = problem.fit, problem.units, problem.inference.target.basis
    aims = [record.aim for record in records]
    sizes = [len(record.smallest.members) for record in records if record.smallest]
    terms = {number: _term(problem, number) for number in sorted({aim.term for aim in aims})}
    observed = [
        np.maximum(np.sort(aim.orientation * terms[aim.term].changes)[-size:], 0).sum()
        for aim, size in zip(aims, sizes, strict=True)
    ]
    simulate, rescales = simulator(fit, units, basis), problem.inference.covariance.cluster_codes is not None
    floats = max(fit.row_count, len(units) * basis.shape[1]) * fit.response_count
    step = int(np.clip(BATCH_FLOATS // floats, 1, _MOST_IN_A_CHUNK))

    @np.errstate(all="ignore")
    def units_needed(first: int) -> Floats:
        """For each aim in a chunk of draws; infinite where all the units together fall short."""
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, first)))
        count = min(step, draws - first)
        changes = np.ascontiguousarray(simulate(rng, count).reshape(len(units), -1, count).transpose(1, 2, 0))
        ways = {(aim.term, aim.orientation) for aim in aims}
        pulls = {(term, way): _pulls(changes, terms[term], way, rescales) for term, way in ways}
        reached = [pulls[aim.term, aim.orientation] >= pull * _TIE for aim, pull in zip(aims, observed, strict=True)]
        return np.array([np.where(each.any(axis=1), each.argmax(axis=1) + 1, np.inf) for each in reached])

    needed = np.hstack(list(workers.map(units_needed, range(0, draws, step), "Drawing")))
    medians = np.sort(needed, axis=1)[:, draws // 2]
    p_few = (1 + (needed <= np.array(sizes)[:, None]).sum(axis=1)) / (1 + draws)
    return [
        Typical(int(median) if median < np.inf else None, float(p), _is_masked(problem, record, pull))
        for record, median, p, pull in zip(records, medians, p_few, observed, strict=True)
    ]


def _is_masked(problem: Problem, record: Record, pull: float) -> bool:
    assert record.smallest
    whole = problem.whole(record.aim.term)
    together = record.aim.orientation * (whole.found.estimate - record.smallest.found.estimate)[0] / whole.step
    return len(record.smallest.members) > 1 and bool(pull < _MASKED * together)


def _term(problem: Problem, number: int) -> _Term:
    whole = problem.whole(number)
    changes, uncounted = np.empty(len(problem.units)), np.empty(len(problem.units), bool)
    for contribution in problem.fit.contributions(problem.units):
        uncounted[contribution.index] = loses_the_term(contribution, whole.direction)
        changes[contribution.index] = contribution.change @ whole.mixture @ whole.direction
    changes[uncounted] = 0
    weights = np.outer(problem.inference.target.basis.T @ whole.direction, whole.mixture)
    return _Term(weights.ravel(), changes, uncounted)


def _pulls(changes: Floats, term: _Term, orientation: int, rescales: bool) -> Floats:
    """Of 1, 2, ... N units in each draw, (D, N), from the draws' changes (k r, D, N)."""
    along = np.tensordot(orientation * term.weights, changes, 1)
    along[:, term.uncounted] = 0
    if rescales:
        along *= np.linalg.norm(term.changes) / np.linalg.norm(along, axis=1, keepdims=True)
    # A change without an estimate counts as beyond any pull, as it does in the scaled distances.
    along[np.isnan(along)] = np.inf
    along.sort(axis=1)
    return np.cumsum(along[:, ::-1], axis=1)
