"""A Cox model's null law follows subjects, however their follow-up is cut into rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale.arrays import take_rows
from cookscale.models.cox.risk_sets import SurvivalTimes
from cookscale.models.cox.subjects import subjects_of
from cookscale.numerics.segments import Sets
from tests.support.running import fitted, table

FORMULA = "Surv(start, stop, status) ~ x + z"


def patients(seed, count=40):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=count), rng.integers(2, size=count)
    waiting, censoring = rng.exponential(5 * np.exp(-x / 2)), rng.uniform(2, 15, count)
    columns = {"id": np.arange(count), "site": np.arange(count) * 2 // 5, "x": x, "z": z, "start": 0.0}
    return pd.DataFrame(columns | {"stop": np.minimum(waiting, censoring), "status": waiting <= censoring})


def recurring(seed, count=40):
    rng, data = np.random.default_rng(seed), patients(seed, count)
    rows = data.loc[data.index.repeat(1 + rng.poisson(2 * np.exp(data["x"] / 2)))]
    rows["status"] = rows.duplicated("id", keep="last")
    rows["stop"] = np.where(rows["status"], rng.uniform(0, 10, len(rows)), 10)
    rows = rows.sort_values(["id", "stop"], ignore_index=True)
    return rows.assign(start=rows.groupby("id")["stop"].shift(fill_value=0))


def cut(data, times):
    for time in times:
        spans = (data["start"] < time) & (time < data["stop"])
        before = data[spans].assign(stop=time, status=False)
        data = pd.concat([before, data.assign(start=data["start"].mask(spans, time))]).sort_index(kind="stable")
    return data.reset_index(drop=True)


@pytest.mark.parametrize(
    ("command", "sample", "options"),
    [
        ("cscd", patients, {"by": "id"}),
        ("cscd", patients, {"by": "site"}),
        ("cscd", patients, {"by": "site", "subset": "site < 8", "exact": True, "draws": 19}),
        ("cscd", recurring, {"cluster": "id"}),
        ("scd", patients, {"by": "id"}),
        ("scd", patients, {"by": "site", "draws": 19}),
    ],
)
def test_cutting_the_follow_up_changes_no_p_value(command, sample, options):
    data, columns = sample(1), ["cd", "null_mean", "p_value", "p_adjusted"]
    whole, split = (table(command, FORMULA, each, **{"draws": 39} | options) for each in (data, cut(data, [1, 2.5, 6])))
    assert_allclose(split[columns], whole[columns], rtol=1e-4)


@pytest.mark.parametrize("sample", [patients, recurring])
def test_draws_have_as_many_events_as_the_data_and_one_row_at_risk_for_each_subject(sample):
    data, rng = cut(sample(2, 300), [1, 2.5, 6]), np.random.default_rng(0)
    data["z"] = rng.normal(size=len(data))
    fit, subjects = fitted(FORMULA, data, by="id"), Sets.of_codes(data["id"].to_numpy())
    drawn = [fit.resampled(subjects, rng) for _ in range(20)]
    assert_allclose(np.mean([other.summary.events for other, _ in drawn]), data["status"].sum(), rtol=0.04)
    for other, sets in drawn:
        in_time = sets.rows[np.lexsort((other.model.follow_up.start[sets.rows], sets.owner))]
        rows, same = take_rows(other.model.follow_up, in_time), np.diff(sets.owner) == 0
        assert (rows.start[1:] == rows.stop[:-1])[same].all()
        assert rows.event[:-1][same].any() == (sample is recurring)


def test_patients_of_one_site_who_happen_to_take_turns_are_not_one_subject():
    start, stop = np.array([0.0, 3, 0, 1]), np.array([3.0, 5, 4, 6])
    rows = SurvivalTimes(start, stop, np.ones(4, bool), np.zeros(4, int), units=np.array([0, 0, 1, 1]))
    found = subjects_of(rows, np.ones((4, 1)))
    assert found.are_rows
    assert not found.recurrent
