"""Every command on every kind of model: the documented columns with a note for each empty value, or a named refusal.

A new model is a line of MODELS, a new option is an entry of OPTIONS, and a pair that cannot work is a line of REFUSALS.
Each model meets each command and each option, and each option meets every other, but not in all combinations.
Tests and quantities are lines of TESTS and QUANTITIES. They meet one another, and each model meets some of both.
"""

import json
import re
from functools import cache
from itertools import cycle, product

import numpy as np
import pandas as pd
import pytest

from cookscale import CookscaleError, DataError, FitError, UsageError
from tests.support.pairwise import covering
from tests.support.running import computed, run, strictly, table
from tests.support.samples import visits

pytestmark = pytest.mark.usefixtures("few_draws")


class Model:
    def __init__(self, formula, beyond, **settings):
        """`beyond` is what the commands for one model, logistic-cutoff and elliptical-test, name in refusing it."""
        self.formula, self.beyond, self.settings = formula, beyond, settings
        self.is_slow = "(1|" in formula or "correlation" in settings


MODELS = {
    "linear": Model("y ~ {}", None, weights="w"),
    "responses": Model("cbind(y, y2) ~ {}", None),
    "logistic": Model("event ~ {}", "family", family="binomial"),
    "quasibinomial": Model("cbind(hits, misses) ~ {}", "family", family="quasibinomial", link="probit"),
    "negative binomial": Model("count ~ {}", "family", family="negative-binomial"),
    "gamma": Model("amount ~ {}", "family", family="gamma"),
    "mixed": Model("y ~ {} + (1|id)", "--ml", ml=True),
    "crossed": Model("y ~ {} + (1|id) + (1|rater)", "random effects"),
    "correlated": Model("y ~ {}", "--correlation", correlation="ar1(t|id)", variance="power(z)"),
    "absorbed": Model("y ~ {} | id + t", "absorbed effects", weights="w"),
    "absorbed counts": Model("count ~ {} | id", "--cluster", family="poisson", cluster="id"),
    "instruments": Model("y ~ {} | site | y2 ~ y3 + w", "instruments"),
    "generalized mixed": Model("cbind(hits, misses) ~ {} + (1|id)", "--quadrature", family="binomial", quadrature=3),
    "generalized crossed": Model("count ~ {} + (1|id) + (1|rater)", "random effects", family="poisson"),
    "cox": Model("Surv(t, ceiling(2 * amount) + t, event) ~ {} + strata(arm)", "a Surv() response", weights="w"),
    "common effect": Model("y ~ {}", "--known-variance", known_variance="w"),
    "meta-analysis": Model("y ~ {} + (1|id)", "--known-variance", known_variance="w"),
    "gamma mixed": Model("amount ~ {} + (1|id)", "random effects", family="gamma", link="log"),
}

# A call takes one choice from each of its command's lists. Both "" and "default" give no option, but every model
# must meet "default".
TWO_SETS = "by=id set=s0 set=s2,s3"
SETS = ["default", "rows", "by=site", TWO_SETS, "by=site combinations=2"]
MEASURED = ["", "params=x", "contrast=x"]
NULLS = ["null=analytic", "null=bootstrap draws=19"]
OPTIONS = {
    "fit": [["default", "by=site", "by=id drop=s0,s1"], MEASURED],
    "cd": [SETS, MEASURED, ["", "full"], ["", "exact"]],
    "cscd": [SETS, MEASURED, NULLS, ["", "adjust=fdr"]],
    "scd": [SETS, MEASURED, NULLS, ["", "adjust=fdr"]],
    "mr": [SETS, ["", "decompose"], ["", "exact"]],
    "logistic-cutoff": [["", "collapse"]],
    "elliptical-test": [["", TWO_SETS]],
}
ONLY_FOR = {"logistic-cutoff": ["logistic"], "elliptical-test": ["linear", "responses"]}

# By model, command and choice; "" is any choice.
REFUSALS = {
    ("linear", "logistic-cutoff", ""): (DataError, "A binomial response is 0 or 1"),
    ("responses", "logistic-cutoff", ""): (DataError, "Successes and failures cannot be negative"),
    ("responses", "mr", ""): (UsageError, "it takes one response at a time"),
    ("responses", "cscd", "null=analytic"): (UsageError, "for several responses. Use --null bootstrap"),
    ("responses", "scd", "null=analytic"): (UsageError, "for several responses. Use --null bootstrap"),
    ("instruments", "cscd", ""): (UsageError, "with instrumental variables there is none"),
    ("instruments", "scd", ""): (UsageError, "with instrumental variables there is none"),
}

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


def keywords(choices):
    """As Python takes them: a bare word is a switch, and a word that comes twice makes a list."""
    given = {}
    for name, _, value in (word.partition("=") for word in " ".join(choices).split()):
        given.setdefault(name, []).append(int(value) if value.isdigit() else value or True)
    return {name: values if len(values) > 1 else values[0] for name, values in given.items() if name != "default"}


