"""Each set's distance, and with `--full` the classical measures. `details` is the divisor of cooks_d."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Texts
from cookscale.commands.cd import CdRequest
from cookscale.influence.classical import classical_measures
from cookscale.influence.distance import rank_probability
from cookscale.influence.notes import Note, add_note
from cookscale.models.core.refits import Refits
from cookscale.models.deletion.held import held_refits
from cookscale.study.findings import Findings
from cookscale.study.measures.last_columns import refitted_distances
from cookscale.study.measures.variances import variance_columns, variance_method, variance_verdicts, whole_and_measured
from cookscale.study.reporting.assembly import findings_from
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Conclusions, Status, Verdicts
from cookscale.study.verdicts.gather import all_verdicts, conclusions_only


def analyse(study: Study[CdRequest]) -> Findings:
    job, is_shown = study.job, study.job.wanted.verdicts
    if job.request.full:  # `flips` are the report's, even where there is none
        study = replace(study, job=replace(job, wanted=replace(job.wanted, verdicts=True)))
    study, measured = whole_and_measured(study)
    request, fit, sets, target = job.request, measured.fit, study.selection.sets, measured.target
    found, refits = measured.distances(), None
    if measured.refits:
        refits = measured.refit(target if request.full else None)
        found.use_refits(refits, target)

    classical = {}
    if request.full:
        if refits is None:
            refits = (
                study.refit(target) if fit.traits.first_order_is_exact else held_refits(fit, sets, target.directions)
            )
        terms = study.terms(target.names)
        classical = classical_measures(study.inference, terms, found, refits)

    divisor = target.basis.shape[1] * fit.response_count
    prob_c = rank_probability(found.cd)
    add_note(found.notes, np.isnan(prob_c) & ~np.isnan(found.cd), Note.NO_OTHER_SETS)
    cd_refit, infinite = refitted_distances(measured, found, found.notes)
    best = np.where(np.isnan(cd_refit) & ~infinite, found.cd, cd_refit)
    cutoff, rule = _cutoff(study)
    flagged = (best / divisor > cutoff) | infinite

    verdicts = _verdicts(study, flagged, refits if study.refits else None, is_shown)
    if request.full:
        classical["flips"] = _flips(verdicts.conclusions, found.notes)
    columns = study.set_columns() | {
        "perturbation": found.perturbation,
        "cd": found.cd,
        "cooks_d": found.cd / divisor,
        "prob_c": prob_c,
        "flagged": flagged,
        "note": found.notes,
    }
    is_short_cut = not (measured.refits or fit.traits.first_order_is_exact)
    return findings_from(
        study,
        columns | classical | variance_columns(measured, found, refits) | {"cd_refit": cd_refit},
        {"alpha": request.alpha, "cutoffs": rule} | variance_method(measured),
        verdicts=verdicts,
        ranked=pd.Series(study.listed(best), name="cd_refit") if is_short_cut else None,
        details=divisor,
    )


def _verdicts(study: Study[CdRequest], flagged: Booleans, refits: Refits | None, is_shown: bool) -> Verdicts:
    if study.request.variances:
        return variance_verdicts(study, flagged)
    if study.request.full and not is_shown:
        verdicts = conclusions_only(study, None, refits)
        if not verdicts.conclusions.not_refitted:  # after a screen, the sets that the other verdicts name are refitted
            return verdicts
    return all_verdicts(study, flagged, refits)


def _flips(conclusions: Conclusions, notes: Texts) -> Texts:
    flips = np.full(len(notes), "", dtype=object)
    if conclusions.status is Status.NOT_DONE:
        add_note(notes, flips == "", f"flips were not checked because {conclusions.reason}")
    for place, terms in conclusions.flipped_terms.items():
        flips[place] = ";".join(terms)
    return flips


def _cutoff(study: Study[CdRequest]) -> tuple[Any, dict[str, Any]]:
    """Each set's cutoff, and how `method` describes it: by one number unless the sets differ in K."""
    selection, given = study.selection, study.request.cutoff
    if given is not None:
        return given, {"cooks_d": given, "rule": "given"}
    cutoffs = 4 * selection.members.sizes / len(selection.units)
    return cutoffs, {"cooks_d": None if np.ptp(cutoffs) else float(cutoffs[0]), "rule": "4K/G"}
