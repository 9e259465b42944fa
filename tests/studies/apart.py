"""How often `outliers` names a set: under true models, under wrong ones, and where some are planted."""

from functools import partial

import numpy as np

from cookscale.influence.outliers import stand_apart
from cookscale.study.measures.coding import measured_terms
from tests.studies.markdown import COUNTS, LEVEL, counts, percent, table
from tests.studies.runner import Cell
from tests.studies.verdict_designs import PLANTED, RARE_OVERDISPERSED, TRUE, UNEQUAL_SCALES, WRONG
from tests.support.running import studied

_TRUE_GOAL, _WRONG_GOAL, _WIDE_GOAL = 0.07, 0.10, 0.15
_POWER_GOALS = {"one is 6 sd off": 0.85, "four are 8 sd off": 0.80, "one is 25 sd off": 0.98}


def trial(design, rng):
    """The command's search, without the refits behind its report."""
    study = studied("outliers", design.formula, design.draw(rng), quiet=True, **design.options)
    named = stand_apart(measured_terms(study), study.selection.sets, LEVEL, int(rng.integers(2**31))).flagged
    planted = np.arange(len(named)) < design.planted
    measures = {"other": named[~planted].any(), "all planted": named[planted].all()}
    return measures | ({"each planted": named[planted]} if design.planted else {})


def _data_sets(design):
    """Most where a data set is cheap, or where the rate is near its goal."""
    if ("family" in design.options and "|" in design.formula) or design.name in ("crossed", "random slopes"):
        return 100
    if design.sizes == "1":
        return 1_000 if design.sets == 20 and not design.options else 400 if design.sets <= 100 else 200
    if design.planted:
        return 400 if design.name in _POWER_GOALS else 100
    return 150 if design.sets >= 100 or design.name.startswith("logistic") else 300


def _cells(kind, designs):
    return [Cell((kind, d.name, d.layout), partial(trial, d), _data_sets(d)) for d in designs]


CELLS = [
    *_cells("true", TRUE),
    *_cells("left out", [*WRONG, RARE_OVERDISPERSED, UNEQUAL_SCALES]),
    *_cells("planted", PLANTED),
]


def _judged(rate, goal, at_least=False):
    if goal is None:
        return [percent(rate), "none"]
    met = rate.value >= goal if at_least else rate.value <= goal
    return [percent(rate) if met else f"**{percent(rate)}**", f"{100 * goal:.0f}{'' if met else ', **missed**'}"]


def tables(samples):
    rows = {"true": [], "left out": [], "planted": []}
    for sample in samples:
        (kind, *labels), design = sample.cell.labels, sample.cell.trial.args[0]
        if kind == "planted":
            power = _judged(sample.mean("all planted"), _POWER_GOALS.get(design.name), at_least=True)
            rates = [percent(sample.mean("each planted")), *power, percent(sample.mean("other"))]
        else:
            goal = _TRUE_GOAL if kind == "true" else _WIDE_GOAL if design.sizes_differ_widely else _WRONG_GOAL
            rates = _judged(sample.mean("other"), None if design is UNEQUAL_SCALES else goal)
        rows[kind].append([*labels, *rates, *counts(sample)])
    return {
        "apart-true": table(["Model", "Sets", "Any named", "At most", *COUNTS], rows["true"]),
        "apart-wrong": table(["Left out", "Sets", "Any named", "At most", *COUNTS], rows["left out"]),
        "apart-power": table(
            ["Planted", "Sets", "Each named", "All named", "At least", "Another named", *COUNTS], rows["planted"]
        ),
    }
