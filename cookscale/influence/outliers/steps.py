"""Return the outsiders to the core, the least extreme first, and test each as it comes."""

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.outliers.core import Question
from cookscale.influence.outliers.effort import Effort
from cookscale.influence.outliers.spread import Trend, trend
from cookscale.numerics import special

_FINEST_SPREAD = 1e-9  # of the largest |z|: a core that is tighter shows only rounding
_COST_OF_EARLIER_STEPS, _COST_WHERE_SEARCHES_OVERLAP = 1.5, 2 / 3  # factors on p, set by simulation
_BATCH_DIVISOR = 400  # a batch of n² / (400 u) sets hardly moves the core's fit


def adjusted_p(statistic: Floats, df: Floats, tests: float) -> Floats:
    """Bonferroni's two-sided p-value from Student's t."""
    p = np.ones(len(statistic))
    matters = statistic > -special.ndtri(0.5 / tests)  # the normal tail is the smaller, and far quicker
    p[matters] = np.minimum(2 * tests * special.stdtr(df[matters], -statistic[matters]), 1)
    return p


def trimmed_deviation(part: Floats | float) -> Floats:
    """The standard deviation of a standard normal variable that is cut to its central `part`."""
    edge = special.ndtri((1 + np.minimum(part, 1 - 1e-15)) / 2)
    return np.sqrt(1 - 2 * edge * np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi) / part)


def above_rounding(deviation: Floats, sizes: Floats) -> Floats:
    return np.maximum(deviation, _FINEST_SPREAD * sizes.max() + np.finfo(float).tiny)


def step_down(question: Question, core: Booleans, searches: int, alpha: float, effort: Effort) -> Floats:
    """For each set, the least p-value of a step at which it was outside the core, or 1."""
    core, p_adjusted = core.copy(), np.ones(len(core))
    n = question.count
    batch = max(1, int(n**2 / (_BATCH_DIVISOR * question.used_df)), int((~core).sum()) // effort.batches)
    while not core.all():
        queue, p = _steps_ahead(question, core, searches)
        # The core is fitted afresh for the step that decides, and for the last few.
        returned = min(batch, len(queue) - effort.single_steps)
        if p_adjusted.min() > alpha and (p <= alpha).any():
            returned = min(returned, int(np.argmax(p <= alpha)))
        returned = max(returned, 1)
        least = np.minimum.accumulate(p[:returned])
        p_adjusted[queue] = np.minimum(p_adjusted[queue], np.append(least, np.full(len(queue) - returned, least[-1])))
        core[queue[:returned]] = True
    return p_adjusted


def p_alone(question: Question, member: int, searches: int) -> float:
    """The p-value of one set against all the others."""
    return float(_steps_ahead(question, np.arange(len(question.counted)) != member, searches)[1][0])


def _steps_ahead(question: Question, core: Booleans, searches: int) -> tuple[Integers, Floats]:
    """The outsiders from the least extreme on, and the p-value of each once those before it are back in the core.

    The first is exact. The later ones allow for the core's growing spread, but hold its estimate.
    """
    n = question.count
    z = question.pseudo_rows.against(core, question.direction)[:, 0]
    insiders = core & question.counted & ~np.isnan(z)
    size = np.abs(np.nan_to_num(z))
    outsiders = np.flatnonzero(~core)
    spread = trend(z, insiders, question.weights, outsiders)
    order = np.argsort(size[outsiders] / spread.excess)
    queue, spread = outsiders[order], Trend(spread.excess[order], spread.doubt[order])
    before = np.arange(len(queue))
    squares = size[insiders] @ size[insiders] + np.append(0, np.cumsum(size[queue[:-1]] ** 2))
    deviation = above_rounding(np.sqrt(squares / np.maximum(insiders.sum() + before, 1)), size)
    outside = len(queue) - before  # k
    statistic = size[queue] / (deviation * spread.excess) * trimmed_deviation((n - outside + 1) / n)
    p = adjusted_p(statistic, spread.df(n - outside - question.used_df), n * searches)
    return queue, np.where((outside > 1) & (p < 1), np.minimum(p * _earlier_cost(question, searches), 1), p)


def _earlier_cost(question: Question, searches: int) -> float:
    """The last step alone spends all of alpha. The searches of groups overlap, which leaves room for the others."""
    return _COST_WHERE_SEARCHES_OVERLAP if question.weights and searches > 1 else _COST_OF_EARLIER_STEPS
