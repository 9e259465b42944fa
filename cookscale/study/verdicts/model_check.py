"""Is the model at fault? It is judged without the sets that stand apart, which would otherwise take the blame."""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Integers
from cookscale.errors import CookscaleError
from cookscale.formula import Grouping, grouping_of
from cookscale.inference.covariance import ModelCovariance
from cookscale.inference.estimates import Estimates
from cookscale.influence.model_check import LARGE_RATIO, ONE_SETS_DOING, variance_ratios
from cookscale.models.core.capabilities import Simulates, has_dear_leverages
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from cookscale.study.preparing.standard_errors import clusters_of, covariance_of
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import FollowUp, JackknifeCheck, ModelCheck, Status, TermCheck
from cookscale.study.verdicts.blame import Core, blame_of, core_of
from cookscale.study.verdicts.mends import tried_mends, why_not_try

_FEWEST_UNITS = 4
_FEWEST_DUMMIES = 9  # a factor with fewer is more likely a treatment than a panel's units


def model_check(study: Study, apart: Integers) -> ModelCheck:
    """`apart` are the units that stand apart."""
    if not study.fit.traits.has_analytic_law and not isinstance(study.fit, Simulates):
        return ModelCheck(Status.NOT_DONE, "this model does not say how far a set should move it")
    if has_dear_leverages(study.fit):
        return ModelCheck(Status.NOT_DONE, "it is slow with so many absorbed effects, and is left to cscd")
    if study.request.strata:
        return ModelCheck(Status.NOT_DONE, "its jackknife would count the differences between the survey's strata")
    if len(study.selection.units) - len(apart) < _FEWEST_UNITS:
        return ModelCheck(Status.NOT_DONE, f"it needs {_FEWEST_UNITS} or more sets")
    try:
        core = core_of(study, apart)
        jackknives = [_jackknife(study, core, study.selection.grouping)]
    except CookscaleError:
        if not len(apart):
            raise
        return ModelCheck(Status.NOT_DONE, "the model cannot be fitted without the sets that stand apart")
    panels = _panels(study)
    for panel in panels:
        levels = Sets.of_codes(np.unique(panel.codes[core.subfit.rows], return_inverse=True)[1])
        if _FEWEST_UNITS <= len(levels) < core.fit.row_count:
            jackknives.append(_jackknife(study, replace(core, units=levels), panel))

    rows = sorted(map(_gravest, zip(*(each.rows for each in jackknives), strict=True)), key=_place)
    fit, is_robust = core.fit, not isinstance(study.covariance, ModelCovariance)
    dispersion = float(fit.scale.dispersion) if fit.scale.is_pseudo and not is_robust else None
    check = ModelCheck(
        Status.FULL, None, tuple(rows), tuple(jackknives), not fit.traits.first_order_is_exact, dispersion
    )
    if not check.blamed_rows:  # a panel is no safer for an excess that could be chance
        large = {row.by for row in rows if min(row.factor**2, row.ratio) >= LARGE_RATIO}
        doubted = [panel for panel in panels if panel.name in large]
        return replace(check, fallback=robust_errors(study, doubted[:1])) if doubted else check
    if panel_at_fault := [panel for panel in panels if any(row.by == panel.name for row in check.blamed_rows)]:
        return replace(check, fallback=robust_errors(study, panel_at_fault[:1]))
    return _with_advice(check, study, core, is_robust)


def _gravest(rows: tuple[TermCheck, ...]) -> TermCheck:
    """Of one coefficient's checks. Clustering a panel also allows for what is wrong with its rows."""
    blamed = [row for row in rows if row.blamed]
    return blamed[-1] if blamed else max(rows, key=lambda row: np.nan_to_num(row.factor))


def _place(row: TermCheck) -> tuple[float, ...]:
    """The intercept's error is seldom what a reader is after, so any other blamed coefficient comes before it."""
    if not row.blamed:
        return 1, -np.nan_to_num(row.ratio)
    return 0, row.term.endswith("(Intercept)"), -row.term_ratio, -np.nan_to_num(row.ratio)


def _panels(study: Study) -> list[Grouping]:
    """The groupings, other than the command's own, whose rows are likely to err together."""
    own = study.selection.grouping
    effects = [*study.design.absorbed[:1]] or ([] if study.groupings else _first_wide_factor(study))
    panels: list[Grouping] = []
    for grouping in [*study.clusters[:1], *effects]:
        if not any(_lies_within(grouping, other) for other in [*filter(None, [own]), *panels]):
            panels.append(grouping)
    return panels


