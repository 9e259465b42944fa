"""Whether a deletion changes a conclusion: the sign or the significance of what is measured."""

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.distance import distances
from cookscale.influence.inference import Estimates, critical_value, estimates, estimates_without
from cookscale.models.fit import Refits
from cookscale.models.held import held_refits
from cookscale.numerics.segments import Sets
from cookscale.study.findings import Consequences, Flip, FollowUp
from cookscale.study.study import Study

_MOST_REFITS = 20
_MANY_ROWS, _MOST_COSTLY_REFITS = 20_000, 3
_MOST_IN_COMMAND = 50


def _follow_up(study: Study, units: Integers) -> FollowUp | None:
    """How `fit` shows this deletion."""
    if not 0 < len(units) <= _MOST_IN_COMMAND or study.request.row_noun != "row":
        return None
    labels = tuple(study.selection.unit_labels[units].tolist())
    return FollowUp("fit", study.job.formula, study.request.carried() | {"drop": labels})


def _conclusions(study: Study) -> Booleans:
    """Nobody's conclusion rests on the intercept, unless it is asked for or all there is."""
    names = np.tile(study.target.names, len(study.responses))
    return (names != "(Intercept)") | bool(study.request.params) | (len(study.target.names) == 1)


def _flips(study: Study, full: Estimates, sets: Sets, labels: list[str]) -> list[list[Flip] | None]:
    """For each set, really refitted; None if that fails."""
    fit, target = study.fit, study.target
    refits = fit.refit(sets, study.workers, target.directions)
    without, _ = estimates_without(fit, target, refits, distances(fit, sets, target).lost)
    sign, significance = full.flips(without, study.request.alpha)
    terms, conclusions = study.terms(target.names), _conclusions(study)
    return [
        None
        if np.isnan(without.std_error[i, conclusions]).any()
        else [
            Flip(
                label,
                terms[j],
                bool(sign[i, j]),
                bool(significance[i, j]),
                *map(float, (full.estimate[j], without.estimate[i, j], full.p_value[j], without.p_value[i, j])),
            )
            for j in sorted(
                np.flatnonzero((sign[i] | significance[i]) & conclusions), key=lambda j: not significance[i, j]
            )
        ]
        for i, label in enumerate(labels)
    ]


def _progress(study: Study, full: Estimates, refits: Refits) -> Floats:
    """How far each deletion goes toward a flip, which is at 1; NaN where it leaves no test."""
    without, _ = estimates_without(study.fit, study.target, refits, {})
    before, critical = np.abs(full.statistic), critical_value(full.df, study.request.alpha)
    moved = without.statistic * np.sign(full.statistic) - before
    with np.errstate(all="ignore"):
        progress = np.fmax(moved / (critical - before), -moved / before)
    # A deletion also changes the degrees of freedom, and with them the critical value.
    flipped = np.logical_or(*full.flips(without, study.request.alpha))
    return np.where(flipped, np.maximum(progress, 1), np.minimum(progress, 0.99))[:, _conclusions(study)].max(axis=1)


def _candidates(study: Study, full: Estimates, rank: Floats, refits: Refits | None) -> tuple[Integers, int]:
    """The sets to refit with care, and how many of the others have had no refit at all."""
    fit, sets, directions = study.fit, study.selection.sets, study.target.directions
    costly = fit.row_count > _MANY_ROWS
    most = _MOST_COSTLY_REFITS if costly else _MOST_REFITS
    if len(sets) <= most:
        return np.arange(len(sets)), 0
    if refits is None and fit.refits_are_quick(sets):
        refits = fit.refit(sets, study.workers, directions, warm=True)
    progress = _progress(study, full, held_refits(fit, sets, directions) if refits is None else refits)
    untested = np.isnan(progress)
    urgency = np.where(untested, 0.995, progress)
    near = np.flatnonzero(urgency > (0.5 if refits is None else 0.9))
    chosen = np.union1d(near[np.argsort(-urgency[near])[:most]], np.argsort(-rank)[: 0 if costly else 3])
    return chosen, len(sets) - len(chosen) if refits is None else int(np.delete(untested, chosen).sum())


def consequences_of(
    study: Study, flagged: Booleans, influence: Floats, refits: Refits | None = None
) -> Consequences | None:
    """`influence` ranks the sets. `refits` are those of every set for the target, if they are at hand."""
    if not study.job.wanted.verdicts or flagged.sum() > _MOST_IN_COMMAND:
        return None
    selection, full = study.selection, estimates(study.fit, study.target)
    rank = np.nan_to_num(influence, nan=np.inf)
    candidates, unchecked = _candidates(study, full, rank, refits)
    candidates = candidates[np.argsort(-rank[candidates], kind="stable")]
    labels = [str(label) for label in selection.labels[candidates].tolist()]
    each = _flips(study, full, selection.sets.take(candidates), labels) if labels else []
    # A change of significance matters more than a change of sign, which is mostly of an estimate near zero.
    changing = [(i, flips) for i, flips in zip(candidates, each, strict=True) if flips]
    changing.sort(key=lambda found: not any(flip.significance for flip in found[1]))
    units = selection.members[changing[0][0]] if changing else np.zeros(0, np.intp)
    together = None
    if flagged.any():
        worst_first = np.flatnonzero(flagged)[np.argsort(-rank[flagged], kind="stable")]
        all_units = np.array(list(dict.fromkeys(selection.members.take(worst_first).rows.tolist())))
        together = _flips(study, full, Sets.of_lists([selection.units.take(all_units).rows]), [""])[0]
        if (together or not changing) and len(all_units) < len(selection.units):
            units = all_units
    return Consequences(
        None if together is None else tuple(together),
        tuple(flip for _, flips in changing for flip in flips),
        _follow_up(study, units),
        tuple(label for label, flips in zip(labels, each, strict=True) if flips is None),
        unchecked,
    )
