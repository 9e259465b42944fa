"""What R runs against the likely intent is refused with the right spelling, and there is a way through."""

import pandas as pd
import pytest

from cookscale.errors import DataError, UsageError
from tests.data.reading import said
from tests.formula.building import built


@pytest.mark.parametrize(
    ("formula", "says"),
    [
        ("y ~ x + x^2", "I(x^2)"),
        ("y ~ arm * log(k)**2", "I(log(k)^2)"),
        ("y ~ (x - 1)^2", "I((x - 1)^2)"),
        ("y ~ x*x", "I(x * x)"),
        ("y ~ x + x:x", "I(x * x)"),
        ("y ~ z + 1/x", "I()"),
        ("y ~ x - z", "I(a - b)"),
        ("y ~ x + (x^2|ward)", "I(x^2)"),
        ("y ~ x + x^2 | ward", "I(x^2)"),
        ("y ~ k | x ~ z + z^2", "I(z^2)"),
        ("y ~ x + y", "response"),
        ("y ~ x - offset(z)", "offset(-x)"),
        ("y ~ x + k | smoker + k", "y ~ k | x ~ smoker"),
        ("y ~ x + factor(k) + site | smoker + ward + factor(k) + site", "y ~ factor(k) + site | x ~ smoker + ward"),
        ("y ~ x * k | smoker + k + smoker:k", "y ~ k | x + x:k ~ smoker + smoker:k"),
        ("y ~ x + k * site | smoker + k + site + k:site", "y ~ k + site + k:site | x ~ smoker"),
    ],
)
def test_slips_in_the_terms(design, formula, says):
    with pytest.raises(UsageError, match="--accept formula") as refusal:
        design(formula)
    assert says in str(refusal.value)
    assert len(design(formula, accept=["formula"]).rows) == 60


@pytest.mark.parametrize(
    "formula",
    ["y ~ x * site | site + ward", "y ~ x + x:k | k + ward", "y ~ (x + z)^2 | ward", "y ~ x * arm - x:arm - 1"],
)
def test_what_only_looks_like_a_slip(design, messages, formula):
    assert len(design(formula).rows) == 60 and not messages.warnings


@pytest.mark.parametrize(
    ("formula", "subset", "column", "says"),
    [
        ("y ~ x", "arm != 'drug'", "arm", "Did you mean 'Drug'?"),
        ("y ~ x", "k > 1 & !(arm == 'plcebo')", "arm", "placebo"),
        ("y ~ x", "ward %in% c('a', 'B')", "ward", "Did you mean 'b'?"),
        ("y ~ x", "arm %in% c('Drug', 'plcebo')", "arm", "placebo"),
        ("y ~ x", "!startsWith(arm, 'dr')", "arm", "'Drug' differs only in case"),
        ("y ~ x", "!grepl('drug', arm)", "arm", "'Drug' differs only in case"),
        ("y ~ x", "grade != 'NA'", "grade", "is.na()"),
        ("y ~ ifelse(site == 'North', x, 0)", None, "site", "Did you mean 'north'?"),
        ("y ~ factor(arm, levels = c('control', 'drug', 'placebo'))", None, "arm", "Did you mean 'Drug'?"),
        ("y ~ as.numeric(arm)", None, "arm", "alphabetical"),
        ("y ~ rank(gap)", None, "gap", "na.last"),
        ("y ~ paste(grade)", None, "grade", "text NA"),
    ],
)
def test_slips_in_the_values(design, formula, subset, column, says):
    with pytest.raises(DataError, match=f"--accept {column}") as refusal:
        design(formula, subset=subset)
    assert says in str(refusal.value)
    assert len(design(formula, subset=subset, accept=[column]).rows)


def test_a_subset_that_leaves_out_nothing_says_so(design, messages):
    design("y ~ x", subset="k != 99")
    assert messages.notices == ["--subset leaves out no rows."]


def test_a_control_may_be_repeated_as_an_instrument(design):
    assert design("y ~ k | x ~ z + k").instruments.names == ("z",)
    with pytest.raises(UsageError, match="Every instrument is also a control"):
        design("y ~ k | x ~ k")


def follow_up(tmp_path, name, labels):
    """One row has the lower code, and three have the higher."""
    low, high = sorted(labels)
    frame = pd.DataFrame({"t": [1.0, 2, 3, 4], "x": [0.0, 1, 1, 0], name: [high, low, high, high]})
    if not all(labels.values()):
        return frame
    frame.to_stata(path := tmp_path / "follow-up.dta", write_index=False, value_labels={name: labels})
    return path


PLAIN = {0: "", 1: ""}


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        *((name, PLAIN) for name in ("CNSR", "censored", "os_cens", "isCensored", "PFSCNSR", "alive")),
        ("st", {1: "Dead", 2: "Alive"}),
        ("st", {0: "Event", 1: "Censored"}),
        ("st", {0: "Relapse", 1: "No relapse"}),
        ("st", {0: "Died", 1: "Discharged"}),
        ("st", {1: "Tot", 2: "Entlassen"}),
        ("died", {1: "Yes", 2: "No"}),
        ("censored", {0: "No", 1: "Yes"}),
    ],
)
def test_a_status_in_doubt_is_refused_with_both_spellings(tmp_path, name, labels):
    source, (low, high) = follow_up(tmp_path, name, labels), sorted(labels)
    for status in (name, f"as.numeric({name})") if labels is PLAIN else (name,):
        with pytest.raises(DataError, match=f"== {low}.* 1 event; .*== {high}.* 3 events"):
            built(source, f"Surv(t, {status}) ~ x")
    design, messages = built(source, f"Surv(t, {name} == {low}) ~ x")
    assert design.survival.event.tolist() == [False, True, False, False]
    assert said(messages.notices, f"The event is {name} == {low}, in 1 of 4 rows.")


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        *((name, PLAIN) for name in ("status", "uncensored", "not_censored", "census", "licensed")),
        ("status", {1: "", 2: ""}),
        ("st", {0: "Alive", 1: "Dead"}),
        ("censor", {0: "Censored", 1: "Death"}),
        ("st", {0: "No event", 1: "Event"}),
        ("st", {1: "Alive", 2: "Dead"}),
        ("died", {1: "No", 2: "Yes"}),
    ],
)
def test_a_plain_status_runs_and_its_event_is_named(tmp_path, name, labels):
    design, messages = built(follow_up(tmp_path, name, labels), f"Surv(t, {name}) ~ x")
    assert design.survival.event.tolist() == [True, False, True, True]
    assert said(messages.notices, f"The event is {name} == {max(labels)}", labels[max(labels)], "3 of 4 rows")
