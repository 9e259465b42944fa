"""The true change without each set: by a fit's own quick way, or by a fresh fit of the other rows."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import CookscaleError
from cookscale.models.core.capabilities import QuickRefits
from cookscale.models.core.fit import Fit, combinations_along, directions_of, standardized
from cookscale.models.core.kinds import ESCAPES, Failure, NoEstimateError
from cookscale.models.core.refits import Refits
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers

Seen = TypeVar("Seen")


def refit(fit: Fit, sets: Sets, workers: Workers, targets: Floats | None = None, *, warm: bool = False) -> Refits:
    """Re-estimate every parameter without each set.

    In small data, where the likelihood can have several maxima, each refit also searches afresh.
    `warm` lets a kind spare that unless the refit moves far: enough for a bootstrap draw or a warning.
    """
    if isinstance(fit, QuickRefits):
        return fit.refit(sets, workers, targets, warm=warm)
    return refit_afresh(fit, sets, workers, targets)


def refit_afresh(fit: Fit, sets: Sets, workers: Workers, targets: Floats | None, *, warm: bool = True) -> Refits:
    """Slow, but right for every model. With `warm` each fit starts from the full one."""
    return inspected_refits(fit, sets, workers, targets, lambda _: None, warm=warm)[0]


def inspected_refits(
    fit: Fit, sets: Sets, workers: Workers, targets: Floats | None, look: Callable[[Subfit], Seen], *, warm: bool = True
) -> tuple[Refits, list[Seen | None]]:
    """`refit_afresh`, and what `look` sees in each fit that there is."""

    def without(i: int) -> tuple[Refits, Seen | None]:
        one = sets.take(np.array([i]))
        try:
            subfit = Subfit.without(fit, one.rows, warm=warm)
            return _compared(subfit, one, targets), look(subfit)
        except CookscaleError as error:
            failed = Refits.empty(one, fit.estimates.shape, targets)
            failed.failure[0] = error.failure if isinstance(error, NoEstimateError) else Failure.TOO_LITTLE
            return failed, None

    refits, seen = Refits.empty(sets, fit.estimates.shape, targets), []
    for i, (one, found) in enumerate(workers.map(without, range(len(sets)), "Refitting")):
        refits.put(np.array([i]), one)
        seen.append(found)
    return refits, seen


def refit_separated(fit: Fit, refits: Refits, measured: Floats, targets: Floats | None) -> None:
    """Give a result to each set whose deletion sends to infinity only what is not `measured`, (p, j).

    `refits` must have been made for `targets`. The new changes are arbitrary in the coefficients that are infinite.
    """
    separating = np.flatnonzero(np.isin(refits.failure, ESCAPES))
    if not len(separating) or np.linalg.matrix_rank(measured) == fit.rank:
        return
    for index in separating[:, None]:
        one = refits.sets.take(index)
        with suppress(CookscaleError):
            other = Subfit.without(fit, one.rows, to_limit=True)
            if other.can_estimate(measured).all():
                refits.put(index, _compared(other, one, targets))


def _compared(subfit: Subfit, one: Sets, targets: Floats | None) -> Refits:
    full, other = subfit.full, subfit.fit
    refits = Refits.empty(one, full.estimates.shape, targets)
    refits.estimates[0] = subfit.estimates
    refits.change[0] = standardized(full, full.estimates - refits.estimates[0])
    if subfit.unknown_moves.size:
        refits.unknown_moves[0] = subfit.unknown_moves
    if targets is None:
        return refits
    combinations = combinations_along(full, targets)
    known = subfit.can_estimate(combinations)
    directions = directions_of(other, subfit.restate(combinations[:, known]))
    lengths = np.linalg.norm(directions, axis=0)
    growth = other.scale.dispersion / full.scale.dispersion
    refits.scale[0] = np.sqrt(growth) * other.scale.response_scales / full.scale.response_scales
    refits.variances[0, known] = lengths**2 * other.tests.inflation(directions / lengths) / growth
    refits.df[0, known] = other.tests.df(directions / lengths)
    if other.rank == full.rank:
        log_ratio = np.linalg.slogdet(other.root)[1] - np.linalg.slogdet(full.root)[1]
        refits.log_volume[0] = 2 * log_ratio - full.rank * np.log(growth)
    refits.deviations = {
        name: np.array([other.summary.deviations.get(name, np.nan)]) for name in full.summary.deviations
    }
    return refits
