"""Exact deletion of single rows from a large Cox model, without a pass over the data for each.

Without a row that has the part π of a term, and lies d = x − x̄ from its mean, the term's mean and covariance are

    x̄ − d π / (1 − π)        V / (1 − π) − d d' π / (1 − π)²

As series in π, their sums over the row's terms are running sums that all rows share. The terms of the row's own
tie are worked out anew. That gives the score and the information of the other rows at the full estimates. The
curvature of the score is taken from all the data, and a row counts as solved only where what this leaves out is small.
"""

from collections.abc import Iterator

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.models.cox.likelihood import PartialLikelihood, pair_products
from cookscale.models.cox.spans import Spans, reduce_by_halves
from cookscale.numerics.matrices import outer_squares, solve_positive
from cookscale.numerics.segments import Sets, slices

_POWERS = 6
_LARGEST_PART = 0.07  # the series are then cut off at 1e-7 of their first terms
_REACH = 0.5  # the most that any predictor may move
_ACCURACY = 1e-5  # of the change, for an estimate of the error that is on the safe side
_LEAST_WORK = 1e6  # rows times deletions
_MOST_COLUMNS, _MOST_FLOATS = 40, 2e7  # the second for the terms' covariances
_MOST_PREDICTOR = 40.0  # beyond it the powers of the risks overflow


def is_worth_expanding(likelihood: PartialLikelihood, deletions: int) -> bool:
    count, rank = likelihood.design.shape
    return (
        deletions * count > _LEAST_WORK
        and deletions > 10 * rank
        and rank <= _MOST_COLUMNS
        and likelihood.means.size * rank <= _MOST_FLOATS
        and np.abs(np.log(likelihood.totals)).max() < _MOST_PREDICTOR
    )


def without_each_row(likelihood: PartialLikelihood, rows: Integers) -> Iterator[tuple[slice, Floats, Floats, Booleans]]:
    """For batches of `rows`: the moves (B, p) of the estimates, the information there, and which are accurate.

    `likelihood` is that of all the data at its maximum, in standard coordinates.
    """
    expansion, rank = _Expansion(likelihood), len(likelihood.lines)
    for part in slices(len(rows), rank**2 / 4):
        score, information = expansion.derivatives_without(rows[part])
        move = solve_positive(information, score)
        for _ in range(2):
            move = solve_positive(information, score - outer_squares(move) @ expansion.third / 2)
        error = expansion.error(rows[part], move)
        information = information + (move @ expansion.third.T).reshape(information.shape)
        yield part, move, information, error <= _ACCURACY * np.linalg.norm(move, axis=1) + 1e-13


