"""Do the sets together move an estimate further than the model allows?

For each measured combination l, ratio = Σ (l'Δ)² / Σ v over the sets, where v = l'((F − s)⁻¹ − F⁻¹) l is the
expected square of a set's change. It is 1 under a true model. It is also about the jackknife's variance over the
model's, so a large one means that the model's standard error is too small.

That needs sets that carry all of the variance. Deleting subjects shows little of what crossed items add to it, and
then Σ v is below the model's variance. The part that no deletion shows is taken from the model.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.inference.estimands import Target
from cookscale.influence.distance import are_lost, bearings
from cookscale.models.core.capabilities import Simulates
from cookscale.models.core.fit import Fit
from cookscale.models.deletion.simulation import simulator
from cookscale.numerics import special
from cookscale.numerics.matrices import product
from cookscale.numerics.segments import Sets, slices
from cookscale.numerics.workers import Workers

LARGE_RATIO = 1.5  # the standard error is then too small by a fifth, which begins to matter
ONE_SETS_DOING = 0.8  # of the sum of squared changes: such an excess says little about the model
DRAWS = 399

_NO_BEARING = 1e-12
_DECISIVE = 9  # draws that would be as extreme at p = α. If none is, more would not change the verdict.
_COST = 8  # floats that a draw holds for each row


@dataclass(frozen=True)
class Ratios:
    """Each array is (j, r), for the target's combinations and the responses."""

    ratio: Floats  # NaN where no set has a bearing
    p_adjusted: Floats
    jackknife_error: Floats
    ratio_of_the_rest: Floats  # without the set that moves it most
    whole_ratio: Floats  # with the variance that no deletion shows added above and below
    needs_one_set: Booleans  # there is no estimate without some set, whose part the jackknife therefore misses
    leader: Integers  # the set that moves it most
    leaders_part: Floats  # of the sum of squared changes

    def excessive(self, alpha: float) -> Booleans:
        """Where the excess is beyond chance, large, and not one set's doing."""
        is_shared = (self.ratio_of_the_rest > 1) & (self.leaders_part < ONE_SETS_DOING)
        return (self.p_adjusted <= alpha) & (self.whole_ratio >= LARGE_RATIO) & is_shared


@dataclass(frozen=True)
class _Moves:
    """Sums over the sets, in standard errors."""

    squares: Floats  # (j, r): Σ (l'Δ)²
    largest: Floats  # (j, r): the largest of those terms
    its_expectation: Floats  # (j, r): the v of that term
    leader: Integers  # (j, r): its set
    expected: Floats  # (j,): Σ v
    expected_squares: Floats  # (j,): Σ v²
    counted: Booleans  # (S, j): the set leaves the combination an estimate


def _response_mix(fit: Fit) -> Floats:
    """From standard coordinates' uncorrelated responses to the real ones, each in its own standard errors."""
    return (fit.scale.response_root / fit.scale.response_scales[:, None]).T


def _moves(fit: Fit, sets: Sets, directions: Floats) -> _Moves:
    j = directions.shape[1]
    squares, largest, its_expectation = np.zeros((3, j, fit.response_count))
    expected, expected_squares = np.zeros((2, j))
    counted, leader = np.empty((len(sets), j), bool), np.zeros(squares.shape, np.intp)
    for contribution in fit.contributions(sets):
        counted[contribution.index] = estimable = ~are_lost(contribution, directions)
        added = bearings(contribution, np.maximum(contribution.gains, 0), directions)
        variances = estimable * fit.scale.ml_factor * added
        terms = estimable[:, :, None] * product(product(directions.T, contribution.change), _response_mix(fit)) ** 2
        squares += terms.sum(axis=0)
        expected += variances.sum(axis=0)
        expected_squares += (variances**2).sum(axis=0)
        larger = terms.max(axis=0) > largest
        largest[larger] = terms.max(axis=0)[larger]
        its_expectation[larger] = variances[terms.argmax(axis=0), np.arange(j)[:, None]][larger]
        leader[larger] = contribution.index[terms.argmax(axis=0)][larger]
    return _Moves(squares, largest, its_expectation, leader, expected, expected_squares, counted)


