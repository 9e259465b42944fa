"""Models that the data cannot support are refused with the reason."""

import pytest

from cookscale import DataError, FitError
from tests.support.running import run
from tests.support.samples import visits

DATA = visits().assign(row=lambda d: d.index, one="k", twin=lambda d: d["id"], half=lambda d: d["t"] // 2)
BINOMIAL = {"family": "binomial"}


@pytest.mark.parametrize(
    ("formula", "options", "reason"),
    [
        ("y ~ x + (1|one)", {}, "one level"),
        ("y ~ x + (1|row)", {}, "one row"),
        ("event ~ x + (1|row)", BINOMIAL, "one row"),
        ("y ~ x + site + (1|site)", {}, r"identify \(1\|site\)"),
        ("count ~ x + site + (1|site)", {"family": "poisson"}, r"identify \(1\|site\)"),
        ("y ~ x + site + (1|site) + (1|id) + (1|twin)", {}, "identify"),
        ("y ~ x + (t|id)", {"subset": "t < 2"}, "identify"),
        ("y ~ x + (factor(t)|id)", {}, "identify"),
        ("y ~ x + (t + I(2 * t)|id)", {}, "repeats"),
        ("y ~ x + (1|id)", {"correlation": "cs(1|id)"}, "identify"),
        ("y ~ x + (1|id)", {"correlation": "un(t|id)"}, "identify"),
        ("y ~ x", {"correlation": "cs(1)"}, "identify"),
        ("I(x > 0) ~ x + z", BINOMIAL, "separated: x"),
        ("I(x > 0) ~ x + (1|id)", BINOMIAL, "separated"),
        ("I(event * (arm == 'a')) ~ x + arm", BINOMIAL, "separated: armb"),
        ("I(event * (arm == 'a')) ~ x + arm", BINOMIAL | {"link": "cauchit"}, "separated: armb"),
        ("I(count * (arm == 'a')) ~ x + arm", {"family": "poisson"}, "separated: armb"),
        ("I(count * (arm == 'a')) ~ x + arm", {"family": "negative-binomial"}, "separated: armb"),
        ("I(0 * event) ~ x", BINOMIAL, "same in every row"),
        ("cbind(y, y2, y + y2) ~ x", {}, "depend on one another"),
    ],
)
def test_no_estimate(formula, options, reason):
    with pytest.raises(FitError, match=reason):
        run("fit", formula, DATA, **options)


@pytest.mark.parametrize(
    ("formula", "options", "reason"),
    [
        ("y ~ x + z", {"subset": "row < 3"}, "too few rows"),
        ("arm ~ x", {}, "--family binomial"),
        ("site ~ x", BINOMIAL, "two values"),
        ("count ~ x", BINOMIAL, "0 or 1"),
        ("cbind(hits, -misses) ~ x", BINOMIAL, "negative"),
        ("y ~ x", {"family": "poisson"}, "counts"),
        ("count ~ x", {"family": "gamma"}, "above zero"),
        ("y ~ x", {"weights": "x"}, "negative"),
        ("y ~ x", {"correlation": "ar1(time|id)"}, "car1"),
        ("y ~ x", {"correlation": "ar1(half|id)"}, "distinct"),
        ("y ~ x", {"correlation": "cs(1|row)"}, "two rows"),
        ("y ~ x", {"variance": "power(t)"}, "t is 0"),
        ("y ~ x", {"variance": "ident(one)"}, "levels"),
    ],
)
def test_unsuitable_data(formula, options, reason):
    with pytest.raises(DataError, match=reason):
        run("fit", formula, DATA, **options)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("count ~ x + (1|row)", {"family": "poisson"}),
        ("cbind(hits, misses) ~ x + (1|row)", BINOMIAL),
        ("y ~ x + (0 + z|row)", {}),
    ],
)
def test_an_effect_for_each_row_where_it_is_identified(formula, options):
    assert run("fit", formula, DATA, **options).model["converged"]
