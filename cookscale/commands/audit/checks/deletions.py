"""Each claim without each set alone: by refits where those are affordable, and otherwise by a screen and then refits
of the sets that the audit will name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.commands.audit.checks.claims import Claim, ClaimFits, EstimateClaim, JointClaim
from cookscale.commands.audit.results import ClaimFit, Deletions
from cookscale.inference.estimates import Estimates
from cookscale.inference.joint_without import has_closed_form, screened_tests, tests_without
from cookscale.influence.distance import Distances
from cookscale.models.core.capabilities import refits_are_quick
from cookscale.models.core.kinds import Failure
from cookscale.models.core.refits import Refits
from cookscale.numerics.matrices import product
from cookscale.study.study import Study
from cookscale.study.verdicts.changes import Judge
from cookscale.study.verdicts.survey import Survey

MOST_NOTED = 5
_ROUNDS = 4  # a refit can put another set in the lead


def _blank(count: int) -> Deletions:
    numbers: ClaimFits = {name: np.full(count, np.nan) for name in ClaimFit.__annotations__}
    arrays: dict[str, Any] = numbers | {name: np.zeros(count, bool) for name in ("flips", "refitted", "unconverged")}
    return Deletions(**arrays)


def _enter(each: Deletions, index: Integers, readings: ClaimFits, refitted: bool) -> None:
    for name, values in readings.items():
        getattr(each, name)[index] = values
    each.refitted[index] = refitted


def _to_confirm(each: Deletions, shares: Floats, apart: Sequence[int], most: int) -> Integers:
    """The screened sets that would be named, with at most `most` of those that seem to flip or lose the claim."""
    ends = [
        pick(values)
        for values in (each.estimate, each.p_value)
        if not np.isnan(values).all()
        for pick in (np.nanargmin, np.nanargmax)
    ]
    order = np.argsort(-np.nan_to_num(each.move), kind="stable")
    doubtful: Booleans = (each.flips | np.isnan(each.p_value)) & ~each.refitted
    named = [*ends, shares.argmax(), *order[:MOST_NOTED], *apart[:MOST_NOTED], *order[doubtful[order]][:most]]
    places = np.unique(np.array(named, np.intp))
    return places[~each.refitted[places]]


class _ClaimSurvey(Survey):
    """It keeps every set's result for each claim."""

    def __init__(self, study: Study, claims: Sequence[EstimateClaim]) -> None:
        super().__init__(Judge(study))
        self.found = [(claim, _blank(len(self.sets))) for claim in claims]

    def record(self, index: Integers, without: Estimates, refitted: bool, refits: Refits | None = None) -> None:
        super().record(index, without, refitted, refits)
        for claim, each in self.found:
            _enter(each, index, claim.readings(without[:, claim.column]), refitted)
            each.unconverged[index] = refits is not None and refits.failure == Failure.NOT_CONVERGED


def estimates_without_each(
    study: Study, claims: Sequence[EstimateClaim], shares: Sequence[Floats], apart: Sequence[int]
) -> list[Deletions]:
    """`study` measures just these claims."""
    survey = _ClaimSurvey(study, claims)
    survey.cover(study.refit(study.target) if study.request.exact else None)
    for round_ in range(_ROUNDS):
        most = study.refit_cost.leaders * (round_ == 0)
        wanted = [_to_confirm(each, own, apart, most) for (_, each), own in zip(survey.found, shares, strict=True)]
        survey.refit(np.unique(np.concatenate(wanted)))
    return [each for _, each in survey.found]


def joint_changes(study: Study, claim: JointClaim, found: Distances) -> Floats:
    """(G, q), with minus without, in the printed standard errors. NaN where a set takes part of the term with it."""
    fit, target = study.fit, claim.target
    along, mix = claim.whitening @ (target.directions * target.lengths).T, fit.scale.response_root[claim.response]
    changes = np.empty((len(study.selection.sets), len(along)))
    for contribution in fit.contributions(study.selection.sets):
        changes[contribution.index] = product(along, contribution.change) @ mix
    if not fit.traits.first_order_is_exact:
        real = product(along, study.refitted.refits.change) @ mix
        changes[study.refitted.index] = real
    changes[found.infinite] = np.nan
    return changes


def tests_without_each(
    study: Study, claims: Sequence[JointClaim], moves: Sequence[Floats], shares: Sequence[Floats], apart: Sequence[int]
) -> list[Deletions]:
    sets, cost, covariance = study.selection.sets, study.refit_cost, study.covariance
    everything, found = np.arange(len(sets)), [_blank(len(sets)) for _ in claims]

    def refit(which: Sequence[int], index: Integers) -> None:
        if len(which) and len(index):
            hypotheses, warm = [claims[i].hypothesis for i in which], len(sets) > cost.searches
            tests = tests_without(study.fit, covariance, hypotheses, sets.take(index), study.workers, warm=warm)
            for i, own in zip(which, tests, strict=True):
                _enter(found[i], index, claims[i].readings(own, moves[i][index]), refitted=True)

    are_quick = refits_are_quick(study.fit, sets) or len(sets) <= cost.few_seconds
    quick = [i for i, claim in enumerate(claims) if are_quick and has_closed_form(covariance, claim.hypothesis, sets)]
    slow = [i for i in range(len(claims)) if i not in quick]
    refit(quick, everything)
    if study.request.exact or len(sets) <= cost.few_seconds:
        refit(slow, everything)
    elif slow:
        for i in slow:
            screen = screened_tests(covariance, claims[i].hypothesis, sets)
            _enter(found[i], everything, claims[i].readings(screen, moves[i]), refitted=False)
        for round_ in range(_ROUNDS):
            wanted = [_to_confirm(found[i], shares[i], apart, cost.leaders * (round_ == 0)) for i in slow]
            refit(slow, np.unique(np.concatenate(wanted)))
    return found


def without_each(
    study: Study, claims: Sequence[Claim], spreads: Sequence[Distances], shares: Sequence[Floats], apart: Sequence[int]
) -> list[tuple[Deletions, Floats]]:
    """For each claim its deletions, and their changes (G, q) in the printed standard errors."""
    found: dict[int, tuple[Deletions, Floats]] = {}
    if single := {i: claim for i, claim in enumerate(claims) if isinstance(claim, EstimateClaim)}:
        deletions = estimates_without_each(study, list(single.values()), [shares[i] for i in single], apart)
        for (i, claim), each in zip(single.items(), deletions, strict=True):
            found[i] = each, (claim.full.estimate - each.estimate[:, None]) / claim.full.std_error
    if joint := {i: claim for i, claim in enumerate(claims) if isinstance(claim, JointClaim)}:
        changes = [joint_changes(study, claim, spreads[i]) for i, claim in joint.items()]
        moves = [np.sqrt(np.mean(each**2, axis=1)) for each in changes]
        deletions = tests_without_each(study, list(joint.values()), moves, [shares[i] for i in joint], apart)
        found |= dict(zip(joint, zip(deletions, changes, strict=True), strict=True))
    return [found[i] for i in range(len(claims))]
