"""The search for one term in one direction: greedy paths, then tries for one unit fewer.

Its aims lie along one way, such as losing significance, then the sign, then significance with the other sign.
So every real refit is shown to all of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Integers
from cookscale.errors import CookscaleError
from cookscale.influence.overturn.forecast import Forecast, forecast, loses_the_term
from cookscale.influence.overturn.goals import Aim, Objective
from cookscale.influence.overturn.pool import Pool, batch_size, extend, swap
from cookscale.influence.overturn.problem import NO_UNITS, Problem, Remainder
from cookscale.influence.overturn.record import Record

_PART_FOR_BATCHES = 0.8  # of the allowance: past this, paths go on in strides
_SHORTEST_STRIDE = 5
_FAR = 0.4  # of the way to an aim, that the best set has left to go
_TRIFLING = 0.1  # nominal seconds
_MOST_FAILURES = 10  # on one path: units without which, it turns out, there is no fit
_LEAST_POOL, _POOL_PER_UNIT = 100, 4
_PATIENCE, _PATIENCE_PER_UNIT = 40, 6  # tries in a row that find nothing smaller; fewer for a small set
_MOST_PUT_BACK = 60
_LEAST_HELD = 0.3  # of the information on the term, by a clump as a whole
_LEAST_GAP = 2.0  # the ratio of its weakest member's information to the next unit's
_MOST_CLUMPS = 2


@dataclass
class Search:
    problem: Problem
    records: list[Record]  # the nearest aim first
    singles: Forecast | None  # real refits without each unit, if they were affordable
    allowance: float  # in nominal seconds; the first path is followed to its end even if it costs more
    rng: np.random.Generator
    on_spending: Callable[[float], None]
    spent: float = 0.0

    def run(self) -> None:
        orientation = self.records[0].aim.orientation
        leans = [None, 0.0] if any(record.aim.side for record in self.records) else [0.0, None]
        paths = [(Objective(orientation, lean), self.records) for lean in leans]
        paths += [(self._interval_end(record.aim), [record]) for record in self.records if record.aim.side]
        self._start_from_clumps()
        self._follow(*paths[0])
        for objective, records in paths[1:]:
            if self.spent < self.allowance and (hopeful := list(filter(self._has_hope, records))):
                self._follow(objective, hopeful)
        hopeful = list(filter(self._has_hope, self.records))
        for number, record in enumerate(hopeful):
            self._improve(record, (self.allowance - self.spent) / (len(hopeful) - number))

    def _has_hope(self, record: Record) -> bool:
        """Whether to go on with an aim: not if it is settled, nor if it is still far and trying costs much."""
        if not record.is_open or record.smallest or not record.closest:
            return record.is_open
        at_first = record.aim.shortfall(self.problem.whole(record.aim.term).found)[0]
        return bool(record.closest.shortfall < _FAR * at_first) or self.spent < _TRIFLING

    # Steps that cost something

    def _spend(self, cost: float) -> None:
        self.spent += cost
        self.on_spending(cost)

    def _refit(self, deleted: Integers) -> Remainder | None:
        remainder = self.problem.without(deleted, self.records[0].aim.term)
        if not len(deleted):
            return remainder
        self._spend(self.problem.costs.refit)
        if remainder:
            for record in self.records:
                record.consider(remainder)
        return remainder

    def _forecast(self, remainder: Remainder) -> Forecast:
        if self.singles and not len(remainder.deleted):
            return self.singles
        self._spend(self.problem.costs.forecast)
        try:
            found = forecast(self.problem, remainder)
        except CookscaleError:  # the remaining rows have a fit, but one too degenerate to delete from
            return Forecast(NO_UNITS, np.zeros(0), np.zeros(0))
        if not (self.singles and self.problem.inference.target.curved):
            return found
        # The algebra holds the gradient fixed, so each unit is corrected by what that missed of its deletion alone.
        whole, now, units = self.problem.whole(self.records[0].aim.term).found, remainder.found, found.units
        alone, foreseen = self.singles, self._first_forecast
        departure = found.departure + (alone.departure - foreseen.departure)[units]
        std_error = found.std_error * (alone.std_error / foreseen.std_error)[units]
        # One that takes a whole level changes the weights of an average. It is taken to do what it did alone.
        unknown = np.isnan(departure)
        departure[unknown] = now.departure + alone.departure[units[unknown]] - whole.departure
        std_error[unknown] = now.std_error * alone.std_error[units[unknown]] / whole.std_error
        return Forecast(units, departure, std_error)

    @cached_property
    def _first_forecast(self) -> Forecast:
        return forecast(self.problem, self.problem.whole(self.records[0].aim.term))

    def _pool(self, anchor: Remainder, known: Forecast, objective: Objective, count: int) -> Pool | None:
        """Of the units that look best, enough to choose `count` from."""
        if not len(places := known.best(objective, max(_LEAST_POOL, _POOL_PER_UNIT * count))):
            return None
        pool = Pool(self.problem, anchor, known, places)
        self._spend(3 * pool.cost)
        return pool

    # Greedy paths

    def _interval_end(self, aim: Aim) -> Objective:
        return Objective(aim.orientation, -float(aim.threshold(self.problem.inference.full[[aim.term]])[0]))

    def _start_from_clumps(self) -> None:
        aim = self.records[0].aim
        whole = self.problem.whole(aim.term)
        for clump in _clumps(self.problem, whole, max(record.sought_size for record in self.records)):
            if (start := self._refit(clump)) and aim.shortfall(start.found) < aim.shortfall(whole.found):
                for record in self.records:
                    if record.aim.is_reached(start.found)[0]:
                        self._trim(record, clump, 0)
                self._follow(self.records[-1].aim.objective, self.records, start)

    def _follow(self, objective: Objective, records: list[Record], start: Remainder | None = None) -> None:
        """Delete the most promising units, refit, and go on until no smaller set can come of it."""
        here, barred, least_stride = start or self.problem.whole(records[0].aim.term), NO_UNITS, 1
        while ahead := [each for each in records if each.is_open and each.sought_size > len(here.deleted)]:
            known, deleted = self._forecast(here).except_for(barred), len(here.deleted)
            room = max(each.sought_size for each in ahead) - deleted
            if self._can_afford_batches(deleted, room):
                batch = known.units[known.best(objective, min(room, batch_size(deleted)))]
            else:
                batch = self._stride(here, known, objective, ahead[0].aim, least_stride, room)
                least_stride *= 2  # or a forecast that keeps promising too much would cost a refit for each unit
            if not len(batch) or len(barred) > _MOST_FAILURES:
                return
            while not (there := self._refit(np.concatenate([here.deleted, batch]))) and len(batch) > 1:
                batch = batch[: len(batch) // 2]
            if there is None:
                barred = np.concatenate([barred, batch])
                continue
            for record in ahead:
                if record.aim.is_reached(there.found)[0]:
                    self._trim(record, there.deleted, deleted)
            went_all_the_way = len(batch) >= max(_SHORTEST_STRIDE, deleted) or ahead[0].aim.is_reached(there.found)[0]
            here, least_stride = there, 1 if went_all_the_way else least_stride

    def _can_afford_batches(self, deleted: int, room: int) -> bool:
        to_finish = self.problem.costs.least_path(deleted + room, max(_SHORTEST_STRIDE, deleted))
        return self.spent + to_finish <= _PART_FOR_BATCHES * self.allowance

    def _stride(
        self, here: Remainder, known: Forecast, objective: Objective, aim: Aim, least: int, room: int
    ) -> Integers:
        """Several batches from the pool with no refit between them: to the aim, or until the set has doubled."""
        count = min(room, max(_SHORTEST_STRIDE, len(here.deleted)))
        if (pool := self._pool(here, known, objective, count)) is None:
            return NO_UNITS
        places, scans = extend(pool, NO_UNITS, objective, count, aim, least)
        self._spend(scans * pool.cost)
        return pool.units[places] if len(places) else pool.units[:least][:count]

    def _trim(self, record: Record, path: Integers, too_few: int) -> None:
        """The whole `path` reaches the aim and its first `too_few` units do not: bisect between them."""
        too_few, enough = max(too_few, record.lower_bound - 1), len(path)
        middle = enough - 1  # a stride stops where the aim seems reached, so one fewer mostly settles it
        while middle > too_few and record.sought_size > too_few:
            remainder = self._refit(path[:middle])
            if remainder and record.aim.is_reached(remainder.found)[0]:
                enough = middle
            else:
                too_few = middle
            middle = (too_few + enough) // 2

    # One unit fewer

    def _improve(self, record: Record, allowance: float) -> None:
        """Put some members back, fill the set up again by another way, and go on from the best set of that size."""
        limit, failures, size = self.spent + allowance, 0, 0
        members, shortfall = NO_UNITS, np.inf
        while record.is_open and self.spent < limit:
            if size != record.sought_size:
                if (start := record.smallest or record.closest) is None:
                    return
                size, failures = record.sought_size, 0
                members, shortfall = start.members[:size], np.inf
            if failures == min(_PATIENCE, _PATIENCE_PER_UNIT * size):
                return
            found = self._vary(record.aim, members, size)
            failures += 1
            if found and (value := record.aim.shortfall(found.found)[0]) < shortfall:
                members, shortfall = found.deleted, value

    def _vary(self, aim: Aim, members: Integers, size: int) -> Remainder | None:
        """One try at a set of `size` units that shares a random part with `members`."""
        rng = self.rng
        put_back = np.zeros(len(members), bool)
        put_back[rng.permutation(len(members))[: self._count_to_put_back(size)]] = True
        if (anchor := self._refit(members[~put_back])) is None:
            return None
        count, known = size - len(anchor.deleted), self._forecast(anchor)
        objective = aim.objective
        if (pool := self._pool(anchor, known, objective, count)) is None:
            return None
        start = rng.permutation(min(len(pool), _POOL_PER_UNIT * count))[: rng.integers(0, count + 1)]
        filled, filling = extend(pool, start, objective, count)
        swapped, swapping = swap(pool, filled, objective, count, rng)
        self._spend((filling + swapping) * pool.cost)
        return self._refit(np.concatenate([anchor.deleted, pool.units[swapped]]))

    def _count_to_put_back(self, size: int) -> int:
        """Mostly few, unless the pool is exact: it is otherwise good only near the fit that it was made from."""
        most = min(size, _MOST_PUT_BACK)
        if self.problem.fit.traits.contributions_add_up:
            return int(self.rng.integers(1, most + 1))
        return int((most + 1) ** self.rng.random())


def _clumps(problem: Problem, whole: Remainder, most: int) -> list[Integers]:
    """Sets of 2 to `most` units with the largest l's l, each ending at a wide gap; the smallest first.

    Take a few rows far from the rest and close together. Each is fitted well as long as another stays, so no greedy
    path would begin to delete them. They show instead by holding much of the information on the term.
    """
    held = np.empty(len(problem.units))
    for contribution in problem.fit.contributions(problem.units):
        along = (contribution.values * (contribution.axes @ whole.direction) ** 2).sum(axis=1)
        held[contribution.index] = np.where(loses_the_term(contribution, whole.direction), 0, along)
    order = np.argsort(-held, kind="stable")[: most + 1]
    ranked = np.maximum(held[order], np.finfo(float).eps)
    sizes, gaps = np.arange(1, len(order)), ranked[:-1] / ranked[1:]
    gaps[(sizes < 2) | (np.cumsum(ranked[:-1]) < _LEAST_HELD)] = 0
    widest = np.argsort(-gaps, kind="stable")[:_MOST_CLUMPS]
    return [order[:size] for size in np.sort(sizes[widest[gaps[widest] >= _LEAST_GAP]])]
