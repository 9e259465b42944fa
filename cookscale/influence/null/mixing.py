"""Mixtures of laws of any kind: their moments, their pooled draws, and weighted samples that stand for large ones."""

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.influence.null.result import ENVELOPE, TIE
from cookscale.numerics.segments import Sets

_MOST_LAWS = 1_000  # in one mixture
_LARGEST_KEPT = 300


def mixture_moments(members: Sets, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation (M,) of equal mixtures, from the moments (L,) of their laws.

    The variance is the mean of the variances plus the variance of the means, as in Theorem 3(b).
    """
    mean = members.sum(means[members.rows]) / members.sizes
    second_moments = variances[members.rows] + (means[members.rows] - mean[members.owner]) ** 2
    return mean, np.sqrt(members.sum(second_moments) / members.sizes)


class DiscreteLaw:
    """The draws of one mixture as a discrete law: their sorted values, each with its mass."""

    def __init__(self, drawn: Floats, law_masses: Floats) -> None:
        masses = law_masses / drawn.shape[1]
        if np.ptp(masses):
            order = np.argsort(drawn, axis=None)
            self.values, self.mass = drawn.ravel()[order], masses[order // drawn.shape[1]]
        else:
            self.values, self.mass = np.sort(drawn, axis=None), np.broadcast_to(masses[0], drawn.size)

    def tail(self, x: Floats) -> Floats:
        """P(cd ≥ x). A draw without an estimate is above every x."""
        mass_from = np.append(np.cumsum(self.mass[::-1])[::-1], 0)
        return np.minimum(mass_from[np.searchsorted(self.values, x)], 1)

    def p_values(self, cd: Floats) -> Floats:
        """The tail, with the observed distance counted as one more draw."""
        return (1 + len(self.values) * self.tail(cd * TIE)) / (1 + len(self.values))

    def summary(self) -> list[float]:
        """The mean, sd, median, MAD and envelope of the finite draws."""
        if not (finite := int(np.searchsorted(self.values, np.inf))):
            return [np.nan] * (4 + len(ENVELOPE))
        values, mass = self.values[:finite], self.mass[:finite] / self.mass[:finite].sum()
        mean = mass @ values
        median, *envelope = values[np.searchsorted(np.cumsum(mass), [0.5, *ENVELOPE]).clip(max=finite - 1)]
        deviations = np.abs(values - median)
        order = np.argsort(deviations, kind="stable")
        mad = deviations[order[np.searchsorted(np.cumsum(mass[order]), 0.5)]]
        return [mean, np.sqrt(mass @ (values - mean) ** 2), median, mad, *envelope]


def systematic_sample(order: Integers, mass: Floats, count: int) -> tuple[Integers, Floats]:
    """Up to `count` of the items in `order`, evenly spaced in cumulative mass, and the mass that each stands for."""
    cumulative = np.cumsum(mass[order])
    marks = (np.arange(count) + 0.5) / count * cumulative[-1]
    picks, times = np.unique(np.searchsorted(cumulative, marks), return_counts=True)
    return order[picks], times * cumulative[-1] / count


def _nearest_masses(kept: Integers, count: int) -> Floats:
    """Each of the ascending ranks stands for those of range(count) that are nearer to it than to any other."""
    return np.diff(np.concatenate([[-0.5], (kept[1:] + kept[:-1]) / 2, [count - 0.5]])) / count


def _thin_ranks(count: int) -> tuple[Integers, Floats]:
    """Which of `count` equally likely laws to keep, by rank from the largest mean down, and their masses."""
    ranks = np.arange(count)
    if count <= _MOST_LAWS:
        return ranks, np.full(count, 1 / count)
    # Larger laws are sampled more densely, since they make the tail.
    sampled, _ = systematic_sample(ranks[_LARGEST_KEPT:], 1 / (ranks + 1.0), _MOST_LAWS - _LARGEST_KEPT)
    kept = np.concatenate([ranks[:_LARGEST_KEPT], sampled])
    return kept, _nearest_masses(kept, count)


def tail_sample(reach: Floats, most: int) -> tuple[Integers, Floats]:
    """Up to `most` of many equally likely laws, and their masses. Half are spread evenly; half favour a long reach."""
    count = len(reach)
    ranks = np.arange(count)
    if count > most:
        ranks = systematic_sample(ranks, 1 / (ranks + 1.0) / np.log(count) + 1 / count, most)[0]
    return np.argsort(-reach, kind="stable")[ranks], _nearest_masses(ranks, count)


def thin(members: Sets, means: Floats) -> tuple[Sets, Floats]:
    """The laws that each equal mixture keeps, and the mass of each within its mixture.

    `members` lists each mixture's laws, and `means` (L,) has the mean of every law.
    """
    if members.sizes.max() <= _MOST_LAWS:
        return members, 1 / members.sizes[members.owner]
    kept, masses = [], []
    for i in range(len(members)):
        largest_first = members[i][np.argsort(-means[members[i]], kind="stable")]
        ranks, mass = _thin_ranks(len(largest_first))
        kept.append(largest_first[ranks])
        masses.append(mass)
    return Sets.of_lists(kept), np.concatenate(masses)


def few_ranks(count: int, most: int) -> tuple[Integers, Floats]:
    """Up to `most` of `count` equally likely laws, by rank from the largest mean down, and their masses.

    Each is the middle one of a stratum. The strata widen evenly, which serves both the median and the upper points.
    """
    if count <= most:
        return np.arange(count), np.full(count, 1 / count)
    borders = np.unique(np.rint(count * np.linspace(0, 1, most + 1) ** 2).astype(np.intp))
    return (borders[:-1] + borders[1:] - 1) // 2, np.diff(borders) / count
