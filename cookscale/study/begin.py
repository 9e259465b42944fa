"""How every command starts: specify the model, read the data, choose the rows and the sets, and fit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from cookscale.data import Table
from cookscale.data.r.model import RModel
from cookscale.errors import CookscaleError
from cookscale.messages import Messages
from cookscale.options.request import Request
from cookscale.study.few_clusters import with_errors_for_few_clusters
from cookscale.study.job import AnyRequest, Job
from cookscale.study.preparing.agreement import agreed_with_r
from cookscale.study.preparing.fitting import fitted
from cookscale.study.preparing.frequency import copied_rows
from cookscale.study.preparing.imputations import completed_rows
from cookscale.study.preparing.reading import are_read_alike, check_columns, read
from cookscale.study.preparing.specifying import Specified, specify
from cookscale.study.study import Study

Made = TypeVar("Made")


def begin(job: Job[AnyRequest]) -> Study[AnyRequest]:
    model = specify(job)
    return _begun(model, read([model], job.messages))


def begin_all(jobs: Sequence[Job[AnyRequest]], reading: Messages) -> Iterator[Study[AnyRequest] | CookscaleError]:
    """Each job's study, or what stopped it. Shared data are read once, and `reading` hears what that has to say."""
    models = [_attempted(specify, job) for job in jobs]
    waiting = [model for model in models if isinstance(model, Specified)]
    tables: dict[int, Table | CookscaleError] = {}  # by the id of a model that waits for it
    for model in models:
        if isinstance(model, CookscaleError):
            yield model
            continue
        if id(model) not in tables:
            alike = [other for other in waiting if are_read_alike(model, other)]
            messages = replace(reading, accepted=model.job.request.accept)  # it shares the lists of what was said
            tables |= dict.fromkeys(map(id, alike), _attempted(read, alike, messages))
        table = tables.pop(id(model))
        yield table if isinstance(table, CookscaleError) else _attempted(_begun, model, table)


def _attempted(step: Callable[..., Made], *arguments: Any) -> Made | CookscaleError:
    try:
        return step(*arguments)
    except CookscaleError as error:
        return error


def _begun(model: Specified[AnyRequest], table: Table) -> Study[AnyRequest]:
    request, messages = model.job.request, model.job.messages
    check_columns(request, table)
    own = table.repeated(completed_rows(table, request.imputation, messages)) if request.imputation else table
    originals = copied_rows(own, request.frequency, messages) if request.frequency else None
    study = fitted(model, own if originals is None else own.repeated(originals), originals)
    if isinstance(model.job.data, RModel):
        study = agreed_with_r(study, model.job.data)
    return with_errors_for_few_clusters(study)


def variant(study: Study[Request], job: Job[AnyRequest]) -> Study[AnyRequest]:
    """Another model of the same columns, without reading the data again."""
    return fitted(specify(job), study.table, study.originals)
