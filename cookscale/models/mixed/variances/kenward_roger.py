"""Kenward and Roger's (1997) covariance of the coefficients, and the F law of their Wald statistic.

In standard coordinates Φ is the identity. With H = W X, P_a = H'V_a H and Q_ab = H'V_a W V_b H,

    Φ_A = I + 2 Σ w_ab (Q_ab − P_a P_b)

where w is the covariance of the estimated variance parameters. The term in V's second derivatives is left out: it is
zero for random effects, and elsewhere it would depend on how the parameters are written. The sums run over
independent errors of the parameters, for which w is the identity.
"""

from dataclasses import dataclass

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
    def by_expected_information(derivatives: CovarianceSlopes, h: Floats) -> "Adjustment":
        """As in pbkrtest, for random effects and independent errors."""
        vh = derivatives.times(h)
        slopes = np.tensordot(vh, h, (0, 0))
        products = _traces_of_products(derivatives) - 2 * np.tensordot(vh, derivatives.weigh(vh), ((0, 2), (0, 2)))
        information = (products + np.einsum("aij,bij->ab", slopes, slopes)) / 2
        diagonal = np.diag(information)
        scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
        errors = scale[:, None] * _root_of_inverse(information * scale * scale[:, None], _NO_INFORMATION)
        return Adjustment._of(derivatives, h, vh, errors)

    @staticmethod
    def by_observed_information(
        derivatives: CovarianceSlopes, h: Floats, hessian: Floats, residuals: Floats
    ) -> "Adjustment":
        """As in mmrm and SAS. `hessian` is that of the profiled deviance, and `residuals` (n,) are W r."""
        problem, point = derivatives.problem, derivatives.point
        terms, df = problem.terms, len(h) - h.shape[1]
        # From the optimizer's θ and φ to the parameters of `derivatives`, which has the errors' scale between them.
        jacobian = np.delete(np.eye(derivatives.count), terms.count, axis=1)
        whole = np.eye(derivatives.count)[terms.count]  # V itself, as a sum of the V_a
        if terms.count:
            whole[: terms.count] = _entries(derivatives, point[: terms.count])
            jacobian[: terms.count, : terms.count] = differenced(
                lambda theta: _entries(derivatives, theta), point[: terms.count]
            ).T
        moves = jacobian @ _root_of_inverse(hessian / 2, _FLAT)
        # The estimated scale follows the other parameters, and has an error of its own.
        following = -(residuals @ derivatives.times(residuals[:, None])[:, :, 0]) @ moves / df
        errors = np.column_stack([moves + np.outer(whole, following), whole * np.sqrt(2 / df)])
        return Adjustment._of(derivatives, h, derivatives.times(h), errors)

    @staticmethod
    def _of(derivatives: CovarianceSlopes, h: Floats, vh: Floats, errors: Floats) -> "Adjustment":
        """`vh` (n, q, p) is V_a H, and `errors` (q, d) is a root of w."""
        covariance, slopes = np.eye(h.shape[1]), []
        for part in slices(errors.shape[1], h.size):
            moved = errors[:, part].T @ vh
            slopes.append(own := np.tensordot(moved, h, (0, 0)))
            squares = moved.reshape(-1, h.shape[1]).T @ derivatives.weigh(moved).reshape(-1, h.shape[1])
            covariance += 2 * (squares - (own @ own).sum(axis=0))
        return Adjustment(covariance, np.concatenate(slopes))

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
