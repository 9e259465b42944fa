"""Put a command's table together with all that the findings of every command have."""

from typing import Any

import numpy as np
import pandas as pd

from cookscale.data import is_frame
from cookscale.data.r.model import RModel
from cookscale.errors import UsageError
from cookscale.inference.covariance import ModelCovariance
from cookscale.inference.sandwich.kinds import Vcov
from cookscale.numerics.segments import Sets
from cookscale.study.findings import Findings
from cookscale.study.preparing.standard_errors import chosen_kind
from cookscale.study.reporting.description import described_method, described_model
from cookscale.study.reporting.shown import shown_name, shown_values
from cookscale.study.reporting.weak_errors import warn_of_weak_errors
from cookscale.study.study import Study


def findings_from(
    study: Study, columns: dict[str, Any], method: dict[str, Any], line_sets: Sets | None = None, **more: Any
) -> Findings:
    """The command's columns and its part of `method`, with all that commands have in common.

    `line_sets` has each line's rows, for a table that is not of the selection's sets.
    `more` are other fields of `Findings`. Call this last, since it gathers the warnings.
    """
    request, selection, traits = study.request, study.selection, study.fit.traits
    warn_of_weak_errors(study.covariance, study.target, study.messages)
    table = pd.DataFrame(columns, copy=False)
    shown = _shown_columns(study, table, line_sets)
    table = pd.DataFrame(columns | shown, copy=False) if shown else table
    if selection.listed is not None and request.deletes:
        kept = np.repeat(selection.listed, len(table) // len(selection.sets))
        table = table[kept].reset_index(drop=True)
    by_the_model = isinstance(study.covariance, ModelCovariance)
    return Findings(
        command=study.job.command,
        request=request,
        formula=study.job.formula,
        source=study.job.path,
        table=table,
        set_count=len(selection.sets),
        data=study.row_counts | ({"sha256": study.table.checksum} if study.job.command.takes_plans else {}),
        model=described_model(study),
        method=described_method(study, method),
        warnings=tuple(study.messages.warnings),
        unit=selection.unit,
        together=selection.together,
        grouped=selection.grouping is not None,
        scale=study.scale,
        shown=tuple(shown),
        effects=_effects(study),
        satterthwaite=bool(study.design.random) and by_the_model and study.fit.tests.satterthwaite,
        ordinary_least_squares=traits.first_order_is_exact and traits.normal_errors and study.fit.scale.is_estimated,
        from_frame=is_frame(study.job.data),
        from_r=study.job.data if isinstance(study.job.data, RModel) else None,
        test_df=_test_df(study),
        unequal_trials=_has_unequal_trials(study),
        censored=study.design.survival is not None,
        **more,
    )


def _has_unequal_trials(study: Study) -> bool:
    values = study.design.response.values
    return study.specification.family.is_binomial and values.shape[1] == 2 and bool(np.ptp(values.sum(axis=1)))


def _test_df(study: Study) -> float | None:
    if study.request.imputation or chosen_kind(study.request) is Vcov.CR2:
        return None
    if isinstance(study.covariance, ModelCovariance) and study.fit.tests.satterthwaite:
        return None
    return float(study.covariance.errors(np.eye(study.fit.rank, 1)).df[0])


def _effects(study: Study) -> pd.DataFrame | None:
    if not (study.job.wanted.verdicts and study.narrows):
        return None
    full = study.inference.full
    values = np.column_stack([full.estimate, full.std_error, *full.interval(study.request.alpha), full.p_value])
    effects = pd.DataFrame(values, columns=["estimate", "std_error", "conf_low", "conf_high", "p_value"])
    return effects.assign(term=study.terms(study.target.names))


def _shown_columns(study: Study, results: pd.DataFrame, line_sets: Sets | None) -> dict[str, Any]:
    """What `--show` adds to the table."""
    shown: dict[str, Any] = {}
    for name in dict.fromkeys(study.request.show):
        if line_sets is None and "set" not in results:
            raise UsageError(f"--show does not apply to {study.request.command}, whose lines are not sets.")
        sets = study.selection.sets if line_sets is None else line_sets
        in_table = study.pooled.unions(sets) if study.pooled else Sets(study.design.rows[sets.rows], sets.starts)
        values = shown_values(study.table, name, in_table)
        shown[shown_name(name, [*results.columns, *shown])] = np.repeat(values, len(results) // len(sets))
    return shown
