"""What a cell's data sets gave, and means with Monte Carlo errors."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class Outcome:
    measures: dict  # empty if the analysis failed
    warnings: list  # cookscale's own
    stray: list  # any other warning
    error: str | None
    crashed: bool  # the error was no CookscaleError
    seconds: float

    def incidents(self):
        found = [*self.warnings, *self.stray, *filter(None, [self.error])]
        found += [f"undefined: {key}" for key, values in self.measures.items() if np.isnan(values).any()]
        return {re.sub(r"\d+(\.\d+)?", "#", text)[:80] for text in found}


@dataclass(frozen=True)
class Sample:
    cell: object
    outcomes: list

    @property
    def seconds(self):
        return sum(outcome.seconds for outcome in self.outcomes)

    @property
    def failed(self):
        return sum(outcome.error is not None for outcome in self.outcomes)

    @property
    def warned(self):
        return sum(bool(outcome.warnings) for outcome in self.outcomes)

    def incidents(self):
        """The data sets that had each kind of warning, error or undefined measure."""
        numbers = defaultdict(list)
        for number, outcome in enumerate(self.outcomes):
            for text in sorted(outcome.incidents()):
                numbers[text].append(number)
        return dict(numbers)

    def _values(self, key):
        found = [outcome.measures[key] for outcome in self.outcomes if outcome.error is None]
        return [values[~np.isnan(values)] for values in found]

    def mean(self, key):
        """Over all sets. Those of one data set are dependent, so the error comes from the data sets' totals."""
        values = self._values(key)
        totals, counts = np.array([each.sum() for each in values]), np.array([len(each) for each in values])
        if np.count_nonzero(counts) < 2:
            return Estimate(np.nan, np.nan)
        mean = totals.sum() / counts.sum()
        return Estimate(mean, np.std(totals - mean * counts, ddof=1) * np.sqrt(len(values)) / counts.sum())

    def sd(self, key):
        values = np.concatenate([[], *self._values(key)])
        return values.std(ddof=1) if len(values) > 1 else np.nan
