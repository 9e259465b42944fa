"""The table of estimates: a row for each coefficient, and with deletions for each set and coefficient."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.commands.fit import FitRequest
from cookscale.commands.fit.joint.run import joint_findings
from cookscale.inference.estimates import Estimates
from cookscale.influence.notes import Note, add_note
from cookscale.limits import require_memory
from cookscale.models.core.kinds import Dropped
from cookscale.models.core.parameters import Role
from cookscale.models.core.refits import Refits
from cookscale.study.findings import Findings
from cookscale.study.reporting.assembly import findings_from
from cookscale.study.reporting.first_stage import add_first_stage
from cookscale.study.study import Study
from cookscale.study.verdicts.gather import conclusions_only, with_checks

_DROPPED = {
    Dropped.DEPENDENT: "dropped: it depends on the columns to its left",
    Dropped.DEPENDENT_WITHIN: "dropped: it depends on the absorbed effects and the columns to its left",
    Dropped.ABSORBED: "dropped: the effects absorb it",
    Dropped.DEPENDENT_AT_RISK: "dropped: among rows at risk together it is constant, or depends on earlier columns",
    Dropped.DEPENDENT_IN_STRATA: "dropped: within the strata it is constant, or depends on earlier columns",
    Dropped.INFINITE: "dropped: it has no finite estimate",
}


@dataclass(frozen=True)
class _Layout:
    """The rows of the table: for each set, every listed term, those that were dropped from the model included."""

    set_count: int
    terms: list[str]
    estimable: Booleans  # by term
    notes: list[str]  # by term: why it was dropped, or ""

    def column(self, values: Floats) -> Floats:
        """From values for the estimable terms, the same for all sets or one line for each."""
        grid = np.full((self.set_count, len(self.terms)), np.nan)
        grid[:, self.estimable] = values
        return grid.ravel()

    def by_term(self, values: Any) -> Any:
        return np.tile(values, self.set_count)

    def by_set(self, values: Any) -> Any:
        return np.repeat(values, len(self.terms))


def analyse(study: Study[FitRequest]) -> Findings:
    request = study.request
    if request.joint:
        return joint_findings(study)
    if not study.narrows:  # what is listed is more than what distances measure
        study = replace(study, default_roles=(Role.COEFFICIENT, Role.THRESHOLD))
    layout, full = _layout(study), study.inference.full
    columns = _full_columns(layout, full, request.alpha)
    method: dict[str, Any] = {"deletion": "exact" if request.deletes else None, "alpha": request.alpha}
    if not request.deletes:
        return findings_from(study, columns, method)

    selection, (without, change, refits) = study.selection, study.without_each()
    columns = (
        {"set": layout.by_set(selection.labels)} | columns | _columns_without(study, layout, full, without, change)
    )
    _explain_gaps(columns, layout, refits, robust=study.covariance.cluster_codes is not None)
    add_first_stage(study, columns, selection.sets)
    if request.drop:
        method["dropped"] = [str(label) for label in selection.unit_labels[selection.members.rows].tolist()]
        method["deviations_without"] = {name: float(sd[0]) for name, sd in refits.deviations.items() if sd[0] >= 0}
    verdicts = conclusions_only(study, None, without)
    return findings_from(
        study,
        columns,
        method,
        verdicts=verdicts if request.drop else with_checks(study, verdicts),
        set_ranks=_ranks(study, columns, layout),
        details=layout.by_set(study.listed(selection.sets.sizes)),  # the rows that each line deletes
    )


def _layout(study: Study[FitRequest]) -> _Layout:
    request, parameters, names = study.request, study.parameters, study.estimand.names
    estimable = np.tile(np.isin(names, study.target.names), len(study.responses))
    set_count = len(study.selection.sets) if request.deletes else 1
    require_memory(30.0 * set_count * len(estimable), f"A table of {set_count * len(estimable):,} estimates")
    fit = study.fit
    dropped = {name: _DROPPED[fit.why_dropped(j)] for j, name in enumerate(parameters.names) if j not in fit.kept}
    notes = [dropped.get(name, "") for name in names] * len(study.responses)
    return _Layout(set_count, study.terms(names), estimable, notes)


def _full_columns(layout: _Layout, full: Estimates, alpha: float) -> dict[str, Any]:
    low, high = full.interval(alpha)
    notes = layout.by_term(np.array(layout.notes, dtype=object))
    is_ratio = full.likelihood_root is not None
    add_note(notes, np.isinf(layout.column(full.test_df)), "likelihood-ratio test" if is_ratio else "z test")
    if is_ratio:
        add_note(
            notes, layout.by_term(layout.estimable) & np.isnan(layout.column(full.p_value)), Note.NO_RESTRICTED_FIT
        )
    add_note(notes, layout.by_term(layout.estimable) & np.isnan(layout.column(full.std_error)), Note.SANDWICH_VANISHES)
    return {
        "term": layout.by_term(np.array(layout.terms, dtype=object)),
        "estimate": layout.column(full.estimate),
        "std_error": layout.column(full.std_error),
        "df": layout.column(np.where(np.isinf(full.test_df), np.nan, full.df)),
        "statistic": layout.column(full.statistic),
        "p_value": layout.column(full.p_value),
        "conf_low": layout.column(low),
        "conf_high": layout.column(high),
        "note": notes,
    }


def _columns_without(
    study: Study[FitRequest], layout: _Layout, full: Estimates, without: Estimates, change: Floats
) -> dict[str, Any]:
    low, high = without.interval(study.request.alpha)
    return {
        "estimate_without": layout.column(without.estimate),
        "std_error_without": layout.column(without.std_error),
        "p_value_without": layout.column(without.p_value),
        "conf_low_without": layout.column(low),
        "conf_high_without": layout.column(high),
        "change_in_se": layout.column(-change / full.std_error),
    }


def _explain_gaps(columns: dict[str, Any], layout: _Layout, refits: Refits, robust: bool) -> None:
    """Give each empty value its note."""
    notes, failure, listed = columns["note"], layout.by_set(refits.failure), layout.by_term(layout.estimable)
    for reason in dict.fromkeys(refits.failure[refits.failure != ""].tolist()):
        add_note(notes, listed & (failure == reason), reason)
    gone = np.isnan(columns["estimate_without"])
    add_note(notes, listed & gone & (failure == ""), "it cannot be estimated without the set")
    untested = ~gone & np.isnan(columns["std_error_without"]) & ~np.isnan(columns["std_error"])
    add_note(notes, untested, Note.NO_SANDWICH if robust else Note.NO_STANDARD_ERROR)
    no_ratio = np.isnan(columns["p_value_without"]) & ~np.isnan(columns["std_error_without"] + columns["p_value"])
    add_note(notes, no_ratio, Note.NO_RESTRICTED_FIT)


def _ranks(study: Study[FitRequest], columns: dict[str, Any], layout: _Layout) -> Integers:
    """Each row's set's rank by its largest change. A set that leaves no estimate outranks all."""
    lost = np.isnan(columns["estimate_without"]) & ~np.isnan(columns["estimate"])
    changes = np.where(lost, np.inf, np.abs(np.nan_to_num(columns["change_in_se"])))
    if not study.narrows and not (is_threshold := np.isin(columns["term"], study.scale.thresholds)).all():
        changes[is_threshold] = 0
    order = np.argsort(-study.listed(changes.reshape(layout.set_count, -1).max(axis=1)), kind="stable")
    return layout.by_set(np.argsort(order))
