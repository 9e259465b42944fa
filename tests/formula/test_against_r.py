"""Designs against stored answers from R 4.2 and lme4, on trial.csv.

    frame <- lm(FORMULA, data, subset = SUBSET, method = "model.frame")
    model.matrix(terms(frame), frame)        # with random terms: lFormula(FORMULA, data, subset = SUBSET)

Each column is stored as its inner product with sin(1:n). To write r_answers.jsonl again:
`python tests/studies/formulas_against_r.py --write-fixtures`.
"""

import json
from pathlib import Path

import numpy as np
import pytest

ANSWERS = [json.loads(line) for line in Path(__file__).with_name("r_answers.jsonl").read_text().splitlines()]


def assert_columns(matrix, stored):
    np.testing.assert_allclose(np.sin(np.arange(1, len(matrix) + 1)) @ matrix, stored, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("answer", ANSWERS, ids=lambda answer: answer["formula"][:60])
def test_design_is_that_of_r(design, trial, answer):
    built = design(answer["formula"], subset=answer.get("subset"), accept=("formula", *trial.names))
    assert list(built.names) == answer["names"]
    assert sorted(set(range(1, 61)) - set(built.rows + 1)) == answer.get("left_out", [])
    assert_columns(built.matrix, answer["matrix"])
    assert_columns(built.response.values, answer["response"])
    assert (built.offset is not None) == ("offset" in answer)
    if built.offset is not None:
        assert_columns(built.offset, answer["offset"])

    ours = sorted(built.random, key=lambda term: (sorted(term.grouping.columns), term.names))
    for term, (columns, names, stored) in zip(ours, sorted(answer.get("random", [])), strict=True):
        assert (sorted(term.grouping.columns), list(term.names)) == (columns, names)
        assert_columns(np.column_stack([term.matrix, term.grouping.codes]), stored)