def refusal_of(model, command, *choices):
    """The class of the error and some of its words, or None if the call must succeed."""
    for choice in ("", *choices):
        if (model, command, choice) in REFUSALS:
            return REFUSALS[model, command, choice]
    if model in ONLY_FOR.get(command, MODELS):
        return None
    beyond = MODELS[model].beyond
    if beyond.startswith("--"):
        return UsageError, f"{beyond} does not apply to {command}."
    return UsageError, f"{command} is for the " if beyond == "family" else f"{command} cannot take {beyond}."


CALLS = [
    (model, command, *filter(None, choices))
    for model in MODELS
    for command, lists in OPTIONS.items()
    for choices in product(*lists)
    if not (MODELS[model].is_slow and "exact" in choices and TWO_SETS not in choices)  # minutes of refits in all
]
ANSWERED = covering(call for call in CALLS if not refusal_of(*call))
REFUSED = covering(call for call in CALLS if refusal_of(*call))


@cache
def awkward():
    """With a missing value, a row of leverage 1, and a column that repeats another."""
    data = visits(2, subjects=10, times=4, sites=4, raters=4)
    data.loc[1, ["event", "hits", "misses", "count"]] = [1, 3, 3, 4]
    return data.assign(x=data["x"].mask(data.index == 9), alone=data.index == 1, twice=2 * data["z"])


def result_of(call, terms, data):
    name, command, *choices = call
    model = MODELS[name]
    # The closing lines cost more than the table, and these commands share theirs with cscd.
    analyse = computed if model.is_slow and command in ("cd", "scd") else run
    return analyse(command, model.formula.format(terms), data, **model.settings, **keywords(choices))


def on_awkward_data(call):
    return result_of(call, "x + z + twice" + ("" if call[0] == "logistic" else " + alone"), awkward())


def check_columns(found, command, options):
    expected = COLUMNS[command].split()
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
        assert extra - {"first_stage_f_without"} == ({"change", "cos", "part"} if options.get("decompose") else set())
    assert not np.isinf(found.select_dtypes(float)).any(axis=None)


def check_output(result, tmp_path):
    found = result.table
    assert found["note"][found.isna().any(axis=1)].ne("").all()
    chances = found.filter(regex="^(p_|prob_)").astype(float)
    assert not ((chances < 0) | (chances > 1)).any(axis=None)
    with strictly():
        assert result.model["kind"].capitalize() in str(result).partition("\n")[0]
        result.write(tmp_path / "out.json")
    assert len(json.loads((tmp_path / "out.json").read_text())["results"]) == len(found) > 0


def check(result, call, tmp_path):
    check_columns(result.table, call[1], keywords(call[2:]))
    check_output(result, tmp_path)


@pytest.mark.parametrize("call", ANSWERED, ids=" ".join)
def test_every_command_on_every_model(call, tmp_path):
    check(on_awkward_data(call), call, tmp_path)


@pytest.mark.parametrize("call", REFUSED, ids=" ".join)
def test_what_cannot_work_is_refused_for_its_own_reason(call):
    error, words = refusal_of(*call)
    with pytest.raises(error, match=re.escape(words)):
        on_awkward_data(call)


@pytest.mark.parametrize("command", ["cscd", "scd"])
@pytest.mark.parametrize("name", ["linear", "responses", "logistic", "mixed", "cox"])
def test_the_refitting_bootstrap(name, command, tmp_path):
    model, data = MODELS[name], visits(2, subjects=6, times=4, sites=2, missed=0.1)
    options = {"by": "id", "exact": True, "null": "bootstrap", "draws": 19}
    check(computed(command, model.formula.format("x"), data, **options, **model.settings), (name, command), tmp_path)


@pytest.mark.parametrize("search", [("outliers",), ("overturn", "most=1")], ids=" ".join)
@pytest.mark.parametrize("name", ["cox", "common effect", "meta-analysis", "gamma mixed"])
def test_the_searches(name, search, tmp_path):
    check_output(result_of((name, *search, "params=x"), "x + z + twice", awkward()), tmp_path)


