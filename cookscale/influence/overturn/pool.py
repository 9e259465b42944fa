"""A cheap substitute for refitting, in which a few hundred promising units are deleted and put back.

It treats the units' information and scores as adding up, which they do in a linear model. Elsewhere it is an
approximation near the fit that it was made from, so whatever `extend` and `swap` propose is then really refitted.
"""

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.overturn.effort import scan_cost
from cookscale.influence.overturn.forecast import Forecast, scale_ratio
from cookscale.influence.overturn.goals import Aim, Objective
from cookscale.influence.overturn.problem import Problem, Remainder

_RIDGE = 1e-7  # added to F, so that a set may take all the information on a direction that is not measured
_NO_ESTIMATE = 1e4  # a variance that grows more than this rests on the ridge
_NO_INFORMATION = 1e-14
_BATCH_DIVISOR = 20
_MOST_SWAPS_HELD = 5  # a unit that was switched stays so for a random number of swaps, up to this


class Pool:
    """Each of M units is held as a few pseudo-rows G, with s = G'G, and their residuals e, with f = G'e."""

    def __init__(self, problem: Problem, anchor: Remainder, known: Forecast, places: Integers) -> None:
        """`places` choose the units from `known`, which is the best account of single deletions from `anchor`."""
        self.anchor, self.units = anchor, known.units[places]
        sets, rank, count = problem.units_in(anchor, self.units), anchor.fit.rank, len(places)
        contributions = list(anchor.fit.contributions(sets))
        axes = max(contribution.values.shape[1] for contribution in contributions)
        self.cost = scan_cost(count, axes, rank)
        self._rows, self._residuals = np.zeros((count, axes, rank)), np.zeros((count, axes))
        self._df, self._squares = sets.sizes.copy(), np.empty(count)
        for contribution in contributions:
            self._df[contribution.index] -= contribution.rank_lost
            root = np.sqrt(np.where(contribution.values > _NO_INFORMATION, contribution.values, 0))
            along = np.einsum("bap,bp->ba", contribution.axes, contribution.score @ anchor.mixture)
            self._rows[contribution.index, : root.shape[1]] = root[:, :, None] * contribution.axes
            self._residuals[contribution.index, : root.shape[1]] = along / np.where(root > 0, root, np.inf)
            self._squares[contribution.index] = contribution.squares @ anchor.mixture @ anchor.mixture
        self._squares_off_the_axes = self._squares - (self._residuals**2).sum(axis=1)

        # What the algebra misses of each single deletion, such as its effect on a sandwich, is taken to add up too.
        self._extra_change = self._extra_log_error = np.zeros(count)
        plain = self.scan(np.zeros(count, bool))
        self._extra_change = np.nan_to_num(known.departure[places] - plain.departure)
        self._extra_log_error = np.nan_to_num(np.log(known.std_error[places] / plain.std_error))

    def __len__(self) -> int:
        return len(self.units)

    @np.errstate(all="ignore")
    def scan(self, out: Booleans) -> Forecast:
        """With the units `out` deleted, switch each unit by Woodbury's identity: delete it, or put it back."""
        anchor, direction, rows = self.anchor, self.anchor.direction, self._rows
        gone = rows[out].reshape(-1, len(direction))
        score = self._residuals[out].ravel() @ gone
        inverse = np.linalg.inv((1 + _RIDGE) * np.eye(len(direction)) - gone.T @ gone)
        change, switch = inverse @ score, np.where(out, -1.0, 1.0)

        flat = rows.reshape(-1, len(direction))
        solved = flat @ inverse
        pull = (solved @ direction).reshape(self._residuals.shape)
        residuals = self._residuals + (flat @ change).reshape(pull.shape)
        gained_pull, gained_residuals = _over_one_minus_leverage(
            rows, solved.reshape(rows.shape), switch, pull, residuals
        )

        def total(values: Floats) -> Floats:
            return values[out].sum() + switch * values

        moved = direction @ change + switch * (pull * gained_residuals).sum(axis=1)
        variance = direction @ inverse @ direction + switch * (pull * gained_pull).sum(axis=1)
        own_squares = self._squares_off_the_axes + (residuals * gained_residuals).sum(axis=1)
        squares_lost = self._squares[out].sum() + score @ change + switch * own_squares
        ratio = np.sqrt(variance) * scale_ratio(anchor, squares_lost, total(self._df))
        ratio[~((variance > 1 - 2 * _RIDGE) & (variance < _NO_ESTIMATE))] = np.nan
        return Forecast(
            self.units,
            anchor.found.departure - anchor.step * moved + total(self._extra_change),
            anchor.found.std_error * ratio * np.exp(total(self._extra_log_error)),
        )


def _over_one_minus_leverage(
    rows: Floats, solved: Floats, switch: Floats, pull: Floats, residuals: Floats
) -> tuple[Floats, Floats]:
    """(I − H)⁻¹ times each unit's `pull` and `residuals` (M, a), for its leverage H; (I + H)⁻¹ if it is put back."""
    if rows.shape[1] == 1:
        divisor = 1 - switch[:, None] * np.einsum("map,map->ma", solved, rows)
        return pull / divisor, residuals / divisor
    matrices = np.eye(rows.shape[1]) - switch[:, None, None] * (solved @ rows.mT)
    both = np.linalg.solve(matrices, np.stack([pull, residuals], axis=2))
    return both[:, :, 0], both[:, :, 1]


def batch_size(deleted: int) -> int:
    """How many more units may go on one forecast: a twentieth of those gone already."""
    return max(1, deleted // _BATCH_DIVISOR)


def extend(
    pool: Pool, start: Integers, objective: Objective, count: int, until: Aim | None = None, least: int = 1
) -> tuple[Integers, int]:
    """Add to `start` greedily, in batches, up to `count` units in all: their places, and the scans it took.

    It stops sooner if it has at least `least` units and `until` seems to be reached.
    """
    out, order, scans = np.zeros(len(pool), bool), start, 0
    threshold = until.threshold(pool.anchor.found)[0] if until else -np.inf
    while len(order) < count:
        out[order], scans = True, scans + 1
        scan = pool.scan(out)
        values = np.where(out, np.inf, objective(scan.departure, scan.std_error))
        room = min(batch_size(len(pool.anchor.deleted) + len(order)), count - len(order))
        batch = np.argsort(values, kind="stable")[:room]
        batch = batch[values[batch] < np.inf]
        order = np.concatenate([order, batch])
        if not len(batch):
            break
        statistic = scan.departure[batch[0]] / scan.std_error[batch[0]]
        if len(order) >= least and objective.orientation * statistic < threshold:
            break
    return order, scans


def swap(
    pool: Pool, start: Integers, objective: Objective, swaps: int, rng: np.random.Generator
) -> tuple[Integers, int]:
    """The best set of the same size that a tabu search meets, and the scans it took.

    Each swap deletes the best unit and puts back the least useful one, even if that is a step backward. Neither
    may be switched again for a few swaps, which is how the search leaves a local optimum.
    """
    out = np.zeros(len(pool), bool)
    out[start] = True
    held_until, best, best_value, scans = np.zeros(len(pool)), start, np.inf, 0
    longest = int(np.clip(min(len(start), len(pool) - len(start)) - 1, 1, _MOST_SWAPS_HELD))

    def values() -> Floats:
        scan = pool.scan(out)
        return objective(scan.departure, scan.std_error)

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
    return best, scans
