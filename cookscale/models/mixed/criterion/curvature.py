"""The deviance's derivatives in θ, where a dozen correlated slopes make too many parameters to difference.

With A = Z'WZ, B = Z'WY, and Σ_a for the derivative of the effects' covariance, the formulas of `patterns` become

    C_a  = −B' Σ_a B
    H_ab = tr(Σ_a A Σ_b (2D − A)) + g''(C_a, C_b) + tr((A − D) Σ_ab)        for D = B g'(C) B'
"""

from itertools import combinations_with_replacement

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.mixed.criterion.solver import Solver
from cookscale.models.mixed.structure.layout import Layout
from cookscale.models.mixed.structure.terms import RandomTerms

_MOST_EFFECTS = 2_000  # of crossed factors, whose A is dense
_FEW_EFFECTS = 300


def has_exact_hessian(layout: Layout, parameters: int) -> bool:
    """Whether A costs less than an evaluation for each parameter."""
    if not layout.width:
        return True
    is_dense = layout.bins == 1 and len(layout.dissection.tiers) == 1
    return is_dense and layout.effects <= np.clip(parameters * layout.width, _FEW_EFFECTS, _MOST_EFFECTS)


def crossproduct_slopes(solver: Solver, terms: RandomTerms) -> Floats:
    """C_a, (d, c, c)."""
    totals = solver.effect_totals(np.eye(len(solver.crossproducts)))
    slopes = np.empty((terms.count, *solver.crossproducts.shape))
    rows, columns = terms.free
    for part, index in solver.effects_by_term:
        own = totals[index]  # (levels, q, c)
        scaled = solver.factor[part, part].T @ own
        for a in np.flatnonzero((part.start <= rows) & (rows < part.stop)):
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
    for part, index in solver.effects_by_term:
        pushed[index] = np.tensordot(totals[index, -1], moves[:, part, part], (1, 1)).mT
    fitted = totals[:, :-1].T @ pushed
    # The gradient is the lower triangle of 2 S Λ, for the slopes S in Σ, so Λ'SΛ has that of Λ' times it.
    lower, inverse = np.tril(solver.factor.T @ terms.factor(gradient)) / 2, np.linalg.pinv(solver.factor)
    # Where a variance is heading for zero, the information vanishes, and only the bend of the square is left.
    values, vectors = np.linalg.eigh(lower)
    rising = inverse.T @ (vectors * values.clip(min=0)) @ vectors.T @ inverse
    return solver.effect_forms(pushed) - fitted.T @ fitted + _bend_of_squares(terms, rising)


def hessian_but_for_the_profile(solver: Solver, terms: RandomTerms, mix: Floats) -> Floats:
    """H without its term in g''. g'(C) is mix mix'."""
    precision = solver.effect_precisions()
    totals = solver.effect_totals(mix).reshape(*precision.shape[:2], -1)
    deficit = totals @ totals.mT
    weight = 2 * deficit - precision
    moves = _moves(terms, solver.factor)

    # With one grouping factor, each level has a block of A to itself.
    by_term = [(part, index if solver.layout.width else index[:1]) for part, index in solver.effects_by_term]
    hessian, slopes = np.zeros((terms.count, terms.count)), np.zeros_like(solver.factor)
    for (one, left), (other, right) in combinations_with_replacement(by_term, 2):
        q, r = left.shape[1], right.shape[1]
        a, e = (
            each.take(left.ravel(), axis=1).take(right.ravel(), axis=2).reshape(-1, len(left), q, len(right), r)
            for each in (precision, weight)
        )
        sums = np.tensordot(a, e, ((0, 1, 3), (0, 1, 3))).transpose(0, 2, 1, 3).reshape(q * q, r * r)
        block = moves[:, one, one].reshape(-1, q * q) @ sums @ moves[:, other, other].reshape(-1, r * r).T
        hessian += block if one == other else block + block.T
        if one == other:
            slopes[one, one] = (np.einsum("blilj->ij", a) - np.einsum("blilj->ij", e)) / 2
    return hessian + _bend_of_squares(terms, slopes)
