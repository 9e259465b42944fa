"""What a flag cannot see: the situations in which the calibration studies show it to be weak or wrong."""

import numpy as np

from cookscale.models.columns.culprits import far_culprit, response_columns
from cookscale.models.core.capabilities import HasOutcomes, binary_rows
from cookscale.study.study import Study

_FEW_GROUPS = 20


def few_groups_caution(study: Study) -> tuple[str, ...]:
    """Where the sets are the few levels of a factor whose variance the model estimates from them."""
    grouping = study.selection.grouping
    if grouping is None or len(grouping.labels) >= _FEW_GROUPS:
        return ()
    if not any(np.array_equal(other.codes, grouping.codes) for other in study.groupings):
        return ()
    return (
        f"With only {len(grouping.labels)} levels of {grouping.name}, an extreme one inflates the variance that "
        "judges it, so a flag says less than whether it stands apart.",
    )


def warn_of_stray_response(study: Study) -> None:
    """Such a count is often a code for a missing value."""
    if not isinstance(study.fit, HasOutcomes):
        return
    if (culprit := far_culprit(study.design, study.table, response_columns(study.design))) and culprit.is_stray:
        # Warnings go into documents, so only the notice quotes the value.
        study.messages.notice(f"{culprit.finding}.")
        study.messages.warn(
            f"{study.design.response.label} has a value far from its others. "
            "If it is a code for a missing value, declare it with --na."
        )


def binary_rows_caution(study: Study) -> tuple[str, ...]:
    fit, sets = study.fit, study.selection.sets
    if sets.sizes.max() > 1 or binary_rows(fit)[sets.rows].mean() <= 0.5:
        return ()
    family, is_plain = study.specification.family, not (study.groupings or study.design.absorbed)
    logistic = is_plain and family.link.name == family.canonical and not family.scale_estimated
    advice = "read the ranking" + ", and see logistic-cutoff" * logistic
    return (f"One binary row holds little evidence, so the absence of a flag proves little: {advice}.",)
