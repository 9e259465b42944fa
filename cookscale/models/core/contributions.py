"""What deleting a set takes from a fit, as low-rank factors in standard coordinates."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.numerics.matrices import product
from cookscale.numerics.segments import Sets

_ALL_INFORMATION = 1 - 1e-9
_CANCELLED = 1e-6  # of the sizes of a sum's terms: a sum this small counts as zero


@dataclass(frozen=True)
class Deferred:
    """Numbers that are dear, and are worked out only if they are asked for."""

    values: Callable[[], Floats]

    def __getitem__(self, index: Integers) -> "Deferred":
        return Deferred(lambda: self.values()[index])


@dataclass(frozen=True)
class Contribution:
    """B sets, each with information s = axes' diag(values) axes and score f."""

    index: Integers  # (B,)
    values: Floats  # (B, k)
    axes: Floats  # (B, k, p), orthonormal rows
    score: Floats  # (B, p, r)
    squares: Floats  # (B, r, r): what the set adds to r'Wr
    # Absorbed effects are not among the axes. So a model with them gives the sum of each set's hat values, and
    # the number of effects that go with it.
    hat_sums: Deferred | None = None  # (B,)
    effects_lost: Integers | None = None  # (B,)
    residual_signs: Floats | None = None  # (B,): of single rows whose lines of W r are all rounding

    @property
    def leverage(self) -> Floats:
        """Twice the degree of perturbation, (B,)."""
        return self.values.sum(axis=1) if self.hat_sums is None else self.hat_sums.values()

    @property
    def rank_lost(self) -> Integers:
        """How many fewer parameters the other rows can estimate, (B,)."""
        return self.lost.sum(axis=1) + (0 if self.effects_lost is None else self.effects_lost)

    @cached_property
    def lost(self) -> Booleans:
        """The axes (B, k) about which nothing is known without the set."""
        return self.values > _ALL_INFORMATION

    @cached_property
    def gains(self) -> Floats:
        """ν = λ / (1 − λ), the variance added along each axis; 0 where it is lost."""
        values = np.where(self.lost, 0, self.values)
        return values / (1 - values)

    def take(self, batch: Integers) -> "Contribution":
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        return Contribution(**{name: part[batch] for name, part in parts.items() if part is not None})

    def settled(
        self, in_doubt: Booleans, sets: Sets, redo: "Callable[[Contribution, Integers], Contribution | None]"
    ) -> "Iterator[Contribution]":
        """The same sets. Each that is `in_doubt` goes to `redo` with its rows, and is replaced by any answer."""
        redone = {}
        for b in np.flatnonzero(in_doubt):
            if found := redo(self.take(np.array([b])), sets[self.index[b]]):
                redone[b] = found
        if len(redone) < len(self.index):
            yield self.take(np.delete(np.arange(len(self.index)), list(redone))) if redone else self
        yield from redone.values()

    def solve(self, scores: Floats) -> Floats:
        """(F − s)⁺ times (B, p, c)."""
        weights = np.where(self.lost, -1, self.gains)
        return scores + product(self.axes.mT, weights[:, :, None] * (self.axes @ scores))

    @cached_property
    def change(self) -> Floats:
        return self.solve(self.score)

    @cached_property
    def removed_squares(self) -> Floats:
        """By how much the residual sums of squares and products fall, (B, r, r)."""
        return self.squares + self.score.mT @ self.change


@dataclass(frozen=True, kw_only=True)
class DominantContribution(Contribution):
    """One set whose λ is too near 1 to subtract, so that all here comes from the other rows.

    Its change and its other axes are fixed only up to multiples of the lost ones.
    """

    remaining: Floats  # (1, k): 1 − λ, and exactly 0 along a lost axis
    step: Floats  # (p, r): in the coefficients, without less with, for responses of unit covariance
    standard_step: Floats  # (p, r): the same in standard coordinates
    explained: Floats  # (r, r): what that step takes from the other rows' r'Wr
    unknown_moves: Floats  # (p, lost): the changes of the coefficients that the other rows cannot feel
    first_residual_sign: float  # of its first row, against the fit without the set

    @cached_property
    def lost(self) -> Booleans:
        return self.remaining == 0

    @cached_property
    def gains(self) -> Floats:
        return self.values / np.where(self.lost, np.inf, self.remaining)

    def take(self, batch: Integers) -> "Contribution":
        """There is only the one set to take."""
        return self

    @cached_property
    def change(self) -> Floats:
        return -self.standard_step[None]

    @cached_property
    def removed_squares(self) -> Floats:
        return self.squares + self.explained


