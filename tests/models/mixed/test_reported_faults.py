"""Degrees of freedom for correlated errors, overlapping random terms, visit labels and rival maxima."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale import DataError
from cookscale.models.mixed.structure.visit_order import _wording_and_numbers
from tests.support.running import studied, table
from tests.support.samples import load, visits


# With visit = factor(age): coef(summary(mmrm(weight ~ diet + visit + us(visit | id),
# optimizer = "nlminb")))["dietB", ], and likewise for cs and ar1. The last two numbers are without chick 1.
@pytest.mark.parametrize(
    ("options", "df", "p_value", "std_error_without", "p_value_without"),
    [
        ({"correlation": "un(age|id)", "variance": "ident(age)"}, 12.8375, 0.111838, 1.18514, 0.0163829),
        ({"correlation": "cs(1|id)"}, 13.0267, 0.0651642, 18.7129, 0.0591201),
        ({"correlation": "ar1(1|id)"}, 11.3585, 0.130899, 23.4496, 0.121282),
    ],
)
def test_correlated_errors_have_satterthwaites_degrees_of_freedom(
    options, df, p_value, std_error_without, p_value_without
):
    data = load("chicks").query(
        "age in (4, 12, 20) and id in (1, 4, 7, 10, 13, 16, 20, 23, 26, 29, 32, 35, 38, 41, 44, 47, 50)"
    )
    found = table("fit", "weight ~ diet + factor(age)", data, params="dietB", drop=["1"], **options)
    columns = ["df", "p_value", "std_error_without", "p_value_without"]
    assert_allclose(found[columns].iloc[0], [df, p_value, std_error_without, p_value_without], rtol=1e-3)


def test_two_variances_give_welchs_test():
    data = visits().assign(y=lambda d: d.y * np.where(d.arm == "a", 1, 3)).head(30)
    groups = data.groupby("arm")["y"]
    parts = groups.var() / groups.size()
    found = table("fit", "y ~ arm", data, variance="ident(arm)")
    assert found["df"][1] == pytest.approx(parts.sum() ** 2 / (parts**2 / (groups.size() - 1)).sum(), rel=1e-5)


@pytest.mark.parametrize(
    ("overlapping", "plain", "options"),
    [
        ("y ~ half + (1 + half || id)", "y ~ half + (0 + half | id)", {}),
        ("y ~ x + (1|id) + (1|twin)", "y ~ x + (1|id)", {}),
        ("count ~ x + (1|id) + (1|twin)", "count ~ x + (1|id)", {"family": "poisson"}),
    ],
)
def test_overlapping_random_terms_give_the_results_of_the_model_without_the_overlap(overlapping, plain, options):
    data = visits().assign(half=lambda d: np.where(d.t < 2, "early", "late"), twin=lambda d: d.id)
    assert any("overlap" in notice for notice in studied("fit", overlapping, data, **options).messages.notices)
    found, expected = (table("fit", formula, data, by="id", drop=["s2"], **options) for formula in (overlapping, plain))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("labels", "stored"),
    [
        (["Week 2", "Week 4", "Week 8", "Week 12", "Week 16"], False),
        (["Day -14", "Day -7", "Day 1", "Day 8", "Day 15"], False),
        (["C1D1", "C1D8", "C1D15", "C2D1", "C10D1"], False),
        (["screening", "baseline", "early", "late", "follow-up"], True),
    ],
)
def test_visit_labels_are_taken_in_their_order(labels, stored):
    data = visits().sample(frac=1, random_state=0)
    visit = pd.Categorical.from_codes(data.t, labels)
    data["visit"] = visit if stored else visit.astype(str)
    study = studied("fit", "y ~ x", data, correlation="ar1(visit|id)")
    assert any(", ".join(labels[:-1]) in notice for notice in study.messages.notices)
    assert_allclose(study.fit.estimates[:, 0], table("fit", "y ~ x", data, correlation="ar1(t|id)")["estimate"])


@pytest.mark.parametrize(
    "labels", [["Baseline", "Week 2", "Week 4"], ["Day 7", "Week 2", "Week 3"], ["V1", "V01", "V2"]]
)
def test_visit_labels_of_no_clear_order_are_refused(labels):
    data = visits().query("t < 3").assign(visit=lambda d: np.array(labels)[d.t])
    with pytest.raises(DataError, match="order in time of visit"):
        table("fit", "y ~ x", data, correlation="ar1(visit|id)")


def test_a_hyphen_is_no_minus():
    assert _wording_and_numbers("Visit-2")[1] == (2,)
