"""All the searches of one fit, and each set's statistic against the sets that they leave."""

from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.outliers.core import Question, find_core, is_outvoted
from cookscale.influence.outliers.effort import Budget, Effort, effort_for
from cookscale.influence.outliers.spread import trend
from cookscale.influence.outliers.stage import Stage
from cookscale.influence.outliers.steps import above_rounding, adjusted_p, p_alone, step_down
from cookscale.models.core.capabilities import uncut_row_count


@dataclass(frozen=True)
class Standing:
    """Of a stage's sets, each in the search where it is most extreme. NaN or −1 for a set that cannot be judged."""

    term: Integers
    z: Floats  # in the model's standard deviations
    statistic: Floats
    df: Floats
    tests: Floats


def effort_of(stage: Stage, budget: Budget) -> Effort:
    lines, shared = stage.parts.first_response.design.shape
    sizes = {"rows": uncut_row_count(stage.fit), "rank": stage.fit.rank, "sets": len(stage.parts.members)}
    return effort_for(budget, **sizes, lines=lines, shared=shared, searches=len(stage.questions))


def search(stage: Stage, most_aside: int, alpha: float, effort: Effort, seed: int) -> Floats:
    """Each set's adjusted p-value: the least of all searches'."""
    questions, searches = stage.questions, len(stage.questions)
    keys = list(questions)
    if effort.searches < searches:
        keys.sort(key=lambda key: -_tail_weight(stage.full_z[key]))
    least = np.ones(len(stage.parts.members))
    for key in keys[: effort.searches]:
        aside = min(questions[key].most_aside, most_aside)
        for attempt in (effort, replace(effort, starts=0)):
            start = find_core(questions[key], aside, attempt, seed)
            p_values = step_down(questions[key], start, searches, alpha, effort)
            core = p_values > alpha
            if not attempt.starts or (~core).sum() < 2 or not is_outvoted(questions[key].pseudo_rows, core):
                break
        least = np.minimum(least, p_values)
    if (least > alpha).all():
        # A set of high leverage can look ordinary to a small core, and so return before it is tested alone.
        for key in keys[: effort.searches]:
            question, z = questions[key], stage.full_z[key]
            statistic, df = _studentized(question, z, np.ones(len(z), bool))
            top = int(np.nan_to_num(statistic).argmax())
            if adjusted_p(statistic[[top]], df[[top]], question.count * searches)[0] < least[top] / 2:
                least[top] = min(least[top], p_alone(question, top, searches))
    if keys[effort.searches :]:
        core = least > alpha
        all_z = stage.full_z if core.all() else stage.z_against(core)
        for key in keys[effort.searches :]:
            statistic, df = _studentized(questions[key], all_z[key], core)
            least = np.minimum(least, adjusted_p(statistic, df, questions[key].count * searches))
    p_adjusted = np.ones(len(stage.sets))
    p_adjusted[stage.parts.members] = least
    return p_adjusted


def _tail_weight(z: Floats) -> float:
    """The kurtosis, which a few large z raise."""
    squares = z[~np.isnan(z)] ** 2
    return float(len(squares) * (squares @ squares) / squares.sum() ** 2) if squares.sum() > 0 else 0.0


def standing(stage: Stage, outside: Booleans) -> Standing:
    """Every set against those that are not `outside`."""
    members = stage.parts.members
    core = ~outside[members]
    found = Standing(np.full(len(outside), -1), *np.full((4, len(outside)), np.nan))
    for key, z in (stage.full_z if core.all() else stage.z_against(core)).items():
        question = stage.questions[key]
        statistic, df = _studentized(question, z, core)
        # Where a set has the same z on several coefficients, rounding must not choose among them.
        larger = statistic > np.nan_to_num(found.statistic[members], nan=-1) * (1 + 1e-9)
        index = members[larger]
        found.term[index], found.statistic[index] = stage.term_numbers(*key)[larger], statistic[larger]
        found.z[index] = np.abs(z[larger])
        found.df[index], found.tests[index] = df[larger], question.count * len(stage.questions)
    return found


def _studentized(question: Question, z: Floats, core: Booleans) -> tuple[Floats, Floats]:
    """|z| over the spread of the core's other sets, and its degrees of freedom.

    An insider's own z² comes out of the core's sum of squares as a row's does for an externally studentized
    residual. That is exact in a balanced design. In a lopsided one it can take too much, hence the floor.
    """
    insiders = core & ~np.isnan(z)
    count = int(insiders.sum())
    core_df = (core & question.counted).sum() - question.used_df
    if count < 2 or core_df < 1:
        return np.full(len(z), np.nan), np.full(len(z), np.nan)
    total, own = z[insiders] @ z[insiders], np.where(insiders, z, 0) ** 2
    df = np.maximum(core_df - insiders, 1)
    variance = np.maximum((total / count * core_df - own) / df, (total - own) / count / 4)
    spread = trend(z, insiders, question.weights, np.arange(len(z)))
    deviation = above_rounding(np.sqrt(variance.clip(min=0)), np.abs(np.nan_to_num(z)))
    return np.abs(z) / (deviation * spread.excess), spread.df(df)
