"""What is measured: a function of the parameters, and that function as one fit sees it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import FitError
from cookscale.inference.estimates import Estimates
from cookscale.models.core.capabilities import HasCopies
from cookscale.models.core.contributions import Contribution, DominantContribution, unaffected
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.core.parameters import Parameters
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.matrices import picked_columns, product
from cookscale.numerics.segments import Sets

_REDUNDANT = 1e-10  # a singular value of the combinations, over their largest
_INVOLVED = 1e-5  # the cosine between a lost axis and a combination that needs it


@dataclass(frozen=True)
class Judging:
    """How the quantities are tested, where that is not each on its own against zero."""

    null: Floats | None = None  # (j,): what each is tested against
    # For Tukey's test of all pairs, each row's level. The family is that of the levels which have rows.
    levels: Integers | None = None

    def part(self, places: list[int]) -> "Judging":
        return self if self.null is None else replace(self, null=self.null[places])

    def for_rows(self, rows: Integers) -> "Judging":
        return self if self.levels is None else replace(self, levels=self.levels[rows])

    def applied(self, found: Estimates, without: Sets | None = None) -> Estimates:
        """`found` tested in this way. If it has a line for each set, `without` are those sets."""
        shape = found.estimate.shape
        if self.null is not None:
            found = replace(found, null=np.broadcast_to(np.tile(self.null, shape[-1] // len(self.null)), shape))
        if self.levels is not None:
            emptied = 0 if without is None else without.levels_emptied(self.levels)[:, None]
            count = np.count_nonzero(np.bincount(self.levels)) - emptied
            found = replace(found, mean_count=np.broadcast_to(count, shape))
        return found


class Estimand(ABC):
    """j quantities. Distances measure them through their gradient with all the data, and tests by the delta method."""

    names: tuple[str, ...]
    judging = Judging()

    @abstractmethod
    def at(self, parameters: Floats, rows: Integers) -> tuple[Floats, Floats]:
        """Their values (j, r) and gradient (P, j) at `parameters` (P, r), as estimated from these rows of the model.

        A parameter that was dropped is zero. A value of NaN says that the rows do not define the quantity.
        """

    def in_limit(self, parameters: Floats, rows: Integers, separated: Integers) -> tuple[Floats, Floats]:
        """The same, where the fit has left out some `separated` rows that still belong to the data."""
        return self.at(parameters, rows)


@dataclass(frozen=True)
class Combinations(Estimand):
    """The linear case, whose weights are the same for any rows. Only it has closed forms without each set."""

    names: tuple[str, ...]
    weights: Floats  # (P, j)
    judging: Judging = field(default_factory=Judging, kw_only=True)

    def at(self, parameters: Floats, rows: Integers) -> tuple[Floats, Floats]:
        return self.weights.T @ parameters, self.weights


@dataclass(frozen=True)
class Coefficients(Combinations):
    """Some of the parameters themselves."""

    places: tuple[int, ...]

    @staticmethod
    def of(parameters: Parameters, places: list[int]) -> "Coefficients":
        weights = np.zeros((len(parameters), len(places)))
        weights[places, np.arange(len(places))] = 1
        return Coefficients(tuple(parameters.names[j] for j in places), weights, tuple(places))


def evaluated(estimand: Estimand, fit: Fit, rows: Integers, separated: Integers | None = None) -> tuple[Floats, Floats]:
    if isinstance(fit, HasCopies) and not isinstance(estimand, Combinations):
        each = [evaluated(estimand, copy, rows[fit.rows_of[i]]) for i, copy in enumerate(fit.copies)]
        values, gradients = zip(*each, strict=True)
        return np.mean(values, axis=0), np.mean(gradients, axis=0)
    parameters = np.zeros((len(fit.model.parameters), fit.response_count))
    parameters[fit.kept] = fit.estimates
    return estimand.in_limit(parameters, rows, rows[:0] if separated is None else separated)


@dataclass(frozen=True)
class Target:
    """The matrix L of (2.3), whose distance is Δ'L (L'F⁻¹L)⁻¹ L'Δ for a change Δ of the coefficients."""

    names: tuple[str, ...]
    values: Floats  # (j, r)
    combinations: Floats  # (p, j), of the fit's coefficients: L, which is the gradient
    directions: Floats  # (p, j): the same in standard coordinates, of unit length
    lengths: Floats  # (j,): their standard errors
    basis: Floats  # (p, k), orthonormal: cd is the squared length of a change along it
    curved: Estimand | None = None  # where the values are not L'β for a fixed L
    judging: Judging = field(default_factory=Judging)

    @staticmethod
    def of(fit: Fit, estimand: Estimand) -> "Target":
        values, gradient = evaluated(estimand, fit, np.arange(fit.row_count))
        curved = None if isinstance(estimand, Combinations) else estimand
        return replace(Target._of(fit, estimand.names, values, gradient[fit.kept], curved), judging=estimand.judging)

    @staticmethod
    def linear(fit: Fit, names: tuple[str, ...], combinations: Floats) -> "Target":
        """One name for each column of `combinations` (p, j), which may depend on one another."""
        return Target._of(fit, names, combinations.T @ fit.estimates, combinations, None)

    @staticmethod
    def _of(fit: Fit, names: tuple[str, ...], values: Floats, gradient: Floats, curved: Estimand | None) -> "Target":
        directions = directions_of(fit, gradient)
        lengths = np.linalg.norm(directions, axis=0)
        span = _independent_span(gradient)
        basis = np.eye(fit.rank) if span.shape[1] == fit.rank else _orthonormal(directions_of(fit, span))
        return Target(names, values, gradient, directions / lengths, lengths, basis, curved)

    def part(self, fit: Fit, places: list[int]) -> "Target":
        """Some of the quantities alone."""
        names = tuple(self.names[j] for j in places)
        curved = self.curved and _Restricted(names, self.curved, places, Subfit.whole(fit))
        part = Target._of(fit, names, self.values[places], self.combinations[:, places], curved)
        return replace(part, judging=self.judging.part(places))

    def for_subfit(self, subfit: Subfit) -> "Target":
        """The quantities that fewer rows can estimate, as a target of their fit. It is an error if there are none."""
        values, combinations, known = self.in_subfit(subfit)
        if not (left := np.flatnonzero(known).tolist()):
            raise FitError("Nothing that is measured can be estimated from these rows.")
        names = tuple(self.names[j] for j in left)
        own = Target._of(subfit.fit, names, values[left], combinations[:, left], self.curved_in(subfit, left))
        return replace(own, judging=self.judging.part(left).for_rows(subfit.rows))

    def curved_in(self, subfit: Subfit, places: list[int]) -> Estimand | None:
        """Some of the quantities of `curved`, as an estimand of the fit of fewer rows."""
        return self.curved and _Restricted(tuple(self.names[j] for j in places), self.curved, places, subfit)

    def in_subfit(self, subfit: Subfit) -> tuple[Floats, Floats, Booleans]:
        """The values (j, r) that fewer rows give, their gradient (p, j) in that fit, and which of them are known."""
        if self.curved is None:
            combinations, known = subfit.restate(self.combinations), subfit.can_estimate(self.combinations)
            values = combinations.T @ subfit.fit.estimates
        else:
            values, gradient = evaluated(self.curved, subfit.fit, subfit.rows, subfit.separated)
            combinations = gradient[subfit.fit.kept]
            known = subfit.can_estimate(gradient[subfit.full.kept]) & np.isfinite(values).all(axis=1)
            known &= combinations.any(axis=0)
        return np.where(known[:, None], values, np.nan), combinations, known

    @property
    def is_everything(self) -> bool:
        return self.basis.shape[0] == self.basis.shape[1]

    def within(self, changes: Floats) -> Floats:
        """Changes (S, p, r) in standard coordinates, along `basis`."""
        return changes if self.is_everything else product(self.basis.T, changes)

    def lost_with(self, contribution: Contribution) -> dict[int, Booleans]:
        """For each set that takes part of the target with it, the names that involve that part."""
        if isinstance(contribution, DominantContribution):
            gone = ~unaffected(self.combinations, contribution.unknown_moves)
            return {int(contribution.index[0]): gone} if gone.any() else {}
        lost = {}
        for b in np.flatnonzero(contribution.lost.any(axis=1)):
            axes = contribution.axes[b, contribution.lost[b]]
            involved = np.linalg.norm(axes @ self.directions, axis=0)
            if np.linalg.norm(axes @ self.basis) > _INVOLVED:
                lost[int(contribution.index[b])] = involved >= min(_INVOLVED, involved.max())
        return lost


