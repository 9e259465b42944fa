"""The functions that work row by row, summarize a column, or put values together."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from cookscale import limits
from cookscale.arrays import Floats
from cookscale.formula.evaluation.identifiers import factor_of, text_of
from cookscale.formula.evaluation.operators import elementwise, traced
from cookscale.formula.evaluation.values import (
    BadArgument,
    BadData,
    Kind,
    Value,
    by_codes,
    common_length,
    constant,
    finite_numbers,
    flag,
    numbers,
    recoded,
    require_room,
    scalar,
    single,
    text,
    words_of,
)


def as_is(x: Value) -> Value:
    return x


def of_each_row(function: Callable[[Floats], Floats]) -> Callable[[Value], Value]:
    return lambda x: elementwise(function, [x])


def log(x: Value, base: Value | None = None) -> Value:
    if base is None:
        return elementwise(np.log, [x])
    # These two are exact at powers of the base, which matters to a comparison or to cut().
    for exact_base, function in ((2, np.log2), (10, np.log10)):
        if numbers(base).shape == (1,) and base.data[0] == exact_base:
            return elementwise(function, [x])
    return elementwise(lambda x, base: np.log(x) / np.log(base), [x, base])


def pmin(*values: Value, na_rm: Value | None = None) -> Value:
    return _extreme(np.fmin if flag(na_rm, "na.rm") else np.minimum, values)


def pmax(*values: Value, na_rm: Value | None = None) -> Value:
    return _extreme(np.fmax if flag(na_rm, "na.rm") else np.maximum, values)


def is_na(x: Value) -> Value:
    return Value(single(x).absent().astype(float), "logical")


def as_numeric(x: Value) -> Value:
    if not single(x).is_coded:
        return Value(x.data, undefined=x.undefined, written=x.written)
    caution = "text becomes the numbers of its levels: 1, 2 and so on" if x.kind == "text" else None
    return Value(np.where(x.data < 0, np.nan, x.data + 1.0), undefined=x.undefined, caution=caution)


def ifelse(test: Value, yes: Value, no: Value) -> Value:
    if common_length([test, single(yes), single(no)]) != len(test):
        raise BadArgument("the test must have a value for each row")
    if "factor" in (yes.kind, no.kind):
        raise BadArgument("ifelse() would turn a factor into its codes; put factor() around ifelse() instead")
    if "number" in (yes.kind, no.kind):
        yes, no = by_codes(yes), by_codes(no)
    test = by_codes(test)
    condition = numbers(test, allow_matrix=False)

    def choose(unknown: Floats | float, first: Floats | bool, second: Floats | bool) -> Floats:
        return np.where(np.isnan(condition), unknown, np.where(condition != 0, first, second))

    # Only the branch taken counts: ifelse(x > 0, log(x), 0) is defined everywhere.
    undefined = choose(*(value.absent() & ~value.missing() for value in (test, yes, no)))
    if not (yes.is_coded or no.is_coded):
        kind: Kind = "logical" if yes.kind == no.kind == "logical" else "number"
        chosen = Value(choose(np.nan, yes.data, no.data), kind, undefined=undefined)
        if yes.written or no.written:
            return replace(chosen, written=lambda: ifelse(test, text_of(yes), text_of(no)))
        return chosen
    yes, no = factor_of(yes), factor_of(no)
    both = text(yes.levels + no.levels)
    split = len(yes.levels)
    codes = choose(-1, recoded(yes.data, both.data[:split]), recoded(no.data, both.data[split:]))
    return Value(codes, "text", both.levels, undefined=undefined, caution=yes.caution or no.caution)


def mean(x: Value, trim: Value | None = None, na_rm: Value | None = None) -> Value:
    data = _summarized(x, na_rm)
    if trim is not None:
        if trim.kind != "number":
            raise BadArgument("the second argument of mean() is trim; write na.rm = TRUE in full")
        if (share := constant(trim, "trim")) >= 0.5:
            return median(x, na_rm)
        dropped = int(len(data) * max(share, 0.0))
        data = np.sort(data)[dropped : len(data) - dropped]
    return scalar(accurate_mean(data), x.kind if x.is_time else "number")


def median(x: Value, na_rm: Value | None = None) -> Value:
    return scalar(float(np.median(_summarized(x, na_rm))), x.kind if x.is_time else "number")


def sd(x: Value, na_rm: Value | None = None) -> Value:
    data = _summarized(x, na_rm)
    if len(data) < 2:
        raise BadData("a standard deviation needs two values or more")
    return scalar(float(np.std(data - accurate_mean(data), ddof=1)))


def accurate_mean(data: Floats) -> float:
    """A second pass removes the rounding, so that `x > mean(x)` is right where x is at its mean."""
    first = np.mean(data, dtype=np.longdouble)
    return float(first + np.mean(data - first))


def combine(*values: Value) -> Value:
    limits.require_memory(sum(len(single(value)) for value in values), "c()")
    if any(value.is_coded for value in values):
        return _as_text(values)
    kinds = {value.kind for value in values}
    joined = Value(np.concatenate([value.data for value in values]), kinds.pop() if len(kinds) == 1 else "number")
    return replace(joined, written=lambda: _as_text(values)) if any(value.written for value in values) else joined


def _as_text(values: Sequence[Value]) -> Value:
    return text([word for value in values for word in words_of(factor_of(value))])


def cbind(*values: Value, titles: Sequence[str]) -> Value:
    rows = common_length(values)
    names = [name for value, title in zip(values, titles, strict=True) for name in value.names or [title]]
    require_room(rows, len(names))
    if len(names) == 1:
        return Value(numbers(values[0]), undefined=values[0].undefined)

    def side_by_side(*arrays: Floats) -> Floats:
        return np.column_stack([np.broadcast_to(array, (rows, *array.shape[1:])) for array in arrays])

    bound = Value(side_by_side(*map(numbers, values)), names=tuple(names))
    return traced(bound, values)


def _extreme(pick: Callable[[Floats, Floats], Floats], values: Sequence[Value]) -> Value:
    result = elementwise(lambda *arrays: reduce(pick, arrays), values)
    return replace(result, kind=values[0].kind) if values[0].is_time else result


def _summarized(x: Value, na_rm: Value | None) -> Floats:
    data, absent = finite_numbers(x), x.absent()
    if not flag(na_rm, "na.rm") and absent.any():
        raise BadData("add na.rm = TRUE, or every row is lost: a value is missing or undefined", absent)
    return data[~absent]
