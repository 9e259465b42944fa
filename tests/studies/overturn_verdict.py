"""How often `overturn` says that a few units carry a result. The true effect is about two standard errors."""

from functools import partial

import numpy as np

from tests.studies.designs import effects, grouped, unequal_sizes
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.runner import Cell
from tests.support import running

ROWS, GROUPS = 200, 30


def rows(rng):
    """Skewed, so that some rows have a high leverage and are expected to matter."""
    data = grouped(rng, np.ones(ROWS, int))
    return data.assign(x=np.exp(0.6 * data["x"]) / 0.8)


def linear(rng, errors=lambda rng, x: rng.normal(size=len(x))):
    data = rows(rng)
    return "y ~ x + u", data.assign(y=0.14 * (data["x"] + data["u"]) + errors(rng, data["x"])), {}


def logistic(rng):
    data = rows(rng)
    events = rng.logistic(size=ROWS) < 0.3 * (data["x"] + data["u"]) - 1
    return "y ~ x + u", data.assign(y=events.astype(int)), {"family": "binomial"}


def poisson(rng):
    data = rows(rng)
    return "y ~ x + u", data.assign(y=rng.poisson(np.exp(0.12 * (data["x"] + data["u"])))), {"family": "poisson"}


def mixed(rng, formula="y ~ x + u + (1|g)"):
    data = grouped(rng, unequal_sizes(GROUPS))
    data["y"] = 0.14 * data["x"] + 0.4 * data["u"] + effects(rng, data["g"]) + rng.normal(size=len(data))
    return formula, data, {"by": "g"}


def _unequal_variances(rng, x):
    return rng.normal(size=len(x)) * x / np.sqrt(np.mean(x**2))


def _two_gross_errors(rng, x):
    return rng.normal(size=len(x)) + 8 * (x.rank(ascending=False).isin((10, 20)))


def trial(make, options, rng):
    formula, data, settings = make(rng)
    found = running.findings("overturn", formula, data, seed=int(rng.integers(2**31)), **settings, **options)
    return {
        "says few": any(line.few_carry_it for line in found.details.lines),
        "found": found.table["size"].notna().any(),
    }


def one(term, goal):
    return f"`{term}`, {goal}", {"params": term, "goal": goal}


EVERYTHING = "2 terms, 3 goals", {}
TRUE = [
    ("linear", linear, one("x", "sign"), 300),
    ("linear", linear, one("x", "significance"), 300),
    ("linear", linear, EVERYTHING, 40),
    ("logistic", logistic, one("x", "significance"), 100),
    ("Poisson", poisson, one("x", "significance"), 100),
    ("random intercepts", mixed, one("u", "significance"), 60),
]
FALSE = [
    ("two errors of 8 sd", partial(linear, errors=_two_gross_errors), one("x", "sign"), 30),
    ("errors' sd grows with `x`", partial(linear, errors=_unequal_variances), one("x", "sign"), 30),
    ("random intercepts left out", partial(mixed, formula="y ~ x + u"), one("u", "sign"), 30),
]
CELLS = [Cell((name, asked), partial(trial, make, options), n) for name, make, (asked, options), n in TRUE + FALSE]


def tables(samples):
    def line(sample):
        return [*sample.cell.labels, *(percent(sample.mean(key)) for key in ("found", "says few")), *counts(sample)]

    header = ["Data", "Asked", "A set is found", "Says that a few carry it", *COUNTS]
    return {"overturn-verdict": table(header, map(line, samples))}
