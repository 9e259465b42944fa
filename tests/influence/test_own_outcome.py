"""The law of a single count's distance, against a sum over its outcomes and against the bootstrap."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cookscale import CookscaleError
from cookscale.influence.null.counts.row_laws import RowLaws
from cookscale.influence.null.mixing import tail_sample
from cookscale.models.families import family_named
from cookscale.models.families.count_laws import count_laws
from tests.support.running import findings, table
from tests.support.samples import visits

DATA = visits(subjects=100, missed=0, spread=0)
DATA.loc[0, ["x", "event", "hits", "count"]] = [-6, 1, 6, 3]  # unlikely, but not beyond the bootstrap's reach


@pytest.mark.parametrize("leverage", [1e-5, 0.01, 0.3, 0.99])
@pytest.mark.parametrize(("trials", "mu"), [(1, 0.02), (1, 0.6), (40, 0.9), (None, 0.05), (None, 7), (None, 3000)])
def test_tails_and_medians_are_those_of_a_sum_over_all_outcomes(trials, mu, leverage):
    law = stats.binom(trials, mu) if trials else stats.poisson(mu)
    outcomes = np.arange(law.mean() + 15 * law.std() + 50)
    own, blur = (1 - leverage) * (outcomes - law.mean()) / law.std(), np.sqrt(leverage * (1 - leverage))

    def tail(cd):
        root = np.sqrt(cd * (1 - leverage) / 0.1)[:, None]
        return (stats.norm.sf((root - own) / blur) + stats.norm.cdf((-root - own) / blur)) @ law.pmf(outcomes)

    cd, ones = 0.1 * np.array([0, 0.01, 0.7, 1.5, 4, 12, 30]), np.ones(7)
    counts = count_laws(family_named("binomial" if trials else "poisson", None), mu * ones, (trials or 1) * ones)
    laws = RowLaws.of(counts, 0.1 * ones, leverage * ones)
    assert_allclose(laws.tail(cd), tail(cd), rtol=5e-3, atol=1e-14)
    assert tail(laws.sorted_points(64)[0, 31:33]).mean() == pytest.approx(0.5, abs=0.035)


@pytest.mark.parametrize(
    ("command", "response", "options"),
    [
        ("cscd", "event", {"family": "binomial"}),
        ("cscd", "cbind(hits, misses)", {"family": "binomial", "link": "probit", "params": "x"}),
        ("scd", "count", {"family": "poisson"}),
    ],
)
def test_it_is_the_law_of_the_bootstrap(command, response, options):
    drawn = table(command, f"{response} ~ x + t", DATA, draws=3_000, **options)
    found = table(command, f"{response} ~ x + t", DATA, null="outcomes", **options)
    assert_allclose(found[["null_mean", "null_sd"]], drawn[["null_mean", "null_sd"]], rtol=1e-6)
    assert_allclose(found["p_value"], drawn["p_value"], atol=0.045)
    # Rows with like covariates are blurred alike, so taking them as independent can only raise the adjusted p-value.
    assert (found["p_adjusted"] > drawn["p_adjusted"] - 0.03).all()
    assert found["p_adjusted"].min() == pytest.approx(drawn["p_adjusted"].min(), abs=0.045)
    assert_allclose(found["prob_b"], drawn["prob_b"], atol=0.01)
    for column in ("null_median", "null_mad"):
        assert np.median(found[column] / drawn[column]) == pytest.approx(1, abs=0.04)


def test_a_sample_of_laws_keeps_the_mean_tail():
    mu = np.random.default_rng(0).beta(2, 5, 100_000)
    picks, mass = tail_sample(-mu, 3_000)
    for cut in (0.001, 0.005, 0.05, 0.5):
        assert (mu * (mu < cut))[picks] @ mass == pytest.approx((mu * (mu < cut)).mean(), rel=0.015)


def test_large_data_need_no_draws_unless_few_rows_bear_on_an_estimate():
    data = visits(subjects=400, missed=0, spread=0).assign(rare=lambda d: d.index.isin([1, 2, 3]))
    data.loc[[1, 2, 3], "count"] = [0, 1, 0]
    assert findings("cscd", "count ~ x", data, family="poisson").method["null_law"] == "outcomes"
    assert findings("cscd", "count ~ x", data, family="poisson", draws=19).method["null_law"] == "bootstrap"
    with pytest.raises(CookscaleError, match="many rows bear on each estimate"):
        table("cscd", "count ~ x + rare", data, family="poisson", null="outcomes")
