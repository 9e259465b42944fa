"""What the deletions in a `fit` table do to signs and significance."""

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans
from cookscale.output.ranking import numbers


def sign_changes(table: pd.DataFrame) -> Booleans:
    return np.sign(numbers(table, "estimate")) * np.sign(numbers(table, "estimate_without")) < 0


def significance_changes(table: pd.DataFrame, alpha: float) -> Booleans:
    before, after = numbers(table, "p_value"), numbers(table, "p_value_without")
    return ((before <= alpha) & (after > alpha)) | ((before > alpha) & (after <= alpha))


def any_changes(table: pd.DataFrame, alpha: float) -> Booleans:
    return sign_changes(table) | significance_changes(table, alpha)


def lost_estimates(table: pd.DataFrame) -> Booleans:
    """Where the deletion leaves a coefficient without its estimate."""
    return np.isnan(numbers(table, "estimate_without")) & ~np.isnan(numbers(table, "estimate"))


def change_marks(table: pd.DataFrame, alpha: float) -> list[str]:
    changes = zip(sign_changes(table), significance_changes(table, alpha), strict=True)
    return ["*" * bool(significance) + "!" * bool(sign) for sign, significance in changes]
