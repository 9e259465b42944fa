"""Does `overturn` find the true size, and does its bound stay under it? The truth comes from fitting every subset."""

from functools import partial
from unittest.mock import patch

import numpy as np

from cookscale.influence.overturn import answers
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.runner import Cell
from tests.support import every_subset, running


def trial(make, units, most, rng):
    """In data this small the command tries many sets outright, so the search is also judged as it stood before."""
    small, searched = make(rng, units), []
    try_larger_sets = answers.try_larger_sets

    def noting_the_sizes(problem, records, workers):
        searched.extend(len(each.smallest.members) if each.smallest else np.inf for each in records)
        try_larger_sets(problem, records, workers)

    with patch.object(answers, "try_larger_sets", noting_the_sizes):
        options = {"params": "x", "most": most, "seed": int(rng.integers(2**31))} | small.options
        found = running.table("overturn", small.formula, small.data, **options)
    true = found["goal"].map(small.true_sizes(most)).to_numpy(float)
    size, bound, exists = (
        found["size"].to_numpy(float, na_value=np.inf),
        found["lower_bound"].to_numpy(int),
        true < np.inf,
    )
    return {
        "exists": exists,
        "right": (size == true)[exists],
        "right by search": (np.array(searched) == true)[exists],
        "proved": (bound == true)[exists],
        "impossible": (bound > true) | (size < true),
    }


CELLS = [
    Cell(("linear", "24 rows", 6), partial(trial, every_subset.linear, 24, 6), 60),
    Cell(("logistic", "24 rows", 4), partial(trial, every_subset.logistic, 24, 4), 60),
    Cell(("random intercepts", "12 groups", 5), partial(trial, every_subset.mixed, 12, 5), 40),
]


def total(sample, key):
    return int(sum(outcome.measures[key].sum() for outcome in sample.outcomes if outcome.error is None))


def tables(samples):
    rows = [
        [
            *sample.cell.labels,
            total(sample, "exists"),
            *(percent(sample.mean(key)) for key in ("right", "right by search", "proved")),
            total(sample, "impossible"),
            *counts(sample),
        ]
        for sample in samples
    ]
    header = [
        "Model",
        "Units",
        "`--most`",
        "Answers",
        "True size",
        "By search",
        "Proved",
        "Impossible",
        *COUNTS,
    ]
    return {"overturn-search": table(header, rows)}
