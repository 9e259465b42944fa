"""The sets' contributions, and the bootstrap that projects its draws through them.

A set's score is its own. Its information is the expected one, scaled so that the sets' shares add up to the observed
information of all. So it hardly depends on the response, and one operator serves the data and every draw.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.limits import require_memory
from cookscale.models.core.capabilities import Simulator
from cookscale.models.core.contributions import Contribution, contribution_of_totals, contributions_of_loadings
from cookscale.models.core.fit import Fit, standardized
from cookscale.models.deletion.subfits import Subfit
from cookscale.models.likelihood.surfaces.base import Expected, Slopes, Surface, renumbered
from cookscale.numerics.matrices import product, solve_scaled
from cookscale.numerics.segments import Sets, slices

_NO_SHARE = 1e-9  # expected over observed information, along a shape that is at its limit
_NEARLY_ALL = 0.99
_FLOATS_A_ROW = 30  # in a draw, so that a batch stays in the cache


class FirstOrderDeletion:
    def __init__(self, fit: Fit, surface: Surface, point: Floats, axes: Floats, categories: Integers | None) -> None:
        """`axes` (d, p) are the standard coordinates' moves of the `point`."""
        self._fit, self._surface, self._point, self._axes, self._categories = fit, surface, point, axes, categories
        self._kept: tuple[Sets, list[Contribution]] | None = None

    @cached_property
    @np.errstate(all="ignore")
    def expected(self) -> Expected:
        return self._surface.expected(self._point)

    @cached_property
    @np.errstate(all="ignore")
    def _slopes(self) -> Slopes:
        return self._surface.at(self._point)

    @cached_property
    def residuals(self) -> Floats:
        """The standardized scores of the first predictor."""
        return (self._slopes.lead / np.sqrt(np.maximum(self.expected.lead, 1e-300)))[:, None]

    @cached_property
    def _to_shares(self) -> Floats:
        """(c, p): takes the lines to standard coordinates, and then turns them least so that they add up to F."""
        lines, axes = self.expected.lines, self._axes[: self.expected.lines.shape[2]]
        flat = lines.reshape(-1, len(axes)) @ axes
        total = flat.T @ flat
        if self.expected.loadings:
            left, right = self.expected.loadings(Sets.of_lists([np.arange(len(lines))]))
            total += (left @ axes).T @ (right @ axes)
        values, vectors = np.linalg.eigh((total + total.T) / 2)
        return axes @ (vectors / np.sqrt(np.where(values > _NO_SHARE, values, np.inf))) @ vectors.T

    def are_in_whole_blocks(self, sets: Sets) -> Booleans:
        """By entry."""
        if (blocks := self._surface.blocks) is None:
            return np.ones(len(sets.rows), bool)
        piece = renumbered(sets, blocks)[0]
        return np.bincount(piece)[piece] == np.bincount(blocks)[blocks[sets.rows]]

    def _operators(self, sets: Sets, left: Floats | None) -> tuple[Booleans, Floats] | None:
        """For the entries that cut a block: which they are, and what their first score adds to their set's.

        Their scores for θ are left out, since those belong to the whole block.
        """
        if left is None or self.expected.tied is None or not (cut := ~self.are_in_whole_blocks(sets)).any():
            return None
        return cut, (left - self.expected.tied[sets.rows]) @ self._axes[: left.shape[1]]

    def _entry_scores(self, rows: Floats, lead: Floats, cuts: tuple[Booleans, Floats] | None) -> Floats:
        """From scores (..., entries, d) to standard coordinates."""
        if cuts is None:
            return product(rows, self._axes)
        rows[..., cuts[0], len(self._to_shares) :] = 0
        return product(rows, self._axes) + lead[..., None] * cuts[1]

    def _subtracted(self, sets: Sets) -> Iterator[Contribution]:
        p, expected, rows = self._fit.rank, self.expected, self._slopes.rows
        count = expected.lines.shape[1] + (expected.tied is not None)
        for index, chunk in sets.chunks(2 * (p + 1) * count):
            left = right = product(expected.lines[chunk.rows], self._to_shares)
            tied = expected.loadings(chunk) if expected.loadings else None
            if tied:
                left, right = (np.concatenate([left, (each @ self._to_shares)[:, None]], axis=1) for each in tied)
            cuts = self._operators(chunk, tied[0] if tied else None)
            scores = chunk.sum(self._entry_scores(rows[chunk.rows], self._slopes.lead[chunk.rows], cuts))[:, :, None]
            squares = chunk.sum(self.residuals[chunk.rows] ** 2)[:, :, None]
            lines = Sets(np.arange(len(chunk.rows) * count), chunk.starts * count)
            left, right = (np.pad(each.reshape(-1, p), ((0, 0), (0, 1))) for each in (left, right))
            for found in contributions_of_loadings(np.arange(len(chunk)), lines, left, right, p):
                yield replace(found, index=index[found.index], score=scores[found.index], squares=squares[found.index])

    def _refitted(self, contribution: Contribution, rows: Integers) -> Contribution | None:
        """Only a fit of the other rows shows just what they cannot estimate."""
        fit = self._fit
        try:
            other = Subfit.without(fit, rows, to_limit=True)
        except CookscaleError:
            return None
        lost = np.linalg.qr(solve_scaled(fit.root, other.unknown_moves))[0]
        rest = np.eye(fit.rank) - lost @ lost.T
        own = contribution.axes[0].T * np.minimum(contribution.values[0], _NEARLY_ALL) @ contribution.axes[0]
        information = lost @ lost.T + rest @ own @ rest
        score = (np.eye(fit.rank) - information) @ standardized(fit, fit.estimates - other.estimates)
        return contribution_of_totals(contribution.index, information[None], score[None], contribution.squares)

    def contributions(self, sets: Sets) -> list[Contribution]:
        """A report asks about the same sets many times, so the answer for the most sets is kept."""
        if self._kept and self._kept[0].is_same_as(sets):
            return self._kept[1]
        found: list[Contribution] = []
        emptied = np.zeros(len(sets)) if self._categories is None else sets.levels_emptied(self._categories)
        for each in self._subtracted(sets):
            in_doubt = (emptied[each.index] > 0) | (each.values > _NEARLY_ALL).any(axis=1)
            found += each.settled(in_doubt, sets, self._refitted)
        if not self._kept or len(sets) >= len(self._kept[0]):
            self._kept = sets, found
        return found

    def _pulls(self, sets: Sets, target: Floats) -> Floats:
        """(S, k, p): the target's part of each (F − s)⁻¹."""
        p, k = target.shape
        require_memory(2.0 * len(sets) * k * p, f"The bootstrap of {len(sets):,} sets")
        pulls = np.empty((len(sets), k, p))
        for each in self.contributions(sets):
            pulls[each.index] = each.solve(np.broadcast_to(target, (len(each.index), p, k))).mT
        return pulls

    @np.errstate(all="ignore")
    def moments(self, sets: Sets, target: Floats) -> tuple[Floats, Floats] | None:
        """The mean and variance of the distances that `simulator` draws, for independent rows.

        A change is the set's own score, plus a small multiple of the other rows' total, which is taken as normal.
        """
        if (fourth := self._surface.fourth_moments(self._point, self._axes @ target)) is None:
            return None
        # A draw multiplies a row's score by its weight, where the lines take the weight for a count.
        lines = product(self.expected.lines, self._axes) * np.sqrt(self._surface.weights)[:, None, None]
        own = product(lines, target)
        gram = own @ own.mT
        cumulants = fourth - np.einsum("nmm->n", gram) ** 2 - 2 * (gram**2).sum(axis=(1, 2))
        flat, (p, k) = lines.reshape(-1, len(target)), target.shape
        total, pulls, (mean, variance) = flat.T @ flat, self._pulls(sets, target), np.empty((2, len(sets)))
        for index, chunk in sets.chunks(p + 2 * k, 4 * k * p):
            of_others = target - pulls[index].mT
            covariance = of_others.mT @ total @ of_others
            for line in range(lines.shape[1]):
                inside, as_if_outside = own[chunk.rows, line], chunk.multiply(lines[chunk.rows, line], of_others)
                covariance += chunk.crossproducts(inside, inside) - chunk.crossproducts(as_if_outside, as_if_outside)
            mean[index] = np.einsum("bkk->b", covariance)
            variance[index] = 2 * (covariance**2).sum(axis=(1, 2)) + chunk.sum(cumulants[chunk.rows])
        return mean, np.maximum(variance, 0)

    def simulator(self, sets: Sets, target: Floats) -> Simulator:
        """With the total score T of a draw, a set's change is (F − s)⁻¹ (f − s T) = (F − s)⁻¹ (f − T) + T."""
        from scipy import sparse

        p, n, entries = len(target), self._fit.row_count, len(sets.rows)
        pulls = self._pulls(sets, target)
        cuts = self._operators(sets, self.expected.loadings(sets)[0] if self.expected.loadings else None)
        adding = sparse.csr_array((np.ones(entries), np.arange(entries), sets.starts), shape=(len(sets), entries))
        stacked = cache(lambda count: self._surface.copies(Sets.of_lists([np.arange(n)] * count)))

        def changes(rng: np.random.Generator, count: int) -> Floats:
            slopes = stacked(count).redrawn(self._point, rng).at(self._point)
            rows, lead = slopes.rows.reshape(count, n, -1), slopes.lead.reshape(count, n)
            total = (rows.sum(axis=1) @ self._axes).T
            by_entry = self._entry_scores(rows[:, sets.rows], lead[:, sets.rows], cuts)
            scores = (adding @ by_entry.transpose(1, 2, 0).reshape(entries, -1)).reshape(len(sets), p, count)
            return pulls @ (scores - total) + target.T @ total

        @np.errstate(all="ignore")
        def simulate(rng: np.random.Generator, count: int) -> Floats:
            parts = slices(count, max(n, entries) * (_FLOATS_A_ROW + 3 * p))
            return np.concatenate([changes(rng, part.stop - part.start) for part in parts], axis=2)[:, :, None]

        return simulate
