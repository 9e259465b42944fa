"""A model with its data, before anything is estimated."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from cookscale.arrays import Floats, Integers

if TYPE_CHECKING:
    from cookscale.models.core.fit import Fit


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """Immutable, and cheap to make: only `fit` estimates anything.

    A model holds its columns as the formula gave them. So `take(rows).fit()` is a fresh fit of those rows,
    which centres them and decides their rank for itself.
    """

    names: tuple[str, ...]  # of all P coefficients, even those that a fit will drop

    @property
    @abstractmethod
    def row_count(self) -> int: ...

    @abstractmethod
    def take(self, rows: Integers) -> Self:
        """The same model, with the same `names`, for these rows alone."""

    @abstractmethod
    def with_response(self, y: Floats) -> Self:
        """The same model for another response, in the form that its fit's `draw` gives."""

    @abstractmethod
    def fit(self, start: "Fit | None" = None) -> "Fit":
        """Estimate every parameter, or raise a `CookscaleError` that says why that cannot be done.

        `start` is a fit of the same model to other rows or another response. It is a hint, which may be ignored.
        """

    def escape(self) -> "Escape | None":
        """What is left in the limit, where `fit` has found a coefficient to run to infinity. None if unknown."""
        return None


@dataclass(frozen=True)
class Escape:
    rows: Integers  # those that still bear on a coefficient
    model: Model  # of those rows; more of its coefficients may run to infinity
    kept: Integers  # the columns that were independent before
    strata: Integers | None = None  # of those rows, in a survival model
