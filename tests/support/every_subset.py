"""Small data sets, and the true sizes that overturn the coefficient of x, from fitting every subset.

The fits are written from the definitions and share no code with cookscale. Each takes `kept` (S, units), which is 1
for the units that stay, and gives the last coefficient's estimate, standard error and degrees of freedom.
"""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special, stats

ALPHA = 0.05


def linear_fits(design, y, kept):
    information = np.einsum("sn,ni,nj->sij", kept, design, design, optimize=True)
    inverse = np.linalg.inv(information)
    beta = np.einsum("sij,sj->si", inverse, (kept * y) @ design)
    df = kept.sum(axis=1) - design.shape[1]
    variance = (kept * (y - beta @ design.T) ** 2).sum(axis=1) / df
    return beta[:, -1], np.sqrt(variance * inverse[:, -1, -1]), df


def logistic_fits(design, y, kept):
    """Newton's method. Where it runs off, the data are separated and there is no estimate."""
    beta, products = np.zeros((len(kept), design.shape[1])), design[:, :, None] * design[:, None, :]
    for _ in range(20):
        mean = special.expit(beta @ design.T)
        information = np.tensordot(kept * mean * (1 - mean), products, 1) + 1e-14 * np.eye(design.shape[1])
        step = np.linalg.solve(information, ((kept * (y - mean)) @ design)[:, :, None])[:, :, 0]
        beta += step
    estimate = np.where(np.abs(step).max(axis=1) < 1e-6, beta[:, -1], np.nan)
    return estimate, np.sqrt(np.abs(np.linalg.inv(information)[:, -1, -1])), np.full(len(kept), np.inf)


def mixed_fits(design, y, group, kept):
    """A random intercept by REML, with Satterthwaite's degrees of freedom. θ is the ratio of the deviations."""
    both, sizes, p = np.column_stack([design, y]), np.bincount(group), design.shape[1]
    member = np.eye(len(sizes))[group]
    sums, df = member.T @ both, kept @ sizes - p
    products = np.tensordot(kept, np.einsum("ng,ni,nj->gij", member, both, both), 1)

    def at(theta):
        """The profiled deviance, the estimate and the logarithm of its variance."""
        growth = 1 + sizes * theta[:, None] ** 2
        shrunk = np.tensordot(kept * theta[:, None] ** 2 / growth, sums[:, :, None] * sums[:, None, :], 1)
        factor = np.linalg.cholesky(products - shrunk)
        logs = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2))
        deviance = (kept * np.log(growth)).sum(axis=1) + logs[:, :p].sum(axis=1) + df * logs[:, p]
        return np.array([deviance, factor[:, p, p - 1] / factor[:, p - 1, p - 1], logs[:, p] - logs[:, p - 1]])

    grid = np.append(0, np.geomspace(0.05, 20, 24))
    best = np.argmin([at(np.full(len(kept), theta))[0] for theta in grid], axis=0)
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
    for _ in range(16):
        middle = (low + high) / 2
        rising = at(middle + 1e-5)[0] > at(middle - 1e-5)[0]
        low, high = np.where(rising, low, middle), np.where(rising, middle, high)
    step = 1e-3
    below, here, above = (at(low + shift) for shift in (-step, 0, step))
    curvature, slope = (below[0] - 2 * here[0] + above[0]) / step**2, (above[2] - below[2]) / (2 * step)
    return here[1], np.sqrt(np.exp(here[2]) / df), 1 / (1 / df + slope**2 / np.abs(curvature))


@dataclass(frozen=True)
class Small:
    formula: str
    data: pd.DataFrame
    options: dict
    units: int
    fits: partial

    def true_sizes(self, most):
        """For each goal, the least size up to `most` that reaches it, or infinity."""
        estimate, significant = self._results(np.ones((1, self.units)))
        sizes = dict.fromkeys(("significance", "sign", "reverse"), np.inf)
        for size in range(most, 0, -1):
            deleted = np.array(list(combinations(range(self.units), size)))
            kept = np.ones((len(deleted), self.units))
            kept[np.arange(len(deleted))[:, None], deleted] = 0
            without, still = self._results(kept)
            turned = without * estimate < 0
            changed = ((still & ~turned) != significant) & ~np.isnan(without)
            reached = {"significance": changed, "sign": turned, "reverse": turned & still}
            sizes |= {goal: size for goal, sets in reached.items() if sets.any()}
        return sizes

    def _results(self, kept):
        estimate, std_error, df = self.fits(kept)
        distinct, place = np.unique(df, return_inverse=True)
        return estimate, np.abs(estimate) >= stats.t.isf(ALPHA / 2, distinct)[place] * std_error


def _covariates(rng, rows):
    """Correlated and heavy-tailed, so that units act together and mask one another."""
    z = rng.standard_t(4, rows)
    data = pd.DataFrame({"z": z, "x": 0.5 * z + rng.standard_t(4, rows)})
    return data, np.column_stack([np.ones(rows), data])


def linear(rng, rows):
    data, design = _covariates(rng, rows)
    data["y"] = data["z"] + rng.uniform(0, 0.6) * data["x"] + rng.standard_t(4, rows)
    return Small("y ~ z + x", data, {}, rows, partial(linear_fits, design, data["y"].to_numpy()))


def logistic(rng, rows):
    data, design = _covariates(rng, rows)
    data["y"] = (rng.logistic(size=rows) < rng.uniform(0, 0.8) * data["x"]).astype(int)
    return Small("y ~ z + x", data, {"family": "binomial"}, rows, partial(logistic_fits, design, data["y"].to_numpy()))


def mixed(rng, groups):
    """The slopes differ between groups, which the model does not know."""
    group = np.repeat(np.arange(groups), rng.integers(2, 7, groups))
    data, _ = _covariates(rng, len(group))
    data["x"] += rng.normal(size=groups)[group]
    slopes = rng.uniform(0, 0.3) + 0.3 * rng.normal(size=groups)
    data["y"] = rng.normal(size=groups)[group] + slopes[group] * data["x"] + rng.standard_t(4, len(group))
    design = np.column_stack([np.ones(len(group)), data["z"], data["x"]])
    fits = partial(mixed_fits, design, data["y"].to_numpy(), group)
    return Small("y ~ z + x + (1|g)", data.assign(g=group), {}, groups, fits)
