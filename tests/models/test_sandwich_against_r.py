"""Robust and clustered errors against R's, with all the data and without a row, a subject and a visit."""

import json

import numpy as np
import pytest

from cookscale.inference.sandwich.covariance import Sandwich
from cookscale.inference.testing import Inference
from cookscale.numerics.segments import Sets
from tests.support.running import strictly, studied
from tests.support.samples import STORED, load

ANSWERS = [json.loads(line) for line in (STORED / "sandwich_answers.jsonl").read_text().splitlines()]
DATA = load("visits")
SETS = Sets.of_lists([np.array([4]), np.flatnonzero(DATA["id"] == "s3"), np.flatnonzero(DATA["t"] == 2)])


@pytest.mark.parametrize("answer", ANSWERS, ids=lambda answer: f"{answer['formula']} {answer['options']}")
def test_errors_and_p_values(answer, monkeypatch):
    monkeypatch.setattr("cookscale.inference.sandwich.covariance._FEW_SETS", 0)
    monkeypatch.setattr(Sandwich, "_seconds_afresh", lambda self, sets: np.inf)
    options = {"vcov": "cr1"} | answer["options"]  # which is not the default with so few clusters
    study = studied("fit", answer["formula"], DATA, params="x", **options)
    fit, target, kept = study.fit, study.target, study.design.rows
    sets = Sets.of_lists([np.flatnonzero(np.isin(kept, SETS[i])) for i in range(len(SETS))])
    with strictly():
        full = Inference(study.covariance, target).full
        refits = fit.refit(sets, study.workers, target.directions)
        without = Inference(study.covariance, target).after(refits)[0]
    tolerance = 1e-4 if fit.summary.estimation in ("REML", "20-node quadrature") else 1e-6  # R's optimizers
    np.testing.assert_allclose(np.append(full.std_error, without.std_error), answer["std_error"], rtol=tolerance)
    np.testing.assert_allclose(
        np.log(np.append(full.p_value, without.p_value)), np.log(answer["p_value"]), 3 * tolerance
    )
