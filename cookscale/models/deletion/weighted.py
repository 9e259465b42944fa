"""Deletion and the bootstrap for every model that is a weighted least-squares fit at its estimates."""

from collections.abc import Callable, Iterator

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.limits import require_memory
from cookscale.models.core.capabilities import DrawsByWeights, Simulator
from cookscale.models.core.contributions import Contribution, contributions_of_loadings
from cookscale.models.core.scores import Scores
from cookscale.models.deletion.basis_fit import BasisFit
from cookscale.models.deletion.dominant import OtherRows
from cookscale.models.deletion.held import KeepsDigits
from cookscale.numerics.matrices import inverse_root, product
from cookscale.numerics.segments import Sets

_NO_RESIDUAL = 1e-14  # of the largest residual


class WeightedFit(BasisFit, DrawsByWeights, KeepsDigits):
    design: Floats  # (n, p): W X in standard coordinates, or W^½ X where W is diagonal

    def _errors(self, rng: np.random.Generator, count: int) -> Floats:
        """Independent errors (n, count, r) of unit variance, where the weights are precisions."""
        errors = rng.standard_normal((self.row_count, count, self.response_count))
        return errors if self.sampling_weights is None else errors * np.sqrt(self.sampling_weights)[:, None, None]

    def _noise(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Simulated errors (n, count, r): scaled to pair with `design`, and then as `residuals` are."""
        noise = self._errors(rng, count)
        return noise, noise

    def _loadings(self, sets: Sets) -> tuple[Floats, Floats]:
        """The two arguments of `contributions_of_loadings`; they are equal where rows are independent."""
        both = np.concatenate([self.design[sets.rows], self.residuals[sets.rows]], axis=1)
        return both, both

    def _precision_without(self, rest: Integers) -> tuple[Callable[[Floats], Floats], Floats]:
        """For the rows `rest` alone: what multiplies by their W, and the full fit's unweighted residuals (m, r)."""
        raise NotImplementedError("A fit that has `regressors` must give the precision of a part of its rows.")

    def _other_rows(self, rest: Integers) -> OtherRows:
        weigh, residuals = self._precision_without(rest)
        return OtherRows(weigh, weigh(residuals))

    def squares_without(self, rows: Integers) -> Floats | None:
        if not self._dominance:
            return None
        rest, basis = self._dominance.basis_without(rows)
        weigh, residuals = self._precision_without(rest)
        weighted, rounding = weigh(basis.columns), _NO_RESIDUAL * np.abs(residuals).max()
        for _ in range(2):  # the second pass recovers the digits that the outlier's bias took
            residuals = residuals - basis.columns @ np.linalg.solve(weighted.T @ basis.columns, weighted.T @ residuals)
        return residuals.T @ weigh(residuals) * (np.abs(residuals).max() > rounding)

    def _subtracted_contributions(self, sets: Sets) -> Iterator[Contribution]:
        for index, chunk in sets.chunks(2 * self.rank + 2):
            yield from contributions_of_loadings(index, chunk, *self._loadings(chunk), self.rank)

    def scores(self) -> Scores:
        exact = self.traits.first_order_is_exact
        return Scores.of_least_squares(self.design, self.residuals, exact=exact, variances=self._row_variances())

    def _row_variances(self) -> Floats | None:
        """Of each row's response under the model, on any scale."""
        return 1 / self.regressors.weights if self.regressors else None

    def _pulls(self, sets: Sets, target: Floats) -> Floats:
        """How a unit of weighted residual at each entry moves the target when its set goes, (entries, k)."""
        pulls = np.empty((len(sets.rows), target.shape[1]))
        for index, chunk in sets.chunks(2 * self.rank + 2):
            left, right = self._loadings(chunk)
            for contribution in contributions_of_loadings(np.arange(len(chunk)), chunk, left, right, self.rank):
                members = chunk.take(contribution.index)
                entries = chunk.entries(contribution.index)
                for batch, places in members.by_size:
                    moves = contribution.take(batch).solve(left[entries[places], : self.rank].mT)
                    pulls[sets.starts[index[0]] + entries[places]] = product(moves.mT, target)
        return pulls

    def draw_residuals(self, rng: np.random.Generator, count: int) -> Floats:
        noise, weighted = self._noise(rng, count)
        total = self.design.T @ noise.reshape(self.row_count, -1)
        residuals = weighted - (self.design @ total).reshape(weighted.shape)
        if not self.scale.is_estimated:
            return residuals
        squares = np.einsum("ndi,ndj->dij", noise, residuals) / (self.residual_df * self.scale.ml_factor)
        return np.einsum("ndj,dij->ndi", residuals, inverse_root(squares))

    def _projected_simulator(self, sets: Sets, target: Floats) -> Simulator:
        from scipy import sparse

        k, responses = target.shape[1], self.response_count
        require_memory(5.0 * len(sets.rows) * k, f"The bootstrap of {len(sets):,} sets")
        lines = (sets.owner[:, None] * k + np.arange(k)).ravel()
        operator = sparse.csr_array(
            (self._pulls(sets, target).ravel(), (lines, np.repeat(sets.rows, k))),
            shape=(len(sets) * k, self.row_count),
        )

        def simulate(rng: np.random.Generator, count: int) -> Floats:
            residuals = self.draw_residuals(rng, count)
            changes = operator @ residuals.transpose(0, 2, 1).reshape(self.row_count, -1)
            return changes.reshape(len(sets), k, responses, count)

        return simulate
