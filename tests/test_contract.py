"""Every command on every kind of model: the documented columns with a note for each empty value, or a refusal."""

import json

import numpy as np
import pytest

from cookscale import CookscaleError
from tests.support.running import computed, run, strictly
from tests.support.samples import visits

SCALED = "set size perturbation cd null_mean null_sd null_median null_mad {0}1 {0}2 prob_a prob_b p_value p_adjusted"
COLUMNS = {
    "cd": "set size perturbation cd cooks_d prob_c flagged note",
    "cscd": SCALED.format("cscd") + " p_heavy flagged note",
    "scd": SCALED.format("scd") + " p_heavy flagged note",
    "mr": "set size mr cooks_d change_norm alignment aligned_share note",
    "logistic-cutoff": "set fitted std_resid leverage nu prob_influential cd_first_order cd outlier high_leverage "
    "flagged note",
    "elliptical-test": "set size dm dm_star statistic df1 df2 p_value p_adjusted flagged note",
    "fit": "term estimate std_error df statistic p_value conf_low conf_high note",
}
FULL = "leverage student_resid dffits covratio flips"
WITHOUT = "estimate_without std_error_without p_value_without conf_low_without conf_high_without change_in_se"

MODELS = {
    "linear": ("y ~ {}", {"weights": "w"}),
    "responses": ("cbind(y, y2) ~ {}", {}),
    "logistic": ("event ~ {}", {"family": "binomial"}),
    "quasibinomial": ("cbind(hits, misses) ~ {}", {"family": "quasibinomial", "link": "probit"}),
    "negative binomial": ("count ~ {}", {"family": "negative-binomial"}),
    "gamma": ("amount ~ {}", {"family": "gamma"}),
    "mixed": ("y ~ {} + (1|id)", {"ml": True}),
    "crossed": ("y ~ {} + (1|id) + (1|rater)", {}),
    "correlated": ("y ~ {}", {"correlation": "ar1(t|id)", "variance": "power(z)"}),
    "absorbed": ("y ~ {} | id + t", {"weights": "w"}),
    "absorbed counts": ("count ~ {} | id", {"family": "poisson", "cluster": "id"}),
    "instruments": ("y ~ {} | site | y2 ~ y3 + w", {}),
    "generalized mixed": ("cbind(hits, misses) ~ {} + (1|id)", {"family": "binomial", "quadrature": 3}),
    "generalized crossed": ("count ~ {} + (1|id) + (1|rater)", {"family": "poisson"}),
    "cox": ("Surv(t, ceiling(2 * amount) + t, event) ~ {} + strata(arm)", {"weights": "w"}),
    "common effect": ("y ~ {}", {"known_variance": "w"}),
    "meta-analysis": ("y ~ {} + (1|id)", {"known_variance": "w"}),
    "gamma mixed": ("amount ~ {} + (1|id)", {"family": "gamma", "link": "log"}),
}
REFUSALS = "(?i)binomial|failures|gaussian|random effects|response|absorbed|instrument|does not apply|known-variance"
DRAWN = {"null": "bootstrap", "draws": 19}
TWO = {"by": "id", "set": ["s0", "s2,s3"]}
CALLS = [
    ("fit", {"contrast": "x"}),
    ("fit", {"by": "site"}),
    ("fit", {"by": "id", "drop": "s0,s1"}),
    ("cd", {"full": True}),
    ("cd", {"full": True, "rows": True, "params": "x"}),
    ("cd", {"full": True, "exact": True, "params": "x", **TWO}),
    ("cd", {"by": "site", "combinations": 2, "contrast": "x"}),
    ("cscd", {"null": "analytic", "adjust": "fdr"}),
    ("cscd", {"rows": True, **DRAWN}),
    ("scd", {"null": "analytic", **TWO}),
    ("scd", {"by": "site", "params": "x", "adjust": "fdr", **DRAWN}),
    ("mr", {"decompose": True}),
    ("mr", {"exact": True, **TWO}),
    ("logistic-cutoff", {}),
    ("logistic-cutoff", {"collapse": True}),
    ("elliptical-test", {}),
    ("elliptical-test", TWO),
]


def awkward():
    """With a missing value, a row of leverage 1, and a column that repeats another."""
    data = visits(2, subjects=10, times=4, sites=4, raters=4)
    data.loc[1, ["event", "hits", "misses", "count"]] = [1, 3, 3, 4]
    return data.assign(x=data["x"].mask(data.index == 9), alone=data.index == 1, twice=2 * data["z"])


