"""What deleting each remaining unit would do to a term, without refitting. It ranks candidates and proves nothing."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.influence.distance import are_lost
from cookscale.influence.overturn.goals import Objective
from cookscale.influence.overturn.problem import Problem, Remainder
from cookscale.models.core.contributions import Contribution
from cookscale.numerics.segments import Sets, sum_by

_LEAST_LEFT = 1e-12  # of a variance, since rounding can take more than all of it


@dataclass(frozen=True)
class Forecast:
    """The term without each of `units` in turn; NaN where it would have no estimate."""

    units: Integers
    departure: Floats  # of the estimate from its null value
    std_error: Floats

    def except_for(self, barred: Integers) -> "Forecast":
        return replace(self, departure=np.where(np.isin(self.units, barred), np.nan, self.departure))

    def best(self, objective: Objective, count: int) -> Integers:
        """The places of up to `count` units, the most promising first. Ties go to the earlier unit."""
        values = objective(self.departure, self.std_error)
        cutoff = np.partition(values, count - 1)[count - 1] if count < len(values) else np.inf
        places = np.flatnonzero((values <= cutoff) & (values < np.inf))
        return places[np.argsort(values[places], kind="stable")[:count]]


def loses_the_term(contribution: Contribution, direction: Floats) -> Booleans:
    return are_lost(contribution, direction[:, None])[:, 0]


def scale_ratio(remainder: Remainder, squares_lost: Floats, rows_lost: Floats) -> Floats:
    """The residual scale after a deletion over that before it; NaN if no degree of freedom is left."""
    fit = remainder.fit
    if not fit.scale.is_in_errors:
        return np.ones(np.shape(squares_lost))
    squares_left = np.maximum(1 - squares_lost / (fit.residual_df * fit.scale.ml_factor), _LEAST_LEFT)
    df_left = 1 - rows_lost / fit.residual_df
    return np.sqrt(squares_left / np.where(df_left > 0, df_left, np.nan))


def forecast(problem: Problem, remainder: Remainder) -> Forecast:
    """From the units' contributions: exact in a linear model, and otherwise with the variances and weights held."""
    units = problem.units_left(remainder)
    sets, direction, mixture = problem.units_in(remainder, units), remainder.direction, remainder.mixture
    clusters = remainder.covariance.cluster_codes
    changes, pulls = np.empty((2, len(units), len(direction)))  # Δ and (F − s)⁻¹ l
    squares_lost, rows_lost = np.empty(len(units)), sets.sizes.astype(float)
    contributions: Iterable[Contribution] = remainder.fit.contributions(sets)
    if clusters is not None:  # the sandwich reads them again
        contributions = list(contributions)
    for contribution in contributions:
        index, is_lost = contribution.index, loses_the_term(contribution, direction)
        changes[index] = np.where(is_lost[:, None], np.nan, contribution.change @ mixture)
        pulls[index] = direction + _times_direction(contribution, contribution.gains, direction)
        squares_lost[index] = contribution.removed_squares @ mixture @ mixture
        rows_lost[index] -= contribution.rank_lost
    if clusters is None:
        ratio = np.sqrt(np.maximum(pulls @ direction, _LEAST_LEFT)) * scale_ratio(remainder, squares_lost, rows_lost)
    else:
        ratio = _sandwich_ratio(remainder, sets, contributions, clusters, np.hstack([pulls, changes]))
    departure = remainder.found.departure - remainder.step * (changes @ direction)
    return Forecast(units, departure, remainder.found.std_error * ratio)


def _times_direction(contribution: Contribution, of_each_axis: Floats, direction: Floats) -> Floats:
    """A l (B, p), where A has these eigenvalues (B, a) along each set's axes."""
    return np.einsum("ba,bap->bp", of_each_axis * (contribution.axes @ direction), contribution.axes)


def _sandwich_ratio(
    remainder: Remainder, sets: Sets, contributions: Iterable[Contribution], clusters: Integers, moves: Floats
) -> Floats:
    """Roughly, the robust standard error without each set over that with it.

    The variance is the sum over clusters of (l'f)². A deletion turns l into w = (F − s)⁻¹ l and adds sΔ to each
    other score, so a cluster's term becomes about w'f + Δ's l: the product of `moves` [w, Δ] with [f, s l].
    The set's own rows then leave their clusters' terms.
    """
    # Pieces are the rows that share both a set and a cluster. Rows in no set count as one more set.
    owners = np.full(len(clusters), len(sets))
    owners[sets.rows] = sets.owner
    cluster_count, direction = int(clusters.max()) + 1, remainder.direction
    keys, codes = np.unique(owners * cluster_count + clusters, return_inverse=True)
    owner, cluster = np.divmod(keys, cluster_count)
    pieces = np.empty((len(keys), moves.shape[1]))
    for contribution in contributions if len(keys) == len(sets) else remainder.fit.contributions(Sets.of_codes(codes)):
        along = _times_direction(contribution, contribution.values, direction)
        pieces[contribution.index] = np.hstack([contribution.score @ remainder.mixture, along])
    totals = sum_by(cluster, cluster_count, pieces)
    meat = totals.T @ totals

    in_a_set = owner < len(sets)
    owner, cluster, pieces = owner[in_a_set], cluster[in_a_set], pieces[in_a_set]
    whole = np.einsum("ep,ep->e", totals[cluster], moves[owner])
    own = np.einsum("ep,ep->e", pieces, moves[owner])
    after = np.einsum("sp,sp->s", moves @ meat, moves) + np.bincount(owner, (whole - own) ** 2 - whole**2, len(sets))
    before = direction @ meat[: len(direction), : len(direction)] @ direction
    return np.sqrt(np.maximum(after / before, _LEAST_LEFT)) if before > 0 else np.ones(len(sets))
