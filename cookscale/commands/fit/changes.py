"""What the deletions in a `fit` table do to signs and significance."""

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans
from cookscale.inference.estimates import without_noise
from cookscale.output.ranking import numbers
from cookscale.study.findings import Findings


def unjudged_terms(findings: Findings) -> list[str]:
    """Thresholds are listed, but they are nobody's result unless they are named or all there is."""
    thresholds = findings.scale.thresholds
    return (
        [] if findings.method.get("measured") or len(thresholds) == len(findings.model["coefficients"]) else thresholds
    )


def _judged(table: pd.DataFrame, findings: Findings) -> Booleans:
    return ~table["term"].isin(unjudged_terms(findings)).to_numpy()


def sign_changes(table: pd.DataFrame, findings: Findings) -> Booleans:
    null = table["term"].map(findings.null_of).to_numpy(float) if "margins" in findings.method else 0.0
    before, after = (
        without_noise(numbers(table, f"estimate{which}") - null, numbers(table, "std_error"))
        for which in ("", "_without")
    )
    return (np.sign(before) * np.sign(after) < 0) & _judged(table, findings)


def significance_changes(table: pd.DataFrame, findings: Findings) -> Booleans:
    before, after, alpha = numbers(table, "p_value"), numbers(table, "p_value_without"), findings.request.alpha
    return (((before <= alpha) & (after > alpha)) | ((before > alpha) & (after <= alpha))) & _judged(table, findings)


def any_changes(table: pd.DataFrame, findings: Findings) -> Booleans:
    return sign_changes(table, findings) | significance_changes(table, findings)


def lost_estimates(table: pd.DataFrame) -> Booleans:
    """Where the deletion leaves a coefficient without its estimate."""
    return np.isnan(numbers(table, "estimate_without")) & ~np.isnan(numbers(table, "estimate"))


def change_marks(table: pd.DataFrame, findings: Findings) -> list[str]:
    changes = zip(sign_changes(table, findings), significance_changes(table, findings), strict=True)
    return ["*" * bool(significance) + "!" * bool(sign) for sign, significance in changes]
