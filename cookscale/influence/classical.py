"""The classical deletion measures of Belsley, Kuh and Welsch, for any set in any model."""

import numpy as np

from cookscale.arrays import Floats, Texts
from cookscale.influence.distance import Distances, add_note
from cookscale.influence.inference import estimates, estimates_without
from cookscale.influence.notes import Note
from cookscale.influence.target import Target
from cookscale.models.covariance import Covariance
from cookscale.models.fit import Fit, Refits
from cookscale.models.sandwich.covariance import Sandwich
from cookscale.numerics.segments import Sets


def classical_measures(
    fit: Fit,
    sets: Sets,
    target: Target,
    names: list[str],
    found: Distances,
    refits: Refits,
    alpha: float,
    covariance: Covariance | None = None,
) -> dict[str, Floats | Texts]:
    """`names` has one name for each of the target's, for each response. The notes go into `found`."""
    responses = refits.scale.shape[1]
    full = estimates(fit, target, covariance)
    without, change = estimates_without(fit, target, refits, found.lost, covariance)
    single = (sets.sizes == 1) & (responses == 1)
    student = np.full(len(sets), np.nan)
    if single.any():
        for share in fit.shares(sets):
            size = np.sqrt(np.maximum(share.removed_squares[:, 0, 0], 0))
            student[share.index] = np.where(share.rank_lost > 0, np.nan, size)
        student *= np.where(single, np.sign(fit.residuals[sets.rows[sets.starts[:-1]], 0]), np.nan) / refits.scale[:, 0]
    defined = ~np.isnan(found.cd)
    flipped = np.logical_or(*full.flips(without, alpha)) & defined[:, None]
    flips = np.full(len(sets), "", dtype=object)
    for i in np.flatnonzero(flipped.any(axis=1)):
        flips[i] = ";".join(name for name, flip in zip(names, flipped[i], strict=True) if flip)
    leverage = 2 * found.perturbation
    # A set must not inflate its own yardstick. A sandwich has no residual scale to replace, so all of it is redone.
    rescaled = full.std_error * np.repeat(refits.scale, len(target.names), axis=1)
    dfbetas = change / (without.std_error if isinstance(covariance, Sandwich) else rescaled)
    with np.errstate(all="ignore"):
        numbers = {
            "student_resid": student,
            "dffits": student * np.sqrt(leverage / (1 - leverage)),
            "covratio": np.exp(refits.log_volume + 2 * fit.rank * np.log(refits.scale[:, 0])),
        }
    if responses > 1:
        numbers["covratio"][:] = np.nan
    unscaled = defined & np.isnan(refits.scale).any(axis=1)
    add_note(found.notes, unscaled, "no residual variation is left without it")
    if isinstance(covariance, Sandwich):
        add_note(found.notes, defined & ~unscaled & np.isnan(without.std_error).any(axis=1), Note.NO_SANDWICH)
    add_note(found.notes, defined & (sets.sizes > 1) & (responses == 1), "student_resid and dffits are for single rows")
    add_note(found.notes, defined & (responses > 1), "student_resid, dffits and covratio are for one response")
    add_note(
        found.notes,
        defined & (np.isnan(refits.log_volume) | single & np.isnan(student) & ~unscaled),
        "without it an unmeasured coefficient has no estimate",
    )
    for name, deviation in refits.deviations.items():
        add_note(found.notes, defined & np.isnan(deviation), f"without it {name} cannot be estimated")
    after = {f"dfbetas:{name}": column for name, column in zip(names, dfbetas.T, strict=True)} | refits.deviations
    return {
        **{name: np.where(defined, column, np.nan) for name, column in {"leverage": leverage, **numbers}.items()},
        "flips": flips,
        **{name: np.where(defined, column, np.nan) for name, column in after.items()},
    }
