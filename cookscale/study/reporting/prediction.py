"""A meta-analysis's prediction interval: where the true effect of a new study is likely to lie."""

from typing import Any

import numpy as np

from cookscale.inference.estimates import critical_value
from cookscale.study.study import Study


def prediction_interval(study: Study) -> dict[str, Any] | None:
    """Higgins, Thompson and Spiegelhalter's (2009), but on the degrees of freedom of the tests, as in metafor."""
    fit, design = study.fit, study.design
    if fit.summary.heterogeneity is None:
        return None
    means = design.matrix.mean(axis=0)[fit.kept, None]
    errors = study.covariance.errors(means)
    centre = float(means[:, 0] @ fit.estimates[:, 0] + (0 if design.offset is None else design.offset.mean()))
    margin = critical_value(errors.df, study.request.alpha)[0] * np.sqrt(
        errors.std_error[0, 0] ** 2 + fit.summary.heterogeneity
    )
    if not np.isfinite(margin):
        return None
    return {
        "low": centre - float(margin),
        "high": centre + float(margin),
        "at_means": bool(np.ptp(design.matrix, axis=0).any()),
    }
