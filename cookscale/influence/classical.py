"""The classical deletion measures of Belsley, Kuh and Welsch (1980), for any set in any model."""

import numpy as np

from cookscale.arrays import Booleans, Floats, Texts
from cookscale.inference.sandwich.covariance import Sandwich
from cookscale.inference.testing import Inference
from cookscale.influence.distance import Distances
from cookscale.influence.notes import Note, add_note
from cookscale.models.core.contributions import deleted_residuals
from cookscale.models.core.fit import Fit
from cookscale.models.core.refits import Refits
from cookscale.numerics.segments import Sets


def _row_measures(fit: Fit, sets: Sets, refits: Refits) -> tuple[Floats, Floats]:
    """The residual studentized by the scale without its row, and DFFITS, which is that times √(h / (1 − h))."""
    if fit.response_count > 1 or not (single := sets.sizes == 1).any():
        return np.full(len(sets), np.nan), np.full(len(sets), np.nan)
    standardized, nu = deleted_residuals(fit.contributions(sets), sets, fit.residuals)
    student = np.where(single, standardized, np.nan) / refits.scale[:, 0]
    with np.errstate(invalid="ignore"):
        return student, student * np.sqrt(nu)


def _covariance_ratios(fit: Fit, refits: Refits) -> Floats:
    """COVRATIO: the determinant of the estimates' covariance without the set, over that with it."""
    if fit.response_count > 1:
        return np.full(len(refits.sets), np.nan)
    with np.errstate(all="ignore"):
        return np.exp(refits.log_volume + 2 * fit.rank * np.log(refits.scale[:, 0]))


def _explain_gaps(found: Distances, refits: Refits, student: Floats, no_sandwich: Booleans) -> None:
    defined, single, one_response = ~np.isnan(found.cd), refits.sets.sizes == 1, refits.scale.shape[1] == 1
    unscaled = np.isnan(refits.scale).any(axis=1)
    fitted_exactly = single & one_response & np.isnan(student) & ~unscaled
    add_note(found.notes, defined & unscaled, Note.NO_RESIDUAL_VARIATION)
    add_note(found.notes, defined & ~unscaled & no_sandwich, Note.NO_SANDWICH)
    add_note(found.notes, defined & ~single & one_response, Note.FOR_SINGLE_ROWS)
    add_note(found.notes, defined & (not one_response), Note.FOR_ONE_RESPONSE)
    add_note(found.notes, defined & (np.isnan(refits.log_volume) | fitted_exactly), Note.UNMEASURED_NOT_ESTIMABLE)
    for name, deviation in refits.deviations.items():
        add_note(found.notes, defined & np.isnan(deviation), Note.NOT_ESTIMABLE.format(names=name))


def classical_measures(
    inference: Inference, names: list[str], found: Distances, refits: Refits
) -> dict[str, Floats | Texts]:
    """The columns of `cd --full`, which for single rows of a linear model are those of their chapter 2.

    DFBETAS is a coefficient's change over its standard error, with the scale taken from the other rows. `names`
    has one name for each of the target's, for each response. The notes go into `found`.
    """
    fit, target, covariance, sets = inference.fit, inference.target, inference.covariance, refits.sets
    full, (without, change) = inference.full, inference.along_gradient(refits)
    student, dffits = _row_measures(fit, sets, refits)
    # A set must not inflate its own yardstick. A sandwich has no residual scale to replace, so all of it is redone.
    rescaled = full.std_error * np.repeat(refits.scale, len(target.names), axis=1)
    rescaled *= np.sqrt(fit.scale.dispersion) if fit.scale.is_pseudo else 1
    dfbetas = change / (without.std_error if isinstance(covariance, Sandwich) else rescaled)
    _explain_gaps(found, refits, student, np.isnan(without.std_error.sum(axis=1)) & isinstance(covariance, Sandwich))
    defined = ~np.isnan(found.cd)

    def where_defined(columns: dict[str, Floats]) -> dict[str, Floats]:
        return {name: np.where(defined, column, np.nan) for name, column in columns.items()}

    return {
        **where_defined({"leverage": 2 * found.perturbation, "student_resid": student, "dffits": dffits}),
        **where_defined({"covratio": _covariance_ratios(fit, refits)}),
        "flips": np.full(len(sets), "", dtype=object),  # for the check of conclusions to fill in
        **where_defined({f"dfbetas:{name}": column for name, column in zip(names, dfbetas.T, strict=True)}),
        **where_defined(refits.deviations),
    }
