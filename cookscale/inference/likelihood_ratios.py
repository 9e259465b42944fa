"""Tests by twice the fall in the maximized log-likelihood. Standard errors and intervals stay the model's."""

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.inference.covariance import ModelCovariance
from cookscale.models.core.fit import Fit
from cookscale.models.core.restriction import Restrictable, Restriction

_ROUNDING = 1e-4  # of a deviance. A smaller model that fits better by more than this shows that a search has failed.


class LikelihoodRatios(ModelCovariance):
    fit: Restrictable

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self._deviances: dict[bytes, Floats] = {}  # tests of several terms share some of their models

    def for_rows(self, fit: Fit, rows: Integers) -> "LikelihoodRatios":
        return LikelihoodRatios(fit)

    def chi_square(self, smaller: Restriction, larger: Restriction | None = None) -> Floats:
        """(r,), against the whole model unless `larger` is given. NaN where either has no maximum."""
        larger = larger or Restriction.to_zero(self.fit, np.zeros((self.fit.rank, 0)))
        rise = self._deviance(smaller) - self._deviance(larger)
        return np.where(rise > -_ROUNDING, np.maximum(rise, 0), np.nan)

    def signed_roots(self, combinations: Floats, excess: Floats) -> Floats:
        """(j, r), for each combination alone. `excess` is by how much its estimate passes the value tested."""
        values, squares = combinations.T @ self.fit.estimates - excess, np.full(excess.shape, np.nan)
        for j in np.flatnonzero(~np.isnan(excess).all(axis=1)):
            squares[j] = self.chi_square(Restriction(combinations[:, [j]], values[[j]]))
        return np.sign(excess) * np.sqrt(squares)

    def _deviance(self, restriction: Restriction) -> Floats:
        key = restriction.combinations.tobytes() + restriction.values.tobytes()
        if key not in self._deviances:
            try:
                with np.errstate(all="ignore"):
                    found = self.fit.deviance_under(restriction)
            except CookscaleError:
                found = np.full(self.fit.response_count, np.nan)
            self._deviances[key] = np.where(np.isfinite(found), found, np.nan)
        return self._deviances[key]
