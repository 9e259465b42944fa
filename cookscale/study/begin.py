"""How every command starts: specify the model, read the data, choose the rows and the sets, and fit."""

from collections.abc import Iterator, Sequence

from cookscale.options.request import Request
from cookscale.study.job import AnyRequest, Job
from cookscale.study.preparing.fitting import fitted
from cookscale.study.preparing.frequency import copied_rows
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
        frequency = model.job.request.frequency
        originals = copied_rows(table, frequency, model.job.messages) if frequency else None
        yield fitted(model, table if originals is None else table.repeated(originals), originals)


def variant(study: Study[Request], job: Job[AnyRequest]) -> Study[AnyRequest]:
    """Another model of the same columns, without reading the data again."""
    return fitted(specify(job), study.table, study.originals)
