"""A fresh fit of some of the rows, and how its coefficients compare with those of all the rows.

Where a deletion sends some coefficients to infinity, the others tend to the estimates of a *limit*: the model of the
rows that are not separated.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.models.columns.basis import null_space
from cookscale.models.core.contributions import unaffected
from cookscale.models.core.fit import Escape, Fit, Model
from cookscale.models.core.kinds import ESCAPES, NoEstimateError
from cookscale.numerics.segments import Sets

_ESTIMABLE = 1e-7  # of a combination's largest weight


@dataclass(frozen=True)
class Subfit:
    full: Fit
    fit: Fit
    rows: Integers  # of `full`
    is_limit: bool = False  # rows that are separated have been left out too
    separated: Integers = field(default_factory=lambda: np.zeros(0, np.intp))  # those rows

    @staticmethod
    def whole(full: Fit) -> "Subfit":
        return Subfit(full, full, np.arange(full.row_count))

    @staticmethod
    def of(full: Fit, rows: Integers, *, warm: bool = True, to_limit: bool = False) -> "Subfit":
        """A `CookscaleError` says why these rows have no fit. `to_limit` leaves out those that are separated."""
        model = full.model.take(rows)
        try:
            return Subfit(full, model.fit(full if warm else None), rows)
        except NoEstimateError as error:
            if not (to_limit and (limit := limit_of(model, error))):
                raise
            return Subfit(full, limit.fit, rows[limit.rows], is_limit=True, separated=np.delete(rows, limit.rows))

    @staticmethod
    def without(full: Fit, gone: Integers, *, warm: bool = True, to_limit: bool = False) -> "Subfit":
        return Subfit.of(full, np.delete(np.arange(full.row_count), gone), warm=warm, to_limit=to_limit)

    def taking(self, places: Integers, *, to_limit: bool = False) -> "Subfit":
        """A fresh fit of these among its own rows, started from this one."""
        part = Subfit.of(self.fit, places, to_limit=to_limit)
        separated = np.append(self.separated, self.rows[part.separated])
        return Subfit(self.full, part.fit, self.rows[part.rows], self.is_limit or part.is_limit, separated)

    def own_sets(self, sets: Sets) -> Sets:
        """What is left of sets of the full fit's rows, as rows of this one. Some may be empty."""
        place = np.full(self.full.row_count, -1)
        place[self.rows] = np.arange(len(self.rows))
        places = place[sets.rows]
        return Sets.of_sizes(places[places >= 0], np.bincount(sets.owner[places >= 0], minlength=len(sets)))

    def restate(self, combinations: Floats) -> Floats:
        """Combinations of the full fit's coefficients as combinations (p, j) of these. Ask `can_estimate` too."""
        if np.array_equal(self.fit.kept, self.full.kept):
            return combinations
        of_all = np.zeros((len(self.fit.model.parameters), combinations.shape[1]))
        of_all[self.full.kept] = combinations
        return of_all[self.fit.kept]

    @property
    def estimates(self) -> Floats:
        """Of the full fit's coefficients, with zeros for those that these rows have dropped."""
        return self.restate(np.eye(self.full.rank)).T @ self.fit.estimates

    @cached_property
    def unknown_moves(self) -> Floats:
        """Columns that span the changes of the full fit's coefficients which these rows cannot feel."""
        if np.array_equal(self.fit.kept, self.full.kept):
            return np.zeros((self.full.rank, 0))
        return _unfelt_moves(self.fit, self.full.kept)[self.full.kept]

    def can_estimate(self, combinations: Floats) -> Booleans:
        """Which combinations (j,) of the full fit's coefficients these rows determine.

        Without a factor's first level its other coefficients are still estimated, but they compare with
        another level. This says no to them, and yes to their differences.
        """
        return unaffected(combinations, self.unknown_moves)


@dataclass(frozen=True)
class SharedSubfits:
    """The fits without several of the `sets` together. Many checks ask about the same ones, and share the fit."""

    full: Fit
    sets: Sets
    _made: dict[frozenset[int], Subfit] = field(default_factory=dict)

    def __call__(self, places: Integers) -> Subfit:
        found = self.at_hand(places) or Subfit.without(self.full, self.sets.take(places).rows, to_limit=True)
        self.keep(places, found)
        return found

    def at_hand(self, places: Integers) -> Subfit | None:
        return self._made.get(frozenset(places.tolist()))

    def keep(self, places: Integers, subfit: Subfit) -> None:
        self._made[frozenset(places.tolist())] = subfit


def is_estimable(weights: Floats, fit: Fit) -> bool:
    """Whether no combination (P, j) depends on the choice of the columns that were dropped."""
    implied = 0 if fit.aliases is None else fit.aliases.T @ weights[fit.kept]
    gaps = np.abs(np.delete(weights, fit.kept, axis=0) - implied)
    return bool((gaps <= _ESTIMABLE * np.abs(weights).max(axis=0)).all())


def _unfelt_moves(fit: Fit, once_kept: Integers) -> Floats:
    """(P, a): a change that `fit` cannot feel for each parameter that it has dropped from `once_kept`."""
    dropped = np.setdiff1d(np.arange(len(fit.model.parameters)), fit.kept)
    aliases = np.zeros((fit.rank, len(dropped))) if fit.aliases is None else fit.aliases
    return null_space(fit.kept, aliases)[:, np.isin(dropped, once_kept)]


@dataclass(frozen=True)
class Limit:
    rows: Integers  # of the whole model: those that still bear on a coefficient
    fit: Fit  # of those rows
    moves: Floats  # (P, a): changes of the coefficients that only the other rows could feel
    strata: Integers | None

    def is_finite(self, combinations: Floats) -> Booleans:
        """Which combinations (P, j) of the coefficients have an estimate."""
        return unaffected(combinations, self.moves)


def limit_of(model: Model, error: NoEstimateError) -> Limit | None:
    """`error` is what fitting `model` raised. None unless it was for separation, and the other rows have a fit."""
    rows, kept = np.arange(model.row_count), None
    while escape := _escape(model, error):
        kept = escape.kept if kept is None else kept
        rows, model = rows[escape.rows], escape.model
        try:
            fit = model.fit()
        except NoEstimateError as again:
            error = again
            continue
        except CookscaleError:
            return None
        return Limit(rows, fit, _unfelt_moves(fit, kept), escape.strata)
    return None


def _escape(model: Model, error: NoEstimateError) -> Escape | None:
    if error.failure not in ESCAPES:
        return None
    with np.errstate(all="ignore"), suppress(CookscaleError):
        return model.escape()
    return None
