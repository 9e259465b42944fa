"""Exact deletion by a power series, against dense algebra and against fitting the other rows afresh."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale.models.deletion.refitting import refit_afresh
from cookscale.models.mixed.deletion import by_series
from cookscale.models.mixed.deletion.gaussian import GaussianReestimation
from cookscale.models.mixed.deletion.power_series import LevelParts, PowerSeries, Truncation
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.running import fitted, rows_of


def dense_totals(loadings, data, covariance):
    """Y'WY, flattened, and log det V."""
    v = loadings @ covariance @ loadings.mT + np.eye(loadings.shape[1])
    return np.append((data.mT @ np.linalg.solve(v, data)).sum(axis=0), np.linalg.slogdet(v)[1].sum())


@pytest.mark.parametrize(("q", "highest", "correlated"), [(1, 6, True), (2, 6, True), (3, 5, False), (4, 5, True)])
def test_each_degree_errs_by_less_than_its_bound(q, highest, correlated):
    rng = np.random.default_rng(q)
    loadings, data = rng.normal(size=(30, 6, q)) * rng.uniform(0.2, 1, (30, 1, 1)), rng.normal(size=(30, 6, 3))
    free = np.tri(q, dtype=bool) if correlated else np.eye(q, dtype=bool)
    places = tuple(map(tuple, np.argwhere(free).tolist()))
    factor = free * (np.eye(q) + 0.2 * rng.normal(size=(q, q)))
    covariance, move = factor @ factor.T, free * rng.normal(size=(q, q))
    levels = LevelParts.of(loadings.mT @ np.concatenate([loadings, data], axis=2), factor)
    # With M the identity, the deviance's terms are tr Y'WY + log det V.
    misfits = np.einsum("gic,gic->g", levels.scores, np.linalg.solve(levels.information, levels.scores))
    truncation, weights = Truncation(levels, misfits), np.append(np.eye(3), 1)
    shift = (move + move.T)[None] * 0.05 / truncation.ratio((move + move.T)[None])
    true = dense_totals(loadings, data, covariance + shift[0])
    ends = [dense_totals(loadings, data, covariance + shift[0] * (1 + step)) for step in (1e-3, -1e-3)]
    true_slope = (ends[0] - ends[1]) @ weights / 2e-3
    ratios = np.abs(np.linalg.eigvals(levels.information @ shift)).max(axis=1)
    assert ratios.max() <= 0.05 * (1 + 1e-9)
    for degree in range(2, highest + 1):
        totals, derivatives = PowerSeries(levels, dense_totals(loadings, data, covariance), places, degree).at(shift)
        assert np.abs(totals[0] - true).max() <= ratios ** (degree + 1) @ np.maximum(misfits, q) / 0.95
        bound = truncation.of_gradient(shift, np.array([0.05]), degree) * np.linalg.norm(truncation.relative(shift))
        assert abs(shift[0][free] @ derivatives[0] @ weights - true_slope) <= bound[0]


def unequal_groups(count):
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(count), rng.integers(1, 14, count))
    frame = pd.DataFrame(rng.normal(size=(len(group), 4)), columns=["x1", "x2", "x3", "noise"])
    effects = rng.multivariate_normal(np.zeros(4), 0.2 + 0.4 * np.eye(4), count)[group]
    slopes = ((1 + effects[:, 1:]) * frame[["x1", "x2", "x3"]]).sum(axis=1)
    frame = frame.assign(y=effects[:, 0] + slopes + frame["noise"], w=rng.uniform(0.5, 2, len(group)))
    return frame.assign(id=group, site=group // 3, wave=rng.integers(150, size=len(group)))


@pytest.mark.parametrize(
    ("formula", "by", "options"),
    [
        ("y ~ x1 + x2 + x3 + (x1 + x2 + x3|id)", "id", {}),
        ("y ~ x1 + x2 + (x1 + x2||id)", "site", {"ml": True}),
        ("y ~ x1 + (x1|id)", "wave", {"weights": "w"}),
        ("y ~ x1 + (1|id)", None, {}),
        ("noise ~ x1 + (x1|id)", "id", {}),
    ],
)
def test_it_settles_nearly_every_set_as_a_fresh_fit_does(formula, by, options):
    data = unequal_groups(400)
    fit, sets = fitted(formula, data, **options), Sets.of_lists(rows_of(data, by))
    targets = np.eye(fit.rank)
    settled = np.flatnonzero(fit._reestimation(targets)._by_series(sets, Workers()).found)
    assert len(settled) >= 0.8 * len(sets)
    sets = sets.take(settled)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(GaussianReestimation, "_shared_outputs", None)
        found = fit.refit(sets, Workers(), targets)
    chosen = np.argsort(np.abs(found.log_volume - np.median(found.log_volume)))[[0, -20, -1]]
    expected = refit_afresh(fit, sets.take(chosen), Workers(), targets, warm=False)
    assert_allclose(found.change[chosen], expected.change, atol=2e-6)
    assert_allclose(found.variances[chosen], expected.variances, rtol=1e-5)
    assert_allclose(found.df[chosen], expected.df, rtol=1e-3)
    for name, deviations in expected.deviations.items():
        assert_allclose(found.deviations[name][chosen], deviations, rtol=1e-5, atol=1e-5)


def test_a_set_that_moves_the_variances_far_is_left_to_a_real_refit():
    data = unequal_groups(200)
    largest = data["id"].mode()[0]
    data.loc[data["id"] == largest, "y"] += 25
    fit, sets = fitted("y ~ x1 + (1|id)", data), Sets.of_lists(rows_of(data, "id"))
    assert np.flatnonzero(~fit._reestimation(None)._by_series(sets, Workers()).found).tolist() == [largest]


@pytest.mark.parametrize("random", ["(0 + arm|id)", "(arm|id)", "(1|id) + (x1|id)"])
def test_variances_that_overlap_are_left_to_other_ways(random):
    data = unequal_groups(60).assign(arm=lambda frame: np.where(frame["id"] % 2, "a", "b"))
    fit, sets = fitted(f"y ~ x1 + {random}", data), Sets.of_lists(rows_of(data, "id"))
    assert not fit._reestimation(None)._by_series(sets, Workers()).found.any()
    expected = refit_afresh(fit, sets.take(np.array([3])), Workers(), None, warm=False)
    assert_allclose(fit.refit(sets.take(np.arange(22)), Workers(), warm=True).change[[3]], expected.change, atol=1e-5)


def test_a_chunk_may_settle_no_set(monkeypatch):
    data = unequal_groups(100)
    fit, sets = fitted("y ~ x1 + (1|id)", data), Sets.of_lists(rows_of(data, "id"))
    monkeypatch.setattr(by_series, "_LEAST_CURVATURE", 10)
    assert not fit._reestimation(None)._by_series(sets, Workers()).found.any()
