"""Null laws from the parametric bootstrap, in chunks of draws that each have their own seed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.influence.count_moments import count_moments
from cookscale.influence.mixtures import pooled_moments, thin
from cookscale.influence.null import ENVELOPE, Null, standardized
from cookscale.influence.stand_ins import StandIns
from cookscale.influence.target import Target
from cookscale.models.fit import Fit, Simulator
from cookscale.numerics.segments import BATCH_FLOATS, Sets, slices
from cookscale.numerics.workers import Workers

_KEPT_FLOATS = 20_000_000
_FEWEST_KEPT = 50
_TIE = 1 - 1e-9


@dataclass(frozen=True)
class Bootstrap:
    fit: Fit
    target: Target
    exact: bool
    draws: int
    seed: int
    workers: Workers

    def simulator(self, sets: Sets) -> Simulator:
        return (self.fit.refitting_simulator if self.exact else self.fit.simulator)(sets, self.target.basis)

    def closed_moments(self, sets: Sets) -> tuple[Floats, Floats] | None:
        return None if self.exact else count_moments(self.fit, sets, self.target)


def draws_kept(lines: int, draws: int) -> int:
    """How many draws the medians rest on: all, unless that would take too much memory."""
    return min(draws, max(_KEPT_FLOATS // lines, _FEWEST_KEPT))


class _Draws:
    """Distances (lines, draws), infinite for a draw without an estimate. What is not kept is drawn again."""

    def __init__(self, plan: Bootstrap, draw: Callable[[np.random.Generator, int], Floats], lines: int) -> None:
        self._plan, self._draw = plan, draw
        floats = max(plan.fit.row_count, lines * plan.target.basis.shape[1]) * plan.fit.coordinates.shape[1]
        self._step = 1 if plan.exact else int(np.clip(BATCH_FLOATS // floats, 1, 250))
        self.kept = np.empty((lines, draws_kept(lines, plan.draws)))
        self._complete = False

    def _chunk(self, first: int) -> Floats:
        rng = np.random.default_rng(np.random.SeedSequence(self._plan.seed, spawn_key=(first,)))
        with np.errstate(all="ignore"):
            drawn = self._draw(rng, min(self._step, self._plan.draws - first))
        drawn[np.isnan(drawn)] = np.inf
        return drawn

    def __iter__(self) -> Iterator[Floats]:
        if self._complete:
            yield from (self.kept[:, part] for part in slices(self.kept.shape[1], len(self.kept) / 4))
            return
        firsts = range(0, self._plan.draws, self._step)
        for first, drawn in zip(firsts, self._plan.workers.map(self._chunk, firsts, "Drawing"), strict=True):
            room = self.kept[:, first : first + self._step]
            room[:] = drawn[:, : room.shape[1]]
            yield drawn
        self._complete = self.kept.shape[1] == self._plan.draws


def _squared(changes: Floats) -> Floats:
    return np.einsum("skrd,skrd->sd", changes, changes)


def _sorted_quantile(ranked: Floats, counts: Integers, probability: float) -> Floats:
    """Of the first `counts` values of each sorted line."""
    place, lines = probability * np.maximum(counts - 1, 0), np.arange(len(ranked))
    low, high = ranked[lines, np.floor(place).astype(int)], ranked[lines, np.ceil(place).astype(int)]
    return np.where(
        counts > 0, low + place % 1 * (np.where(counts > 0, high, 0) - np.where(counts > 0, low, 0)), np.nan
    )


def _across_sets(
    chunks: Iterator[Floats], cd: Floats, mean: Floats, sd: Floats, draws: int
) -> tuple[Floats, Floats, Floats, float]:
    """P_B, the familywise and the pooled p-values, and the share of draws with a failed refit."""
    z = standardized(cd * _TIE, mean, sd)
    live = np.flatnonzero(~np.isnan(standardized(mean, mean, sd)))
    order = np.argsort(z)[: np.count_nonzero(~np.isnan(z))]
    beyond, maxima, failed = np.zeros(len(order)), np.zeros(len(order)), 0
    for drawn in chunks if len(order) else ():
        simulated = (drawn[live] - mean[live, None]) / sd[live, None]
        largest = np.sort(simulated.max(axis=0))
        beyond += simulated.size - np.searchsorted(np.sort(simulated, axis=None), z[order])
        maxima += len(largest) - np.searchsorted(largest, z[order])
        failed += int(np.isinf(largest).sum())
    prob_b, familywise, pooled = np.full((3, len(cd)), np.nan)
    total = max(draws * len(live), 1)
    prob_b[order], familywise[order], pooled[order] = (
        1 - beyond / total,
        (1 + maxima) / (1 + draws),
        (1 + beyond) / (1 + total),
    )
    return prob_b, familywise, pooled, failed / draws


def conditional_null(plan: Bootstrap, sets: Sets, cd: Floats) -> Null:
    simulate = plan.simulator(sets)
    draws = _Draws(plan, lambda rng, count: _squared(simulate(rng, count)), len(sets))
    # The observed distance counts as a draw.
    count, total = np.isfinite(cd).astype(float), np.nan_to_num(cd)
    squares, above = total**2, np.ones(len(cd))
    for drawn in draws:
        finite = np.isfinite(drawn)
        values = np.where(finite, drawn, 0)
        count, total = count + finite.sum(axis=1), total + values.sum(axis=1)
        squares += np.einsum("sd,sd->s", values, values)
        above += (drawn >= cd[:, None] * _TIE).sum(axis=1)
    if (closed := plan.closed_moments(sets)) is None:
        count = np.where(count > 1, count, np.nan)
        closed = total / count, np.maximum(squares - total**2 / count, 0) / (count - 1)
    mean, sd = closed[0], np.sqrt(closed[1])
    prob_b, familywise, pooled, failed = _across_sets(iter(draws), cd, mean, sd, plan.draws)
    median, mad = np.empty((2, len(cd)))
    envelope = np.empty((len(cd), 2))
    for part in slices(len(cd), draws.kept.shape[1]):
        ranked = np.sort(draws.kept[part], axis=1)
        counts = np.isfinite(ranked).sum(axis=1)
        median[part] = _sorted_quantile(ranked, counts, 0.5)
        envelope[part] = np.column_stack([_sorted_quantile(ranked, counts, point) for point in ENVELOPE])
        mad[part] = _sorted_quantile(np.sort(np.abs(ranked - median[part, None]), axis=1), counts, 0.5)
    p_value = np.where(np.isnan(cd), np.nan, above / (1 + plan.draws))
    return Null(mean, sd, median, mad, p_value, prob_b, envelope.__getitem__, familywise, pooled, failed)


class _Pool:
    """One mixture's draws, sorted, with their masses."""

    def __init__(self, drawn: Floats, shares: Floats) -> None:
        self.values, self.mass = drawn.ravel(), np.repeat(shares / drawn.shape[1], drawn.shape[1])
        if np.ptp(shares):
            order = np.argsort(self.values)
            self.values, self.mass = self.values[order], self.mass[order]
        else:
            self.values = np.sort(self.values)
        self._beyond = np.append(np.cumsum(self.mass[::-1])[::-1], 0)
        self.finite = int(np.searchsorted(self.values, np.inf))

    def at_or_above(self, x: Floats) -> Floats:
        return np.minimum(self._beyond[np.searchsorted(self.values, x)], 1)

    def summary(self) -> list[float]:
        """The mean, sd, median, MAD and envelope of the finite draws."""
        if not self.finite:
            return [np.nan] * 6
        values, mass = self.values[: self.finite], self.mass[: self.finite] / self.mass[: self.finite].sum()
        mean = mass @ values
        median, *envelope = values[np.searchsorted(np.cumsum(mass), [0.5, *ENVELOPE]).clip(max=len(values) - 1)]
        gaps = np.abs(values - median)
        order = np.argsort(gaps, kind="stable")
        mad = gaps[order[np.searchsorted(np.cumsum(mass[order]), 0.5)]]
        return [mean, np.sqrt(mass @ (values - mean) ** 2), median, mad, *envelope]


