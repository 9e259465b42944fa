"""From a specified model and its data to a `Study`."""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.data.r.model import RModel
from cookscale.formula import Design, Response, build_design, grouping_of
from cookscale.messages import Messages
from cookscale.models.core.capabilities import DrawsByWeights, HasSubjects
from cookscale.models.core.kinds import NoEstimateError
from cookscale.models.core.specification import variance_expression
from cookscale.models.registry import fit_model
from cookscale.study.job import AnyRequest
from cookscale.study.preparing.frequency import warn_of_frequencies
from cookscale.study.preparing.imputations import refuse_unpooled
from cookscale.study.preparing.measured import with_quantities
from cookscale.study.preparing.rows import Sample
from cookscale.study.preparing.sampling import Sampling, with_relative_weights
from cookscale.study.preparing.selection import select
from cookscale.study.preparing.separated import without_separated_rows
from cookscale.study.preparing.specifying import Specified
from cookscale.study.preparing.standard_errors import cluster_columns, clusters_of, covariance_of, with_default_errors
from cookscale.study.scale import Scale, scale_of
from cookscale.study.study import Study

_FEW_TRIALS = 5


def fitted(model: Specified[AnyRequest], table: Table, originals: Integers | None) -> Study[AnyRequest]:
    design = _design(model, table)
    model = replace(model, job=with_default_errors(model.job, design))
    request, messages = model.job.request, model.job.messages
    _question_options(model, design)
    if not request.imputation:
        refuse_unpooled(table, design.rows, messages)
    # Rows that bear on nothing go before they are counted.
    sample = Sample(design, table, originals, model.specification.family, messages).with_trials().without_idle_rows()
    sample = replace(sample, design=with_quantities(sample.design, request, messages))
    try:
        return _study(model, sample)
    except NoEstimateError as error:
        if request.pools_rows:
            raise
        sample = without_separated_rows(error, model, sample)
    return _study(model, sample.without_idle_rows())


def _design(model: Specified, table: Table) -> Design:
    request = model.job.request
    numbers, labels = model.structure_columns()
    if request.known_variance:
        numbers += sorted(variance_expression(request.known_variance, table).columns)
    labels += [name for columns in cluster_columns(request, table) for name in columns]
    labels += filter(None, [request.strata])
    design = build_design(
        model.formula,
        table,
        model.job.messages,
        weights=request.weights or request.sampling_weights,
        subset=model.subset,
        required_numbers=numbers,
        required_labels=labels,
        sum_coding=request.coding == "sum",
    )
    return with_relative_weights(design) if request.sampling_weights else design


def _study(model: Specified[AnyRequest], sample: Sample) -> Study[AnyRequest]:
    job, specification, table = model.job, model.specification, sample.table
    request, messages, response = job.request, job.messages, sample.design.response
    scale = Scale() if request.marginal else scale_of(specification, response, request.exponentiate)
    design, pooled = sample.pooled() if request.pools_rows else (sample.design, None)
    groupings = [term.grouping for term in design.random]
    if specification.correlation and specification.correlation.group:
        groupings.append(grouping_of(table, specification.correlation.group, design.rows))
    clusters = clusters_of(request, table, design.rows)
    unit = job.data.unit if isinstance(job.data, RModel) else ()
    own_unit = grouping_of(table, unit, design.rows) if unit else design.strata

    # The sets come first, so that a wrong label does not wait for a fit.
    natural = [*groupings, *filter(None, [own_unit]), *clusters]
    selection = select(request, replace(sample, design=design), natural)
    if request.deletes and len(selection.sets) == 1:
        sample.note_idle_rows_without(selection.sets.rows)
    with job.workers.step("Fitting"):
        fit = fit_model(design, table, specification.for_rows(table, design.rows, messages), messages, sample.infinite)
    if isinstance(fit, HasSubjects):
        fit = fit.with_units(selection.units)
    if request.sampling_weights and isinstance(fit, DrawsByWeights) and design.weights is not None:
        fit = fit.as_sampled(design.weights)
    sampling = Sampling(request, table, design.rows) if request.sampling_weights else None
    return Study(
        job=job,
        specification=specification,
        table=table,
        originals=sample.originals,
        design=design,
        groupings=groupings,
        row_counts=sample.counts(),
        event=response.levels[-1] if response.levels and sample.family.is_binomial else None,
        fit=fit,
        selection=selection,
        clusters=clusters,
        covariance=covariance_of(fit, request, clusters, job.workers, sampling),
        scale=scale.for_parameters(fit.model.parameters, len(design.zero.names) if design.zero else 0),
        own_unit=own_unit,
        pooled=pooled,
        infinite=sample.infinite,
    )


def _question_options(model: Specified, design: Design) -> None:
    """Those that are allowed, but are probably not what was meant."""
    request, messages = model.job.request, model.job.messages
    if not request.family and model.specification.is_gaussian and (looks := _looks_binomial(design.response)):
        messages.notice(f"{design.response.label} {looks}, and the model is linear. Did you mean --family binomial?")
    if request.weights and not request.frequency:
        warn_of_frequencies(design, request.weights, model.specification.family.is_binomial, messages)
    if model.specification.family.is_binomial and design.absorbed:
        _warn_of_small_levels(design, messages)


def _warn_of_small_levels(design: Design, messages: Messages) -> None:
    """The bias from one effect for each level does not shrink with more levels (Neyman and Scott 1948)."""
    values, factor = design.response.values, max(design.absorbed, key=lambda each: len(each.labels))
    is_binary = values.shape[1] == 1 and np.isin(values, (0, 1)).all()
    trials = (
        values.sum()
        if values.shape[1] == 2
        else len(values)
        if is_binary or design.weights is None
        else design.weights.sum()
    )
    if (each := trials / len(factor.labels)) < _FEW_TRIALS * (factor.has_intercepts + len(factor.slope_names)):
        strata = f"strata({', '.join(factor.columns)})"
        conditional = f"For the conditional logistic model write + {strata} in place of the bar."
        messages.warn(
            f"With {each:.2g} rows for each level of {factor.name}, absorbing its effects biases the estimates badly, "
            f"away from zero. {'Consider random slopes.' if factor.slope_names else conditional}"
        )


def _looks_binomial(response: Response) -> str | None:
    values = response.values
    if values.shape[1] == 2:
        return "is two counts" if ((values >= 0) & (values == np.rint(values))).all() else None
    return "is 0 or 1" if not response.is_text and np.isin(values, (0, 1)).all() else None
