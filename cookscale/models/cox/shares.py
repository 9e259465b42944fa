"""Each set's score and information in a Cox model, and the directions that only it says anything about."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.cox.draws import SurvivalLaw
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.kinds import NoEstimateError
from cookscale.models.shares import Share, share_of_totals
from cookscale.numerics.matrices import solve_scaled
from cookscale.numerics.segments import Sets

if TYPE_CHECKING:
    from cookscale.models.cox.fit import CoxFit

_QUANTILES = 8
_HALF_OF_ALL = 0.5  # of the bound of 1 in `_grip`, which ties loosen


def cox_shares(fit: "CoxFit", sets: Sets, information_of: Callable[[Sets], Floats]) -> Iterator[Share]:
    """`information_of` gives some sets' information (S, p, p) in standard coordinates."""
    likelihood, rank = fit.likelihood, fit.rank
    grip = _grip(likelihood)
    for index, chunk in sets.chunks(rank, rank**2 / 4):
        information = information_of(chunk)
        for i in np.flatnonzero(chunk.sum(grip[chunk.rows]) > _HALF_OF_ALL):
            # The other rows' distances from the terms' means are no information on an axis that the set takes away.
            if (lost := _lost_axes(fit, chunk[i])).size:
                rest = np.eye(rank) - lost @ lost.T
                information[i] = lost @ lost.T + rest @ information[i] @ rest
        score = chunk.sum(likelihood.row_scores.T[chunk.rows])
        squares = chunk.sum(fit.residuals[chunk.rows] ** 2)
        yield share_of_totals(index, information, score[:, :, None], squares[:, :, None])


def typical_information(law: SurvivalLaw, likelihood: PartialLikelihood) -> Callable[[Sets], Floats]:
    """The sets' information averaged over the follow-up that they might have had, and scaled to add up to F.

    A row's own is small if it ends early, so that any early event looks extreme against it.
    """
    ties, chances = law.event_quantiles(_QUANTILES)
    means, roots = (
        likelihood.means[:, likelihood.risk_sets.tie_starts].T,
        np.sqrt(chances * likelihood.risk_sets.weights),
    )

    def unscaled(sets: Sets) -> Floats:
        rows = sets.rows
        lines = (
            root[rows, None] * (likelihood.design[rows] - means[tie[rows]])
            for tie, root in zip(ties, roots, strict=True)
        )
        return sum((sets.crossproducts(each, each) for each in lines), np.zeros(1))

    values, vectors = np.linalg.eigh(unscaled(Sets.of_lists([np.arange(len(likelihood.design))]))[0])
    scaling = vectors / np.sqrt(values) @ vectors.T
    return lambda sets: scaling @ unscaled(sets) @ scaling


def _grip(likelihood: PartialLikelihood) -> Floats:
    """For each row, m tr V of its own term, plus 2 Σ m π (tr V + |x − x̄|²), where V is a term's covariance of x.

    Take an axis along which the other rows do not vary. A term's variance along it goes with the term's event, or
    the set has half of the term's risk, or it has half of that variance. So for a set that takes an axis away,
    its rows' sum of this is at least 1. Few sets come near that.
    """
    sets, risk, hazard = likelihood.risk_sets, likelihood.risk, likelihood.hazard
    x, means, lengths = likelihood.lines, likelihood.means, (likelihood.lines**2).sum(axis=0)
    squares = sets.over_rows(np.vstack([risk, risk * lengths]))[1] / likelihood.totals  # tr V + |x̄|²
    sums = sets.over_terms(np.vstack([hazard, hazard * squares, hazard * means]))
    grip = 2 * risk * (sums[0] * lengths + sums[1] - 2 * (x * sums[2:]).sum(axis=0))
    grip[sets.events] += sets.term_weights * (squares - (means**2).sum(axis=0))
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
