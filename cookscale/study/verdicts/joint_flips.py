"""Does a deletion change the test of a term that has several coefficients, or lies in an interaction?"""

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.inference.covariance import ModelCovariance
from cookscale.inference.joint import Hypothesis, JointTests
from cookscale.inference.joint_without import has_closed_form, screened_tests, tests_by_refitting, tests_without
from cookscale.models.core.capabilities import refits_are_quick
from cookscale.numerics.segments import Sets
from cookscale.study.measures.hypotheses import containing_terms, hypotheses_of, hypothesis_of_term, type_name
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Change, Deleted

_MANY_SETS = 2_000
_MARGIN = 0.7  # of a log p-value, for the degrees of freedom, which a screen holds


def covered_terms(study: Study, inner: list[str]) -> list[Hypothesis]:
    """The terms `inner`, and those with several coefficients that --params or --compare names."""
    named = hypotheses_of(study) if study.request.params or study.request.compare else []
    several = [each for each in named if each.size > 1 and each.name not in inner]
    return [each for each in (*(hypothesis_of_term(study, term) for term in inner), *several) if each.size]


def flips_among(
    study: Study, hypotheses: list[Hypothesis], named: Integers
) -> tuple[list[tuple[int, Change]], Integers]:
    """Each flip with the place of its set, and the sets that were only screened. Those `named` are refitted."""
    fit, covariance, sets, cost = study.fit, study.covariance, study.selection.sets, study.refit_cost
    full, chosen = [each.test(covariance) for each in hypotheses], np.arange(len(sets))
    most = cost.searches
    if all(has_closed_form(covariance, each, sets) for each in hypotheses):
        most = len(sets) if refits_are_quick(fit, sets) else cost.few_seconds
    screen_is_exact = fit.traits.first_order_is_exact and type(covariance) is ModelCovariance
    screened = np.zeros(0, np.intp)
    if screen_is_exact and len(sets) > _MANY_SETS:
        chosen = np.flatnonzero(_past_the_level(study, hypotheses, full) > -_MARGIN)
    elif len(sets) > max(most, len(named)):
        nearest = np.argsort(-_past_the_level(study, hypotheses, full), kind="stable")
        chosen = np.union1d(nearest[: cost.searches], named)
        screened = np.setdiff1d(np.arange(len(sets)), chosen)
    without = tests_without(
        fit, covariance, hypotheses, sets.take(chosen), study.workers, warm=len(chosen) > cost.searches
    )
    labels = study.selection.labels[chosen].tolist()
    found = [
        (int(chosen[place]), change)
        for each in zip(hypotheses, full, without, strict=True)
        for place, change in changes_of_test(study, *each, Deleted.ONE_SET, labels)
    ]
    return found, screened


def flips_together(study: Study, hypotheses: list[Hypothesis], units: Integers, deleted: Deleted) -> list[Change]:
    rows, subfit = study.selection.units.take(units).rows, study.fits_without.at_hand(units)
    asked = study.fit, study.covariance, hypotheses, Sets.of_lists([rows]), study.workers
    if subfit and not subfit.is_limit:
        without = tests_by_refitting(*asked, [subfit.fit])
    else:
        without = tests_by_refitting(*asked) if study.refit_cost.is_small else tests_without(*asked, warm=True)
    return [
        change
        for each, tests in zip(hypotheses, without, strict=True)
        for _, change in changes_of_test(study, each, each.test(study.covariance), tests, deleted, [None])
    ]


def _past_the_level(study: Study, hypotheses: list[Hypothesis], full: list[JointTests]) -> Floats:
    """How far each set takes some log p-value past the other verdict, to first order. 0 where that is unknown."""
    alpha, beyond = study.request.alpha, [np.full((len(study.selection.sets), 1), -np.inf)]
    for hypothesis, tests in zip(hypotheses, full, strict=True):
        after = screened_tests(study.covariance, hypothesis, study.selection.sets).p_value
        past = np.log(np.maximum(after, 1e-300) / alpha) * np.where(tests.p_value <= alpha, 1, -1)
        beyond.append(np.nan_to_num(past, nan=0)[:, np.isfinite(tests.p_value)])
    return np.hstack(beyond).max(axis=1)


def changes_of_test(
    study: Study, hypothesis: Hypothesis, full: JointTests, without: JointTests, deleted: Deleted, labels: list[object]
) -> list[tuple[int, Change]]:
    """Each change of significance, with the place in `without` of the set that makes it."""
    alpha, before, after = study.request.alpha, full.p_value, without.p_value
    kind = type_name(study) if hypothesis.columns and hypothesis.name in containing_terms(study) else "joint"
    names = [f"the {kind} test of {name}" for name in study.terms((hypothesis.name,))]
    moved = np.sqrt(without.statistic) - np.sqrt(full.statistic)  # on the scale of a t statistic
    flipped = ((before <= alpha) & (after > alpha)) | ((before > alpha) & (after <= alpha))
    found = []
    for i, r in np.argwhere(flipped).tolist():
        numbers = (np.nan, np.nan, float(before[r]), float(after[i, r]), np.nan, float(moved[i, r]))
        found.append((i, Change(deleted, labels[i], names[r], False, True, *numbers)))
    return found
