"""Read the data once, with the columns that any of several jobs needs."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields

from cookscale.data import ReadOptions, Table, read_table
from cookscale.errors import DataError, UsageError
from cookscale.formula import parse_expression
from cookscale.messages import Messages
from cookscale.options.request import Request
from cookscale.study.preparing.specifying import Specified


def read(models: Sequence[Specified], messages: Messages) -> Table:
    """The models must be read alike."""
    first = models[0].job
    as_labels = set().union(*map(_label_columns, models))
    has_dot = any(model.formula.columns is None for model in models)
    wanted = None if has_dot else as_labels.union(*map(_other_columns, models))
    options, with_checksum = _read_options(first.request), first.command.takes_plans
    with first.workers.step("Reading"):
        return read_table(
            first.data, options, messages, wanted=wanted, as_labels=as_labels, with_checksum=with_checksum
        )


def are_read_alike(one: Specified, other: Specified) -> bool:
    a, b = one.job, other.job
    has_same_data = a.data is b.data or (isinstance(a.data, str) and isinstance(b.data, str) and a.data == b.data)
    names = [*(field.name for field in fields(ReadOptions)), "accept"]
    return has_same_data and all(getattr(a.request, name) == getattr(b.request, name) for name in names)


def _read_options(request: Request) -> ReadOptions:
    return ReadOptions(**{field.name: getattr(request, field.name) for field in fields(ReadOptions)})


def _label_columns(model: Specified) -> set[str]:
    """Only a hint to the reader, so a loose split is enough."""
    request = model.job.request
    written = [*request.deleted_groupings, *map(str, request.cluster)]
    naming = [
        request.id,
        request.strata,
        *written,
        *(part.strip() for text in written for part in re.split("[:/^]", text)),
    ]
    return {*model.formula.grouping_columns, *model.structure_columns()[1], *filter(None, naming)}


def _other_columns(model: Specified) -> set[str]:
    request = model.job.request
    columns = {*(model.formula.columns or ()), *model.structure_columns()[0], *request.show}
    columns.update(filter(None, [request.weights, request.sampling_weights, request.frequency, request.known_variance]))
    if model.subset:
        columns.update(model.subset.columns)
    if request.known_variance:
        with suppress(UsageError):  # a column's own name need not parse
            columns.update(parse_expression(request.known_variance, "--known-variance").columns)
    return columns


def check_columns(request: Request, table: Table) -> None:
    for name in request.show:
        if not table.has(name):
            raise DataError(f"--show: {table.no_column(name)}")
    for option, weights in (("--weights", request.weights), ("--sampling-weights", request.sampling_weights)):
        if weights and weights not in table.names and set(weights) & set("+*/^(~"):
            raise DataError(f"{option} takes a column, not an expression, and there is no column '{weights}'.")
