"""The parameters of the random effects: a lower triangular factor Λ for each term, as in Bates et al. (2015)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.errors import FitError, listing
from cookscale.formula import RandomTerm
from cookscale.models.columns.basis import Basis, orthonormalize
from cookscale.models.core.summary import VarianceParameter
from cookscale.numerics.matrices import solve_scaled

_ZERO = 1e-4  # lme4's threshold for a singular fit
_DWARFS = 0.99  # of a column's sum of squares


class RandomTerms:
    """Each term's columns are made orthonormal, so θ does not depend on their units or origin.

    The K columns of all terms stand side by side in the order of `placement`; Λ is K by K.
    """

    def __init__(self, terms: Sequence[RandomTerm], placement: Sequence[int], weights: Floats) -> None:
        self.names = [term.names for term in terms]
        self.groups = [term.grouping.name for term in terms]
        ends = dict(zip(placement, np.cumsum([len(self.names[t]) for t in placement]).tolist(), strict=True))
        self.columns = [slice(ends[t] - len(names), ends[t]) for t, names in enumerate(self.names)]
        self.width = sum(map(len, self.names))
        self.values = np.empty((len(weights), self.width))
        self.bases: list[Basis] = []
        free = np.zeros((self.width, self.width), bool)
        for t, (term, columns) in enumerate(zip(terms, self.columns, strict=True)):
            basis = orthonormalize(term.matrix, weights / len(weights))
            if aliased := [name for j, name in enumerate(term.names) if j not in basis.kept]:
                raise FitError(
                    f"The random term {self.written(t)} cannot be estimated: "
                    f"{listing(aliased)} is constant or repeats its other columns."
                )
            self.values[:, columns] = basis.columns
            self.bases.append(replace(basis, columns=self.values[:, columns]))
            free[columns, columns] = np.tri(len(term.names), dtype=bool)
        self.free = np.nonzero(free)
        self.count = len(self.free[0])
        self.on_diagonal = self.free[0] == self.free[1]

    @cached_property
    def far_rows(self) -> Booleans:
        """The rows that dwarf the others in some term's columns."""
        squares = self.values**2
        far = (squares > _DWARFS * squares.sum(axis=0)).any(axis=1)
        return np.any([far, *(basis.taming < 1 for basis in self.bases if basis.taming is not None)], axis=0)

    @property
    def places(self) -> tuple[tuple[int, int], ...]:
        """Where each element of θ stands in Λ."""
        return tuple(zip(self.free[0].tolist(), self.free[1].tolist(), strict=True))

    def written(self, term: int) -> str:
        names = ["1" if name == "(Intercept)" else name for name in self.names[term]]
        return f"({' + '.join(names if names[0] == '1' else ['0', *names])}|{self.groups[term]})"

    def owners(self) -> list[str]:
        """The term of each element of θ."""
        term_of = {j: t for t, part in enumerate(self.columns) for j in range(part.start, part.stop)}
        return [self.written(term_of[row]) for row in self.free[0].tolist()]

    def factor(self, theta: Floats) -> Floats:
        factor = np.zeros((*theta.shape[:-1], self.width, self.width))
        factor[..., self.free[0], self.free[1]] = theta
        return factor

    def is_singular(self, theta: Floats) -> bool:
        return bool((np.abs(theta[self.on_diagonal]) < _ZERO).any())

    def snapped(self, theta: Floats) -> Floats:
        return np.where(np.abs(theta) < _ZERO, 0.0, theta)

    def _roots(self, theta: Floats) -> list[Floats]:
        factor = self.factor(theta)
        return [b.transform @ factor[..., part, part] for b, part in zip(self.bases, self.columns, strict=True)]

    def theta_like(self, other: "RandomTerms", theta: Floats) -> Floats:
        """The θ that gives the effects the covariance which `theta` gives them in the same terms for other rows."""
        factor = np.zeros((self.width, self.width))
        for basis, part, root in zip(self.bases, self.columns, other._roots(theta), strict=True):
            factor[part, part] = np.linalg.qr(solve_scaled(basis.transform, root).T).R.T
        return factor[self.free]

    def deviations(self, theta: Floats, scale: Floats | float) -> dict[str, Floats]:
        """Standard deviations in the columns' own units, for θ of any leading shape."""
        return {
            f"sd:{group}:{name}": scale * np.linalg.norm(root[..., j, :], axis=-1)
            for group, names, root in zip(self.groups, self.names, self._roots(theta), strict=True)
            for j, name in enumerate(names)
        }

    def report(self, theta: Floats, scale: float) -> list[VarianceParameter]:
        found = []
        for group, names, root in zip(self.groups, self.names, self._roots(theta), strict=True):
            sd = np.linalg.norm(root, axis=1)
            for name, value in zip(names, sd, strict=True):
                found.append(VarianceParameter(f"sd:{group}:{name}", f"sd of {group} {name}", float(scale * value)))
            for i, j in zip(*np.triu_indices(len(names), 1), strict=True):
                if sd[i] > 0 and sd[j] > 0:
                    value = float(np.clip(root[i] @ root[j] / sd[i] / sd[j], -1, 1))
                    name = f"cor:{group}:{names[i]}:{names[j]}"
                    found.append(VarianceParameter(name, f"cor of {group} {names[i]}, {names[j]}", value))
        return found

    def starts(self, count: int) -> list[Floats]:
        """Starting values far from each other; the same on every run."""
        plain = self.on_diagonal.astype(float)
        rng = np.random.default_rng(0)
        scattered = [
            rng.standard_normal(self.count) * np.exp(1.2 * rng.standard_normal(self.width))[self.free[0]]
            for _ in range(count - 2)
        ]
        return [0.03 * plain, 10 * plain, *scattered][:count]