class _Expansion:
    def __init__(self, likelihood: PartialLikelihood) -> None:
        self.likelihood, self.sets = likelihood, likelihood.risk_sets
        x, means, risk, rank = likelihood.design, likelihood.means, likelihood.risk, len(likelihood.lines)
        sums = [self.sets.over_rows(np.vstack([risk, risk * line * likelihood.lines]))[1:] for line in likelihood.lines]
        self.squares = np.vstack(sums) / likelihood.totals  # (p², K): each term's mean of x x'

        # The derivative (p², p) of the information is the sum of the terms' third central moments.
        weighted = (means * self.sets.term_weights).T
        mixed = (self.squares @ weighted).reshape(rank, rank, rank)
        self.third = 2 * pair_products(means) @ weighted
        self.third -= (mixed + mixed.transpose(1, 2, 0) + mixed.transpose(2, 0, 1)).reshape(-1, rank)
        for part in slices(len(x), rank**2):
            self.third += outer_squares(x[part]).T @ (x[part] * likelihood.expected[part, None])

    def derivatives_without(self, rows: Integers) -> tuple[Floats, Floats]:
        """The score (B, p) and the information (B, p, p) of the other rows, at the full estimates."""
        likelihood, sets = self.likelihood, self.sets
        x, rank, term = likelihood.lines[:, rows], len(likelihood.lines), sets.term_of_row[rows]
        events = np.flatnonzero(term >= 0)
        first, end = sets.spans.first[rows], sets.spans.end[rows]
        end[events] = sets.tie_starts[sets.tie[term[events]]]

        # π/(1 − π) = Σ πʲ and π/(1 − π)² = Σ j πʲ.
        score, added = np.zeros(x.shape), np.zeros((rank, rank, len(rows)))
        mean_squares = pair_products(likelihood.means)
        for power in range(1, _POWERS + 1):
            lines = np.vstack([np.ones(len(sets.events)), likelihood.means, self.squares - (1 + power) * mean_squares])
            of_terms = lines * (sets.term_weights / likelihood.totals**power)
            sums = Spans(first, end, len(sets.events)).over_terms(of_terms, slice(None))
            sums *= likelihood.risk[rows] ** power
            mean, distance = sums[1 : rank + 1], sums[0] * x - sums[1 : rank + 1]
            score += distance
            added += sums[rank + 1 :].reshape(added.shape) - power * (distance[:, None] * x - x[:, None] * mean)
        score, added = likelihood.score + score.T, added.transpose(2, 0, 1)

        # Without an event its tie has one term fewer.
        tie = sets.tie[term[events]]
        before, after = self._ties(np.arange(len(sets.tie_starts))), self._ties(tie, rows[events])
        score[events] += before[0][tie] - after[0] - (sets.weights[rows] * x).T[events]
        added[events] += after[1] - before[1][tie]
        return score, likelihood.information + added

    def _ties(self, ties: Integers, deleted: Integers | None = None) -> tuple[Floats, Floats]:
        """Σ m x̄ (B, p) and Σ m V (B, p, p) over the terms of these ties, each without one of its events if given."""
        likelihood, sets, rank = self.likelihood, self.sets, len(self.likelihood.lines)

        def moments(rows: Integers) -> Floats:
            x = likelihood.lines[:, rows]
            return (likelihood.risk[rows] * np.vstack([np.ones(len(rows)), x, pair_products(x)])).T

        # The sums of r, r x and r x x' over all at risk, and over the tied events.
        opening, size = sets.tie_starts[ties], sets.tie_sizes[ties]
        at_risk = np.vstack([np.ones(len(ties)), likelihood.means[:, opening], self.squares[:, opening]]).T
        at_risk *= likelihood.totals[opening, None]
        tied = np.add.reduceat(moments(sets.events), sets.tie_starts)[ties]
        weight = sets.term_weights[opening] * size
        if deleted is not None:
            own = moments(deleted)
            at_risk, tied, weight, size = at_risk - own, tied - own, weight - sets.weights[deleted], size - 1

        # A term's sums are at_risk − f tied, so only sums of powers of f and of its total risk are needed.
        sums = np.zeros((5, len(ties)))
        for members, fractions in _fractions(size, sets.breslow):
            inverse = 1 / (at_risk[members, :1] - fractions * tied[members, :1])
            sums[:2, members] = (inverse @ fractions[:, None] ** [0, 1]).T
            sums[2:, members] = (inverse**2 @ fractions[:, None] ** [0, 1, 2]).T
        sums = (sums * weight / np.maximum(size, 1))[:, :, None]
        means = sums[0] * at_risk - sums[1] * tied
        whole, part = at_risk[:, 1 : rank + 1], tied[:, 1 : rank + 1]
        products = (sums[2] * whole - sums[3] * part)[:, :, None] * whole[:, None]
        products += (sums[4] * part - sums[3] * whole)[:, :, None] * part[:, None]
        return means[:, 1 : rank + 1], means[:, rank + 1 :].reshape(products.shape) - products

    def error(self, rows: Integers, moves: Floats) -> Floats:
        """The size of what the expansion leaves out of each row's score; infinite where it does not apply."""
        likelihood, spans = self.likelihood, self.sets.spans
        x, expected = likelihood.design, likelihood.expected
        lengths, length = np.linalg.norm(x, axis=1), np.linalg.norm(moves, axis=1)
        first, end = spans.first[rows], spans.end[rows]

        def quadratic_form(of_rows: Floats) -> Floats:
            return ((moves @ ((x.T * (expected * of_rows)) @ x)) * moves).sum(axis=1)

        of_terms = np.vstack([1 / likelihood.totals, np.linalg.norm(likelihood.means, axis=0)])
        largest_inverse, furthest_mean = reduce_by_halves(np.maximum, first, end, of_terms)
        # The row's own curvature, that of the terms that it bears on, and the next order for all the data.
        own = np.einsum(
            "bi,bij,bj->b", moves, likelihood.information_of(Sets.of_sizes(rows, np.ones_like(rows))), moves
        )
        error = own * (lengths[rows] + furthest_mean) / 2
        error += (expected + likelihood.observed)[rows] * quadratic_form(lengths) / expected.sum()
        error += quadratic_form(lengths**2) * length / 6
        applies = (likelihood.risk[rows] * largest_inverse <= _LARGEST_PART) & (length * lengths.max() <= _REACH)
        return np.where(applies, error, np.inf)


def _fractions(sizes: Integers, breslow: bool) -> Iterator[tuple[Integers, Floats]]:
    """Batches of the ties of one size d above zero, with Efron's fractions l/d, or Breslow's zeros."""
    for size in np.unique(sizes[sizes > 0]):
        members = np.flatnonzero(sizes == size)
        for part in slices(len(members), 4 * size):
            yield members[part], np.arange(size) / size * (not breslow)
