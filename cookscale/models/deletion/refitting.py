"""Deletion by really fitting the other rows: slow, but right for every model."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import CookscaleError
from cookscale.models.core.kinds import Failure, NoEstimateError
from cookscale.models.core.refits import Refits
from cookscale.models.deletion.subfits import ESCAPES, fit_or_limit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

if TYPE_CHECKING:
    from cookscale.models.core.fit import Fit


def refit_afresh(
    fit: "Fit", sets: Sets, workers: Workers, targets: Floats | None, *, from_full_fit: bool = True
) -> Refits:
    """`Fit.refit`, by one fit of the other rows for each set. Without `from_full_fit` those get no warm start."""
    refits = Refits.empty(sets, fit.estimates.shape, targets)
    each = [np.array([i]) for i in range(len(sets))]
    answers = workers.map(lambda index: _refit_one(fit, sets.take(index), targets, from_full_fit), each, "Refitting")
    for index, answer in zip(each, answers, strict=True):
        refits.put(index, answer)
    return refits


def _refit_one(fit: "Fit", one: Sets, targets: Floats | None, from_full_fit: bool) -> Refits:
    try:
        other = fit.model.take(np.delete(np.arange(fit.row_count), one.rows)).fit(fit if from_full_fit else None)
    except CookscaleError as error:
        refits = Refits.empty(one, fit.estimates.shape, targets)
        refits.failure[0] = error.failure if isinstance(error, NoEstimateError) else Failure.TOO_LITTLE
        return refits
    return _compared(fit, other, one, targets)


def refit_separated(fit: "Fit", refits: Refits, measured: Floats, targets: Floats | None) -> None:
    """Give a result to each set whose deletion sends to infinity only what is not `measured`, (p, j).

    `refits` must have been made for `targets`. The new changes are arbitrary in the coefficients that are infinite.
    """
    separating = np.flatnonzero(np.isin(refits.failure, ESCAPES))
    if not len(separating) or np.linalg.matrix_rank(measured) == fit.rank:
        return
    for index in separating[:, None]:
        one = refits.sets.take(index)
        with suppress(CookscaleError):
            other = fit_or_limit(fit, np.delete(np.arange(fit.row_count), one.rows))[0]
            if other.can_estimate(measured, fit).all():
                refits.put(index, _compared(fit, other, one, targets))


def _compared(fit: "Fit", other: "Fit", one: Sets, targets: Floats | None) -> Refits:
    refits = Refits.empty(one, fit.estimates.shape, targets)
    refits.estimates[0] = other.restate(np.eye(fit.rank), fit).T @ other.estimates
    refits.change[0] = fit.standardize(fit.estimates - refits.estimates[0])
    if targets is not None:
        _compare_errors(refits, fit, other, targets)
    return refits


def _compare_errors(refits: Refits, fit: "Fit", other: "Fit", targets: Floats) -> None:
    """Fill in the one line of `refits` that standard errors are made from."""
    combinations = fit.combinations_along(targets)
    known = other.can_estimate(combinations, fit)
    directions = other.directions_of(other.restate(combinations[:, known], fit))
    lengths = np.linalg.norm(directions, axis=0)
    growth = other.dispersion / fit.dispersion
    refits.scale[0] = np.sqrt(growth) * other.response_scales / fit.response_scales
    refits.variances[0, known] = lengths**2 * other.inflation(directions / lengths) / growth
    refits.df[0, known] = other.test_df(directions / lengths)
    if other.rank == fit.rank:
        log_ratio = np.linalg.slogdet(other.root)[1] - np.linalg.slogdet(fit.root)[1]
        refits.log_volume[0] = 2 * log_ratio - fit.rank * np.log(growth)
    refits.deviations = {name: np.array([other.deviations.get(name, np.nan)]) for name in fit.deviations}
