"""The draws of the parametric bootstrap: Step 1 of section 2.4 with refits, and of section 2.6 without."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.inference.estimands import Target
from cookscale.influence.null.counts.count_moments import count_moments
from cookscale.models.core.capabilities import Simulator
from cookscale.models.core.fit import Fit
from cookscale.models.deletion.simulation import refitting_simulator, simulator
from cookscale.numerics.segments import BATCH_FLOATS, Sets, slices
from cookscale.numerics.spool import Spool
from cookscale.numerics.workers import Workers

_KEPT_FLOATS = 20_000_000
_FEWEST_KEPT = 50
_LARGEST_CHUNK = 250  # draws
REFIT_NOISE = 1e-8  # a refit's distance under this, 1e-4 standard errors, may be only the optimizer's error


@dataclass(frozen=True)
class Bootstrap:
    """What to draw from, what to measure, and how often."""

    fit: Fit
    target: Target
    exact: bool  # refit every draw and every deletion
    draws: int
    seed: int
    workers: Workers

    def simulator(self, sets: Sets) -> Simulator:
        """What draws the changes in the target, for these sets."""
        return (refitting_simulator if self.exact else simulator)(self.fit, sets, self.target.basis)

    def exact_moments(self, sets: Sets) -> tuple[Floats, Floats] | None:
        """The mean and variance of the drawn distances, where Theorem 3(b) gives them."""
        return None if self.exact else count_moments(self.fit, sets, self.target, self.workers)


def draws_kept(laws: int, draws: int) -> int:
    """How many draws the medians rest on: all, unless that would take too much memory."""
    return min(draws, max(_KEPT_FLOATS // laws, _FEWEST_KEPT))


def squared_lengths(changes: Floats) -> Floats:
    """Cook's distances (S, D) of (2.2), from changes (S, k, r, D) in standard coordinates."""
    return np.einsum("skrd,skrd->sd", changes, changes)


class Draws:
    """Simulated distances (L, D), infinite for a draw without an estimate. Iterating gives them in chunks of draws.

    Each chunk has its own seed. So the result does not depend on the number of workers, and the draws that
    find no room, in memory or on disk, come out the same when they are drawn again.
    """

    def __init__(self, plan: Bootstrap, draw: Callable[[np.random.Generator, int], Floats], lawless: Booleans) -> None:
        """`draw(rng, count)` gives (L, count). `lawless` (L,) marks the distances that are 0 to first order."""
        self._plan, self._draw, self._lawless = plan, draw, np.flatnonzero(lawless)
        self.count = plan.draws
        floats = max(plan.fit.row_count, len(lawless) * plan.target.basis.shape[1]) * plan.fit.response_count
        self._chunk_size = 1 if plan.exact else int(np.clip(BATCH_FLOATS // floats, 1, _LARGEST_CHUNK))
        self.kept = np.empty((len(lawless), draws_kept(len(lawless), plan.draws)))  # filled by the first pass
        self._is_filled, self._spool = False, Spool()

    def _chunk(self, first: int) -> Floats:
        rng = np.random.default_rng(np.random.SeedSequence(self._plan.seed, spawn_key=(first,)))
        with np.errstate(all="ignore"):
            drawn = self._draw(rng, min(self._chunk_size, self._plan.draws - first))
        drawn[np.isnan(drawn)] = np.inf
        if self._plan.exact:
            # A set may move the estimates through a variance alone, or not at all. Noise must not pass for a law.
            moved = drawn[self._lawless]
            drawn[self._lawless] = np.where(moved < REFIT_NOISE, 0, moved)
        return drawn

    def __iter__(self) -> Iterator[Floats]:
        return self._again() if self._is_filled else self._first_pass()

    def _first_pass(self) -> Iterator[Floats]:
        firsts = range(0, self.count, self._chunk_size)
        for first, drawn in zip(firsts, self._plan.workers.map(self._chunk, firsts, "Drawing"), strict=True):
            room = self.kept[:, first : first + self._chunk_size]
            room[:] = drawn[:, : room.shape[1]]
            if room.shape != drawn.shape:
                self._spool.put(first, drawn)
            yield drawn
        self._is_filled = True

    def _again(self) -> Iterator[Floats]:
        """The same draws, in other chunks and another order."""
        in_memory = self.kept.shape[1]
        if in_memory < self.count:
            in_memory -= in_memory % self._chunk_size
        yield from (self.kept[:, part] for part in slices(in_memory, len(self.kept) / 4))
        missing = []
        for first in range(in_memory, self.count, self._chunk_size):
            if (drawn := self._spool.get(first)) is None:
                missing.append(first)
            else:
                yield drawn
        yield from self._plan.workers.map(self._chunk, missing, "Drawing")

    def fill(self) -> Floats:
        """Make the first pass, and give the draws that are kept."""
        for _ in self:
            pass
        return self.kept
