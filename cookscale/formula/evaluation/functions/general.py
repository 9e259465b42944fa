"""The functions that test values, choose between them, or put them together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from cookscale import limits
from cookscale.arrays import Floats
from cookscale.formula.evaluation.identifiers import factor_of, text_of
from cookscale.formula.evaluation.operators import LONGEST_RANGE, RANGE_END_SLACK, binary, traced, unary
from cookscale.formula.evaluation.values import (
    BadArgument,
    Value,
    ValueKind,
    by_codes,
    common_length,
    constant,
    numbers,
    recoded,
    require_room,
    single,
    text,
    whole_number,
    with_blanks,
    words_of,
)


def as_is(x: Value) -> Value:
    return x


def is_na(x: Value) -> Value:
    return Value(single(x).absent().astype(float), "logical")


def is_finite(x: Value) -> Value:
    return Value(np.isfinite(numbers(x, allow_matrix=False)).astype(float), "logical")


def xor(x: Value, y: Value) -> Value:
    return binary("&", binary("|", x, y), unary("!", binary("&", x, y)))


def between(x: Value, left: Value, right: Value) -> Value:
    return binary("&", binary(">=", x, left), binary("<=", x, right))


def coalesce(*values: Value) -> Value:
    """In each row, the first value that is not missing."""
    return reduce(lambda found, spare: ifelse(Value(single(found).missing().astype(float)), spare, found), values)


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
        kind: ValueKind = "logical" if yes.kind == no.kind == "logical" else "number"
        chosen = Value(choose(np.nan, yes.data, no.data), kind, undefined=undefined)
        # ifelse(x > 900, NA, x) still holds only what x does.
        if all(side.single_precision or side.absent().all() for side in (yes, no)):
            chosen = replace(chosen, single_precision=True)
        if yes.written or no.written:
            return replace(chosen, written=lambda: ifelse(test, text_of(yes), text_of(no)))
        return chosen
    blank = None
    if yes.blank is not None or no.blank is not None:
        blank = choose(False, *(False if side.blank is None else side.blank for side in (yes, no)))
    yes, no = factor_of(yes), factor_of(no)
    both = text(yes.levels + no.levels)
    split = len(yes.levels)
    codes = choose(-1, recoded(yes.data, both.data[:split]), recoded(no.data, both.data[split:]))
    return Value(codes, "text", both.levels, undefined=undefined, blank=blank, caution=yes.caution or no.caution)


def combine(*values: Value) -> Value:
    limits.require_memory(sum(len(single(value)) for value in values), "c()")
    if any(value.is_coded for value in values):
        return _as_text(values)
    kinds = {value.kind for value in values}
    joined = Value(np.concatenate([value.data for value in values]), kinds.pop() if len(kinds) == 1 else "number")
    return replace(joined, written=lambda: _as_text(values)) if any(value.written for value in values) else joined


def _as_text(values: Sequence[Value]) -> Value:
    return text([word for value in values for word in words_of(factor_of(with_blanks(value)))])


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


def seq(from_: Value, to: Value, by: Value | None = None, length_out: Value | None = None) -> Value:
    start, stop = constant(from_, "from"), constant(to, "to")
    if length_out is not None:
        if by is not None:
            raise BadArgument("give by or length.out, not both")
        return Value(np.linspace(start, stop, whole_number(length_out, "length.out", 1)))
    step = (1.0 if stop >= start else -1.0) if by is None else constant(by, "by")
    if step == 0 or not 0 <= (steps := (stop - start) / step) < LONGEST_RANGE:
        raise BadArgument(f"by must lead from the start to the end, in under {LONGEST_RANGE:,} steps")
    points = start + np.arange(int(steps + RANGE_END_SLACK) + 1) * step
    return Value(np.minimum(points, stop) if step > 0 else np.maximum(points, stop))
