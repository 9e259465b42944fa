"""Bell and McCaffrey's (2002) adjustment of each cluster, as Pustejovsky and Tipton (2018) extend it.

Within a cluster write X for the whitened design, H for its block of the hat matrix, and Θ for the diagonal of its
rows' variances. Its adjusted score is Z'e, where Z = Θ G^-½ X and G = Θ (I − H) Θ. The inverse is Moore and Penrose's.

H is AA' + UU', where A has the columns of each level of the inner absorbed factor, and U the other effects and X. So a
large cluster needs no matrix of its rows by its rows: G^-½ is (2/π) ∫ (G + t²)⁻¹ dt, and Woodbury's identity gives
each of those inverses.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.inference.sandwich.kinds import cells
from cookscale.limits import require_memory
from cookscale.models.core.scores import WhitenedRows
from cookscale.numerics.levels import orthonormal_within
from cookscale.numerics.matrices import inverse_root, product
from cookscale.numerics.segments import Sets, slices, sum_by

_NOTHING_LEFT = 1e-9  # an eigenvalue of I − H: along its axis the cluster has no residual
_SIZE_STEP = 1.3  # clusters whose sizes are this alike are padded to one size
_ROWS_PER_COLUMN = 2  # up to here a matrix of rows by rows is the quicker
_SAFE_TO_SQUARE = 1e-2  # the least variance over the largest
_LOG_ERROR = 28  # the integral is within e to minus this


@dataclass(frozen=True)
class Adjusted:
    design: Floats  # (n, p): Z
    projections: Floats  # (G, k, p): each cluster's U'Z
    shares_levels: bool  # whether some level of the inner factor is in several clusters


def adjusted(rows: WhitenedRows, clusters: Integers) -> Adjusted:
    """`clusters` has a code for each of `rows`."""
    members, (n, p), effects = Sets.of_codes(clusters), rows.design.shape, rows.effects
    inner, pieces, is_shared = np.zeros((n, 1)), np.zeros(n, np.intp), False
    if effects:
        inner, pieces = effects.inner.columns, cells(effects.inner.codes, clusters)
        is_shared = pieces.max() + 1 > np.count_nonzero(np.bincount(effects.inner.codes))
    width = p + (effects.outer_count if effects else 0)
    largest = float(members.sizes.max())
    require_memory(width * (len(members) * p + 8 * largest), f"cr2, unlike cr1 and cr3, with {width:,} columns,")
    found = Adjusted(np.empty((n, p)), np.empty((len(members), width, p)), is_shared)
    for index, places in _padded(members, width):
        real = places >= 0
        columns = rows.design[places]
        if effects and effects.outer_count:
            columns = np.concatenate([effects.outer_columns(places.ravel()).reshape(*real.shape, -1), columns], axis=2)
        columns *= real[:, :, None]
        # Only the ratios of a cluster's variances matter. A row of weight zero may have any.
        variances = np.where(real & np.isfinite(rows.variances[places]), rows.variances[places], 0)
        largest = variances.max(axis=1, keepdims=True)
        variances = np.divide(variances, largest, out=np.ones(real.shape), where=variances > 0)
        batch = _PaddedClusters(columns, p, variances, inner[places] * real[:, :, None], pieces[places])
        design = batch.directly() if real.shape[1] <= _ROWS_PER_COLUMN * width else batch.by_integral()
        found.design[places[real]], found.projections[index] = design[real], columns.mT @ design
    if effects and not is_shared:  # no residual lies along a whole level, so Z can do without that part
        for column in inner.T[:, :, None]:
            found.design[:] -= column * sum_by(pieces, int(pieces.max()) + 1, column * found.design)[pieces]
    return found


def _padded(members: Sets, width: int) -> Iterator[tuple[Integers, Integers]]:
    """Batches of clusters (B,), and their rows (B, m), filled up with −1."""
    classes = np.ceil(np.log(members.sizes) / np.log(_SIZE_STEP))
    for value in np.unique(classes):
        alike = np.flatnonzero(classes == value)
        steps = np.arange(members.sizes[alike].max())
        for part in slices(len(alike), 4 * len(steps) * width):
            index = alike[part]
            real = steps < members.sizes[index, None]
            yield index, np.where(real, members.rows[(members.starts[index, None] + steps) * real], -1)


def _nodes(least: float) -> Iterator[tuple[float, float]]:
    """t and w for which Σ w / (λ + t²) is λ^-½ from `least` to 1 (Hale, Higham and Trefethen 2008, method 3)."""
    from scipy.special import ellipj, ellipkm1

    half = int(np.ceil(_LOG_ERROR * (3 - np.log(least)) / (4 * np.pi**2)))
    step = ellipkm1(least) / (2 * half)
    sn, cn, dn, _ = ellipj((np.arange(half) + 0.5) * step, 1 - least)
    # The upper nodes mirror the lower, which have more digits.
    nodes = np.concatenate([np.sqrt(least) * sn / cn, cn / sn])
    return zip(nodes, 2 / np.pi * step * nodes * np.tile(dn / (sn * cn), 2), strict=True)


@dataclass(frozen=True)
class _PaddedClusters:
    """B clusters of m rows."""

    columns: Floats  # (B, m, k): U, whose last columns are X
    rank: int
    variances: Floats  # (B, m), of which each cluster's largest is 1
    inner: Floats  # (B, m, s): each row's elements of A
    pieces: Integers  # (B, m): and their level

    @property
    def design(self) -> Floats:
        return self.columns[:, :, -self.rank :]

    def directly(self) -> Floats:
        """Z, from the eigenvectors of G."""
        hat, variances = self.columns @ self.columns.mT, self.variances[:, :, None]
        hat += self.inner @ self.inner.mT * (self.pieces[:, :, None] == self.pieces[:, None, :])
        left, vectors = np.linalg.eigh(np.eye(hat.shape[1]) - hat)
        is_kept = left > _NOTHING_LEFT
        roots = np.sqrt(left * is_kept)
        if variances.min() < 1:  # G has as many zero eigenvalues as I − H, and they come first
            factor = variances * vectors * roots[:, None, :]
            if variances.min() > _SAFE_TO_SQUARE:
                values, vectors = np.linalg.eigh(factor @ factor.mT)
                roots = np.sqrt(np.abs(values))
            else:
                vectors, roots = (each[..., ::-1] for each in np.linalg.svd(factor)[:2])
        return variances * (vectors / np.where(is_kept, roots, np.inf)[:, None, :]) @ (vectors.mT @ self.design)

    def by_integral(self) -> Floats:
        """Z, as Σ w (I − H + t² Θ⁻²)⁻¹ Θ⁻¹ X, for the part of X in the range of G."""
        columns, variances, identity = self.columns, self.variances[:, :, None], np.eye(self.columns.shape[2])
        elsewhere = self._turned[1]
        reach = self._past_levels(columns, np.zeros(variances.shape))
        left, vectors = np.linalg.eigh(identity - columns.mT @ reach)
        is_kept = left > _NOTHING_LEFT
        right = self._in_range(reach @ (vectors * ~is_kept[:, None, :])) / variances
        least = variances.min() ** 2 * left[is_kept].min(initial=0.5) * elsewhere[elsewhere > 0].min(initial=1)

        # Along these axes what is left at t = 0 is diagonal, with exact zeros, so that nothing cancels at a small t.
        columns, reach, total = columns @ vectors, reach @ vectors, np.zeros(right.shape)
        at_zero = identity * (left * is_kept)[:, None, :]
        for node, weight in _nodes(least):
            shift = (node / variances) ** 2
            solved, past = np.split(
                self._past_levels(np.concatenate([right, columns], axis=2), shift), [self.rank], axis=2
            )
            core = at_zero + (reach * shift).mT @ past
            total += weight * (solved + past @ np.linalg.solve(core, columns.mT @ solved))
        return total

    @cached_property
    def _levels(self) -> Integers:
        """(B m,): the levels, numbered over the batch."""
        owner = np.repeat(np.arange(len(self.pieces)), self.pieces.shape[1])
        return cells(owner, self.pieces.ravel())

    def _level_products(self, left: Floats, right: Floats) -> Floats:
        """left' right in each level, from (B, m, a) and (B, m, c) to (levels, a, c)."""
        products = (left[..., None] * right[..., None, :]).reshape(len(self._levels), left.shape[2], -1)
        return sum_by(self._levels, int(self._levels.max()) + 1, products)

    def _on_rows(self, columns: Floats, coefficients: Floats) -> Floats:
        """`columns` (B, m, a) times their levels' `coefficients` (levels, a, c)."""
        return np.einsum("bma,bmac->bmc", columns, coefficients[self._levels.reshape(self.pieces.shape)])

    @cached_property
    def _turned(self) -> tuple[Floats, Floats]:
        """A, made orthogonal within each cluster, and how much (levels, s) of each column lies in other clusters."""
        here, axes = np.linalg.eigh(self._level_products(self.inner, self.inner))
        return self._on_rows(self.inner, axes), (1 - here) * (1 - here > _NOTHING_LEFT)

    def _past_levels(self, values: Floats, shift: Floats) -> Floats:
        """(I − AA' + diag(shift))⁻¹ values. Without a shift, they must be orthogonal to the levels held whole."""
        if not self.inner.any():
            return values / (1 + shift)
        inner, elsewhere = self._turned
        scaled, identity = inner / (1 + shift), np.eye(inner.shape[2])
        diagonal = elsewhere if shift.any() else np.where(elsewhere > 0, elsewhere, 1)  # 1 where the sums are zero
        roots = inverse_root(identity * diagonal[:, :, None] + self._level_products(scaled * shift, inner))
        sums = product(roots.mT, product(roots, self._level_products(scaled, values)))
        return (values + self._on_rows(inner, sums)) / (1 + shift)

    def _in_range(self, null: Floats) -> Floats:
        """X less its part in the null space of G. That of I − H is spanned by `null` and the levels held whole."""
        variances, (inner, elsewhere) = self.variances[:, :, None], self._turned
        whole = (inner / variances).reshape(len(self._levels), -1) * (elsewhere == 0)[self._levels]
        levels = orthonormal_within(self._levels, len(elsewhere), np.ones(len(whole)), whole).reshape(inner.shape)

        def past_whole_levels(values: Floats) -> Floats:
            return values - self._on_rows(levels, self._level_products(levels, values))

        design = past_whole_levels(self.design)
        if not (count := int(null.any(axis=1).sum(axis=1).max())):
            return design
        null = null[:, :, :count]  # the zero eigenvalues come first
        axes = np.linalg.qr(past_whole_levels(null / variances))[0] * null.any(axis=1, keepdims=True)
        return design - axes @ (axes.mT @ design)
