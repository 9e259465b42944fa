"""Joint tests without each of many sets: from one pass of refits, from fresh fits, or to first order."""

from collections.abc import Sequence

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import CookscaleError
from cookscale.inference.covariance import Covariance, ModelCovariance, fai_cornelius
from cookscale.inference.estimands import Target
from cookscale.inference.joint import Hypothesis, JointTests, wald
from cookscale.inference.likelihood_ratios import LikelihoodRatios
from cookscale.inference.testing import Inference
from cookscale.models.core.capabilities import QuickRefits, ScalesJointTests
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.deletion.held import held_refits
from cookscale.models.deletion.refitting import refit
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

_MOST_IN_CLOSED_FORM = 25  # combinations, the given ones included: the work grows with their fourth power
_INVOLVED = 1e-5  # the cosine between a lost axis and a hypothesis that needs it


def tests_without(
    fit: Fit, covariance: Covariance, hypotheses: list[Hypothesis], sets: Sets, workers: Workers, *, warm: bool = False
) -> list[JointTests]:
    """Each hypothesis without each set, exactly. `warm` is as in `refit`."""
    is_linear = not any(map(_is_curved, hypotheses))
    if all(has_closed_form(covariance, hypothesis, sets) for hypothesis in hypotheses):
        found = _from_refits(covariance, hypotheses, sets, workers, warm)
    elif is_linear and isinstance(covariance, LikelihoodRatios) and covariance.shares_fits(sets):
        squares = covariance.chi_squares_without([each.nested_models(fit) for each in hypotheses], sets, workers)
        found = [JointTests.of_chi_squares(squares[:, [j]], each.size) for j, each in enumerate(hypotheses)]
    else:
        at_hand = fit.tested_without(sets, workers, warm) if isinstance(fit, ScalesJointTests) else ()
        return tests_by_refitting(fit, covariance, hypotheses, sets, workers, at_hand)
    # These sets may take a level with them, and leave a test of the others.
    has_gap = np.zeros(len(sets), bool)
    for hypothesis, tests in zip(hypotheses, found, strict=True):
        if (missing := np.isnan(tests.statistic + tests.df)).any():
            has_gap |= missing[:, np.isfinite(hypothesis.test(covariance).statistic)].any(axis=1)
    if len(gaps := np.flatnonzero(has_gap)):
        afresh = tests_by_refitting(fit, covariance, hypotheses, sets.take(gaps), workers)
        for tests, fresh in zip(found, afresh, strict=True):
            tests.put(gaps, fresh)
    return found


def tests_by_refitting(
    fit: Fit,
    covariance: Covariance,
    hypotheses: list[Hypothesis],
    sets: Sets,
    workers: Workers,
    at_hand: Sequence[Fit | None] = (),
) -> list[JointTests]:
    """Each hypothesis in a fresh fit without each set, unless that fit is `at_hand`."""

    def without(i: int) -> list[JointTests | None]:
        try:
            if at_hand and (own := at_hand[i]):
                other = Subfit(fit, own, np.delete(np.arange(fit.row_count), sets[i]))
            else:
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


def has_closed_form(covariance: Covariance, hypothesis: Hypothesis, sets: Sets) -> bool:
    """Whether the test without a set follows from standard errors, so that it costs no more than those do."""
    has_own_test = type(covariance).joint_reference is not Covariance.joint_reference
    if has_own_test or _is_curved(hypothesis) or isinstance(covariance, LikelihoodRatios):
        return False
    is_small = hypothesis.with_given.shape[1] <= _MOST_IN_CLOSED_FORM
    return is_small and isinstance(covariance.fit, QuickRefits) and covariance.is_quick(sets)


def _is_curved(hypothesis: Hypothesis) -> bool:
    return bool(hypothesis.quantities and hypothesis.quantities.curved)


class _Pairs:
    """A hypothesis's k combinations, made uncorrelated under F⁻¹, and then the sum of each pair of them.

    Refits give variances and no covariances, so those come from var(a + b) = var a + var b + 2 cov(a, b).
    """

    def __init__(self, fit: Fit, hypothesis: Hypothesis) -> None:
        self.q, self.k = hypothesis.size, hypothesis.with_given.shape[1]
        self.triangle = np.linalg.qr(directions_of(fit, hypothesis.with_given)).R
        whitening, (self.first, self.second) = np.linalg.inv(self.triangle), np.triu_indices(self.k, 1)
        white = hypothesis.with_given @ whitening
        self.combinations = np.column_stack([white, white[:, self.first] + white[:, self.second]])
        self.null = whitening.T @ np.broadcast_to(hypothesis.null, (self.k, 1))[:, 0]

    def matrices(self, forms: Floats) -> Floats:
        """(..., k, k), from the values that a quadratic form has at `combinations`."""
        first, second, found = self.first, self.second, forms[..., : self.k, None] * np.eye(self.k)
        between = (forms[..., self.k :] - forms[..., first] - forms[..., second]) / 2
        found[..., first, second] = found[..., second, first] = between
        return found

    def tested(self, estimates: Floats, variances: Floats, df: Floats, slopes: Floats | None) -> tuple[Floats, Floats]:
        """F and its second degrees of freedom (B,). All but `slopes`, which are as in `Refits`, have B lines."""
        covariances = self.matrices(variances)
        statistic, weights = wald(estimates[:, : self.k] - self.null, covariances, self.q)
        common = np.where(np.isclose(df, df[:, :1], rtol=1e-8).all(axis=1), df[:, 0], np.nan)
        if slopes is None or not len(rest := np.flatnonzero(np.isnan(common) & np.isfinite(statistic))):
            return statistic, common
        tested, covariances = weights[rest] @ self.triangle[-self.q :, -self.q :], covariances[rest]
        along = tested @ np.linalg.svd(np.linalg.cholesky(covariances).mT @ tested, full_matrices=False)[2].mT
        moves = self.matrices(slopes[rest] * variances[rest, None])
        relative = ((moves @ along[:, None]) * along[:, None]).sum(axis=2)
        relative /= ((covariances @ along) * along).sum(axis=1)[:, None]
        common[rest] = fai_cornelius(1 / (relative**2).sum(axis=1))
        return statistic, common


