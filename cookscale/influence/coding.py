"""What is measured, along directions that no shift, unit or reference level changes.

A coefficient's meaning can depend on the coding: the intercept is the mean in the year 0, and a dummy compares with
whichever level came first. So each term is taken where it is uncorrelated with the terms that contain it, which for
the intercept is at the columns' weighted means. Within a term, each level of a factor is set against the rest.
A covariate that no other term contains is left as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import CookscaleError
from cookscale.inference.estimands import Target
from cookscale.models.core.capabilities import HasSubjects, score_contributions
from cookscale.models.core.fit import Fit, directions_of
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.matrices import null_weights
from cookscale.numerics.segments import Sets

_NEGLIGIBLE = 1e-8  # of a length, or of its square where that is a fraction of a variance


@dataclass(frozen=True)
class Term:
    """Its places are among the target's names."""

    own: Integers  # (k,)
    higher: Integers  # of the terms that contain it
    levels: Floats  # (k, m): the change in its own coefficients that raises one level, or one cell, alone


@dataclass(frozen=True)
class CodingFree:
    """D directions in the standard coordinates of one fit."""

    target: Target  # of that fit; each direction has the name of its nearest coefficient
    combinations: Floats  # (p, D): the same, of the full fit's coefficients
    coefficients: Integers  # (D,): the place of that nearest one among the J that are measured
    related: Booleans  # (D, J): the measured coefficients of the same term
    involved: Booleans  # (D, J): those that it is made of


@dataclass(frozen=True)
class Measured:
    full: Fit
    target: Target
    terms: Sequence[Term]

    def coding_free(self, subfit: Subfit, shared: Floats | None = None) -> CodingFree:
        """As far as `subfit` can estimate it within the orthonormal directions `shared`."""
        target, fit, moves = self.target, subfit.fit, subfit.unknown_moves
        is_known = subfit.can_estimate(target.combinations)
        upsets = np.where(is_known, 0, moves.T @ target.combinations)
        restated = subfit.restate(target.combinations)
        directions = directions_of(fit, restated)
        weights, spans, nearest, related = [np.zeros((len(is_known), 0))], [np.zeros((fit.rank, 0))], [], []
        for term in self.terms:
            places = np.concatenate([term.higher, term.own])
            span, own_weights = _term_directions(term, directions[:, places], upsets[:, places], shared)
            weights.append(np.zeros((len(is_known), own_weights.shape[1])))
            weights[-1][places] = own_weights
            spans.append(span)
            own_parts = np.abs(own_weights[len(term.higher) :]) * target.lengths[term.own, None]
            nearest += term.own[own_parts.argmax(axis=0)].tolist()
            related += [np.isin(np.arange(len(is_known)), term.own)] * own_weights.shape[1]
        every, span = np.hstack(weights), np.hstack(spans)
        found = directions @ every
        lengths = np.linalg.norm(found, axis=0)
        names, combinations = tuple(target.names[j] for j in nearest), restated @ every
        return CodingFree(
            Target(names, combinations.T @ fit.estimates, combinations, found / lengths, lengths, _basis(span)),
            target.combinations @ every,
            np.array(nearest, np.intp),
            np.array(related, bool).reshape(-1, len(is_known)),
            every.T != 0,
        )


def _basis(span: Floats) -> Floats:
    """Orthonormal. Terms may depend on one another, as the comparisons at three points of a line do."""
    vectors, sizes, _ = np.linalg.svd(span, full_matrices=False)
    if not (is_distinct := sizes > _NEGLIGIBLE).all():
        span = vectors[:, is_distinct]
    return np.eye(len(span)) if span.shape[1] >= len(span) else np.linalg.qr(span).Q


def in_natural_order(subfit: Subfit, sets: Sets) -> tuple[Subfit, Sets]:
    """The same fit and sets with the rows in an order of their own, so that draws do not follow the file's."""
    order = _natural_order(subfit.fit)
    try:
        other = subfit.taking(order)
    except CookscaleError:
        return subfit, sets
    if not np.array_equal(other.fit.kept, subfit.fit.kept):
        return subfit, sets
    places = np.argsort(order)[sets.rows]
    return other, Sets(places[np.lexsort((places, sets.owner))], sets.starts)


def _natural_order(fit: Fit) -> Integers:
    """By residual; or subject by subject, by score and leverage, which no cutting of follow-up into rows changes."""
    if not isinstance(fit, HasSubjects):
        return np.argsort(fit.residuals.reshape(fit.row_count, -1)[:, 0], kind="stable")
    subjects = fit.subjects() or Sets.of_rows(fit.row_count)
    keys = np.empty(len(subjects), np.float32)  # so that rounding does not part equal subjects
    for contribution in score_contributions(fit, subjects):
        keys[contribution.index] = (contribution.score**2).sum(axis=(1, 2)) + contribution.leverage
    return subjects.take(np.argsort(keys, kind="stable")).rows


def _term_directions(term: Term, directions: Floats, upsets: Floats, shared: Floats | None) -> tuple[Floats, Floats]:
    """An orthonormal basis of the term's directions, and each as weights of the higher coefficients and its own."""
    count = len(term.higher)
    known = null_weights(upsets)
    basis, triangle = np.linalg.qr(directions @ known)
    higher = basis.T @ directions[:, :count] @ null_weights(upsets[:, :count])
    if shared is None:
        inner, higher_count = np.eye(len(triangle)), higher.shape[1]
    else:
        inner, higher = _within(basis, shared), np.linalg.qr(higher).Q
        higher = higher @ _within(basis @ higher, shared)
        higher_count = higher.shape[1]
    own = inner @ np.linalg.qr(inner.T @ higher, mode="complete").Q[:, higher_count:]
    # A level's column, in standard coordinates, has these inner products with the coefficients' directions.
    columns = np.linalg.solve(triangle.T, without_cancelled(known[count:].T, term.levels))
    projected = own @ (own.T @ columns)
    is_left = (projected**2).sum(axis=0) > _NEGLIGIBLE * (columns**2).sum(axis=0)
    weights = known @ np.linalg.solve(triangle, _distinct(projected[:, is_left]))
    return basis @ own, weights / weights[count + np.abs(weights[count:]).argmax(axis=0), np.arange(weights.shape[1])]


def without_cancelled(left: Floats, right: Floats) -> Floats:
    """Their product, with zeros for each column that is only rounding."""
    found = left @ right
    return found * (np.abs(found).sum(axis=0) > _NEGLIGIBLE * (np.abs(left) @ np.abs(right)).sum(axis=0))


def _within(basis: Floats, shared: Floats) -> Floats:
    """Orthonormal weights of the columns of `basis` that give the part of their span which lies in `shared`."""
    inside = shared.T @ basis
    fractions, vectors = np.linalg.eigh(inside.T @ inside)
    return vectors[:, fractions > 1 - _NEGLIGIBLE]


def _distinct(columns: Floats) -> Floats:
    """Without those that are parallel to an earlier one, as the second of two levels is."""
    units = columns / np.linalg.norm(columns, axis=0)
    return units[:, ~np.triu(np.abs(units.T @ units) > 1 - _NEGLIGIBLE, 1).any(axis=0)]