def deleted_residuals(contributions: Iterable[Contribution], sets: Sets, residuals: Floats) -> tuple[Floats, Floats]:
    """For sets of one row and one response: its residual over that residual's deviation, and its ν = h / (1 − h).

    The scale is the full fit's. Both are NaN for a row that a coefficient fits exactly.
    """
    standardized, nu = np.empty((2, len(sets)))
    for contribution in contributions:
        fitted_exactly = contribution.rank_lost > 0
        size = np.sqrt(np.maximum(contribution.removed_squares[:, 0, 0], 0))
        if isinstance(contribution, DominantContribution):
            signs, own_nu = np.array([contribution.first_residual_sign]), contribution.gains.sum(axis=1)
        else:
            own = residuals[sets.rows[sets.starts[contribution.index]], 0]
            signs = np.sign(own) if contribution.residual_signs is None else contribution.residual_signs
            own_nu = contribution.leverage / np.where(contribution.leverage < 1, 1 - contribution.leverage, np.nan)
            # This is the same in least squares, but two stages do not minimize the squares.
            if contribution.hat_sums is not None:
                size = np.abs(own) * np.sqrt(1 + own_nu)
        standardized[contribution.index] = np.where(fitted_exactly, np.nan, signs * size)
        nu[contribution.index] = np.where(fitted_exactly, np.nan, own_nu)
    return standardized, nu


def unaffected(combinations: Floats, moves: Floats) -> Booleans:
    """Which combinations (p, j) of the coefficients stay the same under all these changes (p, c) of them."""
    return (np.abs(combinations.T @ moves) <= _CANCELLED * (np.abs(combinations.T) @ np.abs(moves))).all(axis=1)


def contribution_of_totals(index: Integers, information: Floats, score: Floats, squares: Floats) -> Contribution:
    values, vectors = np.linalg.eigh((information + information.mT) / 2)
    return Contribution(index, values, vectors.mT, score, squares)


def contributions_of_loadings(
    index: Integers, sets: Sets, left: Floats, right: Floats, rank: int
) -> Iterator[Contribution]:
    """From `right`, the entries' lines of W [X r], and `left`, the same times each set's Wᵢᵢ⁻¹."""
    for members, entries in sets.by_size:
        if entries.shape[1] >= rank:
            break
        # Where all the sets have this size, the entries are in order and need no copy.
        near, far = (
            each.reshape(*entries.shape, -1) if len(members) == len(sets) else each[entries] for each in (left, right)
        )
        design = far[:, :, :rank].mT
        if entries.shape[1] == 1:
            length = np.sqrt(np.einsum("bpm,bpm->b", design, design))
            axes = design.mT / np.where(length > 0, length, 1)[:, None, None]
            values = np.einsum("bmp,bpm->bm", near[:, :, :rank], design)
        else:
            span, triangle = np.linalg.qr(design)
            small = triangle @ near[:, :, :rank] @ span
            values, vectors = np.linalg.eigh((small + small.mT) / 2)
            axes = (span @ vectors).mT
        moments = product(near.mT, far[:, :, rank:])
        yield Contribution(index[members], values, axes, moments[:, :rank], moments[:, rank:])
    if len(large := np.flatnonzero(sets.sizes >= rank)):
        if len(large) < len(sets):
            entries = sets.entries(large)
            sets, left, right = sets.take(large), left[entries], right[entries]
        totals = sets.crossproducts(left, right)
        yield contribution_of_totals(
            index[large], totals[:, :rank, :rank], totals[:, :rank, rank:], totals[:, rank:, rank:]
        )


def remaining_axes(lost: Floats | None, rank: int) -> Floats:
    """An orthonormal basis (p, p − j) of what can still be estimated."""
    return np.eye(rank) if lost is None else np.linalg.svd(lost)[2][len(lost) :].T
