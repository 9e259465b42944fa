"""The laws of stand-ins that are cut from larger groups, and so deleted from data without the groups' surplus."""

from collections.abc import Iterator

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.inference.estimands import Target
from cookscale.influence.null.covariates.remainder import without_rounding
from cookscale.models.core.fit import Fit
from cookscale.numerics.matrices import inverse_root, product
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers


def _added_covariances(fit: Fit, sets: Sets, target: Target) -> Floats:
    """What each deletion adds to the target's covariance, (S, k, k); 0 for an empty set."""
    k, filled = target.basis.shape[1], np.flatnonzero(sets.sizes)
    added = np.zeros((len(sets), k, k))
    for contribution in fit.contributions(sets.take(filled)) if len(filled) else ():
        along = product(contribution.axes, target.basis)
        added[filled[contribution.index]] = along.mT @ (np.maximum(contribution.gains, 0)[:, :, None] * along)
    return added


def cut_metrics(
    fit: Fit, groups: Sets, whole: Integers, surplus: Sets, target: Target
) -> Iterator[tuple[Floats, Floats]]:
    """In batches: the ν (B, k), and the matrices (B, k, k) to standard units in the data without the surplus.

    With A for what a deletion adds to the target's covariance, the data without the surplus have the covariance
    I + A(surplus), and deleting the stand-in adds A(whole) − A(surplus). The ν are the eigenvalues of their ratio.
    """
    for part in slices(len(whole), target.basis.size):
        distinct, place = np.unique(whole[part], return_inverse=True)
        # In one call, since a model may measure whole groups in another way when it is given no parts of them.
        added = _added_covariances(fit, groups.take(distinct) + surplus.take(np.arange(part.start, part.stop)), target)
        of_whole, of_surplus = added[place], added[len(distinct) :]
        metric = inverse_root(np.eye(added.shape[1]) + of_surplus)
        yield without_rounding(np.linalg.eigvalsh(metric @ (of_whole - of_surplus) @ metric.mT)[:, ::-1]), metric


def cut_weights(fit: Fit, groups: Sets, whole: Integers, surplus: Sets, target: Target, workers: Workers) -> Floats:
    """The ν (L, ·) of L stand-ins, each of which is the group `whole[l]` less the rows `surplus[l]`."""
    parts = []
    with workers.track("Finding stand-ins", len(whole)) as advance:
        for weights, _ in cut_metrics(fit, groups, whole, surplus, target):
            parts.append(weights)
            advance(len(weights))
    return np.concatenate(parts)
