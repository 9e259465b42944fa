"""Wald's test that several combinations of the coefficients are all zero, as an F statistic.

For q combinations with estimates b and covariance V, F = b'V⁻¹b / q.
"""

from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.inference.covariance import Covariance
from cookscale.inference.estimands import Target
from cookscale.inference.testing import Inference
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.deletion.held import held_refits
from cookscale.models.deletion.refitting import refit
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics import special
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

_SINGULAR = 1e-10  # of the largest eigenvalue, where the model's covariance is the identity
_MOST_IN_CLOSED_FORM = 25  # the work grows with the fourth power of q


@dataclass(frozen=True)
class Hypothesis:
    name: str
    combinations: Floats  # (p, q), of the fit's coefficients, independent of one another
    columns: tuple[int, ...] = ()  # of the model, if the combinations are just those coefficients
    curved: Target | None = None  # what is tested, where the combinations are only its gradient

    def test(self, covariance: Covariance) -> "JointTests":
        return joint_test(covariance, self.combinations, self.curved.values if self.curved else None)

    def in_subfit(self, other: Subfit, covariance: Covariance) -> "JointTests | None":
        """`covariance` is that of the subfit. A term that loses a level is tested on those that are left."""
        if self.curved:
            values, gradient, known = self.curved.in_subfit(other)
            return joint_test(covariance, gradient, values) if known.all() else None
        if self.columns:
            left = np.eye(other.fit.rank)[:, np.isin(other.fit.kept, self.columns)]
            return joint_test(covariance, left) if left.size else None
        is_known = other.can_estimate(self.combinations).all()
        return joint_test(covariance, other.restate(self.combinations)) if is_known else None


@dataclass(frozen=True)
class JointTests:
    """Each array is (r,), or without each of S sets (S, r). NaN where there is no test."""

    statistic: Floats
    df_term: Floats
    df: Floats  # infinite where q F is χ²

    @staticmethod
    def empty(*shape: int) -> "JointTests":
        return JointTests(*np.full((3, *shape), np.nan))

    def put(self, index: Integers | int, other: "JointTests") -> None:
        self.statistic[index], self.df_term[index], self.df[index] = other.statistic, other.df_term, other.df

    @property
    def p_value(self) -> Floats:
        by_chi_square = special.chdtrc(self.df_term, self.df_term * self.statistic)
        return np.where(np.isinf(self.df), by_chi_square, special.fdtrc(self.df_term, self.df, self.statistic))


def _whitening(fit: Fit, combinations: Floats) -> Floats:
    """(q, q): it makes the combinations uncorrelated, and of unit variance, under F⁻¹."""
    return np.linalg.inv(np.linalg.qr(directions_of(fit, combinations), mode="r"))


def _wald(estimates: Floats, covariances: Floats) -> Floats:
    """F from (B, q) and (B, q, q); NaN where V is singular, as with fewer clusters than combinations."""
    values = np.linalg.eigvalsh(np.nan_to_num(covariances))
    standardized = np.einsum("bij,bj->bi", inverse_root(covariances), estimates)
    return np.where(values[:, 0] > _SINGULAR * values[:, -1], (standardized**2).mean(axis=1), np.nan)


def joint_test(covariance: Covariance, combinations: Floats, values: Floats | None = None) -> JointTests:
    """`values` (q, r) are what is tested, where the combinations are only its gradient."""
    fit = covariance.fit
    r, whitening = fit.response_count, _whitening(fit, combinations)
    white = combinations @ whitening
    estimates = white.T @ fit.estimates if values is None else whitening.T @ values
    statistic = _wald(estimates.T, covariance.matrix(white))
    factor, df = covariance.joint_reference(combinations)
    return JointTests(factor * statistic, np.full(r, float(combinations.shape[1])), np.full(r, df))


def tests_by_refitting(
    fit: Fit, covariance: Covariance, hypotheses: list[Hypothesis], sets: Sets, workers: Workers
) -> list[JointTests]:
    """Each hypothesis in a fresh fit without each set."""

    def without(i: int) -> list[JointTests | None]:
        try:
            other = Subfit.without(fit, sets[i], to_limit=True)
            errors = covariance.for_rows(other.fit, other.rows)
            return [hypothesis.in_subfit(other, errors) for hypothesis in hypotheses]
        except CookscaleError:
            return [None] * len(hypotheses)

    found = [JointTests.empty(len(sets), fit.response_count) for _ in hypotheses]
    for i, tests in enumerate(workers.map(without, range(len(sets)), "Refitting")):
        for column, test in zip(found, tests, strict=True):
            if test:
                column.put(i, test)
    return found


def has_closed_form(fit: Fit, covariance: Covariance, hypothesis: Hypothesis, sets: Sets) -> bool:
    small = hypothesis.combinations.shape[1] <= _MOST_IN_CLOSED_FORM and not hypothesis.curved
    return small and fit.traits.first_order_is_exact and covariance.is_quick(sets)


def tests_from_contributions(fit: Fit, covariance: Covariance, hypothesis: Hypothesis, sets: Sets) -> JointTests:
    """Without each set, for all at once: exact where the first-order change is, and otherwise a screen.

    Deletion gives standard errors and no covariances, so those come from var(a + b) = var a + var b + 2 cov(a, b).
    """
    whitening = _whitening(fit, hypothesis.combinations)
    white = hypothesis.combinations @ whitening
    q, r = white.shape[1], fit.response_count
    first, second = np.triu_indices(q, 1)
    combinations = np.column_stack([white, white[:, first] + white[:, second]])
    target = Target.linear(fit, ("",) * combinations.shape[1], combinations)
    if hypothesis.curved:
        values = whitening.T @ hypothesis.curved.values
        target = replace(target, values=np.vstack([values, values[first] + values[second]]))
    found = JointTests.empty(len(sets), r)
    for part in slices(len(sets), r * q * q + fit.rank):
        batch = sets.take(index := np.arange(len(sets))[part])
        if fit.traits.first_order_is_exact:
            refits = refit(fit, batch, Workers(), target.directions)
        else:
            refits = held_refits(fit, batch, target.directions)
        without, _ = Inference(covariance, target).after(refits)
        variances = without.std_error.reshape(len(batch) * r, -1) ** 2
        covariances = variances[:, :q, None] * np.eye(q)
        between = (variances[:, q:] - variances[:, first] - variances[:, second]) / 2
        covariances[:, first, second] = covariances[:, second, first] = between
        statistic = _wald(without.estimate.reshape(len(batch) * r, -1)[:, :q], covariances).reshape(-1, r)
        df = without.df.reshape(len(batch), r, -1)[:, :, :q].mean(axis=2)
        found.put(index, JointTests(statistic, np.full_like(df, q), df))
    return found


def tests_without(
    fit: Fit, covariance: Covariance, hypotheses: list[Hypothesis], sets: Sets, workers: Workers
) -> list[JointTests]:
    """Each hypothesis without each set, exactly."""
    if not all(has_closed_form(fit, covariance, hypothesis, sets) for hypothesis in hypotheses):
        return tests_by_refitting(fit, covariance, hypotheses, sets, workers)
    found = [tests_from_contributions(fit, covariance, hypothesis, sets) for hypothesis in hypotheses]
    for hypothesis, tests in zip(hypotheses, found, strict=True):
        # These sets may take a level with them, and leave a test of the others.
        gaps = np.flatnonzero(np.isnan(tests.statistic).any(axis=1))
        if len(gaps) and np.isfinite(hypothesis.test(covariance).statistic).any():
            tests.put(gaps, tests_by_refitting(fit, covariance, [hypothesis], sets.take(gaps), workers)[0])
    return found
