"""The columns of cscd and scd under the analytic law."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cookscale.influence.null.gaussian.quadratic import upper_tail
from tests.support.dense import MODELS, least_squares
from tests.support.laws import Law
from tests.support.running import computed, parameters, rows_of, table
from tests.support.samples import load, matrix, visits


def check_law(line, law, prefix):
    median, mad = law.median_and_mad()
    expected = {
        "null_mean": law.mean,
        "null_sd": law.sd,
        "null_median": median,
        "null_mad": mad,
        f"{prefix}1": (line["cd"] - law.mean) / law.sd,
        f"{prefix}2": (line["cd"] - median) / mad,
        "p_value": law.tail(line["cd"]),
        "prob_a": 1 - law.tail(line["cd"]),
    }
    assert line[list(expected)].to_dict() == pytest.approx(expected, rel=5e-4, abs=2e-5)


def pooled(laws, z):
    return 1 - np.mean([law.tail(law.mean + z * law.sd) for law in laws])


@pytest.mark.parametrize(
    ("name", "by", "picked"),
    [("slope", "id", 4), ("intercept ml", "id", 4), ("crossed", "rater", 2), ("cs power", "site", 1)],
)
def test_conditional_laws(name, by, picked):
    model, data = MODELS[name], visits()
    result = computed(
        "cscd", model.formula, data, by=by, params=["x", "t", "arm", "(Intercept)"][:picked], **model.options
    )
    dense, contrasts = model.at(data, parameters(result)), np.eye(4)[[1, 2, 3, 0][:picked]]
    scale = len(data) / dense.df if model.ml else 1
    laws = [Law([scale * dense.deletion(rows, contrasts)[2]], dense.df) for rows in rows_of(data, by)]
    for i in (0, 3, result.table["cscd1"].idxmax()):
        check_law(result.table.loc[i], laws[i], "cscd")
        assert result.table["prob_b"][i] == pytest.approx(pooled(laws, result.table["cscd1"][i]), abs=1e-3)


@pytest.mark.parametrize("name", ["slope weights ml", "intercept ar1"])
def test_the_law_is_that_of_simulated_data(name):
    model, data, draws = MODELS[name], visits(subjects=8, sites=2, raters=3), 100_000
    result = computed("cscd", model.formula, data, **model.options)
    dense = model.at(data, parameters(result))
    noise = np.linalg.cholesky(dense.v) @ np.random.default_rng(0).normal(size=(len(data), draws))
    residuals = noise - dense.x @ (dense.estimator @ noise)
    scale = (residuals * (np.linalg.inv(dense.v) @ residuals)).sum(axis=0) / (len(data) if model.ml else dense.df)
    for (_, line), rows in zip(result.table.iterrows(), rows_of(data, "id"), strict=True):
        change = dense.estimator @ noise - dense.without(rows).estimator @ np.delete(noise, rows, axis=0)
        cd = (change * (dense.information @ change)).sum(axis=0) / scale
        summary = [cd.mean(), cd.std(), np.median(cd), stats.median_abs_deviation(cd)]
        assert_allclose(line[["null_mean", "null_sd", "null_median", "null_mad"]].astype(float), summary, rtol=0.025)
        assert line["p_value"] == pytest.approx((cd > line["cd"]).mean(), abs=0.006)


@pytest.mark.parametrize("rows", [4, 5, 6])
def test_very_few_rows(rows):
    data = visits().head(rows)
    dense, found = least_squares(matrix(data, ["x"]), data["y"]), table("cscd", "y ~ x", data, set=[[0, 1], [2]])
    for i, members in enumerate([[0, 1], [2]]):
        check_law(found.loc[i], Law([dense.deletion(members)[2]], dense.df), "cscd")


def test_a_row_has_the_p_value_of_its_studentized_residual():
    data = visits()
    data.loc[3, "y"] += 150
    student = table("cd", "y ~ x", data, full=True)["student_resid"]
    assert_allclose(table("cscd", "y ~ x", data)["p_value"], 2 * stats.t.sf(student.abs(), len(data) - 3), rtol=1e-8)


@pytest.mark.parametrize("command", ["cscd", "scd"])
def test_adjustments(command):
    found = {
        how: table(command, "weight ~ age + (1|id)", load("chicks"), adjust=how) for how in ("fwer", "fdr", "none")
    }
    p = found["none"]["p_value"].to_numpy()

    def holm(p):
        return [min(1, max(q * (p >= q).sum() for q in p[p <= mine])) for mine in p]

    assert_allclose(found["none"]["p_adjusted"], p)
    assert_allclose(found["fwer"]["p_adjusted"], holm(p))
    assert_allclose(found["fdr"]["p_adjusted"], stats.false_discovery_control(p))
    assert_allclose(found["fdr"]["p_heavy"], holm(2 * stats.t.sf(stats.norm.isf(p / 2) * np.sqrt(5 / 3), 5)))
    assert all(each["flagged"].equals(each["p_adjusted"] <= 0.05) for each in found.values())


@pytest.mark.parametrize("kind", ["rows", "groups", "pairs"])
def test_scd_mixes_the_laws_of_all_sets_of_one_size(kind):
    data = visits(subjects=10, missed=0).head(7 if kind == "pairs" else 50)
    sets, options = {
        "rows": (rows_of(data), {}),
        "groups": (rows_of(data, "id"), {"by": "id"}),
        "pairs": (list(map(list, combinations(range(7), 2))), {"combinations": 2}),
    }[kind]
    dense, found = least_squares(matrix(data, ["x", "z"]), data["y"]), table("scd", "y ~ x + z", data, **options)
    check_law(found.loc[2], Law([dense.deletion(rows)[2] for rows in sets], dense.df), "scd")
    assert_allclose(found["prob_b"], found["prob_a"], atol=1e-3)


@pytest.mark.parametrize("contrasts", [None, [0, 1, 0, 0]])
def test_scd_cuts_larger_groups_to_size(contrasts):
    model, data, rng = MODELS["intercept"], visits(subjects=20, missed=0.35), np.random.default_rng(0)
    results = [computed("scd", model.formula, data, seed=seed, params=contrasts and "x") for seed in range(5)]
    dense, groups = model.at(data, parameters(results[0])), rows_of(data, "id")
    for size in (2, 3):
        large, laws = [rows for rows in groups if len(rows) >= size], []
        for rows in large * 25:
            others = rng.permutation(rows)[size:]
            places = np.flatnonzero(np.isin(np.delete(np.arange(len(data)), others), rows))
            laws.append(dense.without(others).deletion(places, contrasts)[2])
        means = [result.table.query(f"size == {size}")["null_mean"].iloc[0] for result in results]
        assert np.mean(means) == pytest.approx(Law(laws, dense.df).mean, rel=0.12)


def test_thinned_mixture_of_many_rows():
    data = visits(subjects=1200)
    data["x"] = np.random.default_rng(0).standard_t(3, len(data))
    leverage = (np.linalg.qr(matrix(data, ["x", "z"]))[0] ** 2).sum(axis=1)
    law = Law(list((leverage / (1 - leverage))[:, None]), len(data) - 3)
    found = table("scd", "y ~ x + z", data).sort_values("cd")
    assert_allclose(found.iloc[0][["null_median", "null_mad"]].astype(float), law.median_and_mad(), rtol=3e-3)
    lines = found.iloc[[100, 1000, 2500, 4000, 5000, -20, -3, -1]]
    assert_allclose(lines["p_value"], [law.tail(cd) for cd in lines["cd"]], rtol=5e-3)


def test_prob_b_of_many_unlike_sets():
    data = visits(subjects=1500, missed=0.5)
    data["x"] = np.random.default_rng(0).standard_t(3, len(data))
    basis, found = np.linalg.qr(matrix(data, ["x", "z", "t"]))[0], table("cscd", "y ~ x + z + t", data, by="id")
    shares = np.array([np.linalg.eigvalsh(basis[rows].T @ basis[rows])[::-1] for rows in rows_of(data, "id")])
    weights = np.where(shares > 1e-12, shares / (1 - shares), 0)
    for _, line in found.sort_values("cscd1").iloc[[0, 5, *range(20, 1500, 60), -1]].iterrows():
        points = (found["null_mean"] + line["cscd1"] * found["null_sd"]).to_numpy()
        assert line["prob_b"] == pytest.approx(1 - upper_tail(weights, len(data) - 4, points)[0].mean(), abs=1e-3)
