import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from cookscale.numerics.studentized_range import upper_point, upper_tail


# ptukey(q, k, df, lower.tail = FALSE)
@pytest.mark.parametrize(
    ("q", "k", "df", "p"),
    [(0.5, 3, 5, 0.93429854), (3, 4, 20, 0.180473451), (5, 10, 137, 0.0191610868), (6.5, 50, np.inf, 0.00432651859)],
)
def test_against_r(q, k, df, p):
    assert upper_tail(np.array([float(q)]), k, np.array([float(df)]))[0] == pytest.approx(p, rel=1e-5)


def test_two_means_give_student_s_t_far_into_the_tail():
    q, df = np.meshgrid([0, 0.1, 3, 12, 40], [0.7, 1, 4.5, 80, 1e5])
    assert_allclose(upper_tail(q, 2, df), 2 * special.stdtr(df, -q / np.sqrt(2)), 1e-7)


@pytest.mark.parametrize("count", [5, 3_000])
def test_points_have_their_tails(count):
    df = np.append(np.random.default_rng(1).uniform(1.5, 300, count), [np.inf, np.nan])
    assert_allclose(upper_tail(upper_point(0.01, 6, df), 6, df), np.where(np.isnan(df), np.nan, 0.01), 1e-7)