FAMILIES = {
    "ordinal": Model("grade ~ {}", "family", family="ordinal"),
    "multinomial": Model("grade ~ {}", "family", family="multinomial"),
    "zero-inflated": Model("I(count * event) ~ {}", "family", family="poisson", zero="~ 1"),
    "hurdle": Model("I(count * event) ~ {}", "family", family="poisson", hurdle="~ 1"),
    "beta": Model("I(amount / 10) ~ {}", "family", family="beta"),
    "weibull": Model("Surv(amount, event) ~ {}", "family", family="weibull"),
    "conditional": Model("event ~ {} + strata(site)", "family", family="binomial"),
}
REPORTED = FAMILIES | {
    "linear": Model("y ~ {}", None),
    "logistic": MODELS["logistic"],
    "mixed": Model("y ~ {} + (1|id)", "random effects"),
    "absorbed": Model("y ~ {} | site", "absorbed effects"),
    "cox": Model("Surv(ceiling(amount), event) ~ {}", "a Surv() response"),
    "meta-analysis": Model("y ~ {} + (1|time)", "--known-variance", known_variance="w"),
}
# The options, and the models that meet them.
TESTS = {
    "lr": ("test=lr", ["logistic", "ordinal", "zero-inflated", "conditional"]),
    "kenward-roger": ("test=kenward-roger", ["mixed"]),
    "knapp-hartung": ("test=knapp-hartung tau=dl", ["meta-analysis"]),
    "cr2": ("cluster=id vcov=cr2", ["linear", "logistic"]),
    "few clusters": ("cluster=site", ["absorbed", "linear"]),
    "survey": ("sampling_weights=z strata=arm cluster=id", ["logistic", "hurdle", "multinomial", "weibull"]),
    "imputation": ("imputation=copy", ["linear", "beta"]),
    "breslow": ("ties=breslow", ["cox"]),
}
QUANTITIES = {
    "type I": ("g * x", "joint type=1"),
    "type III": ("g * x + factor(home)", "joint type=3"),
    "against": ("g * x", "compare=g against=B at=x=0,1"),
    "pairs": ("g + x", "compare=g pairs"),
    "marginal": ("g + x", "marginal=x,g"),
    "margin": ("i(g, x)", "contrast=`g::B:x`=0.3"),
}
UNREPORTABLE = {
    "pairs": ["lr"],
    "marginal": ["lr", "cox", "weibull", "ordinal", "multinomial", "conditional"],
}


def reported_calls():
    """Each test with each quantity, in its models by turns."""
    for test, (_, models) in TESTS.items():
        for turn, quantity in enumerate(QUANTITIES):
            yield models[turn % len(models)], test, quantity


@cache
def trial(imputed):
    data = visits(5, subjects=18, times=4, sites=4, spread=0.5)
    data = data.assign(g=np.array(list("ABC"))[data.index % 3], grade=pd.qcut(data["y"], 3, labels=False))
    data = data.assign(home=data["site"].isin(["c0", "c1"]))  # which the sites' effects absorb
    copies = [data.assign(copy=k, x=data["x"] + (data.index % 5 == 0) * k / 3) for k in (1, 2, 3)]
    return pd.concat(copies, ignore_index=True) if imputed else data


@pytest.mark.parametrize("call", list(reported_calls()), ids=" ".join)
def test_each_test_of_each_quantity_without_a_set_is_that_of_the_other_rows(call, tmp_path):
    name, test, quantity = call
    model, (terms, asked), data = REPORTED[name], QUANTITIES[quantity], trial(test == "imputation")
    formula, options = model.formula.format(terms), model.settings | keywords([TESTS[test][0], asked])
    if {name, test} & set(UNREPORTABLE.get(quantity, ())):
        with pytest.raises(UsageError, match=f"--{quantity}"):
            table("fit", formula, data, **options)
        return
    result = run("fit", formula, data, **options, by="site", drop="c3")
    check_output(result, tmp_path)
    fresh = table("fit", formula, data[data["site"] != "c3"], **options)
    assert fresh["p_value"].notna().any()
    np.testing.assert_allclose(result.table["p_value_without"], fresh["p_value"], rtol=1e-4)


@pytest.mark.parametrize(("name", "command"), list(zip(FAMILIES, cycle(["cd", "cscd", "mr", "scd"]), strict=False)))
def test_the_distances_in_further_families(name, command, tmp_path):
    model = FAMILIES[name]
    result = computed(command, model.formula.format("x + z"), trial(False), **model.settings, by="site")
    check(result, (name, command), tmp_path)


TOO_LITTLE = "would leave nothing|too few|no events|No rows are left|is not in the fit|has one row"


@pytest.mark.parametrize("seed", range(len(MODELS) * 2))
def test_tiny_data_give_a_result_or_say_what_they_lack(seed, tmp_path):
    rng, name = np.random.default_rng(seed), list(MODELS)[seed % len(MODELS)]
    data = visits(seed, subjects=4, times=int(rng.integers(1, 4)), sites=int(rng.integers(1, 4)), raters=2, missed=0.2)
    calls = [call for call in ANSWERED if call[0] == name]
    call = calls[rng.integers(len(calls))]
    try:
        result = result_of(call, "x", data)
    except CookscaleError as refusal:
        assert isinstance(refusal, DataError | FitError) and re.search(TOO_LITTLE, str(refusal))
    else:
        check(result, call, tmp_path)
