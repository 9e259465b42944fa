"""What the search, deletion and the bootstrap ask of a log-likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.numerics.segments import Sets

_PROBE = 1e-3  # standard errors: the step of a differenced Hessian


@dataclass(frozen=True)
class Slopes:
    """The log-likelihood at a point. The rows' scores add up to that of any whole block."""

    value: float
    size: int
    # Places in the point, their columns (n, k), and each row's score (n,) for those. The first predictor leads.
    parts: list[tuple[slice, Floats, Floats]]
    is_near_pole: bool = False  # where an approximation rises without bound, though the likelihood does not

    @property
    def gradient(self) -> Floats:
        gradient = np.zeros(self.size)
        for places, columns, scores in self.parts:
            gradient[places] += scores @ columns
        return gradient

    @property
    def rows(self) -> Floats:
        """(n, d)."""
        rows = np.zeros((self.size, len(self.lead)))
        for places, columns, scores in self.parts:
            rows[places] += columns.T * scores
        return rows.T

    @property
    def lead(self) -> Floats:
        return self.parts[0][2]


@dataclass(frozen=True)
class Expected:
    """The information that the rows would typically have, in coordinates without θ.

    Unlike the observed information of a few rows it is never negative, and it is the variance of their score.
    """

    lines: Floats  # (n, m, c): what is a row's own is lines' lines
    lead: Floats  # (n,): the information for the first predictor
    modal: Floats | None  # (n,): the chance of a discrete row's likeliest outcome
    # Where rows are tied in blocks: a design (n, c), and for some sets the two arguments of `contributions_of_loadings`
    tied: Floats | None = None
    loadings: Callable[[Sets], tuple[Floats, Floats]] | None = None


class Surface(ABC):
    size: int  # d
    y: Floats
    weights: Floats
    blocks: Integers | None = None  # (n,): rows of different blocks are independent. None if all rows are.

    @abstractmethod
    def at(self, point: Floats) -> Slopes:
        """`point` is (d,), or (d, n) to give each of the `copies` its own."""

    @abstractmethod
    def copies(self, sets: Sets) -> Self:
        """The rows of these sets, each set as if it were data of its own."""

    @abstractmethod
    def redrawn(self, point: Floats, rng: np.random.Generator) -> Self:
        """The same rows with responses from the model."""

    @abstractmethod
    def expected(self, point: Floats) -> Expected: ...

    def fourth_moments(self, point: Floats, moves: Floats) -> Floats | None:
        """The mean fourth power (n,) of the length of each row's score along `moves` (d, k), for independent rows."""
        return None

    @abstractmethod
    def rough_information(self, point: Floats) -> Floats:
        """Something quick (d, d) that is flat just where the information is."""

    def information(self, point: Floats) -> Floats:
        """Minus the Hessian. It is differenced along the rough axes, so that a flat one is not lost in the others."""
        values, axes = np.linalg.eigh(np.nan_to_num(self.rough_information(point)))
        order = np.argsort(np.abs(values))
        axes, steps = axes[:, order], _PROBE / np.sqrt(np.maximum(np.abs(values[order]) / self.weights.mean(), 1))
        falls = [self.at(point - move).gradient - self.at(point + move).gradient for move in (axes * steps).T]
        upper = np.triu(np.array(falls) @ axes / (2 * steps[:, None]))
        return axes @ (upper + np.triu(upper, 1).T) @ axes.T


def renumbered(sets: Sets, codes: Integers) -> tuple[Integers, Integers]:
    """Codes (entries,) that no two sets share, and an entry for each of them."""
    _, first, places = np.unique(
        sets.owner * (codes.max() + 1) + codes[sets.rows], return_index=True, return_inverse=True
    )
    return places, first
