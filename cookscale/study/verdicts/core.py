"""The fit without the units that stand apart."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Integers
from cookscale.inference.estimands import Target
from cookscale.inference.testing import Inference
from cookscale.models.core.fit import Fit
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets
from cookscale.study.study import Study


@dataclass(frozen=True)
class Core:
    apart: Integers  # the units that were left out
    subfit: Subfit
    units: Sets  # the others, as rows of that fit
    inference: Inference  # of what is measured, as far as these rows can estimate it

    @property
    def fit(self) -> Fit:
        return self.subfit.fit

    @property
    def target(self) -> Target:
        return self.inference.target


def core_of(study: Study, apart: Integers) -> Core:
    units = study.selection.units
    if not len(apart):
        return Core(apart, Subfit.whole(study.fit), units, study.inference)
    subfit = Subfit.without(study.fit, units.take(apart).rows, to_limit=True)
    left = subfit.own_sets(units)
    return Core(apart, subfit, left.take(np.flatnonzero(left.sizes)), study.inference.for_subfit(subfit))
