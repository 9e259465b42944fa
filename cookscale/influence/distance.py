"""Cook's distance and the degree of perturbation (Zhu, Ibrahim and Cho 2012)."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Texts
from cookscale.errors import listing
from cookscale.inference.estimands import Target
from cookscale.influence.notes import Note
from cookscale.models.core.contributions import Contribution
from cookscale.models.core.fit import Fit
from cookscale.models.core.kinds import NO_FINITE_ESTIMATE
from cookscale.models.core.refits import Refits
from cookscale.numerics.matrices import product
from cookscale.numerics.segments import Sets

_NO_BEARING = 1e-12  # a sum of ν that is only rounding
_NO_WEIGHT = 1e-9  # a ν that is only rounding, over the set's largest
_INVOLVED = 1e-5  # the least cosine with a lost axis that leaves a combination without an estimate
_TIE = 1e-10  # the relative gap within which two distances are equal


@dataclass
class Distances:
    """Of S sets."""

    cd: Floats  # NaN where undefined
    perturbation: Floats
    weights: Floats  # (S, k): the ν of the null law, largest first; 0 for a set without a law
    lost: dict[int, Booleans]  # for some sets, which of the target's names have no estimate without it
    infinite: Booleans  # a measured coefficient has no finite estimate without the set
    notes: Texts

    @property
    def has_law(self) -> Booleans:
        return self.weights[:, 0] > 0

    def copy(self) -> "Distances":
        return Distances(**{name: value.copy() for name, value in vars(self).items()})

    def lose(self, lost: dict[int, Booleans], target: Target) -> None:
        self.lost |= lost
        for i, involved in lost.items():
            names = [name for name, gone in zip(target.names, involved, strict=True) if gone]
            self.cd[i], self.weights[i], self.infinite[i] = np.nan, 0, True
            self.notes[i] = Note.NOT_ESTIMABLE.format(names=listing(names, 3))

    def use_refits(self, refits: Refits, target: Target) -> None:
        """Replace the first-order distance by the exact one of (2.2) and (2.3), with the same F."""
        exact = (target.within(refits.change) ** 2).sum(axis=(1, 2))
        self.lose({i: gone for i, gone in refits.lost(target.combinations).items() if i not in self.lost}, target)
        failed = (refits.failure != "") & ~self.infinite
        self.cd = np.where(self.infinite, np.nan, exact)
        self.notes[failed] = [str(failure) for failure in refits.failure[failed]]
        self.infinite |= np.isin(refits.failure, NO_FINITE_ESTIMATE)


def bearings(contribution: Contribution, of_each_axis: Floats | Booleans, directions: Floats) -> Floats:
    """l'A l (B, j) for each of the `directions` l, where A has these eigenvalues (B, a) along each set's axes."""
    return np.einsum("ba,baj->bj", of_each_axis, product(contribution.axes, directions) ** 2)


def are_lost(contribution: Contribution, directions: Floats) -> Booleans:
    """Which unit `directions` have no estimate without each set, (B, j)."""
    if not contribution.lost.any():
        return np.zeros((len(contribution.index), directions.shape[1]), bool)
    return bearings(contribution, contribution.lost, directions) > _INVOLVED**2


def _law_weights(contribution: Contribution, target: Target) -> Floats:
    """The ν, largest first: the eigenvalues of (F − s)⁻¹ − F⁻¹, which is the change's covariance, within the target."""
    gains = np.maximum(contribution.gains, 0)
    if target.is_everything:
        return np.sort(gains, axis=1)[:, ::-1]
    factor = np.sqrt(gains)[:, :, None] * product(contribution.axes, target.basis)
    gram = factor @ factor.mT if factor.shape[1] <= factor.shape[2] else factor.mT @ factor
    return (gram[:, 0] if gram.shape[1] == 1 else np.linalg.eigvalsh(gram))[:, ::-1]


def distances(fit: Fit, sets: Sets, target: Target) -> Distances:
    """Each set's first-order Cook's distance, its degree of perturbation, and the weights of its null law.

    The distance is (2.21), f'(F − s)⁻¹ F (F − s)⁻¹ f: in standard coordinates, the squared length of the change
    (F − s)⁻¹ f. For a target it is the length within that target, as in (2.3). The degree of perturbation (2.7)
    is ½ tr(F⁻¹s), which for one row of a linear model is the ½ h of (2.9).
    """
    count, most_axes = len(sets), int(sets.sizes.max()) if fit.traits.rows_have_rank_one else fit.rank
    found = Distances(
        np.empty(count),
        np.empty(count),
        np.zeros((count, min(target.basis.shape[1], most_axes))),
        {},
        np.zeros(count, bool),
        np.full(count, "", dtype=object),
    )
    adds_information = np.zeros(count, bool)  # as a deletion can with instruments
    for contribution in fit.contributions(sets):
        index = contribution.index
        change = target.within(contribution.change)
        found.cd[index] = np.einsum("bkr,bkr->b", change, change)
        found.perturbation[index] = contribution.leverage / 2
        adds_information[index] = (contribution.gains < -_NO_BEARING).any(axis=1)
        weights = _law_weights(contribution, target)[:, : found.weights.shape[1]]
        found.weights[index, : weights.shape[1]] = np.where(weights > _NO_WEIGHT * weights[:, :1], weights, 0)
        found.lost |= target.lost_with(contribution)
    idle = (found.weights.sum(axis=1) < _NO_BEARING) & ~adds_information
    found.cd[idle], found.weights[idle] = 0, 0
    found.lose(found.lost, target)
    return found


def rank_probability(cd: Floats) -> Floats:
    """P_C of their section 3.1: the fraction of the other sets whose distance is at most this one's."""
    order = np.argsort(cd)[: int(np.isfinite(cd).sum())]
    probability = np.full(len(cd), np.nan)
    if len(order) > 1:
        ranked = cd[order]
        probability[order] = (np.searchsorted(ranked, ranked * (1 + _TIE), side="right") - 1) / (len(order) - 1)
    return probability
