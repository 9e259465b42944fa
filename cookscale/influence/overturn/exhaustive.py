"""Refit without every set of one size. That finds a set which reaches an aim, or proves that none does."""

from itertools import chain, combinations
from math import comb

import numpy as np

from cookscale.inference.estimates import Estimates
from cookscale.influence.overturn import effort
from cookscale.influence.overturn.problem import Problem
from cookscale.influence.overturn.record import Record
from cookscale.models.core.capabilities import refits_are_quick
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_MOST_CHECKED = 5  # of the sets that a batch shows to reach an aim: those that get a fresh fit, until one holds
_NEVER_AFFORDABLE = 20  # units in a set, and outside it
_BATCHES_IN_A_SANDWICH = 5  # the cost of a set's robust errors, in refits of one row among many


def try_singles(problem: Problem, records: list[Record], workers: Workers) -> Estimates | None:
    """Every term without each unit, (N, terms), unless that is too dear or the bounds have ruled them all out."""
    if all(record.lower_bound > 1 for record in records):
        return None
    costs, units = problem.costs, problem.units
    refitting = 0 if refits_are_quick(problem.fit, units) else len(units) * costs.in_batch
    errors = 0 if problem.inference.covariance.is_quick(units) else len(units) * costs.refit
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
        if problem.inference.covariance.cluster_codes is not None:
            if not problem.inference.covariance.is_quick(problem.units.unions(members)):
                return
            left -= total * min(costs.refit, _BATCHES_IN_A_SANDWICH * costs.in_batch)
        _try_all(problem, records, members, workers)


def _try_all(problem: Problem, records: list[Record], members: Sets, workers: Workers) -> Estimates:
    """`members` are all the sets of one size."""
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
