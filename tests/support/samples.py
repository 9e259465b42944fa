"""Stored and simulated data."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

STORED = Path(__file__).parent / "data"
SAMPLES = Path(__file__).parents[2] / "sample_data"


def load(name):
    stored = STORED / f"{name}.csv"
    return pd.read_csv(stored if stored.exists() else SAMPLES / f"{name}.csv")


def visits(seed=0, subjects=24, times=5, sites=6, raters=7, missed=0.15, spread=1.0):
    """Subjects within sites, seen at several visits by crossed raters, with a response for every family."""
    rng = np.random.default_rng(seed)
    subject, t = np.divmod(np.arange(subjects * times), times)
    n, site, rater = len(t), subject % sites, rng.integers(raters, size=len(t))
    x, z, arm = rng.normal(size=n), rng.uniform(1, 3, n), (subject // sites + site) % 2
    errors = rng.normal(size=(subjects, times))
    for j in range(1, times):
        errors[:, j] = 0.4 * errors[:, j - 1] + 0.9 * errors[:, j]
    effects = rng.normal(size=subjects)[subject] + 0.35 * (t - 2) * rng.normal(size=subjects)[subject]
    effects = spread * (effects + 0.8 * rng.normal(size=sites)[site] + 0.7 * rng.normal(size=raters)[rater])
    eta, trials = 0.4 * x + 0.3 * arm + 0.5 * effects, rng.integers(4, 13, n)
    hits = rng.binomial(trials, expit(eta - 0.4))
    frame = pd.DataFrame(
        {
            "id": [f"s{i}" for i in subject],
            "site": [f"c{i}" for i in site],
            "rater": [f"r{i}" for i in rater],
            "arm": np.where(arm, "b", "a"),
            "t": t,
            "time": t + rng.uniform(0, 0.6, n),
            "east": rng.uniform(0, 2, n),
            "x": x,
            "z": z,
            "w": rng.uniform(0.5, 2, n),
            "y": 2 + 0.7 * x + 0.3 * t + 0.5 * arm + effects + errors.ravel() * np.sqrt(z / 2),
            "y2": x + rng.normal(size=n),
            "y3": 0.5 * errors.ravel() + rng.normal(size=n),
            "event": rng.binomial(1, expit(2 * eta - 0.4)),
            "hits": hits,
            "misses": trials - hits,
            "count": rng.poisson(np.exp(1.2 + eta) * rng.gamma(4, 1 / 4, n)),
            "amount": rng.gamma(12, np.exp(1 + 0.3 * eta) / 12),
        }
    )
    return frame[(rng.random(n) >= missed) | (t == 0)].reset_index(drop=True).round(4)


def matrix(data, columns):
    """An intercept and these columns; a text column gives treatment dummies."""
    dummies = pd.get_dummies(data[[]].assign(one=1.0), dtype=float)
    for name in columns:
        dummies = dummies.join(pd.get_dummies(data[[name]], drop_first=True, dtype=float))
    return dummies.to_numpy(float)
