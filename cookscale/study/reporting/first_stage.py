"""How strongly the instruments predict each endogenous column, judged with the chosen kind of standard error."""

from typing import Any

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import CookscaleError, FitError
from cookscale.inference.covariance import Covariance
from cookscale.messages import Messages
from cookscale.models.core.capabilities import FirstStage, HasFirstStages
from cookscale.models.core.fit import Fit
from cookscale.numerics import special

_WEAK = 10  # Staiger and Stock's (1997) rule of thumb for F
_SINGULAR = 1e-10  # an eigenvalue of the correlations between the instruments' coefficients


def first_stage_tests(covariance: Covariance, messages: Messages) -> list[dict[str, Any]]:
    """For `Findings.model`: Wald's F that all the excluded instruments' coefficients are zero."""
    stages = covariance.fit.first_stages() if isinstance(covariance.fit, HasFirstStages) else ()
    tests = [_test(stage, covariance, messages) for stage in stages]
    for test in tests:
        if test["statistic"] is not None and test["statistic"] < _WEAK:
            messages.warn(
                f"The instruments for {test['term']} are weak: the first-stage F is {test['statistic']:.3g}, under "
                f"{_WEAK}. The estimates may be biased, and their tests and intervals cannot be trusted."
            )
    return tests


def _test(stage: FirstStage, covariance: Covariance, messages: Messages) -> dict[str, Any]:
    count = len(stage.excluded)
    test: dict[str, Any] = {
        "term": stage.endogenous,
        "instruments": [stage.model.names[j] for j in stage.excluded],
        "statistic": None,
        "df1": count,
        "df2": None,
        "p_value": None,
    }
    try:
        fit = stage.model.fit()
    except FitError:
        messages.warn(f"The instruments fit {stage.endogenous} perfectly, so it is treated as if it were exogenous.")
        return test
    combinations = (fit.kept[:, None] == stage.excluded).astype(float)
    if (wald := _wald(fit, combinations, covariance)) is None:
        messages.warn(
            f"There is no first-stage F for {stage.endogenous}: with these standard errors its instruments cannot "
            "be tested together, as when there are too few clusters. They may be weak."
        )
        return test
    statistic, df = wald
    return test | {"statistic": statistic, "df2": df, "p_value": float(special.fdtrc(count, df, statistic))}


def _wald(fit: Fit, combinations: Floats, kind: Covariance) -> tuple[float, float] | None:
    """F and its second degrees of freedom; None if the combinations' covariance has no inverse."""
    try:
        covariance = kind.for_rows(fit, np.arange(fit.row_count))
        errors = covariance.errors(combinations)
    except CookscaleError:  # the first stage has more coefficients than the second, so too few rows may be left
        return None
    std_error = errors.std_error[:, 0]
    correlations = covariance.matrix(combinations)[0] / np.outer(std_error, std_error)
    if not np.isfinite(correlations).all() or np.linalg.eigvalsh(correlations)[0] < _SINGULAR:
        return None
    t = combinations.T @ fit.estimates[:, 0] / std_error
    return float(t @ np.linalg.solve(correlations, t)) / len(t), float(errors.df.min())
