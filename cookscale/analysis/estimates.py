"""`fit`: the estimates, and the estimates without some sets or without each in turn."""

from typing import Any

import numpy as np

from cookscale.analysis.measured import parameter_columns
from cookscale.analysis.study import Study
from cookscale.arrays import Floats
from cookscale.influence.distance import add_note, distances
from cookscale.influence.inference import estimates, estimates_without
from cookscale.limits import require_memory
from cookscale.report.findings import Findings


def _listed_names(study: Study) -> tuple[str, ...]:
    """The target's names, and in their places those that were dropped."""
    request, design = study.request, study.design
    if request.contrast:
        return study.target.names
    return tuple(design.names[j] for j in parameter_columns(request.params, design)) if request.params else design.names


def analyse_fit(study: Study) -> Findings:
    request, fit, target, selection = study.request, study.fit, study.target, study.selection
    names, count = _listed_names(study), len(selection.sets) if request.deletes else 1
    estimable = np.tile(np.isin(names, target.names), len(study.responses))
    require_memory(30.0 * count * len(estimable), f"A table of {count * len(estimable):,} estimates")

    def column(values: Floats) -> Floats:
        spread = np.full((count, len(estimable)), np.nan)
        spread[:, estimable] = values
        return spread.ravel()

    full = estimates(fit, target)
    low, high = full.interval(request.alpha)
    notes = np.tile(np.where(estimable, "", "dropped: it depends on the columns to its left").astype(object), count)
    add_note(notes, np.isinf(column(full.df)), "z test")
    columns: dict[str, Any] = {
        "term": np.tile(np.array(study.terms(names), dtype=object), count),
        "estimate": column(full.estimate),
        "std_error": column(full.std_error),
        "df": column(np.where(np.isinf(full.df), np.nan, full.df)),
        "statistic": column(full.statistic),
        "p_value": column(full.p_value),
        "conf_low": column(low),
        "conf_high": column(high),
        "note": notes,
    }
    method: dict[str, Any] = {"deletion": "exact" if request.deletes else None, "alpha": request.alpha}
    if not request.deletes:
        return study.findings(columns, method)

    refits = study.refit(target)
    without, change = estimates_without(fit, target, refits, distances(fit, selection.sets, target).lost)
    low, high = without.interval(request.alpha)
    columns = {"set": np.repeat(selection.labels, len(estimable))} | columns
    columns |= {
        "estimate_without": column(without.estimate),
        "std_error_without": column(without.std_error),
        "p_value_without": column(without.p_value),
        "conf_low_without": column(low),
        "conf_high_without": column(high),
        "change_in_se": column(-change / full.std_error),
    }
    failure, listed = np.repeat(refits.failure, len(estimable)), np.tile(estimable, count)
    for reason in dict.fromkeys(refits.failure[refits.failure != ""].tolist()):
        add_note(notes, listed & (failure == reason), reason)
    gone = np.isnan(columns["estimate_without"])
    add_note(notes, listed & gone & (failure == ""), "it cannot be estimated without the set")
    add_note(notes, ~gone & np.isnan(columns["std_error_without"]), "no residual variation is left without the set")
    if request.drop:
        method["dropped"] = [str(label) for label in selection.unit_labels[selection.members.rows].tolist()]
        method["deviations_without"] = {name: float(sd[0]) for name, sd in refits.deviations.items() if sd[0] >= 0}
    return study.findings(columns, method)
