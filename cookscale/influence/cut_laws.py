"""The laws of stand-ins that are cut from larger groups, and so deleted from data without the groups' surplus."""

from collections.abc import Iterator

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.influence.remainder import Remainder, added_weights, without_rounding
from cookscale.influence.target import Target
from cookscale.models.fit import Fit
from cookscale.models.rebuilding import Rebuilding
from cookscale.numerics.matrices import inverse_root, product
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

_MANY_COEFFICIENTS = 20  # from here on, deleting each surplus costs more than working with the rows that are kept
_LARGEST_BY_ROWS = 2_000  # rows in a group
_DESCRIPTION = "Finding stand-ins"


def _added_covariances(fit: Fit, sets: Sets, target: Target) -> Floats:
    """What each deletion adds to the target's covariance, (S, k, k); 0 for an empty set."""
    k, filled = target.basis.shape[1], np.flatnonzero(sets.sizes)
    added = np.zeros((len(sets), k, k))
    for share in fit.shares(sets.take(filled)) if len(filled) else ():
        along = product(share.axes, target.basis)
        added[filled[share.index]] = along.mT @ (np.maximum(share.gains, 0)[:, :, None] * along)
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


class _ByRows:
    """The same ν without any deletion but that of each group. A stand-in's rows are added back to what remains.

    The groups must not overlap.
    """

    def __init__(self, fit: Fit, rebuilding: Rebuilding, groups: Sets, target: Target) -> None:
        self._groups, self._covariances = groups, dict[int, Floats]()
        self._place = np.empty(fit.row_count, np.intp)  # of each row in its group
        self._place[groups.rows] = np.arange(len(groups.rows)) - groups.starts[groups.owner]
        self._along = np.empty((len(groups.rows), target.basis.shape[1]))
        self._rest = None if target.is_everything else np.empty((len(groups.rows), fit.rank))
        for share in fit.shares(groups):
            for b, i in enumerate(share.index.tolist()):
                by_row = rebuilding(groups[i][None]).by_row()
                assert by_row is not None
                lines, covariance = by_row
                along, rest = Remainder(share.take(np.array([b])), target).reduce(lines)
                entries = slice(groups.starts[i], groups.starts[i + 1])
                self._along[entries] = along[0]
                if self._rest is not None and rest is not None:
                    self._rest[entries] = rest[0]
                if covariance is not None:
                    self._covariances[i] = covariance[0]

    def weights(self, whole: Integers, surplus: Sets) -> Floats:
        """For stand-ins of one size."""
        groups = self._groups
        is_kept = np.arange(groups.sizes[whole].max()) < groups.sizes[whole, None]
        is_kept[surplus.owner, self._place[surplus.rows]] = False
        places = np.nonzero(is_kept)[1].reshape(len(whole), -1)
        entries = groups.starts[whole, None] + places
        along, rest = self._along[entries], None if self._rest is None else self._rest[entries]
        if self._covariances:
            pairs = zip(whole.tolist(), places, strict=True)
            root = inverse_root(np.array([self._covariances[i][np.ix_(kept, kept)] for i, kept in pairs]))
            along, rest = root @ along, None if rest is None else root @ rest
        return added_weights(along, rest)


def cut_weights(fit: Fit, groups: Sets, whole: Integers, surplus: Sets, target: Target, workers: Workers) -> Floats:
    """The ν (L, ·) of L stand-ins, each of which is the group `whole[l]` less the rows `surplus[l]`."""
    sizes, rebuilding = groups.sizes[whole] - surplus.sizes, fit.rebuilding()
    suits_rows = fit.rank >= _MANY_COEFFICIENTS and groups.sizes.max() <= _LARGEST_BY_ROWS
    suits_rows = suits_rows and np.bincount(groups.rows).max() == 1
    if not (suits_rows and rebuilding and rebuilding(groups[0][None]).by_row()):
        parts = []
        with workers.track(_DESCRIPTION, len(whole)) as advance:
            for weights, _ in cut_metrics(fit, groups, whole, surplus, target):
                parts.append(weights)
                advance(len(weights))
        return np.concatenate(parts)

    by_rows = _ByRows(fit, rebuilding, groups, target)
    of_each_size = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
    batches = [index[part] for index in of_each_size for part in slices(len(index), sizes[index[0]] * fit.rank)]
    weights = np.zeros((len(whole), min(target.basis.shape[1], sizes.max())))
    answers = workers.map(lambda index: by_rows.weights(whole[index], surplus.take(index)), batches, _DESCRIPTION)
    for index, found in zip(batches, answers, strict=True):
        weights[index, : found.shape[1]] = found
    return weights
