"""The parametric bootstrap of the sets' changes, for any fit that data can be drawn from."""

from collections.abc import Callable

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import CookscaleError, UsageError
from cookscale.models.core.capabilities import Simulates, Simulator
from cookscale.models.core.fit import Fit, combinations_along
from cookscale.models.deletion.held import held_refits
from cookscale.models.deletion.refitting import refit
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.matrices import nearest_orthonormal
from cookscale.numerics.segments import Sets
from cookscale.numerics.workers import Workers


def simulator(fit: Fit, sets: Sets, target: Floats) -> Simulator:
    """Of the first-order changes; `target` (p, k) is orthonormal. Every draw is fitted, unless the fit can project."""
    return _simulating(fit).projected_simulator(sets, target) or fitting_simulator(fit, sets, target)


def refitting_simulator(fit: Fit, sets: Sets, target: Floats) -> Simulator:
    """The bootstrap that refits every draw and every deletion."""
    return fitting_simulator(fit, sets, target, lambda other, own: refit(other, own, Workers(), warm=True).change)


def _simulating(fit: Fit) -> Simulates:
    if not isinstance(fit, Simulates):
        raise UsageError(f"Responses cannot be simulated from a {fit.summary.kind} model, so it has no bootstrap.")
    return fit


def _first_order_changes(fit: Fit, sets: Sets) -> Floats:
    return held_refits(fit, sets, None).change


def fitting_simulator(
    fit: Fit, sets: Sets, target: Floats, changes_in: Callable[[Fit, Sets], Floats] = _first_order_changes
) -> Simulator:
    source, combinations = _simulating(fit), combinations_along(fit, target)
    no_estimate = np.full((len(sets), target.shape[1], fit.response_count), np.nan)

    def one_draw(rng: np.random.Generator) -> Floats:
        try:
            other, own_sets = source.resampled(sets, rng)
        except UsageError:
            raise
        except CookscaleError:
            return no_estimate
        drawn = Subfit(fit, other, np.arange(other.row_count))
        if not drawn.can_estimate(combinations).all():
            return no_estimate
        return nearest_orthonormal(other.root.T @ drawn.restate(combinations)).T @ changes_in(other, own_sets)

    return lambda rng, count: np.stack([one_draw(rng) for _ in range(count)], axis=-1)
