"""Sets that hold nearly all the information about something, where deleting rows changes the others' columns.

Subtraction leaves such a set with too few digits, as `deletion/dominant.py` explains. Here its contribution comes from
fitting the full fit's residuals in the other rows: their estimates are the step from one fit to the other.
"""

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.models.core.contributions import Contribution, DominantContribution
from cookscale.models.core.fit import Fit, Model
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.matrices import solve_scaled


def from_other_rows(
    fit: Fit, design: Floats, of_residuals: Model, used: Integers, contribution: Contribution, rows: Integers
) -> DominantContribution | None:
    """The contribution of one set, which has these `rows`. None if nothing is left for it to dwarf.

    `of_residuals` is the least-squares model that `fit` is at its estimates, with `fit.residuals`, unweighted, as its
    response. Only its rows `used` have any weight. `design` has its swept and weighted columns in standard
    coordinates.
    """
    rest = np.setdiff1d(used, rows, assume_unique=True)
    try:
        other = of_residuals.take(rest).fit()
    except CookscaleError:
        return None
    subfit = Subfit(fit, other, rest)
    in_full = subfit.restate(np.eye(fit.rank)).T * np.sqrt(fit.scale.dispersion)
    step, unknown_moves = in_full @ other.estimates, subfit.unknown_moves
    lost_axes = np.linalg.qr(solve_scaled(fit.root, unknown_moves))[0]
    # The root of the other rows' covariance, with the scale held, has the singular values (1 − λ)^-½.
    root = solve_scaled(fit.root, in_full @ other.root / np.sqrt(other.scale.dispersion))
    axes, deviations, _ = np.linalg.svd(root - lost_axes @ (lost_axes.T @ root), full_matrices=False)
    count = fit.rank - lost_axes.shape[1]
    remaining = np.concatenate([deviations[:count] ** -2, np.zeros(lost_axes.shape[1])])[None]
    squares_left = other.residual_df * other.scale.dispersion * other.scale.response_root @ other.scale.response_root.T
    standard_step = solve_scaled(fit.root, step)
    return DominantContribution(
        contribution.index,
        1 - remaining,
        np.concatenate([axes[:, :count], lost_axes], axis=1).T[None],
        contribution.score,
        (fit.residuals.T @ fit.residuals - squares_left)[None],
        contribution.hat_sums,
        contribution.effects_lost,
        remaining=remaining,
        step=step,
        standard_step=standard_step,
        explained=np.zeros_like(squares_left),
        unknown_moves=unknown_moves,
        first_residual_sign=float(np.sign(fit.residuals[rows[0], 0] - design[rows[0]] @ standard_step[:, 0])),
    )