def _tail(ratio: Floats, df: Floats) -> Floats:
    """Satterthwaite's law for a weighted sum of squared normal variables: χ²(h) / h, with h = (Σ v)² / Σ v²."""
    return special.chdtrc(df, df * ratio)


def _simulated_least_tails(
    fit: Fit, sets: Sets, target: Target, moves: _Moves, df: Floats, rng: np.random.Generator, workers: Workers
) -> Iterator[Floats]:
    """In each bootstrap draw, the least tail probability among the combinations: half of the draws, and then all."""
    simulate, along = simulator(fit, sets, target.basis), target.directions.T @ target.basis
    counts = [part.stop - part.start for part in slices(DRAWS, max(_COST * fit.row_count, moves.counted.size))]
    streams = [rng, *rng.spawn(len(counts) - 1)]  # one for each chunk, whatever the number of workers

    def least_tails(chunk: int) -> Floats:
        changes = np.einsum("jk,skd->sjd", along, simulate(streams[chunk], counts[chunk])[:, :, 0])
        ratios = np.einsum("sj,sjd->jd", moves.counted, changes**2) / moves.expected[:, None]
        # A draw without an estimate counts as extreme.
        return np.nan_to_num(_tail(ratios, df[:, None])[np.isfinite(df)]).min(axis=0)

    found: list[Floats] = []
    for chunks in np.array_split(np.arange(len(counts)), min(2, len(counts))):
        found += workers.map(least_tails, chunks.tolist(), "Checking the model")
        yield np.concatenate(found)


@np.errstate(all="ignore")
def variance_ratios(
    fit: Fit, sets: Sets, target: Target, alpha: float, rng: np.random.Generator | None, workers: Workers
) -> Ratios:
    """The ratios, with Bonferroni's adjustment.

    Where the errors are not normal, χ² can be too short in the tail. With `rng`, an excess is then referred to
    the bootstrap's draws too, and keeps the larger p-value.
    """
    moves = _moves(fit, sets, target.directions)
    expected = np.where(moves.expected > _NO_BEARING, moves.expected, np.nan)
    df = expected**2 / moves.expected_squares
    ratio = moves.squares / expected[:, None]
    tail = _tail(ratio, df[:, None])
    set_counts = moves.counted.sum(axis=0)[:, None]
    unseen = np.maximum(1 - expected / fit.scale.ml_factor, 0)[:, None]
    jackknife_variance = moves.squares * (set_counts - 1) / set_counts + unseen
    found = Ratios(
        ratio,
        np.minimum(tail * np.isfinite(tail).sum(), 1),
        np.outer(target.lengths, fit.scale.response_scales) * np.sqrt(jackknife_variance),
        (moves.squares - moves.largest) / np.maximum(expected[:, None] - moves.its_expectation, _NO_BEARING),
        (moves.squares + unseen) / (expected[:, None] + unseen),
        np.broadcast_to(set_counts < len(sets), ratio.shape),
        moves.leader,
        moves.largest / moves.squares,
    )
    if rng is not None and isinstance(fit, Simulates) and not fit.traits.normal_errors and found.excessive(alpha).any():
        for simulated in _simulated_least_tails(fit, sets, target, moves, df, rng, workers):
            as_extreme = np.searchsorted(np.sort(simulated), tail, "right")
            if len(simulated) * alpha >= _DECISIVE and not as_extreme[found.excessive(alpha)].any():
                break
        # No draw as extreme says only that p is small, and χ² says better how small.
        drawn = np.where(as_extreme > 0, (1 + as_extreme) / (1 + len(simulated)), 0)
        found.p_adjusted[:] = np.maximum(found.p_adjusted, drawn)
    return found
