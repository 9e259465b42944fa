"""Robust and clustered covariances, with fixest's small-sample factors and degrees of freedom."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import DataError, UsageError
from cookscale.inference.covariance import Covariance, Errors
from cookscale.inference.sandwich.counts import count_all, count_without
from cookscale.inference.sandwich.jackknife import Jackknife
from cookscale.inference.sandwich.kinds import Clusters, Vcov, clipped, is_indefinite
from cookscale.inference.sandwich.linearization import Linearization
from cookscale.inference.sandwich.without import Plan, Reweighted, Unscaled, UnscaledWithDf, linearized
from cookscale.models.core.capabilities import HasScores
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.core.refits import Refits
from cookscale.models.core.scores import Reweighting, leverage_scales
from cookscale.numerics.matrices import diagonals
from cookscale.numerics.segments import Sets, is_nested, sum_by
from cookscale.numerics.workers import Workers

_VANISHED = 1e-7  # of the classical standard error: a sandwich this small is only rounding
_QUICK_SECONDS = 10
_QUICK_TO_REWEIGHT, _CHEAP_TO_REWEIGHT = 2e8, 2e7  # sets times rows times columns
_FEW_SETS = 3  # a fresh fit for each costs less than setting up anything else

_WHOLE_LEVELS = "Each level of a random effect or of --correlation must lie within one cluster."
_ALL_TIED = "Here all rows are tied, by crossed effects or one series, so there are classical errors only."


class Sandwich(Covariance):
    """`clusters` has one or two ways for a clustered kind, and none otherwise."""

    def __init__(self, fit: Fit, kind: Vcov, clusters: Sequence[Clusters] = (), workers: Workers | None = None) -> None:
        super().__init__(fit)
        self.kind, self.clusters, self.workers = kind, tuple(clusters), workers or Workers()
        if not isinstance(fit, HasScores):
            raise UsageError(
                f"A {fit.summary.kind} model has classical errors only, so it takes no --vcov, --cluster or "
                "--sampling-weights."
            )
        self.scores = fit.scores()
        self.counts = count_all(self.scores, fit.rank, self.clusters)
        self.cluster_codes = self.clusters[0].codes if self.clusters else np.arange(fit.row_count)
        self._require_possible()

    def _require_possible(self) -> None:
        kind, scores = self.kind, self.scores
        if scores.blocks is not None and not self.clusters:
            remedy = (
                "Use --cluster, with the grouping that has the largest groups." if scores.blocks.any() else _ALL_TIED
            )
            raise UsageError(f"--vcov {kind} is for independent rows, and this model ties rows together. {remedy}")
        if kind.leverage_power and scores.leverage is None:
            raise UsageError(f"--vcov {kind} needs each row's leverage, which this model does not have. Use hc1.")
        for way in self.clusters:
            if way.count < 2:
                raise DataError(f"{way.name} has one level only, and clustered errors need two or more clusters.")
            if scores.blocks is not None and not is_nested(scores.blocks, way.codes):
                remedy = _WHOLE_LEVELS if scores.blocks.any() else _ALL_TIED
                raise DataError(f"--cluster {way.name} splits rows that the model ties together. {remedy}")
        if np.isnan(self._factor):
            raise DataError(f"Too few rows or clusters are left for --vcov {kind}.")

    @cached_property
    def _factor(self) -> float:
        return float(self.counts.factor(self.kind, self.scores.counts_coefficients)[0])

    @cached_property
    def ways(self) -> list[tuple[int, Clusters]]:
        """The sandwiches that are added up, each with its sign."""
        if len(self.clusters) == 2:
            first, second = self.clusters
            return [(1, first), (1, second), (-1, first.crossed_with(second))]
        return [(1, self.clusters[0] if self.clusters else Clusters("row", np.arange(self.fit.row_count)))]

    @cached_property
    def _jackknives(self) -> list[Jackknife]:
        """One for each way under cr3, and otherwise none."""
        return [Jackknife(self.fit, way, self.workers) for _, way in self.ways if self.kind is Vcov.CR3]

    def _contributions(self, clusters: Clusters) -> Floats:
        """What each cluster's score adds to the estimates, (G, p, r), in standard coordinates."""
        if self.kind.leverage_power and self.scores.leverage:
            return self.scores.rows * leverage_scales(self.scores.leverage(), self.kind.leverage_power)[:, None, None]
        return sum_by(clusters.codes, clusters.count, self.scores.rows) if self.clusters else self.scores.rows

    @cached_property
    def _roots(self) -> list[Floats]:
        """For each way, R (r, k, p) for which R'R is each response's plain sandwich in standard coordinates."""
        each = [each.changes for each in self._jackknives] or (self._contributions(way) for _, way in self.ways)
        mix = self.fit.scale.response_root.T
        return [np.asarray(np.linalg.qr((changes @ mix).transpose(2, 0, 1), mode="r")) for changes in each]

    @cached_property
    def _two_way(self) -> Floats:
        """V₁ + V₂ − V₁₂ for each response, (r, p, p), in standard coordinates."""
        return np.sum([sign * root.mT @ root for (sign, _), root in zip(self.ways, self._roots, strict=True)], axis=0)

    @property
    def is_clipped(self) -> bool:
        """Whether negative eigenvalues were set to zero."""
        return len(self.clusters) == 2 and bool(is_indefinite(self._two_way).any())

    def matrix(self, combinations: Floats) -> Floats:
        for jackknife in self._jackknives:  # the eigenvalues of a two-way sandwich depend on every coefficient
            jackknife.require_finite(np.eye(self.fit.rank) if len(self.clusters) == 2 else combinations)
        if len(self.clusters) == 2:
            return self._factor * clipped(self._two_way, self.fit, combinations)
        loadings = self._roots[0] @ directions_of(self.fit, combinations)
        return self._factor * loadings.mT @ loadings

    def errors(self, combinations: Floats) -> Errors:
        df = self.counts.df(self.kind, self.fit.scale.is_in_errors)
        std_error = self._std_errors(diagonals(self.matrix(combinations)).T, combinations)
        return Errors(std_error, np.repeat(df, combinations.shape[1]))

    def standard_errors(self, combinations: Floats) -> Floats:
        """NaN where `errors` would refuse a combination that is infinite without some cluster."""
        found = np.full((combinations.shape[1], self.fit.response_count), np.nan)
        finite = self._jackknives[0].are_finite(combinations) if self._jackknives else np.ones(len(found), bool)
        found[finite] = self.errors(combinations[:, finite]).std_error
        return found

    def _std_errors(self, variances: Floats, combinations: Floats) -> Floats:
        """From variances (..., j, r); NaN where the clusters' scores cancel."""
        lengths = np.linalg.norm(directions_of(self.fit, combinations), axis=0)
        classical = np.outer(lengths, self.fit.scale.response_scales)
        return np.sqrt(np.where(variances > (_VANISHED * classical) ** 2, variances, np.nan))

    def for_rows(self, fit: Fit, rows: Integers) -> "Sandwich":
        return Sandwich(fit, self.kind, [way.take(rows) for way in self.clusters])

    # Without each set

    def is_quick(self, sets: Sets, held: bool = False) -> bool:
        if reweighting := self._reweighting(sets, held):
            return len(sets) * reweighting.design.size <= _QUICK_TO_REWEIGHT
        plans = self._plans(np.eye(self.fit.rank), sets, held)
        return (sum(plan.seconds for plan in plans) if plans else self._seconds_afresh(sets)) <= _QUICK_SECONDS

    def errors_without(self, combinations: Floats, refits: Refits) -> Errors:
        """As a fresh fit of the other rows gives them; but to first order where `refits` are no more than that."""
        sets, j = refits.sets, combinations.shape[1]
        found = Errors(np.full((len(sets), j, self.fit.response_count), np.nan), np.full((len(sets), j), np.nan))
        afresh = np.ones(len(sets), bool)
        if responses := self._without_fitting(combinations, refits):
            found = self._scaled(responses, combinations, sets)
            afresh = np.any([each.doubts for each in responses], axis=0)
            afresh[list(refits.estimates)] = True
            found.std_error[refits.failure != ""] = np.nan
        pending = np.flatnonzero(afresh & (refits.failure == ""))
        answers = self.workers.map(partial(self._afresh, combinations, sets), pending.tolist(), "Standard errors")
        for i, errors in zip(pending, answers, strict=True):
            found.std_error[i], found.df[i] = errors.std_error[0], errors.df[0]
        return found

    def _without_fitting(self, combinations: Floats, refits: Refits) -> list[Unscaled]:
        """For each response; or nothing, where only fresh fits will do."""
        if reweighting := self._reweighting(refits.sets, refits.held):
            way = Reweighted(reweighting, self.kind.leverage_power, self._coded_ways, self.fit, combinations)
            return [way.run(refits, self.workers)]
        if (plans := self._plans(combinations, refits.sets, refits.held)) and not self._is_linear:
            return self._first_order(plans, combinations)
        return [plan.run(self.workers) for plan in plans]

    def _reweighting(self, sets: Sets, held: bool) -> Reweighting | None:
        """Where it applies. After a first-order change it is only a refinement, and must be cheap."""
        declared = self.scores.reweighting
        if declared is None or self.kind is Vcov.CR3:
            return None
        return None if held and len(sets) * declared.design.size > _CHEAP_TO_REWEIGHT else declared

    @property
    def _coded_ways(self) -> list[tuple[int, Integers]]:
        return [(sign, way.codes) for sign, way in self.ways]

    def _afresh(self, combinations: Floats, sets: Sets, i: int) -> Errors:
        one = Refits.empty(sets.take(np.array([i])), self.fit.estimates.shape, None)
        return super().errors_without(combinations, one)

    @property
    def _is_linear(self) -> bool:
        return self.scores.least_squares is not None and self.scores.least_squares.exact

    @cached_property
    def _linearizations(self) -> list[Linearization | None]:
        return [linearized(self.fit, self.scores.least_squares, k) for k in range(self.fit.response_count)]

    def _plans(self, combinations: Floats, sets: Sets, held: bool) -> list[Plan]:
        """One for each response; or none, where fresh fits are needed or are quicker."""
        if not (self._is_linear or (held and not self.fit.traits.first_order_is_exact)):
            return []
        if self._is_linear and len(sets) <= _FEW_SETS:
            return []
        plans = [
            Plan(problem, self.kind, self._coded_ways, sets, self.fit, combinations)
            for problem in self._linearizations
            if problem
        ]
        limit = self._seconds_afresh(sets) if self._is_linear else np.inf
        return plans if sum(plan.seconds for plan in plans) < limit else []

    def _seconds_afresh(self, sets: Sets) -> float:
        """Roughly."""
        declared, n, p = self.scores.least_squares, self.fit.row_count, self.fit.rank
        outer = declared.effects.outer_count if declared and declared.effects else 0
        one_fit = 1e-3 + n * (p + 1) * (1e-7 + 1e-9 * p) + min(1e-10 * outer**3, 1e-6 * n * (p + 1))
        if self._is_linear:
            return len(sets) * one_fit * (1 + 5 * (self.kind is Vcov.CR3))
        jackknife = self.counts.clusters[0] if self.kind is Vcov.CR3 else 0
        return float(len(sets) * one_fit * (1 + jackknife) * (3 if declared else 50))

    def _first_order(self, plans: list[Plan], combinations: Floats) -> list[Unscaled]:
        """Scaled so that deleting nothing would change nothing, where the linearization is not the whole truth."""
        nothing, found = Sets(np.zeros(0, np.intp), np.zeros(2, np.intp)), []
        for plan, true in zip(plans, diagonals(self.matrix(combinations)) / self._factor, strict=True):
            each, linear = plan.run(self.workers), plan.of(nothing).variances[0]
            variances = each.variances * true / np.where(linear > 0, linear, np.nan)
            found.append(Unscaled(variances, each.lost, np.zeros(len(variances), bool)))
        return found

    def _scaled(self, responses: list[Unscaled], combinations: Floats, sets: Sets) -> Errors:
        """With the small-sample factors and degrees of freedom of the rows that are left."""
        counts = count_without(self.scores, self.fit.rank - responses[0].lost, self.clusters, sets)
        factors = counts.factor(self.kind, self.scores.counts_coefficients)
        variances = np.stack([each.variances for each in responses], axis=2) * factors[:, None, None]
        df = np.repeat(counts.df(self.kind, self.fit.scale.is_in_errors)[:, None], combinations.shape[1], axis=1)
        if isinstance(responses[0], UnscaledWithDf):
            df = responses[0].df
        return Errors(self._std_errors(variances, combinations), df)
