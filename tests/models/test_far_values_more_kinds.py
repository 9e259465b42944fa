"""One extreme value in Cox models, meta-analyses, absorbed effects, instruments and robust errors."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cookscale import FitError
from tests.support.running import findings, fitted, table
from tests.support.samples import visits

ROW = 7
META = {"known_variance": "w"}
# The formula, its options, and for each column the largest power of ten that can be fitted.
KINDS = {
    "cox": ("Surv(amount, event) ~ x + z", {"cluster": "id"}, {"x": 9, "amount": 12}),
    "common effect": ("y ~ x + z", META, {"x": 12, "y": 12}),
    "meta-regression": ("y ~ x + z + (1|study)", META, {"x": 12, "y": 8}),
    "absorbed": ("y ~ x + I(x^2) + z | id + t", {"cluster": "id"}, {"x": 12, "y": 12}),
    "absorbed poisson": ("count ~ x + z | site", {"family": "poisson"}, {"x": 12, "count": 12}),
    "instruments": ("y ~ x + I(x^2) + id | z ~ nudge", {}, {"x": 12, "y": 12, "z": 12, "nudge": 12}),
    "absorbed instruments": ("y ~ x | id | z ~ nudge", {"cluster": "id"}, {"x": 12, "y": 12}),
    "hc3": ("y ~ x + I(x^2) + z", {"vcov": "hc3"}, {"x": 12, "y": 12}),
    "cr3": ("y ~ x + z", {"cluster": "id", "vcov": "cr3"}, {"x": 12, "y": 12}),
    "robust poisson": ("count ~ x + z", {"family": "poisson", "vcov": "hc1"}, {"x": 12, "count": 12}),
    "clustered mixed": ("y ~ x + z + (1|id)", {"cluster": "id"}, {"x": 12}),
    "gamma mixed": ("amount ~ x + z + (1|id)", {"family": "gamma", "link": "log"}, {"x": 12}),
}


def sample(seed=1, **codes):
    data = visits(seed).head(60).astype({"count": float})
    data = data.assign(study=data.index.astype(str), nudge=data.z + np.random.default_rng(seed).normal(0, 0.5, 60))
    for column, value in codes.items():
        data.loc[ROW, column] = value
    return data


@pytest.mark.parametrize("kind", KINDS)
def test_deleting_an_extreme_value_gives_the_fit_of_the_other_rows(kind):
    formula, options, powers = KINDS[kind]
    rng, options = np.random.default_rng(zlib.crc32(kind.encode())), options | {"params": "z"}
    fresh = table("fit", formula, sample().drop(ROW), **options)
    for column, power in powers.items():
        for size in [10.0**power] if "|id)" in formula else [np.rint(10 ** rng.uniform(2, power)), 10.0**power]:
            code = size if column in ("amount", "count") else size * rng.choice([-1, 1])
            dropped = table("fit", formula, sample(**{column: code}), rows=True, drop=[ROW], **options)
            assert_allclose(dropped["std_error_without"], fresh["std_error"], rtol=1e-5)
            assert_allclose((dropped["estimate_without"] - fresh["estimate"]) / fresh["std_error"], 0, atol=1e-5)


@pytest.mark.parametrize(("response", "options"), [("y", {}), ("count", {"family": "poisson"})])
def test_absorbed_effects_equal_dummies_beside_a_squared_code(response, options):
    absorbed, dummies = (
        table("cd", f"{response} ~ x + I(x^2) + z {sign} site", sample(x=-1e12), params="z", full=True, **options)
        for sign in "|+"
    )
    assert_allclose(absorbed[["cd", "student_resid"]], dummies[["cd", "student_resid"]], rtol=1e-6, atol=1e-10)


def test_a_code_under_a_random_slope_keeps_the_best_optimum_and_its_residuals_sign():
    """Both tend to a limit, which a code of 1e5 all but reaches."""
    formula, near, far = "y ~ x + z + (x|id)", sample(x=-1e5).head(50), sample(x=-1e12).head(50)
    assert_allclose(fitted(formula, far).estimates, fitted(formula, near).estimates, atol=1e-4)
    student = [table("cd", formula, data, rows=True, set=[ROW], full=True)["student_resid"][0] for data in (near, far)]
    assert student[0] > 1  # the slope is positive, so the row lies far above its prediction
    assert student[1] == pytest.approx(student[0], rel=1e-3)


def test_a_stray_count_is_flagged_where_its_first_order_distance_hides_it():
    found = findings("cd", "count ~ x + z", sample(count=1e12), family="poisson", params="z")
    assert any(text.startswith("count has a value far from its others") and "--na" in text for text in found.warnings)
    assert found.table["flagged"][ROW]


def test_a_refusal_names_the_value_and_does_not_blame_the_model():
    with pytest.raises(FitError, match=r"^x is 1e\+13 at data row 8.*--na.*--subset\.$"):
        table("fit", "Surv(amount, event) ~ x + I(x^2)", sample(x=1e13))


def test_a_response_that_dwarfs_the_known_variances_leaves_the_plain_mean():
    data = sample(y=1e13)
    found = table("fit", "y ~ 1 + (1|study)", data, **META)
    assert_allclose(found[["estimate", "std_error"]].iloc[0], [data["y"].mean(), data["y"].sem()], rtol=1e-5)


@pytest.mark.parametrize(("group", "options"), [("id", {}), ("study", META)])
def test_distances_settle_as_a_level_moves_far_off(group, options, no_refits):
    data = sample()
    near, far = (
        table("cd", f"y ~ x + (1|{group})", data.assign(y=data.y + size * (data[group] == data[group][ROW])), **options)
        for size in (1e6, 1e9)
    )
    assert_allclose(far[["perturbation", "cd"]], near[["perturbation", "cd"]], rtol=1e-3, atol=1e-6)


def test_crossed_effects_beside_a_level_too_far_off_get_an_error_that_names_it():
    data = sample().head(30)
    with pytest.raises(FitError, match=r"^y is 1e\+07 at"):
        findings("fit", "y ~ x + (1|id) + (1|rater)", data.assign(y=data.y + 1e7 * (data.id == "s2")))
