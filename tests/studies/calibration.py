"""False alarms of `cscd` and `scd` when the model is true and unequal groups are deleted."""

from functools import partial

import cookscale
from tests.studies.designs import grouped, unequal_sizes
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.measures import analyse, false_alarms, rule_of_thumb
from tests.studies.runner import Cell
from tests.studies.true_models import MODELS


def trial(name, groups, rng):
    model = MODELS[name]
    data = model.respond(rng, grouped(rng, unequal_sizes(groups)))
    conditional = analyse(cookscale.cscd, model.formula, data, rng, by="g", **model.options)
    by_size = analyse(cookscale.scd, model.formula, data, rng, by="g", **model.options)
    return false_alarms(conditional, "cscd") | false_alarms(by_size, "scd") | {"4/n": rule_of_thumb(conditional).any()}


def _is_slow(name, groups):
    """Over a tenth of a second for a data set. With many groups it is `scd`'s analytic law that takes the time."""
    slow_fit = name in ("random slopes", "nested", "crossed", "binomial mixed")
    return slow_fit or (groups == 300 and not MODELS[name].discrete)


CELLS = [
    Cell((name, groups), partial(trial, name, groups), 300 if _is_slow(name, groups) else 1_000)
    for name in MODELS
    for groups in (10, 30, 300)
]


def _table(samples, command):
    rows = [
        [
            *sample.cell.labels,
            *(percent(sample.mean(f"{command} {which}")) for which in ("small", "large", "any")),
            percent(sample.mean("4/n")),
            *counts(sample),
        ]
        for sample in samples
    ]
    return table(["Model", "Groups", "Small sets", "Large sets", "Any flag", "Any by 4/n", *COUNTS], rows)


def tables(samples):
    return {f"calibration-{command}": _table(samples, command) for command in ("cscd", "scd")}
