"""Sets that hold nearly all the information about something.

For such a set 1 − λ is mostly rounding. The other rows may know nothing, as of a firm's own dummy. Or they may
know plenty and be dwarfed, as by a covariate of 9999999. Only those rows can tell which.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.columns.basis import Basis, orthonormalize
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.contributions import Contribution, DominantContribution
from cookscale.numerics.matrices import inverse_root, solve_scaled
from cookscale.numerics.segments import Sets, slices

_NEARLY_ALL = 1 - 1e-6  # an eigenvalue λ above this leaves 1 − λ with under ten digits
_NO_PART = 1e-9  # a coefficient's move in standard errors, over the largest
_CANCELLED = 1e-11  # of the sizes of a sum's terms


@dataclass(frozen=True)
class OtherRows:
    """The m rows that a deletion leaves, with the variance parameters held and W their own precision."""

    weigh: Callable[[Floats], Floats]  # W times (m, c)
    scores: Floats  # (m, r): W times the full fit's residuals


def in_doubt(contribution: Contribution, sets: Sets, regressors: Regressors, kept: Integers, root: Floats) -> Booleans:
    """The sets with a dominant axis that is not proved lost. The proof needs no decomposition, so it is cheap."""
    doubt = np.zeros(len(contribution.index), bool)
    members, axes = np.nonzero(contribution.values > _NEARLY_ALL)
    for part in slices(len(members), 4 * len(regressors.matrix)):
        moves = root @ contribution.axes[members[part], axes[part]].T
        in_errors = np.abs(moves) / np.linalg.norm(root, axis=1, keepdims=True)
        moves[in_errors <= _NO_PART * in_errors.max(axis=0)] = 0
        unfelt = _unfelt(moves, sets.take(contribution.index[members[part]]), regressors, kept)
        doubt[members[part][~(unfelt & contribution.lost[members[part], axes[part]])]] = True
    return doubt


def _unfelt(moves: Floats, sets: Sets, regressors: Regressors, kept: Integers) -> Booleans:
    """Whether each change (p, B) of the coefficients leaves the predictor as it was outside its own set."""
    used = moves.any(axis=1)
    columns, moves = regressors.matrix[:, kept[used]], moves[used]
    felt = np.abs(columns @ moves) > _CANCELLED * (np.abs(columns) @ np.abs(moves))
    felt[sets.rows, sets.owner] = False
    return ~felt.any(axis=0)


@dataclass(frozen=True)
class Dominance:
    """What is needed of a fit to settle its dominant sets."""

    regressors: Regressors
    root: Floats
    other_rows: Callable[[Integers], OtherRows]

    def settle(self, contribution: Contribution, sets: Sets) -> Iterator[Contribution]:
        """The same sets, with those that subtraction cannot settle worked out from the other rows."""
        doubt = in_doubt(contribution, sets, self.regressors, self.regressors.basis.kept, self.root)
        return contribution.settled(doubt, sets, self._from_other_rows)

    def basis_without(self, rows: Integers) -> tuple[Integers, Basis]:
        """The other rows, and their own basis for the columns that the full fit estimates."""
        regressors = self.regressors
        rest = np.delete(np.arange(len(regressors.matrix)), rows)
        return rest, orthonormalize(regressors.matrix[np.ix_(rest, regressors.basis.kept)], regressors.weights[rest])

    def _from_other_rows(self, contribution: Contribution, rows: Integers) -> DominantContribution | None:
        """For one set. None if the other rows have no information at all."""
        rest, basis = self.basis_without(rows)
        if not len(basis.kept):
            return None
        others = self.other_rows(rest)
        information = basis.columns.T @ others.weigh(basis.columns)
        whitening = inverse_root((information + information.T)[None] / 2)[0].T
        if not np.isfinite(whitening).all():
            return None
        # The other rows' covariance root and their Newton step, first for the coefficients and then standardized.
        own_root = np.zeros((len(self.root), len(basis.kept)))
        own_root[basis.kept] = basis.transform @ whitening
        own_step = whitening.T @ (basis.columns.T @ others.scores)
        standard_root = solve_scaled(self.root, own_root)
        unknown_moves = basis.unknown_moves()
        lost_axes = np.linalg.qr(solve_scaled(self.root, unknown_moves))[0].T
        # The dominant axes that are not lost: along them the variance without the set is 1 / (1 − λ).
        dominant = contribution.values[0] > _NEARLY_ALL
        span = contribution.axes[0, dominant] - contribution.axes[0, dominant] @ lost_axes.T @ lost_axes
        _, deviations, turn = np.linalg.svd(span @ standard_root, full_matrices=False)
        count = max(int(dominant.sum()) - len(lost_axes), 0)
        deviations, axes = deviations[:count], (standard_root @ turn[:count].T / deviations[:count]).T
        remaining = np.concatenate([1 - contribution.values[0, ~dominant], deviations**-2, np.zeros(len(lost_axes))])
        step = own_root @ own_step
        return DominantContribution(
            contribution.index,
            1 - remaining[None],
            np.concatenate([contribution.axes[0, ~dominant], axes, lost_axes])[None],
            contribution.score,
            contribution.squares,
            remaining=remaining[None],
            standard_step=standard_root @ own_step,
            explained=own_step.T @ own_step,
            step=step,
            unknown_moves=unknown_moves,
            first_residual_sign=-float(
                np.sign(self.regressors.matrix[rows[0], self.regressors.basis.kept] @ step[:, 0])
            ),
        )
