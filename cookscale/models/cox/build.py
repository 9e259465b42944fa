"""From a design with a `Surv()` response to a Cox model, with what is wrong in its times."""

import numpy as np

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.errors import DataError, counted
from cookscale.formula import Design
from cookscale.messages import Messages
from cookscale.models.columns.precision import inherited_rounding
from cookscale.models.core.parameters import Parameters
from cookscale.models.core.specification import Specification
from cookscale.models.cox.fit import CoxModel
from cookscale.models.cox.risk_sets import SurvivalTimes


def build_cox(design: Design, table: Table, specification: Specification, messages: Messages) -> CoxModel:
    assert design.survival is not None
    start, stop, label = design.survival.start, design.response.values[:, 0], design.response.label

    def where(rows: Integers) -> str:
        others = f", and likewise in {counted(len(rows) - 1, 'other row')}" if len(rows) > 1 else ""
        return f"at {table.place(int(design.rows[rows[0]]))}{others}"

    if start is not None and len(backward := np.flatnonzero(stop < start)):
        raise DataError(
            f"A stop must come after its start, but {label} starts at {start[backward[0]]:g} and stops at "
            f"{stop[backward[0]]:g} {where(backward)}."
        )
    earliest = stop if start is None else start
    if len(negative := np.flatnonzero(earliest < 0)):
        raise DataError(
            f"{label} has a negative time, {earliest[negative[0]]:g}, {where(negative)}. If it is a code for a missing "
            f"value, add --na={earliest[negative[0]]:g}. If it is a time, add a constant to all the times in Surv(), "
            "which changes no result."
        )
    count, follow_up = len(stop), SurvivalTimes.of_times(start, stop, design.survival.event, design.survival.strata)
    if len(empty := np.flatnonzero(follow_up.start == follow_up.stop)):
        raise DataError(f"In {label} the stop and the start differ only by rounding {where(empty)}. Round them.")
    return CoxModel(
        Parameters.of(design),
        design.matrix,
        follow_up,
        np.ones(count) if design.weights is None else design.weights,
        np.zeros(count) if design.offset is None else design.offset,
        label,
        inherited_rounding(design),
        breslow=specification.ties == "breslow",
    )
