"""cd --full beyond the linear model, against dense deletion with the scale estimated again."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.dense import MODELS
from tests.support.running import computed, deleting, parameters, rows_of
from tests.support.samples import visits


@pytest.mark.parametrize("by", ["id", None])
@pytest.mark.parametrize("name", ["slope weights ml", "crossed", "cs power"])
def test_gaussian_models(name, by):
    model, data = MODELS[name], visits(subjects=12)
    result = computed("cd", model.formula, data, full=True, **model.options, **deleting(by))
    dense = model.at(data, parameters(result))
    for i, rows in list(enumerate(rows_of(data, by)))[::3]:
        line, rest = result.table.loc[i], dense.without(rows).rescaled()
        scale = np.sqrt(rest.v[0, 0] / dense.without(rows).v[0, 0])
        dfbetas = (dense.beta - rest.beta) / np.sqrt(np.diag(dense.covariance)) / scale
        assert_allclose(line.filter(like="dfbetas:").astype(float), dfbetas, rtol=1e-5, atol=1e-8)
        assert line["covratio"] == pytest.approx(np.linalg.det(rest.covariance @ dense.information), rel=1e-5)
        if by is None:
            # The t statistic of a column that marks this row.
            marked = type(dense)(np.column_stack([dense.x, data.index == i]), dense.y, dense.v)
            assert line["student_resid"] == pytest.approx(marked.beta[-1] / marked.covariance[-1, -1] ** 0.5 / scale)
