"""The fit without each set when only the coefficients and the scale are re-estimated."""

from abc import abstractmethod

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.contributions import Contribution, DominantContribution
from cookscale.models.core.fit import Fit
from cookscale.models.core.refits import Refits
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.numerics.matrices import diagonals, product
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_NOTHING_LEFT = 1e-10  # of the residual sum of squares: below this, subtraction leaves only rounding
_FEW_DIGITS_LEFT = 1e-6  # of the same: below this the other rows are asked
_GROSS = 1e12  # a sum of squared standardized residuals


class KeepsDigits(Fit):
    """It can find what is left where subtracting a gross outlier's part from the total would leave only rounding."""

    @abstractmethod
    def squares_without(self, rows: Integers) -> Floats | None:
        """The other rows' r'Wr (r, r) about their own fit, with the variance parameters held."""


def remaining_squares(fit: Fit, contribution: Contribution, sets: Sets) -> tuple[Floats, Integers]:
    """The residual sums of squares and products (B, r, r) without each set, and their degrees of freedom."""
    total = fit.residual_df * fit.scale.ml_factor
    squares = total * np.eye(contribution.squares.shape[1]) - contribution.removed_squares
    return squares, fit.residual_df - sets.sizes[contribution.index] + contribution.rank_lost


def _refit_gross_outliers(fit: Fit, contribution: Contribution, sets: Sets, refits: Refits) -> None:
    """Where the scale is known, the estimates less such a set's change would have lost their digits."""
    removed = contribution.removed_squares[:, 0, 0]
    if not (removed > _GROSS).any():
        return
    gross = contribution.index[
        (removed > (1 - _FEW_DIGITS_LEFT) * (fit.residuals**2).sum()) & ~contribution.lost.any(axis=1)
    ]
    for i, estimates in refit_afresh(fit, sets.take(gross), Workers(), None).estimates.items():
        refits.estimates[int(gross[i])] = estimates


def held_refits(fit: Fit, sets: Sets, targets: Floats | None) -> Refits:
    refits = Refits.empty(sets, fit.estimates.shape, targets)
    refits.held = True
    rows_lost = sets.sizes.copy()
    for contribution in fit.contributions(sets):
        index = contribution.index
        refits.change[index] = contribution.change
        if isinstance(contribution, DominantContribution):
            refits.estimates[int(index[0])] = fit.estimates + contribution.step @ fit.scale.response_root.T
        if targets is None:
            continue
        if fit.traits.first_order_is_exact and not fit.scale.is_estimated:
            _refit_gross_outliers(fit, contribution, sets, refits)
        rows_lost[index] -= contribution.rank_lost
        added = np.einsum("bj,bjk->bk", contribution.gains, product(contribution.axes, targets) ** 2)
        refits.variances[index] = (targets**2).sum(axis=0) + added
        refits.log_volume[index] = np.where(
            contribution.lost.any(axis=1), np.nan, np.log1p(contribution.gains).sum(axis=1)
        )
        if fit.scale.is_estimated:
            squares, df = remaining_squares(fit, contribution, sets)
            mix = fit.scale.response_root / np.linalg.norm(fit.scale.response_root, axis=1, keepdims=True)
            left = diagonals(mix @ squares @ mix.T).copy()
            least = np.full((len(index), 1), _NOTHING_LEFT * fit.residual_df)
            for b in np.flatnonzero((df > 0) & (left < _FEW_DIGITS_LEFT * fit.residual_df).any(axis=1)):
                if isinstance(fit, KeepsDigits) and (own := fit.squares_without(sets[index[b]])) is not None:
                    left[b], least[b] = diagonals(mix @ own @ mix.T), 0
            divisor = df if fit.scale.ml_factor == 1 else fit.row_count - sets.sizes[index]
            usable = (df[:, None] > 0) & (left > least)
            refits.scale[index] = np.sqrt(np.where(usable, left, np.nan) / np.maximum(divisor, 1)[:, None])
    if targets is not None:
        refits.df = fit.tests.df_after(targets, rows_lost)
        refits.variances *= fit.tests.inflation(targets) / (refits.scale**2 if fit.scale.is_pseudo else 1)
    return refits
