"""cr2 without each of many sets, in a linear model whose rows have one variance within each cluster.

All that matters of a cluster is then M = U'U and U'e, since U'(I − UU')^-½ = (I − M)^-½ U'. See `linearization`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.inference.sandwich.linearization import FromRows
from cookscale.inference.sandwich.without import UnscaledWithDf
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_NOTHING_LEFT, _LITTLE_LEFT = 1e-11, 1e-4  # of an eigenvalue of I − M; between them only a fresh fit has the digits
_NO_VARIANCE = 1e-12


@dataclass(frozen=True)
class FromClusterMoments:
    problem: FromRows
    clusters: Integers
    directions: Floats  # (p, j)

    @cached_property
    def _moments(self) -> Floats:
        return self.problem.whole(Sets.of_codes(self.clusters)).moments()

    def run(self, sets: Sets, workers: Workers) -> UnscaledWithDf:
        m, j = self.problem.width, self.directions.shape[1]
        chunks = [chunk for _, chunk in sets.chunks(4 * m, 4 * len(self._moments) * m * (m + j))]
        return UnscaledWithDf.joined(list(workers.map(self._of, chunks, "Standard errors")))

    def _moments_left(self, sets: Sets) -> Floats:
        """(B, G, m, m + 1)"""
        terms, count = self.problem.taken(sets, self.clusters), len(self._moments)
        pair = terms.sets.owner * count + self.clusters[terms.sets.rows]
        pieces = Sets.of_sizes(order := np.argsort(pair, kind="stable"), np.bincount(pair, minlength=len(sets) * count))
        taken = pieces.crossproducts(terms.left[order], terms.right[order])
        return self._moments - taken.reshape(len(sets), *self._moments.shape)

    def _of(self, sets: Sets) -> UnscaledWithDf:
        moments = self._moments_left(sets)
        rest = self.problem.remainder(self._moments.sum(axis=0) - moments.sum(axis=1), self.directions)
        # In the standard coordinates of each fit without a set
        values, vectors = np.linalg.eigh(rest.inverse)
        root = (vectors * np.sqrt(np.maximum(values, 0))[:, None, :])[:, None]
        scores = root.mT @ (moments @ rest.shift[:, None, :, None])
        directions = root[:, :, self.problem.effect_count :].mT @ self.directions
        leverages, axes = np.linalg.eigh(root.mT @ moments[..., :-1] @ root)
        is_kept = (left := 1 - leverages[..., None]) > _NOTHING_LEFT
        along = (axes.mT @ directions) * is_kept
        adjusted = along / np.sqrt(np.where(is_kept, left, 1))
        variances = (((axes.mT @ scores) * adjusted).sum(axis=2) ** 2).sum(axis=1)

        own = (leverages[..., None] * along**2).sum(axis=2)  # Ω(g, g), (B, G, j)
        projections = (axes @ (leverages[..., None] * adjusted)).transpose(0, 3, 1, 2)  # U'Z, (B, j, G, m)
        between = ((projections.mT @ projections) ** 2).sum(axis=(2, 3)) - ((projections**2).sum(axis=3) ** 2).sum(2)
        spread, mean = (own**2).sum(axis=1) + between, own.sum(axis=1)
        df = mean**2 / np.where(mean > _NO_VARIANCE * (directions**2).sum(axis=(1, 2)), spread, np.nan)
        doubts = rest.shaky | (rest.lost > 0) | (is_kept & (left < _LITTLE_LEFT)).any(axis=(1, 2, 3))
        return UnscaledWithDf(variances, rest.lost, doubts, df)
