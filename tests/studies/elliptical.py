"""False alarms of `elliptical-test`. One, two and three responses reach each of its three laws."""

from functools import partial

import numpy as np

import cookscale
from tests.studies.designs import grouped, unequal_sizes
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.measures import analyse, false_alarms
from tests.studies.runner import Cell
from tests.studies.true_models import predictor


def trial(responses, groups, rng):
    data = grouped(rng, unequal_sizes(groups))
    errors = np.sqrt(0.5) * (rng.normal(size=len(data)) + rng.normal(size=(responses, len(data))))
    columns = {f"y{k}": predictor(data) + error for k, error in enumerate(errors)}
    left = f"cbind({', '.join(columns)})" if responses > 1 else "y0"
    result = analyse(cookscale.elliptical_test, f"{left} ~ x + u", data.assign(**columns), rng, by="g")
    return false_alarms(result, "test")


CELLS = [
    Cell((responses, groups), partial(trial, responses, groups)) for responses in (1, 2, 3) for groups in (10, 30, 300)
]


def tables(samples):
    rows = [
        [
            *sample.cell.labels,
            *(percent(sample.mean(f"test {which}")) for which in ("small", "large", "any")),
            *counts(sample),
        ]
        for sample in samples
    ]
    return {"elliptical": table(["Responses", "Groups", "Small sets", "Large sets", "Any flag", *COUNTS], rows)}
