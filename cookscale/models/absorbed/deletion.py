"""What re-estimating the absorbed effects adds to a deletion.

Let M be the identity less the dummies' hat matrix, and u and v columns that it has swept. Deleting the rows i lowers
their swept cross-product by uᵢ' Mᵢᵢ⁻ vᵢ, for any generalized inverse. Each zero eigenvalue of Mᵢᵢ is an effect that
goes with the set: a whole level, or the link between two parts of the data.

Mᵢᵢ = P − QᵢQᵢ', where P, the block of I − H_A, has an inverse root R in closed form. So for G = RQᵢ, one such inverse
is R (I − GG')⁻ R, and the matrix to invert is as small as the set or as the number of outer effects.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.absorbed.projection import Projection
from cookscale.models.core.contributions import Contribution, Deferred
from cookscale.numerics.levels import Levels
from cookscale.numerics.segments import Sets, sum_by

_ALL_INFORMATION = 1 - 1e-9
_SURELY_INVERTIBLE = 0.99  # a bound on the trace of GG', and so on its eigenvalues
_MANY_ROWS = 20  # to delete more than one row in so many, all the hat values are worth finding
_MOST_FLOATS_IN_G = 10_000_000  # for one set; past it, the effects are fitted to the other rows
_CONSISTENT = 1e-10  # of the set's lines: how nearly the totals of an effect that goes with it are zero
_LARGE_GRAM, _CLEAR_PIVOT = 64, 1e-5
_WORK_OF_A_ROW = 10_000  # in fitting the effects to a column by iteration, where factoring S takes r³


@dataclass(frozen=True)
class EffectsPart:
    loadings: Floats  # (entries, c): Mᵢᵢ⁻ times the set's lines of the columns
    effects_lost: Integers  # (S,)
    leverage: Callable[[], Floats]  # (S,): the trace of the set's block of the dummies' hat matrix

    def added_to(self, contribution: Contribution, leverage: Floats) -> Contribution:
        """`contribution.index` counts among these sets. `leverage` (S,) is that of the model's own columns."""
        place = contribution.index
        hat_sums = Deferred(lambda: self.leverage()[place] + leverage[place])
        return replace(contribution, hat_sums=hat_sums, effects_lost=self.effects_lost[place])


class _InnerRoot:
    """R, for many sets.

    With u a cell's lines of the inner basis and T its root, the cell's block of P is I − uu', and I + uTT'u' is an
    inverse. The columns v of uT are orthogonal, so its root is I + Σ vv' / (1 + |t|), for the columns t of T.
    """

    def __init__(self, inner: Levels, sets: Sets) -> None:
        cells = inner.cut_by(sets)
        self.levels_lost = np.bincount(cells.owner, cells.lost, len(sets)).astype(np.intp)
        self.leverage = sets.sum(inner.leverages[sets.rows])
        roots = cells.roots / np.sqrt(1 + np.linalg.norm(cells.roots, axis=1, keepdims=True))
        self._cell, self._count = cells.place, len(roots)
        self._columns = np.einsum("ek,ekj->je", inner.columns[sets.rows], roots[cells.place])[:, :, None]

    def times(self, values: Floats) -> Floats:
        if not self._columns.any() or not values.size:
            return values
        return sum((v * sum_by(self._cell, self._count, v * values)[self._cell] for v in self._columns), values)


def _by_pivots(gram: Floats, values: Floats) -> tuple[Floats, int] | None:
    """For one large matrix, in a twentieth of the time of its eigenvalues. None unless its rank is beyond doubt."""
    from scipy.linalg import cho_solve, lapack

    complement = np.eye(len(gram)) - gram
    upper, order, rank, _ = lapack.dpstrf(complement, tol=_CLEAR_PIVOT)
    kept, lost = order[:rank] - 1, order[rank:] - 1
    trace_left = complement[lost, lost].sum() - (upper[:rank, rank:] ** 2).sum()
    if not rank or upper[0, 0] ** 2 < _CLEAR_PIVOT or trace_left > 1 - _ALL_INFORMATION:
        return None
    solved = np.zeros(values.shape)
    solved[kept] = cho_solve((upper[:rank, :rank], False), values[kept], check_finite=False)
    return solved, len(lost)


