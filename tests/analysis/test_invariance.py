"""Results do not depend on the order of the rows, or on the units or origin of a column."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.running import table
from tests.support.samples import visits

DATA = visits(1)
CASES = {
    "linear": ("cscd", "y ~ x + z", {"weights": "w"}),
    "responses": ("elliptical-test", "cbind(y, y2) ~ x + z", {"by": "id"}),
    "classical": ("cd", "y ~ x + z", {"full": True, "params": "x"}),
    "slope": ("cscd", "y ~ x + z + (x|id)", {"weights": "w"}),
    "exact": ("cd", "y ~ x + z + (z|id)", {"exact": True}),
    "crossed": ("cscd", "y ~ x + z + (1|site/id) + (1|rater)", {"by": "rater"}),
    "car1": ("cscd", "y ~ x + z", {"correlation": "car1(time|id)", "variance": "exp(z)"}),
    "un": ("cd", "y ~ x + z", {"correlation": "un(t|id)", "variance": "ident(t)"}),
    "spatial": ("cd", "y ~ x + z + (1|site)", {"correlation": "spatial(time + east|id)"}),
    "gamma": ("cd", "amount ~ x + z", {"family": "gamma", "exact": True}),
    "inverse gaussian": ("cd", "amount ~ x + z", {"family": "inverse-gaussian", "exact": True}),
    "gaussian log": ("cd", "amount ~ x + z", {"link": "log", "exact": True}),
    "logistic": ("logistic-cutoff", "event ~ x + z", {}),
    "generalized mixed": ("cd", "count ~ x + z + (x|id)", {"family": "poisson"}),
}
CHANGES = {
    "order": lambda d: d.sample(frac=1, random_state=0),
    "large": lambda d: d.assign(**{c: d[c] * 1e9 for c in ("x", "y", "time", "east", "amount")}, w=d["w"] * 1e-6),
    "small": lambda d: d.assign(**{c: d[c] * 1e-9 for c in ("z", "y", "time", "east", "amount")}, w=d["w"] * 1e6),
    "origin": lambda d: d.assign(z=d["z"] * 1e4 + 1.7e9, y=d["y"] + 1e7, time=d["time"] + 2e3, east=d["east"] + 2e3),
}


@pytest.mark.parametrize("case", CASES)
def test_nothing_changes(case):
    command, formula, options = CASES[case]
    plain = table(command, formula, DATA, **options).set_index("set").select_dtypes(float)
    for name, change in CHANGES.items():
        found = table(command, formula, change(DATA), **options).set_index("set").loc[plain.index, plain.columns]
        assert_allclose(found, plain, rtol=1e-3, atol=1e-5, err_msg=name)


def test_whole_weights_give_the_estimates_of_repeated_rows():
    data = DATA.assign(w=DATA["t"] + 1)
    repeated = data.loc[data.index.repeat(data["w"])].reset_index(drop=True)
    for formula in ("count ~ x", "count ~ x + (1|id)"):
        weighted = table("cd", formula, data, family="poisson", by="id", weights="w")
        assert_allclose(weighted["cd"], table("cd", formula, repeated, family="poisson", by="id")["cd"], rtol=1e-4)


def test_a_binomial_response_in_any_spelling():
    data = DATA.assign(trials=DATA["hits"] + DATA["misses"])
    counts = table("cscd", "cbind(hits, misses) ~ x", data, family="binomial", draws=99)
    shares = table("cscd", "hits / trials ~ x", data, family="binomial", draws=99, weights="trials")
    assert_allclose(shares.select_dtypes(float), counts.select_dtypes(float))
    words = data.assign(event=np.where(data["event"], "yes", "no"))
    assert table("fit", "event ~ x", words, family="binomial").equals(
        table("fit", "event ~ x", data, family="binomial")
    )


def test_an_offset_is_taken_from_the_response():
    offset = table("cd", "y ~ x + offset(z) + (1|id)", DATA, exact=True)
    assert_allclose(offset["cd"], table("cd", "I(y - z) ~ x + (1|id)", DATA, exact=True)["cd"], rtol=1e-6)
