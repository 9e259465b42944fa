"""The units of an audit: the same fit, with each of several kinds of set to delete."""

from dataclasses import replace

import numpy as np

from cookscale.commands.audit import AuditRequest
from cookscale.commands.audit.results import Unit
from cookscale.errors import CookscaleError, DataError
from cookscale.formula import Grouping
from cookscale.influence.outliers import Budget
from cookscale.models.core.capabilities import HasSubjects
from cookscale.study.preparing.rows import Sample
from cookscale.study.preparing.selection import Selection, select
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Apartness, Status
from cookscale.study.verdicts.apart import apartness, search

_FEWEST_LEVELS = 4


def studies_by_unit(study: Study[AuditRequest]) -> list[Study[AuditRequest]]:
    selections = {(each.unit, each.grouping is None): each for each in _selections(study)}
    return [_deleting(study, selection) for selection in selections.values()]


def _selections(study: Study[AuditRequest]) -> list[Selection]:
    request, groupings = study.request, [*study.groupings, *filter(None, [study.own_unit]), *study.clusters]
    sample = Sample(study.design, study.table, study.originals, study.specification.family, study.messages)
    found = [select(replace(request, by=(name,), rows=False, id=None), sample, groupings) for name in request.by]
    if not (request.by or request.rows or request.id):
        found = [select(request, sample, [grouping]) for grouping in _usual(groupings, study.design.absorbed)]
    if request.rows or request.id or not found:
        found.append(select(replace(request, by=()), sample, []))
    for each in found:
        if len(each.sets) < 2:
            raise DataError(f"{each.unit} has only one level, so deleting it leaves nothing to fit.")
    return found


def _usual(groupings: list[Grouping], absorbed: tuple[Grouping, ...]) -> list[Grouping]:
    """Of two that part the rows alike, the first."""
    distinct: list[Grouping] = []
    for each in groupings:
        if len(each.labels) >= _FEWEST_LEVELS and not any(_part_alike(each, other) for other in distinct):
            distinct.append(each)
    return distinct or list(absorbed[:1])


def _part_alike(one: Grouping, other: Grouping) -> bool:
    """Whatever their labels."""
    return len(one.labels) == len(other.labels) == len(np.unique(one.codes * len(other.labels) + other.codes))


def _deleting(study: Study[AuditRequest], selection: Selection) -> Study[AuditRequest]:
    if selection.units.is_same_as(study.selection.units) or not isinstance(study.fit, HasSubjects):
        return replace(study, selection=selection)
    fit = study.fit.with_units(selection.units)
    covariance = study.covariance.for_rows(fit, np.arange(fit.row_count))
    return replace(study, selection=selection, fit=fit, covariance=covariance)


def unit_of(study: Study[AuditRequest]) -> tuple[Unit, Apartness]:
    """With the sets that stand apart, as `outliers` finds them with the same options."""
    selection, is_grouping = study.selection, study.selection.grouping is not None
    try:
        found = search(study, selection.units, Budget.THOROUGH)
        verdict, flagged = apartness(study, found), np.flatnonzero(found.flagged)
        apart = flagged[np.argsort(-np.abs(found.statistic[flagged]), kind="stable")].tolist()
    except CookscaleError as error:
        verdict, apart = Apartness(Status.NOT_DONE, f"of this problem: {error}".rstrip(".")), []
    is_tied = study.groupings or study.design.strata or study.clusters or study.specification.correlation
    unit = Unit(
        selection.unit,
        is_grouping,
        selection.labels,
        selection.sets.sizes,
        named_by_id=bool(study.request.id) and not is_grouping,
        taken_as_independent=not (is_grouping or is_tied),
        apart=tuple(apart),
        apart_was_sought=verdict.status is not Status.NOT_DONE,
        apart_limit=verdict.reason or "",
    )
    return unit, verdict
