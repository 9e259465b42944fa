"""What Surv() and strata() add to a design."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.errors import counted
from cookscale.formula.design import Grouping, Response, Survival
from cookscale.formula.evaluation.values import Value
from cookscale.formula.matrix.grouping import grouping_of
from cookscale.formula.syntax.tree import Name, Node, children, deparse, unbracketed
from cookscale.messages import Messages


def split_survival(
    response: Response, strata: Sequence[Value], condition: str | None, messages: Messages
) -> tuple[Response, Survival]:
    """From the columns of Surv(), the stop as the response, and the rest. `condition` says which rows are events."""
    *start, stop, event = response.values.T
    if condition:
        messages.notice(f"The event is {condition}, in {int(event.sum()):,} of {counted(len(event), 'row')}.")
    codes = np.zeros(len(stop), dtype=np.intp)
    for factor in strata:
        codes = np.unique(codes * len(factor.levels) + factor.data, return_inverse=True)[1]
    times = replace(response, values=stop[:, None], names=(response.label,))
    return times, Survival(start[0] if start else None, event == 1, codes, response.names[0] == "left")


def strata_grouping(calls: Sequence[Node], values: Sequence[Value], table: Table, rows: Integers) -> Grouping:
    """Plain columns keep the labels that `--by` gives them."""
    arguments = [argument for call in calls for argument in children(unbracketed(call))]
    columns = tuple(argument.name for argument in arguments if isinstance(argument, Name))
    if len(columns) == len(arguments):
        return grouping_of(table, columns, rows)
    codes, found = pd.MultiIndex.from_arrays([value.data for value in values]).factorize()
    labels = (":".join(value.levels[code] for value, code in zip(values, each, strict=True)) for each in found)
    return Grouping(":".join(map(deparse, calls)), (), codes, tuple(labels))
