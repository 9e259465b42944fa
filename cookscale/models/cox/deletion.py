"""Exact deletion in a Cox model.

In large data an expansion gives most single rows. The other sets get Newton steps, many sets at once, and one
that does not settle quickly, or leaves little information, is fitted afresh.
"""

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.core.fit import Fit
from cookscale.models.core.refits import Refits
from cookscale.models.cox.expansion import is_worth_expanding, without_each_row
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.numerics.matrices import inverse_root, log_pivots, solve_positive
from cookscale.numerics.newton import NewtonStep, ascend
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

_MOST_STEPS = 8
# The most that a last step moves any predictor. The estimates' error is about its square, but the information is
# that from before the step.
_SETTLED = 2e-7
_LITTLE_INFORMATION = 1e-3  # of that in all the data, along some axis
_LONGEST_STEP = 20.0  # in any predictor: Newton steps without a line search are not safe beyond
_FLOATS_FOR_EACH = 6  # of a copy's rows and columns, so that a batch stays in the cache
_QUICK = 2e7  # rows times columns times sets, in about a second


def is_quick(likelihood: PartialLikelihood, sets: Sets) -> bool:
    slow_sets = int((sets.sizes > 1).sum()) if is_worth_expanding(likelihood, len(sets)) else len(sets)
    row_count, rank = likelihood.design.shape
    return max(slow_sets, 100) * row_count * (rank + 5) <= _QUICK


@np.errstate(all="ignore")
def refit_cox(fit: Fit, likelihood: PartialLikelihood, sets: Sets, workers: Workers, targets: Floats | None) -> Refits:
    refits = Refits.empty(sets, (fit.rank, 1), targets)
    refits.lists_all_moves = True
    moves, solved = -sets.sum(likelihood.row_scores.T[sets.rows]), np.zeros(len(sets), bool)

    def record(index: Integers, found: Floats, information: Floats) -> None:
        refits.change[index, :, 0], solved[index] = -found, True
        if targets is not None:
            root = inverse_root(information)
            refits.variances[index] = ((root @ targets) ** 2).sum(axis=1)
            refits.log_volume[index] = -log_pivots(root).sum(axis=1)

    single = np.flatnonzero(sets.sizes == 1)
    if is_worth_expanding(likelihood, len(single)):
        for part, found, information, accurate in without_each_row(likelihood, sets.rows[sets.starts[single]]):
            moves[single[part]] = np.where(np.isfinite(found), found, 0)
            record(single[part][accurate], found[accurate], information[accurate])

    leaves_events = sets.sum(np.sign(likelihood.observed[sets.rows])) < len(likelihood.risk_sets.events)
    pending = np.flatnonzero(~solved & leaves_events)
    batches = [pending[part] for part in slices(len(pending), _FLOATS_FOR_EACH * fit.row_count * (fit.rank + 5))]
    answers = workers.map(lambda index: _newton(likelihood, sets.take(index), moves[index]), batches, "Refitting")
    for index, (found, information, settled) in zip(batches, answers, strict=True):
        record(index[settled], found[settled], information[settled])

    if len(hard := np.flatnonzero(~solved)):
        refits.put(hard, refit_afresh(fit, sets.take(hard), workers, targets))
    return refits


def _newton(likelihood: PartialLikelihood, sets: Sets, start: Floats) -> tuple[Floats, Floats, Booleans]:
    """Each set's move (S, p) from the estimates, the information (S, p, p) there, and whether it settled."""
    design, information = likelihood.design, np.zeros((*start.shape, start.shape[1]))
    risk_sets = likelihood.risk_sets.without(sets)

    def step_at(going: Integers, moves: Floats) -> NewtonStep:
        nonlocal risk_sets
        if risk_sets.shape[0] > len(going):
            risk_sets = likelihood.risk_sets.without(sets.take(going))
        here = PartialLikelihood(risk_sets, design, likelihood.predictor + moves @ design.T)
        step, information[going] = solve_positive(here.information, here.score), here.information
        stride = np.abs(step @ design.T).max(axis=1)
        return NewtonStep(np.where(stride[:, None] < _LONGEST_STEP, step, np.nan), stride < _SETTLED)

    moves, settled = ascend(step_at, np.where(np.linalg.norm(start, axis=1)[:, None] < 1, start, 0), _MOST_STEPS)
    settled[settled] = np.linalg.eigvalsh(information[settled])[:, 0] > _LITTLE_INFORMATION
    return moves, information, settled
