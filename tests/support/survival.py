"""Simulated survival data, and the partial likelihood written out term by term."""

import numpy as np
import pandas as pd


def follow_up(seed=0, rows=80):
    """`time` has no ties and `month` many. Half of the rows enter late, at `entry`."""
    rng = np.random.default_rng(seed)
    x, z, site = rng.normal(size=rows), rng.uniform(1, 3, rows), rng.integers(4, size=rows)
    arm = rng.choice(list("abc"), rows)
    waiting = 10 * rng.weibull(1.5, rows) * np.exp(-(0.7 * x + 0.5 * (arm == "b") + 0.2 * site) / 1.5)
    censoring = rng.uniform(2, 25, rows)
    time = np.minimum(waiting, censoring) + 0.01
    return pd.DataFrame(
        {
            "id": np.arange(rows) // 2,
            "site": [f"c{i}" for i in site],
            "arm": arm,
            "x": x,
            "z": z,
            "w": rng.uniform(0.5, 2, rows),
            "entry": np.floor(time * rng.uniform(-0.9, 0.9, rows)).clip(0),
            "time": time,
            "month": np.ceil(time),
            "status": (waiting <= censoring).astype(int),
        }
    ).round(5)


def term_by_term(x, beta, start, stop, event, strata, weights):
    """Efron's log-likelihood, and each row's score (n, p) and information (n, p, p)."""
    n, p = x.shape
    value, scores, information, eta = 0.0, np.zeros((n, p)), np.zeros((n, p, p)), x @ beta
    for stratum, time in set(zip(strata[event], stop[event], strict=True)):
        at_risk = (strata == stratum) & (start < time) & (stop >= time)
        tied = at_risk & event & (stop == time)
        top, count, mean_weight = eta[at_risk].max(), tied.sum(), weights[tied].mean()
        for fraction in np.arange(count) / count:
            risk = weights * np.exp(np.where(at_risk, eta - top, -np.inf)) * (1 - fraction * tied)
            part = risk / risk.sum()
            distance = x - part @ x
            value += (weights * (eta - top))[tied].sum() / count - mean_weight * np.log(risk.sum())
            scores += (weights * tied / count - mean_weight * part)[:, None] * distance
            information += mean_weight * part[:, None, None] * distance[:, :, None] * distance[:, None, :]
    return value, scores, information