def mixture_null(plan: Bootstrap, sets: Sets, cd: Floats, stand: StandIns, which: Integers) -> Null:
    """`scd`'s laws pool their stand-ins' draws; the familywise maximum is over the real sets."""
    members, shares = thin(stand.members, stand.weights.sum(axis=1))
    cut = stand.others[members.rows] >= 0
    # Whole groups and parts of groups are simulated apart, since a model may measure them in different ways.
    intact, whole = np.unique(stand.whole[members.rows[~cut]], return_inverse=True)
    simulate_whole = plan.simulator(sets + stand.sets.take(intact))
    parted = members.rows[cut]
    needed, place = np.unique(np.append(stand.whole[parted], stand.others[parted]), return_inverse=True)
    simulate_parts = plan.simulator(stand.sets.take(needed)) if len(needed) else None

    def draw(rng: np.random.Generator, count: int) -> Floats:
        found = _squared(simulate_whole(rng, count))
        lines = np.empty((len(cut), count))
        lines[~cut] = found[len(sets) + whole]
        if simulate_parts and stand.metric is not None:
            changes = simulate_parts(rng, count)
            moved = changes[place[: len(parted)]] - changes[place[len(parted) :]]
            lines[cut] = _squared((stand.metric[parted] @ moved.reshape(*moved.shape[:2], -1)).reshape(moved.shape))
        return np.concatenate([found[: len(sets)], lines])

    draws = _Draws(plan, draw, len(sets) + len(cut))
    for _ in draws:
        pass

    def pool(i: int) -> _Pool:
        lines = slice(members.starts[i], members.starts[i + 1])
        return _Pool(draws.kept[len(sets) :][lines], shares[lines])

    pools = [pool(i) for i in range(len(members))]
    mean, sd, median, mad, *envelope = np.array([each.summary() for each in pools]).T
    if stand.metric is None and (closed := plan.closed_moments(stand.sets)) is not None:
        mean, sd = pooled_moments(stand.members, closed[0][stand.whole], closed[1][stand.whole])
    z = standardized(cd * _TIE, mean[which], sd[which])
    p_value, beyond = np.empty(len(cd)), np.zeros(len(cd))
    for i, each in enumerate(pools):
        mine, size = which == i, len(each.values)
        p_value[mine] = (1 + size * each.at_or_above(cd[mine] * _TIE)) / (1 + size)
        beyond += mine.mean() * each.at_or_above(mean[i] + sd[i] * z)
    real = (drawn[: len(sets)] for drawn in draws)
    _, familywise, _, failed = _across_sets(real, cd, mean[which], sd[which], plan.draws)
    p_value, beyond = np.where(np.isnan(cd), np.nan, p_value), np.where(np.isnan(z), np.nan, beyond)
    size = draws.kept.shape[1] * len(cut)
    return Null(
        mean[which],
        sd[which],
        median[which],
        mad[which],
        p_value,
        1 - beyond,
        np.column_stack(envelope)[which].__getitem__,
        np.maximum(familywise, p_value),
        (1 + size * beyond) / (1 + size),
        failed,
    )
