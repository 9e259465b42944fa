import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.support.running import table
from tests.support.samples import load, matrix, visits

RESPONSES = ["y", "y2", "y3", "east"]


def squares(data, responses):
    x, y = matrix(data, ["x"]), data[responses].to_numpy()
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    return residuals.T @ residuals


@pytest.mark.parametrize(
    ("r", "k", "n", "law"),
    [
        (1, 1, 12, "F"),
        (1, 4, 12, "F"),
        (3, 1, 9, "F"),
        (2, 2, 7, "Hotelling"),
        (2, 5, 20, "Hotelling"),
        (4, 2, 11, "Hotelling"),
        (3, 3, 30, "McKeon"),
        (4, 5, 20, "McKeon"),
        (3, 3, 11, "simulation"),
        (3, 4, 9, "simulation"),
    ],
)
def test_against_deletion_and_simulated_traces(r, k, n, law):
    data, responses, e = visits(1).head(n), RESPONSES[:r], n - 2 - k
    sets = [list(range(first, first + k)) for first in range(4)]
    left = f"cbind({', '.join(responses)})" if r > 1 else "y"
    found, total = table("elliptical-test", f"{left} ~ x", data, set=sets), squares(data, responses)
    rests = np.array([squares(data.drop(index=rows), responses) for rows in sets])
    traces = np.trace(np.linalg.solve(rests, total - rests), axis1=1, axis2=2)
    assert_allclose(found["dm_star"], e * traces)
    assert_allclose(found["dm"], (n - 2) * np.trace(np.linalg.solve(total, total - rests), axis1=1, axis2=2))

    errors, signal = np.split(np.random.default_rng(5).normal(size=(40_000, r, e + k)), [e], axis=2)
    simulated = np.trace(np.linalg.solve(errors @ errors.mT, signal @ signal.mT), axis1=1, axis2=2)
    assert_allclose(found["p_value"], (simulated >= traces[:, None]).mean(axis=1), atol=0.012)
    if law in ("F", "McKeon"):
        assert_allclose(found["p_value"], stats.f.sf(found["statistic"], found["df1"], found["df2"]))
    else:
        assert found[["statistic", "df1", "df2"]].isna().all(axis=None)
    assert found["note"].eq("").all() if law == "F" else found["note"].str.contains(law).all()


def test_diaz_garcias_example():
    """The paper counts cases from 0: its outlier 18 is row 19, and its leverage point 17 is row 18."""
    data = load("gesell").rename(index=lambda i: i + 1)
    found = table("elliptical-test", "score ~ age", data).set_index("set")
    assert list(found.index[found["flagged"]]) == [19]
    # rstudent(lm(score ~ age, gesell))[19] is 3.60698.
    assert found["dm_star"][19] == pytest.approx(3.60698**2, rel=1e-5)
    assert (found["df1"][19], found["df2"][19]) == (1, 18)
    assert table("cd", "score ~ age", data).set_index("set")["cd"].idxmax() == 18


@pytest.mark.parametrize("size", [1e3, 1e7, 1e10])
def test_a_gross_outlier_keeps_its_digits(size):
    data = visits().head(20)
    data.loc[4, "y"] += size
    rest, total = (squares(part, ["y"]).item() for part in (data.drop(index=4), data))
    assert table("elliptical-test", "y ~ x", data)["dm_star"][4] == pytest.approx(17 * (total / rest - 1), rel=1e-5)
    student = table("cd", "y ~ x", data, full=True)["student_resid"][4]
    assert student**2 == pytest.approx(17 * (total / rest - 1), rel=1e-5)
