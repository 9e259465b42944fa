"""A fit as a least-squares problem in m columns U and one response's residuals e, for deleting many sets at once.

After a deletion, row i adds (uᵢ'w)(eᵢ + uᵢ'δ) to a combination of the estimates, where w and δ depend on the set
alone. So all that matters of a cluster is its *moments* U'[U e], which are (m, m + 1). This is exact in linear
models. In the others it holds the weights and the variance parameters, as `Fit.contributions` does.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.core.fit import Fit
from cookscale.models.core.scores import LeastSquares
from cookscale.numerics.matrices import diagonals, product
from cookscale.numerics.segments import Sets, is_nested, pairs, slices, sum_by

_NOTHING_LEFT = 1e-9  # of the information along an axis, as in `contributions`
_LITTLE_LEFT = 1e-6  # between the two, subtraction has lost too many digits
_INVOLVED = 1e-5  # a unit direction with more than this along lost axes has no estimate


@dataclass(frozen=True)
class OuterProducts:
    """Moments as sums of outer products: each set's are Σ left right' over its entries."""

    sets: Sets  # each entry's row tells its cluster
    left: Floats  # (entries, m)
    right: Floats  # (entries, m + 1)

    @staticmethod
    def gathered(count: int, *parts: tuple[Integers, Integers, Floats, Floats]) -> "OuterProducts":
        """From parts that each have their entries' sets, rows, `left` and `right`."""
        owner, rows, left, right = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        order = np.argsort(owner, kind="stable")
        return OuterProducts(Sets.of_sizes(rows[order], np.bincount(owner, minlength=count)), left[order], right[order])

    def moments(self) -> Floats:
        return self.sets.crossproducts(self.left, self.right)

    def scores(self, loadings: Floats, shift: Floats) -> Floats:
        """What each entry adds to the combinations, (entries, j). The arguments are those of `FitsWithout`."""
        return self.sets.multiply(self.left, loadings) * self.sets.multiply(self.right, shift[:, :, None])


@dataclass(frozen=True)
class FitsWithout:
    """The fits without B sets."""

    loadings: Floats  # (B, m, j): w for each combination
    shift: Floats  # (B, m + 1): δ, and then 1. Times a row of [U e], it gives the new residual.
    inverse: Floats  # (B, k, k): of the information that is left
    lost: Integers  # (B,): how many coefficients go
    known: Booleans  # (B, j): which combinations still have an estimate
    shaky: Booleans  # (B,): so little information is left that only a fresh fit has the digits

    def take(self, index: Integers) -> "FitsWithout":
        return FitsWithout(*(getattr(self, each.name)[index] for each in fields(self)))


@dataclass(frozen=True)
class _Inverse:
    matrices: Floats  # (B, k, k), Moore and Penrose's
    lost: Integers  # (B,)
    shaky: Booleans  # (B,)
    involved: Floats  # (B, j): the length of each direction along the lost axes


def _invert(information: Floats, directions: Floats) -> _Inverse:
    """`information` (B, k, k) is what is left of the identity, and `directions` (k, j) have unit length."""
    count, size = information.shape[:2]
    found = _Inverse(
        np.empty(information.shape),
        np.zeros(count, np.intp),
        np.zeros(count, bool),
        np.zeros((count, len(directions.T))),
    )
    # The squared distance from the identity bounds that of each eigenvalue from 1.
    distance = np.einsum("bij,bij->b", information, information) - 2 * diagonals(information).sum(axis=1) + size
    safe = distance < 0.98
    found.matrices[safe] = np.linalg.inv(information[safe])
    values, vectors = np.linalg.eigh(information[~safe])
    lost = values < _NOTHING_LEFT
    found.matrices[~safe] = (vectors / np.where(lost, np.inf, values)[:, None, :]) @ vectors.mT
    found.lost[~safe], found.shaky[~safe] = lost.sum(axis=1), (~lost & (values < _LITTLE_LEFT)).any(axis=1)
    found.involved[~safe] = np.linalg.norm((vectors.mT @ directions) * lost[:, :, None], axis=1)
    return found


