"""Meta-analysis with random terms: a linear mixed model whose errors' variances are known."""

from dataclasses import dataclass, replace

import numpy as np

from cookscale.models.columns.basis import orthonormalize
from cookscale.models.core.fit import Fit, ModelTests
from cookscale.models.core.kinds import Kind
from cookscale.models.core.summary import Summary, VarianceParameter
from cookscale.models.linear.fit import project
from cookscale.models.mixed.gaussian.fit import GaussianFit, GaussianModel


@dataclass(frozen=True, eq=False)
class RandomEffectsModel(GaussianModel):
    def fit(self, start: Fit | None = None) -> "RandomEffectsFit":
        return RandomEffectsFit(self, start if isinstance(start, GaussianFit) else None)


class RandomEffectsFit(GaussianFit):
    _estimates_scale = False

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
        )

    def _heterogeneity(self, random: tuple[VarianceParameter, ...]) -> tuple[VarianceParameter, ...]:
        """Cochran's Q, and for random intercepts Higgins and Thompson's (2002) I², of all their variances together."""
        weights = self.model.dependence.weights
        residuals = project(self.basis, self.model.response[:, None], weights)[1][:, 0]
        q = VarianceParameter("Q", "Cochran's Q", float(weights @ residuals**2))
        if not all((term.matrix == 1).all() for term in self.model.dependence.random):
            return (q,)
        leverage = weights * (self.basis.columns**2).sum(axis=1)
        typical_variance = self.residual_df / (weights @ (1 - leverage))
        between = sum(each.value**2 for each in random)
        return VarianceParameter("I2", "I², in percent", float(100 * between / (between + typical_variance))), q

    def aic(self) -> float:
        deviance = replace(self.problem, reml=False).deviance(self.point)
        return deviance + 2 * (self.rank + len(self.point))

    @property
    def tests(self) -> ModelTests:
        return ModelTests(self)
