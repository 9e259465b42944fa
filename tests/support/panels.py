"""Simulated panels, with a response for every family and an endogenous covariate."""

import numpy as np
import pandas as pd
from scipy.special import expit


def panel(seed=0, firms=12, years=5, missed=0.2):
    """Unbalanced, but without singletons. Firms lie within sectors, and `batch` cuts across everything."""
    rng = np.random.default_rng(seed)
    firm, year = np.divmod(np.arange(firms * years), years)
    n = len(firm)
    level = rng.normal(size=firms)[firm] + rng.normal(size=years)[year]
    x, z, tax, toll, shock = rng.normal(size=(5, n))
    x += 0.5 * level
    price = tax + 0.6 * toll + 0.3 * x + shock + level
    eta, trials = 0.4 * x - 0.3 * z + 0.3 * level, rng.integers(6, 13, n)
    hits = rng.binomial(trials, expit(eta))
    frame = pd.DataFrame(
        {
            "firm": [f"f{i}" for i in firm],
            "sector": [f"s{i % 2}" for i in firm],
            "year": [f"y{i}" for i in year],
            "batch": [f"b{i}" for i in rng.integers(7, size=n)],
            "arm": rng.choice(["a", "b", "c"], n),
            "x": x,
            "z": z,
            "tax": tax,
            "toll": toll,
            "price": price,
            "wage": toll - tax + rng.normal(size=n),
            "w": rng.uniform(0.3, 3, n),
            "y": x - 0.5 * z - price + level + shock + rng.normal(size=n),
            "y2": z + rng.normal(size=n),
            "count": 1 + rng.poisson(np.exp(1.5 + eta) * rng.gamma(1, 1, n)),
            "hits": hits.clip(1, trials - 1),
            "misses": trials - hits.clip(1, trials - 1),
            "event": rng.binomial(1, expit(3 * eta)),
            "amount": rng.gamma(12, np.exp(1 + 0.3 * eta) / 12),
        }
    )
    return frame[(rng.random(n) >= missed) | (year < 2) | (firm < 4)].reset_index(drop=True).round(4)


def two_islands(seed=0):
    """Workers move among firms a and b, or among c and d. Only row 0 links the two pairs."""
    rng = np.random.default_rng(seed)
    worker = np.repeat(np.arange(8), 4)
    firm = np.where(worker < 4, np.tile(list("aabb"), 8), np.tile(list("ccdd"), 8))
    firm[0] = "c"
    x, z, y = rng.normal(size=(3, len(worker)))
    return pd.DataFrame({"worker": [f"w{i}" for i in worker], "firm": firm, "x": x, "z": z, "y": y + x})
