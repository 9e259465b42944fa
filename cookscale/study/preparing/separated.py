"""Go on without the rows that a term separates, as long as that term is not measured."""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Integers
from cookscale.errors import counted, listing
from cookscale.formula import grouping_of
from cookscale.inference.estimands import evaluated
from cookscale.messages import Messages
from cookscale.models.core.kinds import ESCAPES, NoEstimateError
from cookscale.models.deletion.subfits import limit_of
from cookscale.models.registry import build_model
from cookscale.study.preparing.measured import named_estimand
from cookscale.study.preparing.rows import Sample
from cookscale.study.preparing.specifying import Specified

_MOST_LEVELS = 6


def without_separated_rows(error: NoEstimateError, specified: Specified, sample: Sample) -> Sample:
    """The rest of the sample whose fit raised `error`."""
    job, design = specified.job, sample.design
    if error.failure not in ESCAPES:
        raise error
    model = build_model(design, sample.table, specified.specification, Messages())
    if not (limit := limit_of(model, error)):
        raise _located(error, "", np.arange(0), sample) from error
    gone = np.delete(np.arange(len(design.rows)), limit.rows)
    infinite = np.flatnonzero(~limit.is_finite(np.eye(len(model.names))))
    measured = named_estimand(job.request, design, model, specified.specification)
    if not (measured and limit.is_finite(evaluated(measured, limit.fit, limit.rows)[1]).all()):
        finite = [
            model.names[j]
            for j in np.setdiff1d(np.intersect1d(limit.fit.kept, model.parameters.listed), infinite)
            if model.names[j] not in model.parameters.baselines
        ]
        advice = f" Or measure only what stays finite, by naming it with --params: {listing(finite)}."
        can_choose = bool(finite) and "params" in job.command.options
        raise _located(error, advice * can_choose, gone, sample) from error

    names = listing([model.names[j] for j in infinite])
    said = f"There is no finite estimate of {names}, which {'is' if len(infinite) == 1 else 'are'} not measured."
    if len(gone):
        said += (
            f" Left out {counted(len(gone), 'separated row')}, with no bearing on the other estimates: "
            f"{sample.places_of(gone)}."
        )
        said += " Each counts in the average, with a marginal effect of zero." * bool(design.marginal)
    rest = sample.keeping(limit.rows, separated=len(gone)).design
    if rest.survival and (strata := limit.strata) is not None:
        if strata.max() >= len(np.unique(rest.survival.strata)):
            said += " Some levels have all their events before the others', and are taken as strata."
        rest = replace(rest, survival=replace(rest.survival, strata=strata))
    job.messages.notice(said)
    return replace(sample, design=rest, infinite=tuple(infinite.tolist()))


def _located(error: NoEstimateError, advice: str, gone: Integers, sample: Sample) -> NoEstimateError:
    """With the rows at fault, unless those are all. `gone` are the rows that the fit's limit leaves out."""
    rows, where = np.array(error.rows) if error.rows else gone, ""
    if 0 < len(rows) < len(sample.design.rows):
        where = f" This concerns {counted(len(rows), 'row')}{_levels_of(rows, sample)}: {sample.places_of(rows)}."
    return NoEstimateError(f"{error}{advice}{where}", error.failure)


def _levels_of(rows: Integers, sample: Sample) -> str:
    """The levels of one of the model's columns that hold these rows most closely, if they are mostly these rows."""
    design, least, said = sample.design, 2 * len(rows), ""
    columns = [name for part in (design, design.zero) if part and part.fixed for name in part.fixed.covariates]
    groupings = [grouping_of(sample.table, (name,), design.rows) for name in dict.fromkeys(columns)]
    for grouping in [*groupings, *filter(None, [design.strata])]:
        levels = np.unique(grouping.codes[rows])
        held, is_factor = np.isin(grouping.codes, levels).sum(), 2 * len(grouping.labels) <= len(design.rows)
        if is_factor and levels[0] >= 0 and len(levels) <= _MOST_LEVELS and held < min(least, len(design.rows)):
            labels = listing([grouping.labels[each] for each in levels], joint="or")
            least, said = held, f", with {grouping.name} = {labels}"
    return said
