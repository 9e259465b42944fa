"""Each set's score and information in a Cox model, and the directions that only it says anything about."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.kinds import NoEstimateError
from cookscale.models.shares import Share, share_of_totals
from cookscale.numerics.matrices import solve_scaled
from cookscale.numerics.segments import Sets

if TYPE_CHECKING:
    from cookscale.models.cox.fit import CoxFit

_HALF_OF_ALL = 0.5  # of the bound of 1 in `_grip`, which ties loosen


def cox_shares(fit: "CoxFit", sets: Sets) -> Iterator[Share]:
    likelihood, rank = fit.likelihood, fit.rank
    grip = _grip(likelihood)
    for index, chunk in sets.chunks(rank, rank**2 / 4):
        information = likelihood.information_of(chunk)
        holds_much = chunk.sum(grip[chunk.rows]) + 2 * np.trace(information, axis1=1, axis2=2) > _HALF_OF_ALL
        for i in np.flatnonzero(holds_much):
            # The other rows' distances from the terms' means are no information on an axis that the set takes away.
            if (lost := _lost_axes(fit, chunk[i])).size:
                rest = np.eye(rank) - lost @ lost.T
                information[i] = lost @ lost.T + rest @ information[i] @ rest
        score = chunk.sum(likelihood.row_scores.T[chunk.rows])
        squares = chunk.sum(fit.residuals[chunk.rows] ** 2)
        yield share_of_totals(index, information, score[:, :, None], squares[:, :, None])


def _grip(likelihood: PartialLikelihood) -> Floats:
    """For each row, m tr V of its own term, plus 2 Σ m π tr V, where V is a term's covariance of x.

    Take an axis along which the other rows do not vary. A term's variance along it goes with the term's event, or
    the set has half of the term's risk, or it has half of that variance. So for a set that takes an axis away,
    its rows' sum of this, plus twice the trace of its information, is at least 1. Few sets come near that.
    """
    sets, risk, hazard = likelihood.risk_sets, likelihood.risk, likelihood.hazard
    squares = sets.over_rows(np.vstack([risk, risk * (likelihood.lines**2).sum(axis=0)]))[1]
    variance = squares / likelihood.totals - (likelihood.means**2).sum(axis=0)
    grip = 2 * risk * sets.over_terms(np.vstack([hazard, hazard * variance]))[1]
    grip[sets.events] += sets.term_weights * variance
    return grip


def _lost_axes(fit: "CoxFit", rows: Integers) -> Floats:
    """Orthonormal columns (p, j), in standard coordinates, along which the other rows' likelihood is flat."""
    try:
        basis = fit.model.take(np.delete(np.arange(fit.row_count), rows)).basis
    except NoEstimateError:
        return np.eye(fit.rank)
    dropped = np.setdiff1d(np.arange(len(fit.model.names)), basis.kept)
    moves = basis.unknown_moves()[np.ix_(fit.kept, np.isin(dropped, fit.kept))]
    return np.linalg.qr(solve_scaled(fit.root, moves))[0] if moves.size else moves