def is_refused(command, model, options):
    return (
        (command == "logistic-cutoff" and model != "logistic")
        or (command == "elliptical-test" and model not in ("linear", "responses"))
        or (model == "instruments" and command in ("cscd", "scd"))
        or (model == "responses" and (command == "mr" or options.get("null") == "analytic"))
    )


def check(result, command, options, tmp_path):
    found, expected = result.table, COLUMNS[command].split()
    if command == "fit" and "by" in options:
        expected = ["set", *expected, *WITHOUT.split()]
    expected += FULL.split() if options.get("full") else []
    last = {"cd": ["cd_refit"], "cscd": ["apart", "cd_refit"], "scd": ["apart", "cd_refit"]}.get(command, [])
    last = last[:1] if "cd_refit" not in found else last  # which `computed` spares scd and cscd
    middle = found.shape[1] - len(last)
    assert list(found.columns[middle:]) == last
    extra = {name.partition(":")[0] for name in found.columns[len(expected) : middle]}
    assert list(found.columns[: len(expected)]) == expected
    if options.get("full"):
        assert extra - {"sd"} == {"dfbetas"}
    else:
        assert extra == ({"change", "cos", "part"} if options.get("decompose") else set())
    assert found["note"][found.isna().any(axis=1)].ne("").all()
    assert not np.isinf(found.select_dtypes(float)).any(axis=None)
    chances = found.filter(regex="^(p_|prob_)").astype(float)
    assert not ((chances < 0) | (chances > 1)).any(axis=None)
    with strictly():
        assert result.model["kind"].capitalize() in str(result).partition("\n")[0]
        result.write(tmp_path / "out.json")
    assert len(json.loads((tmp_path / "out.json").read_text())["results"]) == len(found)


# A gamma mixed model is slow, and deletes as the other generalized mixed ones do, so it makes each command's last call.
CASES = [
    pytest.param(model, command, options, id=f"{model}-{command} {' '.join(options)}")
    for model in MODELS
    for command, options in (dict(CALLS).items() if model == "gamma mixed" else CALLS)
]


@pytest.mark.parametrize(("model", "command", "options"), CASES)
def test_every_command_on_every_model(model, command, options, tmp_path):
    formula, settings = MODELS[model]
    formula = formula.format("x + z + twice" + ("" if model == "logistic" else " + alone"))
    if is_refused(command, model, options):
        with pytest.raises(CookscaleError, match=REFUSALS):
            run(command, formula, awkward(), **settings, **options)
    else:
        # The closing lines cost more than the table, so in a model that is slow to refit only cscd is asked for them.
        is_slow = command in ("cd", "cscd", "scd") and ("(1|" in formula or "correlation" in settings)
        call = computed if is_slow and (command, options.get("null")) != ("cscd", "analytic") else run
        check(call(command, formula, awkward(), **settings, **options), command, options, tmp_path)


@pytest.mark.parametrize("command", ["cscd", "scd"])
@pytest.mark.parametrize("model", ["linear", "responses", "logistic", "mixed", "cox"])
def test_the_refitting_bootstrap(model, command, tmp_path):
    formula, settings = MODELS[model]
    data = visits(2, subjects=6, times=4, sites=2, missed=0.1)
    check(computed(command, formula.format("x"), data, by="id", exact=True, **DRAWN, **settings), command, {}, tmp_path)


@pytest.mark.parametrize(("command", "options"), [("outliers", {}), ("overturn", {"most": 1})])
@pytest.mark.parametrize("model", ["cox", "common effect", "meta-analysis", "gamma mixed"])
def test_the_searches(model, command, options, tmp_path):
    formula, settings = MODELS[model]
    result = run(command, formula.format("x + z + twice"), awkward(), params="x", **settings, **options)
    assert result.table["note"][result.table.isna().any(axis=1)].ne("").all()
    with strictly():
        assert result.model["kind"].capitalize() in str(result).partition("\n")[0]
        result.write(tmp_path / "out.json")
    assert len(json.loads((tmp_path / "out.json").read_text())["results"]) == len(result.table) > 0


@pytest.mark.parametrize("seed", range(len(MODELS) * 2))
def test_tiny_data_give_a_result_or_a_refusal(seed, tmp_path):
    rng = np.random.default_rng(seed)
    formula, settings = list(MODELS.values())[seed % len(MODELS)]
    data = visits(seed, subjects=4, times=int(rng.integers(1, 4)), sites=int(rng.integers(1, 4)), raters=2, missed=0.2)
    command, options = CALLS[rng.integers(13)]
    try:
        result = run(command, formula.format("x"), data, **settings, **options)
    except CookscaleError as refusal:
        assert str(refusal).endswith((".", "?"))
    else:
        check(result, command, options, tmp_path)
