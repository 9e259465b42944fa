"""False alarms of `cscd` and `scd` in Cox models, meta-analyses, and gamma and inverse Gaussian mixed models."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

import cookscale
from tests.studies.designs import effects, grouped, unequal_sizes
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.measures import DRAWS, analyse, false_alarms
from tests.studies.runner import Cell
from tests.studies.true_models import predictor


@dataclass(frozen=True)
class Case:
    respond: Callable
    formula: str
    options: dict = field(default_factory=dict)
    sizes: tuple = tuple(unequal_sizes(30))
    data_sets: int = 200
    commands: tuple = ("cscd", "scd")
    by_size: bool = True  # not where a set's number of rows is an outcome


def _survival(rng, data):
    """Weibull times, of which about a third are censored."""
    waiting, censoring = rng.weibull(1.5, len(data)) * np.exp(-predictor(data) / 1.5), rng.uniform(0, 3, len(data))
    return data.assign(time=np.minimum(waiting, censoring), status=waiting <= censoring)


def _tied_and_late(rng, data):
    """Exponential times after a late entry, in three strata, rounded up to whole numbers."""
    stratum, entry = rng.integers(3, size=len(data)), rng.integers(6, size=len(data))
    waiting = np.ceil(rng.exponential(10 * np.exp(-predictor(data) - 0.5 * (stratum - 1))))
    censoring = rng.integers(1, 31, len(data))
    return data.assign(s=stratum, entry=entry, time=entry + np.minimum(waiting, censoring), status=waiting <= censoring)


def _changing(rng, data):
    """A group is a subject, whose x changes at each whole time. Its rows end with its event."""
    waiting = rng.exponential(6 * np.exp(-predictor(data)))
    data = data.assign(entry=data["j"] - 1, time=data["j"] - 1 + np.minimum(waiting, 1), status=waiting < 1)
    return data[data.groupby("g")["status"].cumsum() == data["status"]]


def _recurring(rng, data):
    """A group is a subject, followed for 2 to 8 time units, with a row up to each of its events and one after."""
    end = rng.uniform(2, 8, len(data))
    spells = data.assign(end=end).loc[data.index.repeat(1 + rng.poisson(end * np.exp(predictor(data)) / 4))]
    spells["status"] = spells.duplicated("g", keep="last")
    spells["time"] = spells["end"] * np.where(spells["status"], rng.random(len(spells)), 1)
    spells = spells.sort_values(["g", "time"], ignore_index=True)
    return spells.assign(entry=spells.groupby("g")["time"].shift(fill_value=0))


def _two_periods(rng, data):
    """As `_survival`, cut at time 0.5 so that x can have another coefficient after it."""
    data = _survival(rng, data)
    early = data.assign(entry=0, time=data["time"].clip(upper=0.5), status=data["status"] & (data["time"] <= 0.5))
    return pd.concat(
        [early.assign(period="early"), data[data["time"] > 0.5].assign(entry=0.5, period="late")], ignore_index=True
    )


def _studies(between, within, rng, data):
    variance = rng.lognormal(-1, 0.8, len(data))
    random = between * effects(rng, data["g"]) + within * rng.normal(size=len(data))
    return data.assign(v=variance, y=rng.normal(predictor(data) + random, variance**0.5))


def _mean(rng, data):
    return np.exp(predictor(data) + 0.5 * effects(rng, data["g"]))


def _gamma(rng, data):
    return data.assign(y=rng.gamma(2, _mean(rng, data) / 2))


def _inverse_gaussian(rng, data):
    return data.assign(y=rng.wald(_mean(rng, data), 4))


_COX, _MIXED = "Surv(time, status) ~ x + u", "y ~ x + u + (1|g)"
_STRETCHES = "Surv(entry, time, status) ~ x + u"
_DRAWN, _KNOWN = {"draws": DRAWS}, {"known_variance": "v"}
_CONDITIONAL = ("cscd",)  # where the stand-ins of scd would take most of the time
CASES = {
    "Cox": Case(_survival, _COX, _DRAWN),
    "Cox, 50 single rows": Case(_survival, _COX, _DRAWN, (1,) * 50, 400),
    "Cox, 300 single rows": Case(_survival, _COX, _DRAWN, (1,) * 300),
    "Cox, ties, strata, late entry": Case(_tied_and_late, "Surv(entry, time, status) ~ x + u + strata(s)", _DRAWN),
    "Cox, a changing covariate": Case(_changing, _STRETCHES, _DRAWN, (8,) * 60, 150, _CONDITIONAL, by_size=False),
    "Cox, recurrent events": Case(_recurring, _STRETCHES, _DRAWN, (1,) * 60, 150, _CONDITIONAL, by_size=False),
    "Cox, a changing coefficient": Case(
        _two_periods,
        "Surv(entry, time, status) ~ x:period + u",
        _DRAWN,
        (1,) * 60,
        commands=_CONDITIONAL,
        by_size=False,
    ),
    "common effect, 15 studies": Case(partial(_studies, 0, 0), "y ~ u + x", _KNOWN, (1,) * 15, 1_000),
    "meta-regression, 30 studies": Case(partial(_studies, 0.5, 0), _MIXED, _KNOWN, (1,) * 30, 400),
    "nested meta-regression": Case(partial(_studies, 0.5, 0.3), "y ~ x + u + (1|g/j)", _KNOWN, commands=_CONDITIONAL),
    "gamma mixed": Case(_gamma, _MIXED, _DRAWN | {"family": "gamma", "link": "log"}, commands=_CONDITIONAL),
    "inverse Gaussian mixed": Case(
        _inverse_gaussian, _MIXED, _DRAWN | {"family": "inverse-gaussian", "link": "log"}, commands=_CONDITIONAL
    ),
}


def trial(name, rng):
    case, measures = CASES[name], {}
    data = case.respond(rng, grouped(rng, np.array(case.sizes)))
    for command in case.commands:
        measures |= false_alarms(
            analyse(getattr(cookscale, command), case.formula, data, rng, by="g", **case.options), command
        )
    return measures


CELLS = [Cell((name,), partial(trial, name), case.data_sets) for name, case in CASES.items()]


def tables(samples):
    rows = [
        [
            sample.cell.name,
            f"`{command}`",
            *(
                percent(sample.mean(f"{command} {size if CASES[sample.cell.name].by_size else 'all'}"))
                for size in ("small", "large")
            ),
            percent(sample.mean(f"{command} any")),
            *counts(sample),
        ]
        for sample in samples
        for command in CASES[sample.cell.name].commands
    ]
    return {"more-models": table(["Model", "Command", "Small sets", "Large sets", "Any flag", *COUNTS], rows)}
