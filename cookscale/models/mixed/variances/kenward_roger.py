"""Kenward and Roger's (1997) covariance of the coefficients, and the F law of their Wald statistic.

In standard coordinates Φ is the identity. With H = W X, P_a = H'V_a H and Q_ab = H'V_a W V_b H,

    Φ_A = I + 2 Σ w_ab (Q_ab − P_a P_b)

where w is the covariance of the estimated variance parameters. The term in V's second derivatives is left out: it is
zero for random effects, and elsewhere it would depend on how the parameters are written. The sums run over
independent errors of the parameters, for which w is the identity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.mixed.structure.layout import Layout
from cookscale.models.mixed.variances.derivatives import CovarianceSlopes, covariance_entries
from cookscale.numerics.optimize import differenced
from cookscale.numerics.segments import Sets, slices, sum_by

_NO_INFORMATION = 1e-10  # an eigenvalue of the information, scaled to a unit diagonal
_FLAT = 1e-8  # a curvature of the deviance, where a parameter is at an end of its range
_BALANCED = 1e-7


@dataclass(frozen=True)
class Adjustment:
    covariance: Floats  # (p, p): Φ_A
    slopes: Floats  # (d, p, p): P for each independent error

    @staticmethod
    def of(derivatives: CovarianceSlopes, weighted: Floats, hessian: Callable[[], Floats]) -> "Adjustment":
        """`weighted` is W [X r] in standard coordinates, and `hessian` gives that of the profiled deviance."""
        if derivatives.problem.residual.count:
            return _by_observed_information(derivatives, weighted, hessian())
        return _by_expected_information(derivatives, weighted[:, :-1])

    def inflation(self, targets: Floats) -> Floats:
        return ((self.covariance @ targets) * targets).sum(axis=0)

    def df(self, targets: Floats) -> Floats:
        """For the t test along each of the unit `targets` (p, k)."""
        return 2 / (((self.slopes @ targets) * targets).sum(axis=1) ** 2).sum(axis=0)

    def reference(self, directions: Floats) -> tuple[float, float]:
        """The factor λ and the denominator's degrees of freedom m of their section 4. NaN if no F law matches."""
        basis, q = np.linalg.qr(directions)[0], directions.shape[1]
        within = basis.T @ self.slopes @ basis
        a1, a2 = float((np.trace(within, axis1=1, axis2=2) ** 2).sum()), float((within**2).sum())
        if a1 > (1 - _BALANCED) * q * a2:  # the test is exact, and the formulas below can be 0 / 0
            return 1.0, 2 * q / a2
        b, g = (a1 + 6 * a2) / (2 * q), ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
        with np.errstate(all="ignore"):
            rho = ((1 - a2 / q) / (1 - c2 * b)) ** 2 * (1 + c1 * b) / (1 - c3 * b) / q
            df = 4 + (q + 2) / (q * rho - 1)
            factor = df * (1 - a2 / q) / (df - 2)
        return (float(factor), float(df)) if min(factor, df) > 0 else (np.nan, np.nan)


def _by_expected_information(derivatives: CovarianceSlopes, h: Floats) -> Adjustment:
    """As in pbkrtest, for random effects and independent errors."""
    vh = derivatives.times(h)
    slopes, squares = np.tensordot(vh, h, (0, 0)), np.tensordot(vh, derivatives.weigh(vh), (0, 0))  # P_a and Q_ab
    products = _traces_of_products(derivatives) - 2 * np.einsum("aibi->ab", squares)
    information = (products + np.einsum("aij,bij->ab", slopes, slopes)) / 2
    diagonal = np.diag(information)
    scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    moves = scale[:, None] * _root_of_inverse(information * scale * scale[:, None], _NO_INFORMATION)
    slopes = np.tensordot(moves, slopes, (0, 0))
    return Adjustment(_covariance(slopes, np.einsum("ab,aibj->ij", moves @ moves.T, squares)), slopes)


