"""Results that must survive the separation of an unmeasured term, the cutting of follow-up, or a nonlinear target."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cookscale.errors import FitError
from cookscale.inference.covariance import ModelCovariance
from cookscale.inference.estimands import Estimand, Target
from cookscale.inference.testing import Inference, refits_for
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets
from tests.support.running import studied, table


def counts_with_a_lone_event():
    """Groups 0 to 2 are `rare`, and only group 0 has counts there. Its slope is wrong, and so is that of group 7."""
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"g": np.repeat(np.arange(30), 10), "x": rng.normal(size=300)})
    slope = np.select([data["g"] == 0, data["g"] == 7], [-2.0, -0.5], 0.5)
    data["y"] = rng.poisson(np.exp(2 + slope * data["x"])) * ~data["g"].isin([1, 2])
    return data.assign(rare=(data["g"] < 3) * 1.0)


def test_the_search_goes_on_in_the_limit():
    data, options = counts_with_a_lone_event(), {"family": "poisson", "by": "g", "params": "x"}
    found = table("outliers", "y ~ x + rare", data, **options)
    in_the_limit = table("outliers", "y ~ x", data[data["g"] > 2], **options)
    # Groups 1 and 2 contradict group 0 as much as it does them.
    assert np.flatnonzero(found["flagged"]).tolist() == [0, 1, 2, 7]
    assert_allclose(found["statistic"][3:], in_the_limit["statistic"], rtol=1e-5)
    assert (found["note"][found["statistic"].isna()] != "").all()


def test_cr3_uses_the_limit_unless_a_measured_term_is_infinite():
    data, options = counts_with_a_lone_event(), {"family": "poisson", "cluster": "g", "vcov": "cr3"}

    def slope(formula, rows):
        return studied("fit", formula, rows, family="poisson").fit.estimates[1, 0]

    slopes = [slope("y ~ x", data[data["g"] > 2])] + [slope("y ~ x + rare", data[data["g"] != g]) for g in range(1, 30)]
    expected = np.sqrt(29 / 30 * ((np.array(slopes) - slope("y ~ x + rare", data)) ** 2).sum())
    assert_allclose(table("fit", "y ~ x + rare", data, params="x", **options)["std_error"], expected, rtol=1e-6)
    with pytest.raises(FitError, match="none for g 0"):
        table("fit", "y ~ x + rare", data, **options)


def test_cutting_follow_up_into_rows_changes_no_p_value():
    rng = np.random.default_rng(0)
    whole = pd.DataFrame({"id": np.arange(60), "x": rng.normal(size=60), "start": 0.0, "died": rng.random(60) < 0.9})
    whole["stop"] = rng.exponential(np.exp(-whole["x"]))
    whole.loc[0, ["x", "stop"]] = 1.5, 4.0
    middle = whole["stop"] * rng.uniform(0.2, 0.8, 60)
    cut = pd.concat([whole.assign(stop=middle, died=False), whole.assign(start=middle)]).sample(frac=1, random_state=1)
    first, second = (
        table("outliers", "Surv(start, stop, died) ~ x", data, by="id").set_index("set") for data in (whole, cut)
    )
    beaten_by = first["p_adjusted"].min() * 2001
    assert beaten_by == pytest.approx(round(beaten_by))  # so it comes from the 2,000 draws
    assert_allclose(second["p_adjusted"][first.index], first["p_adjusted"], rtol=1e-6)


def test_a_curved_target_stays_curved_in_a_subfit():
    class Square(Estimand):
        names = ("square",)

        def at(self, parameters, rows):
            return parameters[1:] ** 2, np.array([[0], 2 * parameters[1]])

    data = counts_with_a_lone_event()
    study = studied("fit", "y ~ x", data)
    whole = Inference(ModelCovariance(study.fit), Target.of(study.fit, Square()))
    part, sets = whole.for_subfit(Subfit.of(study.fit, np.arange(10, 300))), Sets.of_lists([np.arange(60, 70)])
    refits = refits_for(part.fit, sets, part.target, study.workers, errors=True, warm=False)
    left = data[~data["g"].isin([0, 7])]
    assert_allclose(part.after(refits)[0].estimate, np.polyfit(left["x"], left["y"], 1)[0] ** 2)
