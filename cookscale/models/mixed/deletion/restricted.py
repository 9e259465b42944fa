"""A mixed model under a hypothesis is fitted once, and its sets are then deleted as from any other fit."""

from abc import abstractmethod

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.core.restriction import Restriction, SharesRestrictedFits
from cookscale.models.deletion.basis_fit import BasisFit
from cookscale.models.mixed.deletion.reestimation import Reestimation
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers


class RestrictedReestimation(BasisFit, SharesRestrictedFits):
    @abstractmethod
    def _reestimation_under(self, restriction: Restriction) -> tuple[Reestimation, float]:
        """About the restricted maximum, and what each row's deviance lacks there for a change of units."""

    def deviances_without(self, restriction: Restriction, sets: Sets, workers: Workers) -> Floats:
        start, afresh = self._first_order(sets)
        afresh[list(start.lost)] = True
        found, plain = np.full(len(sets), np.nan), np.flatnonzero(~afresh)
        if len(plain) and restriction.combinations.shape[1] < self.rank and not self._has_far_values:
            reestimation, of_row = self._reestimation_under(restriction)
            minima = reestimation.minima(sets.take(plain), {}, workers, warm=False)[0]
            found[plain] = minima.outputs[:, 0] + of_row * (self.row_count - sets.sizes[plain])
        return found
