"""What the fits that rest on an orthonormal basis of the model's columns have in common."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.columns.basis import Basis
from cookscale.models.columns.regressors import Regressors
from cookscale.models.core.capabilities import HasLikelihood, HasScores, QuickRefits, Simulates, Simulator
from cookscale.models.core.contributions import Contribution, DominantContribution
from cookscale.models.core.refits import Refits
from cookscale.models.deletion.dominant import Dominance, OtherRows
from cookscale.models.deletion.refitting import refit_afresh
from cookscale.numerics.matrices import inverse_root
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_HUGE_CHANGE = 1e3  # standard errors: the estimates less such a change have too few of the fast paths' digits
_KEPT_FLOATS = 3_000_000
_OVERWHELMING = 1 - 1e-6  # of the residual sum of squares


@dataclass(frozen=True)
class FirstOrder:
    """Where the refits of S sets start, for one response."""

    change: Floats  # (S, p)
    lost: dict[int, Floats]  # the axes (a, p) that some sets take with them

    def take(self, index: Integers) -> "FirstOrder":
        places = np.flatnonzero(np.isin(index, list(self.lost)))
        return FirstOrder(self.change[index], {int(i): self.lost[index[i]] for i in places})


def with_normal_draws(
    projected: Simulator,
    dominant: list[Contribution],
    target: Floats,
    normals: Callable[[np.random.Generator, int, int], Floats],
) -> Simulator:
    """A dominant set's change is the other rows' error, so it comes from `normals`: (D, a, r) for D draws on a axes."""

    def simulate(rng: np.random.Generator, count: int) -> Floats:
        changes = projected(rng, count)
        for contribution in dominant:
            loadings = target.T @ contribution.axes[0].T * np.sqrt(np.maximum(contribution.gains[0], 0))
            changes[contribution.index[0]] = np.einsum("ka,dar->krd", loadings, normals(rng, count, loadings.shape[1]))
        return changes

    return simulate


class BasisFit(QuickRefits, Simulates, HasScores, HasLikelihood):
    """Its kinds delete a set by subtracting it from totals. This class steps in where that leaves too few digits."""

    basis: Basis
    coordinates: Floats  # (p, r): the estimates, for `basis.columns`
    whitening: Floats  # (p, p): from standard coordinates to those of the basis
    regressors: Regressors | None = None  # behind `basis`; None where deleting rows would change the others' columns
    _kept_contributions: tuple[Sets, list[Contribution]] | None = None

    def _use_basis(self, basis: Basis) -> None:
        self.basis, self.kept, self.aliases = basis, basis.kept, basis.aliases

    def _use_regressors(self, regressors: Regressors) -> None:
        self.regressors = regressors
        self._use_basis(regressors.basis)

    def _set_estimates(self, coordinates: Floats, whitening: Floats) -> None:
        self.coordinates, self.whitening = coordinates, whitening
        self.estimates, self.root = self.basis.transform @ coordinates, self.basis.transform @ whitening

    # Contributions

    @abstractmethod
    def _subtracted_contributions(self, sets: Sets) -> Iterator[Contribution]:
        """`contributions`, from the sets' own rows alone."""

    @abstractmethod
    def _other_rows(self, rest: Integers) -> OtherRows: ...

    @property
    def _dominance(self) -> Dominance | None:
        return Dominance(self.regressors, self.root, self._other_rows) if self.regressors else None

    def contributions(self, sets: Sets) -> Iterator[Contribution]:
        """A report asks about the same sets half a dozen times, so the answer for the most sets is kept if small.

        No caller may change a contribution's arrays.
        """
        kept, floats = self._kept_contributions, self.rank * np.minimum(sets.sizes, self.rank).sum()
        if kept and kept[0].is_same_as(sets):
            return iter(kept[1])
        if floats > _KEPT_FLOATS or (kept and len(sets) < len(kept[0])):
            return self._settled_contributions(sets)
        self._kept_contributions = kept = sets, list(self._settled_contributions(sets))
        return iter(kept[1])

    def _settled_contributions(self, sets: Sets) -> Iterator[Contribution]:
        dominance = self._dominance
        for contribution in self._subtracted_contributions(sets):
            yield from dominance.settle(contribution, sets) if dominance else [contribution]

    # The bootstrap

    @abstractmethod
    def _projected_simulator(self, sets: Sets, target: Floats) -> Simulator: ...

    def _swamps_its_level(self, sets: Sets) -> Booleans:
        """Which sets have a far value under a random slope, so that their rows of W X are all rounding."""
        return np.zeros(len(sets), bool)

    def projected_simulator(self, sets: Sets, target: Floats) -> Simulator:
        projected = self._projected_simulator(sets, target)
        dominant, swamped = [], self._swamps_its_level(sets)
        for contribution in self.contributions(sets):
            chosen = swamped[contribution.index] | isinstance(contribution, DominantContribution)
            dominant += [contribution.take(np.array([b])) for b in np.flatnonzero(chosen)]
        return with_normal_draws(projected, dominant, target, self._standard_normals)

    def _standard_normals(self, rng: np.random.Generator, count: int, axes: int) -> Floats:
        """(D, a, r), over a scale that is estimated from them and from the other residuals, if the fit has one."""
        if not self.scale.is_estimated:
            return rng.standard_normal((count, axes, self.response_count))
        normals = rng.standard_normal((count, max(self.residual_df, axes), self.response_count))
        squares = normals.mT @ normals / (self.residual_df * self.scale.ml_factor)
        return normals[:, :axes] @ inverse_root(squares).mT

    # Refits

    def _refit_fast(
        self, sets: Sets, start: FirstOrder, workers: Workers, targets: Floats | None, warm: bool
    ) -> Refits:
        """`refit` in the full fit's coordinates, which serve for all but the sets that `refit` keeps from it."""
        return refit_afresh(self, sets, workers, targets)

    @property
    def _has_far_values(self) -> bool:
        return self.basis.far_count > 0

    def _holds_far_values(self, sets: Sets) -> Booleans:
        """Whether each set has all of a column's far values, so that the basis does not suit the other rows."""
        return self.basis.holds_far_values(sets)

    def _first_order(self, sets: Sets) -> tuple[FirstOrder, Booleans]:
        """Also which sets dwarf the other rows, by their covariates, their weights or their responses."""
        start, dwarfing = FirstOrder(np.empty((len(sets), self.rank)), {}), self._holds_far_values(sets)
        for contribution in self.contributions(sets):
            start.change[contribution.index] = contribution.change[:, :, 0]
            for b in np.flatnonzero(contribution.lost.any(axis=1)):
                start.lost[int(contribution.index[b])] = contribution.axes[b, contribution.lost[b]]
            if isinstance(contribution, DominantContribution):
                dwarfing[contribution.index] = True
            elif self.scale.is_estimated:
                total = self.residual_df * self.scale.ml_factor
                dwarfing[contribution.index] |= contribution.removed_squares[:, 0, 0] > _OVERWHELMING * total
        return start, dwarfing | ~(np.linalg.norm(start.change, axis=1) < _HUGE_CHANGE)

    def refit(self, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
        start, afresh = self._first_order(sets)
        refits = Refits.empty(sets, self.estimates.shape, targets)
        if len(fast := np.flatnonzero(~afresh)):
            chosen = sets.take(fast) if afresh.any() else sets
            refits.put(fast, self._refit_fast(chosen, start.take(fast), workers, targets, warm))
        # Beside a far value a search can fail, or run far, where a fresh one has no trouble.
        afresh |= np.linalg.norm(refits.change[:, :, 0], axis=1) > _HUGE_CHANGE
        if self._has_far_values:
            afresh |= refits.failure != ""
        if len(slow := np.flatnonzero(afresh)):
            refits.put(slow, refit_afresh(self, sets.take(slow), workers, targets, warm=False))
        return refits
