"""With few sites: is a shifted one flagged? And a clean one?"""

from functools import partial

import numpy as np

import cookscale
from tests.studies.designs import grouped
from tests.studies.markdown import COUNTS, counts, percent, table
from tests.studies.measures import analyse
from tests.studies.runner import Cell


def trial(sites, shift, rng):
    """A shift takes the place of the last site's standard normal effect."""
    data = grouped(rng, rng.permutation(np.resize((10, 20, 40), sites)))
    intercepts, labels = rng.normal(size=sites), np.array([f"site{k:02}" for k in range(sites)])
    shifted = (np.arange(sites) == sites - 1) & (shift != 0)
    intercepts[shifted] = shift
    data = data.assign(site=labels[data["g"]], y=0.5 * data["x"] + intercepts[data["g"]] + rng.normal(size=len(data)))
    result = analyse(cookscale.cscd, "y ~ x + (1|site)", data, rng, columns=("apart",))
    flagged, apart = (result.table[name].to_numpy() for name in ("flagged", "apart"))
    return {"flagged": flagged[shifted], "caught": (flagged | apart)[shifted], "clean flagged": flagged[~shifted].any()}


CELLS = [Cell((sites, shift), partial(trial, sites, shift), 300) for sites in (4, 6, 8, 12) for shift in (0, 5, 25)]


def tables(samples):
    keys = ("flagged", "caught", "clean flagged")
    rows = [[*sample.cell.labels, *(percent(sample.mean(key)) for key in keys), *counts(sample)] for sample in samples]
    header = ["Sites", "Shift", "Shifted site flagged", "Flagged or apart", "Any clean site flagged", *COUNTS]
    return {"few-groups": table(header, rows)}
