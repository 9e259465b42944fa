import numpy as np
import pytest
from numpy.testing import assert_allclose

from cookscale.numerics.matrices import inverse_root, log_pivots, solve_positive


@pytest.mark.parametrize("size", [1, 2, 5, 20, 70])
@pytest.mark.parametrize("count", [2, 60])
def test_one_indefinite_matrix_spoils_only_its_own_answer(count, size):
    rng = np.random.default_rng(size)
    halves, vectors = rng.normal(size=(count, size, size + 3)), rng.normal(size=(count, size))
    matrices = halves @ halves.mT
    assert_allclose(log_pivots(inverse_root(matrices)).sum(axis=1), np.linalg.slogdet(matrices)[1], atol=1e-9)
    matrices[0, -1, -1] = -1
    solved = solve_positive(matrices, vectors)
    assert np.isnan(solved[0]).all()
    assert_allclose(solved[1:], np.linalg.solve(matrices[1:], vectors[1:, :, None])[:, :, 0], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("size", [2, 3, 8])
def test_many_small_systems(size):
    rng = np.random.default_rng(size)
    roots, vectors = rng.normal(size=(1_000, size, 2 * size)), rng.normal(size=(1_000, size))
    stack = roots @ roots.mT
    stack[0, -1, -1] = stack[1, 0, 0] = -1
    found = solve_positive(stack, vectors)
    assert np.isnan(found[:2]).all()
    np.testing.assert_allclose(found[2:], np.linalg.solve(stack, vectors[..., None])[2:, :, 0], rtol=1e-8)
