"""What a law of the response gives to the generic fit."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.core.kinds import Kind
from cookscale.models.core.summary import VarianceParameter
from cookscale.numerics.jets import Jet


class Start(NamedTuple):
    predictors: list[Floats | float]  # a guess at each, which is then projected on its columns
    shapes: Floats


@dataclass(frozen=True, eq=False)
class ResponseLaw(ABC):
    """`eta` has one array (n,) for each linear predictor. Random effects go into the first."""

    family: str
    link: str

    is_discrete: ClassVar[bool] = False
    is_categorical: ClassVar[bool] = False  # y is the number of a category, from 0
    has_even_shape: ClassVar[bool] = False  # its shape is a signed root, for which 0 is an ordinary value
    has_thresholds: ClassVar[bool] = False  # they are its shapes, and take the intercept's place

    @property
    @abstractmethod
    def kind(self) -> Kind: ...

    @abstractmethod
    def log_density(self, y: Floats, variables: list[Jet]) -> Jet:
        """`variables` are the predictors, and then the shapes that `shapes_used` names."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, eta: list[Floats], shapes: Floats) -> Floats: ...

    @abstractmethod
    def outcomes(self, eta: list[Floats], shapes: Floats) -> Iterator[tuple[Floats, Floats | float]]:
        """A quadrature for expectations: responses, each with the width by which its density is multiplied."""

    @abstractmethod
    def starts(self, y: Floats, weights: Floats) -> list[Start]:
        """More than one if the likelihood can have several maxima."""

    @abstractmethod
    def why_infinite(self, names: list[str]) -> str:
        """The likely cause where these parameters have no finite estimate, and the way out."""

    def mean(self, variables: list[Jet]) -> Jet | None:
        """Of the response; None for categories."""
        return None

    @property
    def categories(self) -> tuple[str, ...]:
        return ()

    @property
    def shape_names(self) -> tuple[str, ...]:
        return ()

    def report(self, shapes: Floats) -> tuple[VarianceParameter, ...]:
        return ()

    def for_rows(self, y: Floats, weights: Floats) -> Self:
        """With whatever it must learn from the responses in use. It is an error if they cannot be fitted."""
        return self

    def shapes_used(self, y: Floats) -> list[Integers | int]:
        """The shapes in the density: each the same for all rows, or one for each row."""
        return list(range(len(self.shape_names)))

    def shape_map(self) -> tuple[Floats, Floats]:
        """The named shapes (m,) from those that these rows have (m, j), and the changes that they cannot feel."""
        count = len(self.shape_names)
        return np.eye(count), np.zeros((count, 0))

    @property
    def unit(self) -> float:
        """A large step in the first predictor."""
        return 1.0

    def has_vanished(self, y: Floats, predictors: Booleans) -> bool:
        """Whether the loss of coefficients in these predictors only means that the rows lack some kind of outcome."""
        return False


def drawn_categories(rng: np.random.Generator, cumulative: Floats) -> Floats:
    """From the chances (J − 1, n) of each category or a lower one."""
    return (rng.random(cumulative.shape[1]) > cumulative).sum(axis=0).astype(float)
