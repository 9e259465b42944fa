"""The totals of a model with one grouping factor, as a power series in the covariance Ψ = ΛΛ' of its effects.

Let a level have A = Z'WZ and B = Z'WY at the full fit. When Ψ moves by Δ, its part of

    Y'WY       moves by  −B' (Δ − ΔAΔ + ΔAΔAΔ − …) B,  and that of
    log det V  moves by  tr A (Δ − ΔAΔ/2 + ΔAΔAΔ/3 − …).

Summed over the levels once, these are polynomials in Δ that cost nothing in the number of levels. Their terms
shrink by the largest eigenvalue of any AΔ, which bounds what a given degree leaves out.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.numerics.matrices import inverse_root, log_pivots, product
from cookscale.numerics.polynomials import monomials
from cookscale.numerics.segments import BATCH_FLOATS, slices

Places = tuple[tuple[int, int], ...]  # the elements of a lower triangle that may be other than zero


@dataclass(frozen=True)
class LevelParts:
    """What the random effects of each of L levels do to the totals."""

    information: Floats  # (L, q, q): A
    scores: Floats  # (L, q, c): B
    explained: Floats  # (L, q, c): its cross-products are Y'R⁻¹Y − Y'WY
    log_determinant: Floats  # (L,): log det V − log det R

    @staticmethod
    def of(grams: Floats, factor: Floats) -> "LevelParts":
        """From each level's Z'R⁻¹[Z Y], (L, q, q + c), and Λ, which is shared or each level's own."""
        q = grams.shape[1]
        scaled = product(factor.mT, grams)
        root = inverse_root(product(scaled[:, :, :q], factor) + np.eye(q))
        explained = product(root, scaled)
        left = grams - product(explained[:, :, :q].mT, explained)
        return LevelParts(left[:, :, :q], left[:, :, q:], explained[:, :, q:], log_pivots(root).sum(axis=1))


class PowerSeries:
    """A line of totals is Y'WY, flattened, and then log det V."""

    def __init__(self, levels: LevelParts, totals: Floats, places: Places, degree: int) -> None:
        q, c = levels.scores.shape[1:]
        self._degree, self._basis = degree, monomials(len(places), degree)
        self._places = tuple(np.transpose(places))
        moments = _moments(levels, degree - 1).reshape(-1, c * c + 1)
        self._coefficients = _chained(moments, q, places, degree)
        self._coefficients[0] = totals
        for k in range(1, degree + 1):
            terms = slice(self._basis.count(k - 1), self._basis.count(k))
            self._coefficients[terms] *= (-1) ** k * np.append(np.ones(c * c), -1 / k)
        self._derivatives = self._basis.derivatives(self._coefficients, degree)

    def at(self, shifts: Floats) -> tuple[Floats, Floats]:
        """The totals (S, t) at each Δ (S, q, q), and their derivatives (S, d, t) in its free elements."""
        powers = self._basis.at(shifts[:, self._places[0], self._places[1]], self._degree).T
        return powers @ self._coefficients, np.tensordot(powers[:, : len(self._derivatives)], self._derivatives, 1)


