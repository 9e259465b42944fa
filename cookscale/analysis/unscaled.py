"""`cd`, `mr`, `logistic-cutoff` and `elliptical-test`."""

from typing import Any

import numpy as np

from cookscale.analysis.consequences import consequences_of
from cookscale.analysis.study import Study
from cookscale.errors import UsageError
from cookscale.influence.axes import along_axes
from cookscale.influence.classical import classical_measures
from cookscale.influence.distance import add_note, rank_probability
from cookscale.influence.elliptical import elliptical_tests
from cookscale.influence.logistic import logistic_cutoffs
from cookscale.models.generalized import GeneralizedFit
from cookscale.models.held import held_refits
from cookscale.models.linear import LinearFit
from cookscale.report.findings import Findings


def _sets(study: Study) -> dict[str, Any]:
    return {"set": study.selection.labels, "size": study.selection.sets.sizes}


def analyse_cd(study: Study) -> Findings:
    request, fit, selection, target = study.request, study.fit, study.selection, study.target
    found, refits = study.distances(), None
    if study.refits:
        refits = study.refit(target if request.full else None)
        found.use_refits(refits, target)
    classical = {}
    if request.full:
        if refits is None:
            refits = (
                study.refit(target) if fit.first_order_is_exact else held_refits(fit, selection.sets, target.directions)
            )
        names = study.terms(target.names)
        classical = classical_measures(fit, selection.sets, target, names, found, refits, request.alpha)
    cooks_d = found.cd / (target.basis.shape[1] * len(study.responses))
    cutoff = (
        4 * selection.members.sizes / len(selection.units) if request.cutoff is None else np.array([request.cutoff])
    )
    prob_c = rank_probability(found.cd)
    add_note(found.notes, np.isnan(prob_c) & ~np.isnan(found.cd), "prob_c needs other sets to compare with")
    columns = _sets(study) | {
        "perturbation": found.perturbation,
        "cd": found.cd,
        "cooks_d": cooks_d,
        "prob_c": prob_c,
        "flagged": (cooks_d > cutoff) | found.infinite,
        "note": found.notes,
    }
    rule = {
        "cooks_d": None if np.ptp(cutoff) else float(cutoff[0]),
        "rule": "4K/G" if request.cutoff is None else "given",
    }
    return study.findings(
        columns | classical,
        {"alpha": request.alpha, "cutoffs": rule},
        consequences=consequences_of(
            study, columns["flagged"], found.cd, refits if study.refits and request.full else None
        ),
    )


def analyse_mr(study: Study) -> Findings:
    if len(study.responses) > 1:
        raise UsageError("mr measures coefficients in their own units, so it takes one response at a time.")
    found, refits = study.distances(), study.refit() if study.refits else None
    if refits:
        found.use_refits(refits, study.target)
    axes = along_axes(study.fit, study.selection.sets, found, refits)
    columns, method = _sets(study) | axes.columns, {}
    if study.request.decompose:
        columns |= {f"change:{name}": column for name, column in zip(study.target.names, axes.change.T, strict=True)}
        for prefix, values in (("cos", axes.cosines), ("part", axes.parts)):
            columns |= {f"{prefix}:{k}": column for k, column in enumerate(values.T, 1)}
        method = {"eigenvalues": axes.eigenvalues.tolist(), "eigenvectors": axes.eigenvectors.tolist()}
    return study.findings(columns, method, parts=axes.parts)


def analyse_logistic(study: Study) -> Findings:
    assert isinstance(study.fit, GeneralizedFit)
    found = study.distances()
    found.use_refits(study.refit(), study.target)
    cutoffs = logistic_cutoffs(study.fit, found, study.request.alpha)
    return study.findings(
        {"set": study.selection.labels} | cutoffs.columns,
        {"deletion": "exact", "alpha": study.request.alpha} | cutoffs.method,
        consequences=consequences_of(study, cutoffs.columns["flagged"], found.cd),
    )


def analyse_elliptical(study: Study) -> Findings:
    assert isinstance(study.fit, LinearFit)
    request, rng = study.request, np.random.default_rng(study.request.seed)
    columns = elliptical_tests(study.fit, study.selection.sets, study.distances(), request.adjust, request.alpha, rng)
    return study.findings(
        _sets(study) | columns,
        {"alpha": request.alpha, "null_law": "Lawley-Hotelling", "adjustment": request.adjust, "seed": request.seed},
        consequences=consequences_of(study, columns["flagged"], columns["dm_star"]),
    )
