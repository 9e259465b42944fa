"""What a model estimates: the names of its parameters, the terms that they make up, and their roles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from cookscale.arrays import Floats
from cookscale.formula import Design


class Role(Enum):
    COEFFICIENT = auto()  # of a linear predictor; measured by default
    THRESHOLD = auto()  # listed by `fit`, but measured only where it is named
    NUISANCE = auto()  # estimated with the others, and never listed


@dataclass(frozen=True)
class Parameters:
    """All P of them, even those that a fit will drop."""

    names: tuple[str, ...]
    terms: Mapping[str, tuple[int, ...]]  # each term's places
    roles: tuple[Role, ...]
    columns: tuple[int | None, ...]  # for each parameter, the design's column that it multiplies
    categories: tuple[str, ...] = ()  # where each has a coefficient for every column, one category after another

    @staticmethod
    def of(design: Design) -> "Parameters":
        """One coefficient for each of the design's columns."""
        count = len(design.names)
        return Parameters(design.names, design.terms, (Role.COEFFICIENT,) * count, tuple(range(count)))

    @staticmethod
    def named(names: Sequence[str], role: Role = Role.COEFFICIENT) -> "Parameters":
        """Parameters that are no columns of the design, each a term of its own."""
        terms = {name: (place,) for place, name in enumerate(names) if role is Role.COEFFICIENT}
        return Parameters(tuple(names), terms, (role,) * len(names), (None,) * len(names))

    def __len__(self) -> int:
        return len(self.names)

    def __add__(self, later: "Parameters") -> "Parameters":
        shifted = {term: tuple(len(self) + place for place in places) for term, places in later.terms.items()}
        return Parameters(
            self.names + later.names, {**self.terms, **shifted}, self.roles + later.roles, self.columns + later.columns
        )

    def prefixed(self, prefix: str) -> "Parameters":
        terms = {f"{prefix}:{term}": places for term, places in self.terms.items()}
        return replace(self, names=tuple(f"{prefix}:{name}" for name in self.names), terms=terms)

    def with_role(self, *roles: Role) -> list[int]:
        return [place for place, role in enumerate(self.roles) if role in roles]

    @property
    def listed(self) -> list[int]:
        return self.with_role(Role.COEFFICIENT, Role.THRESHOLD)

    @property
    def baselines(self) -> list[str]:
        """The names of the intercepts and thresholds, which are nobody's result."""
        each = zip(self.names, self.roles, strict=True)
        return [name for name, role in each if role is Role.THRESHOLD or name.rpartition(":")[2] == "(Intercept)"]

    def names_of(self, combinations: tuple[str, ...]) -> tuple[str, ...]:
        """For the columns of `weights_of`."""
        return tuple(f"{category}:{name}" for category in self.categories for name in combinations) or combinations

    def weights_of(self, column_weights: Floats) -> Floats:
        """Combinations of the design's columns as combinations (P, j) of these parameters, for each category."""
        if self.categories:
            return np.kron(np.eye(len(self.categories)), column_weights)
        nothing = np.zeros(column_weights.shape[1])
        return np.array([nothing if column is None else column_weights[column] for column in self.columns])
