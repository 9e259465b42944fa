"""survival's Surv() and strata()."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import counted, listing
from cookscale.formula.evaluation.functions.factors import as_factor
from cookscale.formula.evaluation.operators import traced
from cookscale.formula.evaluation.values import BadArgument, BadData, Value, common_length, numbers, one_word, single


def surv(time: Value, time2: Value | None = None, event: Value | None = None, type: Value | None = None) -> Value:
    """The columns stop and event, after start if there is one. An event is 1, and a censored row 0."""
    if event is None:
        time2, event = None, time2
    times = [time] if time2 is None else [time, time2]
    if type is not None and not ("counting" if len(times) == 2 else "right").startswith(one_word(type, "type")):
        raise BadArgument("only right censoring is fitted: write Surv(time, status) or Surv(start, stop, status)")
    inputs = times if event is None else [*times, event]
    count = common_length(inputs)
    columns = [numbers(value, allow_matrix=False) for value in times] + [
        np.ones(1) if event is None else _status(event)
    ]
    data = np.column_stack([np.broadcast_to(column, count) for column in columns])
    value = traced(Value(data, names=("start", "stop", "event")[-len(columns) :]), inputs)
    if len(times) == 2 and (empty := data[:, 0] == data[:, 1]).any():
        caution = f"the stop equals the start in {counted(int(empty.sum()), 'row')}. As in R, that counts as missing"
        return replace(value, data=np.where(empty[:, None], np.nan, data), caution=caution)
    return value


def _status(event: Value) -> Floats:
    if single(event).is_coded:
        example = f"status == '{event.levels[-1]}'" if event.levels else "status == 'dead'"
        raise BadData(f"the status is text or a factor ({listing(event.levels, 4)}). Name the event, as in {example}")
    codes = np.unique(event.data[~np.isnan(event.data)])
    if set(codes) <= {0, 1}:
        return event.data
    if set(codes) <= {1, 2}:
        return event.data - 1
    raise BadData(
        f"the status must be 0 or 1, 1 or 2, or logical, but it has {listing([f'{code:g}' for code in codes])}. "
        f"Name the event, as in status == {codes[-1]:g}. A start and a stop are written Surv(start, stop, status)"
    )


def strata(*values: Value, titles: Sequence[str]) -> Value:
    """A level for each combination that occurs. `titles` are the arguments as written, which label numbers."""
    count, factors = common_length(values), [as_factor(value) for value in values]
    parts = np.column_stack([np.broadcast_to(factor.data, count) for factor in factors])
    complete = (parts >= 0).all(axis=1)
    combinations, places = np.unique(parts[complete], axis=0, return_inverse=True)
    codes = np.full(count, -1, dtype=np.intp)
    codes[complete] = places.ravel()
    prefixes = [""] * len(values) if all(value.is_coded for value in values) else [f"{title}=" for title in titles]
    levels = tuple(
        ", ".join(prefix + factor.levels[code] for prefix, factor, code in zip(prefixes, factors, each, strict=True))
        for each in combinations.tolist()
    )
    caution = next((factor.caution for factor in factors if factor.caution), None)
    return replace(traced(Value(codes, "factor", levels), values), caution=caution)
