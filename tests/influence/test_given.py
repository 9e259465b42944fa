"""`cscd --given`, against data sets in which a set's covariates are really exchanged."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cookscale import CookscaleError
from tests.support.dense import MODELS, Dense, least_squares
from tests.support.laws import Law
from tests.support.running import findings, rows_of, table
from tests.support.samples import matrix, visits

DATA = visits(subjects=12, times=3)
SUMMARY = ["null_mean", "null_sd", "null_median", "null_mad"]


def exchanged(data, rows, donor_row, columns):
    changed = data.copy()
    for name in columns:
        changed.loc[rows, name] = data[name][donor_row]
    return changed


def check(line, law):
    expected = {"null_mean": law.mean, "null_sd": law.sd, "p_value": law.tail(line["cd"])}
    assert line[list(expected)].to_dict() == pytest.approx(expected, rel=5e-4)
    assert law.tail(line["null_median"]) == pytest.approx(0.5, abs=1e-3)


def test_rows_take_all_their_other_covariates_from_one_row():
    def design(data):
        x, z, t = (data[name].to_numpy() for name in ("x", "z", "t"))
        return np.column_stack([np.ones(len(x)), x, t, t**2, x * t, np.log(z + t), x * z])

    found = table("cscd", "y ~ x + poly(t, 2) + x:t + log(z + t) + I(x * z)", DATA, given="z")
    for row in (0, 7):
        rebuilt = [design(exchanged(DATA, [row], donor, ["x", "t"])) for donor in range(len(DATA))]
        laws = [least_squares(x, DATA["y"]).deletion([row])[2] for x in rebuilt]
        check(found.loc[row], Law(laws, len(DATA) - 7))


@pytest.mark.parametrize(
    ("name", "by", "params"), [("slope", "id", None), ("crossed", "id", "arm,t"), ("cs", None, "x")]
)
def test_a_set_keeps_its_covariance_matrix(name, by, params):
    model, deleted = MODELS[name], {"by": by} if by else {"rows": True}
    result = findings("cscd", model.formula, DATA, given="x,t", params=params, **deleted, **model.options)
    reported = {each["name"]: each["value"] for each in result.model["variance_parameters"]}
    dense, sets = model.at(DATA, reported), rows_of(DATA, by)
    contrasts = {None: None, "arm,t": np.eye(4)[2:], "x": np.eye(4)[1]}[params]
    rebuilt = [matrix(exchanged(DATA, sets[2], donor[0], ["arm"]), model.fixed) for donor in sets]
    check(
        result.table.loc[2],
        Law([Dense(x, dense.y, dense.v).deletion(sets[2], contrasts)[2] for x in rebuilt], dense.df),
    )


def test_a_covariate_that_varies_within_groups_comes_from_random_rows():
    rows, rng, laws = rows_of(DATA, "id")[1], np.random.default_rng(0), []
    own = matrix(DATA, ["x", "t"])
    for _ in range(600):
        x = own.copy()
        if rng.random() > 1 / 12:  # else the group is its own donor
            x[rows, 1] = rng.choice(DATA["x"], len(rows))
        laws.append(np.trace(np.linalg.solve(x.T @ x - x[rows].T @ x[rows], x[rows].T @ x[rows])))
    found = table("cscd", "y ~ x + t", DATA, by="id", given="t")
    assert found["null_mean"][1] == pytest.approx(np.mean(laws), rel=0.08)


def test_naming_every_covariate_gives_plain_cscd():
    plain = table("cscd", "y ~ x + t + (1|id)", DATA)
    assert table("cscd", "y ~ x + t + (1|id)", DATA, given="t,x,id").equals(plain)


def test_an_odd_schedule_is_excused_and_an_odd_baseline_is_not():
    data = visits(subjects=300, times=2, missed=0, spread=0).assign(
        base=lambda d: d["z"].groupby(d["id"]).transform("first")
    )
    data.loc[data["id"] == "s0", "t"] *= 12
    data.loc[data["id"] == "s1", "base"] = 9
    options = {"by": "id", "set": ["s0", "s1"]}
    ratio = table("cscd", "y ~ t + base", data, given="t", **options)["null_mean"]
    ratio /= table("cscd", "y ~ t + base", data, **options)["null_mean"]
    assert ratio[0] == pytest.approx(1, abs=0.05) and ratio[1] < 0.05


@pytest.mark.parametrize("options", [{"params": "x,arm"}, {"ml": True, "set": [["s0", "s1"], ["s2"]]}])
def test_the_bootstrap_has_the_analytic_law(options):
    analytic = table("cscd", "y ~ x + arm + (1|id)", DATA, given="x", **options)
    drawn = table("cscd", "y ~ x + arm + (1|id)", DATA, given="x", null="bootstrap", draws=6_000, **options)
    assert_allclose(drawn[SUMMARY], analytic[SUMMARY], rtol=0.12)
    assert_allclose(drawn["p_value"], analytic["p_value"], atol=0.025)


def test_poisson_rows_are_drawn_at_their_new_means():
    data, rng = visits(subjects=25, spread=0.2), np.random.default_rng(0)
    result = findings("cscd", "count ~ x + t", data, family="poisson", given="t", set=[[3]], draws=10_000)
    beta, x = [each["estimate"] for each in result.model["coefficients"]], matrix(data, ["x", "t"])
    distances = []
    for donor in range(len(data)):
        rebuilt = x.copy()
        rebuilt[3, 1] = x[donor, 1]
        mu = np.exp(rebuilt @ beta)
        weighted = rebuilt * np.sqrt(mu)[:, None]
        move = np.linalg.pinv(weighted) - np.linalg.pinv(weighted * (np.arange(len(x)) != 3)[:, None])
        distances += [((weighted @ move @ ((rng.poisson(mu, (100, len(x))) - mu) / np.sqrt(mu)).T) ** 2).sum(axis=0)]
    line, distances = result.table.loc[0], np.ravel(distances)
    expected = [distances.mean(), np.median(distances), stats.median_abs_deviation(distances)]
    assert_allclose(line[["null_mean", "null_median", "null_mad"]].astype(float), expected, rtol=0.1)


def test_each_of_several_responses_adds_the_mean_of_one():
    options = {"by": "id", "given": "x", "params": "x"}
    two = table("cscd", "cbind(y, y2) ~ x + arm", DATA, draws=3_000, **options)
    assert_allclose(two["null_mean"], 2 * table("cscd", "y ~ x + arm", DATA, **options)["null_mean"], rtol=0.1)


def test_a_row_in_an_empty_cell_is_not_made():
    data = DATA.assign(late=DATA["t"] > 0).query("late or arm == 'a'").reset_index(drop=True)
    result = findings("cscd", "y ~ arm * late", data, given="late")
    early = ~data["late"]
    assert_allclose(result.table["null_mean"][early], 1 / (early.sum() - 1))
    assert any("keeps its own covariates" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x + time", {"given": "tim"}, "'tim' is not one. Did you mean 'time'"),
        ("y ~ x + t", {"given": "y"}, "'y' is not one"),
        ("y ~ rank(x * t)", {"given": "t"}, "cannot part the columns of a term"),
        ("y ~ x + t | id", {"given": "t"}, "absorbed effects"),
        ("y ~ x + t", {"given": "t", "variances": True}, "exclude each other"),
        ("y ~ x + t + (1|id)", {"given": "t", "exact": True}, "Leave out --exact"),
        ("count ~ x + t + (1|id)", {"given": "t", "family": "poisson"}, "generalized mixed model"),
        ("event ~ x + t + (1|id)", {"given": "x", "family": "binomial"}, "generalized mixed model"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(CookscaleError, match=message):
        table("cscd", formula, DATA, **options)


def test_a_name_may_be_in_backticks():
    data, formula = DATA.rename(columns={"x": "dose (mg)"}), "y ~ `dose (mg)` + t"
    quoted, plain = (table("cscd", formula, data, given=name) for name in ("`dose (mg)`", "dose (mg)"))
    assert_allclose(quoted[SUMMARY], plain[SUMMARY])
