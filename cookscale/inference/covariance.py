"""The covariance behind standard errors and tests. It is apart from the information F, the metric of cd."""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.inference.estimands import Estimand
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.core.refits import Refits
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets


@dataclass(frozen=True)
class Errors:
    """Of j combinations of the coefficients. Without each of S sets, both arrays have a first axis of S."""

    std_error: Floats  # (j, r); NaN where there is none
    df: Floats  # (j,), of their tests; infinite for z


@np.errstate(all="ignore")
def fai_cornelius(df: Floats) -> Floats:
    """F's second degrees of freedom (B,), from those (B, q) of the uncorrelated t statistics that make it up."""
    expected = (1 / (1 - 2 / df)).sum(axis=1)
    matched = np.where((df <= 2).any(axis=1), 2.0, 2 * expected / (expected - df.shape[1]))
    return np.where(np.isclose(df, df[:, :1], rtol=1e-8).all(axis=1), df[:, 0], matched)


class Covariance(ABC):
    """A way to estimate the covariance of a fit's estimates. `combinations` (p, j) are of its coefficients."""

    # (n,): each row's cluster, by the first way of two; under hc0 to hc3 each row is its own. None for the model's.
    cluster_codes: Integers | None = None

    def __init__(self, fit: Fit) -> None:
        self.fit = fit

    @abstractmethod
    def errors(self, combinations: Floats) -> Errors:
        """With all the data."""

    def errors_of(self, gradient: Floats, curved: Estimand | None) -> Errors:
        """Of quantities with this gradient. Those that are not linear are also given as an estimand of this fit."""
        return self.errors(gradient)

    def standard_errors(self, combinations: Floats) -> Floats:
        """Those of `errors`, for a caller that need not wait for the degrees of freedom."""
        return self.errors(combinations).std_error

    @abstractmethod
    def matrix(self, combinations: Floats) -> Floats:
        """The covariance of the combinations for each response, (r, j, j)."""

    def joint_reference(self, combinations: Floats) -> tuple[float, float]:
        """For the test that they are all zero: a factor for Wald's F, and the denominator's degrees of freedom.

        These are Fai and Cornelius's (1996), as in lmerTest. They match the mean of F to that of the mean of the
        squared t statistics along the covariance's eigenvectors.
        """
        eigenvectors = np.linalg.svd(directions_of(self.fit, combinations), full_matrices=False)[2].T
        return 1.0, float(fai_cornelius(self.errors(combinations @ eigenvectors).df[None])[0])

    @abstractmethod
    def for_rows(self, fit: Fit, rows: Integers) -> "Covariance":
        """The same kind of covariance for `fit`, a fit of `self.fit.model.take(rows)`."""

    def is_quick(self, sets: Sets, held: bool = False) -> bool:
        """Whether `errors_without` takes a few seconds at most. `held` says that the refits are `held_refits`."""
        return True

    def errors_without(self, combinations: Floats, refits: Refits) -> Errors:
        """Without each of `refits.sets`, by a fresh fit of the other rows. A kind may override this for speed."""
        full, shape = self.fit, (len(refits.sets), combinations.shape[1])
        found = Errors(np.full((*shape, full.response_count), np.nan), np.full(shape, np.nan))
        for i in np.flatnonzero(refits.failure == ""):
            with suppress(CookscaleError):  # these rows have no fit
                errors = self.errors_in(combinations, Subfit.without(full, refits.sets[i], to_limit=True))
                found.std_error[i], found.df[i] = errors.std_error, errors.df
        return found

    def errors_in(self, combinations: Floats, other: Subfit) -> Errors:
        """As a fresh analysis of fewer rows gives them."""
        known = other.can_estimate(combinations)
        found = Errors(np.full((len(known), self.fit.response_count), np.nan), np.full(len(known), np.nan))
        with suppress(CookscaleError):  # these rows have no such covariance
            errors = self.for_rows(other.fit, other.rows).errors(other.restate(combinations[:, known]))
            found.std_error[known], found.df[known] = errors.std_error, errors.df
        return found


class ModelCovariance(Covariance):
    """The covariance that holds if the model does: F⁻¹, with what estimating the variance parameters adds."""

    def _from_information(self, combinations: Floats) -> tuple[Floats, Floats]:
        """The standard errors (j, r) that F⁻¹ gives, and the combinations' unit directions (p, j)."""
        directions = directions_of(self.fit, combinations)
        lengths = np.linalg.norm(directions, axis=0)
        return np.outer(lengths, self.fit.scale.response_scales), directions / lengths

    def _inflated(self, combinations: Floats) -> tuple[Floats, Floats]:
        """The same, with what estimating the variance parameters adds to the standard errors."""
        std_error, directions = self._from_information(combinations)
        return std_error * np.sqrt(self.fit.tests.inflation(directions))[:, None], directions

    def standard_errors(self, combinations: Floats) -> Floats:
        return self._inflated(combinations)[0]

    def errors(self, combinations: Floats) -> Errors:
        std_error, directions = self._inflated(combinations)
        return Errors(std_error, self.fit.tests.df(directions))

    def matrix(self, combinations: Floats) -> Floats:
        std_error, directions = self._from_information(combinations)
        return std_error.T[:, :, None] * self.fit.tests.covariance(directions) * std_error.T[:, None, :]

    def for_rows(self, fit: Fit, rows: Integers) -> "ModelCovariance":
        return ModelCovariance(fit)

    def errors_without(self, combinations: Floats, refits: Refits) -> Errors:
        """`refits` must have been made for the unit directions of `combinations`."""
        std_error = self._from_information(combinations)[0]
        return Errors(std_error * np.sqrt(refits.variances)[:, :, None] * refits.scale[:, None, :], refits.df)