class Linearization(ABC):
    width: int  # m; the last p columns are the fit's standard coordinates
    effect_count: int = 0  # the first q are absorbed effects

    @abstractmethod
    def whole(self, sets: Sets) -> OuterProducts:
        """The moments of sets that are made of whole independent blocks."""

    @abstractmethod
    def taken(self, sets: Sets, clusters: Integers | None = None) -> OuterProducts:
        """What each deletion takes from the moments: from each of `clusters` if they are given, else in all."""

    def holds_whole_levels(self, clusters: Integers) -> bool:
        """Whether each level of the inner absorbed factor, if there is one, lies within one cluster."""
        return True

    def entries_taken(self, sets: Sets, clusters: Integers) -> float:
        """About how many entries `taken` gives."""
        return 2.0 * len(sets.rows)

    def remainder(self, taken: Floats, directions: Floats) -> FitsWithout:
        """From the moments (B, m, m + 1) that the deletions take, for `directions` (p, j) in standard coordinates."""
        directions = self._padded(directions)
        inverse = _invert(np.eye(self.width) - taken[:, :, :-1], directions / np.linalg.norm(directions, axis=0))
        shift = np.ones((len(taken), self.width + 1))
        shift[:, :-1] = np.einsum("bij,bj->bi", inverse.matrices, taken[:, :, -1])
        return self._remainder(inverse.matrices @ directions, shift, inverse, taken)

    def _padded(self, directions: Floats) -> Floats:
        return np.concatenate([np.zeros((self.effect_count, directions.shape[1])), directions])

    def _remainder(self, loadings: Floats, shift: Floats, inverse: _Inverse, taken: Floats) -> FitsWithout:
        lost, q = inverse.lost.copy(), self.effect_count
        if q and lost.any():  # absorbed effects that go are not coefficients
            effects_left = np.linalg.eigvalsh(np.eye(q) - taken[lost > 0, :q, :q])
            lost[lost > 0] -= (effects_left < _NOTHING_LEFT).sum(axis=1)
        return FitsWithout(loadings, shift, inverse.matrices, lost, inverse.involved <= _INVOLVED, inverse.shaky)


class FromContributions(Linearization):
    """For any model, from the information and the score that it says a set takes away."""

    def __init__(self, fit: Fit, response: int) -> None:
        self.fit, self.width, self._mix = fit, fit.rank, fit.scale.response_root[response]

    def whole(self, sets: Sets) -> OuterProducts:
        return self._terms(sets, np.arange(len(sets)), len(sets))

    def taken(self, sets: Sets, clusters: Integers | None = None) -> OuterProducts:
        if clusters is None:
            return self.whole(sets)
        owner, _, place = pairs(sets.owner, clusters[sets.rows])
        pieces = Sets.of_sizes(sets.rows[np.argsort(place, kind="stable")], np.bincount(place))
        return self._terms(pieces, owner, len(sets))

    def _terms(self, pieces: Sets, owner: Integers, count: int) -> OuterProducts:
        """Each piece has an entry for each axis of its information, and one for its score."""
        parts = [(owner[:0], owner[:0], np.zeros((0, self.width)), np.zeros((0, self.width + 1)))]
        for contribution in self.fit.contributions(pieces) if len(pieces.rows) else ():
            left = np.concatenate([contribution.axes, (contribution.score @ self._mix)[:, None]], axis=1)
            right = np.zeros((*left.shape[:2], self.width + 1))
            right[:, :-1, :-1], right[:, -1, -1] = contribution.axes * contribution.values[:, :, None], 1
            piece = np.repeat(contribution.index, left.shape[1])
            first_rows = pieces.rows[pieces.starts[piece]]
            parts.append((owner[piece], first_rows, left.reshape(len(piece), -1), right.reshape(len(piece), -1)))
        return OuterProducts.gathered(count, *parts)