@dataclass(frozen=True)
class _Restricted(Estimand):
    """Some of an estimand's quantities, for a model of some of the rows."""

    names: tuple[str, ...]
    whole: Estimand
    places: list[int]
    within: Subfit

    def at(self, parameters: Floats, rows: Integers) -> tuple[Floats, Floats]:
        return self.in_limit(parameters, rows, rows[:0])

    def in_limit(self, parameters: Floats, rows: Integers, separated: Integers) -> tuple[Floats, Floats]:
        separated = np.append(self.within.separated, self.within.rows[separated])
        values, gradient = self.whole.in_limit(parameters, self.within.rows[rows], separated)
        return values[self.places], gradient[:, self.places]


def _orthonormal(columns: Floats) -> Floats:
    """A basis of their span. Unlike the Q of their decomposition it keeps exact zeros, which huge changes need."""
    for _ in range(2):
        columns = columns @ np.linalg.inv(np.linalg.qr(columns).R)
    return columns


def _independent_span(combinations: Floats) -> Floats:
    """The rank is judged on the combinations themselves, since estimates can be almost perfectly correlated."""
    picks = picked_columns(combinations)
    if picks is not None and len(np.unique(picks)) == len(picks):
        return combinations
    sizes = np.abs(combinations).max(axis=1, keepdims=True)
    span, values, _ = np.linalg.svd(combinations / np.where(sizes > 0, sizes, 1), full_matrices=False)
    span = span[:, values > _REDUNDANT * values[0]] * sizes
    return combinations if span.shape[1] == combinations.shape[1] else span
