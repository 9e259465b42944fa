"""The sets that dominate a Cox model, and the information that a set would typically have."""

from collections.abc import Callable

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.core.contributions import Contribution, DominantContribution
from cookscale.models.cox.draws import SurvivalLaw, places_of
from cookscale.models.cox.likelihood import PartialLikelihood
from cookscale.numerics.segments import Sets

_QUANTILES = 8
_DWARFED = 0.1  # the other rows' own information over F − s, along the axis where that is least
HALF_OF_ALL = 0.5  # of the bound of 1 in `grip_of_rows`, which ties loosen


def from_other_rows(
    likelihood: PartialLikelihood, root: Floats, contribution: Contribution, rows: Integers
) -> DominantContribution | None:
    """For one set, the other rows' own Newton step. None if F − s is near enough to their information.

    A covariate of 9999 drags the terms' means, and the others' distances from those then pass for information.
    """
    risk_sets = likelihood.risk_sets.without(Sets.of_lists([rows]))
    others = PartialLikelihood(risk_sets, likelihood.design, likelihood.predictor)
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
        step=root @ step,
        standard_step=step,
        explained=others.score @ step,
        unknown_moves=np.zeros((len(root), 0)),
        first_residual_sign=-float(np.sign(likelihood.design[rows[0]] @ step[:, 0])),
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
