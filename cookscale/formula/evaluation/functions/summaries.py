"""The functions that look at a whole column: summaries, ranks, running totals and summaries by group."""

from collections.abc import Callable

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import listing
from cookscale.formula.evaluation.functions.factors import as_factor
from cookscale.formula.evaluation.functions.general import combine
from cookscale.formula.evaluation.values import (
    BadArgument,
    BadData,
    Doubt,
    Value,
    constant,
    finite_numbers,
    flag,
    numbers,
    one_word,
    scalar,
)
from cookscale.formula.syntax.tree import Name, Node

_MAD_TO_SD = 1.4826
_TIES = ("average", "first", "last", "max", "min")


def accurate_mean(data: Floats) -> float:
    """A second pass removes the rounding, so that `x > mean(x)` is right where x is at its mean."""
    first = np.mean(data, dtype=np.longdouble)
    return float(first + np.mean(data - first))


def mean(x: Value, trim: Value | None = None, na_rm: Value | None = None) -> Value:
    data = _summarized(x, na_rm)
    if trim is not None:
        if trim.kind != "number":
            raise BadArgument("the second argument of mean() is trim; write na.rm = TRUE in full")
        if (fraction := constant(trim, "trim")) >= 0.5:
            return median(x, na_rm)
        dropped = int(len(data) * max(fraction, 0.0))
        data = np.sort(data)[dropped : len(data) - dropped]
    return _in_units_of(x, accurate_mean(data))


def weighted_mean(x: Value, w: Value, na_rm: Value | None = None) -> Value:
    if len(x) != len(w):
        raise BadArgument("there must be a weight for each value")
    data, weights = _summarized(x, na_rm), finite_numbers(w)[~x.absent()]
    if np.isnan(weights).any():
        raise BadData("every row is lost, since a weight is missing", w.absent() & ~x.absent())
    return _in_units_of(x, np.sum(data * weights) / np.sum(weights))


def median(x: Value, na_rm: Value | None = None) -> Value:
    return _in_units_of(x, np.median(_summarized(x, na_rm)))


def var(x: Value, y: Value | None = None, na_rm: Value | None = None) -> Value:
    if y is not None:
        raise BadArgument("var() takes one column here; write na.rm = TRUE in full")
    data = _summarized(x, na_rm)
    if len(data) < 2:
        raise BadData("a variance or a standard deviation needs two values or more")
    return scalar(_variance(data))


def sd(x: Value, na_rm: Value | None = None) -> Value:
    return Value(np.sqrt(var(x, na_rm=na_rm).data))


def of_series(summary: Callable[[Floats], np.floating]) -> Callable[[Value], Value]:
    """numpy's summaries, which skip missing values when they are given a column of pandas."""
    return lambda x: scalar(float(summary(finite_numbers(x)[~x.absent()])))


def mad(x: Value, na_rm: Value | None = None, **given: Value) -> Value:
    data = _summarized(x, na_rm)
    centre = constant(given["center"], "center") if "center" in given else np.median(data)
    factor = constant(given["constant"], "constant") if "constant" in given else _MAD_TO_SD
    return scalar(float(factor * np.median(np.abs(data - centre))))


def minimum(*values: Value, na_rm: Value | None = None) -> Value:
    joined = combine(*values)
    return _in_units_of(joined, _summarized(joined, na_rm).min())


def maximum(*values: Value, na_rm: Value | None = None) -> Value:
    joined = combine(*values)
    return _in_units_of(joined, _summarized(joined, na_rm).max())


def range_(*values: Value, na_rm: Value | None = None) -> Value:
    return combine(minimum(*values, na_rm=na_rm), maximum(*values, na_rm=na_rm))


def sum_(*values: Value, na_rm: Value | None = None) -> Value:
    return scalar(_total(_summarized(combine(*values), na_rm)))


def length(x: Value) -> Value:
    return scalar(x.data.size)


def quantile(x: Value, probs: Value | None = None, na_rm: Value | None = None) -> Value:
    """Type 7 of Hyndman and Fan (1996). Between tied values it is exactly that value, which matters to cut()."""
    probabilities = np.linspace(0, 1, 5) if probs is None else numbers(probs, allow_matrix=False)
    if not ((probabilities >= 0) & (probabilities <= 1)).all():
        raise BadArgument("probs must lie between 0 and 1")
    ordered = np.sort(_summarized(x, na_rm))
    place = 1 + (len(ordered) - 1) * probabilities
    below, above = ordered[np.floor(place).astype(int) - 1], ordered[np.ceil(place).astype(int) - 1]
    fraction = place % 1
    points = np.where(below == above, below, (1 - fraction) * below + fraction * above)
    return Value(points, x.kind if x.is_time else "number")


def iqr(x: Value, na_rm: Value | None = None) -> Value:
    return Value(np.diff(quantile(x, Value(np.array([0.25, 0.75])), na_rm).data))


