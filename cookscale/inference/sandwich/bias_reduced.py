"""cr2, with Satterthwaite's degrees of freedom and Hotelling's test (Pustejovsky and Tipton 2018; their HTZ).

Both match a Wishart law to the covariance of q combinations under the model. Write Ω(g, h) for the covariance (q, q)
of the adjusted scores of two clusters, scaled so that Σ Ω(g, g) = I. The law then has q (q + 1) / Σ (tr Ω² + tr² Ω)
degrees of freedom, where the sum is over all pairs.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import UsageError
from cookscale.inference.covariance import Errors
from cookscale.inference.sandwich.adjustment import Adjusted, adjusted
from cookscale.inference.sandwich.bias_reduced_without import FromClusterMoments
from cookscale.inference.sandwich.covariance import Sandwich
from cookscale.inference.sandwich.kinds import Clusters, Vcov
from cookscale.inference.sandwich.linearization import FromRows
from cookscale.inference.sandwich.without import Unscaled
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.core.refits import Refits
from cookscale.numerics.segments import Sets, slices, sum_by
from cookscale.numerics.workers import Workers

_NO_VARIANCE = 1e-12  # of the model's
_MANY_CLUSTERS = 200  # from here on the pairs are not gone through, where that can be avoided
_SAFE_TO_SUBTRACT = 1e5  # the same goes for fewer clusters and many combinations, unless that would lose digits
_QUICK_SECONDS = 3
_FEW_SETS = 3
_MOST_EFFECTS = 3_000
_MOST_MOMENTS = 2_000_000


def allows_cr2(other: Sandwich) -> bool:
    """Whether the same fit and clusters can have it, without a column for each of thousands of absorbed effects."""
    declared = other.scores.least_squares
    is_narrow = not (declared and declared.effects) or declared.effects.outer_count <= _MOST_EFFECTS
    return len(other.clusters) == 1 and other.scores.whitened is not None and is_narrow


class BiasReduced(Sandwich):
    def __init__(self, fit: Fit, clusters: Sequence[Clusters], workers: Workers | None = None) -> None:
        super().__init__(fit, Vcov.CR2, clusters, workers)
        if len(self.clusters) > 1:
            raise UsageError("--vcov cr2 takes one way of clustering. For two use cr1 or cr3.")
        if self.scores.whitened is None:
            raise UsageError(
                "--vcov cr2 needs a linear, generalized linear or linear mixed model without instruments. "
                f"For this one ({fit.summary.kind}) use cr1 or cr3."
            )
        self._rows = self.scores.whitened()
        self._codes, self._count = self.clusters[0].codes[self._rows.origins], self.clusters[0].count

    def for_rows(self, fit: Fit, rows: Integers) -> "BiasReduced":
        return BiasReduced(fit, [way.take(rows) for way in self.clusters])

    @cached_property
    def _adjusted(self) -> Adjusted:
        return adjusted(self._rows, self._codes)

    def _contributions(self, clusters: Clusters) -> Floats:
        return sum_by(self._codes, self._count, self._adjusted.design[:, :, None] * self._rows.residuals[:, None, :])

    def errors(self, combinations: Floats) -> Errors:
        directions = directions_of(self.fit, combinations)
        units = (directions / np.linalg.norm(directions, axis=0)).T
        df = np.array([self._wishart_df(each[:, None]) for each in units])
        return Errors(self.standard_errors(combinations), df)

    def standard_errors(self, combinations: Floats) -> Floats:
        return super().errors(combinations).std_error

    def joint_reference(self, combinations: Floats) -> tuple[float, float]:
        df = self._wishart_df(np.linalg.qr(directions_of(self.fit, combinations))[0])
        left = df - combinations.shape[1] + 1
        return (left / df, left) if left > 0 else (np.nan, np.nan)

    @cached_property
    def _members(self) -> Sets:
        return Sets.of_codes(self._codes)

    def _wishart_df(self, directions: Floats) -> float:
        """For orthonormal `directions` (p, q)."""
        q, own = directions.shape[1], self._own(directions)
        values, vectors = np.linalg.eigh(own.sum(axis=0))
        if not values[0] > _NO_VARIANCE:
            return np.nan
        scaling = vectors / np.sqrt(values)
        return q * (q + 1) / (_spread(scaling.T @ own @ scaling) + self._between(directions @ scaling))

    def _own(self, directions: Floats) -> Floats:
        """Ω(g, g) = Z'(I − H)Z, (G, q, q)."""
        design, projections = self._adjusted.design @ directions, self._adjusted.projections @ directions
        if directions.shape[1] == 1:
            own = np.bincount(self._codes, design[:, 0] ** 2)[:, None, None]
        else:
            own = self._members.crossproducts(design[self._members.rows], design[self._members.rows])
        if (levels := self._level_projections(directions)) is not None:
            for s in range(q := directions.shape[1]):
                own[:, s] -= (
                    (levels[np.repeat(np.arange(s, levels.shape[0], q), q)] * levels).sum(axis=1).reshape(-1, q)
                )
        return own - projections.mT @ projections

    def _level_projections(self, directions: Floats) -> Any:
        """Each cluster's Z'A, sparse (G q, levels). None where no level is shared among clusters."""
        effects, q = self._rows.effects, directions.shape[1]
        if effects is None or not self._adjusted.shares_levels:
            return None
        from scipy import sparse

        inner, design = effects.inner, self._adjusted.design @ directions
        places = (self._codes[:, None] * q + np.arange(q)).ravel(), np.repeat(inner.codes, q)
        blocks = [sparse.csr_array(((column[:, None] * design).ravel(), places)) for column in inner.columns.T]
        return sparse.hstack(blocks, format="csr")

    def _between(self, directions: Floats) -> float:
        """The sum over the pairs of different clusters, whose Ω is −Z'HZ."""
        projections, levels = self._adjusted.projections @ directions, self._level_projections(directions)
        count, k, q = projections.shape
        if levels is None and count > k and count * q > _MANY_CLUSTERS:
            flat = projections.reshape(count, k * q)
            sums = (flat.T @ flat).reshape(k, q, k, q)
            with_own = float((sums * (sums + sums.swapaxes(1, 3))).sum())
            if count > _MANY_CLUSTERS or with_own < _SAFE_TO_SUBTRACT:
                return with_own - _spread(projections.mT @ projections)
        flat, total = projections.mT.reshape(count * q, k), 0.0
        for part in slices(count, 2 * count * q * q):
            index = np.arange(count)[part]
            lines = slice(index[0] * q, (index[-1] + 1) * q)
            pairs = flat[lines] @ flat.T + (0 if levels is None else (levels[lines] @ levels.T).toarray())
            pairs = pairs.reshape(len(index), q, count, q).swapaxes(1, 2)
            pairs[np.arange(len(index)), index] = 0
            total += _spread(pairs)
        return total

    # Without each set

    def is_quick(self, sets: Sets, held: bool = False) -> bool:
        return min(self._seconds_afresh(sets), self._seconds_from_moments(sets)) <= _QUICK_SECONDS

    def _seconds_afresh(self, sets: Sets) -> float:
        return 3 * super()._seconds_afresh(sets)

    def _without_fitting(self, combinations: Floats, refits: Refits) -> list[Unscaled]:
        if self._seconds_from_moments(refits.sets) >= self._seconds_afresh(refits.sets):
            return []
        directions = directions_of(self.fit, combinations)
        return [
            FromClusterMoments(problem, self._codes, directions).run(refits.sets, self.workers)
            for problem in self._linearizations
            if isinstance(problem, FromRows)
        ]

    def _seconds_from_moments(self, sets: Sets) -> float:
        """Roughly; infinite where they do not settle cr2."""
        if not self._is_linear or len(sets) <= _FEW_SETS:
            return np.inf
        some_variance = np.empty(self._count)
        some_variance[self._codes] = self._rows.variances
        if not np.array_equal(some_variance[self._codes], self._rows.variances):
            return np.inf
        if not (problem := self._linearizations[0]) or not problem.holds_whole_levels(self._codes):
            return np.inf
        if self._count * problem.width**2 > _MOST_MOMENTS:
            return np.inf
        return len(sets) * self._count * (2e-6 + 2e-7 * problem.width**2 + 1e-9 * problem.width**3)


def _spread(matrices: Floats) -> float:
    """Σ (tr Ω² + tr² Ω) over a stack (..., q, q)."""
    return float((matrices * matrices.mT).sum() + (np.einsum("...ii", matrices) ** 2).sum())
