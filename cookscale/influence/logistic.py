"""Martín and Pardo's (2008) cutoffs for the rows of a logistic regression."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from cookscale.influence.distance import Distances
from cookscale.models.generalized import GeneralizedFit


@dataclass(frozen=True)
class Cutoffs:
    columns: dict[str, Any]
    method: dict[str, Any]


def logistic_cutoffs(fit: GeneralizedFit, exact: Distances, alpha: float) -> Cutoffs:
    leverage, pearson = 2 * exact.perturbation, fit.residuals[:, 0]
    alone = np.zeros(len(leverage), bool)
    alone[list(exact.lost)] = True
    free = np.where(alone, np.nan, 1 - leverage)
    nu, std_resid = leverage / free, pearson / np.sqrt(free)
    typical, critical = float(np.nanmean(nu)), float(special.chdtri(1, alpha))
    prob_influential = special.chdtrc(1, critical * typical / np.maximum(nu, 1e-300))
    statistic, df = float(pearson @ pearson), fit.row_count - fit.rank
    columns = {
        "fitted": fit.fitted,
        "std_resid": std_resid,
        "leverage": np.minimum(leverage, 1),
        "nu": nu,
        "prob_influential": prob_influential,
        "cd_first_order": nu * std_resid**2,
        "cd": exact.cd,
        "outlier": pd.arrays.BooleanArray(std_resid**2 > critical, alone),
        "high_leverage": (nu > 2 * typical) | alone,
        "flagged": (exact.cd > typical * critical) | exact.infinite,
        "note": exact.notes,
    }
    method = {
        "cutoffs": {
            "std_resid_squared": critical,
            "nu": 2 * typical,
            "cd": typical * critical,
            "cd_median_rule": float(special.chdtri(fit.rank, 0.5)),
        },
        "expected_flags": float(np.nansum(prob_influential)),
        "pearson": {"statistic": statistic, "df": df, "p_value": float(special.chdtrc(df, statistic))},
        "single_trials": bool(fit.binary_rows().mean() > 0.5),
    }
    return Cutoffs(columns, method)
