"""Iteration and sparse factors, which serve many outer effects, give what the dense factor gives."""

import numpy as np
import pandas as pd
import pytest

from cookscale import FitError
from cookscale.models.absorbed import deletion, dependence, projection, system
from cookscale.models.absorbed.effects import Effects
from tests.support.panels import panel, two_islands
from tests.support.running import fitted, run, table

COLUMNS = ["estimate", "std_error", "df", "estimate_without", "std_error_without", "p_value_without"]


def iterate(monkeypatch):
    for module in (dependence, projection, system):
        monkeypatch.setattr(module, "FEW_EFFECTS", 0)


def trade(seed=0, countries=6, years=3):
    """Domestic flows are much the largest, and a pair is the same in both directions."""
    rng = np.random.default_rng(seed)
    exporter, importer, year = np.indices((countries, countries, years)).reshape(3, -1)
    size, x = rng.normal(0, 1.5, countries), rng.normal(size=len(year))
    flow = np.exp(size[exporter] + size[importer] + 5 * (exporter == importer) + 0.3 * x + rng.normal(size=len(x)))
    pair = np.minimum(exporter, importer) * countries + np.maximum(exporter, importer)
    flow[rng.random(len(x)) < 0.1] = 0
    return pd.DataFrame({"exporter": exporter, "importer": importer, "year": year, "pair": pair, "x": x, "y": flow})


GRAVITY = "y ~ x | exporter^year + importer^year + pair"
JOBS = [
    (GRAVITY, trade(), {"family": "poisson", "cluster": "pair", "vcov": "cr1", "by": "exporter"}),
    (GRAVITY, trade(1), {"by": "importer"}),
    ("y ~ x | worker + firm", two_islands(), {"by": "worker"}),
    ("y ~ x | firm[z] + year[toll] + sector[z]", panel(1, years=8), {"by": "batch", "weights": "w"}),
    ("y ~ x | firm[[z]] + year + arm | price ~ tax", panel(2), {"by": "year"}),
    ("amount ~ x | firm + year + batch", panel(3), {"family": "inverse-gaussian", "link": "log", "by": "sector"}),
]


@pytest.mark.parametrize(("formula", "data", "options"), JOBS, ids=range(len(JOBS)))
def test_iteration_and_sparse_factors(formula, data, options, monkeypatch):
    def found():
        return table("fit", formula, data, **options)[COLUMNS].astype(float)

    expected = found()
    iterate(monkeypatch)
    monkeypatch.setattr(deletion, "_WORK_OF_A_ROW", 0)
    with monkeypatch.context() as unfactored:
        unfactored.delattr(system.OuterEquations, "root")
        np.testing.assert_allclose(found(), expected, rtol=1e-8)
    if "family" not in options:
        monkeypatch.setattr(deletion, "_WORK_OF_A_ROW", np.inf)
        monkeypatch.setattr(deletion, "_LARGE_GRAM", 1)
        monkeypatch.setattr(system, "_MANY_EFFECTS", 0)
        monkeypatch.setattr(system, "_SPARSE_ENOUGH", np.inf)
        np.testing.assert_allclose(found(), expected, rtol=1e-8)
        monkeypatch.setattr(system, "_MOST_STEPS", 1)
        np.testing.assert_allclose(found(), expected, rtol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_the_rank_is_that_of_the_dummies(seed, monkeypatch):
    iterate(monkeypatch)
    rng = np.random.default_rng(seed)
    a = np.repeat(np.arange(30), 4)
    b = a // 10 * 6 + rng.integers(6, size=120)
    codes, rows = (a, b, b // 2, rng.integers(8, size=120)), np.sort(rng.choice(120, 70, replace=False))
    effects = Effects(tuple("abcd"), codes, (30, 18, 9, 8), (np.zeros((120, 0)),) * 4, (True,) * 4)
    dummies = np.hstack([np.eye(30)[each[rows]] for each in codes])
    found = projection.Projection(effects.take(rows), np.ones(70))
    assert found.rank == np.linalg.matrix_rank(dummies)
    np.testing.assert_allclose(found.leverages, np.diag(dummies @ np.linalg.pinv(dummies, 1e-9)), atol=1e-9)


def test_iteration_finds_separation(monkeypatch):
    iterate(monkeypatch)
    data = two_islands().assign(count=np.r_[0, np.random.default_rng(0).poisson(500, 31)])
    assert "1 more row" in fitted("count ~ x | worker + firm", data, family="poisson").summary.notices[0]
    data = trade().assign(rare=lambda frame: (frame["y"] == 0) & (frame["year"] == 1))
    with pytest.raises(FitError, match="separated.*rareTRUE can"):
        fitted(GRAVITY.replace("x |", "x + rare |"), data, family="poisson")


def test_a_report_does_not_wait_for_dear_leverages(monkeypatch):
    iterate(monkeypatch)
    monkeypatch.setattr(projection, "_DEAR_RANK", 0)
    monkeypatch.setattr(deletion, "_WORK_OF_A_ROW", 0)
    monkeypatch.delattr(system.OuterEquations, "root")
    report = " ".join(str(run("fit", "y ~ x | firm + year", panel(0), by="batch")).split())
    assert "left to outliers" in report
    assert "left to cscd" in report


def test_a_chain_of_twelve_thousand_levels():
    """Each worker links two neighbouring firms, so the effects leave only the differences within spells."""
    rng = np.random.default_rng(0)
    worker, step = np.divmod(np.arange(48_000), 4)
    data = pd.DataFrame({"worker": worker, "firm": (worker + step // 2).clip(max=11_999)})
    data = data.assign(spell=2 * worker + (data["firm"] > worker), x=rng.normal(size=48_000), y=rng.normal(size=48_000))
    ours, expected = (fitted(f"y ~ x | {each}", data) for each in ("worker + firm", "spell"))
    assert ours.residual_df == expected.residual_df
    np.testing.assert_allclose([ours.estimates, ours.root], [expected.estimates, expected.root], rtol=1e-8)
