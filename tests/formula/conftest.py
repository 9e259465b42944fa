from pathlib import Path

import pandas as pd
import pytest

from cookscale.data import ReadOptions, read_table
from cookscale.formula import build_design, parse_expression, parse_formula
from cookscale.messages import Messages


@pytest.fixture(scope="session")
def trial():
    """60 simulated rows. gap is missing in rows 2, 17 and 30, and grade in rows 5 and 41."""
    return read_table(Path(__file__).with_name("trial.csv"), ReadOptions(), Messages())


@pytest.fixture
def messages():
    return Messages()


@pytest.fixture
def table_of():
    def make(columns):
        frame = pd.DataFrame(columns)
        return read_table(frame.set_axis(frame.index + 1), ReadOptions(), Messages())

    return make


@pytest.fixture
def design(trial, table_of, messages):
    """The design of a formula on the trial, or on the columns given."""

    def build(formula, columns=None, *, subset=None, accept=(), **options):
        messages.accepted = accept
        table = trial if columns is None else table_of(columns)
        condition = subset and parse_expression(subset, "--subset")
        return build_design(parse_formula(formula), table, messages, subset=condition, **options)

    return build
