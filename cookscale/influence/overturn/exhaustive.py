"""Refit without every set of one size. That finds a set which reaches an aim, or proves that none does."""

from itertools import chain, combinations
from math import comb

import numpy as np

from cookscale.influence.inference import Estimates
from cookscale.influence.overturn import effort
from cookscale.influence.overturn.problem import Problem, only
from cookscale.influence.overturn.record import Record
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_MOST_CHECKED = 5  # of the sets that a batch shows to reach an aim: those that get a fresh fit, until one holds


def try_singles(problem: Problem, records: list[Record], workers: Workers) -> Estimates | None:
    """Every term without each unit, (N, terms), unless that is too dear."""
    quick = problem.covariance.cluster_codes is None and problem.fit.refits_are_quick(problem.units)
    if not quick and _cost(problem, 1) > effort.ALL_SINGLES:
        return None
    return _try_all(problem, records, 1, workers)


def try_larger_sets(problem: Problem, records: list[Record], workers: Workers) -> None:
    """Pairs, then triples and so on, as long as they are cheap and some aim's lower bound stands at that size."""
    left, size = effort.ALL_LARGER_SETS, 1
    while bounds := [each.lower_bound for each in records if each.is_open and each.lower_bound > size]:
        size = min(bounds)
        if (left := left - _cost(problem, size)) < 0:
            return
        _try_all(problem, records, size, workers)


def _cost(problem: Problem, size: int) -> float:
    costs, count = problem.costs, len(problem.units)
    each = costs.in_batch * (size * problem.units.sizes.mean()) ** (0.5 * problem.fit.first_order_is_exact)
    if problem.covariance.cluster_codes is not None:
        each += costs.refit
    return np.inf if min(size, count - size) > 20 else comb(count, size) * float(each)


def _try_all(problem: Problem, records: list[Record], size: int, workers: Workers) -> Estimates:
    count = len(problem.units)
    flat = np.fromiter(chain.from_iterable(combinations(range(count), size)), np.intp, comb(count, size) * size)
    members = Sets(flat, np.arange(0, len(flat) + 1, size))
    found, unconverged = problem.without_each(members, workers)
    for record in records:
        if record.lower_bound != size or not record.is_open:
            continue
        shortfall = record.aim.shortfall(only(found, record.aim.term))
        reaching = np.flatnonzero(shortfall < 0)
        if not len(reaching) and not unconverged.any():
            record.lower_bound = size + 1
        for i in reaching[np.argsort(shortfall[reaching], kind="stable")[:_MOST_CHECKED]]:
            if record.is_open and (remainder := problem.without(members[i], record.aim.term)):
                record.consider(remainder)
    return found
