"""How often do clean data fail `cscd --fail-on-flag`, which counts a flag and a set that stands apart?"""

from functools import partial

import numpy as np

import cookscale
from tests.studies.designs import effects, grouped, unequal_sizes
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.measures import DRAWS, analyse
from tests.studies.runner import Cell


def intercepts(rng, groups):
    data = grouped(rng, np.resize((10, 20, 40), groups) if groups < 20 else unequal_sizes(groups))
    y = 0.5 * data["x"] + effects(rng, data["g"]) + rng.normal(size=len(data))
    return "y ~ x + (1|g)", data.assign(y=y), {}


def linear(rng, rows):
    data = grouped(rng, np.ones(rows, int))
    return "y ~ x + u", data.assign(y=0.5 * data["x"] + rng.normal(size=rows)), {}


def poisson(rng, rows):
    data = grouped(rng, np.ones(rows, int))
    return "y ~ x", data.assign(y=rng.poisson(np.exp(1 + 0.5 * data["x"]))), {"family": "poisson", "draws": DRAWS}


def logistic(rng, groups):
    data = grouped(rng, np.full(groups, 15))
    y = (rng.logistic(size=len(data)) < 0.5 * data["x"]).astype(int)
    return "y ~ x", data.assign(y=y), {"family": "binomial", "by": "g", "draws": DRAWS}


def trial(design, count, rng):
    formula, data, options = design(rng, count)
    found = analyse(cookscale.cscd, formula, data, rng, columns=("apart",), **options).table
    flagged, apart = found["flagged"].any(), found["apart"].any()
    return {"flagged": flagged, "apart": apart, "fails": flagged or apart}


DESIGNS = [
    ("linear rows", linear, 100),
    ("Poisson rows", poisson, 100),
    ("groups of logistic rows", logistic, 30),
    ("groups with intercepts", intercepts, 8),
    ("groups with intercepts", intercepts, 30),
    ("groups with intercepts", intercepts, 100),
]
CELLS = [Cell((name, count), partial(trial, design, count), 500) for name, design, count in DESIGNS]


def tables(samples):
    keys = ("flagged", "apart", "fails")
    rows = [[*sample.cell.labels, *(percent(sample.mean(key)) for key in keys), *counts(sample)] for sample in samples]
    return {"gate": table(["Sets", "How many", "Any flag", "Any apart", "Gate fails", *COUNTS], rows)}
