"""How often `outliers` names a set: under true models, under wrong ones, and where some are planted."""

from functools import partial

import numpy as np

from cookscale.influence.outliers import stand_apart
from cookscale.study.measures.coding import measured_terms
from tests.studies.markdown import COUNTS, LEVEL, counts, percent, table
from tests.studies.runner import Cell
from tests.studies.verdict_designs import PLANTED, RARE_OVERDISPERSED, TRUE, UNEQUAL_SCALES, WRONG
from tests.support.running import studied

_CLOSELY_MEASURED = ("one is 6 sd off", "four are 8 sd off", "one is 25 sd off")


def trial(design, rng):
    """The command's search, without the refits behind its report."""
    study = studied("outliers", design.formula, design.draw(rng), quiet=True, **design.options)
    named = stand_apart(measured_terms(study), study.selection.sets, LEVEL, int(rng.integers(2**31))).flagged
    planted = np.arange(len(named)) < design.planted
    measures = {"other": named[~planted].any(), "all planted": named[planted].all()}
    return measures | ({"each planted": named[planted]} if design.planted else {})


def _data_sets(design):
    """Most where a data set is cheap."""
    if ("family" in design.options and "|" in design.formula) or design.name in ("crossed", "random slopes"):
        return 100
    if design.sizes == "1":
        return 1_000 if design.sets == 20 and not design.options else 400 if design.sets <= 100 else 200
    if design.planted:
        return 400 if design.name in _CLOSELY_MEASURED else 100
    return 150 if design.sets >= 100 or design.name.startswith("logistic") else 300


def _cells(kind, designs):
    return [Cell((kind, d.name, d.layout), partial(trial, d), _data_sets(d)) for d in designs]


CELLS = [
    *_cells("true", TRUE),
    *_cells("left out", [*WRONG, RARE_OVERDISPERSED, UNEQUAL_SCALES]),
    *_cells("planted", PLANTED),
]


def tables(samples):
    rows = {"true": [], "left out": [], "planted": []}
    for sample in samples:
        kind, *labels = sample.cell.labels
        keys = ("each planted", "all planted", "other") if kind == "planted" else ("other",)
        rows[kind].append([*labels, *(percent(sample.mean(key)) for key in keys), *counts(sample)])
    return {
        "apart-true": table(["Model", "Sets", "Any named", *COUNTS], rows["true"]),
        "apart-wrong": table(["Left out", "Sets", "Any named", *COUNTS], rows["left out"]),
        "apart-power": table(["Planted", "Sets", "Each named", "All named", "Another named", *COUNTS], rows["planted"]),
    }
