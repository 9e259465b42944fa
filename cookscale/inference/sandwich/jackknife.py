"""The changes behind cr3: the estimates with all the data, less those without each cluster."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import FitError
from cookscale.inference.sandwich.kinds import Clusters
from cookscale.models.core.fit import Fit, standardized
from cookscale.models.deletion.refitting import refit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers


def jackknife_changes(fit: Fit, clusters: Clusters, workers: Workers) -> Floats:
    """(G, p, r), in standard coordinates.

    Where a deletion loses a column, the estimates without it are the shortest that fit, as by the
    Moore-Penrose inverse. That matters only to the coefficients which it leaves without an estimate.
    """
    sets = Sets.of_codes(clusters.codes)
    refits = refit(fit, sets, workers)
    if len(failed := np.flatnonzero(refits.failure != "")):
        which = f"{clusters.name} {clusters.labels[failed[0]]}" if clusters.labels else f"a level of {clusters.name}"
        raise FitError(
            f"--vcov cr3 needs a fit without each cluster, but there is none for {which}: "
            f"{refits.failure[failed[0]]}. Use --vcov cr1."
        )
    changes = refits.change
    for contribution in fit.contributions(sets):
        for b in np.flatnonzero(contribution.lost.any(axis=1)):
            cluster = contribution.index[b]
            unfelt = np.linalg.qr(fit.root @ contribution.axes[b, contribution.lost[b]].T)[0]
            without = fit.estimates - fit.root @ changes[cluster] @ fit.scale.response_root.T
            changes[cluster] += standardized(fit, unfelt @ (unfelt.T @ without))
    return changes
