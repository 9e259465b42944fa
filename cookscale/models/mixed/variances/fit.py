"""The variance parameters of a linear mixed model, or of generalized least squares."""

from collections.abc import Callable, Iterator

import numpy as np

from cookscale.arrays import Floats, Texts
from cookscale.errors import FitError, UsageError, listing
from cookscale.limits import require_memory
from cookscale.models.core.capabilities import Simulator
from cookscale.models.core.contributions import Contribution, contribution_of_totals
from cookscale.models.core.refits import Refits
from cookscale.models.core.variance_fit import VarianceFit
from cookscale.models.deletion.weighted import WeightedFit
from cookscale.models.mixed.variances.derivatives import CovarianceSlopes
from cookscale.models.mixed.variances.information import Losses, Projector, losses, totals
from cookscale.models.mixed.variances.parameters import ReportedVariances
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

_NO_INFORMATION = 1e-10  # an eigenvalue of the information, scaled to a unit diagonal
_INVOLVED = 0.1  # a parameter's part in an axis without information

# From the sets, the workers and `warm`: without each set the optimizer's point, σ², and the failure if there is one.
Reestimate = Callable[[Sets, Workers, bool], tuple[Floats, Floats, Texts]]


def _whitening(information: Floats, names: tuple[str, ...]) -> Floats:
    """A matrix A with A'FA = I. It is an error if F is singular."""
    diagonal = np.diag(information)
    scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    values, vectors = np.linalg.eigh(information * scale * scale[:, None])
    if values[0] < _NO_INFORMATION:
        involved = [name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > _INVOLVED]
        raise FitError(
            f"--variances has nothing to measure with: at the estimates the data do not determine {listing(involved)}. "
            "Simplify the model."
        )
    return scale[:, None] * (vectors / np.sqrt(values)) @ vectors.T


class MixedVariances(VarianceFit):
    """The first-order change is (2.21): the difference of two scoring steps, with the set and without it.

    The step with it is zero unless an estimate lies on the boundary.
    """

    def __init__(
        self, whole: WeightedFit, derivatives: CovarianceSlopes, reestimate: Reestimate, workers: Workers
    ) -> None:
        self._derivatives, self._reestimate, self._workers = derivatives, reestimate, workers
        if not derivatives.count:
            raise UsageError("--variances has nothing to measure: this model estimates no variance.")
        self._parameters = parameters = ReportedVariances(derivatives, whole.scale.dispersion)
        self._of_scores = Projector(derivatives, whole.design)
        self._of_traces = self._of_scores if derivatives.problem.reml else Projector(derivatives, whole.design[:, :0])
        self._traces, information = totals(derivatives, self._of_traces, workers)
        self._whitening = _whitening(information, parameters.names)

        self._balanced = parameters.balanced(derivatives.point, whole.scale.dispersion)
        self._balanced_root = parameters.jacobian() @ self._whitening
        to_units = parameters.from_balanced()
        super().__init__(whole, parameters.names, to_units @ self._balanced, to_units @ self._balanced_root)

    def _project(self, values: Floats) -> Floats:
        """P values, for values (n, ...)."""
        h = self._of_scores.h
        return self._derivatives.weigh(values) - np.tensordot(h, np.tensordot(h, values, (0, 0)), 1)

    def _products(self, u: Floats) -> tuple[Floats, Floats]:
        """P V_a u (n, q, D), and the total score (q, D) in standard coordinates."""
        vu = self._derivatives.times(u)
        return self._project(vu), self._whitening.T @ (np.einsum("nd,nqd->qd", u, vu) - self._traces[:, None]) / 2

    def _losses(self, sets: Sets) -> Iterator[Losses]:
        with self._workers.track("Deleting", len(sets)) as advance:
            for lost in losses(self._derivatives, self._of_scores, self._of_traces, sets):
                yield lost
                advance(len(lost.index))

    def _information(self, lost: Losses) -> Floats:
        return self._whitening.T @ lost.information @ self._whitening

    def _projected_scores(self, lost: Losses, u: Floats, pvu: Floats, total: Floats) -> Floats:
        """f − s F⁻¹ (total score), (B, q, D), in standard coordinates."""
        return self._whitening.T @ lost.scores(u, pvu) - self._information(lost) @ total

    def _contribution(self, lost: Losses, score: Floats) -> Contribution:
        return contribution_of_totals(lost.index, self._information(lost), score, np.zeros((len(score), 1, 1)))

    def contributions(self, sets: Sets) -> Iterator[Contribution]:
        products = self._products(self.residuals)
        for lost in self._losses(sets):
            yield self._contribution(lost, self._projected_scores(lost, self.residuals, *products))

    def projected_simulator(self, sets: Sets, target: Floats) -> Simulator:
        whole, q = self.whole, self.rank
        require_memory((q + 1.0) * (sets.sizes**2.0).sum(), f"--variances for sets of up to {sets.sizes.max():,} rows")
        batches = [(lost, self._contribution(lost, np.zeros((len(lost.index), q, 1)))) for lost in self._losses(sets)]
        floats_for_each_draw = q * max(self.row_count, len(sets.rows))

        def simulate(rng: np.random.Generator, count: int) -> Floats:
            changes = np.empty((len(sets), target.shape[1], 1, count))
            for part in slices(count, floats_for_each_draw):
                errors = self._derivatives.solver.draw(rng, part.stop - part.start)
                u = self._project(errors)
                if whole.scale.is_estimated:  # each draw is measured in units of its own σ̂
                    u /= np.sqrt(np.einsum("nd,nd->d", errors, u) / (whole.scale.df * whole.scale.ml_factor))
                products = self._products(u)
                for lost, contribution in batches:
                    changes[lost.index, :, 0, part] = target.T @ contribution.solve(
                        self._projected_scores(lost, u, *products)
                    )
            return changes

        return simulate

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        refits = Refits.empty(sets, self.estimates.shape, None)
        points, variances, refits.failure = self._reestimate(sets, workers, warm)
        for i in np.flatnonzero(refits.failure == ""):
            refits.change[i, :, 0] = self._balanced - self._parameters.balanced(points[i], variances[i])
        # The parameters' units may differ by many powers of ten, so each equation is scaled first.
        scale = np.abs(self._balanced_root).max(axis=1, keepdims=True)
        refits.change = np.linalg.inv(self._balanced_root / scale) @ (refits.change / scale)
        return refits
