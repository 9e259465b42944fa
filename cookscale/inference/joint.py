"""The test that several combinations of the coefficients are all zero, as an F statistic.

For q combinations with estimates b and covariance V, Wald's F is b'V⁻¹b / q. By likelihood ratios it is χ² / q.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import UsageError
from cookscale.inference.covariance import Covariance
from cookscale.inference.estimands import Target
from cookscale.inference.likelihood_ratios import LikelihoodRatios
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.core.restriction import Restriction
from cookscale.models.deletion.subfits import Subfit, is_estimable
from cookscale.numerics import special
from cookscale.numerics.matrices import inverse_root, null_weights

_SINGULAR = 1e-10  # of the largest eigenvalue, where the model's covariance is the identity
_CONSISTENT = 1e-6  # of the largest null value, in standard errors


@dataclass(frozen=True)
class JointTests:
    """Each array is (r,), or without each of S sets (S, r). NaN where there is no test."""

    statistic: Floats
    df_term: Floats
    df: Floats  # infinite where q F is χ²

    @staticmethod
    def empty(*shape: int) -> "JointTests":
        return JointTests(*np.full((3, *shape), np.nan))

    @staticmethod
    def of_chi_squares(values: Floats, q: int) -> "JointTests":
        return JointTests(values / q, np.full(values.shape, float(q)), np.full(values.shape, np.inf))

    def put(self, index: Integers | int, other: "JointTests") -> None:
        self.statistic[index], self.df_term[index], self.df[index] = other.statistic, other.df_term, other.df

    @property
    def p_value(self) -> Floats:
        by_chi_square = special.chdtrc(self.df_term, self.df_term * self.statistic)
        return np.where(np.isinf(self.df), by_chi_square, special.fdtrc(self.df_term, self.df, self.statistic))


@dataclass(frozen=True)
class Hypothesis:
    """That `combinations` are zero, in the model where those `given` are.

    Wald's test takes from them what the estimates of the given ones predict. That is Fox and Weisberg's (2019) test of
    type II, and in a linear model it is the comparison of the two fits.
    """

    name: str
    combinations: Floats  # (p, q), of the fit's coefficients, independent of one another. Without any there is no test.
    columns: tuple[int, ...] = ()  # the places among the model's parameters of the term that is tested, if any
    quantities: Target | None = None  # what is tested, if it is no term. The combinations may be only its gradient.
    given: Floats | None = None  # (p, m)
    null: Floats | float = 0.0  # (q, 1): the values that are tested in place of zeros
    afresh: Callable[[Fit, Integers], "Hypothesis"] | None = None  # makes a term's for a fit of some of the rows

    @staticmethod
    def of_quantities(name: str, target: Target) -> "Hypothesis":
        """That each has its null value. They may depend on one another, as A − B, B − C and A − C do."""
        places, null = _independent(target), target.judging.null
        if null is not None and len(places) < len(null):
            directions, standard = target.directions, null / target.lengths
            implied = np.linalg.lstsq(directions[:, places], directions)[0].T @ standard[places]
            if np.abs(implied - standard).max() > _CONSISTENT * np.abs(standard).max():
                raise UsageError("The contrasts cannot be tested together, since their values contradict one another.")
        values = 0.0 if null is None else null[places, None]
        return Hypothesis(name, target.combinations[:, places], quantities=target, null=values)

    @staticmethod
    def of_term(name: str, fit: Fit, columns: tuple[int, ...], absent: tuple[int, ...] = ()) -> "Hypothesis":
        """That the model can do without `columns`, once it is without those `absent`."""
        given, own = _leaving_out(fit, absent), _leaving_out(fit, columns + absent)
        if absent:
            own = own @ null_weights(given.T @ own)
        return Hypothesis(
            name,
            own,
            columns,
            given=given if given.size else None,
            afresh=lambda other, _: Hypothesis.of_term(name, other, columns, absent),
        )

    @staticmethod
    def of_averages(
        name: str, fit: Fit, columns: tuple[int, ...], weights_for: Callable[[Integers], Floats], rows: Integers
    ) -> "Hypothesis":
        """That a term's effects are zero on average. `weights_for` some rows gives those as combinations (P, q)."""
        weights = weights_for(rows)
        if not np.delete(weights, columns, axis=0).any():
            combinations = _leaving_out(fit, columns)
        else:  # an average over cells needs every cell
            combinations = weights[fit.kept] if is_estimable(weights, fit) else np.zeros((fit.rank, 0))
        return Hypothesis(
            name,
            combinations,
            columns,
            afresh=lambda other, own: Hypothesis.of_averages(name, other, columns, weights_for, rows[own]),
        )

    @property
    def size(self) -> int:
        return int(self.combinations.shape[1])

    @property
    def with_given(self) -> Floats:
        """(p, m + q), the given ones first."""
        return self.combinations if self.given is None else np.hstack([self.given, self.combinations])

    def excess(self, fit: Fit) -> Floats:
        """(m + q, r): by how much the estimates of `with_given` pass the values that are tested."""
        if self.quantities:
            return self.quantities.values[_independent(self.quantities)] - self.null
        return self.with_given.T @ fit.estimates

    def for_subfit(self, other: Subfit, covariance: Covariance) -> "Hypothesis | None":
        """As a fresh analysis of fewer rows would state it: a term that loses a level is tested on those that are left.

        `covariance` is that of the subfit. None if these rows cannot test it.
        """
        if self.quantities:
            is_known = self.quantities.in_subfit(other)[2].any()
            return Hypothesis.of_quantities(self.name, self.quantities.for_subfit(other)) if is_known else None
        if self._needs_separated_rows(other, covariance):
            return None
        assert self.afresh is not None
        own = self.afresh(other.fit, other.rows)
        return own if own.size else None

    def _needs_separated_rows(self, other: Subfit, covariance: Covariance) -> bool:
        """A model without an infinite coefficient must be fitted to the rows that the limit has left out too."""
        is_ratio = isinstance(covariance, LikelihoodRatios) and not self.quantities
        return is_ratio and other.is_limit and not other.can_estimate(self.with_given).all()

    def nested_models(self, fit: Fit) -> tuple[Restriction, Restriction]:
        """The smaller and the larger one, for a likelihood ratio."""
        both = self.with_given
        smaller = Restriction(both, both.T @ fit.estimates - self.excess(fit))
        return smaller, Restriction.to_zero(fit, both[:, : -self.size])

    def in_subfit(self, other: Subfit, covariance: Covariance) -> JointTests | None:
        if self._needs_separated_rows(other, covariance):
            models, rows = self.nested_models(other.full), np.union1d(other.rows, other.separated)
            return JointTests.of_chi_squares(LikelihoodRatios(other.full).chi_square_among(*models, rows), self.size)
        own = self.for_subfit(other, covariance)
        return None if own is None else own.test(covariance)

    def test(self, covariance: Covariance) -> JointTests:
        fit, q, both = covariance.fit, self.size, self.with_given
        if isinstance(covariance, LikelihoodRatios):
            return JointTests.of_chi_squares(covariance.chi_square(*self.nested_models(fit)), q)
        excess, df_term = self.excess(fit), np.full(fit.response_count, float(q))
        triangle = np.linalg.qr(directions_of(fit, both)).R
        whitening = np.linalg.inv(triangle)
        white = both @ whitening
        statistic, weights = wald((whitening.T @ excess).T, covariance.matrix(white), q)
        tested = [self.combinations] if self.given is None else white @ weights @ triangle[-q:, -q:]
        factor, df = np.array([covariance.joint_reference(each) for each in tested]).T
        return JointTests(factor * statistic, df_term, np.broadcast_to(df, df_term.shape).copy())


