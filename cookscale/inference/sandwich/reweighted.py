"""A generalized linear model's sandwich without each set, from the estimates that its refits have already found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.inference.sandwich.two_way import clipped
from cookscale.inference.sandwich.without import Unscaled
from cookscale.models.core.refits import Refits
from cookscale.models.core.scores import Reweighting, leverage_scales
from cookscale.numerics.matrices import diagonals, inverse_root
from cookscale.numerics.segments import Sets, slices, sum_by
from cookscale.numerics.workers import Workers

_MOST_VARIANCE_ADDED = 1e4  # in standard units: a set that adds more may have lost a coefficient


@dataclass(frozen=True)
class Reweighted:
    """`ways` are the clusters' codes for each sandwich in the sum, with its sign."""

    declared: Reweighting
    leverage_power: float
    ways: Sequence[tuple[int, Integers]]
    root: Floats
    combinations: Floats

    def run(self, refits: Refits, workers: Workers) -> Unscaled:
        index = np.arange(len(refits.sets))
        batches = [index[part] for part in slices(len(index), 2 * self.declared.design.size)]
        parts = workers.map(lambda i: self._of(refits.sets.take(i), refits.change[i, :, 0]), batches, "Standard errors")
        return Unscaled.joined(list(parts))

    @np.errstate(all="ignore")
    def _of(self, sets: Sets, changes: Floats) -> Unscaled:
        design = self.declared.design.T
        scores, weights = self.declared.derivatives(np.nan_to_num(changes))
        scores[sets.owner, sets.rows] = weights[sets.owner, sets.rows] = 0
        roots = inverse_root((design * weights[:, None, :]) @ design.T)
        doubts = ~((roots**2).sum(axis=(1, 2)) < len(design) + _MOST_VARIANCE_ADDED) | np.isnan(scores.sum(axis=1))
        roots[doubts], scores[doubts], weights[doubts] = 0, 0, 0
        if self.leverage_power:
            scores *= leverage_scales(weights * ((roots @ design) ** 2).sum(axis=1), self.leverage_power)
        rows = design * scores[:, None, :]
        meats = np.zeros(roots.shape)
        for sign, clusters in self.ways:
            count = int(clusters.max()) + 1
            sums = sum_by(clusters, count, rows.T).T if count < len(clusters) else rows
            meats += sign * sums @ sums.mT
        breads = roots.mT @ roots
        sandwiches, directions = breads @ meats @ breads, self.root.T @ self.combinations
        if len(self.ways) > 1:
            variances = diagonals(clipped(sandwiches, self.root, self.combinations))
        else:
            variances = np.einsum("pj,bpj->bj", directions, sandwiches @ directions)
        return Unscaled(variances, np.zeros(len(sets), np.intp), doubts)
