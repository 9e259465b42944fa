"""False alarms of `cscd` and `scd` when the model is true and single rows are deleted."""

from functools import partial

import numpy as np

import cookscale
from tests.studies.designs import grouped
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.measures import analyse, false_alarms, rule_of_thumb
from tests.studies.runner import Cell
from tests.studies.true_models import MODELS


def trial(name, rows, rng):
    model = MODELS[name]
    data = model.respond(rng, grouped(rng, np.ones(rows, int)))
    conditional = analyse(cookscale.cscd, model.formula, data, rng, **model.options)
    by_size = analyse(cookscale.scd, model.formula, data, rng, **model.options)
    return false_alarms(conditional, "cscd") | false_alarms(by_size, "scd") | {"4/n": rule_of_thumb(conditional).any()}


CELLS = [
    Cell((name, f"{rows} rows"), partial(trial, name, rows))
    for name in ("linear", "logistic", "Poisson", "quasi-Poisson")
    for rows in (30, 300)
]


def tables(samples):
    rows = [
        [
            *sample.cell.labels,
            *(percent(sample.mean(key)) for key in ("cscd all", "scd all", "cscd any", "scd any")),
            percent(sample.mean("4/n")),
            *counts(sample),
        ]
        for sample in samples
    ]
    header = ["Model", "Size", "Rows, `cscd`", "Rows, `scd`", "Any flag, `cscd`", "Any flag, `scd`"]
    return {"rows": table([*header, "Any by 4/n", *COUNTS], rows)}
