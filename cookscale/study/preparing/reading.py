"""Read the data once, with the columns that any of several jobs needs."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields

from cookscale.data import ReadOptions, Table, read_table
from cookscale.errors import DataError, UsageError
from cookscale.formula import parse_expression
from cookscale.options.request import Request
from cookscale.study.preparing.specifying import Specified


def read(models: Sequence[Specified]) -> Table:
    first = models[0].job
    options = _read_options(first.request)
    if any(model.job.data is not first.data or _read_options(model.job.request) != options for model in models):
        raise ValueError("Jobs that are read together must have the same data and the same options for reading.")
    as_labels = set().union(*map(_label_columns, models))
    has_dot = any(model.formula.columns is None for model in models)
    wanted = None if has_dot else as_labels.union(*map(_other_columns, models))
    with first.workers.step("Reading"):
        table = read_table(first.data, options, first.messages, wanted=wanted, as_labels=as_labels)
    for model in models:
        _check_columns(model.job.request, table)
    return table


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


def _check_columns(request: Request, table: Table) -> None:
    for name in request.show:
        if not table.has(name):
            raise DataError(f"--show: {table.no_column(name)}")
    for option, weights in (("--weights", request.weights), ("--sampling-weights", request.sampling_weights)):
        if weights and weights not in table.names and set(weights) & set("+*/^(~"):
            raise DataError(f"{option} takes a column, not an expression, and there is no column '{weights}'.")
