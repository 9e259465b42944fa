"""The expected information about the variance parameters, and the part of it and of the score that a set holds.

With W = V⁻¹ and H = W X in standard coordinates, REML's projection is P = W − H H', and u = P y. Then

    score  U_a = ½ u'V_a u − ½ tr(P V_a)            information  F_ab = ½ tr(P V_a P V_b)

Without the rows I, P becomes P − A A' for A = P[:, I] L and L L' = P[I, I]⁺. With e = L'u[I] and G_a = A'V_a A,
what the deletion takes away is

    f_a = e'A'V_a u − ½ e'G_a e − ½ tr G_a          s_ab = tr(A'V_a P V_b A) − ½ tr(G_a G_b)

Under ML the traces have W in place of P, which is to say an H without columns.

W and V_a are block diagonal. So one product with a matrix of probes gives W[:, I] for many sets at once, and
H enters by corrections of low rank.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import FitError
from cookscale.limits import require_memory
from cookscale.models.mixed.variances.derivatives import CovarianceSlopes
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import BATCH_FLOATS, Sets, slices
from cookscale.numerics.workers import Workers

_NO_RESIDUAL = 1e-9  # 1 − leverage, for a direction in which a set is fitted perfectly
_ARRAYS_AT_THE_PEAK = 8.0
_PROBE_FLOATS = 2 * BATCH_FLOATS


class Projector:
    """P = W − H H', with the products of H that every set needs."""

    def __init__(self, derivatives: CovarianceSlopes, h: Floats) -> None:
        (n, p), q = h.shape, derivatives.count
        require_memory(4.0 * n * q * p + 2.0 * (q * p) ** 2, "The information about the variance parameters")
        self.h = h  # (n, p)
        self.vh = derivatives.times(h) if p else np.zeros((n, q, 0))  # (n, q, p): V_a H
        self.wvh = derivatives.weigh(self.vh) if p else self.vh  # (n, q, p)
        self.hvh = np.tensordot(self.vh, h, (0, 0))  # (q, p, p)
        self.hvwvh = np.tensordot(self.vh, self.wvh, (0, 0)).transpose(0, 2, 1, 3)  # (q, q, p, p)


