"""Linear models, with one response or several."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.data import Table
from cookscale.errors import FitError, listing
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.columns.basis import Basis, orthonormalize
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.capabilities import HasVariances, Rebuildable
from cookscale.models.core.fit import Fit, Model, ResidualScale, Traits
from cookscale.models.core.kinds import Deletion, Kind
from cookscale.models.core.parameters import Parameters
from cookscale.models.core.rebuilding import NormalSets
from cookscale.models.core.refits import Refits
from cookscale.models.core.restriction import Restrictable, Restriction, least_squares_deviance
from cookscale.models.core.specification import Specification
from cookscale.models.core.summary import Summary, VarianceParameter
from cookscale.models.deletion.held import held_refits
from cookscale.models.deletion.weighted import WeightedFit
from cookscale.models.families.outcome import gaussian_response
from cookscale.models.linear.variances import LeastSquaresVariances
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_NO_RESIDUAL = 1e-14  # of the response's size
_PERFECT = 1e-11  # of its range
_SQUARABLE = 1e140
_DEPENDENT = 1e-12  # the least eigenvalue of the residuals' correlations
OVERWHELMING = 1e-3  # a set that leaves less of the residual scale than this is really deleted

EXACT_AND_NORMAL = Traits(Deletion.EXACT, contributions_add_up=True, has_analytic_law=True, normal_errors=True)


def project(basis: Basis, response: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Coordinates (p, r) and residuals (n, r)."""
    coordinates = np.zeros((basis.columns.shape[1], response.shape[1]))
    residuals = response
    for _ in range(2):  # the second pass recovers the digits of a response far from zero
        step = basis.columns.T @ (residuals * weights[:, None])
        coordinates, residuals = coordinates + step, residuals - basis.columns @ step
    return coordinates, residuals


def least_squares(basis: Basis, response: Floats, weights: Floats, names: tuple[str, ...]) -> tuple[Floats, Floats]:
    """As `project`, but a perfect fit is an error."""
    coordinates, residuals = project(basis, response, weights)
    size = np.abs(response).max(axis=0)
    largest = np.abs(residuals).max(axis=0)
    perfect = largest <= _NO_RESIDUAL * size + _PERFECT * np.ptp(response, axis=0)
    if perfect.any():
        raise FitError(
            f"The model fits {listing([n for n, p in zip(names, perfect, strict=True) if p])} perfectly: "
            "every residual is zero, so there is no scale to measure influence against."
        )
    if largest.max() > _SQUARABLE or largest.min() < 1 / _SQUARABLE:
        raise FitError(f"The values of {listing(names)} are too extreme to square. Change their units.")
    return coordinates, residuals


@dataclass(frozen=True, eq=False)
class LinearModel(Model):
    regressors: Regressors
    response: Floats  # (n, r), less any offset
    response_names: tuple[str, ...]

    @property
    def row_count(self) -> int:
        return len(self.response)

    def take(self, rows: Integers) -> Self:
        return replace(self, regressors=self.regressors.take(rows), response=self.response[rows])

    def with_response(self, y: Floats) -> Self:
        return replace(self, response=y.reshape(self.response.shape))

    def fit(self, start: Fit | None = None) -> Fit:
        return LinearFit(self)


def build_linear(design: Design, table: Table, specification: Specification, messages: Messages) -> LinearModel:
    response, weights = gaussian_response(design, specification.family)
    return LinearModel(Parameters.of(design), Regressors.of(design, weights), response, design.response.names)