def _lies_within(inner: Grouping, outer: Grouping) -> bool:
    around = np.empty(len(inner.labels), np.intp)
    around[inner.codes] = outer.codes
    return np.array_equal(around[inner.codes], outer.codes)


def _first_wide_factor(study: Study) -> list[Grouping]:
    """A panel is the same panel when its effects are written as dummies."""
    for term, columns in study.design.terms.items():
        name = term.removeprefix("as.").removeprefix("factor(").removesuffix(")").strip("`")
        if len(columns) >= _FEWEST_DUMMIES and study.table.has(name):
            return [grouping_of(study.table, (name,), study.design.rows)]
    return []


def _jackknife(study: Study, core: Core, grouping: Grouping | None) -> JackknifeCheck:
    """`grouping` is that of the core's units."""
    ratios = variance_ratios(core.fit, core.units, core.target, study.request.alpha, None, study.workers)
    blame, usual = blame_of(study, core, core.inference.covariance), core.inference.full
    ratio, jackknife_error, needs_one_set = (
        values.T.ravel() for values in (ratios.ratio, ratios.jackknife_error, ratios.needs_one_set)
    )
    with np.errstate(all="ignore"):
        df = np.full(len(ratio), len(core.units) - 1.0)
        p_jackknife = Estimates(usual.estimate, jackknife_error, df, usual.null, usual.mean_count).p_value
    numbers = (ratio, blame.p_adjusted, usual.std_error, jackknife_error, usual.p_value, p_jackknife, blame.blamed)
    terms, by = study.terms(core.target.names), grouping.name if grouping else study.selection.unit
    rows = tuple(
        map(TermCheck, terms, *(values.tolist() for values in numbers), [by] * len(terms), blame.ratio.tolist())
    )
    unchecked = tuple(term for term, needs in zip(terms, needs_one_set, strict=True) if needs)
    dominated = {
        term: (_label(study, core.subfit.rows[core.units[leader][0]], grouping), float(part))
        for term, leader, part in zip(terms, ratios.leader.T.ravel(), ratios.leaders_part.T.ravel(), strict=True)
        if part >= ONE_SETS_DOING
    }
    return JackknifeCheck(by, grouping is not None, len(core.units), rows, unchecked, dominated)


def _label(study: Study, row: int, grouping: Grouping | None) -> object:
    """Of the level or the unit that has this row."""
    if grouping:
        return grouping.labels[grouping.codes[row]]
    units = study.selection.units
    return study.selection.unit_labels[units.owner[units.rows == row]].tolist()[0]


def _with_advice(check: ModelCheck, study: Study, core: Core, is_robust: bool) -> ModelCheck:
    # Rows of a mixed model cannot be clusters, but the levels of its groupings may be.
    fallback = robust_errors(study, [*filter(None, [study.selection.grouping]), *study.groupings])
    if is_robust:  # the user has already chosen to keep the model and correct the errors
        return replace(check, fallback=fallback)
    if reason := why_not_try(study):
        return replace(check, fallback=fallback, untried_reason=reason)
    tried = tuple(tried_mends(study, core, [row.term for row in check.blamed_rows]))
    # A slope can absorb any excess, so the ratio alone would choose wrongly. A quasi family has no AIC, and comes last.
    working = sorted((mend for mend in tried if mend.mends), key=lambda mend: np.inf if mend.aic is None else mend.aic)
    return replace(check, tried=tried, mend=working[0] if working else None, fallback=fallback)


def robust_errors(study: Study, groupings: list[Grouping]) -> FollowUp | None:
    """`fit` with standard errors that allow for the excess, clustered by the first of `groupings` that can be."""
    request, clusterings = study.request, [each.name for each in groupings]
    if request.sampling_weights:  # the design decides the errors
        return None
    options = {name: value for name, value in request.carried().items() if name not in ("by", "rows", "id", "test")}
    for name in clusterings:
        if _allows_errors(study, "cr3", name):
            return FollowUp("fit", study.job.formula, options | {"cluster": (name,), "vcov": "cr3"})
    for vcov in () if clusterings or request.cluster else ("hc3", "hc1"):
        if vcov != request.vcov and _allows_errors(study, vcov):
            return FollowUp("fit", study.job.formula, options | {"vcov": vcov})
    return None


def _allows_errors(study: Study, vcov: str, *cluster: str) -> bool:
    request = replace(study.request, cluster=cluster, vcov=vcov, test=None)
    try:
        clusters = clusters_of(request, study.table, study.design.rows)
        if any((way.codes < 0).any() for way in clusters):  # leaving those rows out would be another fit
            return False
        covariance_of(study.fit, request, clusters, Workers())
    except CookscaleError:
        return False
    return True
