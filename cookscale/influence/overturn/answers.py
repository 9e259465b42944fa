"""For each aim, the smallest set that can be found and the largest lower bound that can be proved."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain, combinations, groupby
from math import comb
from zlib import crc32

import numpy as np

from cookscale.inference.estimates import Estimates
from cookscale.influence.overturn import effort
from cookscale.influence.overturn.bound import lower_bounds
from cookscale.influence.overturn.forecast import Forecast
from cookscale.influence.overturn.goals import Aim
from cookscale.influence.overturn.problem import Problem
from cookscale.influence.overturn.record import Record
from cookscale.influence.overturn.search import Search
from cookscale.influence.overturn.trail import strongest_first
from cookscale.models.core.capabilities import refits_are_quick
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_TICKS = 1000  # of the progress bar, for each search
_SEARCHING = "Searching"
_MOST_CHECKED = 5  # of the sets that a batch shows to reach an aim: those that get a fresh fit, until one holds
_NEVER_AFFORDABLE = 20  # units in a set, and outside it
_BATCHES_IN_A_SANDWICH = 5  # the cost of a set's robust errors, in refits of one row among many


@dataclass(frozen=True)
class HeadStart:
    """From a caller that has found no single unit to reach an aim, and that cannot wait for many slow refits."""

    singles: Estimates | None  # every term without each unit, (N, terms), if they are all real refits


def smallest_sets(
    problem: Problem, aims: list[Aim], most: int, seed: int, workers: Workers, start: HeadStart | None = None
) -> list[Record]:
    """A record for each aim, in their order. No set has more than `most` units, which must be under N."""
    records: dict[Aim, Record] = {}
    for _, of_term in groupby(aims, lambda aim: aim.term):
        listed = list(of_term)
        records |= {aim: Record(aim, most, k) for aim, k in zip(listed, lower_bounds(problem, listed), strict=True)}
    singles = start.singles if start else _try_singles(problem, list(records.values()), workers)
    for record in records.values() if start and singles else ():
        record.lower_bound = max(record.lower_bound, 2)

    # One search serves the aims that need a term to move the same way.
    ways: dict[tuple[int, int], list[Record]] = {}
    for record in sorted(records.values(), key=lambda record: record.aim.side):
        if record.is_open:
            ways.setdefault((record.aim.term, record.aim.orientation), []).append(record)
    allowance = min(problem.costs.allowance(len(ways)), problem.costs.brief_allowance if start else np.inf)
    for way in _searched(problem, list(ways.values()), singles, allowance, seed, workers):
        records |= {record.aim: record for record in way}

    found = [records[aim] for aim in aims]
    try_larger_sets(problem, found, workers)
    _pass_along_each_way(found)
    for record in found:
        if best := record.smallest:
            record.smallest = replace(best, members=strongest_first(problem, record.aim, best.members))
    return found


def _searched(
    problem: Problem, ways: list[list[Record]], singles: Estimates | None, allowance: float, seed: int, workers: Workers
) -> list[list[Record]]:
    """The ways' records after their searches, which may have run in other processes."""

    def search(way: list[Record], on_spending: Callable[[float], None] = lambda cost: None) -> list[Record]:
        term, names = way[0].aim.term, problem.inference.target.names
        # Seeded by name, so that a term meets the same random numbers whatever else is measured.
        stream = 1 + crc32(names[term % len(names)].encode("utf-8", "replace"))
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream,)))
        units = np.arange(len(problem.units))
        known = Forecast(units, singles.departure[:, term], singles.std_error[:, term]) if singles else None
        Search(problem, way, known, allowance, rng, on_spending).run()
        return way

    if workers.jobs > 1 and len(ways) > 2:
        return list(workers.map(search, ways, _SEARCHING))
    with workers.track(_SEARCHING, _TICKS * len(ways)) as advance:
        for way in ways:
            meter = _Meter(advance, max(allowance, problem.costs.least_path(way[0].most)))
            search(way, meter.spend)
            advance(_TICKS - meter.ticks)
    return ways


class _Meter:
    """Turns what one search spends into ticks of the progress bar."""

    def __init__(self, advance: Callable[[int], None], expected: float) -> None:
        self._advance, self._expected, self._spent, self.ticks = advance, expected, 0.0, 0

    def spend(self, cost: float) -> None:
        self._spent += cost
        ticks = min(int(_TICKS * self._spent / self._expected), _TICKS - 1)
        self._advance(ticks - self.ticks)
        self.ticks = ticks


def _pass_along_each_way(records: list[Record]) -> None:
    """A set that reaches a far aim reaches the nearer ones too, and a near aim's bound holds for the farther ones."""
    for near in records:
        for far in records:
            same_way = (near.aim.term, near.aim.orientation) == (far.aim.term, far.aim.orientation)
            if same_way and near.aim.side < far.aim.side:
                far.lower_bound = max(far.lower_bound, near.lower_bound)
                if far.smallest and len(far.smallest.members) <= near.sought_size:
                    near.smallest = replace(far.smallest, shortfall=float(near.aim.shortfall(far.smallest.found)[0]))


def _try_singles(problem: Problem, records: list[Record], workers: Workers) -> Estimates | None:
    """Every term without each unit, (N, terms), unless that is too dear or the bounds have ruled them all out."""
    if all(record.lower_bound > 1 for record in records):
        return None
    costs, units = problem.costs, problem.units
    refitting = 0 if refits_are_quick(problem.fit, units) else len(units) * costs.in_batch
    errors = 0 if problem.inference.is_quick(units) else len(units) * costs.refit
    if refitting + errors > effort.ALL_SINGLES:
        return None
    return _try_all(problem, records, Sets.of_rows(len(units)), workers)


def try_larger_sets(problem: Problem, records: list[Record], workers: Workers) -> None:
    """Pairs, then triples and so on, as long as they are cheap and some aim's lower bound stands at that size."""
    costs, count, left, size = problem.costs, len(problem.units), effort.ALL_LARGER_SETS, 1
    while bounds := [each.lower_bound for each in records if each.is_open and each.lower_bound > size]:
        size = min(bounds)
        if min(size, count - size) > _NEVER_AFFORDABLE:
            return
        left -= (total := comb(count, size)) * costs.in_batch_of(size * float(problem.units.sizes.mean()))
        if left < 0:
            return
        flat = np.fromiter(chain.from_iterable(combinations(range(count), size)), np.intp, total * size)
        members = Sets(flat, np.arange(total + 1) * size)
        if problem.inference.covariance.cluster_codes is not None or problem.inference.needs_fresh_fits:
            if not problem.inference.is_quick(problem.units.unions(members)):
                return
            left -= total * min(costs.refit, _BATCHES_IN_A_SANDWICH * costs.in_batch)
        _try_all(problem, records, members, workers)


def _try_all(problem: Problem, records: list[Record], members: Sets, workers: Workers) -> Estimates:
    """Refit without `members`, all the sets of one size. That finds one which reaches an aim, or proves none does."""
    size = int(members.sizes[0])
    found, unconverged = problem.without_each(members, workers)
    for record in records:
        if record.lower_bound != size or not record.is_open:
            continue
        shortfall = record.aim.shortfall(found[..., record.aim.term])
        reaching = np.flatnonzero(shortfall < 0)
        if not len(reaching) and not unconverged.any():
            record.lower_bound = size + 1
        for i in reaching[np.argsort(shortfall[reaching], kind="stable")[:_MOST_CHECKED]]:
            if record.is_open and (remainder := problem.without(members[i], record.aim.term)):
                record.consider(remainder)
    return found
