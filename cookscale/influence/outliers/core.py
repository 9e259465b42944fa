"""The core of sets that agree best, by least trimmed squares."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.influence.outliers.effort import Effort
from cookscale.influence.outliers.pseudo_rows import NEGLIGIBLE_PART, PseudoRows
from cookscale.numerics.matrices import inverse_root

_FEWEST_SETS = 4
_FEWEST_DF = 2
_LARGEST_PART_ASIDE = 1 / 3
_STEPS_FROM_A_START = 8  # enough to tell the starts apart; only the best is followed to its end
_MINORITY = 0.45  # of the information on a direction
_LITTLE_SAY = 0.05  # of the largest insider's


@dataclass(frozen=True)
class Question:
    """One search: the sets' contributions, and the coefficient on which they are compared."""

    pseudo_rows: PseudoRows
    direction: Floats | None  # (q, 1); None for single rows, which are compared on their residuals
    counted: Booleans  # (S,): the sets with a bearing on it; the others stay in every core
    # (S,) each: the measures of a group's weight that the spread of z may grow with. Rows have none.
    weights: tuple[Floats, ...] = ()

    @cached_property
    def count(self) -> int:
        """n."""
        return int(self.counted.sum())

    @cached_property
    def used_df(self) -> float:
        """u: the degrees of freedom that the fit takes from the sets, which is p for rows."""
        return float(self.pseudo_rows.leverage @ self.counted)

    @property
    def has_enough_sets(self) -> bool:
        return self.count >= _FEWEST_SETS and self.count - self.used_df >= _FEWEST_DF - 1e-9

    @property
    def most_aside(self) -> int:
        """K: the core keeps two thirds of the sets, and over half of their degrees of freedom."""
        return max(1, int(min(self.count * _LARGEST_PART_ASIDE, (self.count - self.used_df) / 2 - 1) + 1e-9))


def find_core(question: Question, aside: int, effort: Effort, seed: int) -> Booleans:
    """Set aside the `aside` sets of largest |z|, and repeat until a core does."""
    pseudo_rows, direction = question.pseudo_rows, question.direction
    if effort.starts:
        z = pseudo_rows.rough_z(_best_start(question, aside, effort, seed)[None], direction)[0]
    else:
        z = pseudo_rows.against(np.ones(len(pseudo_rows), bool), direction)[:, 0]
    seen: list[Booleans] = []
    while True:
        core = _made_complete(pseudo_rows, _trimmed(z[None], question.counted, aside)[0], z)
        if len(seen) == effort.trimmings or any(np.array_equal(core, earlier) for earlier in seen):
            return core
        seen.append(core)
        z = pseudo_rows.against(core, direction)[:, 0]


def is_outvoted(pseudo_rows: PseudoRows, core: Booleans) -> bool:
    """Whether the outsiders are most of a few sets that alone inform some direction, as a small level's rows do.

    A random start can settle on such a level's one bad row, which then makes the good ones look extreme. No other set
    has a say there, so nothing speaks for the minority.
    """
    values, vectors = np.linalg.eigh(pseudo_rows.normal_equations(core[None])[0][0])
    if not (weak := values < _MINORITY).any():
        return False
    say = pseudo_rows.bearings(vectors[:, weak] / np.sqrt(values[weak].clip(min=NEGLIGIBLE_PART))).sum(axis=1)
    others = core & (say < _LITTLE_SAY * say[core].max())
    if pseudo_rows.lines.sizes[others].sum() < len(values) + 2:  # so few would lose a direction in any case
        return False
    return bool(pseudo_rows.lost_directions(others).size)


def _trimmed(z: Floats, counted: Booleans, aside: int) -> Booleans:
    """For each line of z (T, S), the core without the `aside` largest."""
    size = np.where(counted & ~np.isnan(z), np.abs(z), -1)
    cores = np.ones(z.shape, bool)
    np.put_along_axis(cores, np.argpartition(size, -aside, axis=1)[:, -aside:], False, axis=1)
    return cores | ~counted


def _best_start(question: Question, aside: int, effort: Effort, seed: int) -> Floats:
    """The estimate (q,) from the tightest core that the full fit or a random start leads to."""
    # Every search gets the same random numbers, and gives them to the sets in an order that is not the file's.
    rng, order = np.random.default_rng(seed), question.pseudo_rows.natural_order
    if len(order) > effort.sample:
        sample = order[np.sort(rng.choice(len(order), effort.sample, replace=False))]
        order = np.arange(len(sample))
        whole_count = question.count
        question = Question(question.pseudo_rows.take(sample), question.direction, question.counted[sample])
        aside = math.ceil(aside * question.count / whole_count)
    pseudo_rows, direction, counted = question.pseudo_rows, question.direction, question.counted
    if not aside:
        return np.zeros(pseudo_rows.design.shape[1])
    # A random core is just large enough to fit, so that it is likely to hold no outlier.
    just_enough = math.ceil(question.used_df * pseudo_rows.design.shape[1] / pseudo_rows.eigenvalues.sum() - 1e-9)
    lots = rng.random((effort.starts, len(order)))[:, np.argsort(order)]
    cores = _trimmed(lots, counted, max(question.count - just_enough, 1))
    shifts = np.vstack([np.zeros(pseudo_rows.design.shape[1]), _estimates(pseudo_rows, cores)[0]])
    z = pseudo_rows.rough_z(shifts, direction)
    for _ in range(_STEPS_FROM_A_START):
        cores = _trimmed(z, counted, aside)
        shifts, complete = _estimates(pseudo_rows, cores)
        z = pseudo_rows.rough_z(shifts, direction)
    squares = (z**2 * (cores & counted)).sum(axis=1)
    return shifts[np.lexsort((squares, ~complete))[0]]


def _estimates(pseudo_rows: PseudoRows, cores: Booleans) -> tuple[Floats, Booleans]:
    """Each core's estimate less the full fit's (T, q), and whether it has lost no direction."""
    information, score = pseudo_rows.normal_equations(cores)
    roots = np.nan_to_num(inverse_root(information))
    shifts = (roots.mT @ (roots @ score[:, :, None]))[:, :, 0]
    return shifts, (roots**2).sum(axis=(1, 2)) < 1 / NEGLIGIBLE_PART


def _made_complete(pseudo_rows: PseudoRows, core: Booleans, z: Floats) -> Booleans:
    """Take back the least extreme outsiders that the core needs, so as to lose no direction."""
    lost = pseudo_rows.lost_directions(core)
    if not lost.size:
        return core
    loads = pseudo_rows.design @ lost
    informants = np.flatnonzero(~core & (pseudo_rows.sum_by_set((loads**2).sum(axis=1)) > NEGLIGIBLE_PART))
    core, regained = core.copy(), np.empty((0, loads.shape[1]))
    for informant in informants[np.argsort(np.abs(z[informants]))]:
        own = loads[pseudo_rows.lines[informant]]
        _, lengths, axes = np.linalg.svd(own - own @ regained.T @ regained, full_matrices=False)
        new = axes[lengths**2 > NEGLIGIBLE_PART]
        core[informant], regained = len(new) > 0, np.vstack([regained, new])
        if len(regained) == loads.shape[1]:
            break
    return core
