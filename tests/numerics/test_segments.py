import numpy as np
import pytest
from numpy.testing import assert_allclose

from cookscale.numerics.segments import Sets


@pytest.mark.parametrize(("count", "width"), [(1, 3), (6, 1), (6, 3), (3000, 3), (1500, 40)])
def test_sums_and_products_by_set(count, width):
    rng = np.random.default_rng(count)
    sizes = rng.integers(0 if count > 1 else 5, 60 if width == 3 else 12, count)
    sets = Sets.of_sizes(np.arange(sizes.sum()), sizes)
    left, right = rng.normal(size=(sizes.sum(), width)), rng.normal(size=(sizes.sum(), 2))
    matrices, parts = rng.normal(size=(count, width, 2)), np.split(sets.rows, np.cumsum(sizes)[:-1])
    assert_allclose(sets.sum(left), [left[part].sum(axis=0) for part in parts])
    assert_allclose(sets.crossproducts(left, right), [left[part].T @ right[part] for part in parts])
    products = [left[part] @ matrix for part, matrix in zip(parts, matrices, strict=True)]
    assert_allclose(sets.multiply(left, matrices), np.concatenate(products))


def test_chunks_hold_each_set_once():
    lists = [np.arange(size) + size for size in (3, 1, 40, 2, 2, 9)]
    chunks = list(Sets.of_lists(lists).chunks(200_000))
    assert len(chunks) > 1
    found = [(i, list(chunk[j])) for index, chunk in chunks for j, i in enumerate(index)]
    assert found == list(enumerate(map(list, lists)))


def test_unions():
    sets = Sets.of_codes(np.array([1, 0, 2, 1, 0])).unions(Sets.of_lists([np.array([2, 0]), np.array([1])]))
    assert [list(sets[0]), list(sets[1])] == [[2, 1, 4], [0, 3]]
