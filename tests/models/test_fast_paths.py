"""The fast ways of deleting are really taken: the slow ways give the same numbers, so no other test would notice."""

import numpy as np
import pandas as pd
import pytest

from cookscale.models.deletion import refitting as afresh
from cookscale.models.glm.fit import GeneralizedFit
from cookscale.models.linear.fit import LinearFit
from cookscale.models.mixed.deletion.gaussian import GaussianReestimation
from cookscale.models.mixed.generalized.reestimation import GeneralizedReestimation
from tests.support.running import table


def clustered(groups, size):
    rng = np.random.default_rng(0)
    g = np.repeat(np.arange(groups), size)
    x, effect = rng.normal(size=len(g)), rng.normal(size=groups)[g]
    count = rng.poisson(np.exp(0.5 + 0.3 * x + 0.5 * effect))
    return pd.DataFrame({"g": g, "x": x, "y": x + effect + rng.normal(size=len(g)), "count": count})


@pytest.fixture
def calls(monkeypatch):
    def watch(owner, name):
        seen, original = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args: seen.append(args) or original(*args))
        return seen

    return watch


def test_a_linear_model_deletes_in_closed_form(calls):
    slow = [calls(afresh, "_compared"), calls(LinearFit, "_least_squares_without")]
    assert table("fit", "y ~ x", clustered(40, 5), by="g")["std_error_without"].notna().all()
    assert slow == [[], []]


@pytest.mark.parametrize(
    ("formula", "options", "owner"),
    [
        ("y ~ x + (1|g)", {}, GaussianReestimation),
        ("y ~ x", {"correlation": "ar1(1|g)"}, GaussianReestimation),
        ("count ~ x + (1|g)", {"family": "poisson"}, GeneralizedReestimation),
    ],
)
def test_the_stencil_settles_nearly_every_group(calls, formula, options, owner):
    real, fresh = calls(owner, "_refit_rows"), calls(afresh, "_compared")
    assert table("cd", formula, clustered(200, 5), exact=True, **options)["cd"].notna().all()
    assert len(real) <= 10
    assert not fresh


def test_the_score_expansion_settles_nearly_every_row(calls):
    newton = calls(GeneralizedFit, "_newton")
    assert table("cd", "count ~ x", clustered(1000, 3), family="poisson", exact=True)["cd"].notna().all()
    assert sum(len(sets) for _, _, sets, *_ in newton) <= 30
