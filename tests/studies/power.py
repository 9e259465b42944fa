"""How often a planted set ranks first, by its size."""

from functools import partial

import numpy as np

import cookscale
from tests.studies.designs import PAPER_FORMULA, grouped, paper_clusters
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.measures import analyse, planted_ranks
from tests.studies.runner import Cell
from tests.studies.true_models import MODELS

GROUPS, SHIFT = 30, 4


def mixed_trial(rows, rng):
    data = paper_clusters(rng, GROUPS, [(rows, SHIFT)])
    return planted_ranks(analyse(cookscale.cscd, PAPER_FORMULA, data, rng).table)


def linear_trial(rows, rng):
    """The group's mean moves by the same number of its standard errors, whatever its size."""
    model = MODELS["linear"]
    data = model.respond(rng, grouped(rng, np.append(rng.integers(1, 11, GROUPS - 1), rows)))
    data["y"] += (data["g"] == GROUPS - 1) * SHIFT / np.sqrt(rows)
    return planted_ranks(analyse(cookscale.cscd, model.formula, data, rng, by="g").table)


CELLS = [
    Cell((name, rows), partial(trial, rows))
    for name, trial in (("mixed", mixed_trial), ("fixed effects only", linear_trial))
    for rows in (1, 2, 5, 10)
]


def tables(samples):
    keys = ("first by cd", "first by cscd", "flagged")
    rows = [[*sample.cell.labels, *(percent(sample.mean(key)) for key in keys), *counts(sample)] for sample in samples]
    return {"power": table(["Model", "Rows", "First by `cd`", "First by `cscd1`", "Flagged by `cscd`", *COUNTS], rows)}
