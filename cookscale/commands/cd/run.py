"""Each set's distance, and with `--full` the classical measures."""

from typing import Any

import numpy as np

from cookscale.commands.cd import CdRequest
from cookscale.influence.classical import classical_measures
from cookscale.influence.distance import rank_probability
from cookscale.influence.notes import Note, add_note
from cookscale.models.held import held_refits
from cookscale.study.findings import Findings
from cookscale.study.job import Job
from cookscale.study.study import Study
from cookscale.study.variances import begin_measuring, variance_columns, variance_method, variance_verdicts
from cookscale.study.verdicts.gather import all_verdicts


def run(job: Job[CdRequest]) -> Findings:
    study, measured = begin_measuring(job)
    request, fit, sets, target = job.request, measured.fit, study.selection.sets, measured.target
    found, refits = measured.distances(), None
    if measured.refits:
        refits = measured.refit(target if request.full else None)
        found.use_refits(refits, target)

    classical = {}
    if request.full:
        if refits is None:
            refits = study.refit(target) if fit.first_order_is_exact else held_refits(fit, sets, target.directions)
        terms = study.terms(target.names)
        classical = classical_measures(fit, sets, target, terms, found, refits, request.alpha, study.covariance)

    cooks_d = found.cd / (target.basis.shape[1] * fit.response_count)
    cutoff, rule = _cutoff(study)
    prob_c = rank_probability(found.cd)
    add_note(found.notes, np.isnan(prob_c) & ~np.isnan(found.cd), Note.NO_OTHER_SETS)
    columns = study.set_columns() | {
        "perturbation": found.perturbation,
        "cd": found.cd,
        "cooks_d": cooks_d,
        "prob_c": prob_c,
        "flagged": (cooks_d > cutoff) | found.infinite,
        "note": found.notes,
    }
    flagged = columns["flagged"]
    real_refits = refits if study.refits else None
    return study.findings(
        columns | classical | variance_columns(measured, found, refits),
        {"alpha": request.alpha, "cutoffs": rule} | variance_method(measured),
        verdicts=variance_verdicts(study, flagged) if request.variances else all_verdicts(study, flagged, real_refits),
    )


def _cutoff(study: Study[CdRequest]) -> tuple[Any, dict[str, Any]]:
    """Each set's cutoff, and how `method` describes it: by one number unless the sets differ in K."""
    selection, given = study.selection, study.request.cutoff
    if given is not None:
        return given, {"cooks_d": given, "rule": "given"}
    cutoffs = 4 * selection.members.sizes / len(selection.units)
    return cutoffs, {"cooks_d": None if np.ptp(cutoffs) else float(cutoffs[0]), "rule": "4K/G"}
