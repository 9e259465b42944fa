"""Two rows that only each other can contradict, as in a cell of two, are equally far from the fit."""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.influence.outliers.result import FOR_EACH_SET, Apart, Remark
from cookscale.influence.outliers.stage import Stage

_TIED = 1 - 1e-8  # the squared correlation of their residuals


def with_the_further_twins(found: Apart, first: Stage, responses: Floats) -> Apart:
    """Rounding must not choose between them, so the one whose response (S,) is further from the median is named."""
    if not first.single_rows:
        return found
    members, rows = first.parts.members, first.parts.first_response
    order, distance = np.arange(len(responses)), np.abs(responses - np.median(responses))
    left_alone = np.flatnonzero(found.note[members] == Remark.INDISPENSABLE)
    for i in np.flatnonzero(found.flagged[members]):
        room = (1 - rows.eigenvalues[i]) * (1 - rows.eigenvalues[left_alone])
        for twin in members[left_alone[(rows.design[left_alone] @ rows.design[i]) ** 2 > _TIED * room]][:1]:
            if distance[twin] > distance[members[i]]:
                order[[twin, members[i]]] = members[i], twin
    if (order == np.arange(len(order))).all():
        return found
    return replace(found, core_fit=None, **{name: getattr(found, name)[order] for name in FOR_EACH_SET})
