"""Martín and Pardo's (2008) cutoffs for the rows of a logistic regression."""

from typing import Any

import numpy as np
import pandas as pd

from cookscale.influence.distance import Distances
from cookscale.models.core.capabilities import binary_rows
from cookscale.models.core.contributions import deleted_residuals
from cookscale.models.glm.fit import GeneralizedFit
from cookscale.numerics import special
from cookscale.numerics.segments import Sets

_HIGH_LEVERAGE = 2  # times the mean ν
_LEAST_NU = 1e-300


def logistic_cutoffs(fit: GeneralizedFit, exact: Distances, alpha: float) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each row's leverage, residual and distance against the cutoffs of their section 4: the columns, and `method`.

    By their Corollary 3 the distance tends to ν χ²₁, for the ν = h / (1 − h) of their (21). Its first-order form
    is ν times the squared standardized residual, their (20). A row is influential if its `exact` distance is over
    mean(ν) times the upper α point of χ²₁; their (24) is the chance of that under the model.
    """
    leverage, pearson, rows = 2 * exact.perturbation, fit.residuals[:, 0], Sets.of_rows(fit.row_count)
    std_resid, nu = deleted_residuals(fit.contributions(rows), rows, fit.residuals)
    fitted_exactly = np.isnan(nu)
    mean_nu, critical = float(np.nanmean(nu)), float(special.chdtri(1, alpha))
    prob_influential = special.chdtrc(1, critical * mean_nu / np.maximum(nu, _LEAST_NU))
    statistic, df = float(pearson @ pearson) * fit.scale.dispersion, fit.residual_df
    columns = {
        "fitted": fit.fitted,
        "std_resid": std_resid,
        "leverage": np.minimum(leverage, 1),
        "nu": nu,
        "prob_influential": prob_influential,
        "cd_first_order": nu * std_resid**2,
        "cd": exact.cd,
        "outlier": pd.arrays.BooleanArray(std_resid**2 > critical, fitted_exactly),
        "high_leverage": (nu > _HIGH_LEVERAGE * mean_nu) | fitted_exactly,
        "flagged": (exact.cd > mean_nu * critical) | exact.infinite,
        "note": exact.notes,
    }
    method = {
        "cutoffs": {
            "std_resid_squared": critical,
            "nu": _HIGH_LEVERAGE * mean_nu,
            "cd": mean_nu * critical,
            "cd_median_rule": float(special.chdtri(fit.rank, 0.5)),
        },
        "expected_flags": float(np.nansum(prob_influential)),
        "pearson": {"statistic": statistic, "df": df, "p_value": float(special.chdtrc(df, statistic))},
        "single_trials": bool(binary_rows(fit).mean() > 0.5),
    }
    return columns, method
