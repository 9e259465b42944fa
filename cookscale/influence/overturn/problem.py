"""The fit, the units and the terms, and real refits without some of the units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.inference.covariance import Covariance
from cookscale.inference.estimates import Estimates
from cookscale.inference.testing import Inference
from cookscale.influence.overturn.effort import Costs
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.core.kinds import Failure
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

NO_UNITS: Integers = np.zeros(0, np.intp)


@dataclass(frozen=True)
class Remainder:
    """One term, really refitted without the units `deleted`."""

    deleted: Integers  # in the order in which they went
    subfit: Subfit
    covariance: Covariance
    combination: Floats  # (p,), of this fit's coefficients
    response: int
    found: Estimates  # of one value each

    @property
    def fit(self) -> Fit:
        return self.subfit.fit

    @cached_property
    def _unscaled(self) -> Floats:
        return directions_of(self.fit, self.combination[:, None])[:, 0]

    @cached_property
    def direction(self) -> Floats:
        """l, (p,)."""
        return self._unscaled / np.linalg.norm(self._unscaled)

    @cached_property
    def mixture(self) -> Floats:
        """The term's response as a unit combination (r,) of the standard responses."""
        return self.fit.scale.response_root[self.response] / self.fit.scale.response_scales[self.response]

    @cached_property
    def step(self) -> float:
        """By how much the estimate moves with a unit step along l."""
        return float(np.linalg.norm(self._unscaled) * self.fit.scale.response_scales[self.response])


@dataclass(frozen=True)
class Problem:
    """A *term* is one of the target's combinations for one response. They are numbered as in `Estimates`."""

    inference: Inference
    units: Sets  # no two share a row

    @property
    def fit(self) -> Fit:
        return self.inference.fit

    @cached_property
    def costs(self) -> Costs:
        return Costs.of(self.fit)

    def whole(self, term: int) -> Remainder:
        """The term with nothing deleted."""
        response, place = divmod(term, len(self.inference.target.names))
        whole, inference = Subfit.whole(self.fit), self.inference
        combination = inference.target.combinations[:, place]
        return Remainder(NO_UNITS, whole, inference.covariance, combination, response, inference.full[[term]])

    def without(self, deleted: Integers, term: int) -> Remainder | None:
        """None if the other rows give the term no estimate or no test."""
        if not len(deleted):
            return self.whole(term)
        response, place = divmod(term, len(self.inference.target.names))
        try:
            # Always from the full fit, so that the result does not depend on the way to it.
            subfit = Subfit.without(self.fit, self.units.take(deleted).rows, to_limit=True)
            own = self._alone[place].for_subfit(subfit)
            found = own.full[[response]]
        except CookscaleError:
            return None
        if not (found.std_error[0] > 0 and found.df[0] > 0):
            return None
        return Remainder(deleted, subfit, own.covariance, own.target.combinations[:, 0], response, found)

    @cached_property
    def _alone(self) -> list[Inference]:
        return [self.inference.part([place]) for place in range(len(self.inference.target.names))]

    def without_each(self, members: Sets, workers: Workers) -> tuple[Estimates, Booleans]:
        """Every term without each set of units, (S, terms), and the sets (S,) whose refit did not converge."""
        sets = self.units.unions(members)
        without, _, refits = self.inference.without_each(sets, workers)
        return without, refits.failure == Failure.NOT_CONVERGED

    def units_left(self, remainder: Remainder) -> Integers:
        """Those that are neither deleted, nor wholly separated by the deletion."""
        return np.flatnonzero(remainder.subfit.own_sets(self.units).sizes)

    def units_in(self, remainder: Remainder, units: Integers) -> Sets:
        """These units, all of them left, as sets of the remainder's rows."""
        return remainder.subfit.own_sets(self.units.take(units))
