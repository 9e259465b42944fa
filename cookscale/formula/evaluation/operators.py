"""R's arithmetic and logic, row by row. A missing operand gives a missing result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from cookscale.arrays import Floats
from cookscale.formula.evaluation.comparisons import COMPARISONS, compare, is_in
from cookscale.formula.evaluation.values import BadArgument, BadData, Value, by_codes, common_length, constant, numbers

LONGEST_RANGE = 100_000
RANGE_END_SLACK = 1e-10  # in steps: an end that is missed by no more than this is reached, as in R
_ARITHMETIC: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}


def unary(operator: str, value: Value) -> Value:
    value = by_codes(value)
    if operator == "!":
        return elementwise(lambda x: 1.0 - _truth(x), [value], logical=True)
    signed = elementwise(np.negative if operator == "-" else np.positive, [value])
    return replace(signed, single_precision=value.single_precision)


def binary(operator: str, left: Value, right: Value) -> Value:
    if operator in COMPARISONS:
        return traced(compare(operator, left, right), [left, right])
    if operator == "%in%":
        return is_in(left, right)
    left, right = by_codes(left), by_codes(right)
    if operator == ":":
        return _range(left, right)
    if operator in ("&", "|"):
        return elementwise(_both if operator == "&" else _either, [left, right], logical=True)
    result = elementwise(_ARITHMETIC[operator], [left, right])
    if left.is_time and right.is_time:
        if left.kind != right.kind:
            raise BadData("a date is combined with a time of day; their units are days and seconds")
        if left.kind == "datetime":
            return replace(result, caution="the difference of two times is in seconds")
    elif operator in ("+", "-") and (left.is_time or right.is_time):
        return replace(result, kind=left.kind if left.is_time else right.kind)
    return result


def elementwise(function: Callable[..., Floats], values: Sequence[Value], *, logical: bool = False) -> Value:
    """Apply `function` to numbers, pairing constants with every row and a column with every column."""
    common_length(values)
    arrays = [numbers(value) for value in values]
    matrices = [value for value in values if value.data.ndim > 1]
    if matrices:
        if len({value.data.shape[1] for value in matrices}) > 1:
            raise BadArgument("the numbers of columns differ")
        if logical:
            raise BadArgument("several columns stand where one is needed")
        arrays = [array if array.ndim > 1 else array[:, None] for array in arrays]
    result = Value(function(*arrays), "logical" if logical else "number", names=matrices[0].names if matrices else ())
    return traced(result, values)


def traced(result: Value, inputs: Sequence[Value]) -> Value:
    """Mark as undefined the rows that are absent from `result` though no input is missing there."""
    absent = result.absent()
    if not absent.any():
        return result
    undefined = absent & ~reduce(np.logical_or, (value.missing() for value in inputs))
    return replace(result, undefined=undefined) if undefined.any() else result


def _truth(x: Floats) -> Floats:
    return np.abs(np.sign(x))


def _both(x: Floats, y: Floats) -> Floats:
    return np.where((x == 0) | (y == 0), 0.0, _truth(x) * _truth(y))


def _either(x: Floats, y: Floats) -> Floats:
    return 1.0 - _both(1.0 - _truth(x), 1.0 - _truth(y))


def _range(left: Value, right: Value) -> Value:
    start, stop = (constant(end, "inside a call, each side of ':'") for end in (left, right))
    if abs(stop - start) >= LONGEST_RANGE:
        raise BadArgument(f"the range is over the limit of {LONGEST_RANGE:,} values")
    steps = np.arange(int(abs(stop - start) + RANGE_END_SLACK) + 1.0)
    return Value(start + steps if stop >= start else start - steps)
