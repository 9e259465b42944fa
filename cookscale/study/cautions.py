"""What a flag cannot see: the situations in which the calibration studies show it to be weak or wrong."""

from cookscale.study.few_groups import few_groups_caution
from cookscale.study.study import Study


def cautions(study: Study) -> tuple[str, ...]:
    """For the scaled distances. The grave ones are warnings too."""
    fit, sets = study.fit, study.selection.sets
    found = [few_groups_caution(study)]
    if sets.sizes.max() == 1 and fit.binary_rows()[sets.rows].mean() > 0.5:
        logistic = (fit.summary.family, fit.summary.link) == ("binomial", "logit") and not study.groupings
        advice = "read the ranking" + ", and see logistic-cutoff" * logistic
        found.append(f"One binary row holds little evidence, so the absence of a flag proves little: {advice}.")
    return tuple(filter(None, found))
