"""Among imputations, a set stands apart if it does so in most copies.

Their mean has no distribution to draw from, and its sets have a row in every copy. So each copy is searched by itself.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cookscale.influence.coding import Measured
from cookscale.influence.outliers.result import FOR_EACH_SET, Apart
from cookscale.models.core.capabilities import HasCopies, HasSubjects
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets

_MOST_COPIES = 5


def apart_in_most_copies(measured: Measured, sets: Sets, search: Callable[[Measured, Sets], Apart]) -> Apart:
    """Each set has the figures of the copy in which its adjusted p-value is the median, or the next above that."""
    pooled, each = measured.full, []
    assert isinstance(pooled, HasCopies)
    for i, (copy, (index, own)) in enumerate(
        zip(pooled.copies[:_MOST_COPIES], pooled.sets_in_copies(sets), strict=False)
    ):
        copy = copy.with_units(own) if isinstance(copy, HasSubjects) else copy
        target = measured.target.for_subfit(Subfit(pooled, copy, pooled.rows_of[i]))
        found = search(replace(measured, full=copy, target=target), own)
        each.append(replace(Apart.blank(len(sets), 0, found.reason), searched=found.searched))
        for name in FOR_EACH_SET:
            getattr(each[-1], name)[index] = getattr(found, name)

    def stacked(name: str) -> np.ndarray:
        return np.array([getattr(found, name) for found in each])

    middle = np.lexsort((-stacked("statistic"), stacked("p_adjusted"), ~stacked("flagged")), axis=0)[len(each) // 2]
    figures = {name: stacked(name)[middle, np.arange(len(sets))] for name in FOR_EACH_SET}
    reason = next((found.reason for found in each if found.reason), None)
    return Apart(reason, np.logical_and.reduce(stacked("searched")), **figures)
