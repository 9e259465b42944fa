"""With few groups an extreme one inflates the variance that judges it, so each is judged by the fit without it."""

import numpy as np
from scipy import special

from cookscale.arrays import Booleans
from cookscale.errors import listing
from cookscale.influence.distance import distances
from cookscale.influence.inference import estimates_without, standard_errors
from cookscale.models.held import held_refits
from cookscale.study.study import Study

_FEW_GROUPS = 20


def _judged_by_the_others(study: Study) -> tuple[Booleans, Booleans, Booleans]:
    """Which levels halve or double a standard error, move an estimate further than the others allow, or fail."""
    fit, units, target = study.fit, study.selection.units, study.coefficients
    refits = fit.refit(units, study.workers, target.directions, warm=True)
    without, change = estimates_without(fit, target, refits, distances(fit, units, target).lost)
    ratio = without.std_error / standard_errors(fit, target)[:, 0]
    # The change's variance is the level's share of the variance without it; Bonferroni over all the t tests.
    share = 1 - fit.inflation(target.directions) / held_refits(fit, units, target.directions).variances
    statistic = np.abs(change) / without.std_error / np.sqrt(np.where(share > 1e-3 / len(units), share, np.nan))
    critical = -special.stdtrit(len(units) - 2, study.request.alpha / 2 / statistic.size)
    swaying = np.nan_to_num(np.abs(np.log2(ratio))).max(axis=1) >= 1
    return swaying, np.nan_to_num(statistic).max(axis=1) > critical, refits.failure != ""


def few_groups_caution(study: Study) -> str | None:
    """Warns too, naming the levels that deserve a look."""
    grouping = study.selection.grouping
    if grouping is None or len(grouping.labels) >= _FEW_GROUPS:
        return None
    if not any(np.array_equal(other.codes, grouping.codes) for other in study.groupings):
        return None
    swaying, apart, failed = _judged_by_the_others(study)
    labels = study.selection.unit_labels
    sentences = [
        f"{grouping.name} has only {len(labels)} levels, so an extreme one inflates the variance that judges it "
        "and can escape a flag."
    ]
    findings = (
        (apart, "Deleting {} moves an estimate further than the other levels' spread allows."),
        (swaying, "Deleting {} halves or doubles a standard error."),
        (failed, "The model cannot be fitted without {}."),
    )
    found = [text.format(listing(labels[which].tolist(), joint="or")) for which, text in findings if which.any()]
    study.messages.warn(" ".join(sentences + (found or ["Refitting without each singles out none."])))
    named = labels[swaying | apart].tolist()
    first = f"{grouping.name} {listing(named)}, and at " if named else ""
    return f"With so few levels a flag is easily missed: look at {first}fit --by {grouping.name}."
