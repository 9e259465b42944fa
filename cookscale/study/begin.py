"""How every command starts: specify the model, read the data, choose the rows and the sets, and fit."""

from collections.abc import Iterator, Sequence

from cookscale.data.r.model import RModel
from cookscale.options.request import Request
from cookscale.study.few_clusters import with_errors_for_few_clusters
from cookscale.study.job import AnyRequest, Job
from cookscale.study.preparing.agreement import agreed_with_r
from cookscale.study.preparing.fitting import fitted
from cookscale.study.preparing.frequency import copied_rows
from cookscale.study.preparing.imputations import completed_rows
from cookscale.study.preparing.reading import read
from cookscale.study.preparing.specifying import specify
from cookscale.study.study import Study


def begin(job: Job[AnyRequest]) -> Study[AnyRequest]:
    return next(begin_all([job]))


def begin_all(jobs: Sequence[Job[AnyRequest]]) -> Iterator[Study[AnyRequest]]:
    """The studies of jobs on the same data, which are read once. What reading has to say goes to the first job."""
    models = [specify(job) for job in jobs]
    table = read(models)
    for model in models:
        request, messages = model.job.request, model.job.messages
        own = table.repeated(completed_rows(table, request.imputation, messages)) if request.imputation else table
        originals = copied_rows(own, request.frequency, messages) if request.frequency else None
        study = fitted(model, own if originals is None else own.repeated(originals), originals)
        if isinstance(model.job.data, RModel):
            study = agreed_with_r(study, model.job.data)
        yield with_errors_for_few_clusters(study)


def variant(study: Study[Request], job: Job[AnyRequest]) -> Study[AnyRequest]:
    """Another model of the same columns, without reading the data again."""
    return fitted(specify(job), study.table, study.originals)
