"""How strongly the instruments predict each endogenous column, judged with the chosen kind of standard error."""

from contextlib import suppress
from typing import Any

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import CookscaleError, FitError
from cookscale.inference.covariance import Covariance
from cookscale.inference.joint import Hypothesis, JointTests
from cookscale.inference.joint_without import tests_without
from cookscale.influence.notes import add_note
from cookscale.messages import Messages
from cookscale.models.core.capabilities import FirstStage, HasFirstStages
from cookscale.models.core.fit import Fit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from cookscale.study.study import Study

WEAK = 10  # Staiger and Stock's (1997) rule of thumb for F


def first_stage_tests(covariance: Covariance, messages: Messages) -> list[dict[str, Any]]:
    """For `Findings.model`: Wald's F that all the excluded instruments' coefficients are zero."""
    stages = covariance.fit.first_stages() if isinstance(covariance.fit, HasFirstStages) else ()
    tests = [_test(stage, covariance, messages) for stage in stages]
    for test in tests:
        if test["statistic"] is not None and test["statistic"] < WEAK:
            messages.warn(
                f"The instruments for {test['term']} are weak: the first-stage F is {test['statistic']:.3g}, under "
                f"{WEAK}. The estimates may be biased, and their tests and intervals cannot be trusted."
            )
    return tests


def _test(stage: FirstStage, covariance: Covariance, messages: Messages) -> dict[str, Any]:
    count = len(stage.excluded)
    test: dict[str, Any] = {
        "term": stage.endogenous,
        "instruments": [stage.model.names[j] for j in stage.excluded],
        "statistic": None,
        "df1": count,
        "df2": None,
        "p_value": None,
    }
    try:
        fit = stage.model.fit()
    except FitError:
        messages.warn(f"The instruments fit {stage.endogenous} perfectly, so it is treated as if it were exogenous.")
        return test
    if np.isnan((found := _hypothesis_test(stage, fit, covariance)).statistic[0]):
        messages.warn(
            f"There is no first-stage F for {stage.endogenous}: with these standard errors its instruments cannot "
            "be tested together, as when there are too few clusters. They may be weak."
        )
        return test
    return test | {
        "statistic": float(found.statistic[0]),
        "df2": float(found.df[0]),
        "p_value": float(found.p_value[0]),
    }


def _hypothesis(stage: FirstStage, fit: Fit) -> Hypothesis:
    return Hypothesis.of_term(stage.endogenous, fit, tuple(stage.excluded.tolist()))


def _hypothesis_test(stage: FirstStage, fit: Fit, kind: Covariance) -> JointTests:
    try:
        return _hypothesis(stage, fit).test(kind.for_rows(fit, np.arange(fit.row_count)))
    except CookscaleError:  # the first stage has more coefficients than the second, so too few rows may be left
        return JointTests.empty(1)


def first_stage_f_without(covariance: Covariance, sets: Sets, workers: Workers) -> Floats | None:
    """The least F (S,) over the endogenous columns, or NaN where one has none. None without instruments."""
    if not isinstance(covariance.fit, HasFirstStages):
        return None
    each = []
    for stage in covariance.fit.first_stages() if len(sets) else ():
        with suppress(FitError):  # the instruments fit it perfectly, with any rows
            fit = stage.model.fit()
            each.append(np.full(len(sets), np.nan))
            with suppress(CookscaleError):
                own = covariance.for_rows(fit, np.arange(fit.row_count))
                each[-1] = tests_without(fit, own, [_hypothesis(stage, fit)], sets, workers)[0].statistic[:, 0]
    return np.min(each, axis=0) if each else np.full(len(sets), np.nan)


def add_first_stage(study: Study, columns: dict[str, Any], sets: Sets) -> None:
    """With instruments, give that column and its notes to a table with equally many lines for each of `sets`.

    An empty set stands for a line without a deletion.
    """
    found, deletes = np.full(len(sets), np.nan), sets.sizes > 0
    if (some := first_stage_f_without(study.covariance, sets.take(np.flatnonzero(deletes)), study.workers)) is None:
        return
    found[deletes], lines = some, len(columns["note"]) // len(sets)
    columns["first_stage_f_without"] = found = np.repeat(found, lines)
    add_note(columns["note"], found < WEAK, f"the first-stage F is under {WEAK} without the set")
    add_note(columns["note"], np.isnan(found) & np.repeat(deletes, lines), "there is no first-stage F without the set")
