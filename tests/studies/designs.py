"""Rows and covariates, drawn afresh for each data set."""

import numpy as np
import pandas as pd


def unequal_sizes(groups):
    """Three sizes in turn: few, since `scd` pays for each distinct one."""
    return np.resize((2, 5, 15) if groups < 300 else (1, 3, 8), groups)


def grouped(rng, sizes):
    """Group `g`, place `j` in it from 1, and standard normal covariates: `x` by row and `u` by group."""
    g = np.repeat(np.arange(len(sizes)), sizes)
    j = np.arange(len(g)) - (np.cumsum(sizes) - sizes)[g] + 1
    return pd.DataFrame({"g": g, "j": j, "x": rng.normal(size=len(g)), "u": rng.normal(size=len(sizes))[g]})


def effects(rng, codes):
    """A standard normal value for each level, by row."""
    codes = np.asarray(codes)
    return rng.normal(size=codes.max() + 1)[codes]


PAPER_FORMULA = "y ~ u + t + (1|g)"


def paper_clusters(rng, clusters, planted=()):
    """The design of Zhu, Ibrahim and Cho (2012, section 3.1). `planted` gives the last clusters' (rows, effect)."""
    sizes, intercepts = rng.integers(1, 11, clusters), rng.normal(size=clusters)
    for place, (rows, effect) in enumerate(planted, clusters - len(planted)):
        sizes[place], intercepts[place] = rows, effect
    data = grouped(rng, sizes)
    t = np.log(data["j"])
    return data.assign(t=t, y=1 + data["u"] + t + intercepts[data["g"]] + rng.normal(size=len(data)))
