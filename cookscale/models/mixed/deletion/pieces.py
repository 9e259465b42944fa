"""Apply each set's Wᵢᵢ⁻¹, which is block diagonal over the set's pieces in the independent blocks."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.mixed.criterion.problem import GaussianProblem
from cookscale.models.mixed.criterion.solver import Solver
from cookscale.models.mixed.structure.layout import Layout
from cookscale.numerics.matrices import inverse_root, log_pivots, product
from cookscale.numerics.segments import Sets, slices

_LARGEST_DENSE = 3_000


@dataclass(frozen=True)
class Loadings:
    """By entry: `right` is W Y, and `left` is Wᵢᵢ⁻¹ of it, or Y less its prediction from the other rows."""

    left: Floats
    right: Floats
    log_determinant: Floats  # by set, of Wᵢᵢ: what its deletion adds to log det V


class Pieces:
    """A whole block needs no inverse, a small part of one a dense inverse, and a large part is really deleted."""

    def __init__(self, layout: Layout, sets: Sets) -> None:
        self.sets = sets
        key = sets.owner * layout.blocks + layout.block[sets.rows]
        order = np.argsort(key, kind="stable")
        pieces = Sets(order, np.flatnonzero(np.diff(key[order], prepend=-1, append=-1)))
        owner, block = np.divmod(key[order[pieces.starts[:-1]]], layout.blocks)
        whole = pieces.sizes == layout.block_sizes[block]
        self.whole_owner, self.whole_block = owner[whole], block[whole]
        size = np.where(whole, 0.0, pieces.sizes)
        outer = layout.dissection
        dense_cost = np.bincount(owner, np.where(size > _LARGEST_DENSE, np.inf, size**2 * (size + outer.width)))
        self.large = np.flatnonzero(dense_cost > 2e7 + 5e3 * len(layout.block) + 2.0 * outer.work)
        small = np.flatnonzero(~whole & ~np.isin(owner, self.large))
        self._small, self._small_owner = pieces.take(small), owner[small]

    def loadings(self, problem: GaussianProblem, point: Floats, solver: Solver, weighted: Floats) -> Loadings:
        """`solver` is the problem's at `point`, and `weighted` its W Y."""
        sets = self.sets
        left, right = problem.data[sets.rows], weighted[sets.rows]
        log_determinant = np.zeros(len(sets))
        log_determinant -= np.bincount(self.whole_owner, solver.block_log_determinants[self.whole_block], len(sets))
        for index, places in self._small.by_size:
            for part in slices(len(index), places.shape[1] ** 2):
                entries = self._small.rows[places[part]]
                rows = sets.rows[entries]
                root = inverse_root(solver.errors.precision_among(rows) - solver.shrinkage_among(rows))
                left[entries] = product(root.mT, product(root, right[entries]))
                np.add.at(log_determinant, self._small_owner[index[part]], log_pivots(root).sum(axis=1))
        for i in self.large.tolist():
            others = np.delete(np.arange(len(weighted)), sets[i])
            rest = problem.take(others).solver(point)
            padded = np.zeros_like(weighted)
            padded[others] = rest.weigh(problem.data[others])
            left[sets.starts[i] : sets.starts[i + 1]] -= problem.covariance_times(point, padded)[sets[i]]
            log_determinant[i] = rest.log_determinant - solver.log_determinant
        return Loadings(left, right, log_determinant)
