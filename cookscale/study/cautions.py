"""What a flag cannot see: the situations in which the calibration studies show it to be weak or wrong."""

import numpy as np

from cookscale.errors import listing
from cookscale.influence.apart import Apart, Extent
from cookscale.models.culprits import far_culprit, response_columns
from cookscale.models.kinds import Kind
from cookscale.study.study import Study

_FEW_GROUPS = 20


def has_few_groups(study: Study) -> bool:
    """Whether the sets are the few levels of a factor whose variance the model estimates from them."""
    grouping = study.selection.grouping
    if grouping is None or len(grouping.labels) >= _FEW_GROUPS:
        return False
    return any(np.array_equal(other.codes, grouping.codes) for other in study.groupings)


def warn_of_few_groups(study: Study, apart: Apart) -> None:
    """A warning, so that it reaches those who ask for CSV alone."""
    name, labels = study.selection.unit, study.selection.unit_labels
    if named := labels[apart.flagged].tolist():
        finding = f"{name} {listing(named)} stand{'s' * (len(named) == 1)} apart: see cookscale outliers."
    elif apart.extent is Extent.NOT_DONE:
        finding = f"Nor can they be judged by one another, so look at fit --by {name}."
    else:
        finding = "Judged by one another, none stands apart."
    study.messages.warn(
        f"{name} has only {len(labels)} levels, so an extreme one inflates the variance that judges it and can "
        f"escape a flag. {finding}"
    )


def warn_of_stray_response(study: Study) -> None:
    """A huge count draws the weights to itself, so one Newton step from the full fit can leave it looking harmless."""
    if study.refits or study.fit.summary.kind not in (Kind.GENERALIZED, Kind.GENERALIZED_MIXED):
        return
    if (culprit := far_culprit(study.design, study.table, response_columns(study.design))) and culprit.is_stray:
        study.messages.warn(
            f"{culprit.finding}, far from its other values. A first-order distance can miss such a row: "
            "use --exact. If it is a code for a missing value, declare it with --na."
        )


def warn_of_rebuilt_binary_groups(study: Study) -> None:
    if study.fit.summary.kind is Kind.GENERALIZED_MIXED and study.fit.binary_rows().mean() > 0.5:
        study.messages.warn(
            "In a mixed model for binary rows, --given can flag clean data somewhat more often than --alpha says. "
            "Check a narrow flag against cscd without --given."
        )


def binary_rows_caution(study: Study) -> tuple[str, ...]:
    fit, sets = study.fit, study.selection.sets
    if sets.sizes.max() > 1 or fit.binary_rows()[sets.rows].mean() <= 0.5:
        return ()
    logistic = (fit.summary.family, fit.summary.link) == ("binomial", "logit") and not study.groupings
    advice = "read the ranking" + ", and see logistic-cutoff" * logistic
    return (f"One binary row holds little evidence, so the absence of a flag proves little: {advice}.",)