def totals(derivatives: CovarianceSlopes, projection: Projector, workers: Workers) -> tuple[Floats, Floats]:
    """tr(P V_a), (q,), and the information F, (q, q)."""
    layout, q = derivatives.problem.layout, derivatives.count
    blocks = Sets.of_codes(layout.block, layout.blocks)
    place = np.empty(len(layout.block), np.intp)
    place[blocks.rows] = np.arange(len(place)) - blocks.starts[blocks.owner]
    traces, products = np.zeros(q), np.zeros((q, q))
    # Probe j picks the j-th row of every block.
    first, part, last = 0, derivatives, int(blocks.sizes.max())
    with workers.track("Weighing the variances", last) as advance:
        while first < last:
            rows = np.flatnonzero(blocks.sizes[layout.block] > first)
            part = part if len(rows) == len(part.problem.data) else derivatives.take(rows)
            places = np.arange(first, min(first + max(_PROBE_FLOATS // (len(rows) * q), 1), last))
            probes = (place[rows, None] == places).astype(float)
            vw = part.times(part.weigh(probes))
            traces += np.einsum("nqc,nc->q", vw, probes)
            products += np.tensordot(part.weigh(vw), part.times(probes), ((0, 2), (0, 2)))
            first += len(places)
            advance(len(places))
    products += np.einsum("aij,bij->ab", projection.hvh, projection.hvh) - 2 * np.einsum("abii->ab", projection.hvwvh)
    return traces - np.einsum("aii->a", projection.hvh), (products + products.T) / 4


@dataclass(frozen=True)
class Losses:
    """What deleting each of B sets of m rows takes away."""

    index: Integers  # (B,)
    rows: Integers  # (B, m)
    information: Floats  # (B, q, q): s
    root: Floats  # (B, m, m): L
    forms: Floats  # (B, q, m, m): G
    traces: Floats  # (B, q): tr G

    def scores(self, u: Floats, pvu: Floats) -> Floats:
        """f (B, q, D), from u (n, D) and P V_a u (n, q, D)."""
        e = self.root.mT @ u[self.rows]
        linear = np.einsum("bmd,bmqd->bqd", self.root @ e, pvu[self.rows])
        quadratic = np.einsum("bqmd,bmd->bqd", self.forms @ e[:, None], e)
        return linear - (quadratic + self.traces[:, :, None]) / 2


class _Probed:
    """W[:, I] and its products with V_a and W, for B sets of m rows. Sets of one round share no block.

    Those columns are zero outside the blocks that a set touches, whose rows are its *reach*.
    """

    def __init__(
        self, derivatives: CovarianceSlopes, rows: Integers, touched: Sets, rounds: Integers, blocks: Sets
    ) -> None:
        m, q = rows.shape[1], derivatives.count
        self.rows, self.reach = rows, blocks.unions(touched)
        within = np.unique(self.reach.rows)
        shape = (len(within), int(rounds.max()) + 1, m)
        require_memory(_ARRAYS_AT_THE_PEAK * q * np.prod(shape, dtype=float), f"--variances for sets of {m:,} rows")
        own = np.searchsorted(within, rows), rounds[:, None]
        reached = np.searchsorted(within, self.reach.rows), rounds[self.reach.owner]

        probes, part = np.zeros(shape), derivatives.take(within)
        probes[*own, np.arange(m)] = 1
        w = part.weigh(probes)
        vw = part.times(w.reshape(len(within), -1)).reshape(len(within), q, -1, m).swapaxes(1, 2)
        wvw = part.weigh(vw)
        self.w_own, self.wvw_own = w[own], wvw[own].swapaxes(1, 2)  # (B, m, m) and (B, q, m, m)
        self.vw, self.wvw = vw[reached], wvw[reached]  # (entries of the reach, q, m)

    def root_and_forms(self, projection: Projector) -> tuple[Floats, Floats]:
        """L (B, m, m) and G (B, q, m, m)."""
        root = inverse_root(self.w_own).mT
        if np.isnan(root).any():
            raise FitError("The fitted covariance is too nearly singular for --variances. Simplify the model.")
        h = projection.h[self.rows]
        if h.shape[2]:
            # Whitened, P[I, I] is the identity less the set's leverages along a few axes.
            axes, singular, _ = np.linalg.svd(root.mT @ h, full_matrices=False)
            left = 1 - singular**2
            stretch = np.where(left > _NO_RESIDUAL, np.maximum(left, _NO_RESIDUAL) ** -0.5, 0) - 1
            root = root + (root @ axes * stretch[:, None, :]) @ axes.mT
        h = h[:, None]
        half = (projection.wvh[self.rows].swapaxes(1, 2) - h @ projection.hvh / 2) @ h.mT
        return root, root.mT[:, None] @ (self.wvw_own - half - half.mT) @ root[:, None]

    def information(self, projection: Projector, root: Floats, forms: Floats) -> Floats:
        """s (B, q, q). It expands A = W[:, I] L − H g, where g = H[I]'L."""
        count, q, m = forms.shape[:3]
        g = projection.h[self.rows].mT @ root
        by_parameter = Sets.of_sizes(np.arange(len(self.vw) * q), self.reach.sizes * q)

        def times(lines: Floats, matrices: Floats) -> Floats:
            """From (entries, q, ·), each set's lines times its matrix, as (entries · m, q)."""
            if not lines.shape[2]:
                return np.zeros((len(lines) * m, q))
            product = by_parameter.multiply(lines.reshape(len(lines) * q, -1), matrices)
            return product.reshape(-1, q, m).swapaxes(1, 2).reshape(-1, q)

        # tr(A'V_a W V_b A), with the two cross terms as one, since the sum is made symmetric.
        by_column = Sets.of_sizes(np.arange(len(self.vw) * m), self.reach.sizes * m)
        right = times(self.vw, root) - 2 * times(projection.vh[self.reach.rows], g)
        information = by_column.crossproducts(times(self.wvw, root), right)
        information += np.tensordot(g @ g.mT, projection.hvwvh, ((1, 2), (2, 3)))

        hva = projection.wvh[self.rows].transpose(0, 2, 3, 1) @ root[:, None] - projection.hvh @ g[:, None]
        hva, forms = hva.reshape(count, q, g[0].size), forms.reshape(count, q, m * m)
        information -= hva @ hva.mT + forms @ forms.mT / 2
        return (information + information.mT) / 2


def _rounds(touched: Sets, block_count: int) -> Integers:
    """For each set in turn, the first round after the earlier ones that touch any of its blocks."""
    if len(np.unique(touched.rows)) == len(touched.rows):
        return np.zeros(len(touched), np.intp)
    next_round, rounds = np.zeros(block_count, np.intp), np.empty(len(touched), np.intp)
    for i in range(len(touched)):
        rounds[i] = next_round[touched[i]].max()
        next_round[touched[i]] = rounds[i] + 1
    return rounds


def _blocks_touched(block_of_row: Integers) -> Sets:
    """The distinct blocks of each line of (B, m)."""
    ordered = np.sort(block_of_row, axis=1)
    is_first = np.diff(ordered, axis=1, prepend=-1) > 0
    return Sets.of_sizes(ordered[is_first], is_first.sum(axis=1))


def losses(derivatives: CovarianceSlopes, of_scores: Projector, of_traces: Projector, sets: Sets) -> Iterator[Losses]:
    """For all the sets, in batches. The two projections are the same under REML."""
    layout, q, p = derivatives.problem.layout, derivatives.count, of_scores.h.shape[1]
    blocks = Sets.of_codes(layout.block, layout.blocks)
    for index, entries in sets.by_size:
        # Neighbours in the data go together, so that a batch spans few blocks.
        order = np.argsort(layout.block[sets.rows[entries[:, 0]]], kind="stable")
        index, rows = index[order], sets.rows[entries[order]]
        touched = _blocks_touched(layout.block[rows])
        reach = touched.sum(blocks.sizes[touched.rows]).max()
        for part in slices(len(index), reach * q * max(rows.shape[1], p) / 2 + p * p):
            batch = touched.take(np.arange(part.start, part.stop))
            probed = _Probed(derivatives, rows[part], batch, _rounds(batch, layout.blocks), blocks)
            root, forms = probed.root_and_forms(of_scores)
            trace_root, trace_forms = (root, forms) if of_traces is of_scores else probed.root_and_forms(of_traces)
            information = probed.information(of_traces, trace_root, trace_forms)
            yield Losses(index[part], rows[part], information, root, forms, np.einsum("bqii->bq", trace_forms))
