"""The residual variance of a linear model, or the residual covariances of several responses."""

from collections.abc import Iterator

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.capabilities import Simulates, Simulator
from cookscale.models.core.contributions import Contribution
from cookscale.models.core.fit import Traits
from cookscale.models.core.kinds import Deletion, Failure
from cookscale.models.core.refits import Refits
from cookscale.models.core.variance_fit import VarianceFit
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers


class LinearVariances(VarianceFit):
    """With d residual degrees of freedom, the REML information gives cd = d/2 · tr (S⁻¹ ΔS)².

    A set that takes away δ of them holds the fraction δ/d of the information, and one scoring step is exact.
    """

    traits = Traits(Deletion.EXACT, measures_variances=True)

    def __init__(self, whole: Simulates, responses: tuple[str, ...]) -> None:
        r = len(responses)
        self._pairs = first, second = np.triu_indices(r)
        # An orthonormal basis (q, r, r) of the symmetric matrices.
        self._basis = np.zeros((len(first), r, r))
        self._basis[np.arange(len(first)), first, second] = np.where(first == second, 0.5, np.sqrt(0.5))
        self._basis += self._basis.mT

        factor = np.sqrt(whole.scale.dispersion) * whole.scale.response_root
        root = (factor @ self._basis @ factor.T)[:, first, second].T * np.sqrt(2 / whole.residual_df)
        names = tuple(
            f"var:residual:{responses[i]}" if i == j else f"cov:residual:{responses[i]}:{responses[j]}"
            for i, j in zip(first, second, strict=True)
        )
        super().__init__(whole, names if r > 1 else ("var:residual",), (factor @ factor.T)[first, second], root)

    def _scores(self, removed_squares: Floats, df_lost: Integers) -> Floats:
        """f (B, D, q), from what the sets take from the residual sums of squares and products, (B, D, r, r)."""
        excess = removed_squares - df_lost[:, None, None, None] * np.eye(self.whole.response_count)
        return np.tensordot(excess, self._basis, ((2, 3), (1, 2))) / np.sqrt(2 * self.whole.residual_df)

    def contributions(self, sets: Sets) -> Iterator[Contribution]:
        df, q = self.whole.residual_df, self.rank
        for of_coefficients in self.whole.contributions(sets):
            index = of_coefficients.index
            df_lost = sets.sizes[index] - of_coefficients.rank_lost
            score = self._scores(of_coefficients.removed_squares[:, None], df_lost)[:, 0]
            values = np.repeat(df_lost[:, None] / df, q, axis=1)
            axes = np.broadcast_to(np.eye(q), (len(index), q, q))
            yield Contribution(index, values, axes, score[:, :, None], np.zeros((len(index), 1, 1)))

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        refits = Refits.empty(sets, self.estimates.shape, None)
        for contribution in self.contributions(sets):
            refits.change[contribution.index] = contribution.change
            refits.failure[contribution.index[contribution.lost.any(axis=1)]] = Failure.TOO_LITTLE
        return refits


class LeastSquaresVariances(LinearVariances):
    """Where `design` (n, p) is orthonormal and spans the whole model, a draw needs no fit."""

    def __init__(self, whole: Simulates, responses: tuple[str, ...], design: Floats) -> None:
        super().__init__(whole, responses)
        self._design = design

    def projected_simulator(self, sets: Sets, target: Floats) -> Simulator:
        design, df, r = self._design, self.whole.residual_df, self.whole.response_count
        batches = [(contribution, sets.take(contribution.index)) for contribution in self.whole.contributions(sets)]

        def simulate_some(rng: np.random.Generator, count: int) -> Floats:
            noise = rng.standard_normal((len(design), count * r))
            residuals = (noise - design @ (design.T @ noise)).reshape(-1, count, r)
            covariances = np.einsum("ndi,ndj->dij", residuals, residuals) / df
            residuals = np.einsum("ndj,dij->ndi", residuals, inverse_root(covariances))
            changes = np.empty((len(sets), count, target.shape[1]))
            for contribution, members in batches:
                own = residuals[members.rows]
                score = members.crossproducts(design[members.rows], own.reshape(len(own), -1))
                pairs = (values.reshape(len(members), -1, count, r) for values in (score, contribution.solve(score)))
                removed = members.sum(own[..., :, None] * own[..., None, :]) + np.einsum("bpdi,bpdj->bdij", *pairs)
                df_lost = members.sizes - contribution.rank_lost
                changes[contribution.index] = (
                    self._scores(removed, df_lost) @ target / (1 - df_lost / df)[:, None, None]
                )
            return changes.mT[:, :, None, :]

        floats = r * max(len(design), len(sets.rows) * r, len(sets) * design.shape[1])
        return lambda rng, count: np.concatenate(
            [simulate_some(rng, part.stop - part.start) for part in slices(count, floats)], axis=3
        )
