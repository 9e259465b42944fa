"""The parts of a Cox model's design."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cookscale.errors import counted
from cookscale.formula.design import Response, Survival
from cookscale.formula.evaluation.values import Value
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
    return times, Survival(start[0] if start else None, event == 1, codes)
