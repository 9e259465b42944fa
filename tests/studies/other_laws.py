"""False alarms under true models for the laws of `--given`, of `--variances`, and of single rows' own outcomes."""

from functools import partial

import numpy as np
from scipy.special import expit

import cookscale
from tests.studies.designs import grouped, unequal_sizes
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.measures import DRAWS, analyse, false_alarms
from tests.studies.runner import Cell
from tests.studies.true_models import MODELS, predictor

_VARIANCES = {"variances": True, "draws": DRAWS}
# By the command as the table shows it: the function, its options, and each model's number of data sets.
LAWS = {
    "`cscd --given x`": (
        cookscale.cscd,
        {"given": "x"},
        {"linear": 150, "random intercepts": 150, "Poisson": 300, "quasi-Poisson": 300},
    ),
    "`cscd --given u`": (cookscale.cscd, {"given": "u"}, {"random intercepts": 60}),
    "`cscd --variances`": (
        cookscale.cscd,
        _VARIANCES,
        {"linear": 300, "random intercepts": 300, "random slopes": 150, "AR(1)": 150},
    ),
    "`scd --variances`": (cookscale.scd, _VARIANCES, {"random intercepts": 100}),
}


def _rare_events(rng, data):
    """About 2% of the rows."""
    return data.assign(y=rng.binomial(1, expit(2 * predictor(data) - 4.5)))


def _few_patterns(rng, data):
    data = data.assign(x=np.sign(data["x"]), u=np.sign(data["u"]))
    return data.assign(y=rng.poisson(np.exp(predictor(data) - 1)))


ROWS = {
    "logistic": (MODELS["logistic"].respond, "binomial"),
    "logistic, 2% events": (_rare_events, "binomial"),
    "Poisson": (MODELS["Poisson"].respond, "poisson"),
    "Poisson, four means under 1": (_few_patterns, "poisson"),
}


def group_trial(law, name, rng):
    (command, options, _), model = LAWS[law], MODELS[name]
    data = model.respond(rng, grouped(rng, unequal_sizes(30)))
    return false_alarms(analyse(command, model.formula, data, rng, by="g", **model.options | options), "law")


def row_trial(command, name, rows, rng):
    respond, family = ROWS[name]
    result = analyse(command, "y ~ x + u", respond(rng, grouped(rng, np.ones(rows, int))), rng, family=family)
    assert result.method["null_law"] == "outcomes"
    return false_alarms(result, "law")


_GROUP_CELLS = [
    Cell((law, name), partial(group_trial, law, name), data_sets)
    for law, (_, _, models) in LAWS.items()
    for name, data_sets in models.items()
]
CELLS = _GROUP_CELLS + [
    Cell((f"`{command.__name__}`", name, f"{rows:,}"), partial(row_trial, command, name, rows), data_sets)
    for command, name, rows, data_sets in [
        (cookscale.cscd, "logistic", 2_000, 500),
        (cookscale.cscd, "logistic", 20_000, 200),
        (cookscale.cscd, "logistic, 2% events", 2_000, 300),
        (cookscale.cscd, "Poisson", 2_000, 300),
        (cookscale.cscd, "Poisson, four means under 1", 2_000, 2_000),
        (cookscale.scd, "logistic", 2_000, 200),
        (cookscale.scd, "Poisson", 2_000, 200),
    ]
]


def tables(samples):
    of_groups, of_rows = [], []
    for sample in samples:
        is_of_groups = sample.cell.name in {cell.name for cell in _GROUP_CELLS}
        keys = ("small", "large", "any") if is_of_groups else ("all", "any")
        row = [*sample.cell.labels, *(percent(sample.mean(f"law {key}")) for key in keys), *counts(sample)]
        (of_groups if is_of_groups else of_rows).append(row)
    return {
        "other-laws": table(["Command", "Model", "Small sets", "Large sets", "Any flag", *COUNTS], of_groups),
        "own-outcomes": table(["Command", "Model", "Rows", "Each row", "Any flag", *COUNTS], of_rows),
    }
