"""The sum of the clusters' squared scores without each of many sets, in several ways that suit different jobs."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.inference.sandwich.linearization import FitsWithout, FromRows, Linearization
from cookscale.models.core.scores import leverage_scales
from cookscale.numerics.matrices import diagonals
from cookscale.numerics.segments import BATCH_FLOATS, Sets, pairs, slices, sum_by

MOST_STORED_FLOATS = 20_000_000
_CANCELLED = 1e-6  # a result below this fraction of the terms that made it has too few digits


@dataclass(frozen=True)
class Batch:
    """B sets, and the fits without them."""

    sets: Sets
    taken: Floats  # (B, m, m + 1): the moments that they take
    rest: FitsWithout
    directions: Floats  # (p, j): the combinations, in standard coordinates
    in_full: bool  # whether a meat is (B, j, j), or only its diagonal (B, j)

    def take(self, index: Integers) -> "Batch":
        return replace(self, sets=self.sets.take(index), taken=self.taken[index], rest=self.rest.take(index))

    def parts(self, floats_per_set: float) -> Iterator["Batch"]:
        index = np.arange(len(self.sets))
        return (self.take(index[part]) for part in slices(len(index), floats_per_set))

    def squares(self, scores: Floats) -> Floats:
        """The meats, from each set's clusters' scores (B, G, j)."""
        return scores.mT @ scores if self.in_full else np.einsum("bgj,bgj->bj", scores, scores)

    def variances(self, meats: Floats) -> Floats:
        return diagonals(meats) if self.in_full else meats

    def are_cancelled(self, meats: Floats, sizes: Floats) -> Booleans:
        """`sizes` (B, j) are those of the terms that made the meats."""
        return np.asarray(((self.variances(meats) < _CANCELLED * sizes) & self.rest.known).any(axis=1))


class Meat(ABC):
    def __init__(self, problem: Linearization, clusters: Integers) -> None:
        self.problem, self.clusters = problem, clusters

    @abstractmethod
    def at(self, batch: Batch) -> tuple[Floats, Booleans]:
        """The plain sandwiches of the combinations, and the sets (B,) for which only a fresh fit can be trusted."""

    @cached_property
    def _members(self) -> Sets:
        return Sets.of_codes(self.clusters)

    def _moments_in_parts(self) -> Iterator[Floats]:
        width = self.problem.width
        for _, chunk in self._members.chunks(4 * width, 4 * width**2):
            yield self.problem.whole(chunk).moments()

    @cached_property
    def _moments(self) -> Floats:
        """Of each cluster, (G, m, m + 1)."""
        return np.concatenate(list(self._moments_in_parts()))


class FromMoments(Meat):
    """First as if no cluster had lost a row, which takes no pass over the data. Then the few that did are corrected."""

    def at(self, batch: Batch) -> tuple[Floats, Booleans]:
        meats, unmoved = self._as_if_whole(batch)
        sizes = batch.variances(meats) + _along(unmoved, batch.rest.loadings)
        owner, cluster, rows_deleted, taken = self._touched(batch)
        before = taken.copy()  # right for a cluster that goes whole
        if (stays := rows_deleted < self._members.sizes[cluster]).any():
            before[stays] = self._scores_of(owner[stays], cluster[stays], batch.rest)
        for sign, scores in ((-1, before), (1, before - taken)):
            squares = batch.squares(scores[:, None, :])
            meats = meats + sign * sum_by(owner, len(batch.sets), squares)
        return meats, batch.are_cancelled(meats, sizes)

    def _as_if_whole(self, batch: Batch) -> tuple[Floats, Floats]:
        """The meats, and the one (m, m) of all columns with all the data."""
        count, m = self._moments.shape[:2]
        meats = []
        for part in batch.parts(count * m):
            scores = (part.rest.shift @ self._moments.reshape(-1, m + 1).T).reshape(-1, count, m)
            meats.append(part.squares(scores @ part.rest.loadings))
        unmoved = self._moments[:, :, -1]
        return np.concatenate(meats), unmoved.T @ unmoved

    def _touched(self, batch: Batch) -> tuple[Integers, Integers, Integers, Floats]:
        """Each pair of a set and a cluster whose score it changes, the rows that they share, and what it takes."""
        sets, rest, of_entries = batch.sets, batch.rest, self.clusters[batch.sets.rows]
        if sets.sizes.all() and self.problem.holds_whole_levels(self.clusters):
            first = of_entries[sets.starts[:-1]]
            if (first[sets.owner] == of_entries).all():  # each set lies within one cluster
                return np.arange(len(sets)), first, sets.sizes, _scores(batch.taken, rest.loadings, rest.shift)
        terms, count = self.problem.taken(sets, self.clusters), len(self._members)
        owner, cluster, place = pairs(terms.sets.owner, self.clusters[terms.sets.rows])
        shared = np.searchsorted(owner * count + cluster, sets.owner * count + of_entries)
        taken = sum_by(place, len(owner), terms.scores(rest.loadings, rest.shift))
        return owner, cluster, np.bincount(shared, minlength=len(owner)), taken

    def _scores_of(self, owner: Integers, cluster: Integers, rest: FitsWithout) -> Floats:
        """Of these whole clusters, each under the fit without the set `owner`, (pairs, j)."""
        m, sizes = self.problem.width, self._members.sizes[cluster]
        rows_are_quicker = isinstance(self.problem, FromRows) and sizes.mean() <= m
        from_rows = rows_are_quicker or len(self._members) * m * m > MOST_STORED_FLOATS
        floats = np.cumsum(2 * m * (m + from_rows * sizes))
        scores = np.empty((len(owner), rest.loadings.shape[2]))
        for index in np.split(np.arange(len(owner)), np.flatnonzero(np.diff(floats // BATCH_FLOATS)) + 1):
            loadings, shift = rest.loadings[owner[index]], rest.shift[owner[index]]
            if from_rows:
                terms = self.problem.whole(self._members.take(cluster[index]))
                scores[index] = terms.sets.sum(terms.scores(loadings, shift))
            else:
                scores[index] = _scores(self._moments[cluster[index]], loadings, shift)
        return scores


class FromFourthMoments(FromMoments):
    """The first part is a quadratic form in the set's δ.

    Its coefficients are summed over the clusters once, and then a set's cost depends on neither n nor G.
    """

    @cached_property
    def _coefficients(self) -> Floats:
        """Σ M[a, c] M[b, d] over the clusters' moments, as a map from the products of `shift` to the meat.

        Both are symmetric, so its rows are the pairs c ≤ d and its columns the pairs a ≤ b.
        """
        m = self.problem.width
        first, second = np.triu_indices(m, 0, m + 1)  # the moments are symmetric, apart from their last column
        gram = np.zeros((len(first), len(first)))
        for moments in self._moments_in_parts():
            distinct = moments[:, first, second]
            gram += distinct.T @ distinct
        place, (a, b), (c, d) = _places(m + 1), np.triu_indices(m), np.array(np.triu_indices(m + 1))[:, :, None]
        return gram[place[a, c], place[b, d]] + (c != d) * gram[place[a, d], place[b, c]]

    def _as_if_whole(self, batch: Batch) -> tuple[Floats, Floats]:
        m, loadings, shift = self.problem.width, batch.rest.loadings, batch.rest.shift
        first, second = np.triu_indices(m + 1)
        meats = ((shift[:, first] * shift[:, second]) @ self._coefficients).take(_places(m), axis=1)
        found = loadings.mT @ meats @ loadings if batch.in_full else _along(meats, loadings)
        return found, self._coefficients[-1][_places(m)]


class Jackknifed(Meat):
    """For cr3: the changes from deleting each cluster as well as the set. Clusters must hold whole inner levels."""

    def at(self, batch: Batch) -> tuple[Floats, Booleans]:
        meats, doubts = zip(*map(self._at, batch.parts(4 * self._moments.size)), strict=True)
        return np.concatenate(meats), np.concatenate(doubts)

    def _at(self, batch: Batch) -> tuple[Floats, Booleans]:
        count, (p, j) = len(batch.sets), batch.directions.shape
        terms = self.problem.taken(batch.sets, self.clusters)
        owner, cluster, place = pairs(terms.sets.owner, self.clusters[terms.sets.rows])
        overlaps = Sets.of_codes(place)
        both = batch.taken[:, None] + self._moments
        both[owner, cluster] -= overlaps.crossproducts(terms.left[overlaps.rows], terms.right[overlaps.rows])
        further = self.problem.remainder(both.reshape(-1, *both.shape[2:]), batch.directions)
        changes = further.shift.reshape(count, -1, both.shape[3]) - batch.rest.shift[:, None]
        meats = batch.squares(changes[:, :, -1 - p : -1] @ batch.directions)
        # Where a cluster takes an estimate with it, the convention depends on how a fresh fit codes the columns.
        by_convention = (batch.rest.known[:, None] & ~further.known.reshape(count, -1, j)).any(axis=(1, 2))
        unmoved = self._moments[:, :, -1]
        cancelled = batch.are_cancelled(meats, _CANCELLED * _along(unmoved.T @ unmoved, batch.rest.loadings))
        return meats, by_convention | cancelled | further.shaky.reshape(count, -1).any(axis=1)


def _scores(moments: Floats, loadings: Floats, shift: Floats) -> Floats:
    """w'M[δ 1] for each of B moments M, each under a fit of its own, (B, j)."""
    return np.einsum("ba,baj->bj", np.einsum("bac,bc->ba", moments, shift), loadings)


