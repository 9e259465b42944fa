"""The check of the model: how often it blames a true one, and whether it names the right remedy for a wrong one."""

from dataclasses import replace
from functools import partial

import numpy as np

from cookscale.study.verdicts.apart import brief_search
from cookscale.study.verdicts.model_check import model_check
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.runner import Cell
from tests.studies.verdict_designs import FIXED, TRUE, WRONG, Design, binary
from tests.support.running import studied

RIGHT_MENDS = {
    "a random slope": "a slope of x for",
    "AR(1) errors": "serial correlation",
    "random intercepts": "a random intercept",
    "overdispersion": "the negative-binomial family",
}

_SIX_GROUPS = [replace(design, sets=6, sizes="8") for design in TRUE if design.name == "Poisson mixed"]
_BINARY_ROWS = [Design("logistic", binary, FIXED, rows, "1", {"family": "binomial"}) for rows in (50, 1_000)]


def trial(design, rng):
    """The two steps behind a report's closing lines, without the table that comes before them."""
    study = studied("cd", design.formula, design.draw(rng), seed=int(rng.integers(2**31)), **design.options)
    check = model_check(study, np.flatnonzero(brief_search(study).flagged))
    right = check.mend is not None and check.mend.name.startswith(RIGHT_MENDS.get(design.name, "none"))
    return {"blamed": bool(check.blamed_rows), "right": right, "other": check.mend is not None and not right}


def _cell(truth, design, data_sets):
    costly = "mixed" in design.name or design.name == "crossed" or design.sets * (design.sizes != "1") >= 300
    return Cell((truth, design.name, design.layout), partial(trial, design), data_sets // (2 if costly else 1))


CELLS = [
    *(_cell("true", design, 200) for design in [*TRUE, *_SIX_GROUPS, *_BINARY_ROWS]),
    *(_cell("wrong", design, 30) for design in WRONG),
]


def tables(samples):
    true, wrong = [], []
    for sample in samples:
        truth, *labels = sample.cell.labels
        blamed, right = sample.mean("blamed"), sample.mean("right")
        if truth == "true":
            true.append([*labels, percent(blamed), *counts(sample)])
        else:
            found = [percent(blamed), percent(right), percent(sample.mean("other"))]
            wrong.append([*labels, *found, *counts(sample)])
    return {
        "model-check-true": table(["Model", "Sets", "Blamed", *COUNTS], true),
        "model-check-wrong": table(["Left out", "Sets", "Blamed", "Right remedy", "Another remedy", *COUNTS], wrong),
    }
