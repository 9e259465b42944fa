"""Is the model at fault? It is judged without the sets that stand apart, which would otherwise take the blame."""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Integers
from cookscale.errors import CookscaleError
from cookscale.influence.inference import Estimates, estimates
from cookscale.influence.model_check import LARGE_RATIO
from cookscale.models.covariance import ModelCovariance
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import FollowUp, ModelCheck, Status, TermCheck
from cookscale.study.verdicts.core import Core, core_of
from cookscale.study.verdicts.mends import tried_mends, why_not_try

_FEWEST_UNITS = 4


def model_check(study: Study, apart: Integers) -> ModelCheck:
    """`apart` are the units that stand apart."""
    if len(study.selection.units) - len(apart) < _FEWEST_UNITS:
        return ModelCheck(Status.NOT_DONE, f"it needs {_FEWEST_UNITS} or more sets")
    if study.fit.law is None and not study.fit.can_simulate:
        return ModelCheck(Status.NOT_DONE, "this model does not say how far a set should move it")
    try:
        core = core_of(study, apart)
        ratios = core.ratios(study)
        covariance = study.covariance.for_rows(core.fit, core.rows) if len(apart) else study.covariance
        usual = estimates(core.fit, core.target, covariance)
    except CookscaleError:
        return ModelCheck(Status.NOT_DONE, "the model cannot be fitted without the sets that stand apart")

    alpha = study.request.alpha
    ratio, p_adjusted, jackknife_error, excessive = (
        values.T.ravel()
        for values in (ratios.ratio, ratios.p_adjusted, ratios.jackknife_error, ratios.excessive(alpha))
    )
    is_robust = not isinstance(covariance, ModelCovariance)
    blamed = excessive & (jackknife_error**2 >= LARGE_RATIO * usual.std_error**2) if is_robust else excessive
    with np.errstate(all="ignore"):
        p_jackknife = Estimates(usual.estimate, jackknife_error, np.full(len(ratio), len(core.units) - 1.0)).p_value
    numbers = (ratio, p_adjusted, usual.std_error, jackknife_error, usual.p_value, p_jackknife, blamed)
    rows = list(map(TermCheck, study.terms(core.target.names), *(values.tolist() for values in numbers)))
    # The intercept's error is seldom what a reader is after, so any other blamed coefficient comes before it.
    rows.sort(
        key=lambda row: (not row.blamed, row.blamed and row.term.endswith("(Intercept)"), -np.nan_to_num(row.ratio))
    )
    check = ModelCheck(Status.FULL, None, tuple(rows))
    return _with_advice(check, study, core, is_robust) if blamed.any() else check


def _with_advice(check: ModelCheck, study: Study, core: Core, is_robust: bool) -> ModelCheck:
    fallback = _robust_errors(study)
    if is_robust:  # the user has already chosen to keep the model and mend the errors
        return replace(check, fallback=fallback)
    if reason := why_not_try(study):
        return replace(check, fallback=fallback, untried_reason=reason)
    tried = tuple(tried_mends(study, core, [row.term for row in check.blamed_rows]))
    # A slope can absorb any excess, so the ratio alone would choose wrongly. A quasi family has no AIC, and comes last.
    working = sorted((mend for mend in tried if mend.mends), key=lambda mend: np.inf if mend.aic is None else mend.aic)
    return replace(check, tried=tried, mend=working[0] if working else None, fallback=fallback)


def _robust_errors(study: Study) -> FollowUp | None:
    """`fit` with standard errors that allow for the excess, if this model can have them."""
    request, grouping = study.request, study.selection.grouping
    options = {name: value for name, value in request.carried().items() if name not in ("by", "rows", "id")}
    # Rows of a mixed model cannot be clusters, but the levels of its groupings may be.
    clusterings = [each.name for each in [*filter(None, [grouping]), *study.groupings]]
    for name in clusterings:
        if study.allows_errors(name, "cr3"):
            return FollowUp("fit", study.job.formula, options | {"cluster": (name,), "vcov": "cr3"})
    for vcov in () if clusterings or request.cluster else ("hc3", "hc1"):
        if vcov != request.vcov and study.allows_errors(vcov=vcov):
            return FollowUp("fit", study.job.formula, options | {"vcov": vcov})
    return None
