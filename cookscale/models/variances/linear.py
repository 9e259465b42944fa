"""The residual variance of a linear model, or the residual covariances of several responses."""

from collections.abc import Iterator

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.fit import Fit, Refits
from cookscale.models.kinds import Failure
from cookscale.models.shares import Share
from cookscale.models.variances.base import VarianceFit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers


class LinearVariances(VarianceFit):
    """With d residual degrees of freedom, the REML information gives cd = d/2 · tr (S⁻¹ ΔS)².

    A set that takes away δ of them holds the fraction δ/d of the information, and one scoring step is exact.
    """

    first_order_is_exact = True

    def __init__(self, whole: Fit, responses: tuple[str, ...]) -> None:
        r = len(responses)
        self._pairs = first, second = np.triu_indices(r)
        # An orthonormal basis (q, r, r) of the symmetric matrices.
        self._basis = np.zeros((len(first), r, r))
        self._basis[np.arange(len(first)), first, second] = np.where(first == second, 0.5, np.sqrt(0.5))
        self._basis += self._basis.mT

        factor = np.sqrt(whole.dispersion) * whole.response_root
        root = (factor @ self._basis @ factor.T)[:, first, second].T * np.sqrt(2 / whole.residual_df)
        names = tuple(
            f"var:residual:{responses[i]}" if i == j else f"cov:residual:{responses[i]}:{responses[j]}"
            for i, j in zip(first, second, strict=True)
        )
        super().__init__(whole, names if r > 1 else ("var:residual",), (factor @ factor.T)[first, second], root)

    def shares(self, sets: Sets) -> Iterator[Share]:
        df, q = self.whole.residual_df, self.rank
        for of_coefficients in self.whole.shares(sets):
            index = of_coefficients.index
            df_lost = sets.sizes[index] - of_coefficients.rank_lost
            excess = of_coefficients.removed_squares - df_lost[:, None, None] * np.eye(self.whole.response_count)
            score = np.einsum("qij,bij->bq", self._basis, excess) / np.sqrt(2 * df)
            values = np.repeat(df_lost[:, None] / df, q, axis=1)
            axes = np.broadcast_to(np.eye(q), (len(index), q, q))
            yield Share(index, values, axes, score[:, :, None], np.zeros((len(index), 1, 1)))

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        refits = Refits.empty(sets, self.estimates.shape, None)
        for share in self.shares(sets):
            refits.change[share.index] = share.change
            refits.failure[share.index[share.lost.any(axis=1)]] = Failure.TOO_LITTLE
        return refits