def _solve_complement(gram: Floats, values: Floats) -> tuple[Floats, Integers]:
    """(I − gram)⁻ values, for stacks (B, k, k) and (B, k, c), and how many eigenvalues of I − gram are zero."""
    safe = np.einsum("bkk->b", gram) < _SURELY_INVERTIBLE
    nullity = np.zeros(len(gram), np.intp)
    if safe.all():
        complement = np.eye(gram.shape[1]) - gram
        return values / complement if gram.shape[1] == 1 else np.linalg.solve(complement, values), nullity
    solved = np.empty(values.shape)
    solved[safe] = _solve_complement(gram[safe], values[safe])[0]
    for b in np.flatnonzero(~safe) if gram.shape[1] >= _LARGE_GRAM else ():
        if found := _by_pivots(gram[b], values[b]):
            (solved[b], nullity[b]), safe[b] = found, True
    eigenvalues, vectors = np.linalg.eigh(gram[~safe])
    lost = eigenvalues > _ALL_INFORMATION
    solved[~safe] = vectors @ (vectors.mT @ values[~safe] / np.where(lost, np.inf, 1 - eigenvalues)[:, :, None])
    nullity[~safe] = lost.sum(axis=1)
    return solved, nullity


def _in_closed_form(projection: Projection, sets: Sets, lines: Floats) -> EffectsPart:
    inner = _InnerRoot(projection.inner, sets)
    lost, leverage, solved = inner.levels_lost, inner.leverage, inner.times(lines).copy()
    if projection.outer_rank:
        outer = projection.outer_columns(sets.rows)
        leverage = leverage + sets.sum(np.einsum("er,er->e", outer, outer))
        outer = inner.times(outer)
        for members, entries in sets.by_size:
            g, values = outer[entries], solved[entries]
            if g.shape[1] <= g.shape[2]:
                solved[entries], nullity = _solve_complement(g @ g.mT, values)
            else:  # Woodbury's identity
                small, nullity = _solve_complement(g.mT @ g, g.mT @ values)
                solved[entries] = values + g @ small
            lost[members] += nullity
    return EffectsPart(inner.times(solved), lost, lambda: leverage)


def _by_refitting(projection: Projection, rows: Integers, lines: Floats) -> EffectsPart:
    """For one set. Mᵢᵢ⁻ vᵢ is vᵢ less its prediction from the other rows.

    Since v has been swept, the other rows' totals in each level are minus the set's own.
    """
    weights, root_weights = projection.weights.copy(), np.sqrt(projection.weights[rows])
    weights[rows] = 0
    without = Projection(projection.effects, weights)
    loadings, weighted = lines.copy(), np.zeros(len(weights))
    precision = _CONSISTENT * weights.sum() / (root_weights @ root_weights or 1)
    for column in loadings.T:
        weighted[rows] = column * root_weights
        column += without.fitted(weighted, precision)[rows] * root_weights
    lost = projection.rank - without.rank
    return EffectsPart(loadings, np.array([lost]), lambda: projection.leverages[rows].sum(keepdims=True))


def _are_too_few_to_factor(projection: Projection, sets: Sets, lines: Floats) -> bool:
    work = len(sets) * (1 + lines.shape[1]) * len(projection.weights) * _WORK_OF_A_ROW
    return not projection.is_factored and work < projection.outer_rank**3


def delete(projection: Projection, sets: Sets, lines: Floats) -> EffectsPart:
    """`lines` (entries, c) are of columns that were swept, and then multiplied by W^½."""
    # A row that is already absent takes no degree of freedom with it.
    absent = np.bincount(sets.owner[projection.weights[sets.rows] == 0], minlength=len(sets))
    loadings, effects_lost, leverages = np.empty(lines.shape), absent, []

    def keep(index: Integers, entries: Integers, part: EffectsPart) -> None:
        loadings[entries] = part.loadings
        effects_lost[index] += part.effects_lost
        leverages.append((index, part.leverage))

    @cache
    def leverage() -> Floats:
        found = np.empty(len(sets))
        for index, values in leverages:
            found[index] = values()
        return found

    is_plain_row = np.zeros(len(sets), bool)  # for which Mᵢᵢ is just 1 − h, and far from zero
    if _MANY_ROWS * len(single := np.flatnonzero(sets.sizes == 1)) > len(projection.weights):
        hat = projection.leverages[sets.rows[sets.starts[single]]]
        single, hat = single[hat < _SURELY_INVERTIBLE], hat[hat < _SURELY_INVERTIBLE]
        is_plain_row[single], entries = True, sets.starts[single]
        keep(
            single, entries, EffectsPart(lines[entries] / (1 - hat)[:, None], np.zeros(len(single), np.intp), hat.copy)
        )
    is_huge = (sets.sizes * projection.outer_rank > _MOST_FLOATS_IN_G) | _are_too_few_to_factor(projection, sets, lines)
    for i in np.flatnonzero(is_huge)[:, None]:
        entries = sets.entries(i)
        keep(i, entries, _by_refitting(projection, sets.rows[entries], lines[entries]))
    if len(others := np.flatnonzero(~is_huge & ~is_plain_row)):
        for index, chunk in sets.take(others).chunks(projection.outer_rank + 1):
            entries = sets.entries(others[index])
            keep(others[index], entries, _in_closed_form(projection, chunk, lines[entries]))
    return EffectsPart(loadings, effects_lost, leverage)
