"""Sets that overwhelm the fit, so that it says nothing of the others until they are really deleted.

A covariate of 1e12 leaves the other sets' information on its coefficient below rounding. A count of 1e6 bends a
Poisson fit so far that a first-order step from it leads nowhere.
"""

from typing import NamedTuple

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.influence.distance import bearings
from cookscale.influence.outliers.pseudo_rows import NEGLIGIBLE_PART, null_space
from cookscale.influence.outliers.spread import MOST_DF
from cookscale.influence.outliers.stage import Stage
from cookscale.influence.outliers.steps import adjusted_p
from cookscale.models.core.capabilities import score_contributions
from cookscale.models.core.fit import Fit, directions_of
from cookscale.numerics.matrices import solve_scaled

_SWAMPED = 1e3  # by how much some standard error grows without the sets that swamp it
_LEADING_BEARING = 0.25  # of the largest
_HIGH_LEVERAGE = 0.1
_HUGE_DISTANCE = 100  # a cd that is this large, and this many times the median, is beyond a first-order step
_MOST_SUSPECTS = 3


def swamping_sets(stage: Stage, jointly: bool) -> Integers:
    """The sets with a value so extreme that the others seem to know nothing of some coefficient.

    In the fit's coordinates they look like the rows of a rare level. A real refit tells the two apart: without a rare
    level its coefficient is lost, and without an extreme value it is only far less precise.
    `jointly` also looks for several sets with the same extreme value. With dummies, that usually costs the refit.
    """
    suspects = _sole_informants(stage, jointly)
    if not 0 < len(suspects) <= len(stage.sets) / 3 or (rest := stage.without(suspects)) is None:
        return suspects[:0]
    fit = stage.fit
    # What has a standard error of 1 without the suspects has these with them, along these directions.
    standard = directions_of(fit, _standard_combinations(rest.fit)[fit.kept])
    directions, errors, _ = np.linalg.svd(standard, full_matrices=False)
    swamped = errors * _SWAMPED < np.sqrt(fit.scale.dispersion / rest.fit.scale.dispersion)
    if not swamped.any():
        # Where no coefficient is lost either, what swamps the others is a set's weight, as that of a huge count.
        return suspects[(stage.parts.private_counts[suspects] > 0) & (rest.fit.rank == fit.rank)]
    held = np.empty((len(suspects), swamped.sum()))
    for contribution in score_contributions(fit, stage.sets.take(suspects)):
        held[contribution.index] = bearings(contribution, contribution.values, directions[:, swamped])
    return suspects[(held >= _LEADING_BEARING * held.max(axis=0)).any(axis=1)]


def _sole_informants(stage: Stage, jointly: bool) -> Integers:
    """The sets of high leverage that hold, alone or together, all the information on some direction."""
    parts, pseudo_rows = stage.parts, stage.parts.first_response
    suspect = parts.private_counts > np.median(parts.private_counts)
    if jointly and len(parts.members):
        of_all_sets = np.append(pseudo_rows.leverage, np.zeros(len(suspect) - len(parts.members)))
        light = pseudo_rows.leverage <= np.quantile(of_all_sets, 2 / 3)
        design = pseudo_rows.design[light[pseudo_rows.lines.owner]]
        unknown = null_space(design.T @ design)
        if unknown.size:
            suspect[parts.members[pseudo_rows.bearings(unknown).sum(axis=1) > NEGLIGIBLE_PART]] = True
        if not parts.adds_up:  # an extreme value also shows in its neighbours' contributions, so none holds it all
            heavy = pseudo_rows.leverage > max(_HIGH_LEVERAGE, 2 * np.median(pseudo_rows.leverage))
            suspect[parts.members[heavy]] = True
    return np.flatnonzero(suspect)


def bending_sets(stage: Stage) -> Integers:
    """The few sets whose first-order change is too large to be believed, the largest first."""
    distance = np.empty(len(stage.sets))
    for contribution in stage.fit.contributions(stage.sets):
        distance[contribution.index] = (contribution.change**2).sum(axis=(1, 2))
    huge = np.flatnonzero(distance > _HUGE_DISTANCE * max(1, np.median(distance)))
    return huge[np.argsort(-distance[huge])][: min(_MOST_SUSPECTS, len(stage.sets) // 3)]


def worst_fitted_set(stage: Stage) -> Integers:
    """The set with the largest residual, as a list of one."""
    sizes = np.abs(stage.fit.residuals).reshape(stage.fit.row_count, -1).max(axis=1)
    return stage.sets.owner[[sizes[stage.sets.rows].argmax()]]


class RealTest(NamedTuple):
    term: int
    statistic: float
    df: float
    tests: int
    p_adjusted: float


def real_test(joined: Stage, core: Stage) -> RealTest:
    """Test a set by how far the estimates really move when it joins the core.

    A change's standard deviation is at most the core's standard error times the root of the set's leverage, and equals
    that for a set that swamps the core. So this is the usual statistic or less.
    """
    fit, measured = core.fit, core.measured.target.combinations
    newcomers = joined.sets.take(np.flatnonzero(~np.isin(joined.origin, core.origin)))
    leverage = min(1.0, sum(each.values.max(axis=1).sum() for each in score_contributions(joined.fit, newcomers)))

    spreads = np.full((fit.response_count, len(core.terms)), np.inf)
    for (response, place), deviation in core.deviations.items():
        spreads[response, slice(None) if core.single_rows else place] = deviation or np.inf
    units = spreads * fit.scale.response_scales[:, None] * np.sqrt(leverage)
    combinations = measured[:, core.terms] if core.single_rows else core.free.combinations
    own = core.subfit.restate(combinations)
    change = joined.fit.estimates.T @ joined.subfit.restate(combinations) - fit.estimates.T @ own
    statistics = np.abs(change) / np.linalg.norm(directions_of(fit, own), axis=0) / units
    response, place = np.unravel_index(statistics.argmax(), statistics.shape)
    # A row is judged as a whole, whatever is measured.
    statistic = (_whole_move(joined.fit, fit) / units[:, 0] if core.single_rows else statistics).max()
    question = next(iter(core.questions.values()))
    df, tests = min(question.count - question.used_df, MOST_DF), (question.count + 1) * len(core.questions)
    p_adjusted = adjusted_p(np.array([statistic]), np.array([df]), tests)[0]
    term = int(response * measured.shape[1] + core.terms[place])
    return RealTest(term, float(statistic), df, tests, float(p_adjusted))


def _whole_move(joined: Fit, core: Fit) -> Floats:
    """For each response, the length of the change in the core's standard coordinates."""
    change = _standard_combinations(core)[joined.kept].T @ joined.estimates - solve_scaled(core.root, core.estimates)
    return np.linalg.norm(change, axis=0)


def _standard_combinations(fit: Fit) -> Floats:
    """The combinations (P, p) of all the model's coefficients that are this fit's standard coordinates."""
    combinations = np.zeros((len(fit.model.names), fit.rank))
    combinations[fit.kept] = solve_scaled(fit.root, np.eye(fit.rank)).T
    if fit.aliases is not None:
        combinations[np.setdiff1d(np.arange(len(combinations)), fit.kept)] = fit.aliases.T @ combinations[fit.kept]
    return combinations
