"""Rebuild sets with other covariates, to give the law of Definition 2 for only some covariates Z.

A set keeps its size and its values of Z. Each of its units takes the other covariates from a *source* unit: those
that are constant within units from the source itself, and the rest from random rows. A unit that is its own source
stays as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.core.rebuilding import RebuiltSets
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

_MOST_SOURCES = 1_000
_FEWEST_RANDOM_REBUILDINGS = 200  # where rows are drawn at random, each of a few sources is used several times

# From the rows to rebuild, a row of each one's source, and a random row for each: what that adds to the rows of the
# model matrix, (rows, p) in standard coordinates, and which of the new rows the model can describe.
Exchange = Callable[[Integers, Integers, Integers], tuple[Floats, Booleans]]


@dataclass(frozen=True)
class ExchangedCovariates:
    units: Sets
    members: Sets  # each set's units
    exchange: Exchange
    uses_random_rows: bool  # some covariate that is not given varies within units
    rebuilding: Callable[[Integers], RebuiltSets]
    seed: int
    workers: Workers

    @cached_property
    def sets(self) -> Sets:
        return self.units.unions(self.members)

    @cached_property
    def _member_of_entry(self) -> Integers:
        """For each entry of `sets`, the entry of `members` that it comes from."""
        return np.repeat(np.arange(len(self.members.rows)), self.units.sizes[self.members.rows])

    @property
    def _takes_every_source(self) -> bool:
        return self.members.sizes.max() == 1 and len(self.units) <= _MOST_SOURCES

    @property
    def count(self) -> int:
        """N: how many rebuildings an analytic law mixes."""
        if not self._takes_every_source:
            return _MOST_SOURCES
        return len(self.units) * (-(-_FEWEST_RANDOM_REBUILDINGS // len(self.units)) if self.uses_random_rows else 1)

    def at_random(self, index: Integers, count: int, rng: np.random.Generator) -> Integers:
        """Sources (B, count, U) for these sets."""
        return rng.integers(len(self.units), size=(len(index), count, self.members.sizes[index].max()))

    def for_mixture(self, index: Integers, rng: np.random.Generator) -> Integers:
        """Sources (B, N, U): every unit in turn; or, if there are too many choices, the set itself and a sample."""
        if self._takes_every_source:
            return np.broadcast_to(np.arange(self.count)[:, None] % len(self.units), (len(index), self.count, 1))
        exchanged, own = self.at_random(index, self.count, rng), self.members.take(index)
        exchanged[own.owner, 0, np.arange(len(own.rows)) - own.starts[own.owner]] = own.rows
        return exchanged

    def shifts(self, index: Integers, exchanged: Integers, rng: np.random.Generator) -> Floats:
        """The shifts (B, N, m, p) of B sets of m rows. One that would get an impossible row stays as it is."""
        entries = self.sets.entries(index).reshape(len(index), 1, -1)
        member = self._member_of_entry[entries]
        source = np.take_along_axis(exchanged, member - self.members.starts[index, None, None], axis=2)
        rows = np.broadcast_to(self.sets.rows[entries], source.shape).ravel()
        source_rows = self.units.rows[self.units.starts[source]].ravel()
        random_rows = rng.integers(len(self.units.rows), size=len(rows)) if self.uses_random_rows else rows
        shift, possible = self.exchange(rows, source_rows, random_rows)
        moves = (source != self.members.rows[member]) & possible.reshape(source.shape).all(axis=2, keepdims=True)
        return np.where(moves[..., None], shift.reshape(*source.shape, -1), 0)
