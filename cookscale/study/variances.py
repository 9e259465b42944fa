"""`--variances`: the same study, with the variance parameters in the place of the coefficients."""

from dataclasses import fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from cookscale.arrays import Booleans
from cookscale.errors import DataError, suggestion
from cookscale.formula import named_contrast, named_places
from cookscale.inference.estimands import Target
from cookscale.influence.distance import Distances
from cookscale.influence.movers import furthest_moved
from cookscale.models.core.fit import Refits
from cookscale.options.variances import MeasuringRequest
from cookscale.study.begin import begin
from cookscale.study.cautions import warn_of_stray_response
from cookscale.study.job import Job
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Verdicts
from cookscale.study.verdicts.gather import all_verdicts, conclusions_only

if TYPE_CHECKING:
    from cookscale.influence.outliers import Apart

Measuring = TypeVar("Measuring", bound=MeasuringRequest)


class _VarianceStudy(Study[Measuring]):
    """Ask it for the `fit`, the `target`, the distances and the refits. The rest is for the whole model's study."""

    @cached_property
    def target(self) -> Target:
        names, request = self.fit.names, self.request
        if request.contrast:
            contrasts = dict(named_contrast(text, names) for text in request.contrast)
            return Target.of(self.fit, tuple(contrasts), np.column_stack(list(contrasts.values())))
        chosen = list(range(len(names)))
        if request.params:
            chosen = named_places(request.params, partial(_places, names), partial(_unknown, names))
        return Target.of(self.fit, tuple(names[j] for j in chosen), np.eye(len(names))[:, chosen])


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


def begin_measuring(job: Job[Measuring]) -> tuple[Study[Measuring], Study[Measuring]]:
    """The study of the model, and that of what is measured. They are one and the same without `--variances`."""
    if not job.request.variances:
        study = begin(job)
        warn_of_stray_response(study)
        return study, study
    study = begin(replace(job, request=replace(job.request, params=(), contrast=())))
    parts: dict[str, Any] = {field.name: getattr(study, field.name) for field in fields(study)}
    parts.update(job=job, fit=study.fit.variances(job.workers))
    measured: Study[Measuring] = _VarianceStudy(**parts)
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
    deletion = "exact" if measured.request.exact else measured.fit.deletion_name(measured.selection.sets)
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
