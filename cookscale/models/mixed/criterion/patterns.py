"""The deviance's Hessian for a trial's repeated measures, at the cost of a few evaluations.

An unstructured covariance has dozens of parameters, and differencing the gradient costs an evaluation for each. But
patients with the same visits share one block V of the covariance, so all that is needed is sums over each pattern.
With V_a the derivative in parameter a, W = V⁻¹, U = WY and C = Y'WY, the deviance is log det V + g(C), and

    C_a  = −U' V_a U
    H_ab = −tr(W V_a W V_b) + 2 tr(V_a W V_b D) + g''(C_a, C_b) + tr((W − D) V_ab)        for D = U g'(C) U'
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.mixed.structure.residual import ResidualStructure
from cookscale.numerics.optimize import differenced
from cookscale.numerics.segments import Sets

_FEWEST_PARAMETERS = 6  # with fewer, differencing is as quick
_MOST_PATTERNS_FOR_EACH_PARAMETER = 5
_MOST_FLOATS = 2e7


@dataclass(frozen=True)
class Patterns:
    """K patterns, padded to m rows. The series of one pattern have equal times, weights and variance covariates."""

    structure: ResidualStructure
    rows: list[Integers]  # for each pattern, its series' rows (B, m), with −1 for padding
    keys: Floats  # (K, m, m), as in a `Panel`
    paired: Floats  # (K, m, m)
    base_deviations: Floats  # (K, m): 0 for padding
    covariates: Floats  # (K, m, d) of the variance function

    @staticmethod
    def of(structure: ResidualStructure, column_count: int) -> "Patterns | None":
        """None where this would not pay."""
        series, count = structure.series, structure.count
        if series is None or count < _FEWEST_PARAMETERS or structure.has_far_response or len(series.panels) > 2:
            return None
        size = max(panel.rows.shape[1] for panel in series.panels)
        if (size * column_count) ** 2 > _MOST_FLOATS:
            return None
        covariates = structure.variance.covariates if structure.variance else np.zeros((len(structure.weights), 0))
        rows: list[Integers] = []
        keys, paired = [], []
        for panel in series.panels:
            padding = size - panel.rows.shape[1]
            traits = [panel.pattern, structure.weights[panel.rows], covariates[panel.rows].reshape(len(panel.rows), -1)]
            signature = np.ascontiguousarray(np.column_stack(traits))
            alike = Sets.of_codes(
                np.unique(signature.view(f"V{8 * signature.shape[1]}").ravel(), return_inverse=True)[1]
            )
            if len(rows) + len(alike) > min(_MOST_PATTERNS_FOR_EACH_PARAMETER * count, _MOST_FLOATS / count / size**2):
                return None
            padded = np.pad(np.where(panel.real, panel.rows, -1), ((0, 0), (0, padding)), constant_values=-1)
            rows += [padded[alike[i]] for i in range(len(alike))]
            own = panel.pattern[alike.rows[alike.starts[:-1]]]
            keys.append(np.pad(panel.keys[own], ((0, 0), (0, padding), (0, padding))))
            paired.append(np.pad(panel.paired[own], ((0, 0), (0, padding), (0, padding))))
        first = np.array([members[0] for members in rows])
        deviations = (first >= 0) * structure.weights[first] ** -0.5
        return Patterns(structure, rows, np.concatenate(keys), np.concatenate(paired), deviations, covariates[first])

    def _parts(self, phi: Floats) -> tuple[Floats, Floats]:
        """Each pattern's correlations and products of deviations, (K, m, m). V is the one times the other."""
        assert self.structure.series is not None
        split = self.structure.correlation_count
        between = self.structure.series.correlation.between(phi[:split], self.keys)
        deviations = self.base_deviations * np.exp(self.covariates @ phi[split:])
        return np.where(self.paired, between, np.eye(self.keys.shape[1])), deviations[:, :, None] * deviations[:, None]

    def _chain_rule(self, phi: Floats, slopes: Floats) -> Floats:
        """The gradient of Σ tr(slopes V), for fixed symmetric `slopes` (K, m, m)."""
        assert self.structure.series is not None
        correlations, scales = self._parts(phi)
        by_correlation = self.structure.series.correlation.gradient(
            phi[: self.structure.correlation_count], self.keys, slopes * scales * self.paired
        )
        by_row = (slopes * scales * correlations).sum(axis=2)
        return np.concatenate([by_correlation, 2 * np.einsum("km,kmd->d", by_row, self.covariates)])

    def _precisions_and_slopes(self, phi: Floats) -> tuple[Floats, Floats]:
        """W (K, m, m) and V_a (d, K, m, m)."""
        is_padding = np.eye(self.keys.shape[1]) * (self.base_deviations == 0)[:, :, None]
        precisions = np.linalg.inv(np.multiply(*self._parts(phi)) + is_padding) - is_padding
        return precisions, differenced(lambda x: np.multiply(*self._parts(x)), phi)

    def _pairs(self, weighted: Floats) -> Iterator[Floats]:
        """For each pattern, the sums (m², c²) over its series of the products of two rows of `weighted`."""
        size, columns = self.keys.shape[1], weighted.shape[1]
        padded = np.vstack([weighted, np.zeros(columns)])
        for rows in self.rows:
            lines = padded[rows].reshape(len(rows), size * columns)
            yield (lines.T @ lines).reshape(size, columns, size, columns).transpose(0, 2, 1, 3).reshape(size**2, -1)

    def forms(self, phi: Floats, weighted: Floats, moves: Floats) -> tuple[Floats, Floats]:
        """U'V_a U (e, c, c) and the sum of U'V_a W V_a U (c, c), for the derivatives along `moves` (d, e)."""
        precisions, slopes = self._precisions_and_slopes(phi)
        slopes = np.tensordot(moves, slopes, (0, 0))
        middles = np.concatenate([slopes, (slopes @ precisions @ slopes).sum(axis=0, keepdims=True)])
        sums = np.sum(
            [middles[:, k].reshape(len(middles), -1) @ pairs for k, pairs in enumerate(self._pairs(weighted))], axis=0
        )
        sums = sums.reshape(len(middles), weighted.shape[1], -1)
        return sums[:-1], sums[-1]

    def derivatives(self, phi: Floats, weighted: Floats, mix: Floats) -> tuple[Floats, Floats]:
        """C_a (d, c, c), and the Hessian (d, d) but for its term in g''. `weighted` is U, and g'(C) is mix mix'."""
        count, size, columns = len(phi), self.keys.shape[1], weighted.shape[1]
        precisions, slopes = self._precisions_and_slopes(phi)
        crossproduct_slopes, deficits = np.zeros((count, columns * columns)), np.empty(self.keys.shape)
        for k, pairs in enumerate(self._pairs(weighted)):
            crossproduct_slopes -= slopes[:, k].reshape(count, -1) @ pairs
            deficits[k] = (pairs @ (mix @ mix.T).ravel()).reshape(size, size)

        totals = np.array([len(rows) for rows in self.rows])[:, None, None] * precisions
        first_order = slopes.reshape(count, -1) @ (precisions @ slopes @ (2 * deficits - totals)).reshape(count, -1).T
        hessian = first_order + differenced(lambda x: self._chain_rule(x, totals - deficits), phi)
        return crossproduct_slopes.reshape(count, columns, columns), (hessian + hessian.T) / 2
