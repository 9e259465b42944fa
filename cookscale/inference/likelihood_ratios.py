"""Tests by twice the fall in the maximized log-likelihood. Standard errors and intervals stay the model's."""

from contextlib import suppress

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.inference.covariance import ModelCovariance
from cookscale.models.core.fit import Fit
from cookscale.models.core.restriction import HasRestrictedLimits, Restrictable, Restriction, SharesRestrictedFits
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_ROUNDING = 1e-4  # of a deviance. A smaller model that fits better by more than this shows that a search has failed.
_FEW_SETS = 20  # which fresh fits serve as quickly


class LikelihoodRatios(ModelCovariance):
    fit: Restrictable

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self._deviances: dict[bytes, Floats] = {}  # tests of several terms share some of their models

    def for_rows(self, fit: Fit, rows: Integers) -> "LikelihoodRatios":
        return LikelihoodRatios(fit)

    def chi_square(self, smaller: Restriction, larger: Restriction) -> Floats:
        """(r,). NaN where either has no maximum."""
        return _rise(self._deviance(smaller), self._deviance(larger))

    def chi_square_among(self, smaller: Restriction, larger: Restriction, rows: Integers) -> Floats:
        """(1,), in some rows that a term separates. NaN unless the model knows the limit."""
        with suppress(CookscaleError), np.errstate(all="ignore"):
            if isinstance(fit := self.fit, HasRestrictedLimits):
                return _rise(*(np.array([fit.deviance_among(each, rows)]) for each in (smaller, larger)))
        return np.full(1, np.nan)

    def shares_fits(self, sets: Sets) -> bool:
        return isinstance(self.fit, SharesRestrictedFits) and len(sets) > _FEW_SETS

    def chi_squares_without(self, pairs: list[tuple[Restriction, Restriction]], sets: Sets, workers: Workers) -> Floats:
        """(S, k), for k pairs of a smaller and a larger model, where it `shares_fits`. NaN calls for a fresh fit."""
        assert isinstance(self.fit, SharesRestrictedFits)
        deviances = {}
        for key, restriction in {each.key: each for pair in pairs for each in pair}.items():
            deviances[key] = np.full(len(sets), np.nan)
            with suppress(CookscaleError), np.errstate(all="ignore"):
                deviances[key] = self.fit.deviances_without(restriction, sets, workers)
        return np.column_stack([_rise(deviances[smaller.key], deviances[larger.key]) for smaller, larger in pairs])

    def signed_roots(self, combinations: Floats, excess: Floats) -> Floats:
        """(j, r), for each combination alone. `excess` is by how much its estimate passes the value tested."""
        pairs, squares = self.each_alone(combinations, excess), np.full(excess.shape, np.nan)
        for j in np.flatnonzero(~np.isnan(excess).all(axis=1)):
            squares[j] = self.chi_square(*pairs[j])
        return np.sign(excess) * np.sqrt(squares)

    def each_alone(self, combinations: Floats, excess: Floats) -> list[tuple[Restriction, Restriction]]:
        """The smaller and the larger model of each test of `signed_roots`."""
        values, whole = combinations.T @ self.fit.estimates - excess, Restriction.to_zero(self.fit, combinations[:, :0])
        return [(Restriction(combinations[:, [j]], values[[j]]), whole) for j in range(len(values))]

    def _deviance(self, restriction: Restriction) -> Floats:
        if (key := restriction.key) not in self._deviances:
            try:
                with np.errstate(all="ignore"):
                    found = self.fit.deviance_under(restriction)
            except CookscaleError:
                found = np.full(self.fit.response_count, np.nan)
            self._deviances[key] = np.where(np.isfinite(found), found, np.nan)
        return self._deviances[key]


def _rise(smaller: Floats, larger: Floats) -> Floats:
    return np.where(smaller - larger > -_ROUNDING, np.maximum(smaller - larger, 0), np.nan)
