"""What `--vcov` and `--cluster` do to the commands, and what is refused or warned of."""

import json
import re

import numpy as np
import pytest

from cookscale import DataError, FitError, UsageError
from cookscale.cli import run
from tests.support.running import findings, studied, table
from tests.support.samples import STORED, load

DATA = load("visits")


@pytest.mark.parametrize(
    ("formula", "options", "error", "says"),
    [
        ("y ~ x", {"vcov": "cr1"}, UsageError, "needs --cluster"),
        ("y ~ x", {"vcov": "hc1", "cluster": "id"}, UsageError, "takes no clusters"),
        ("y ~ x", {"cluster": "id,t,site"}, UsageError, "or two, not 3"),
        ("y ~ x", {"cluster": "~id + t"}, UsageError, "Write --cluster id,t"),
        ("y ~ x", {"cluster": "arm", "subset": "arm == 'a'"}, DataError, "one level only"),
        ("y ~ x + (1|site)", {"cluster": "id"}, DataError, "id splits rows"),
        ("y ~ x + (1|id)", {"vcov": "hc1"}, UsageError, "Use --cluster"),
        ("y ~ x", {"correlation": "ar1(1)", "cluster": "id"}, DataError, "classical errors only"),
        ("y ~ z | x ~ y2", {"vcov": "hc2"}, UsageError, "leverage"),
        (
            "event ~ I(event == 1 & id != 's0')",
            {"family": "poisson", "cluster": "id", "vcov": "cr3"},
            FitError,
            "none for id s0",
        ),
    ],
)
def test_refusals(formula, options, error, says):
    with pytest.raises(error, match=says):
        table("fit", formula, DATA, **options)


@pytest.mark.parametrize(
    ("formula", "options", "says"),
    [
        ("y ~ x + arm", {"cluster": "id"}, None),
        ("y ~ x + arm", {"vcov": "hc1"}, None),
        ("y ~ x", {"cluster": "site", "vcov": "cr3"}, None),
        ("y ~ x + id", {"cluster": "id", "params": "x"}, None),
        ("y ~ x", {"cluster": "site"}, None),
        ("y ~ x", {"cluster": "site", "vcov": "cr1"}, "only 6 clusters.*cr2 is safer"),
        ("y ~ x + id", {"cluster": "id"}, "needs one particular level of id"),
        ("y ~ x + I(id == 's3' & t > 1) | id + t", {"cluster": "id"}, "level(s)? of id"),
        ("y ~ x + I(id %in% c('s3', 's4'))", {"cluster": "id", "vcov": "cr1"}, "Very few levels of id"),
        ("y ~ id", {"cluster": "id"}, "no cr1 standard error"),
        ("y ~ x + factor(t)", {"cluster": "id,t", "vcov": "cr1"}, "negative eigenvalues"),
    ],
)
def test_warnings(formula, options, says):
    warnings = " ".join(findings("fit", formula, DATA, **options).warnings)
    assert re.search(says, warnings) if says else not warnings


def test_a_sandwich_that_vanishes_gives_no_test():
    found = table("fit", "y ~ id", DATA, cluster="id")
    assert found[["std_error", "p_value"]].isna().all(axis=None) and found["note"].str.contains("zero").all()


def test_one_cluster_left_gives_an_estimate_without_an_error():
    found = table("fit", "y ~ x", DATA, cluster="arm", by="arm")
    assert found["estimate_without"].notna().all() and found["std_error_without"].isna().all()
    assert found["note"].str.contains("too little is left").all()


def test_a_row_without_a_cluster_is_left_out():
    gaps = DATA.assign(site=DATA["site"].mask(DATA["t"] == 1))
    found, expected = (table("fit", "y ~ x", data, cluster="site") for data in (gaps, gaps.dropna()))
    np.testing.assert_allclose(found[["estimate", "std_error"]], expected[["estimate", "std_error"]])


@pytest.mark.parametrize("errors", [{"vcov": "hc3"}, {"cluster": "id"}], ids=str)
def test_a_frequency_is_so_many_rows(errors):
    counted = DATA.assign(copies=1 + DATA["t"] % 3)
    found = table("fit", "y ~ x", counted, frequency="copies", drop="3", rows=True, **errors)
    repeated = counted.loc[counted.index.repeat(counted["copies"])].reset_index()
    expected = table("fit", "y ~ x", repeated.drop(index=repeated.index[repeated["index"] == 3][0]), **errors)
    np.testing.assert_allclose(found["std_error_without"], expected["std_error"])


def test_each_response_has_the_errors_that_it_has_alone():
    together = table("fit", "cbind(y, y2) ~ x", DATA, cluster="id,t")["std_error"]
    alone = [table("fit", f"{name} ~ x", DATA, cluster="id,t")["std_error"] for name in ("y", "y2")]
    np.testing.assert_allclose(together, np.concatenate(alone))


def test_dfbetas_are_in_the_errors_without_the_set():
    measures = table("cd", "y ~ x", DATA, cluster="id", full=True)
    refits = table("fit", "y ~ x", DATA, cluster="id", by="id", params="x")
    expected = (refits["estimate"] - refits["estimate_without"]) / refits["std_error_without"]
    np.testing.assert_allclose(measures["dfbetas:x"], expected)


def test_the_clusters_are_the_default_sets_after_a_random_factor():
    assert studied("cd", "y ~ x", DATA, cluster="site,t").selection.unit == "site"
    assert studied("cd", "y ~ x + (1|id)", DATA, cluster="site").selection.unit == "id"


def test_reports_and_json_name_the_errors(capsys):
    arguments = ["fit", "y ~ x", str(STORED / "visits.csv"), "--cluster", "id"]
    assert run(arguments) == 0 and "cr1, clustered by id (24 clusters)" in capsys.readouterr().out
    assert run([*arguments, "--format", "json"]) == 0
    model = json.loads(capsys.readouterr().out)["model"]
    assert (model["vcov"], model["clusters"]) == ("cr1", [{"name": "id", "levels": 24}])


@pytest.mark.parametrize(("formula", "has_hc3"), [("y", True), ("Surv(amount, event)", False)])
def test_only_errors_that_the_model_allows_are_advised(formula, has_hc3):
    rare = DATA.assign(rare=DATA.index.isin(np.flatnonzero(DATA["event"])[:3]))
    warnings = " ".join(findings("fit", f"{formula} ~ x + rare", rare, vcov="hc0").warnings)
    assert "Very few rows" in warnings and ("hc3 is safer" in warnings) == has_hc3
