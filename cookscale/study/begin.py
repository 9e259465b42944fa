"""Read the data, choose the sets and fit the model: how every command starts."""

import re
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np

from cookscale.arrays import Integers
from cookscale.data import ReadOptions, Table, read_table
from cookscale.errors import DataError, UsageError
from cookscale.formula import (
    Design,
    Formula,
    Response,
    build_design,
    comparisons,
    grouping_of,
    parse_expression,
    parse_formula,
    parse_structure,
)
from cookscale.inference.sandwich.kinds import Vcov
from cookscale.models.core.capabilities import HasSubjects
from cookscale.models.core.kinds import NoEstimateError
from cookscale.models.core.specification import Specification, variance_expression
from cookscale.models.families import family_named
from cookscale.models.registry import fit_model
from cookscale.options.request import Request
from cookscale.study.job import AnyRequest, Job
from cookscale.study.preparing.frequency import copied_rows, warn_of_frequencies
from cookscale.study.preparing.measured import comparing_of
from cookscale.study.preparing.rows import collapsed, note_idle_rows_without, with_trials, without_idle_rows
from cookscale.study.preparing.selection import select
from cookscale.study.preparing.separated import without_separated_rows
from cookscale.study.preparing.standard_errors import (
    chosen_kind,
    cluster_columns,
    clusters_of,
    covariance_of,
    with_default_errors,
)
from cookscale.study.scale import Scale, scale_of
from cookscale.study.study import Study


def begin(job: Job[AnyRequest]) -> Study[AnyRequest]:
    if not isinstance(job.formula, str):
        raise UsageError(f"The formula must be text such as 'y ~ x', not {type(job.formula).__name__}.")
    formula = parse_formula(job.formula)
    specification = _specification(job, formula)
    table, originals = _read(job, formula, specification), None
    if job.request.frequency:
        originals = copied_rows(table, job.request.frequency, job.messages)
        table = table.repeated(originals)
    return _study(job, formula, specification, table, originals)


def variant(study: Study[Request], job: Job[AnyRequest]) -> Study[AnyRequest]:
    """Another model of the same columns, without reading the data again."""
    formula = parse_formula(job.formula)
    return _study(job, formula, _specification(job, formula), study.table, study.originals)


def _study(
    job: Job[AnyRequest],
    formula: Formula,
    specification: Specification,
    table: Table,
    originals: Integers | None,
) -> Study[AnyRequest]:
    request, messages, family = job.request, job.messages, specification.family
    numbers, labels = _structure_columns(specification)
    if specification.known_variance:
        numbers += sorted(variance_expression(specification.known_variance, table).columns)
    labels += [name for columns in cluster_columns(request, table) for name in columns]
    design = build_design(
        formula,
        table,
        messages,
        weights=request.weights,
        subset=parse_expression(request.subset, "--subset") if request.subset else None,
        required_numbers=numbers,
        required_labels=labels,
        sum_coding=request.coding == "sum",
    )
    job = with_default_errors(job, design)
    scale = scale_of(specification, design.response, request.exponentiate)

    # Options that are allowed, but are probably not what was meant.
    if not request.family and specification.is_gaussian and (looks := _looks_binomial(design.response)):
        messages.notice(f"{design.response.label} {looks}, and the model is linear. Did you mean --family binomial?")
    if request.weights and not request.frequency:
        warn_of_frequencies(design, request.weights, family.is_binomial, messages)

    # Rows that bear on nothing go before they are counted.
    design = without_idle_rows(with_trials(design, family, messages), table, family, messages)
    if comparing := comparing_of(request):
        design = replace(design, comparisons=comparisons(comparing, design, messages))
    try:
        return _fitted(job, specification, table, originals, design, scale)
    except NoEstimateError as error:
        if request.pools_rows:
            raise
        design, infinite = without_separated_rows(error, job, design, table, specification)
    design = without_idle_rows(design, table, family, messages)
    return _fitted(job, specification, table, originals, design, scale, tuple(infinite.tolist()))


