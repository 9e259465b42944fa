"""The search for sets that stand apart, and its verdict."""

from dataclasses import replace
from functools import partial

import numpy as np

from cookscale.influence.coding import Measured
from cookscale.influence.outliers import Apart, Budget, Reason, Remark, stand_apart
from cookscale.influence.outliers.copies import apart_in_most_copies
from cookscale.influence.outliers.stage import Stage
from cookscale.influence.outliers.twins import with_the_further_twins
from cookscale.messages import Messages
from cookscale.models.core.capabilities import HasCopies, has_dear_leverages
from cookscale.models.registry import build_model
from cookscale.numerics.segments import Sets
from cookscale.study.measures.coding import measured_terms
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Apartness, FollowUp, Status

_STATUS = {None: Status.FULL, Reason.LARGE_MODEL: Status.SCREEN, Reason.UNCONFIRMED: Status.SCREEN}
_BECAUSE = {
    Reason.OVERLAPPING_SETS: "the sets overlap",
    Reason.BINARY_ROWS: "one binary row holds too little evidence",
    Reason.TOO_FEW_SETS: "there are too few sets to compare",
    Reason.NO_SHARED_COEFFICIENT: "each measured coefficient rests on one set alone",
    Reason.MANY_EFFECTS: "it is slow with so many absorbed effects, and is left to outliers",
    Reason.LARGE_MODEL: "the model is large, so sets that hide one another may be missed",
    Reason.UNCONFIRMED: "some sets could not be judged beside the most extreme",
}


def search(study: Study, sets: Sets, budget: Budget) -> Apart:
    if study.request.sampling_weights:
        # The search takes weights for precisions, so that a survey's heavy rows would seem to be far off.
        fit = build_model(replace(study.design, weights=None), study.table, study.specification, Messages()).fit()
        study = replace(study, fit=fit)
    if isinstance(study.fit, HasCopies):
        return apart_in_most_copies(measured_terms(study), sets, partial(_in_one_fit, study, budget))
    found = _in_one_fit(study, budget, measured := measured_terms(study), sets)
    if found.flagged.any() and (found.note == Remark.INDISPENSABLE).any():
        responses = study.design.response.values[sets.rows[sets.starts[:-1]], 0]
        found = with_the_further_twins(found, Stage.first(measured, sets), responses)
    if study.request.sampling_weights:
        return replace(found, core_fit=None)
    if found.core_fit and found.flagged.any() and sets is study.selection.units:
        study.fits_without.keep(np.flatnonzero(found.flagged), found.core_fit)
    return found


def _in_one_fit(study: Study, budget: Budget, measured: Measured, sets: Sets) -> Apart:
    """A fit knows that its rows are binary only if its family says so. A linear model of 0 and 1 does not."""
    response, names = study.design.response.values, measured.target.names
    if sets.sizes.max() == 1:
        # To the model of the zeros a row is binary too.
        terms = [term for term in measured.terms if not (study.design.zero and names[term.own[0]].startswith("zero:"))]
        if not terms or response.shape[1] == 1 and np.isin(response, (response.min(), response.max())).all():
            return Apart.blank(len(sets), len(names), Reason.BINARY_ROWS)
        measured = replace(measured, terms=terms)
    return stand_apart(measured, sets, study.request.alpha, study.request.seed, budget)


def brief_search(study: Study) -> Apart:
    """Among the rows or levels, even where the command's own sets are unions of them."""
    if has_dear_leverages(study.fit):
        return Apart.blank(len(study.selection.units), len(study.target.names), Reason.MANY_EFFECTS)
    return search(study, study.selection.units, Budget.BRIEF)


def apartness(study: Study, found: Apart) -> Apartness:
    selection, terms = study.selection, study.terms(study.target.names)
    flagged = np.flatnonzero(found.flagged)
    flagged = flagged[np.argsort(-np.abs(found.statistic[flagged]), kind="stable")]
    columns = (
        selection.unit_labels[flagged].tolist(),
        selection.units.sizes[flagged].tolist(),
        [terms[j] for j in found.term[flagged]],
        found.statistic[flagged].tolist(),
        found.p_adjusted[flagged].tolist(),
    )
    rows = list(zip(*columns, strict=True))
    if study.originals is not None:  # each row once, however many copies it stands for
        rows = list({row[0]: row for row in rows}.values())
    follow_up = FollowUp("outliers", study.job.formula, study.request.carried()) if rows else None
    status = _STATUS.get(found.reason, Status.NOT_DONE)
    return Apartness(status, found.reason and _BECAUSE[found.reason], tuple(rows), follow_up)
