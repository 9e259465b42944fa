"""Run cells of seeded data sets. The results do not depend on the number of processes."""

import math
import multiprocessing
import time
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cookscale import CookscaleError, CookscaleWarning
from tests.studies.sample import Outcome, Sample

SEED = 2012


@dataclass(frozen=True)
class Cell:
    labels: tuple
    trial: Callable  # from a random generator to {measure: a number, or one for each set}
    data_sets: int = 1_000

    @property
    def name(self):
        return ", ".join(map(str, self.labels))


def generator(cell, number):
    """Each data set has its own stream, so a smaller run is the start of a larger one."""
    return np.random.default_rng([SEED, zlib.crc32(cell.name.encode()), number])


def attempt(cell, number):
    start, measures, error, crashed = time.process_time(), {}, None, False
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            measures = cell.trial(generator(cell, number))
        except Exception as raised:
            error, crashed = f"{type(raised).__name__}: {raised}", not isinstance(raised, CookscaleError)
    return Outcome(
        measures={key: np.atleast_1d(np.asarray(value, float)) for key, value in measures.items()},
        warnings=[str(each.message) for each in caught if each.category is CookscaleWarning],
        stray=[f"{each.category.__name__}: {each.message}" for each in caught if each.category is not CookscaleWarning],
        error=error,
        crashed=crashed,
        seconds=time.process_time() - start,
    )


def _samples(cells, scale, mapping):
    for cell in cells:
        numbers = range(max(math.ceil(round(cell.data_sets * scale, 6)), 2))
        yield Sample(cell, list(mapping(partial(attempt, cell), numbers)))


def run(cells, scale=1, jobs=1):
    """Yield each cell's `Sample`."""
    if jobs == 1:
        yield from _samples(cells, scale, map)
        return
    with multiprocessing.get_context("spawn").Pool(jobs) as pool:
        yield from _samples(cells, scale, partial(pool.imap, chunksize=2))
