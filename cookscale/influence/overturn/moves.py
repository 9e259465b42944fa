"""Searches within a `Pool`. They refit nothing, and return places in the pool."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.influence.overturn.goals import Aim, Objective
from cookscale.influence.overturn.pool import Pool

_BATCH_DIVISOR = 20
_MOST_SWAPS_HELD = 5  # a unit that was switched stays so for a random number of swaps, up to this


def batch_size(deleted: int) -> int:
    """How many more units may go on one forecast: a twentieth of those gone already."""
    return max(1, deleted // _BATCH_DIVISOR)


@dataclass(frozen=True)
class Proposal:
    places: Integers
    scans: int  # how many it took


def extend(
    pool: Pool, start: Integers, objective: Objective, count: int, until: Aim | None = None, least: int = 1
) -> Proposal:
    """Add to `start` greedily, in batches, up to `count` units in all.

    It stops sooner if it has at least `least` units and `until` seems to be reached.
    """
    out, order, scans = np.zeros(len(pool), bool), start, 0
    threshold = until.threshold(pool.anchor.found.df)[0] if until else -np.inf
    while len(order) < count:
        out[order], scans = True, scans + 1
        scan = pool.scan(out)
        values = np.where(out, np.inf, objective(scan.estimate, scan.std_error))
        room = min(batch_size(len(pool.anchor.deleted) + len(order)), count - len(order))
        batch = np.argsort(values, kind="stable")[:room]
        batch = batch[values[batch] < np.inf]
        order = np.concatenate([order, batch])
        if not len(batch):
            break
        statistic = scan.estimate[batch[0]] / scan.std_error[batch[0]]
        if len(order) >= least and objective.orientation * statistic < threshold:
            break
    return Proposal(order, scans)


def swap(pool: Pool, start: Integers, objective: Objective, swaps: int, rng: np.random.Generator) -> Proposal:
    """The best set of the same size that a tabu search meets.

    Each swap deletes the best unit and puts back the least useful one, even if that is a step backward. Neither
    may be switched again for a few swaps, which is how the search leaves a local optimum.
    """
    out = np.zeros(len(pool), bool)
    out[start] = True
    held_until, best, best_value, scans = np.zeros(len(pool)), start, np.inf, 0
    longest = int(np.clip(min(len(start), len(pool) - len(start)) - 1, 1, _MOST_SWAPS_HELD))

    def values() -> Floats:
        scan = pool.scan(out)
        return objective(scan.estimate, scan.std_error)

    for turn in range(swaps):
        deleting = np.where(out | (held_until > turn), np.inf, values())
        if deleting[added := deleting.argmin()] == np.inf:
            break
        out[added], held_until[added] = True, turn + rng.integers(1, longest + 1)
        restoring, scans = np.where(out, values(), np.inf), scans + 2
        if restoring.min() < best_value:
            members = np.flatnonzero(out)
            best, best_value = members[members != restoring.argmin()], restoring.min()
        restoring[held_until > turn] = np.inf
        if restoring[returned := restoring.argmin()] == np.inf:
            break
        out[returned], held_until[returned] = False, turn + 1 + rng.integers(1, longest + 1)
    return Proposal(best, scans)
