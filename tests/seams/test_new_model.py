"""A model with a parameter that is no column of the design runs in every command, with no change outside it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cookscale
from cookscale.models import registry
from cookscale.models.core.capabilities import Simulates
from cookscale.models.core.contributions import contribution_of_totals
from cookscale.models.core.fit import Model, Traits
from cookscale.models.core.kinds import Kind
from cookscale.models.core.parameters import Parameters, Role
from cookscale.models.core.summary import Summary
from tests.support.samples import visits


@dataclass(frozen=True, eq=False)
class Normal(Model):
    """A normal regression by maximum likelihood, whose first parameter is log σ."""

    x: np.ndarray
    y: np.ndarray

    @property
    def row_count(self):
        return len(self.y)

    def take(self, rows):
        return replace(self, x=self.x[rows], y=self.y[rows])

    def with_response(self, y):
        return replace(self, y=y)

    def fit(self, start=None):
        return NormalFit(self)


class NormalFit(Simulates):
    def __init__(self, model):
        beta, n = np.linalg.lstsq(model.x, model.y)[0], model.row_count
        self.model, self.kept, self.mean = model, np.arange(len(model.parameters)), model.x @ beta
        self.sigma = np.sqrt(np.mean((model.y - self.mean) ** 2))
        self.estimates = np.append(np.log(self.sigma), beta)[:, None]
        self.residuals = (model.y - self.mean)[:, None] / self.sigma
        self.x = np.column_stack([np.zeros(n), model.x]) / self.sigma
        self.of_sigma = 2 * np.diag(self.kept == 0)
        self.root = np.linalg.cholesky(np.linalg.inv(self.x.T @ self.x + n * self.of_sigma))
        self.summary = Summary(Kind.GENERALIZED, "ML", None, (), "normal", "identity")

    traits = Traits(rows_have_rank_one=False)

    def contributions(self, sets):
        x, r = self.x[sets.rows], self.residuals[sets.rows]
        information = sets.crossproducts(x, x) + sets.sizes[:, None, None] * self.of_sigma
        score = sets.sum(x * r + (self.kept == 0) * (r**2 - 1))[:, :, None]
        information, score = self.root.T @ information @ self.root, self.root.T @ score
        yield contribution_of_totals(np.arange(len(sets)), information, score, sets.crossproducts(r, r))

    def draw(self, rng):
        return self.mean + self.sigma * rng.standard_normal(self.row_count)


def build_normal(design, table, specification, messages):
    parameters = Parameters.named(["log sd"], Role.NUISANCE) + Parameters.of(design)
    return Normal(parameters, design.matrix, design.response.values[:, 0])


FORMULA, DATA = "y ~ x + arm", visits().assign(y=lambda d: d.y + 15 * (d.id == "s3"))


@pytest.fixture
def normal(monkeypatch):
    def run(command, **options):
        with monkeypatch.context() as patch:
            patch.setattr(registry, "build_normal", build_normal, raising=False)
            patch.setattr(registry, "MODEL_KINDS", {"registry:build_normal": lambda *_: True})
            return getattr(cookscale, command)(FORMULA, DATA, quiet=True, **options)

    return run


@pytest.mark.parametrize("named", [{}, {"params": "arm"}, {"compare": "arm"}, {"contrast": "x - (Intercept)"}])
def test_its_coefficients_are_those_of_least_squares(normal, named):
    ours, theirs = normal("fit", by="id", **named).table, cookscale.fit(FORMULA, DATA, by="id", **named).table
    assert ours.term.tolist() == theirs.term.tolist()
    assert_allclose(ours[["estimate", "estimate_without"]], theirs[["estimate", "estimate_without"]])
    assert_allclose(ours.std_error, theirs.std_error * np.sqrt(theirs.df / len(DATA)))


def test_its_distances_leave_out_the_extra_parameter(normal):
    ours, theirs = normal("cd", by="id").table, cookscale.cd(FORMULA, DATA, by="id").table
    assert_allclose(ours.cd_refit, theirs.cd * len(DATA) / cookscale.fit(FORMULA, DATA).table.df[0])


@pytest.mark.parametrize(("command", "options"), [("cscd", {"draws": 40}), ("scd", {"draws": 40}), ("outliers", {})])
def test_the_diagnostics_find_a_gross_subject(normal, command, options):
    result = normal(command, by="id", **options)
    assert "s3" in result.apart.set.tolist() and "log sd" not in repr(result)


def test_the_other_commands_run(normal):
    assert normal("fit", joint=True, by="id").table.term.unique().tolist() == ["x", "arm"]
    assert normal("mr", by="id").table.mr.notna().all()
    smallest = normal("overturn", by="id", params="x", most=15).table.dropna(subset="size").iloc[0]
    refit = normal("fit", by="id", params="x", drop=smallest.members).table.iloc[0]
    assert_allclose(smallest.estimate_without, refit.estimate_without)
