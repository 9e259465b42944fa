"""A linear mixed model, or generalized least squares, whose tests are Kenward and Roger's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.data import Table
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.core.capabilities import ScalesJointTests
from cookscale.models.core.fit import Fit, ModelTests
from cookscale.models.core.refits import Refits
from cookscale.models.core.specification import Specification
from cookscale.models.deletion.basis_fit import FirstOrder
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.models.mixed.deletion.gaussian import GaussianReestimation
from cookscale.models.mixed.gaussian.fit import GaussianFit, GaussianModel, build_gaussian
from cookscale.models.mixed.variances.derivatives import CovarianceSlopes
from cookscale.models.mixed.variances.kenward_roger import Adjustment
from cookscale.numerics.segments import Sets
from cookscale.numerics.stencil import Minima
from cookscale.numerics.workers import Workers


@dataclass(frozen=True, eq=False)
class KenwardRogerModel(GaussianModel):
    def fit(self, start: Fit | None = None) -> "KenwardRogerFit":
        return KenwardRogerFit(self, start if isinstance(start, GaussianFit) else None)


def build_kenward_roger(
    design: Design, table: Table, specification: Specification, messages: Messages
) -> GaussianModel:
    return KenwardRogerModel(**vars(build_gaussian(design, table, specification, messages)))


class KenwardRogerFit(GaussianFit, ScalesJointTests):
    @cached_property
    def adjustment(self) -> Adjustment:
        derivatives = CovarianceSlopes(self.problem, self.point, has_scale=True)
        return Adjustment.of(derivatives, self._weighted, lambda: self.optimum.hessian)

    def refits_are_quick(self, sets: Sets) -> bool:
        """Each needs a pass over the rows."""
        return False

    def _refit_fast(
        self, sets: Sets, start: FirstOrder, workers: Workers, targets: Floats | None, warm: bool
    ) -> Refits:
        shared = self._reestimation(targets)
        refits = _Adjusted(**vars(shared), workers=workers).refits(sets, start.lost, workers, warm)
        if targets is not None and start.lost:
            index = np.array(list(start.lost))
            refits.put(index, refit_afresh(self, sets.take(index), workers, targets))
        return refits

    def joint_reference(self, directions: Floats) -> tuple[float, float]:
        return self.adjustment.reference(directions)

    @property
    def tests(self) -> ModelTests:
        return KenwardRogerTests(self)


class KenwardRogerTests(ModelTests):
    fit: KenwardRogerFit

    def inflation(self, targets: Floats) -> Floats:
        return self.fit.adjustment.inflation(targets)

    def covariance(self, targets: Floats) -> Floats:
        return targets.T @ self.fit.adjustment.covariance @ targets

    def df(self, targets: Floats) -> Floats:
        return self.fit.adjustment.df(targets)

    def df_after(self, targets: Floats, rows_lost: Integers) -> Floats:
        return self.df(targets) * (1 - rows_lost[:, None] / self.fit.residual_df)


@dataclass(frozen=True)
class _Adjusted(GaussianReestimation):
    """It leaves alone the sets that take a coefficient with them."""

    workers: Workers

    def _add_errors(self, refits: Refits, minima: Minima, targets: Floats, axes_lost: Integers) -> None:
        super()._add_errors(refits, minima, targets, axes_lost)

        def adjusted(i: int) -> tuple[Floats, Floats]:
            rest = self.problem.take(np.delete(np.arange(self.row_count), refits.sets[i]))
            derivatives = CovarianceSlopes(rest, minima.points[i], has_scale=True)
            profile = rest.profile(derivatives.solver)
            # Under REML the mix takes [X y] to the other rows' own standard coordinates, and their residuals over σ.
            weighted = derivatives.weigh(rest.data @ profile.mix()[0])
            adjustment = Adjustment.of(derivatives, weighted, lambda: minima.hessians[i])
            directions = profile.root[0, :-1, :-1] @ targets
            directions /= np.linalg.norm(directions, axis=0)
            return adjustment.inflation(directions), adjustment.df(directions)

        index = np.flatnonzero((refits.failure == "") & (axes_lost == 0)).tolist()
        for i, (inflation, df) in zip(index, self.workers.map(adjusted, index, "Adjusting the errors"), strict=True):
            refits.variances[i], refits.df[i] = refits.variances[i] * inflation, df
        refits.variance_slopes = None
