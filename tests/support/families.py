"""Data that follow each of the models with a likelihood of their own."""

import numpy as np
import pandas as pd

TERMS = "x + z + arm"
# For each: the formula, and the options
MODELS = {
    "ordinal": (f"rating ~ {TERMS}", {"family": "ordinal"}),
    "multinomial": (f"mode ~ {TERMS}", {"family": "multinomial"}),
    "zero-inflated": (f"count ~ {TERMS}", {"family": "negative-binomial", "zero": "~ x"}),
    "hurdle": (f"visits ~ {TERMS}", {"family": "poisson", "hurdle": "~ x"}),
    "beta": (f"share ~ {TERMS}", {"family": "beta"}),
    "weibull": (f"Surv(time, status) ~ {TERMS}", {"family": "weibull"}),
    "lognormal": (f"Surv(days, seen) ~ {TERMS}", {"family": "lognormal"}),
    "tobit": (f"Surv(spent, spent > 0, type = 'left') ~ {TERMS}", {"family": "gaussian"}),
    "conditional": ("case ~ x + z + strata(id)", {"family": "binomial"}),
}
MIXED = {
    f"mixed {name}": (f"{MODELS[name][0]} + (1|id)", MODELS[name][1])
    for name in ("ordinal", "zero-inflated", "hurdle", "beta")
}


def responses(groups, size, seed=0, sd=0.0, slope_sd=0.0, item_sd=0.0, effect=1.0):
    """The random effects are an intercept and a slope of x for each id, and an intercept for each item."""
    rng, n = np.random.default_rng(seed), groups * size
    group, item = np.divmod(np.arange(n), size)
    x, z, arm = rng.standard_normal(n), rng.uniform(-1.5, 1.5, n), group % 2
    eta = effect * (0.5 * x - 0.3 * z + 0.4 * arm) + item_sd * rng.standard_normal(size)[item]
    eta += sd * rng.standard_normal(groups)[group] + slope_sd * rng.standard_normal(groups)[group] * x
    is_zero = rng.logistic(size=n) < 0.5 * x - 0.8
    rate = np.exp(1 + 0.7 * eta)
    # A Poisson count above zero is its first event and those after it.
    positive = 1 + rng.poisson(np.maximum(rate + np.log1p(rng.random(n) * np.expm1(-rate)), 0))
    mean, limit = 1 / (1 + np.exp(-eta / 2)), rng.exponential(4, n)
    time, days = np.exp(eta + 0.7 * np.log(rng.exponential(size=n))), np.exp(eta + 0.7 * rng.standard_normal(n))
    utilities = np.column_stack([0 * eta, eta, -0.5 * z]) + rng.gumbel(size=(n, 3))
    columns = {
        "rating": 1 + np.searchsorted([-1.5, -0.3, 0.8, 2], eta + rng.logistic(size=n)),
        "mode": np.array(["bike", "bus", "car"])[utilities.argmax(axis=1)],
        "count": rng.poisson(rng.gamma(3, rate * 2 / 3)) * ~is_zero,
        "visits": positive * ~is_zero,
        "share": rng.beta(8 * mean, 8 * (1 - mean)).clip(1e-9, 1 - 1e-9),
        "time": np.minimum(time, limit),
        "status": (time <= limit).astype(int),
        "days": np.minimum(days, limit),
        "seen": (days <= limit).astype(int),
        "spent": np.maximum(eta + rng.standard_normal(n), 0),
        "case": (eta + rng.logistic(size=n) > 0.5).astype(int),
    }
    return pd.DataFrame({"id": group + 1, "item": item + 1, "x": x, "z": z, "arm": arm, **columns})
