"""Meta-analysis with random terms: a linear mixed model whose errors' variances are known."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import DataError, UsageError
from cookscale.models.columns.basis import orthonormalize
from cookscale.models.core.fit import Fit, ModelTests
from cookscale.models.core.kinds import Kind
from cookscale.models.core.refits import Refits
from cookscale.models.core.summary import Summary, VarianceParameter
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.models.linear.fit import project
from cookscale.models.mixed.criterion.problem import GaussianProblem
from cookscale.models.mixed.gaussian.fit import GaussianFit, GaussianModel
from cookscale.numerics.optimize import Optimum
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_NO_SCATTER = 1e-20  # of what the variances lead one to expect: the effects are all the same
_MOST_QUICK_FITS = 300


@dataclass(frozen=True, eq=False)
class RandomEffectsModel(GaussianModel):
    knapp_hartung: bool = False
    by_moments: bool = False
    single_level_option: str | None = None  # as in `Specification`

    def fit(self, start: Fit | None = None) -> "RandomEffectsFit":
        if self.single_level_option:
            self._require_single_level(self.single_level_option)
        kind = DerSimonianLairdFit if self.by_moments else RandomEffectsFit
        return kind(self, start if isinstance(start, GaussianFit) else None)

    def _require_single_level(self, option: str) -> None:
        term, *others = self.dependence.random
        if others or not (term.matrix == 1).all():
            raise UsageError(f"{option} needs a single random intercept, such as (1|study), and no other random term.")
        if (sizes := np.bincount(term.grouping.codes)).max() > 1:
            name, label = term.grouping.name, term.grouping.labels[sizes.argmax()]
            raise DataError(
                f"{option} needs one row for each level of {name}, but {name} {label} has {sizes.max():,}. "
                f"For several effects in a study, use --cluster {name} in its place."
            )


class KnappHartungTests(ModelTests):
    """Knapp and Hartung's (2003) t tests: the weights count only up to a factor, which may be less than 1."""

    fit: "RandomEffectsFit"

    def inflation(self, targets: Floats) -> Floats:
        factor = self.fit.solver.crossproducts[-1, -1] / self.fit.residual_df
        return np.full(targets.shape[1], factor if factor > _NO_SCATTER else np.nan)

    def df(self, targets: Floats) -> Floats:
        return np.full(targets.shape[1], float(self.fit.residual_df))


class RandomEffectsFit(GaussianFit):
    model: RandomEffectsModel
    _estimates_scale = False

    def __init__(self, model: RandomEffectsModel, warm: GaussianFit | None = None) -> None:
        self._tests_need_fresh_fits = model.knapp_hartung
        super().__init__(model, warm)

    def _summarize(self, log_likelihood: float, relative_sigma: float) -> Summary:
        summary, regressors = super()._summarize(log_likelihood, relative_sigma), self.model.dependence.regressors
        if self.problem.reml:  # metafor adds ½ log det X'X, which frees it of the columns' units
            unweighted = orthonormalize(regressors.matrix[:, self.kept], np.ones(self.row_count))
            log_likelihood -= np.linalg.slogdet(unweighted.transform)[1]
        random = tuple(each for each in summary.parameters if each.name != "sd:residual")
        return replace(
            summary,
            kind=Kind.META_ANALYSIS,
            log_likelihood=float(log_likelihood),
            parameters=random + self._heterogeneity(random),
            heterogeneity=sum(each.value**2 for each in random) if self._has_intercepts_only else None,
        )

    @property
    def _has_intercepts_only(self) -> bool:
        return all((term.matrix == 1).all() for term in self.model.dependence.random)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """Cochran's Q, and by how much its mean grows with each unit of variance between the rows."""
        weights = self.model.dependence.weights
        residuals = project(self.basis, self.model.response[:, None], weights)[1][:, 0]
        leverage = weights * (self.basis.columns**2).sum(axis=1)
        return float(weights @ residuals**2), float(weights @ (1 - leverage))

    def _heterogeneity(self, random: tuple[VarianceParameter, ...]) -> tuple[VarianceParameter, ...]:
        """Cochran's Q, and for random intercepts Higgins and Thompson's (2002) I², of all their variances together."""
        q = VarianceParameter("Q", "Cochran's Q", self._moments[0])
        if not self._has_intercepts_only:
            return (q,)
        typical_variance = self.residual_df / self._moments[1]
        between = sum(each.value**2 for each in random)
        return VarianceParameter("I2", "I², in percent", float(100 * between / (between + typical_variance))), q

    def aic(self) -> float:
        deviance = replace(self.problem, reml=False).deviance(self.point)
        return deviance + 2 * (self.rank + len(self.point))

    @property
    def tests(self) -> ModelTests:
        return KnappHartungTests(self) if self.model.knapp_hartung else ModelTests(self)


class DerSimonianLairdFit(RandomEffectsFit):
    """DerSimonian and Laird's (1986) variance matches Q to its mean. The log-likelihood is the full one there."""

    def _estimate_variances(self, problem: GaussianProblem, warm: GaussianFit | None) -> Optimum:
        q, growth = self._moments
        point = np.sqrt([max(q - self.residual_df, 0) / growth]) / np.abs(problem.terms.values[0])
        return Optimum(point, problem.deviance(point), np.eye(1), converged=True)

    def _summarize(self, log_likelihood: float, relative_sigma: float) -> Summary:
        return replace(super()._summarize(log_likelihood, relative_sigma), estimation="DerSimonian-Laird")

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        return refit_afresh(self, sets, workers, targets)

    def refits_are_quick(self, sets: Sets) -> bool:
        return len(sets) <= _MOST_QUICK_FITS

    changes_are_quick = refits_are_quick

    def variances(self, workers: Workers) -> Fit:
        raise UsageError("--variances measures by the likelihood, so it cannot go with --tau dl.")
