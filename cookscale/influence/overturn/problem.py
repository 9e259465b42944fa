"""The fit, the units and the terms, and real refits without some of the units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.inference.covariance import Covariance
from cookscale.inference.estimands import Target
from cookscale.inference.estimates import Estimates, estimates, estimates_without, without_noise
from cookscale.influence.distance import distances
from cookscale.influence.overturn.effort import Costs
from cookscale.influence.refitted import refits_for
from cookscale.models.core.fit import Fit
from cookscale.models.core.kinds import Failure
from cookscale.models.deletion.subfits import fit_or_limit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

NO_UNITS: Integers = np.zeros(0, np.intp)


@dataclass(frozen=True)
class Remainder:
    """One term, really refitted without the units `deleted`."""

    deleted: Integers  # in the order in which they went
    fit: Fit
    covariance: Covariance
    rows: Integers  # of the full fit, that are left
    combination: Floats  # (p,), of this fit's coefficients
    response: int
    found: Estimates  # of one value each

    @cached_property
    def direction(self) -> Floats:
        """l, (p,)."""
        direction = self.fit.root.T @ self.combination
        return direction / np.linalg.norm(direction)

    @cached_property
    def mixture(self) -> Floats:
        """The term's response as a unit combination (r,) of the standard responses."""
        return self.fit.response_root[self.response] / self.fit.response_scales[self.response]

    @cached_property
    def step(self) -> float:
        """By how much the estimate moves with a unit step along l."""
        return float(np.linalg.norm(self.fit.root.T @ self.combination) * self.fit.response_scales[self.response])


@dataclass(frozen=True)
class Problem:
    """A *term* is one of the target's combinations for one response. They are numbered as in `Estimates`."""

    covariance: Covariance
    units: Sets  # no two share a row
    target: Target

    @property
    def fit(self) -> Fit:
        return self.covariance.fit

    @cached_property
    def costs(self) -> Costs:
        return Costs.of(self.fit)

    @cached_property
    def full(self) -> Estimates:
        """Every term, with all the data."""
        return estimates(self.fit, self.target, self.covariance)

    def whole(self, term: int) -> Remainder:
        """The term with nothing deleted."""
        response, place = divmod(term, len(self.target.names))
        rows, combination = np.arange(self.fit.row_count), self.target.combinations[:, place]
        return Remainder(NO_UNITS, self.fit, self.covariance, rows, combination, response, only(self.full, [term]))

    def without(self, deleted: Integers, term: int) -> Remainder | None:
        """None if the other rows give the term no estimate or no test."""
        if not len(deleted):
            return self.whole(term)
        response, place = divmod(term, len(self.target.names))
        rows = np.delete(np.arange(self.fit.row_count), self.units.take(deleted).rows)
        combination = self.target.combinations[:, [place]]
        try:
            # Always from the full fit, so that the result does not depend on the way to it.
            fit, rows = fit_or_limit(self.fit, rows)
            if not fit.can_estimate(combination, self.fit)[0]:
                return None
            combination, covariance = fit.restate(combination, self.fit), self.covariance.for_rows(fit, rows)
            errors = covariance.errors(combination)
        except CookscaleError:
            return None
        std_error = errors.std_error[:, response]
        if not (std_error[0] > 0 and errors.df[0] > 0):
            return None
        found = Estimates(without_noise(combination.T @ fit.estimates[:, response], std_error), std_error, errors.df)
        return Remainder(deleted, fit, covariance, rows, combination[:, 0], response, found)

    def without_each(self, members: Sets, workers: Workers) -> tuple[Estimates, Booleans]:
        """Every term without each set of units, (S, terms), and the sets (S,) whose refit did not converge."""
        sets = self.units.unions(members)
        refits = refits_for(self.fit, sets, self.target, workers, errors=True, warm=False)
        lost = distances(self.fit, sets, self.target).lost
        found, _ = estimates_without(self.fit, self.target, refits, lost, self.covariance)
        return found, refits.failure == Failure.NOT_CONVERGED

    def units_left(self, remainder: Remainder) -> Integers:
        """Those that are neither deleted, nor wholly separated by the deletion."""
        return np.flatnonzero(self.units.sum((self._places_in(remainder)[self.units.rows] >= 0).astype(float)))

    def units_in(self, remainder: Remainder, units: Integers) -> Sets:
        """These units, all of them left, as sets of the remainder's rows."""
        chosen = self.units.take(units)
        places = self._places_in(remainder)[chosen.rows]
        return Sets.of_sizes(places[places >= 0], np.bincount(chosen.owner[places >= 0], minlength=len(chosen)))

    def _places_in(self, remainder: Remainder) -> Integers:
        place = np.full(self.fit.row_count, -1)
        place[remainder.rows] = np.arange(len(remainder.rows))
        return place


def only(found: Estimates, index: list[int] | int | Integers) -> Estimates:
    """Part of the last axis."""
    return Estimates(found.estimate[..., index], found.std_error[..., index], found.df[..., index])
