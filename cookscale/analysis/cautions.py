"""What a flag cannot see: the situations in which the calibration studies show it to be weak or wrong."""

import numpy as np

from cookscale.analysis.study import Study
from cookscale.errors import listing
from cookscale.influence.distance import distances
from cookscale.influence.inference import estimates_without, standard_errors

_FEW_GROUPS = 20


def _swaying_levels(study: Study) -> list[str]:
    """The levels whose deletion halves or doubles a standard error."""
    fit, units, target = study.fit, study.selection.units, study.coefficients
    refits = fit.refit(units, study.workers, target.directions)
    without, _ = estimates_without(fit, target, refits, distances(fit, units, target).lost)
    ratio = without.std_error / standard_errors(fit, target)[:, 0]
    return study.selection.unit_labels[((ratio <= 0.5) | (ratio >= 2)).any(axis=1)].tolist()


def _few_groups(study: Study) -> str | None:
    grouping = study.selection.grouping
    if grouping is None or len(grouping.labels) >= _FEW_GROUPS:
        return None
    if not any(np.array_equal(term.grouping.codes, grouping.codes) for term in study.design.random):
        return None
    swaying = _swaying_levels(study)
    found = f"Deleting {listing(swaying)}" if swaying else "No single deletion"
    study.messages.warn(
        f"{grouping.name} has only {len(grouping.labels)} levels, so an extreme one inflates the variance that "
        f"judges it and can escape a flag. {found} halves or doubles a standard error."
    )
    look = f"look at {listing(swaying)}, and at" if swaying else "look at"
    return f"With so few levels, the absence of a flag proves little: {look} fit --by {grouping.name}."


def cautions(study: Study) -> tuple[str, ...]:
    """For the scaled distances. The grave ones are warnings too."""
    fit, sets = study.fit, study.selection.sets
    found = [_few_groups(study)]
    if sets.sizes.max() == 1 and fit.binary_rows()[sets.rows].mean() > 0.5:
        found.append(
            "One binary row holds little evidence, so the absence of a flag proves little: "
            "read the ranking, and see logistic-cutoff."
        )
    return tuple(filter(None, found))
