"""The search for sets that stand apart, as a study asks for it."""

import numpy as np

from cookscale.influence.outliers import Apart, Budget, Reason, stand_apart
from cookscale.numerics.segments import Sets
from cookscale.study.coding import measured_terms
from cookscale.study.study import Study


def search(study: Study, sets: Sets, budget: Budget) -> Apart:
    """A fit knows that its rows are binary only if its family says so. A linear model of 0 and 1 does not."""
    response, target, request = study.design.response.values, study.target, study.request
    if sets.sizes.max() == 1 and response.shape[1] == 1 and np.isin(response, (response.min(), response.max())).all():
        return Apart.blank(len(sets), len(target.names), Reason.BINARY_ROWS)
    return stand_apart(measured_terms(study), sets, request.alpha, request.seed, budget)
