"""A fit of the sets that are still in play, and the questions that can be asked of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.influence.coding import CodingFree, Measured, in_natural_order
from cookscale.influence.outliers.core import Question
from cookscale.influence.outliers.pseudo_rows import Decomposition, decompose
from cookscale.influence.outliers.spread import weights_of
from cookscale.models.core.capabilities import sizes_of
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.core.kinds import Dropped
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets

_NO_BEARING = 1e-18  # of a coefficient's variance
_LITTLE_BEARING = 0.02  # of that on another coefficient
_PRIVATE_PART = 1e-8  # of a coefficient's variance: with more in one set's own directions, it depends on that set

Search = tuple[int, int]  # a response, and a place in `Stage.terms`; for rows the place is 0


@dataclass(frozen=True)
class Stage:
    measured: Measured
    subfit: Subfit
    sets: Sets  # in the rows of `fit`
    origin: Integers  # (S,): the sets' numbers in the full data

    @staticmethod
    def first(measured: Measured, sets: Sets) -> "Stage":
        return Stage(measured, Subfit.whole(measured.full), sets, np.arange(len(sets)))

    @property
    def fit(self) -> Fit:
        return self.subfit.fit

    def without(self, gone: Integers) -> "Stage | None":
        """A real refit, or None if there is none. Sets that it leaves wholly separated go too."""
        places = np.delete(np.arange(self.fit.row_count), self.sets.take(gone).rows)
        try:
            subfit = self.subfit.taking(places, to_limit=True)
        except CookscaleError:
            return None
        # Without every zero, or every row of a category, the rest have a fit but give no measure of those that went.
        dropped = np.setdiff1d(self.fit.kept, subfit.fit.kept)
        has_vanished = any(subfit.fit.why_dropped(place) is Dropped.INFINITE for place in dropped)
        is_limit, measured = has_vanished or len(subfit.rows) < len(places), self.measured.target.combinations
        if is_limit and (self.subfit.can_estimate(measured) & ~subfit.can_estimate(measured)).any():
            return None
        sets = subfit.own_sets(Sets(self.subfit.rows[self.sets.rows], self.sets.starts))
        left = np.flatnonzero(sets.sizes)
        return Stage(self.measured, subfit, sets.take(left), self.origin[left])

    def in_natural_order(self) -> "Stage":
        return Stage(self.measured, *in_natural_order(self.subfit, self.sets), self.origin)

    @cached_property
    def parts(self) -> Decomposition:
        return decompose(self.fit, self.sets)

    @cached_property
    def single_rows(self) -> bool:
        """Whether each set is one row with one residual. A row of a Cox model has several, and counts as a group."""
        return bool(sizes_of(self.fit, self.sets).max() == 1 and len(self.parts.members) == len(self.parts.residuals))

    @cached_property
    def _coefficients(self) -> Floats:
        """The measured coefficients in this fit's standard coordinates (p, J): of unit length, or zero if lost."""
        full, target = self.measured.full, self.measured.target
        if self.fit is full:
            return target.directions
        directions = directions_of(self.fit, self.subfit.restate(target.combinations))
        lengths = np.linalg.norm(directions, axis=0)
        return directions / np.where(self.subfit.can_estimate(target.combinations) & (lengths > 0), lengths, np.inf)

    @cached_property
    def _shared_parts(self) -> Floats:
        """Of each measured coefficient's variance."""
        return (self.parts.project(self._coefficients) ** 2).sum(axis=0)

    @cached_property
    def free(self) -> CodingFree:
        """The directions on which groups are compared. None depends on a single group."""
        return self.measured.coding_free(self.subfit, self.parts.shared)

    @cached_property
    def terms(self) -> Integers:
        """The measured coefficient that names each direction. Rows need none, being compared on their residuals."""
        return np.flatnonzero(self._shared_parts > _PRIVATE_PART) if self.single_rows else self.free.coefficients

    def covered(self, place: int) -> Integers:
        """The measured coefficients that a search speaks for."""
        if self.single_rows:
            return self.terms
        is_shared = self._shared_parts > 1 - _PRIVATE_PART
        return np.append(np.flatnonzero(self.free.related[place] & is_shared), self.terms[place])

    @cached_property
    def standard_directions(self) -> Floats:
        """(p, len(terms)), of unit length."""
        if not self.single_rows:
            return self.free.target.directions
        every = self._coefficients
        return every if len(self.terms) == every.shape[1] else every[:, self.terms]

    @cached_property
    def directions(self) -> Floats:
        """The same in the shared directions, (q, len(terms))."""
        return self.parts.project(self.standard_directions)

    @cached_property
    def questions(self) -> dict[Search, Question]:
        """The searches that have enough sets."""
        if not len(self.terms) or not len(self.parts.members):
            return {}
        found = {}
        for response in range(self.fit.response_count):
            pseudo_rows = self.parts.of_response(response)
            if self.single_rows:
                found[response, 0] = Question(pseudo_rows, None, self._row_terms[1] > _NO_BEARING)
                continue
            sizes = sizes_of(self.fit, self.sets)[self.parts.members].astype(float)
            for place, bearing in enumerate(self._bearings.T):
                counted = bearing > _NO_BEARING
                weights = weights_of(sizes, bearing, counted)
                found[response, place] = Question(pseudo_rows, self.directions[:, [place]], counted, weights)
        return {key: question for key, question in found.items() if question.has_enough_sets}

    @cached_property
    def _bearings(self) -> Floats:
        return self.parts.first_response.bearings(self.directions)

    @cached_property
    def _row_terms(self) -> tuple[Integers, Floats]:
        """For each row, the place in `terms` of the coefficient that it bears on most, and that bearing."""
        rows = self.parts.first_response
        places, largest = np.empty(len(rows), np.intp), np.empty(len(rows))
        for index, bearings in rows.bearings_in_batches(self.directions):
            places[index], largest[index] = bearings.argmax(axis=1), bearings.max(axis=1)
        return places, largest

    def term_numbers(self, response: int, place: int) -> Integers:
        """For each member, the number among all responses' terms of the one that this search is about."""
        terms = self.terms[self._row_terms[0]] if self.single_rows else self._group_terms(place)
        return response * len(self.measured.target.names) + terms

    def _group_terms(self, place: int) -> Integers:
        """A direction's nearest coefficient, unless a group hardly bears on it, as a boy does on the girls' slope."""
        involved = np.flatnonzero(self.free.involved[place])
        if len(involved) == 1:
            return np.full(len(self.parts.members), involved[0])
        preference = np.where(involved == self.terms[place], 1, _LITTLE_BEARING)
        return involved[(self._coefficient_bearings[:, involved] * preference).argmax(axis=1)]

    @cached_property
    def _coefficient_bearings(self) -> Floats:
        return self.parts.first_response.bearings(self.parts.project(self._coefficients))

    def z_against(self, core: Booleans) -> dict[Search, Floats]:
        """Every member's z in every search."""
        found: dict[Search, Floats] = {}
        directions = None if self.single_rows else self.directions
        for response in range(self.fit.response_count):
            z = self.parts.of_response(response).against(core, directions, exact=True)
            found |= {(response, place): column for place, column in enumerate(z.T)}
        return {key: np.where(question.counted, found[key], np.nan) for key, question in self.questions.items()}

    @cached_property
    def full_z(self) -> dict[Search, Floats]:
        """The same with no set aside."""
        return self.z_against(np.ones(len(self.parts.members), bool))

    @cached_property
    def deviations(self) -> dict[Search, float]:
        """The root mean square of each search's z, which is about 1 under the model."""
        return {
            key: float(np.sqrt(np.mean(np.nan_to_num(z[self.questions[key].counted]) ** 2)))
            for key, z in self.full_z.items()
        }