def _from_refits(
    covariance: Covariance, hypotheses: list[Hypothesis], sets: Sets, workers: Workers, warm: bool
) -> list[JointTests]:
    """All the hypotheses share the refits. NaN where a set needs a fresh fit."""
    fit, r = covariance.fit, covariance.fit.response_count
    found = [JointTests.empty(len(sets), r) for _ in hypotheses]
    if not (pairs := [_Pairs(fit, hypothesis) for hypothesis in hypotheses]):
        return found
    combinations = np.hstack([each.combinations for each in pairs])
    ends = np.cumsum([0, *(each.combinations.shape[1] for each in pairs)])
    target = Target.linear(fit, ("",) * ends[-1], combinations)
    for part in slices(len(sets), 2 * r * ends[-1] + fit.rank):
        batch = sets.take(index := np.arange(len(sets))[part])
        refits = refit(fit, batch, workers, target.directions, warm=warm)
        without, _ = Inference(covariance, target).after(refits)
        lines = [each.reshape(len(batch) * r, -1) for each in (without.estimate, without.std_error**2, without.df)]
        all_slopes = refits.variance_slopes if isinstance(covariance, ModelCovariance) else None
        for each, tests, own in zip(pairs, found, map(slice, ends, ends[1:]), strict=True):
            slopes = None if all_slopes is None else all_slopes[:, :, own]
            statistic, df = each.tested(lines[0][:, own], lines[1][:, own], lines[2][:, own], slopes)
            tests.put(index, JointTests(statistic.reshape(-1, r), np.full((len(batch), r), each.q), df.reshape(-1, r)))
    return found


@np.errstate(all="ignore")
def screened_tests(covariance: Covariance, hypothesis: Hypothesis, sets: Sets) -> JointTests:
    """To first order: the root of the statistic moves as that of the model's own Wald test, with variances held.

    NaN where a set takes part of the hypothesis with it.
    """
    fit, full, q = covariance.fit, hypothesis.test(covariance), hypothesis.size
    basis, triangle = np.linalg.qr(directions_of(fit, hypothesis.with_given))
    white, m = np.linalg.solve(triangle.T, hypothesis.excess(fit)) / fit.scale.response_scales, len(triangle) - q
    mix = fit.scale.response_root.T / fit.scale.response_scales
    squares = np.empty((len(sets), fit.response_count))
    for each in fit.contributions(sets):
        estimates, axes = white - basis.T @ each.change @ mix, each.axes @ basis
        given = _wald_after(estimates[:, :m], axes[:, :, :m], each.gains) if m else 0
        is_lost = (each.lost & (np.linalg.norm(axes, axis=2) > _INVOLVED)).any(axis=1, keepdims=True)
        squares[each.index] = np.where(is_lost, np.nan, _wald_after(estimates, axes, each.gains) - given)
    scale = held_refits(fit, sets, basis[:, :1]).scale if fit.scale.is_in_errors else 1
    before, after = np.linalg.norm(white[m:], axis=0), np.sqrt(np.maximum(squares, 0)) / scale
    statistic = (after * np.where(before > 0, np.sqrt(full.statistic) / before, 1 / np.sqrt(q))) ** 2
    return JointTests(statistic, *(np.tile(each, (len(sets), 1)) for each in (full.df_term, full.df)))


def _wald_after(estimates: Floats, axes: Floats, gains: Floats) -> Floats:
    """b'V⁻¹b (B, r) for V = I + A'GA, by Woodbury's identity. A are the `axes` (B, a, k), and G their `gains`."""
    along, gains = axes @ estimates, np.nan_to_num(gains, posinf=0)[:, :, None]
    inner = np.eye(axes.shape[1]) + gains * np.nan_to_num(axes @ axes.mT)
    return (estimates**2).sum(axis=1) - (along * np.linalg.solve(inner, gains * along)).sum(axis=1)
