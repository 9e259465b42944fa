"""An estimand that is not linear runs in every command, with no change outside it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cookscale
from cookscale.commands import COMMANDS
from cookscale.inference.estimands import Estimand
from cookscale.output.result import Result
from cookscale.runner import analyse
from cookscale.study.begin import begin
from cookscale.study.job import Job
from tests.support.samples import visits

FORMULA, DATA = "y ~ x + t", visits().assign(y=lambda d: d.y + d.t + 15 * (d.id == "s3") * d.x)


class Ratio(Estimand):
    """The slope of x over that of t."""

    names = ("x per t",)

    def at(self, parameters, rows):
        _, x, t = parameters[:, 0]
        return np.array([[x / t]]), np.array([[0], [1 / t], [-x / t**2]])


def measuring_the_ratio(name, **options):
    command = next(command for command in COMMANDS if command.name == name)
    job = Job(command, command.make_request({"by": "id"} | options), FORMULA, DATA)
    return Result(analyse(replace(begin(job), chosen=Ratio())))


def by_least_squares(data):
    """The ratio, its error by the delta method, and its gradient."""
    x = np.column_stack([np.ones(len(data)), data.x, data.t])
    beta, squares, *_ = np.linalg.lstsq(x, data.y)
    gradient = np.array([0, 1, -beta[1] / beta[2]]) / beta[2]
    variance = gradient @ np.linalg.solve(x.T @ x, gradient) * squares[0] / (len(data) - 3)
    return beta[1] / beta[2], np.sqrt(variance), gradient


def test_each_deletion_is_a_fresh_analysis():
    result = measuring_the_ratio("fit")
    table, expected = result.table, [by_least_squares(DATA[DATA.id != id])[:2] for id in result.table.set]
    assert_allclose(table[["estimate", "std_error"]].iloc[0], by_least_squares(DATA)[:2])
    assert_allclose(table[["estimate_without", "std_error_without"]], expected)
    joint = measuring_the_ratio("fit", joint=True).table
    assert_allclose(joint.statistic_without, [(estimate / error) ** 2 for estimate, error in expected])
    assert "x per t" in repr(result)


@pytest.mark.parametrize(
    ("command", "column"), [("cd", "cd"), ("cscd", "cscd1"), ("scd", "scd1"), ("outliers", "p_adjusted")]
)
def test_distances_measure_it_through_its_gradient(command, column):
    _, of_x, of_t = by_least_squares(DATA)[2]
    linear = getattr(cookscale, command)(FORMULA, DATA, by="id", contrast=f"{of_x:.12f}*x {of_t:+.12f}*t")
    result = measuring_the_ratio(command)
    assert_allclose(result.table[column], linear.table[column], rtol=1e-6)
    assert "x per t" in repr(result)


def test_an_overturning_set_is_confirmed_on_the_ratio_itself():
    table = measuring_the_ratio("overturn", most=15).table.dropna(subset="size")
    assert len(table)
    for row in table.itertuples():
        assert_allclose(row.estimate_without, by_least_squares(DATA[~DATA.id.isin(row.members.split(","))])[0])