def _by_observed_information(derivatives: CovarianceSlopes, weighted: Floats, hessian: Floats) -> Adjustment:
    """As in mmrm and SAS."""
    moves, rank = _root_of_inverse(hessian / 2, _FLAT), weighted.shape[1] - 1
    patterns, df = derivatives.problem.patterns, len(weighted) - rank
    forms, squares = (
        patterns.forms(derivatives.point, weighted, moves) if patterns else _forms(derivatives, weighted, moves)
    )
    slopes, identity = forms[:, :-1, :-1], np.eye(rank)[None]
    # The estimated scale follows the other parameters, and has an error of its own. Neither adds to Φ_A.
    with_scale = np.concatenate([slopes - forms[:, -1:, -1:] / df * identity, np.sqrt(2 / df) * identity])
    return Adjustment(_covariance(slopes, squares[:-1, :-1]), with_scale)


def _covariance(slopes: Floats, squares: Floats) -> Floats:
    return np.eye(len(squares)) + 2 * (squares - (slopes @ slopes).sum(axis=0))


def _forms(derivatives: CovarianceSlopes, weighted: Floats, moves: Floats) -> tuple[Floats, Floats]:
    """As `Patterns.forms`, for any model."""
    # From the optimizer's θ and φ to the parameters of `derivatives`, which has the errors' scale between them.
    count = derivatives.problem.terms.count
    jacobian = np.delete(np.eye(derivatives.count), count, axis=1)
    if count:
        jacobian[:count, :count] = differenced(partial(_entries, derivatives), derivatives.point[:count]).T
    moved = (jacobian @ moves).T @ derivatives.times(weighted)
    return np.tensordot(moved, weighted, (0, 0)), np.tensordot(moved, derivatives.weigh(moved), ((0, 1), (0, 1)))


def _root_of_inverse(information: Floats, least: float) -> Floats:
    """Without the axes about which nothing is known."""
    values, vectors = np.linalg.eigh((information + information.T) / 2)
    return vectors[:, values > least] / np.sqrt(values[values > least])


def _entries(derivatives: CovarianceSlopes, theta: Floats) -> Floats:
    terms = derivatives.problem.terms
    factor = terms.factor(theta)
    return (factor @ factor.T)[*np.transpose(covariance_entries(terms))]


def _places_in_blocks(layout: Layout, column: int) -> Integers:
    """For each row, the number of its level among those of its block, in the term that has this random column."""
    effects, of_row = np.unique(layout.effect_index[column], return_inverse=True)
    blocks = Sets.of_codes(layout.block_of_effect[effects], layout.blocks)
    places = np.empty(len(effects), np.intp)
    places[blocks.rows] = np.arange(len(effects)) - blocks.starts[blocks.owner]
    return places[of_row]


def _traces_of_products(derivatives: CovarianceSlopes) -> Floats:
    """tr(W V_a W V_b) for the random effects' covariances and then the errors' scale, from the elements of Z'WZ.

    Blocks are independent, so one product with W serves a level from each of them.
    """
    layout, terms = derivatives.problem.layout, derivatives.problem.terms
    entries = covariance_entries(terms)
    traces, products = np.zeros(len(entries)), np.zeros((len(entries), len(entries)))
    for columns in terms.columns:
        own, places = range(columns.start, columns.stop), _places_in_blocks(layout, columns.start)
        for part in slices(int(places.max()) + 1, len(places) * len(own)):
            is_probed = places[:, None] == np.arange(part.start, part.stop)
            probes = {k: layout.values[:, k, None] * is_probed for k in own}
            weighted = {k: derivatives.weigh(probes[k]) for k in own}
            totals = {k: _by_level(layout, weighted[k]) for k in own}
            for b, (k, m) in ((b, entry) for b, entry in enumerate(entries) if entry[0] in own):
                twice = 1 + (k != m)
                traces[b] += twice * np.vdot(probes[k], weighted[m])
                for a, (i, j) in enumerate(entries):
                    both = np.vdot(totals[k][i], totals[m][j]) + np.vdot(totals[k][j], totals[m][i])
                    products[a, b] += twice * both / (1 + (i == j))
    # The errors' covariance is V less the random effects' part.
    values = _entries(derivatives, derivatives.point)
    with_errors = traces - products @ values
    of_errors = len(layout.block) - values @ (traces + with_errors)
    return np.block([[products, with_errors[:, None]], [with_errors, of_errors]])


def _by_level(layout: Layout, values: Floats) -> list[Floats]:
    """Z'values: for each random column, a line for each level of its term."""
    totals = []
    for column, index in zip(layout.values.T, layout.effect_index, strict=True):
        effects, levels = np.unique(index, return_inverse=True)
        totals.append(sum_by(levels, len(effects), column[:, None] * values))
    return totals
