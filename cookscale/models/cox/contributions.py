"""Each set's score and information in a Cox model, and the directions that only it says anything about."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.contributions import Contribution, DominantContribution, contribution_of_totals
from cookscale.models.core.kinds import NoEstimateError
from cookscale.models.cox.draws import SurvivalLaw, places_of
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.models.cox.risk_sets import RiskSets
from cookscale.numerics.matrices import solve_scaled
from cookscale.numerics.segments import Sets

if TYPE_CHECKING:
    from cookscale.models.cox.fit import CoxFit

_QUANTILES = 8
_DWARFED = 0.1  # the other rows' own information over F − s, along the axis where that is least
_HALF_OF_ALL = 0.5  # of the bound of 1 in `grip_of_rows`, which ties loosen


def cox_contributions(fit: "CoxFit", sets: Sets, information_of: Callable[[Sets], Floats]) -> Iterator[Contribution]:
    """`information_of` gives some sets' information (S, p, p) in standard coordinates."""
    likelihood, rank = fit.likelihood, fit.rank
    for index, chunk in sets.chunks(rank, rank**2 / 4):
        information = information_of(chunk)
        for i in np.flatnonzero(chunk.sum(fit.grip[chunk.rows]) > _HALF_OF_ALL):
            # The other rows' distances from the terms' means are no information on an axis that the set takes away.
            if (lost := _lost_axes(fit, chunk[i])).size:
                rest = np.eye(rank) - lost @ lost.T
                information[i] = lost @ lost.T + rest @ information[i] @ rest
        score = chunk.sum(likelihood.row_scores.T[chunk.rows])
        squares = chunk.sum(fit.residuals[chunk.rows] ** 2)
        yield contribution_of_totals(index, information, score[:, :, None], squares[:, :, None])


def settle_dominant(fit: "CoxFit", contribution: Contribution, sets: Sets) -> Iterator[Contribution]:
    """The same sets, with those that dwarf the other rows worked out from those rows.

    A covariate of 9999 drags the terms' means, and the others' distances from those then pass for information.
    """
    members, settled = sets.take(contribution.index), {}
    for b in np.flatnonzero((members.sum(fit.grip[members.rows]) > _HALF_OF_ALL) & ~contribution.lost.any(axis=1)):
        if found := _from_other_rows(fit, contribution.take(np.array([b])), sets[contribution.index[b]]):
            settled[b] = found
    if len(settled) < len(contribution.index):
        yield (
            contribution.take(np.delete(np.arange(len(contribution.index)), list(settled))) if settled else contribution
        )
    yield from settled.values()


def _from_other_rows(fit: "CoxFit", contribution: Contribution, rows: Integers) -> DominantContribution | None:
    """For a share of one set, the other rows' own Newton step. None if F − s is near enough to their information."""
    follow_up, weights = fit.model.follow_up, fit.model.weights.copy()
    weights[rows] = 0
    risk_sets = RiskSets(follow_up.start, follow_up.stop, follow_up.event, weights)
    others = PartialLikelihood(risk_sets, fit.likelihood.design, fit.likelihood.predictor)
    remaining, vectors = np.linalg.eigh(others.information[0])
    whitening = contribution.axes[0] / np.sqrt(1 - contribution.values[0])[:, None]
    if not (remaining[0] > 0 and np.linalg.eigvalsh(whitening @ others.information[0] @ whitening.T)[0] < _DWARFED):
        return None
    step = (vectors / remaining @ vectors.T @ others.score[0])[:, None]
    return DominantContribution(
        contribution.index,
        1 - remaining[None],
        vectors.T[None],
        contribution.score,
        contribution.squares,
        remaining=remaining[None],
        step=fit.root @ step,
        standard_step=step,
        explained=others.score @ step,
        unknown_moves=np.zeros((fit.rank, 0)),
        first_residual_sign=-float(np.sign(fit.likelihood.design[rows[0]] @ step[:, 0])),
    )


def typical_information(law: SurvivalLaw) -> Callable[[Sets], Floats]:
    """The sets' information averaged over the follow-up that they might have had, and scaled to add up to F.

    A row's own is small if it ends early, so that any early event looks extreme against it.
    """
    likelihood, first, (ties, events) = law.likelihood, law.subjects.first_rows, law.event_quantiles(_QUANTILES)
    design, means = likelihood.design[first], likelihood.means[:, likelihood.risk_sets.tie_starts].T
    roots = np.sqrt(events * likelihood.risk_sets.weights[first])

    def unscaled(of_rows: Sets) -> Floats:
        sets = places_of(of_rows, first)
        at = sets.rows
        lines = (root[at, None] * (design[at] - means[tie[at]]) for tie, root in zip(ties, roots, strict=True))
        return sum((sets.crossproducts(each, each) for each in lines), np.zeros(1))

    values, vectors = np.linalg.eigh(unscaled(Sets.of_lists([np.arange(len(likelihood.design))]))[0])
    scaling = vectors / np.sqrt(values) @ vectors.T
    return lambda sets: scaling @ unscaled(sets) @ scaling


def grip_of_rows(likelihood: PartialLikelihood) -> Floats:
    """For each row, m tr V of its own term, plus 2 Σ m π (tr V + |x − x̄|²), where V is a term's covariance of x.

    Take an axis along which the other rows do not vary. A term's variance along it goes with the term's event, or
    the set has half of the term's risk, or it has half of that variance. So for a set that takes an axis away,
    its rows' sum of this is at least 1, and nearly so for a set that dwarfs the others. Few sets come near that.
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