class LinearFit(WeightedFit, HasVariances, Rebuildable, Restrictable):
    model: LinearModel
    traits = EXACT_AND_NORMAL

    def __init__(self, model: LinearModel) -> None:
        self.model = model
        basis, weights = model.regressors.basis, model.regressors.weights
        response, names = model.response, model.response_names
        self._use_regressors(model.regressors)
        coordinates, residuals = least_squares(basis, response, weights, names)
        root_weights = np.sqrt(weights)[:, None]
        self.design = basis.columns if (weights == 1).all() else basis.columns * root_weights
        residuals = residuals * root_weights
        covariance = residuals.T @ residuals / self.residual_df
        deviations = np.sqrt(np.diag(covariance))
        if np.linalg.eigvalsh(covariance / deviations / deviations[:, None])[0] < _DEPENDENT:
            raise FitError(
                f"The residuals of {listing(names)} depend on one another exactly. "
                "Leave out a response, or use more rows."
            )
        root = np.linalg.cholesky(covariance)
        self.residuals = residuals @ np.linalg.inv(root).T
        self.scale = ResidualScale(float(covariance[0, 0]), float(self.residual_df), response_root=root / root[0, 0])
        self._set_estimates(coordinates, root[0, 0] * np.eye(self.rank))
        n, r = response.shape
        log_volume = 2 * np.log(np.diag(root)).sum() + r * np.log(2 * np.pi * np.e * self.residual_df / n)
        suffixes = [("", "")] if r == 1 else [(f":{name}", f" {name}") for name in names]
        self.summary = Summary(
            Kind.LINEAR,
            "least squares",
            float(r * np.log(weights).sum() - n * log_volume) / 2,
            tuple(
                VarianceParameter(f"sd:residual{name}", f"sd of residual{label}", float(deviation))
                for (name, label), deviation in zip(suffixes, deviations, strict=True)
            ),
            "gaussian",
            "identity",
        )

    def draw(self, rng: np.random.Generator) -> Floats:
        noise = self._errors(rng, 1)[:, 0] @ self.scale.response_root.T
        noise *= np.sqrt(self.scale.dispersion / self.model.regressors.weights)[:, None]
        return self.basis.columns @ self.coordinates + noise

    def deviance_under(self, restriction: Restriction) -> Floats:
        return least_squares_deviance(self, restriction)

    def variances(self, workers: Workers) -> Fit:
        return LeastSquaresVariances(self, self.model.response_names, self.design)

    def rebuilt(self, rows: Integers) -> NormalSets:
        precision_roots = np.sqrt(self.model.regressors.weights[rows] / self.scale.dispersion)
        return NormalSets(self.design[rows], precision_roots, self.response_count)

    def _precision_without(self, rest: Integers) -> tuple[Callable[[Floats], Floats], Floats]:
        precision = self.model.regressors.weights[rest, None] / self.scale.dispersion
        return lambda values: precision * values, self.residuals[rest] / np.sqrt(precision)

    def _least_squares_without(self, rows: Integers) -> tuple[Floats, Floats]:
        """The other rows' coefficients (p, r) and their weighted residuals, which are zero if they fit perfectly."""
        rest = self.model.take(np.delete(np.arange(self.row_count), rows))
        weights = rest.regressors.weights
        basis = orthonormalize(rest.regressors.matrix[:, self.kept], weights)
        coordinates, residuals = project(basis, rest.response, weights)
        coefficients = np.zeros_like(self.estimates)
        coefficients[basis.kept] = basis.transform @ coordinates
        perfect = np.abs(residuals).max(axis=0) <= 10 * _NO_RESIDUAL * np.abs(rest.response).max(axis=0)
        return coefficients, np.where(perfect, 0, residuals) * np.sqrt(weights)[:, None]

    def residuals_without(self, rows: Integers) -> Floats:
        """The other rows' weighted residuals, in units of the full fit's first residual deviation.

        Subtracting a gross outlier's part from the total would leave only rounding.
        """
        return self._least_squares_without(rows)[1] / np.sqrt(self.scale.dispersion)

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        refits = held_refits(self, sets, targets)
        if targets is not None:
            for i in np.flatnonzero(~(refits.scale > OVERWHELMING).all(axis=1) & (refits.df[:, 0] > 0)):
                refits.estimates[int(i)], residuals = self._least_squares_without(sets[i])
                deviations = np.linalg.norm(residuals, axis=0) / np.sqrt(refits.df[i, 0] * self.scale.dispersion)
                refits.scale[i] = np.where(deviations > 0, deviations, np.nan) / self.scale.response_scales
        return refits
