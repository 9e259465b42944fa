"""fixest's i(): an indicator for each period but the references, alone or times another variable."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cookscale.arrays import Integers
from cookscale.errors import DataError, listing
from cookscale.formula.evaluation.values import (
    BadArgument,
    BadData,
    Indicators,
    State,
    Value,
    coded,
    flag,
    positions,
    require_room,
    single,
    with_levels,
    words_of,
)


def indicators(
    factor_var: Value,
    var: Value | None = None,
    ref: Value | None = None,
    ref2: Value | None = None,
    *,
    titles: Sequence[str],
    state: State,
) -> Value:
    """`titles` are the first two arguments as written. A factor as `var` has an indicator for each of its levels."""
    if var is not None and len(var) != len(factor_var):
        raise BadArgument("the second argument is a variable; give a reference as in ref = 2005")
    is_crossed = var is not None and var.is_coded
    if ref2 is not None and not is_crossed:
        raise BadArgument("ref2 names a level of the second variable, which is no factor")
    period = with_levels(factor_var, state.kept("periods", lambda: coded(factor_var).levels))
    is_switch = ref is not None and ref.kind == "logical" and factor_var.kind != "logical"  # ref = TRUE
    references = () if ref is None or is_switch else _references(ref, period, titles[0])
    kept = [level for level in period.levels if level not in references]

    groups, group, size = [""], np.zeros(len(period), np.intp), np.ones(len(period))
    suffixes = [""] if var is None else [f":{titles[1]}"]
    if var is not None and is_crossed:
        second = with_levels(var, state.kept("groups", lambda: var.levels))
        left_out = () if ref2 is None else _references(ref2, second, titles[1])
        groups = [level for level in second.levels if level not in left_out]
        group, size = with_levels(second, tuple(groups)).data, np.where(second.absent(), np.nan, 1)
        suffixes = [f":{titles[1]}::{level}" for level in groups]
    elif var is not None:
        size = single(var).data
    if not (kept and groups):
        raise BadData("every level is a reference")

    require_room(len(period), len(kept) * len(groups))
    place = with_levels(period, tuple(kept)).data
    column = np.where((place < 0) | (group < 0), -1, place * len(groups) + group)
    data = np.zeros((len(period), len(kept) * len(groups)))
    data[column >= 0, column[column >= 0]] = size[column >= 0]
    data[period.absent() | ~np.isfinite(size)] = np.nan
    # As in fixest, where no reference is given the first level gives way to an intercept.
    gives_way = ref is None and ref2 is None and (var is None or is_crossed)
    cells = tuple((level, each) for level in kept for each in groups)
    undefined = [each.undefined for each in (factor_var, var) if each is not None and each.undefined is not None]
    absent = [word for word in references if word not in period.levels]
    return Value(
        data,
        names=tuple(f"{titles[0]}::{level}{suffix}" for level in kept for suffix in suffixes),
        undefined=np.logical_or.reduce([*undefined, np.isinf(size)]),
        caution=f"no row has the reference {listing(absent)}" if absent else None,
        indicators=Indicators(titles[0], period.levels, cells, gives_way, is_switch and flag(ref, "ref")),
        cell=np.column_stack([period.data, column]),
    )


def _references(ref: Value, factor: Value, title: str) -> tuple[str, ...]:
    words = tuple(str(word) for word in words_of(ref))
    if not set(words) & set(factor.levels):
        raise BadData(f"{title} is never {listing(words, joint='or')}. Its values are {listing(factor.levels, 12)}")
    return words


def with_periods_in_use(label: str, value: Value) -> Value:
    """The value of i() in the rows in use, without the columns that have no row there."""
    assert value.indicators
    assert value.cell is not None
    made, (period, column) = value.indicators, value.cell.T
    periods = tuple(made.periods[code] for code in np.unique(period))
    with_columns = {level for level, _ in made.cells}
    if not with_columns.issuperset(made.periods) and with_columns.issuperset(periods):
        raise DataError(f"In {label}, no row in use has the reference. The values in use are {listing(periods, 12)}.")
    used: Integers = np.unique(column)
    used = used[[j >= 0 and not (made.first_is_reference and made.cells[j][0] == periods[0]) for j in used]]
    if len(used) <= made.gives_way:
        raise DataError(f"{label} has no columns: {made.variable} has no value in use but its reference.")
    return replace(
        value,
        data=value.data[:, used],
        names=tuple(value.names[j] for j in used),
        indicators=replace(made, periods=periods, cells=tuple(made.cells[j] for j in used)),
        cell=None,
    )


def like_fitted(new: Value, fitted: Value) -> Value:
    """The value of i() on new rows, with the columns that the model has. A period not in use has no value."""
    assert new.indicators
    assert fitted.indicators
    assert new.cell is not None
    data = new.data[:, positions(fitted.names, new.names)]
    data[~np.isin(new.cell[:, 0], positions(fitted.indicators.periods, new.indicators.periods))] = np.nan
    return replace(new, data=data)
