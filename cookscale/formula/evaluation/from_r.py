"""The value of a variable that R evaluates."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cookscale.data import Table
from cookscale.data.r.frames import matrix_of
from cookscale.data.r.model import ModelTable, categories_of
from cookscale.data.r.objects import RValue
from cookscale.formula.evaluation.functions.contrasts import stored_coding
from cookscale.formula.evaluation.functions.survival import surv
from cookscale.formula.evaluation.values import Value, matrix, take, text, words_of
from cookscale.formula.syntax.tree import Evaluated, Name


def as_fitted(call: Evaluated, table: Table) -> Value:
    """What the model saw."""
    sent, rows = table.origin()
    assert isinstance(sent, ModelTable)
    return take(_converted(sent.variable(call.label)), rows)


def at_other_values(call: Evaluated, table: Table, columns: Mapping[str, Value]) -> Value:
    sent = table.origin()[0]
    assert isinstance(sent, ModelTable)
    values = {name: words_of(value) if value.is_coded else value.data for name, value in columns.items()}
    return _converted(sent.evaluated(call.label, values))


def _converted(value: RValue) -> Value:
    if "factor" in value.words("class"):
        factor = categories_of(value)
        return Value(factor.codes, "factor", factor.levels, factor.ordered, coding=stored_coding(factor.contrasts))
    if "dim" not in value.attributes:
        return Value(value.numbers, "logical" if value.kind == "LGL" else "number")
    numbers, names = matrix_of(value)
    if "Surv" not in value.words("class"):
        return matrix(numbers, names)
    time, *stop, event = (Value(column) for column in np.ascontiguousarray(numbers.T))
    whole = surv(time, stop[0] if stop else None, event, text(value.words("type")), status=Name(0, "event"))
    # R has settled which rows are events, so that goes unsaid.
    return replace(whole, event=None)