def _independent(target: Target) -> list[int]:
    """The places of the quantities that do not follow from those before them."""
    if target.basis.shape[1] == len(target.names):
        return list(range(len(target.names)))
    sizes = np.abs(target.combinations).max(axis=1, keepdims=True)
    scaled, places = target.combinations / np.where(sizes > 0, sizes, 1), list[int]()
    for j in range(len(target.names)):
        if len(places) < target.basis.shape[1] and not null_weights(scaled[:, [*places, j]]).size:
            places.append(j)
    return places


def _leaving_out(fit: Fit, columns: tuple[int, ...]) -> Floats:
    """The combinations that are zero in the model without these columns.

    A column that was dropped for depending on them comes back in that model, and keeps what it can stand in for.
    """
    is_out = np.isin(fit.kept, columns)
    picks = np.eye(fit.rank)[:, is_out]
    if fit.aliases is None or not picks.size:
        return picks
    dropped = np.setdiff1d(np.arange(len(fit.model.parameters)), fit.kept)
    return picks @ null_weights(fit.aliases[np.ix_(is_out, ~np.isin(dropped, columns))].T)


def wald(estimates: Floats, covariances: Floats, q: int) -> tuple[Floats, Floats]:
    """F (B,) for the last q of the estimates (B, k) given the others, and what it tests as weights (B, k, q) of them.

    F is NaN where the covariance (B, k, k) is singular, as with fewer clusters than combinations.
    """
    values = np.linalg.eigvalsh(np.nan_to_num(covariances))
    is_regular = values[:, 0] > _SINGULAR * values[:, -1]
    # The root is triangular, so its last lines are uncorrelated with the first estimates.
    last = inverse_root(np.where(is_regular[:, None, None], covariances, np.eye(estimates.shape[1])))[:, -q:]
    statistic = (np.einsum("bij,bj->bi", last, estimates) ** 2).mean(axis=1)
    return np.where(is_regular, statistic, np.nan), np.linalg.solve(last[:, :, -q:], last).mT