def _fitted(
    job: Job[AnyRequest],
    specification: Specification,
    table: Table,
    originals: Integers | None,
    design: Design,
    scale: Scale,
    infinite: tuple[int, ...] = (),
) -> Study[AnyRequest]:
    request, messages, family = job.request, job.messages, specification.family
    counts = {"rows_read": table.n_rows, "rows_used": len(design.rows), "left_out": dict(design.left_out)}
    event = design.response.levels[-1] if design.response.levels and family.is_binomial else None
    pooled = None
    if request.pools_rows:
        design, pooled = collapsed(design, table, family, messages)

    groupings = [term.grouping for term in design.random]
    if specification.correlation and specification.correlation.group:
        groupings.append(grouping_of(table, specification.correlation.group, design.rows))
    clusters = clusters_of(request, table, design.rows)
    # The sets come first, so that a wrong label does not wait for a fit.
    selection = select(request, design, table, groupings + clusters, originals, messages)
    if request.deletes and len(selection.sets) == 1:
        note_idle_rows_without(selection.sets.rows, design, table, family, messages)
    with job.workers.step("Fitting"):
        fit = fit_model(design, table, specification.for_rows(table, design.rows, messages), messages, infinite)
    if isinstance(fit, HasSubjects):
        fit = fit.with_units(selection.units)
    covariance = covariance_of(fit, chosen_kind(request), clusters, job.workers)
    return Study(
        job,
        table,
        originals,
        design,
        groupings,
        counts,
        event,
        fit,
        selection,
        clusters,
        covariance,
        scale,
        pooled,
        infinite,
    )


def _specification(job: Job[Request], formula: Formula) -> Specification:
    request, only = job.request, job.command.only_model
    specification = Specification(
        family_named(request.family or "gaussian", request.link),
        request.ml,
        parse_structure(request.correlation, "--correlation") if request.correlation else None,
        parse_structure(request.variance, "--variance") if request.variance else None,
        request.quadrature,
        request.known_variance,
        formula.is_survival,
        robust_errors=chosen_kind(request) is not Vcov.CLASSICAL,
    )
    family = specification.family
    if only and formula.has_random:
        raise UsageError(f"{request.command} cannot take random effects. For a mixed model use cscd.")
    if only and (beyond := specification.beyond_regression(formula)):
        raise UsageError(f"{request.command} cannot take {beyond[0]}. Use {beyond[1]}.")
    if only and (family.name, family.link.name) != (only.family, only.link):
        raise UsageError(f"{request.command} is for the {only.family} family with the {only.link} link. Use cscd.")
    is_linear = specification.is_gaussian and not (formula.has_random or specification.has_structure)
    if request.exact and not request.deletes and not is_linear:
        raise UsageError(
            "--exact applies to deletions. Give fit --drop, --by or --rows; its deletions are always exact."
        )
    specification.check_formula(formula)
    chosen_kind(request)
    return specification


def _structure_columns(specification: Specification) -> tuple[list[str], list[str]]:
    """The columns of the errors' structure: those of numbers, and those of labels."""
    numbers: list[str] = []
    labels: list[str] = []
    for structure in filter(None, (specification.correlation, specification.variance)):
        labels += structure.group
        (labels if structure.kind in ("ident", "un", "ar1") else numbers).extend(structure.covariates)
    return numbers, labels


def _read(job: Job[Request], formula: Formula, specification: Specification) -> Table:
    request = job.request
    subset = parse_expression(request.subset, "--subset") if request.subset else None
    numbers, labels = _structure_columns(specification)
    # Only a hint to the reader, so a loose split is enough.
    written = [request.by or "", *map(str, request.cluster)]
    naming = [request.id, *written, *(part.strip() for text in written for part in re.split("[:/^]", text))]
    if specification.known_variance:
        numbers.append(specification.known_variance)
        with suppress(UsageError):  # a column's own name need not parse
            numbers += parse_expression(specification.known_variance, "--known-variance").columns
    as_labels = {*formula.grouping_columns, *labels, *filter(None, naming)}
    others = {
        *as_labels,
        *numbers,
        *request.show,
        *(subset.columns if subset else ()),
        *filter(None, [request.weights, request.frequency]),
    }
    options = ReadOptions(**{field.name: getattr(request, field.name) for field in fields(ReadOptions)})
    wanted = None if formula.columns is None else formula.columns | others
    with job.workers.step("Reading"):
        table = read_table(job.data, options, job.messages, wanted=wanted, as_labels=as_labels)
    for name in request.show:
        if not table.has(name):
            raise DataError(f"--show: {table.no_column(name)}")
    if request.weights and request.weights not in table.names and set(request.weights) & set("+*/^("):
        raise DataError(f"--weights takes a column, not an expression, and there is no column '{request.weights}'.")
    return table


def _looks_binomial(response: Response) -> str | None:
    values = response.values
    if values.shape[1] == 2:
        return "is two counts" if ((values >= 0) & (values == np.rint(values))).all() else None
    return "is 0 or 1" if not response.is_text and np.isin(values, (0, 1)).all() else None
