"""Outcomes that vanish, separation, and what the models with a likelihood of their own refuse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cookscale
from cookscale import CookscaleError
from tests.support.families import responses
from tests.support.running import run, table

DATA = responses(12, 8, 2)
ORDINAL, POISSON = {"family": "ordinal"}, {"family": "poisson"}


def without_first(formula, data, **options):
    return table("fit", formula, data, by="id", drop="1", **options).set_index("term")


def test_an_emptied_category_loses_only_the_thresholds_beside_it():
    data = DATA.assign(rating=np.where(DATA.index < 2, 2.5, DATA.rating))
    found, rest = without_first("rating ~ x", data, **ORDINAL), table("fit", "rating ~ x", data[data.id > 1], **ORDINAL)
    assert found.index[found.estimate_without.isna()].tolist() == ["2|2.5", "2.5|3"]
    assert_allclose(
        found[["estimate_without", "std_error_without"]].dropna(), rest.drop(1)[["estimate", "std_error"]], 1e-5
    )
    assert table("cd", "rating ~ x", data, by="id", **ORDINAL).cd.notna().all()


def test_an_emptied_multinomial_category_flags_its_set():
    data = DATA.assign(mode=np.where(DATA.index < 3, "walk", DATA["mode"]))
    found = without_first("mode ~ x", data, family="multinomial")
    assert found.index[found.estimate_without.isna()].tolist() == ["walk:(Intercept)", "walk:x"]
    distances = table("cd", "mode ~ x", data, by="id", family="multinomial")
    assert distances.set[distances.cd.isna()].tolist() == ["1"] and distances.flagged[0]
    assert table("cd", "mode ~ x", data, by="id", family="multinomial", params="bus:x").cd.notna().all()


def test_zeros_that_vanish_leave_the_counts():
    data, options = DATA.assign(y=np.where(DATA.id == 1, 0, 2 + DATA.rating)), {"zero": "~ 1", **POISSON}
    found, rest = without_first("y ~ x", data, **options), data[data.id > 1]
    plain = table("fit", "y ~ x", rest, **POISSON)
    assert_allclose(found.estimate_without, [*plain.estimate, np.nan], rtol=1e-6)
    assert "zero:(Intercept)" in table("cd", "y ~ x", data, by="id", exact=True, **options).note[0]
    with pytest.raises(CookscaleError, match=r"no finite estimate of zero:\(Intercept\).*--params: x"):
        table("fit", "y ~ x", rest, **options)
    assert_allclose(table("fit", "y ~ x", rest, params="x", **options).std_error, plain.std_error[1], rtol=1e-6)


def test_a_separated_level_is_named_and_the_rest_can_be_measured():
    data = DATA.assign(site=np.where(DATA.id == 1, "top", "other"), rating=np.where(DATA.id == 1, 5, DATA.rating))
    with pytest.raises(CookscaleError, match="no finite estimate of sitetop"):
        table("fit", "rating ~ x + site", data, **ORDINAL)
    found = table("fit", "rating ~ x + site", data, params="x", **ORDINAL)
    assert_allclose(found.estimate, table("fit", "rating ~ x", data[data.id > 1], params="x", **ORDINAL).estimate, 1e-6)


@pytest.mark.parametrize("level", ["a", "z"])  # the first has no coefficient of its own
@pytest.mark.parametrize(
    ("formula", "column", "value", "options"),
    [
        ("rating ~ x + site", "rating", 5, ORDINAL),
        ("mode ~ x + site", "mode", "bus", {"family": "multinomial"}),
        ("visits ~ x", "visits", 3, {"hurdle": "~ site", **POISSON}),
        ("Surv(time, status) ~ x + site", "status", 0, {"family": "weibull"}),
        ("case ~ x + site", "case", 0, {"family": "binomial"}),
    ],
)
def test_separation_names_the_level_and_its_rows(formula, column, value, options, level):
    data = DATA.assign(site=np.where(DATA.id == 2, level, np.where(DATA.arm, "m", "n")))
    data.loc[data.id == 2, column] = value
    with pytest.raises(CookscaleError, match=f"concerns 8 rows, with site = {level}: rows 8, 9"):
        table("fit", formula, data, **options)


def test_a_far_value_that_agrees_with_the_model_is_no_separation():
    data = DATA.assign(x=np.where(DATA.index == 0, 1e8, DATA.x), rating=np.where(DATA.index == 0, 5, DATA.rating))
    found, rest = (table("fit", "rating ~ x", each, **ORDINAL) for each in (data, data[1:]))
    assert_allclose(found.estimate, rest.estimate, rtol=1e-4)


def test_thresholds_are_not_exponentiated():
    plain, ratios = (table("fit", "rating ~ x", DATA, exponentiate=each, **ORDINAL).estimate for each in (False, True))
    assert_allclose(ratios, [*plain[:-1], np.exp(plain.iloc[-1])])


def test_an_unused_category_is_dropped_with_a_notice(capsys):
    found = cookscale.fit("ordered(rating, levels = 0:5) ~ x", DATA, **ORDINAL)
    assert found.table.term[0] == "1|2" and "= 0" in capsys.readouterr().err


def test_a_row_that_is_missing_in_the_zeros_part_leaves_both():
    data, options = DATA.assign(z=DATA.z.where(DATA.index > 4)), {"hurdle": "~ z", **POISSON}
    assert_allclose(*(table("fit", "visits ~ x", each, **options).estimate for each in (data, data[5:])))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("mode ~ x", ORDINAL, r"ordered\(mode, levels = c\('bike'"),
        ("ordered(mode) ~ x", ORDINAL, r"ordered\(mode, levels = c\('bike'"),
        ("ordered(rating) ~ x", {}, "--family ordinal"),
        ("rating ~ 0 + x", ORDINAL, "thresholds take the intercept's place"),
        ("rating ~ x | id", ORDINAL, "absorbed effects"),
        ("rating ~ x + (1|id)", {"quadrature": 5, **ORDINAL}, "--quadrature"),
        ("rating ~ x", {"vcov": "hc3", **ORDINAL}, "hc3"),
        ("rating ~ x", {"link": "probit", "exponentiate": True, **ORDINAL}, "no ratio"),
        ("mode ~ x + (1|id)", {"family": "multinomial"}, "random effects"),
        ("spent ~ x", {"family": "beta"}, "strictly between 0 and 1, but spent is .* row"),
        ("share ~ x", {"zero": "~ 1", **POISSON}, "whole counts, but share is .* row 1"),
        ("count ~ x", {"zero": "~ 1"}, "--zero needs --family poisson"),
        ("count ~ x", {"zero": "~ (1|id)", **POISSON}, "no random terms"),
        ("count ~ x", {"zero": "count ~ x", **POISSON}, "without a response"),
        ("count ~ x", {"zero": "~ log(nothing)", **POISSON}, "nothing"),
        ("time ~ x", {"family": "weibull"}, r"Surv\(time, status\)"),
        ("Surv(spent, status) ~ x", {"family": "lognormal"}, "times above zero"),
        ("Surv(time / 2, time, status) ~ x", {"family": "weibull"}, "no start and stop"),
        ("Surv(time, status) ~ x + strata(id)", {"family": "weibull"}, "strata"),
        ("case ~ arm + strata(id)", {"family": "binomial"}, "nothing to estimate"),
        ("case ~ x + strata(id)", {"family": "binomial", "weights": "item"}, "whole stratum"),
        ("case ~ x + strata(id)", {"family": "binomial", "marginal": "x"}, "matched strata"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(CookscaleError, match=message):
        table("fit", formula, DATA, **options)


def test_thresholds_alone_are_nothing_to_measure():
    with pytest.raises(CookscaleError, match="thresholds but no coefficients"):
        table("cd", "rating ~ 1", DATA, **ORDINAL)


@pytest.mark.parametrize("command", ["cd", "audit"])
def test_a_conditional_model_deletes_its_strata(command):
    found = table(command, "case ~ x + strata(id)", DATA[DATA.id <= 6], family="binomial")
    assert found.unit.tolist() == ["id"] if command == "audit" else found.set.tolist() == list("123456")


@pytest.mark.parametrize(("response", "code"), [("rating", 99), ("ordered(rating)", 9), ("rating", -9)])
def test_a_code_for_missing_is_not_taken_for_a_category(response, code):
    data, formula = DATA.assign(rating=DATA.rating.mask(DATA.index == 3, code)), f"{response} ~ x"
    with pytest.raises(CookscaleError, match=f"--na {code}.*--accept rating"):
        table("fit", formula, data, **ORDINAL)
    assert_allclose(
        table("fit", formula, data, na=str(code), **ORDINAL).estimate,
        table("fit", formula, DATA.drop(3), **ORDINAL).estimate,
    )
    assert len(table("fit", formula, data, accept="rating", **ORDINAL)) == 6


@pytest.mark.parametrize("values", [(5, 6, 7, 8, 9), (1, 3, 5, 7, 9), (1, 2, 3, 4, 8), (0, 33, 50, 66, 99)])
def test_the_report_lists_an_ordinary_scale(values):
    data = DATA.assign(rating=np.array(values)[DATA.rating - 1])
    assert " < ".join(map(str, values)) in repr(run("fit", "rating ~ x", data, **ORDINAL))


def test_the_report_names_the_baseline_category():
    assert "baseline category of mode is bike" in repr(run("fit", "mode ~ x", DATA, family="multinomial"))


def test_thresholds_neither_rank_deletions_nor_change_conclusions_unless_named():
    data = responses(6, 8, 1)
    every = table("fit", "rating ~ x", data, by="id", **ORDINAL).assign(size=lambda rows: rows.change_in_se.abs())
    slope, threshold = every[every.term == "x"], every.loc[every["size"].idxmax()]
    assert threshold.set != (leader := slope.set[slope["size"].idxmax()])
    # A level at which the threshold's significance changes, and the slope's does not
    options = ORDINAL | {"by": "id", "top": 1, "alpha": np.sqrt(threshold.p_value * threshold.p_value_without)}
    result = run("fit", "rating ~ x", data, **options)
    assert set(result.table.set) == {leader} and f"{threshold.term} (without" not in repr(result)
    assert f"changes for {threshold.term}" in repr(run("fit", "rating ~ x", data, params=threshold.term, **options))
