"""The laws of random sets that are cut from larger groups, and so deleted from data without the groups' surplus.

`cut_weights` deletes each surplus, which costs the cube of the coefficients. `CutByRows` deletes only the groups, and
adds each set's rows back to the data that remain, which costs the cube of those rows.
"""

from collections.abc import Iterator

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.inference.estimands import Target
from cookscale.influence.null.covariates.remainder import OtherSets, added_weights, whitener, without_rounding
from cookscale.models.core.capabilities import Rebuildable
from cookscale.models.core.fit import Fit
from cookscale.numerics.matrices import inverse_root, product
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

DOMINANT_GAIN = 1e6  # a ν beside which a smaller set's change is lost in rounding

_MANY_COEFFICIENTS = 20  # from here on, deleting each surplus costs more than working with the rows that are kept
_LARGEST_GROUP = 2_000  # rows
_DRAWN_FLOATS = 10_000_000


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
    I + A(surplus), and deleting the random set adds A(whole) − A(surplus). The ν are the eigenvalues of their ratio.
    """
    for part in slices(len(whole), target.basis.size):
        distinct, place = np.unique(whole[part], return_inverse=True)
        # In one call, since a model may measure whole groups in another way when it is given no parts of them.
        added = _added_covariances(fit, groups.take(distinct) + surplus.take(np.arange(part.start, part.stop)), target)
        of_whole, of_surplus = added[place], added[len(distinct) :]
        metric = inverse_root(np.eye(added.shape[1]) + of_surplus)
        yield without_rounding(np.linalg.eigvalsh(metric @ (of_whole - of_surplus) @ metric.mT)[:, ::-1]), metric


def cut_weights(fit: Fit, groups: Sets, whole: Integers, surplus: Sets, target: Target, workers: Workers) -> Floats:
    """The ν (L, ·) of L random sets, each of which is the group `whole[l]` less the rows `surplus[l]`."""
    parts = []
    with workers.track("Finding random sets", len(whole)) as advance:
        for weights, _ in cut_metrics(fit, groups, whole, surplus, target):
            parts.append(weights)
            advance(len(weights))
    return np.concatenate(parts)


class CutByRows:
    """A random set is given as the group `whole[l]` less the rows `surplus[l]`."""

    @staticmethod
    def of(fit: Fit, groups: Sets, target: Target) -> "CutByRows | None":
        """None where this way is slower, or cannot be taken."""
        if fit.rank < _MANY_COEFFICIENTS or groups.sizes.max() > _LARGEST_GROUP or np.bincount(groups.rows).max() > 1:
            return None
        if isinstance(fit, Rebuildable) and fit.rebuilt(groups[0][None]).by_row():
            return CutByRows(fit, groups, target)
        return None

    def __init__(self, fit: Rebuildable, groups: Sets, target: Target) -> None:
        self._fit, self._groups, self._covariances = fit, groups, dict[int, Floats]()
        self._place = np.empty(fit.row_count, np.intp)  # of each row in its group
        self._place[groups.rows] = np.arange(len(groups.rows)) - groups.starts[groups.owner]
        # Each entry's line, reduced as in `OtherSets`.
        self._along = np.empty((len(groups.rows), target.basis.shape[1]))
        self._rest = None if target.is_everything else np.empty((len(groups.rows), fit.rank))
        self._is_dominant = np.zeros(len(groups), bool)
        for contribution in fit.contributions(groups):
            self._is_dominant[contribution.index] = contribution.gains.max(axis=1) > DOMINANT_GAIN
            for b, i in enumerate(contribution.index.tolist()):
                by_row = fit.rebuilt(groups[i][None]).by_row()
                assert by_row is not None
                lines, covariance = by_row
                along, rest = OtherSets(contribution.take(np.array([b])), target).reduce(lines)
                entries = slice(groups.starts[i], groups.starts[i + 1])
                self._along[entries] = along[0]
                if self._rest is not None and rest is not None:
                    self._rest[entries] = rest[0]
                if covariance is not None:
                    self._covariances[i] = covariance[0]

    def _batches(self, whole: Integers, surplus: Sets) -> list[Integers]:
        """Each has random sets of one size."""
        sizes = self._groups.sizes[whole] - surplus.sizes
        of_each_size = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        return [index[part] for index in of_each_size for part in slices(len(index), sizes[index[0]] * self._fit.rank)]

    def _kept_places(self, whole: Integers, surplus: Sets) -> Integers:
        """Within their groups, (B, m)."""
        sizes = self._groups.sizes[whole]
        is_kept = np.arange(sizes.max()) < sizes[:, None]
        is_kept[surplus.owner, self._place[surplus.rows]] = False
        return np.nonzero(is_kept)[1].reshape(len(whole), -1)

    def weights(self, whole: Integers, surplus: Sets, workers: Workers) -> Floats:
        """The ν (L, ·)."""

        def of_batch(index: Integers) -> Floats:
            places = self._kept_places(whole[index], surplus.take(index))
            entries = self._groups.starts[whole[index], None] + places
            along, rest = self._along[entries], None if self._rest is None else self._rest[entries]
            if self._covariances:
                pairs = zip(whole[index].tolist(), places, strict=True)
                root = inverse_root(np.array([self._covariances[i][np.ix_(kept, kept)] for i, kept in pairs]))
                along, rest = root @ along, None if rest is None else root @ rest
            return added_weights(along, rest)

        batches = self._batches(whole, surplus)
        weights = np.zeros((len(whole), min(self._along.shape[1], (self._groups.sizes[whole] - surplus.sizes).max())))
        for index, found in zip(batches, workers.map(of_batch, batches, "Finding random sets"), strict=True):
            weights[index, : found.shape[1]] = found
        return weights

    def can_draw(self, whole: Integers) -> Booleans:
        """That needs independent rows, and a group whose residuals are more than rounding."""
        return ~self._is_dominant[whole] & (not self._covariances)

    def draws(
        self, whole: Integers, surplus: Sets, rng: np.random.Generator, count: int, workers: Workers
    ) -> Iterator[tuple[Integers, slice, Floats]]:
        """The projected bootstrap, in pieces: some random sets, some of the `count` draws, and those distances."""
        batches, responses = self._batches(whole, surplus), self._fit.response_count
        step = max(1, _DRAWN_FLOATS // (self._fit.row_count * responses))
        for first in range(0, count, step):
            errors = self._prediction_errors(rng, min(step, count - first))

            def of_batch(index: Integers, errors: Floats = errors) -> Floats:
                places = self._kept_places(whole[index], surplus.take(index))
                squares = self._distances(self._groups.starts[whole[index], None] + places, errors)
                return squares.reshape(len(index), -1, responses).sum(axis=2)

            for index, found in zip(batches, workers.map(of_batch, batches, "Drawing random sets"), strict=True):
                yield index, slice(first, first + step), found

    def _lines(self, entries: Integers | slice) -> Floats:
        along = self._along[entries]
        return along if self._rest is None else np.concatenate([along, self._rest[entries]], axis=-1)

    def _prediction_errors(self, rng: np.random.Generator, count: int) -> Floats:
        """Of each entry from the data without its group, (entries, count · r): I + Z Z' times the residuals."""
        groups = self._groups
        errors = self._fit.draw_residuals(rng, count)[groups.rows].reshape(len(groups.rows), -1)
        for entries in map(slice, groups.starts[:-1], groups.starts[1:]):
            lines = self._lines(entries)
            errors[entries] += lines @ (lines.T @ errors[entries])
        return errors

    def _distances(self, entries: Integers, errors: Floats) -> Floats:
        """What the target explains of the errors d: d'((I + R R')⁻¹ − (I + Z Z')⁻¹) d, where R is the rest of Z."""
        from scipy.linalg import blas

        def squares(root: Floats, own: Floats) -> Floats:
            whitened = blas.dtrmm(1.0, root.T, own.T, side=1, overwrite_b=True)  # half the work of a full product
            return np.einsum("dm,dm->d", whitened, whitened)

        of_all = whitener(self._lines(entries))
        of_rest = None if self._rest is None else whitener(self._rest[entries])
        distances = np.empty((len(entries), errors.shape[1]))
        for b, its_entries in enumerate(entries):
            own = errors[its_entries]
            distances[b] = np.einsum("md,md->d", own, own) if of_rest is None else squares(of_rest[b], own.copy())
            distances[b] -= squares(of_all[b], own)
        return np.maximum(distances, 0)
