"""Robust and clustered covariances, with fixest's small-sample factors and degrees of freedom."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import DataError, UsageError
from cookscale.models.covariance import Covariance, Errors
from cookscale.models.fit import Fit
from cookscale.models.sandwich.counts import count_all
from cookscale.models.sandwich.jackknife import jackknife_changes
from cookscale.models.sandwich.kinds import Clusters, Vcov, is_nested
from cookscale.models.sandwich.scores import leverage_scales
from cookscale.numerics.matrices import diagonals
from cookscale.numerics.segments import Sets, sum_by
from cookscale.numerics.workers import Workers

_VANISHED = 1e-7  # of the classical standard error: a sandwich this small is only rounding
_ROUNDING = 1e-10  # of the largest eigenvalue


class Sandwich(Covariance):
    """`clusters` has one or two ways for a clustered kind, and none otherwise."""

    def __init__(self, fit: Fit, kind: Vcov, clusters: Sequence[Clusters] = (), workers: Workers | None = None) -> None:
        super().__init__(fit)
        self.kind, self.clusters, self.workers = kind, tuple(clusters), workers or Workers()
        self.scores = fit.scores()
        self.counts = count_all(self.scores, fit.rank, self.clusters)
        self.cluster_codes = self.clusters[0].codes if self.clusters else np.arange(fit.row_count)
        self._require_possible()

    def _require_possible(self) -> None:
        kind, scores = self.kind, self.scores
        if scores.blocks is not None and not self.clusters:
            raise UsageError(
                f"--vcov {kind} is for independent rows, and this model ties rows together. "
                "Use --cluster, with the grouping that has the largest groups."
            )
        if kind.leverage_power and scores.leverage is None:
            raise UsageError(f"--vcov {kind} needs each row's leverage, which this model does not have. Use hc1.")
        for way in self.clusters:
            if way.count < 2:
                raise DataError(f"{way.name} has one level only, and clustered errors need two or more clusters.")
            if scores.blocks is not None and not is_nested(scores.blocks, way.codes):
                raise DataError(f"--cluster {way.name} splits rows that the model ties together. " + self._remedy())
        if np.isnan(self._factor):
            raise DataError(f"Too few rows or clusters are left for --vcov {kind}.")

    def _remedy(self) -> str:
        if self.scores.blocks is not None and not self.scores.blocks.any():
            return "Here all rows are tied, by crossed effects or one series, so there can be no clusters."
        return "Each level of a random effect or of --correlation must lie within one cluster."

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

    def _contributions(self, clusters: Clusters) -> Floats:
        """What each cluster adds to the estimates, (G, p, r), in standard coordinates."""
        if self.kind is Vcov.CR3:
            return jackknife_changes(self.fit, clusters, self.workers)
        if self.kind.leverage_power and self.scores.leverage:
            return self.scores.rows * leverage_scales(self.scores.leverage(), self.kind.leverage_power)[:, None, None]
        return sum_by(clusters.codes, clusters.count, self.scores.rows) if self.clusters else self.scores.rows

    @cached_property
    def _roots(self) -> list[Floats]:
        """For each way, R (r, k, p) for which R'R is each response's plain sandwich in standard coordinates."""
        each = (self._contributions(clusters) @ self.fit.response_root.T for _, clusters in self.ways)
        return [np.asarray(np.linalg.qr(contributions.transpose(2, 0, 1), mode="r")) for contributions in each]

    def _unmended(self, combinations: Floats) -> Floats:
        directions = self.fit.root.T @ combinations
        parts = [(sign, root @ directions) for (sign, _), root in zip(self.ways, self._roots, strict=True)]
        return self._factor * np.sum([sign * part.mT @ part for sign, part in parts], axis=0)

    @cached_property
    def _negative_part(self) -> Floats:
        """Of the coefficients' covariances, (r, p, p). Only a two-way sandwich can have one."""
        return negative_part(self._unmended(np.eye(self.fit.rank)))

    @property
    def is_mended(self) -> bool:
        """Whether negative eigenvalues were set to zero."""
        if len(self.clusters) < 2:
            return False
        values = np.linalg.eigvalsh(self._unmended(np.linalg.inv(self.fit.root).T))
        return bool((values[:, 0] < -_ROUNDING * np.abs(values).max(axis=1)).any())

    def matrix(self, combinations: Floats) -> Floats:
        """The covariance of the combinations (p, j) for each response, (r, j, j)."""
        found = self._unmended(combinations)
        return found - combinations.T @ self._negative_part @ combinations if self.is_mended else found

    def errors(self, combinations: Floats) -> Errors:
        df = self.counts.df(self.kind, self.fit.scale_estimated)
        std_error = self._std_errors(diagonals(self.matrix(combinations)).T, combinations)
        return Errors(std_error, np.repeat(df, combinations.shape[1]))

    def _std_errors(self, variances: Floats, combinations: Floats) -> Floats:
        """From variances (..., j, r); NaN where the clusters' scores cancel."""
        classical = np.outer(np.linalg.norm(self.fit.root.T @ combinations, axis=0), self.fit.response_scales)
        return np.sqrt(np.where(variances > (_VANISHED * classical) ** 2, variances, np.nan))

    def is_quick(self, sets: Sets, held: bool = False) -> bool:
        return len(sets) * self.fit.row_count < 100_000

    def for_rows(self, fit: Fit, rows: Integers) -> "Sandwich":
        return Sandwich(fit, self.kind, [way.take(rows) for way in self.clusters])


def negative_part(matrices: Floats) -> Floats:
    """What must be taken from symmetric matrices to set their negative eigenvalues to zero."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.minimum(values, 0)[..., None, :]) @ vectors.mT
