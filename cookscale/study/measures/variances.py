"""`--variances`: the same study, with the variance parameters in the place of the coefficients."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from cookscale.arrays import Booleans
from cookscale.errors import DataError, UsageError, suggestion
from cookscale.formula import named_places
from cookscale.inference.estimands import Coefficients, Estimand
from cookscale.influence.distance import Distances
from cookscale.influence.movers import furthest_moved
from cookscale.models.core.capabilities import HasVariances, deletion_of
from cookscale.models.core.parameters import Parameters
from cookscale.models.core.refits import Refits
from cookscale.options.variances import MeasuringRequest
from cookscale.study.preparing.measured import contrasts_of
from cookscale.study.reporting.cautions import warn_of_stray_response
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Verdicts
from cookscale.study.verdicts.gather import all_verdicts, conclusions_only

if TYPE_CHECKING:
    from cookscale.influence.outliers import Apart

Measuring = TypeVar("Measuring", bound=MeasuringRequest)


def _estimand(request: MeasuringRequest, parameters: Parameters) -> Estimand:
    names = parameters.names
    if request.contrast:
        if (contrasts := contrasts_of(request.contrast, names)).judging.null is not None:
            raise UsageError("--variances tests nothing, so its --contrast takes no value after '='.")
        return contrasts
    places = named_places(request.params, partial(_places, names), partial(_unknown, names)) if request.params else None
    return Coefficients.of(parameters, places or parameters.listed)


def _places(names: tuple[str, ...], wanted: str) -> list[int]:
    """A whole name, such as var:id:age; or its first parts, with or without the kind: var:id, id, residual, rho."""
    if not wanted:
        return []
    if wanted in names:
        return [names.index(wanted)]
    places = [j for j, name in enumerate(names) if f"{name}:".startswith(f"{wanted}:")]
    return places or [j for j, name in enumerate(names) if f"{name.partition(':')[2]}:".startswith(f"{wanted}:")]


def _unknown(names: tuple[str, ...], wanted: str) -> DataError:
    return DataError(
        f"With --variances, --params names variance parameters, and there is none called '{wanted}'. "
        + suggestion(wanted, names, "variance parameters")
    )


def whole_and_measured(study: Study[Measuring]) -> tuple[Study[Measuring], Study[Measuring]]:
    """The study of the model, and that of what is measured. They are one and the same without `--variances`.

    Ask the second for the fit, the target, the distances and the refits.
    """
    job = study.job
    if not job.request.variances:
        warn_of_stray_response(study)
        return study, study
    if not isinstance(study.fit, HasVariances):
        raise UsageError(
            "--variances is for linear models, linear mixed models and generalized least squares, "
            f"not for this model ({study.fit.summary.kind})."
        )
    fit = study.fit.variances(job.workers)
    measured = replace(study, fit=fit, chosen=_estimand(job.request, fit.model.parameters))
    study = replace(study, job=replace(job, request=replace(job.request, params=(), contrast=())))
    if study.fit.summary.singular and not measured.refits:
        job.messages.warn(
            "An estimate of the random effects' covariance lies on its boundary, which a first-order change ignores. "
            "So cd can be far from the real change, which is cd_refit."
        )
    return study, measured


def variance_method(measured: Study[Measuring]) -> dict[str, Any]:
    """What `method` says of it."""
    if not measured.request.variances:
        return {"variances": False}
    deletion = "exact" if measured.request.exact else deletion_of(measured.fit, measured.selection.sets)
    return {"variances": True, "measured": list(measured.target.names), "deletion": deletion}


def variance_columns(measured: Study[Measuring], found: Distances, refits: Refits | None) -> dict[str, Any]:
    """The last columns of the table, which say what moves."""
    if not measured.request.variances:
        return {}
    names, changes = furthest_moved(measured.fit, measured.selection.sets, measured.target, found.cd, refits)
    return {"parameter": names, "change_in_se": changes}


def variance_verdicts(study: Study[Measuring], flagged: Booleans, apart: "Apart | None" = None) -> Verdicts:
    """For the whole model's study. A set that moves a variance can change a conclusion, so that is still checked."""
    unchecked = Verdicts.none("that is for the coefficients, not --variances")
    if apart is None:
        return replace(unchecked, conclusions=conclusions_only(study, flagged).conclusions)
    return replace(all_verdicts(study, flagged, apart=apart), model_check=unchecked.model_check)