def rank(x: Value, na_last: Value | None = None, ties_method: Value | None = None) -> Value:
    method = "average" if ties_method is None else one_word(ties_method, "ties.method")
    if method not in _TIES:
        raise BadArgument(f"ties.method must be {listing(_TIES, joint='or')}")
    keeps_missing = na_last is not None and na_last.levels == ("keep",)
    data = x.data if x.kind == "factor" else numbers(x, allow_matrix=False)
    present, missing = ~x.absent(), x.missing()
    ranks = np.full(len(x), np.nan)
    ranks[present] = _ranks(data[present], method)
    if keeps_missing:
        return Value(ranks, undefined=x.undefined)
    count = np.count_nonzero(missing)
    if flag(na_last, "na.last", True):
        ranks[missing] = np.count_nonzero(present) + np.arange(1, count + 1)
    else:
        ranks += count
        ranks[missing] = np.arange(1, count + 1)
    caution = Doubt("missing values get the highest ranks, as in R. To leave them out, add na.last = 'keep'")
    return Value(ranks, undefined=x.undefined, caution=caution if count and na_last is None else None)


def running(step: np.ufunc) -> Callable[[Value], Value]:
    """cumsum and its kin. As in R, every row after a missing value is missing."""

    def run(x: Value) -> Value:
        totals = step.accumulate(numbers(x, allow_matrix=False), dtype=np.longdouble).astype(float)
        is_missing = np.logical_or.accumulate(x.missing())
        caution = "every row after the first missing value is missing, as in R" if is_missing.any() else None
        return Value(totals, undefined=np.isnan(totals) & ~is_missing, caution=caution)

    return run


def ave(x: Value, *groups: Value, fun: Node | None = None) -> Value:
    """In each row, a summary of x in that row's group."""
    name = "mean" if fun is None else fun.name if isinstance(fun, Name) else ""
    if name not in _BY_GROUP:
        raise BadArgument(f"FUN must be {listing(list(_BY_GROUP), len(_BY_GROUP), 'or')}")
    if any(len(group) != len(x) for group in groups):
        raise BadArgument("each grouping must have a value for each row, and FUN must be named")
    data = numbers(x, allow_matrix=False)
    # A row with no group has no summary. R would leave its own value there.
    codes = np.column_stack([np.zeros(len(x), dtype=int), *(as_factor(group).data for group in groups)])
    grouped = np.flatnonzero((codes >= 0).all(axis=1))
    cells = np.unique(codes[grouped], axis=0, return_inverse=True)[1].ravel()
    in_order = grouped[np.argsort(cells, kind="stable")]
    result, is_missing = np.full(len(x), np.nan), np.ones(len(x), dtype=bool)
    lacking = x.missing()
    for rows in np.split(in_order, np.cumsum(np.bincount(cells))[:-1]) if len(grouped) else ():
        result[rows] = _BY_GROUP[name](data[rows])
        is_missing[rows] = lacking[rows].any() or (name in ("sd", "var") and len(rows) == 1)
    lost = np.isnan(result) & is_missing
    caution = "a group with a missing value has no summary, so its rows count as missing"
    return Value(
        result, undefined=np.isnan(result) & ~lost, caution=caution if (lost & lacking)[grouped].any() else None
    )


def _ranks(data: Floats, method: str) -> Floats:
    _, tie, sizes = np.unique(data, return_inverse=True, return_counts=True)
    highest = np.cumsum(sizes)[tie]
    lowest = highest - sizes[tie] + 1
    by_position = np.argsort(np.argsort(data, kind="stable")) + 1
    by_method = {
        "average": (lowest + highest) / 2,
        "first": by_position,
        "last": lowest + highest - by_position,
        "max": highest,
        "min": lowest,
    }
    return np.asarray(by_method[method], dtype=float)


def _total(data: Floats) -> float:
    return float(np.sum(data, dtype=np.longdouble))


def _variance(data: Floats) -> float:
    return float(np.var(data - accurate_mean(data), ddof=1)) if len(data) > 1 else np.nan


def _in_units_of(x: Value, number: float | np.floating) -> Value:
    return scalar(float(number), x.kind if x.is_time else "number")


def _summarized(x: Value, na_rm: Value | None) -> Floats:
    data, absent = finite_numbers(x), x.absent()
    if not flag(na_rm, "na.rm") and absent.any():
        raise BadData("add na.rm = TRUE, or every row is lost: a value is missing or undefined", absent)
    return data[~absent]


_BY_GROUP: dict[str, Callable[[Floats], object]] = {
    "mean": accurate_mean,
    "median": np.median,
    "sum": _total,
    "min": np.min,
    "max": np.max,
    "sd": lambda data: np.sqrt(_variance(data)),
    "var": _variance,
    "length": len,
    "cumsum": np.cumsum,
}
