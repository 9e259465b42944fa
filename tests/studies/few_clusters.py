"""With ten unequal clusters: how often does the default test reject a true null? And cr1's?"""

from functools import partial

import numpy as np
import pandas as pd

from cookscale.inference.sandwich.covariance import Sandwich
from cookscale.inference.sandwich.kinds import Vcov
from cookscale.inference.testing import Inference
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.runner import Cell
from tests.support.running import studied

SIZES = (5, 8, 10, 15, 20, 25, 35, 50, 80, 150)
DESIGNS = {  # the formula and the family
    "covariate varies within and between": ("y ~ x", None),
    "half of the clusters treated": ("y ~ treated", None),
    "difference in differences": ("y ~ exposed | g + period", None),
    "logistic": ("event ~ x", "binomial"),
    "random intercept, omitted slope": ("sloped ~ x + (1|g)", None),
    "Cox model": ("Surv(days, seen) ~ x", None),
}


def trial(design, rng):
    """No covariate bears on the mean of any response. Errors are correlated within clusters."""
    g = np.repeat(np.arange(len(SIZES)), SIZES)
    n, period = len(g), np.arange(len(g)) % 5
    shared, slopes, x_shared = rng.normal(size=(3, len(SIZES)))[:, g]
    x, treated = x_shared + rng.normal(size=n), rng.permutation(np.arange(len(SIZES)) % 2)[g]
    trend = 0.3 * slopes * period if "differences" in design else 0
    data = pd.DataFrame(
        {
            "g": g,
            "period": period,
            "x": x,
            "treated": treated,
            "exposed": treated * (period > 2),
            "y": 0.5 * shared + trend + rng.normal(size=n),
            "sloped": 0.5 * shared + 0.3 * slopes * x + rng.normal(size=n),
            "event": (0.7 * shared + rng.logistic(size=n) > 0).astype(int),
            "days": rng.exponential(np.exp(0.4 * shared)),
            "seen": (rng.random(n) < 0.8).astype(int),
        }
    )
    formula, family = DESIGNS[design]
    study = studied("fit", formula, data, family=family, cluster="g")
    cr1 = Inference(Sandwich(study.fit, Vcov.CR1, study.covariance.clusters), study.target)
    return {"default": study.inference.full.p_value[-1] <= 0.05, "cr1": cr1.full.p_value[-1] <= 0.05}


CELLS = [Cell((design,), partial(trial, design), 4_000) for design in DESIGNS]


def tables(samples):
    keys = ("default", "cr1")
    rows = [[*sample.cell.labels, *(percent(sample.mean(key)) for key in keys), *counts(sample)] for sample in samples]
    return {"few-clusters": table(["Design", "The default rejects", "cr1 rejects", *COUNTS], rows)}