def _moments(levels: LevelParts, degree: int) -> Floats:
    """Over the levels, the sum of each monomial in A times what closes a chain from i to j: (terms, q, q, t)."""
    count, q, c = levels.scores.shape
    basis, (rows, columns) = monomials(q * (q + 1) // 2, degree), np.tril_indices(q)
    moments = np.zeros((basis.count(degree), q, q, c * c + 1))
    for part in slices(count, len(moments) + q * q * c * c):
        information, scores = levels.information[part], levels.scores[part]
        squares = (scores[:, :, None, :, None] * scores[:, None, :, None, :]).reshape(-1, q, q, c * c)
        closings = np.concatenate([squares, information[..., None]], axis=3)
        moments += np.tensordot(basis.at(information[:, rows, columns], degree), closings, 1)
    return moments


def _chained(moments: Floats, q: int, places: Places, degree: int) -> Floats:
    """The coefficients of Δ, ΔAΔ and so on, closed and summed over the levels."""
    counts, shifts, partners = _chains(q, places, degree)
    terms = monomials(len(places), degree).count(degree)
    if len(counts) * moments.shape[1] <= BATCH_FLOATS:  # not worth importing scipy
        return np.stack([np.bincount(shifts, counts * column[partners], terms) for column in moments.T], axis=1)
    from scipy import sparse

    return np.asarray(sparse.coo_array((counts, (shifts, partners)), shape=(terms, len(moments))) @ moments)


@cache
def _chains(q: int, places: Places, degree: int) -> tuple[Floats, Integers, Integers]:
    """Multiply out Δ, ΔAΔ and so on: how often which monomial in Δ meets which partner.

    A partner is a monomial in A and the element (i, j) where they meet, numbered as in `_moments`.
    """
    of_shift, of_information = monomials(len(places), degree), monomials(q * (q + 1) // 2, degree - 1)
    variable = np.zeros((q, q), np.intp)
    variable[np.tril_indices(q)] = np.arange(of_information.variables)
    variable = np.maximum(variable, variable.T)
    # Each element of Δ, with those off the diagonal in both directions.
    links = sorted({(*ends, v) for v, (i, j) in enumerate(places) for ends in ((i, j), (j, i))})
    link_from, link_to, link_variable = np.transpose(links)
    partner_count = of_information.count(degree - 1) * q * q
    orders = [(np.ones(len(links)), of_shift.times(0, link_variable), link_from * q + link_to)]
    for _ in range(1, degree):
        counts, shifts, partners = orders[-1]
        distinct, place = np.unique(shifts * partner_count + partners, return_inverse=True)
        shifts, partners = np.divmod(distinct[:, None], partner_count)
        # Not np.unravel_index, which in numpy 2.4 is wrong for a long column.
        information, first, last = partners // (q * q), partners // q % q, partners % q
        longer = (of_information.times(information, variable[last, link_from]) * q + first) * q + link_to
        counts = np.repeat(np.bincount(place, counts), len(links))
        orders.append((counts, of_shift.times(shifts, link_variable).ravel(), longer.ravel()))
    counts, shifts, partners = map(np.concatenate, zip(*orders, strict=True))
    return counts, shifts, partners


class Truncation:
    """Bounds on what a series leaves out. Sizes are taken against a multiple of the mean A that no A exceeds."""

    def __init__(self, levels: LevelParts, misfits: Floats) -> None:
        """`misfits` are at least each level's tr M'B'A⁻¹BM, with M from `Profile.mix`."""
        mean = levels.information.mean(axis=0)
        # It is singular where two terms share a column, and any larger matrix serves as well.
        root = inverse_root((mean + 1e-9 * mean.trace() * np.eye(len(mean)))[None])[0]
        sizes = np.linalg.eigvalsh(root @ levels.information @ root.T)[:, -1]
        self._top_root = np.sqrt(sizes.max()) * np.linalg.inv(root)
        self._sizes, self._misfits = sizes / sizes.max(), misfits

    def relative(self, shifts: Floats) -> Floats:
        return self._top_root.T @ shifts @ self._top_root

    def ratio(self, shifts: Floats) -> Floats:
        """What each term is of the one before, at most."""
        return np.abs(np.linalg.eigvalsh(self.relative(shifts))).max(axis=1)

    def of_gradient(self, shifts: Floats, ratio: Floats, degree: int) -> Floats:
        """The error in the deviance's slope along any move of Ψ whose `relative` has Frobenius norm 1."""
        weight = (1 + (degree + 1) * self._misfits) @ self._sizes ** (degree + 1)
        first_left_out = weight * ratio ** (degree - 1) * np.linalg.norm(self.relative(shifts), axis=(1, 2))
        return first_left_out / np.maximum(1 - ratio, 0) ** 2