class FromRows(Linearization):
    """For independent rows. U is the outer absorbed effects Q, any instruments, and the regressors.

    The inner factor has no columns. A set that takes part of one of its levels moves that level's own fit instead.
    """

    def __init__(self, declared: LeastSquares, mix: Floats) -> None:
        """`mix` (r,) gives one response's residuals from the fit's."""
        self.effects, stage = declared.effects, declared.first_stage
        own = [stage.instruments, stage.regressors] if stage else [declared.design]
        self.effect_count = q = self.effects.outer_count if self.effects else 0
        self.width = q + sum(part.shape[1] for part in own)
        self._instrument_count = q + stage.instruments.shape[1] if stage else 0
        self.columns = np.empty((len(declared.design), self.width + 1))  # [U e]
        self.columns[:, q:] = np.column_stack([*own, declared.residuals @ mix])
        if self.effects:
            rows = np.arange(len(self.columns))
            for part in slices(len(rows) if q else 0, 10 * q):
                self.columns[part, :q] = self.effects.outer_columns(rows[part])
        self._totals = self.columns[:, :-1].T @ self.columns if stage else None
        self._nested: dict[int, tuple[Integers, bool]] = {}

    def holds_whole_levels(self, clusters: Integers) -> bool:
        # The array is kept beside its answer, so that no other can come to have its id.
        if id(clusters) not in self._nested:
            self._nested[id(clusters)] = clusters, self.effects is None or is_nested(self.effects.inner.codes, clusters)
        return self._nested[id(clusters)][1]

    def whole(self, sets: Sets) -> OuterProducts:
        lines = self.columns.take(sets.rows, axis=0)
        return OuterProducts(sets, lines[:, :-1], lines)

    def entries_taken(self, sets: Sets, clusters: Integers) -> float:
        if self.effects is None or self.holds_whole_levels(clusters):
            return float(len(sets.rows))
        _, level, place = pairs(sets.owner, self.effects.inner.codes[sets.rows])
        sizes = self.effects.inner.sizes[level]
        return len(sets.rows) + 2.0 * sizes[np.bincount(place) < sizes].sum()

    def taken(self, sets: Sets, clusters: Integers | None = None) -> OuterProducts:
        own = self.whole(sets)
        if self.effects is None:
            return own
        inner = self.effects.inner
        cells = inner.cut_by(sets)
        cut = np.count_nonzero(cells.roots, axis=(1, 2)) > 0
        if not cut.any():
            return own
        # The rows that stay in a level have totals of minus the deleted rows', and are swept again.
        owner, roots, deleted = cells.owner[cut], cells.roots[cut], (sets.owner, sets.rows, own.left, own.right)
        totals = sum_by(cells.place, len(cells.level), inner.columns[sets.rows, :, None] * own.right[:, None, :])[cut]
        moves = product(roots.mT, totals)
        if clusters is None or self.holds_whole_levels(clusters):
            some_row = np.empty(len(cells.level), np.intp)
            some_row[cells.place] = sets.rows
            return OuterProducts.gathered(
                len(sets), deleted, *((owner, some_row[cut], each[:, :-1], each) for each in moves.swapaxes(0, 1))
            )
        members = inner.members.take(cells.level[cut])
        whose, n = owner[members.owner], len(self.columns)
        stays = ~np.isin(whose * n + members.rows, sets.owner * n + sets.rows)
        whose, rows = whose[stays], members.rows[stays]
        before = self.columns[rows]
        after = before + members.multiply(inner.columns[members.rows], product(roots, moves))[stays]
        return OuterProducts.gathered(
            len(sets), deleted, (whose, rows, before[:, :-1], before), (whose, rows, -after[:, :-1], after)
        )

    def remainder(self, taken: Floats, directions: Floats) -> FitsWithout:
        if self._totals is None:
            return super().remainder(taken, directions)
        # Both stages are redone. The effects are among the instruments and among the regressors.
        left, k, directions = self._totals - taken, self._instrument_count, self._padded(directions)
        regressors = np.r_[: self.effect_count, k : self.width]
        first = _invert(left[:, :k, :k], np.zeros((k, 0)))
        slopes = first.matrices @ left[:, :k, regressors]
        second = _invert(left[:, regressors, :k] @ slopes, directions / np.linalg.norm(directions, axis=0))
        loadings, shift = np.zeros((len(taken), self.width, len(directions.T))), np.zeros((len(taken), self.width + 1))
        loadings[:, :k] = slopes @ (second.matrices @ directions)
        shift[:, regressors], shift[:, -1] = -(second.matrices @ (slopes.mT @ left[:, :k, -1:]))[:, :, 0], 1
        return self._remainder(loadings, shift, replace(second, shaky=first.shaky | second.shaky), taken)
