"""Likelihoods with two maxima, searches that do not end, and columns that only rounding keeps alive."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale import FitError, UsageError
from cookscale.models.mixed.criterion import problem
from cookscale.models.mixed.generalized import likelihood
from cookscale.numerics.optimize import minimize
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.running import coefficients, computed, fitted, table
from tests.support.samples import visits

GRID = np.append(0, np.geomspace(1e-3, 30, 4000))[:, None] ** 2


def by_grid(y, variances, within=None):
    """The REML standard error of the mean at the best of `GRID`, and the number of maxima.

    `within` has the sum of squares within levels and the number of rows, where the scale is estimated.
    """
    weights = 1 / (variances + GRID)
    total = weights.sum(axis=1)
    squares = (weights * (y - (weights @ y / total)[:, None]) ** 2).sum(axis=1)
    scale = (within[0] + squares) / (within[1] - 1) if within else np.ones(len(GRID))
    deviance = np.log(total) - np.log(weights).sum(axis=1) + ((within[1] - 1) * np.log(scale) if within else squares)
    falls = np.append(True, np.diff(deviance) < 0)
    return np.sqrt(scale / total)[deviance.argmin()], int((falls[:-1] & ~falls[1:]).sum())


def studies_with_two_maxima(seed, count):
    """A few precise studies agree, and the others do not. There are two maxima without the first."""
    rng = np.random.default_rng(seed)
    while True:
        v = np.exp(np.append(rng.normal(-7, 1.5, 3), rng.normal(-2, 0.7, count - 3)))
        y = rng.normal(size=count) * np.sqrt(v + (np.arange(count) > 2) * rng.uniform(0, 0.4))
        if by_grid(y[1:], v[1:])[1] > 1:
            return y, v


@pytest.mark.parametrize(("seed", "count"), [(0, 5), (1, 5), (2, 7), (3, 7), (4, 12), (5, 24)])
def test_a_meta_analysis_and_its_refits_end_at_the_highest_maximum(seed, count):
    y, v = studies_with_two_maxima(seed, count)
    fit = fitted("y ~ 1 + (1|study)", pd.DataFrame({"y": y, "v": v, "study": range(count)}), known_variance="v")
    assert abs(fit.root[0, 0]) == pytest.approx(by_grid(y, v)[0], rel=0.005)
    refits = fit.refit(Sets.of_rows(count), Workers(), np.eye(1), warm=True)
    expected = [by_grid(np.delete(y, i), np.delete(v, i))[0] for i in range(count)]
    assert_allclose(abs(fit.root[0, 0]) * np.sqrt(refits.variances[:, 0]), expected, rtol=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_levels_of_very_different_sizes_end_at_the_highest_maximum(seed):
    rng, sizes = np.random.default_rng(seed), np.array([600, 500, 1, 1, 2, 1, 2])
    level = np.repeat(range(7), sizes)
    while True:
        y = rng.normal(size=len(level)) + (1.5 * rng.normal(size=7) * (sizes < 3))[level]
        means = np.bincount(level, y) / sizes
        expected, maxima = by_grid(means, 1 / sizes, (((y - means[level]) ** 2).sum(), len(y)))
        if maxima > 1:
            break
    found = table("fit", "y ~ 1 + (1|level)", pd.DataFrame({"y": y, "level": level}))
    assert found["std_error"][0] == pytest.approx(expected, rel=0.005)


def counts_with_a_far_slope(far):
    """The far value is in a level without a slope, so its own count is ordinary."""
    rng, site = np.random.default_rng(2), np.repeat(range(10), 8)
    x, slopes = rng.normal(size=80).round(2), np.append(0, rng.normal(0.7, 0.3, 9))
    y = rng.poisson(np.exp(1 + slopes[site] * x))
    return pd.DataFrame({"y": y, "x": np.where(np.arange(80) == 2, far, x), "site": site})


@pytest.mark.parametrize("far", [99, 9999])
def test_a_far_value_under_a_random_slope_leaves_the_other_levels_their_slopes(far):
    # glmer(y ~ x + (0 + x|site), d, poisson) with far = 99; beyond that the level's slope only gets nearer to 0.
    found = computed("fit", "y ~ x + (0 + x|site)", counts_with_a_far_slope(far), family="poisson")
    assert_allclose(coefficients(found), [0.9945, 0.6066], atol=0.002)
    assert not found.warnings


def test_counts_that_would_overflow_have_no_bootstrap():
    with pytest.raises(UsageError, match="no bootstrap. Use outliers or cd"):
        table("cscd", "y ~ x + (0 + x|site)", counts_with_a_far_slope(9999), family="poisson")


@pytest.mark.parametrize(("module", "response", "family"), [(problem, "y", None), (likelihood, "count", "poisson")])
def test_a_search_that_does_not_converge_is_an_error(monkeypatch, module, response, family):
    monkeypatch.setattr(module, "minimize", lambda *args, **more: replace(minimize(*args, **more), converged=False))
    with pytest.raises(FitError, match="did not converge, so there is no estimate"):
        table("fit", f"{response} ~ x + (1|id)", visits(), family=family)


def panel():
    rng, firm, year = np.random.default_rng(0), np.repeat(range(12), 6), np.tile(range(6), 12)
    x, y, wobble = rng.normal(size=(3, 72))
    size = rng.normal(25, 1, 12)[firm] + rng.normal(0, 0.2, 6)[year]
    return pd.DataFrame({"y": y, "x": x, "size": size, "wobble": wobble, "firm": firm, "year": year})


@pytest.mark.parametrize("stored", [np.float32, lambda values: np.float32(values).astype(str).astype(float)])
@pytest.mark.parametrize(
    "formula",
    ["y ~ x + {} | firm + year", "y ~ x + factor(firm) + factor(year) + {}", "y ~ x + wobble + {} | firm + year"],
)
def test_a_sum_in_single_precision_is_dropped_as_the_exact_sum_is(formula, stored):
    data = panel().assign(size=lambda d: d["size"] + ("wobble" in formula) * d["wobble"])
    data["single"] = stored(data["size"].to_numpy())
    exact, single = (coefficients(computed("fit", formula.format(name), data)) for name in ("size", "single"))
    assert np.isnan(single[-1])
    assert_allclose(single, exact, rtol=1e-9)


@pytest.mark.parametrize("term", ["scale({})", "I({} / 3)", "I({} - 25)", "log(exp_{})"])
@pytest.mark.parametrize("formula", ["y ~ x + {} | firm + year", "y ~ x + factor(firm) + factor(year) + {}"])
def test_so_is_a_function_of_that_sum(formula, term):
    data = panel().assign(
        single=lambda d: np.float32(d["size"]), exp_single=lambda d: np.float32(np.exp(d["size"] / 50))
    )
    *found, last = coefficients(computed("fit", formula.format(term.format("single")), data))
    assert np.isnan(last)
    assert_allclose(found, coefficients(computed("fit", formula.format("size"), data))[:-1], rtol=1e-9)


def test_powers_of_a_year_in_single_precision_are_kept():
    data = panel().assign(t=2000 + np.arange(72) / 4)
    raw, orthogonal = (fitted(f"y ~ {terms}", data) for terms in ("t + I(t^2) + I(t^3)", "poly(t, 3)"))
    assert_allclose(raw.residuals, orthogonal.residuals, atol=1e-7)


def test_a_small_variation_in_double_precision_is_kept():
    data = panel().assign(size=lambda d: d["size"] + 1e-6 * d["wobble"])
    slopes = [coefficients(computed("fit", f"y ~ {name} | firm + year", data))[0] for name in ("size", "wobble")]
    assert slopes[0] * 1e-6 == pytest.approx(slopes[1], rel=1e-6)
