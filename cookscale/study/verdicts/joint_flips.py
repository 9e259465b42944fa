"""Does a deletion change the joint test of a term that has several coefficients?"""

import numpy as np

from cookscale.arrays import Integers
from cookscale.inference.covariance import ModelCovariance
from cookscale.inference.joint import (
    Hypothesis,
    JointTests,
    has_closed_form,
    tests_by_refitting,
    tests_from_contributions,
)
from cookscale.numerics.segments import Sets
from cookscale.study.measures.hypotheses import hypotheses_of
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Change, Deleted

_MOST_SCREENED = 40  # combinations in a term; beyond this the sets are not screened for it


def covered_terms(study: Study) -> list[Hypothesis]:
    """The terms with several coefficients that --params or --compare names."""
    if not (study.request.params or study.request.compare):
        return []
    return [hypothesis for hypothesis in hypotheses_of(study) if hypothesis.combinations.shape[1] > 1]


def flips_among(study: Study, hypothesis: Hypothesis, named: Integers) -> tuple[dict[int, list[Change]], Integers]:
    """The flips of each set that has any, and the sets that were only screened. Those `named` are refitted."""
    fit, covariance, sets, labels = study.fit, study.covariance, study.selection.sets, study.selection.labels
    full, everything = hypothesis.test(covariance), np.arange(len(sets))
    if has_closed_form(fit, covariance, hypothesis, sets):
        chosen, without = everything, tests_from_contributions(fit, covariance, hypothesis, sets)
    else:
        chosen, cost = everything, study.refit_cost
        if len(sets) > cost.searches:
            chosen = np.union1d(_nearest_to_a_flip(study, hypothesis, full)[: cost.searches], named)
        (without,) = tests_by_refitting(fit, covariance, [hypothesis], sets.take(chosen), study.workers)
    found: dict[int, list[Change]] = {}
    for place, change in changes_of_test(study, hypothesis, full, without, Deleted.ONE_SET, labels[chosen].tolist()):
        found.setdefault(int(chosen[place]), []).append(change)
    return found, np.setdiff1d(everything, chosen)


def flips_together(study: Study, hypothesis: Hypothesis, rows: Integers, deleted: Deleted) -> list[Change]:
    full = hypothesis.test(study.covariance)
    (without,) = tests_by_refitting(study.fit, study.covariance, [hypothesis], Sets.of_lists([rows]), study.workers)
    return [change for _, change in changes_of_test(study, hypothesis, full, without, deleted, [None])]


def _nearest_to_a_flip(study: Study, hypothesis: Hypothesis, full: JointTests) -> Integers:
    """The sets in order of how far they move the statistic toward the other verdict, to first order."""
    if hypothesis.combinations.shape[1] > _MOST_SCREENED:
        return np.zeros(0, np.intp)
    screen = tests_from_contributions(study.fit, ModelCovariance(study.fit), hypothesis, study.selection.sets)
    toward = np.where(full.p_value <= study.request.alpha, -1, 1)
    return np.argsort(-np.nan_to_num(screen.statistic * toward, nan=np.inf).max(axis=1), kind="stable")


def changes_of_test(
    study: Study, hypothesis: Hypothesis, full: JointTests, without: JointTests, deleted: Deleted, labels: list[object]
) -> list[tuple[int, Change]]:
    """Each change of significance, with the place in `without` of the set that makes it."""
    alpha, before, after = study.request.alpha, full.p_value, without.p_value
    names = [f"the joint test of {name}" for name in study.terms((hypothesis.name,))]
    moved = np.sqrt(without.statistic) - np.sqrt(full.statistic)  # on the scale of a t statistic
    flipped = ((before <= alpha) & (after > alpha)) | ((before > alpha) & (after <= alpha))
    found = []
    for i, r in np.argwhere(flipped).tolist():
        numbers = (np.nan, np.nan, float(before[r]), float(after[i, r]), np.nan, float(moved[i, r]))
        found.append((i, Change(deleted, labels[i], names[r], False, True, *numbers)))
    return found
