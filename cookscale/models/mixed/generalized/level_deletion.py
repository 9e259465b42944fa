"""Deleting single inner levels from the working model of crossed factors, such as subjects who answer the same items.

Given the outer effects the inner levels are independent. So take those effects as penalized coefficients beside the
fixed ones, m in all. A level contributes `s` to their information, and its change solves (I − s) Δ = f.
As `s` is small, a few conjugate gradient steps solve that without forming it. The change is the same as `Pieces` gives.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.mixed.generalized.marginal import Marginal
from cookscale.models.mixed.generalized.penalized import RandomDesign
from cookscale.models.mixed.generalized.working import working_response
from cookscale.models.mixed.structure.layout import Layout, sparse_rows
from cookscale.numerics.matrices import inverse_root, product
from cookscale.numerics.segments import Sets

_MOST_FLOATS = 5_000_000
_FEWEST_LEVELS = 30  # with fewer, the contributions are not small
_SOLVED = 1e-7  # the residual over the right side


class LevelDeletion:
    @staticmethod
    def suits(layout: Layout, p: int, sets: Sets) -> bool:
        """Whether the outer effects are one system, of modest size, and each set is one inner level."""
        floats = max(len(layout.level) * (p + layout.values.shape[1]) ** 2, layout.effects * (p + layout.width))
        if layout.bins > 1 or layout.levels < _FEWEST_LEVELS or floats > _MOST_FLOATS or not sets.sizes.all():
            return False
        level = layout.level[sets.rows]
        first = level[sets.starts[:-1]]
        return bool((level == first[sets.owner]).all() and (sets.sizes == np.bincount(layout.level)[first]).all())

    def __init__(self, effects: RandomDesign, design: Floats, sets: Sets) -> None:
        layout, q = effects.layout, effects.layout.inner_width
        self.layout, self.chosen = layout, layout.level[sets.rows[sets.starts[:-1]]]
        self.size = m = layout.width + design.shape[1]
        inner, inner_place = effects.loadings[:q].T, layout.effect_index[:q].T
        values = np.column_stack([effects.loadings[q:].T, design])
        place = np.column_stack([layout.outer_column, np.broadcast_to(np.arange(layout.width, m), design.shape)])
        # Each level has its own copy of the m columns.
        self.by_level = sparse_rows(values, layout.level[:, None] * m + place, layout.levels * m)
        self.inner = sparse_rows(inner, inner_place, layout.levels * q)
        self.inner_products = _products(inner, inner_place, inner, inner_place % q, layout.levels * q, q)
        self.mixed_products = _products(inner, inner_place, values, place, layout.levels * q, m)
        self.products = _products(values, place, values, place, m, m)

    def changes(self, stacked: Marginal) -> tuple[Floats, Floats]:
        """For D stacked draws: A⁻ᵀ times each change (D, S, p), and A (D, p, p), where F⁻¹ = A'A."""
        layout, m, q = self.layout, self.size, self.layout.inner_width
        weights, response = (values.reshape(-1, len(layout.level)).T.copy() for values in working_response(stacked))
        count = weights.shape[1]

        def by_draw(sums: Floats, *shape: int) -> Floats:
            return np.ascontiguousarray(sums.T).reshape(count, layout.levels, *shape)

        # What each level's own effects explain, of the columns and of the response.
        inner = by_draw(self.inner_products @ weights, q, q) + np.eye(q)
        inner_root = inverse_root(inner.reshape(-1, q, q)).reshape(inner.shape)
        explained = product(inner_root, by_draw(self.mixed_products @ weights, q, m))
        explained_response = product(inner_root, by_draw(self.inner.T @ (weights * response), q, 1))[..., 0]
        flat = explained.reshape(count, -1, m)
        penalty = np.diag(np.arange(m) < layout.width)
        root = inverse_root((self.products @ weights).T.reshape(count, m, m) - flat.mT @ flat + penalty)

        def scores(values: Floats, explained_values: Floats) -> Floats:
            """Each level's weighted cross-products (D, G, m) with `values` (n, D), in standard coordinates."""
            plain = by_draw(self.by_level.T @ (weights * values), m)
            return (plain - np.einsum("dgqm,dgq->dgm", explained, explained_values)) @ root.mT

        def contribution_times(changes: Floats) -> Floats:
            moves = changes @ root
            return scores(self.by_level @ moves.reshape(count, -1).T, np.einsum("dgqm,dgm->dgq", explained, moves))

        totals = scores(response, explained_response)
        estimate = np.broadcast_to(totals.sum(axis=1, keepdims=True), totals.shape)
        changes = _conjugate_gradients(lambda x: x - contribution_times(x), totals - contribution_times(estimate))
        # The root is triangular with the coefficients last, so its corner is the root of their own information.
        return changes[:, self.chosen, layout.width :], root[:, layout.width :, layout.width :]


def _products(left: Floats, lines: Integers, right: Floats, columns: Integers, height: int, width: int) -> Any:
    """The sparse map from the rows' weights to the flattened left' diag(w) right, of sparse rows with these places."""
    values, places = left[:, :, None] * right[:, None, :], lines[:, :, None] * width + columns[:, None, :]
    return sparse_rows(values.reshape(len(left), -1), places.reshape(len(left), -1), height * width).T


def _conjugate_gradients(times: Callable[[Floats], Floats], right: Floats) -> Floats:
    """Solve a positive definite system for each line of `right` (D, G, m). NaN marks one that stays unsolved."""

    def dot(a: Floats, b: Floats) -> Floats:
        return np.einsum("dgm,dgm->dg", a, b)[:, :, None]

    solution, residual, direction = np.zeros_like(right), right.copy(), right
    squares = dot(right, right)
    enough = _SOLVED**2 * squares
    for _ in range(3 * right.shape[2]):
        if not (unsolved := squares > enough).any():
            break
        pushed = times(direction)
        length = np.where(unsolved, squares / dot(direction, pushed), 0)
        solution += length * direction
        residual -= length * pushed
        before, squares = squares, dot(residual, residual)
        direction = residual + np.where(unsolved, squares / before, 0) * direction
    return np.where(squares <= enough, solution, np.nan)