def _places(size: int) -> Integers:
    """For each element of a symmetric matrix, its place among those of the upper triangle."""
    first, second = np.triu_indices(size)
    places = np.zeros((size, size), np.intp)
    places[first, second] = places[second, first] = np.arange(len(first))
    return places


def _along(matrices: Floats, loadings: Floats) -> Floats:
    """w'Aw for each column w of the loadings, (B, j)."""
    return np.einsum("baj,baj->bj", loadings, matrices @ loadings)


class RowByRow(Meat):
    """Every row's score is worked out again: for many columns, and for hc2 and hc3, where every leverage changes."""

    problem: FromRows

    def __init__(self, problem: FromRows, clusters: Integers, leverage_power: float) -> None:
        super().__init__(problem, clusters)
        self._power, self._total = leverage_power, float(problem.columns[:, -1] @ problem.columns[:, -1])

    def at(self, batch: Batch) -> tuple[Floats, Booleans]:
        lines = 1 + batch.directions.shape[1] + bool(self._power) * self.problem.width
        meats, doubts = zip(*map(self._at, batch.parts(len(self.clusters) * lines)), strict=True)
        return np.concatenate(meats), np.concatenate(doubts)

    def _at(self, batch: Batch) -> tuple[Floats, Booleans]:
        rest, n, (count, m, j) = batch.rest, len(self.clusters), batch.rest.loadings.shape
        # Times a row of [U e], these give its residual, its j weights, and numbers whose squares are its leverage.
        vectors = np.zeros((count, 1 + j + bool(self._power) * m, m + 1))
        vectors[:, 0], vectors[:, 1 : 1 + j, :m] = rest.shift, rest.loadings.mT
        if self._power:
            values, axes = np.linalg.eigh(rest.inverse)
            vectors[:, 1 + j :, :m] = axes.mT * np.sqrt(np.maximum(values, 0))[:, :, None]
        lines = (vectors.reshape(-1, m + 1) @ self.problem.columns.T).reshape(count, -1, n)
        lines[batch.sets.owner, :, batch.sets.rows] = 0
        leverage = self._centre(lines, batch.sets)
        residuals, weights, roots = lines[:, 0], lines[:, 1 : 1 + j], lines[:, 1 + j :]
        cancelled = np.einsum("bn,bn->b", residuals, residuals) < _CANCELLED**2 * self._total
        if self._power:
            residuals *= leverage_scales(leverage + np.einsum("ban,ban->bn", roots, roots), self._power)
        scores = (weights * residuals[:, None, :]).mT
        if len(self._members) < n:
            scores = sum_by(self.clusters, len(self._members), scores.swapaxes(0, 1)).swapaxes(0, 1)
        return batch.squares(scores), cancelled

    def _centre(self, lines: Floats, sets: Sets) -> Floats | float:
        """Sweep the inner factor out of the rows that stay, in place, and give the leverages (B, n) of its columns."""
        if (effects := self.problem.effects) is None:
            return 0.0
        inner, leverages = effects.inner, np.zeros((len(sets), lines.shape[2]))
        cells, roots = inner.cut_by(sets), np.tile(np.eye(inner.width), (len(sets), inner.count, 1, 1))
        roots[cells.owner, cells.level] = cells.roots
        for j in range(inner.width):
            column = np.einsum("nk,bnk->bn", inner.columns, roots[..., j].take(inner.codes, axis=1))
            column[sets.owner, sets.rows] = 0
            sums = sum_by(inner.codes, inner.count, (lines * column[:, None, :]).T).T
            lines -= column[:, None, :] * sums.take(inner.codes, axis=2)
            leverages += column**2
        return leverages
