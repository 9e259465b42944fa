"""The common-effect model: weighted least squares at a scale of 1."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import UsageError
from cookscale.models.core.capabilities import HasVariances, Rebuildable
from cookscale.models.core.fit import Fit
from cookscale.models.core.kinds import Kind
from cookscale.models.core.rebuilding import NormalSets
from cookscale.models.core.refits import Refits
from cookscale.models.core.restriction import Restrictable, Restriction
from cookscale.models.core.summary import Summary, VarianceParameter
from cookscale.models.deletion.held import held_refits
from cookscale.models.deletion.weighted import WeightedFit
from cookscale.models.linear.fit import EXACT_AND_NORMAL, LinearModel, project
from cookscale.numerics import special
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_HETEROGENEOUS = 0.01  # a p-value of Cochran's Q under this gets a warning


@dataclass(frozen=True, eq=False)
class CommonEffectModel(LinearModel):
    """The regressors' weights are the inverses of the known variances."""

    def fit(self, start: Fit | None = None) -> "CommonEffectFit":  # type: ignore[override]
        return CommonEffectFit(self)


class CommonEffectFit(WeightedFit, HasVariances, Rebuildable, Restrictable):
    model: CommonEffectModel
    traits = replace(EXACT_AND_NORMAL, contributions_add_up=False)

    def __init__(self, model: CommonEffectModel) -> None:
        self.model, weights = model, model.regressors.weights
        self._use_regressors(model.regressors)
        coordinates, residuals = project(self.basis, model.response, weights)
        self._root_weights = np.sqrt(weights)[:, None]
        self.design, self.residuals = self.basis.columns * self._root_weights, residuals * self._root_weights
        self._set_estimates(coordinates, np.eye(self.rank))
        q, df = float((self.residuals**2).sum()), self.residual_df
        warning = (
            f"{model.response_names[0]} varies more than the known variances allow: Q is {q:.1f} on {df:,} degrees of "
            "freedom. Unless a few outliers are the cause, standard errors are too small and flags too many: "
            "add a random term such as (1|study)."
        )
        self.summary = Summary(
            Kind.META_ANALYSIS,
            "common effect",
            float(np.log(weights / (2 * np.pi)).sum() - q) / 2,
            (VarianceParameter("Q", "Cochran's Q", q),),
            "gaussian",
            "identity",
            warnings=(warning,) if special.chdtrc(df, q) < _HETEROGENEOUS else (),
        )

    def aic(self) -> float:
        assert self.summary.log_likelihood is not None
        return 2 * (self.rank - self.summary.log_likelihood)

    def deviance_under(self, restriction: Restriction) -> Floats:
        return restriction.chi_square(self)

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        return held_refits(self, sets, targets)

    def _precision_without(self, rest: Integers) -> tuple[Callable[[Floats], Floats], Floats]:
        roots = self._root_weights[rest]
        return lambda values: roots**2 * values, self.residuals[rest] / roots

    def _noise(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        noise = rng.standard_normal((self.row_count, count, 1))
        return noise, noise

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.basis.columns @ self.coordinates + rng.standard_normal(self.residuals.shape) / self._root_weights

    def variances(self, workers: Workers) -> Fit:
        raise UsageError("--variances has nothing to measure: a common effect has no variance. Add (1|study).")

    def rebuilt(self, rows: Integers) -> NormalSets:
        return NormalSets(self.design[rows], self._root_weights[rows, 0], 1)
