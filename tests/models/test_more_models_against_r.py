"""Cox models, meta-analyses and gamma mixed models against survival, metafor and glmmTMB."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.running import findings, parameters
from tests.support.samples import STORED, load

ANSWERS = {line["name"]: line for line in map(json.loads, (STORED / "r_more_models.jsonl").read_text().splitlines())}
# R's optimizers for mixed models stop at about these.
TOLERANCES = {"cox": 1e-7, "meta": 1e-5, "gamma": 2e-4}


@pytest.mark.parametrize("name", ANSWERS)
def test_the_fit_and_a_real_deletion(name):
    answer, tolerance = ANSWERS[name], TOLERANCES[name.split()[0]]
    deletion = {"by": answer["by"], "drop": answer["dropped"]}
    found = findings("fit", answer["formula"], load(answer["data"]), **deletion, **answer["options"])
    assert_allclose(found.model["log_likelihood"], answer["log_likelihood"], rtol=1e-7)
    if answer["parameters"]:
        ours = list(parameters(found).values())[: len(answer["parameters"])]
        assert_allclose(sorted(ours), sorted(answer["parameters"]), rtol=tolerance)
    assert np.isinf(found.table["df"].fillna(np.inf)).all()
    assert found.table["term"].tolist() == [term.replace("intrcpt", "(Intercept)") for term in answer["terms"]]
    for expected, suffix in ((answer, ""), (answer["without"], "_without")):
        errors, lines = np.array(expected["std_error"]), found.table
        assert_allclose(lines[f"std_error{suffix}"], errors, rtol=max(tolerance, 1e-5 * bool(suffix)))
        assert_allclose(lines[f"estimate{suffix}"] / errors, expected["estimate"] / errors, atol=tolerance, rtol=0)
