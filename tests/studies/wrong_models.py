"""What the flags and `p_heavy` do when no set is planted but the Gaussian model is wrong."""

from functools import partial

import numpy as np

import cookscale
from tests.studies.designs import effects, grouped, unequal_sizes
from tests.studies.markdown import COUNTS, LEVEL, counts, percent, table
from tests.studies.measures import analyse, rejected
from tests.studies.runner import Cell
from tests.studies.true_models import predictor


def _standard(law, rng, count):
    """Of mean 0 and variance 1."""
    match law:
        case "normal":
            return rng.normal(size=count)
        case "t5":
            return rng.standard_t(5, count) * np.sqrt(3 / 5)
        case "t3":
            return rng.standard_t(3, count) / np.sqrt(3)
        case "exponential":
            return rng.exponential(size=count) - 1
    raise ValueError(law)


def _measures(result):
    table = result.table
    return {"sets": rejected(table), "any": table["flagged"].any(), "heavy": (table["p_heavy"] <= LEVEL).any()}


def row_trial(errors, rng):
    data = grouped(rng, np.ones(100, int))
    data["y"] = predictor(data) + _standard(errors, rng, len(data))
    return _measures(analyse(cookscale.cscd, "y ~ x + u", data, rng))


def group_trial(groups, rng, errors="normal", intercepts="normal", slope_sd=0):
    data = grouped(rng, unequal_sizes(groups))
    random = _standard(intercepts, rng, groups)[data["g"]] + slope_sd * effects(rng, data["g"]) * data["x"]
    data["y"] = predictor(data) + random + _standard(errors, rng, len(data))
    return _measures(analyse(cookscale.cscd, "y ~ x + u + (1|g)", data, rng))


_FAULTS = {
    "t5 errors": {"errors": "t5"},
    "t5 random effects": {"intercepts": "t5"},
    "exponential random effects": {"intercepts": "exponential"},
    "a random slope left out": {"slope_sd": 0.5},
}
CELLS = [
    *(Cell((f"{law} errors", "100 rows"), partial(row_trial, law)) for law in ("normal", "t5", "t3", "exponential")),
    *(
        Cell((fault, f"{groups} groups"), partial(group_trial, groups, **truth), data_sets)
        for fault, truth in _FAULTS.items()
        for groups, data_sets in ((30, 1_000), (100, 300))
    ),
]


def tables(samples):
    keys = ("sets", "any", "heavy")
    rows = [[*sample.cell.labels, *(percent(sample.mean(key)) for key in keys), *counts(sample)] for sample in samples]
    header = ["Truth", "Deleted", "Sets with `p_value` ≤ 0.05", "Any flag", "Any `p_heavy` ≤ 0.05", *COUNTS]
    return {"wrong-models": table(header, rows)}
