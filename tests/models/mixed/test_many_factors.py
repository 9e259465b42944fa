"""Many grouping factors and many slopes: the tiers of the elimination, the exact derivatives, and what is afforded."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale.models.mixed.criterion import outer
from cookscale.models.mixed.gaussian import fit as gaussian
from cookscale.models.mixed.structure import dissection
from cookscale.models.mixed.structure.layout import arrange
from cookscale.numerics.optimize import differenced, hessian_at
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.dense import MODELS
from tests.support.running import fitted, studied
from tests.support.samples import visits

SURVEY = "y ~ x + (1|flock) + (1|species:place) + (x|species) + (1|genus) + (x|place) + (1|region) + (1|year)"


def sightings(regions, genera=4, rows=300, seed=0):
    """Each region has its own places and genera. Only the years join them."""
    rng = np.random.default_rng(seed)
    region = np.repeat(np.arange(regions), rows)
    species = region * 2 * genera + rng.integers(2 * genera, size=len(region))
    frame = pd.DataFrame({"region": region, "species": species, "genus": species // 2})
    frame["place"], frame["year"] = region * 5 + rng.integers(5, size=len(frame)), rng.integers(3, size=len(frame))
    frame["flock"] = frame.groupby(["species", "place", "year"]).ngroup()
    frame["x"], frame["y"] = rng.normal(size=(2, len(frame)))
    for name in ("region", "species", "genus", "place", "year", "flock"):
        intercepts, slopes = rng.normal(size=(2, frame[name].max() + 1))[:, frame[name]]
        frame["y"] += 0.6 * intercepts + 0.5 * slopes * frame["x"] * (name in ("species", "place"))
    return frame


@pytest.fixture(scope="module")
def survey():
    return fitted(SURVEY, sightings(3, rows=90)).problem


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_tiers_give_the_dense_covariance(survey, monkeypatch, seed, sparse):
    rng = np.random.default_rng(seed)
    # Any cuts will do, and so will rows without which some levels are empty.
    cuts = [[0, 1, 2, 3, 4, 5, 6], [0, 3, 5, 6], [0, 1, 4, 6]][seed]
    monkeypatch.setattr(dissection, "_WORK_OF_A_BLOCK", 0)
    monkeypatch.setattr(dissection, "_cuts", lambda *_: cuts)
    monkeypatch.setattr(outer, "_FEWEST_SPARSE", 0)
    monkeypatch.setattr(outer, "_SPARSE", 2 * sparse)
    problem = survey.take(np.arange(20 * seed, len(survey.data) - 50 * seed))
    assert len(problem.layout.dissection.tiers) == len(cuts) - 1
    point, each = rng.uniform(0.2, 1.5, problem.terms.count), np.eye(len(problem.data))
    point[seed + 1] = 0
    solver, covariance = problem.solver(point), problem.covariance_times(point, each)
    precision = np.linalg.inv(covariance)

    assert solver.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-9)
    assert solver.block_log_determinants.sum() == pytest.approx(solver.log_determinant, abs=1e-9)
    assert_allclose(solver.crossproducts, problem.data.T @ precision @ problem.data, atol=1e-10)
    assert_allclose(solver.weigh(each), precision, atol=1e-11)
    assert_allclose(solver.shrinkage_among(np.arange(len(each))[None])[0], each - precision, atol=1e-11)
    explained = precision @ problem.data @ problem.profile(solver).mix()[0]
    slopes = np.tensordot(problem.covariance_slopes_times(point, each), precision - explained @ explained.T)
    assert_allclose(problem.objective(point)[1], slopes, atol=1e-8)
    vars(problem)["exact_parameters"] = np.isin(problem.terms.owners(), problem.terms.owners()[seed::3])
    move = 1e-5 * rng.normal(size=len(point))
    turn = (problem.objective(point + move)[1] - problem.objective(point - move)[1]) / 2
    assert_allclose(problem.hessian(point) @ move, turn, atol=1e-8)


def test_ten_times_the_groups_take_ten_times_the_work():
    def work(regions):
        frame = sightings(regions, genera=30, rows=1_500)
        frame["cell"] = frame.groupby(["species", "place"]).ngroup()
        columns = {"flock": 1, "cell": 1, "species": 2, "genus": 1, "place": 2, "region": 1, "year": 1}
        values = np.column_stack([np.ones(len(frame)), frame["x"]])
        random = [
            SimpleNamespace(
                grouping=SimpleNamespace(name=name, codes=pd.factorize(frame[name])[0]),
                names=("(Intercept)", "x")[:q],
                matrix=values[:, :q],
            )
            for name, q in columns.items()
        ]
        return arrange(random, np.ones(len(frame)))[1].dissection.work

    assert work(40) < 12 * work(4)


SLOPES = {
    "one factor": "y ~ x + arm + (t + x|id)",
    "crossed": "y ~ x + arm + (t|id) + (x|rater) + (1|site)",
    "uncorrelated": "y ~ x + (t + x||id) + (t + x||rater)",
}


@pytest.mark.parametrize("name", SLOPES)
def test_exact_derivatives_match_differences(name):
    problem = fitted(SLOPES[name], visits(subjects=18), weights="w").problem
    assert problem.exact_parameters.all()
    point = np.random.default_rng(1).uniform(0.2, 0.9, problem.terms.count)
    for each in (problem, replace(problem, reml=False)):
        assert_allclose(each.hessian(point), hessian_at(each.objective, point), rtol=1e-6, atol=1e-5)
    slopes = differenced(lambda x: problem.solver(x).crossproducts, point)
    assert_allclose(problem.crossproduct_slopes(point), slopes, rtol=1e-6, atol=1e-7)


def test_a_hard_search_is_afforded_less_often():
    hard = MODELS["series above the factor"]
    easy = replace(hard, correlation=None)
    costs = [studied("cd", model.formula, visits(), **model.options).refit_cost for model in (easy, hard)]
    assert costs[0].few_seconds >= 24 > 2 * costs[1].few_seconds


def test_a_set_is_searched_for_once(monkeypatch):
    monkeypatch.setattr(gaussian, "_WORTH_KEEPING", 0)
    fit, sets = fitted("y ~ x + (1|id) + (1|rater)", visits(subjects=18)), Sets.of_lists([np.arange(9)])
    first = fit.refit(sets, Workers(), np.eye(2))
    vars(fit)["_fresh_points"] = lambda rows: pytest.fail("searched again")
    again = fit.refit(sets, Workers(), np.eye(2))
    assert_allclose([again.change[0, :, 0], again.df[0]], [first.change[0, :, 0], first.df[0]], rtol=1e-5)
