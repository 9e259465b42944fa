"""The changes behind cr3: the estimates with all the data, less those without each cluster.

Where a deletion loses a column, the estimates without it are the shortest that fit, as by the Moore-Penrose
inverse. That matters only to the coefficients which it leaves without an estimate.
"""

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.errors import CookscaleError, FitError
from cookscale.inference.sandwich.kinds import Clusters
from cookscale.models.core.contributions import unaffected
from cookscale.models.core.fit import Fit, standardized
from cookscale.models.deletion.refitting import refit
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers


class Jackknife:
    def __init__(self, fit: Fit, clusters: Clusters, workers: Workers) -> None:
        sets = Sets.of_codes(clusters.codes)
        refits = refit(fit, sets, workers)
        self._clusters, self._failures = clusters, refits.failure
        self.changes = changes = refits.change  # (G, p, r), in standard coordinates
        self._unknown_moves: dict[int, Floats] = {}  # of each cluster without which some coefficients are infinite
        for cluster in np.flatnonzero(refits.failure != "").tolist():
            try:
                limit = Subfit.without(fit, sets[cluster], to_limit=True)
            except CookscaleError:
                raise self._refusal(cluster) from None
            changes[cluster] = standardized(fit, fit.estimates - limit.estimates)
            self._unknown_moves[cluster] = limit.unknown_moves
        may_lose = not refits.lists_all_moves or refits.unknown_moves or self._unknown_moves
        for contribution in fit.contributions(sets) if may_lose else ():
            for b in np.flatnonzero(contribution.lost.any(axis=1)):
                cluster = contribution.index[b]
                unfelt = np.linalg.qr(fit.root @ contribution.axes[b, contribution.lost[b]].T)[0]
                without = fit.estimates - fit.root @ changes[cluster] @ fit.scale.response_root.T
                changes[cluster] += standardized(fit, unfelt @ (unfelt.T @ without))

    def are_finite(self, combinations: Floats) -> Booleans:
        """Which combinations (p, j) are finite without every cluster. The others' changes are arbitrary."""
        return unaffected(combinations, np.hstack([combinations[:, :0], *self._unknown_moves.values()]))

    def require_finite(self, combinations: Floats) -> None:
        for cluster, moves in self._unknown_moves.items():
            if not unaffected(combinations, moves).all():
                raise self._refusal(cluster)

    def _refusal(self, cluster: int) -> FitError:
        name, labels = self._clusters.name, self._clusters.labels
        which = f"{name} {labels[cluster]}" if labels else f"a level of {name}"
        return FitError(
            f"--vcov cr3 needs a fit without each cluster, but there is none for {which}: "
            f"{self._failures[cluster]}. Use --vcov cr1."
        )
