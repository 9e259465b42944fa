"""The deviance's derivatives in θ, where a dozen correlated slopes make too many parameters to difference.

With A = Z'WZ, B = Z'WY, and Σ_a for the derivative of the effects' covariance, the formulas of `patterns` become

    C_a  = −B' Σ_a B
    H_ab = tr(Σ_a A Σ_b (2D − A)) + g''(C_a, C_b) + tr((A − D) Σ_ab)        for D = B g'(C) B'
"""

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.mixed.criterion.solver import Solver
from cookscale.models.mixed.structure.layout import Layout
from cookscale.models.mixed.structure.terms import RandomTerms

_MOST_FLOATS = 8e6  # in the columns of A that are formed
_FEW_EFFECTS, _OTHER_COLUMNS = 300, 30


def _effects_by_term(layout: Layout) -> list[tuple[slice, Integers]]:
    """Each term's place in Λ, and its effects (levels, q) among all. The inner terms come first, as one."""
    q = layout.inner_width
    found = [(slice(0, q), np.arange(layout.levels * q).reshape(-1, q))] if q else []
    for tier in layout.dissection.tiers:
        found += [(part, layout.levels * q + tier.start + columns) for part, columns in tier.terms]
    return found


def _within(terms: RandomTerms, part: slice) -> Booleans:
    return (part.start <= terms.free[0]) & (terms.free[0] < part.stop)


def exact_parameters(layout: Layout, terms: RandomTerms) -> Booleans:
    """Those of the terms whose columns of A cost less than differencing would."""
    if not layout.width:
        return np.ones(terms.count, bool)
    exact, effects = np.zeros(terms.count, bool), layout.levels * layout.inner_width + layout.dissection.size
    room, in_an_evaluation = _MOST_FLOATS / effects, layout.dissection.width + _OTHER_COLUMNS
    for part, index in sorted(_effects_by_term(layout), key=lambda term: term[1].size):
        own, room = _within(terms, part), room - index.size
        exact[own] = room >= 0 and (effects <= _FEW_EFFECTS or index.size <= 2 * own.sum() * in_an_evaluation)
    return exact


def crossproduct_slopes(solver: Solver, terms: RandomTerms) -> Floats:
    """C_a, (d, c, c)."""
    totals = solver.effect_totals(np.eye(len(solver.crossproducts)))
    slopes = np.empty((terms.count, *solver.crossproducts.shape))
    rows, columns = terms.free
    for part, index in _effects_by_term(solver.layout):
        own = totals[index]  # (levels, q, c)
        scaled = solver.factor[part, part].T @ own
        for a in np.flatnonzero(_within(terms, part)):
            slopes[a] = own[:, rows[a] - part.start].T @ scaled[:, columns[a] - part.start]
    return -(slopes + slopes.mT)


def _moves(terms: RandomTerms, factor: Floats) -> Floats:
    """Σ_a for one level of each term, (d, K, K)."""
    moves = np.zeros((terms.count, terms.width, terms.width))
    moves[np.arange(terms.count), terms.free[0]] = factor.T[terms.free[1]]
    return moves + moves.mT


def _bend_of_squares(terms: RandomTerms, slopes: Floats) -> Floats:
    """tr(slopes Σ_ab), for the deviance's `slopes` (K, K) in Σ = ΛΛ'."""
    rows, columns = terms.free
    return 2 * slopes[np.ix_(rows, rows)] * (columns[:, None] == columns)


def average_information(solver: Solver, terms: RandomTerms, root: Floats, mix: Floats, gradient: Floats) -> Floats:
    """A stand-in for H that is never indefinite, and needs no trace (Gilmour, Thompson and Cullis, 1995).

    `root` is the inverse root of C, and `gradient` that in θ.
    """
    totals = solver.effect_totals(np.column_stack([root.T, mix[:, -1]]))
    moves, pushed = _moves(terms, solver.factor), np.zeros((len(totals), terms.count))
    for part, index in _effects_by_term(solver.layout):
        pushed[index] = np.tensordot(totals[index, -1], moves[:, part, part], (1, 1)).mT
    fitted = totals[:, :-1].T @ pushed
    # The gradient is the lower triangle of 2 S Λ, for the slopes S in Σ, so Λ'SΛ has that of Λ' times it.
    lower, inverse = np.tril(solver.factor.T @ terms.factor(gradient)) / 2, np.linalg.pinv(solver.factor)
    # Where a variance is heading for zero, the information vanishes, and only the bend of the square is left.
    values, vectors = np.linalg.eigh(lower)
    rising = inverse.T @ (vectors * values.clip(min=0)) @ vectors.T @ inverse
    return pushed.T @ solver.effect_precision_times(pushed) - fitted.T @ fitted + _bend_of_squares(terms, rising)


def hessian_but_for_the_profile(solver: Solver, terms: RandomTerms, mix: Floats, exact: Booleans) -> Floats:
    """H without its term in g'', in the rows and columns of the `exact` parameters. g'(C) is mix mix'."""
    layout, moves = solver.layout, _moves(terms, solver.factor)
    # With one grouping factor, each level has a block of A to itself.
    by_term = [(part, index if layout.width else index[:1]) for part, index in _effects_by_term(layout)]
    by_term.sort(key=lambda term: not exact[_within(terms, term[0])].all())
    chosen = [term for term in by_term if exact[_within(terms, term[0])].all()]
    columns = np.sort(np.concatenate([index.ravel() for _, index in chosen]))
    precision = solver.effect_precisions(columns)
    totals = solver.effect_totals(mix).reshape(*precision.shape[:2], -1)
    weight = 2 * totals @ totals[:, columns].mT - precision

    hessian, slopes = np.zeros((terms.count, terms.count)), np.zeros_like(solver.factor)
    for first, (other, right) in enumerate(chosen):
        places = np.searchsorted(columns, right.ravel())
        own = [each.take(places, axis=2) for each in (precision, weight)]
        for one, left in by_term[first:]:
            q, r = left.shape[1], right.shape[1]
            a, e = (each.take(left.ravel(), axis=1).reshape(-1, len(left), q, len(right), r) for each in own)
            sums = np.tensordot(a, e, ((0, 1, 3), (0, 1, 3))).transpose(0, 2, 1, 3).reshape(q * q, r * r)
            block = moves[:, one, one].reshape(-1, q * q) @ sums @ moves[:, other, other].reshape(-1, r * r).T
            hessian += block if one == other else block + block.T
            if one == other:
                slopes[one, one] = (np.einsum("blilj->ij", a) - np.einsum("blilj->ij", e)) / 2
    return hessian + _bend_of_squares(terms, slopes)
