"""The fewest sets found whose deletion changes a claim's significance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.commands.audit.checks.claims import Claim, EstimateClaim, JointClaim
from cookscale.commands.audit.results import Deletions, Overturning
from cookscale.errors import CookscaleError
from cookscale.inference.estimates import Estimates
from cookscale.inference.testing import Inference
from cookscale.influence.overturn.answers import HeadStart, smallest_sets
from cookscale.influence.overturn.effort import Costs, usual_most
from cookscale.influence.overturn.goals import Aim, Goal
from cookscale.influence.overturn.needed import needed_sets
from cookscale.influence.overturn.problem import Problem
from cookscale.influence.overturn.terms import fewest_for_a_term
from cookscale.models.deletion.subfits import Subfit
from cookscale.study.study import Study

_SLOW = 0.15  # nominal seconds
_OVERWHELMING = 1e-4  # a p-value, over the level
_NEAR_THE_NULL = 1  # standard errors
_MOSTLY_LEFT = 0.6  # of the statistic


def fit_without(study: Study, places: Sequence[int] | Integers) -> Subfit | None:
    try:
        return study.fits_without(np.array(places))
    except CookscaleError:
        return None


def overturnings(study: Study, claims: Sequence[Claim], deletions: Sequence[Deletions]) -> list[Overturning | None]:
    """None for a claim that has no test, with all the sets or without one."""
    most, found = usual_most(len(study.selection.units)), dict[int, Overturning]()
    searched: dict[int, EstimateClaim] = {}
    for i, (claim, each) in enumerate(zip(claims, deletions, strict=True)):
        if not claim.full.is_tested or len(each.untested):
            continue
        order = _furthest_first(claim, each)
        if len(enough := order[each.refitted[order] & changes_significance(claim, each.p_value[order])]):
            found[i] = Overturning(most, (int(enough[0]),), each[enough[0]], is_proved=True)
        elif _is_out_of_reach(study, claim, order[:most]):
            found[i] = Overturning(most, is_brief=True)
        elif isinstance(claim, JointClaim):
            found[i] = _of_a_term(study, claim, most, 2 if each.are_all_refitted else 1)
        else:
            searched[i] = claim
    if searched:
        start = _head_start(claims, deletions)
        found |= dict(zip(searched, _searched(study, list(searched.values()), most, start), strict=True))
    if Costs.of(study.fit).is_slow:
        found = {i: replace(each, is_brief=not each.is_proved) for i, each in found.items()}
    return [found.get(i) for i in range(len(claims))]


def with_fatal_sets(study: Study, claim: Claim, found: Overturning | None) -> Overturning | None:
    """The search passes over sets that leave no estimate, such as all the treated states. As in `overturn`."""
    if found is None:
        return None
    units = study.selection.units
    most = min(len(found.members) - 1 if found.members else found.most, (len(units) - 1) // 2)
    if most < 2:
        return found
    is_joint = isinstance(claim, JointClaim)
    target = claim.leading if isinstance(claim, JointClaim) else claim.target
    if not (needed := needed_sets(Problem(Inference(study.covariance, target), units), [most])[0]):
        return found
    if is_joint and (rest := fit_without(study, needed.members)) and claim.in_subfit(rest).is_tested:
        return found  # they take only part of the term
    return replace(found, fatal=tuple(needed.members.tolist()), fatal_separate=needed.is_infinite)


def _is_out_of_reach(study: Study, claim: Claim, strongest: Integers) -> bool:
    """Where a search is slow, one refit can spare it: even all these sets together leave the claim overwhelming."""
    is_slow = isinstance(claim, JointClaim) or Costs.of(study.fit).least_path(len(strongest)) > _SLOW
    if not (is_slow and claim.full.p_value < claim.alpha * _OVERWHELMING and (rest := fit_without(study, strongest))):
        return False
    without = claim.in_subfit(rest)
    return without.p_value < claim.alpha * _OVERWHELMING and without.statistic / claim.full.statistic > _MOSTLY_LEFT


def _head_start(claims: Sequence[Claim], deletions: Sequence[Deletions]) -> HeadStart:
    pairs = zip(claims, deletions, strict=True)
    columns = sorted(((c, each) for c, each in pairs if isinstance(c, EstimateClaim)), key=lambda pair: pair[0].column)
    if not all(each.are_all_refitted for _, each in columns):
        return HeadStart(None)
    lines = np.stack([(each.estimate - claim.null, each.std_error, each.df) for claim, each in columns], axis=-1)
    return HeadStart(Estimates(lines[0], lines[1], lines[2]))


def changes_significance(claim: Claim, p_values: Floats | float) -> Booleans:
    return (
        np.greater(p_values, claim.alpha) if claim.full.p_value <= claim.alpha else np.less_equal(p_values, claim.alpha)
    )


def _furthest_first(claim: Claim, each: Deletions) -> Integers:
    """Toward the other side of the level."""
    return np.argsort(np.abs(each.statistic) * (1 if claim.full.p_value <= claim.alpha else -1), kind="stable")


def _searched(study: Study, claims: list[EstimateClaim], most: int, start: HeadStart) -> list[Overturning]:
    """As `overturn --goal significance`. An estimate near the null may sooner be significant with the other sign."""
    problem = Problem(study.inference, study.selection.units)
    aims = [
        Aim.of(claim.column, goal, study.inference.full, claim.alpha)
        for claim in claims
        for goal in [Goal.SIGNIFICANCE, *[Goal.REVERSE] * (abs(claim.full.statistic) < _NEAR_THE_NULL)]
    ]
    records, found = smallest_sets(problem, aims, most, study.request.seed, study.workers, start), []
    for claim in claims:
        own = [record for record in records if record.aim.term == claim.column]
        is_proved = not any(record.is_open for record in own)
        if best := min(filter(None, (each.smallest for each in own)), key=lambda each: len(each.members), default=None):
            found.append(Overturning(most, tuple(best.members.tolist()), claim.reading(best.found), is_proved))
        else:
            found.append(Overturning(most, is_proved=is_proved))
    return found


def _of_a_term(study: Study, claim: JointClaim, most: int, bound: int) -> Overturning:
    """As `overturn --joint`."""
    units = study.selection.units
    best = fewest_for_a_term(
        study.covariance, claim.hypothesis, units, claim.alpha, most, study.workers, claim.response, bound, brief=True
    )
    if best.members is None or best.found is None:
        return Overturning(most, is_proved=best.lower_bound > most)
    without = claim.reading(best.found, np.nan)
    return Overturning(most, tuple(best.members.tolist()), without, best.lower_bound >= len(best.members))
