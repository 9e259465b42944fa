"""Deletion from both stages of two-stage least squares.

Without a set, X̂ changes in every row. But for any columns U, U'P_Z U is U'U less the residual cross-products of U on
Z, and least squares gives what a deletion takes from each. So both stages are redone exactly, for all sets at once.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.core.contributions import Contribution, contributions_of_loadings
from cookscale.numerics.segments import Sets

_STILL_VARIES = 1e-9  # of a combination's sum of squares


class Stages:
    """What deletions need. U = [X e] is in standard coordinates, and E are the k + 1 residuals on Z that are not zero.

    So U = [Z E] @ `parts`, and its residuals on Z are E @ `mix`.
    """

    def __init__(self, z: Floats, x: Floats, to_basis: Floats, endogenous_axes: Floats, residuals: Floats) -> None:
        """z, x and `endogenous_axes` (p, k) are orthonormal. Only along those axes does x leave the span of z."""
        self.instrument_count, self.rank = z.shape[1], x.shape[1]
        outside = np.concatenate([x @ endogenous_axes, residuals], axis=1)
        self.columns = np.concatenate([z, outside - z @ (z.T @ outside)], axis=1)
        self.mix = np.zeros((outside.shape[1], self.rank + 1))
        self.mix[:-1, :-1], self.mix[-1, -1] = endogenous_axes.T @ to_basis, 1
        u = np.concatenate([x @ to_basis, residuals], axis=1)
        self.parts = np.concatenate([z.T @ u, self.mix])
        self.totals = u.T @ u

    def first_stage_contributions(self, sets: Sets, loadings: Floats, lines: Floats) -> Iterator[Contribution]:
        """In the regression of E on Z. `lines` are the sets' rows of `columns`, and `loadings` as in `EffectsPart`."""
        return contributions_of_loadings(np.arange(len(sets)), sets, loadings, lines, self.instrument_count)

    def contributions(
        self, sets: Sets, loadings: Floats, lines: Floats, first_stage: list[Contribution]
    ) -> Iterator[Contribution]:
        """A set takes from U'P_Z U its own part of U'U, less mix' R mix, where R is what it takes from E'E.

        The latter enters as k + 1 more entries of the set. It can outweigh the rest: a deletion can add information.
        """
        count, extra = len(sets), len(self.mix)
        removed = np.empty((count, extra, extra))
        for contribution in first_stage:
            removed[contribution.index] = contribution.removed_squares
        left, right = loadings @ self.parts, lines @ self.parts
        after_each_set = np.repeat(sets.starts[1:], extra)
        longer_left = np.insert(left, after_each_set, -(removed @ self.mix).reshape(count * extra, -1), axis=0)
        longer_right = np.insert(right, after_each_set, np.tile(self.mix, (count, 1)), axis=0)
        longer = Sets.of_sizes(np.arange(len(longer_left)), sets.sizes + extra)
        for contribution in contributions_of_loadings(np.arange(count), longer, longer_left, longer_right, self.rank):
            members, entries = sets.take(contribution.index), sets.entries(contribution.index)
            yield self._with_squares(contribution, members, left[entries], right[entries])

    def _with_squares(self, contribution: Contribution, sets: Sets, left: Floats, right: Floats) -> Contribution:
        """Without a set the residuals are e + XΔ. `squares` is made such that `removed_squares` agrees with them."""

        def squares_left(combinations: Floats) -> tuple[Floats, Floats]:
            """The sums of squares of U times each set's combination (B, p + 1): with the set, and without it."""
            each = combinations[sets.owner]
            total = np.einsum("bi,bi->b", combinations @ self.totals, combinations)
            return total, total - sets.sum((left * each).sum(axis=1) * (right * each).sum(axis=1))

        change = contribution.change[:, :, 0]
        removed = self.totals[-1, -1] - squares_left(np.column_stack([change, np.ones(len(change))]))[1]
        if contribution.lost.any():
            # If the other rows still vary along an axis that they cannot identify, they have no residuals.
            for lost, axes in zip(contribution.lost.T, contribution.axes.transpose(1, 0, 2), strict=True):
                total, rest = squares_left(np.column_stack([axes, np.zeros(len(axes))]))
                removed[lost & (rest > _STILL_VARIES * total)] = np.nan
        return replace(contribution, squares=removed[:, None, None] - contribution.score.mT @ contribution.change)
