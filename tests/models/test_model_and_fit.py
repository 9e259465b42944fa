"""A model apart from its fit: subsets, warm starts, and what a new kind gets without writing it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cookscale.errors import UsageError
from cookscale.inference.covariance import Covariance, ModelCovariance
from cookscale.inference.estimands import Target
from cookscale.inference.testing import Inference
from cookscale.models.core.contributions import contributions_of_loadings
from cookscale.models.core.fit import Fit, Model
from cookscale.models.core.kinds import Failure, Kind
from cookscale.models.core.parameters import Parameters
from cookscale.models.core.summary import Summary
from cookscale.models.deletion.refitting import refit, refit_afresh
from cookscale.models.deletion.simulation import simulator
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers
from tests.support.fitting import model_of
from tests.support.samples import visits

KINDS = {
    "linear": ("cbind(y, y2) ~ x + site", {"weights": "w"}),
    "gamma": ("amount ~ x + site", {"family": "gamma", "link": "log"}),
    "binomial": ("cbind(hits, misses) ~ x + site", {"family": "binomial"}),
    "mixed": ("y ~ x + site + (t|id)", {}),
    "gls": ("y ~ x + site", {"correlation": "ar1(t|id)", "variance": "ident(arm)"}),
    "poisson mixed": ("count ~ x + site + (1|id)", {"family": "poisson"}),
}


@dataclass(frozen=True, eq=False)
class Rate(Model):
    """Exponential waiting times, with one coefficient: the log of their rate."""

    times: np.ndarray

    @property
    def row_count(self):
        return len(self.times)

    def take(self, rows):
        return replace(self, times=self.times[rows])

    def with_response(self, y):
        return replace(self, times=y)

    def fit(self, start=None):
        return RateFit(self)


class RateFit(Fit):
    def __init__(self, model):
        self.model, self.kept = model, np.arange(1)
        self.estimates = np.array([[-np.log(model.times.mean())]])
        self.root = np.array([[model.row_count**-0.5]])
        self.residuals = 1 - model.times[:, None] / model.times.mean()
        self.summary = Summary(Kind.GENERALIZED, "ML", None, (), "exponential", "log")

    def contributions(self, sets):
        lines = np.column_stack([np.full(len(sets.rows), self.root[0, 0]), self.residuals[sets.rows]])
        return contributions_of_loadings(np.arange(len(sets)), sets, lines, lines, 1)


def everything(fit):
    return Target.linear(fit, fit.names, np.eye(fit.rank))


def test_a_new_kind_gets_a_right_refit_and_no_law():
    times = np.random.default_rng(0).exponential(size=12)
    fit, sets = Rate(Parameters.named(["log rate"]), times).fit(), Sets.of_lists([np.array([0]), np.array([3, 4, 5])])
    target = everything(fit)
    without, _ = Inference(ModelCovariance(fit), target).after(refit(fit, sets, Workers(), target.directions))
    assert_allclose(without.estimate[:, 0], [-np.log(np.delete(times, sets[i]).mean()) for i in range(2)])
    assert_allclose(without.std_error[:, 0], [11**-0.5, 9**-0.5])
    assert np.isinf(without.df).all()
    assert not fit.traits.has_analytic_law
    with pytest.raises(UsageError, match="cannot be simulated"):
        simulator(fit, sets, target.basis)(np.random.default_rng(0), 1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_subset_is_a_fresh_fit_whatever_the_start(kind):
    formula, options = KINDS[kind]
    data = visits()
    rows = np.flatnonzero(~data.id.isin(["s0", "s7"]) & (data.index != 40))
    model = model_of(formula, data, **options)
    fresh = model_of(formula, data.iloc[rows], **options).fit()
    for start in (None, model.fit()):
        fit = model.take(rows).fit(start)
        assert_allclose(fit.estimates, fresh.estimates, atol=1e-6)
        assert_allclose(fit.summary.log_likelihood, fresh.summary.log_likelihood, atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_fast_refits_agree_with_the_default(kind):
    formula, options = KINDS[kind]
    data = visits()
    fit = model_of(formula, data, **options).fit()
    sets = Sets.of_lists([np.array([5]), np.flatnonzero(data.site == "c2")])
    target = everything(fit)
    fast, slow = (way(fit, sets, Workers(), target.directions) for way in (refit, refit_afresh))
    assert_allclose(slow.change[0], fast.change[0], atol=1e-4)
    assert_allclose(*(each.log_volume + 2 * fit.rank * np.log(each.scale[:, 0]) for each in (slow, fast)), atol=1e-3)
    assert slow.deviations.keys() == fast.deviations.keys()
    ours, theirs = (Inference(ModelCovariance(fit), target).after(refits)[0] for refits in (fast, slow))
    for name in ("estimate", "std_error", "df"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=2e-3)


def test_a_subset_says_what_it_cannot_estimate():
    data = visits()
    full = model_of("y ~ x + I(2 * x) + site", data).fit()
    assert full.names == ("(Intercept)", "x", "sitec1", "sitec2", "sitec3", "sitec4", "sitec5")
    rest = Subfit.without(full, np.flatnonzero(data.site == "c0"))
    each = np.eye(full.rank)
    assert rest.can_estimate(each).tolist() == [False, True] + 5 * [False]
    contrast = each[:, [2]] - each[:, [6]]
    assert rest.can_estimate(contrast).all()
    fresh = model_of("y ~ x + site", data[data.site != "c0"]).fit()
    assert_allclose(rest.restate(contrast).T @ rest.fit.estimates, -fresh.estimates[-1:])


def test_the_default_refit_names_its_failures():
    data = visits().assign(event=lambda d: (d.x > 0) ^ (d.index == d.x.idxmax()))
    fit = model_of("event ~ x", data, family="binomial").fit()
    sets = Sets.of_lists([np.array([data.x.idxmax()]), np.arange(len(data)), np.array([1])])
    assert refit_afresh(fit, sets, Workers(), None).failure.tolist() == [Failure.SEPARATED, Failure.TOO_LITTLE, ""]


def test_a_new_covariance_gets_right_errors_without_each_set():
    data = visits()
    fit, sets = model_of("y ~ x + arm", data).fit(), Sets.of_codes(data.t.to_numpy())
    target, covariance = everything(fit), ModelCovariance(fit)
    refits = fit.refit(sets, Workers(), target.directions)
    fast = covariance.errors_without(target.combinations, refits)
    slow = Covariance.errors_without(covariance, target.combinations, refits)
    assert_allclose(slow.std_error, fast.std_error)
    assert_allclose(slow.df, fast.df)
