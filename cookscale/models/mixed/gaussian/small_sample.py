"""A linear mixed model, or generalized least squares, whose tests are Kenward and Roger's."""

from dataclasses import dataclass
from functools import cached_property

from cookscale.arrays import Floats, Integers
from cookscale.data import Table
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.core.capabilities import ScalesJointTests
from cookscale.models.core.fit import Fit, ModelTests
from cookscale.models.core.specification import Specification
from cookscale.models.mixed.gaussian.fit import GaussianFit, GaussianModel, build_gaussian
from cookscale.models.mixed.variances.derivatives import CovarianceSlopes
from cookscale.models.mixed.variances.kenward_roger import Adjustment


@dataclass(frozen=True, eq=False)
class KenwardRogerModel(GaussianModel):
    def fit(self, start: Fit | None = None) -> "KenwardRogerFit":
        return KenwardRogerFit(self, start if isinstance(start, GaussianFit) else None)


def build_kenward_roger(
    design: Design, table: Table, specification: Specification, messages: Messages
) -> GaussianModel:
    return KenwardRogerModel(**vars(build_gaussian(design, table, specification, messages)))


class KenwardRogerFit(GaussianFit, ScalesJointTests):
    _tests_need_fresh_fits = True

    @cached_property
    def adjustment(self) -> Adjustment:
        derivatives = CovarianceSlopes(self.problem, self.point, has_scale=True)
        if self.problem.residual.count:
            hessian, residuals = self.optimum.hessian, self.residuals[:, 0]
            return Adjustment.by_observed_information(derivatives, self.design, hessian, residuals)
        return Adjustment.by_expected_information(derivatives, self.design)

    def joint_reference(self, directions: Floats) -> tuple[float, float]:
        return self.adjustment.reference(directions)

    @property
    def tests(self) -> ModelTests:
        return KenwardRogerTests(self)


class KenwardRogerTests(ModelTests):
    fit: KenwardRogerFit

    def inflation(self, targets: Floats) -> Floats:
        return ((self.fit.adjustment.covariance @ targets) * targets).sum(axis=0)

    def covariance(self, targets: Floats) -> Floats:
        return targets.T @ self.fit.adjustment.covariance @ targets

    def df(self, targets: Floats) -> Floats:
        return self.fit.adjustment.df(targets)

    def df_after(self, targets: Floats, rows_lost: Integers) -> Floats:
        return self.df(targets) * (1 - rows_lost[:, None] / self.fit.residual_df)
