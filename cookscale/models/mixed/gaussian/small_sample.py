"""A linear mixed model, or generalized least squares, whose tests are Kenward and Roger's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.data import Table
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.core.capabilities import ScalesJointTests
from cookscale.models.core.contributions import Contribution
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

_KEPT_FLOATS = 10_000_000


@dataclass(frozen=True, eq=False)
class KenwardRogerModel(GaussianModel):
    def fit(self, start: Fit | None = None) -> "KenwardRogerFit":
        return KenwardRogerFit(self, start if isinstance(start, GaussianFit) else None)


def build_kenward_roger(
    design: Design, table: Table, specification: Specification, messages: Messages
) -> GaussianModel:
    return KenwardRogerModel(**vars(build_gaussian(design, table, specification, messages)))


class _Adjustable(ScalesJointTests):
    adjustment: Adjustment

    def joint_reference(self, directions: Floats) -> tuple[float, float]:
        return self.adjustment.reference(directions)

    @property
    def tests(self) -> ModelTests:
        return KenwardRogerTests(self)


class _Tested(_Adjustable):
    """What a test needs of the fit without a set."""

    def __init__(self, full: Fit, change: Floats, root: Floats, adjustment: Adjustment) -> None:
        """`change` and `root` are in the full fit's standard coordinates."""
        self.model, self.kept, self.aliases, self.adjustment = full.model, full.kept, full.aliases, adjustment
        self.estimates, self.root = full.estimates - full.root @ change, full.root @ root

    def contributions(self, sets: Sets) -> Iterator[Contribution]:
        raise NotImplementedError("It has no rows.")


class KenwardRogerFit(_Adjustable, GaussianFit):
    @cached_property
    def _tested(self) -> dict[bytes, Fit]:
        """By the rows of each set that has been refitted, as far as there is room."""
        return {}

    @property
    def _room(self) -> int:
        return _KEPT_FLOATS // (self.rank**2 * (len(self.point) + 3)) - len(self._tested)

    def _keep(self, rows: Integers, change: Floats, root: Floats, adjustment: Adjustment) -> None:
        if self._room > 0:
            self._tested[rows.tobytes()] = _Tested(self, change, root, adjustment)

    def tested_without(self, sets: Sets, workers: Workers, warm: bool) -> list[Fit | None]:
        keys = [sets[i].tobytes() for i in range(len(sets))]
        if len(new := np.flatnonzero([key not in self._tested for key in keys])[: self._room]):
            self.refit(sets.take(new), workers, np.eye(self.rank, 1), warm=warm)
        return list(map(self._tested.get, keys))

    @cached_property
    def adjustment(self) -> Adjustment:  # type: ignore[override]
        derivatives = CovarianceSlopes(self.problem, self.point, has_scale=True)
        return Adjustment.of(derivatives, self._weighted, lambda: self.optimum.hessian)

    def refits_are_quick(self, sets: Sets) -> bool:
        """Each needs a pass over the rows."""
        return False

    def _refit_fast(
        self, sets: Sets, start: FirstOrder, workers: Workers, targets: Floats | None, warm: bool
    ) -> Refits:
        shared = self._reestimation(targets)
        refits = _Adjusted(**vars(shared), workers=workers, keep=self._keep).refits(sets, start.lost, workers, warm)
        if targets is not None and start.lost:
            index = np.array(list(start.lost))
            refits.put(index, refit_afresh(self, sets.take(index), workers, targets))
        return refits


class KenwardRogerTests(ModelTests):
    fit: _Adjustable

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
    keep: Callable[[Integers, Floats, Floats, Adjustment], None]

    def _add_errors(self, refits: Refits, minima: Minima, targets: Floats, axes_lost: Integers) -> None:
        super()._add_errors(refits, minima, targets, axes_lost)

        def adjusted(i: int) -> tuple[Floats, Adjustment]:
            rest = self.problem.take(np.delete(np.arange(self.row_count), refits.sets[i]))
            derivatives = CovarianceSlopes(rest, minima.points[i], has_scale=True)
            profile = rest.profile(derivatives.solver)
            # Under REML the mix takes [X y] to the other rows' own standard coordinates, and their residuals over σ.
            weighted = derivatives.weigh(rest.data @ profile.mix()[0])
            adjustment = Adjustment.of(derivatives, weighted, lambda: minima.hessians[i])
            return np.sqrt(profile.variance[0]) * profile.root[0, :-1, :-1].T, adjustment

        index = np.flatnonzero((refits.failure == "") & (axes_lost == 0)).tolist()
        for i, (root, adjustment) in zip(index, self.workers.map(adjusted, index, "Adjusting the errors"), strict=True):
            directions = root.T @ targets
            directions /= np.linalg.norm(directions, axis=0)
            refits.variances[i] *= adjustment.inflation(directions)
            refits.df[i] = adjustment.df(directions)
            self.keep(refits.sets[i], refits.change[i], root, adjustment)
        refits.variance_slopes = None
