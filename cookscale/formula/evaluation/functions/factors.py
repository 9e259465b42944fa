"""The functions that make factors, or columns from a factor's levels."""

import math
from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import listing
from cookscale.formula.evaluation.identifiers import factor_of
from cookscale.formula.evaluation.operators import traced
from cookscale.formula.evaluation.values import (
    BadArgument,
    BadData,
    Doubt,
    State,
    Value,
    by_codes,
    common_length,
    finite_numbers,
    flag,
    matrix,
    numbers,
    one_word,
    places_of_levels,
    positions,
    recoded,
    require_room,
    scalar,
    whole_number,
    with_blanks,
    without_unused_levels,
    words_of,
)
from cookscale.formula.syntax.spelling import level_hint

_MOST_DIGITS = 12
_MOST_COMBINATIONS = 1_000_000


def as_factor(x: Value) -> Value:
    whole = x if x.kind == "factor" else _found(x)
    return replace(
        whole, kind="factor", undefined=x.undefined, stored=None, blank=x.blank, is_alphabetical=x.has_bare_words
    )


def factor(
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    exclude: Value | None = None,
    ordered: Value | None = None,
) -> Value:
    if levels is not None and levels.kind == "number":
        x = by_codes(x)
    if levels is not None and "" in levels.levels:
        x = with_blanks(x)
    found = _found(x)
    excluded = {None, *(_words(exclude) if exclude is not None else ())}
    wanted = [word for word in (found.levels if levels is None else _words(levels)) if word not in excluded]
    if len(set(wanted)) < len(wanted):
        raise BadArgument("a level is given twice")
    codes = recoded(found.data, positions(found.levels, wanted))
    if found.levels and not (codes >= 0).any():
        raise BadData(f"no row has any of these levels; the values are {listing(found.levels)}")
    titles = [str(word) for word in (wanted if labels is None else words_of(labels))]
    if len(titles) == 1 and len(wanted) > 1:
        titles = [f"{titles[0]}{number}" for number in range(1, len(wanted) + 1)]
    result = _labelled(codes, titles, len(wanted), flag(ordered, "ordered", x.ordered))
    blank = x.blank if levels is None and labels is None and "" not in excluded else None
    caution = found.caution
    unlisted = [level for level in found.levels if level not in excluded and level not in wanted]
    if unlisted and (stray := [word for word in wanted if word and word not in found.levels]):
        advice = level_hint(stray[0], unlisted, "values left out")
        caution = Doubt(f"no row has the level '{stray[0]}', and rows with other values are lost", f". {advice}")
    is_alphabetical = levels is None and x.has_bare_words
    return replace(result, undefined=x.undefined, blank=blank, caution=caution, is_alphabetical=is_alphabetical)


def ordered(x: Value, levels: Value | None = None, labels: Value | None = None, exclude: Value | None = None) -> Value:
    return factor(x, levels, labels, exclude, scalar(1, "logical"))


def relevel(x: Value, ref: Value) -> Value:
    if not x.is_coded:
        raise BadData("relevel() needs a factor; put factor() around the column")
    if x.ordered:
        raise BadData("an ordered factor has no reference level")
    if len(ref) != 1 or ref.absent()[0]:
        raise BadArgument("ref must be one level")
    if ref.is_coded:
        word = ref.levels[ref.data[0]]
        if not word:
            x = with_blanks(x)
        places_of_levels([word], x.levels)
    elif (place := whole_number(ref, "ref", 1)) <= len(x.levels):
        word = x.levels[place - 1]
    else:
        raise BadData(f"ref = {place} is a position, and there are {len(x.levels)} levels; quote a level's name")
    levels = (word, *(level for level in x.levels if level != word))
    return Value(recoded(x.data, positions(x.levels, levels)), "factor", levels, undefined=x.undefined, blank=x.blank)


def as_ordered(x: Value) -> Value:
    return x if x.ordered else ordered(x)


def add_na(x: Value) -> Value:
    """Missing values become a last level, called NA."""
    whole = as_factor(x)
    if "NA" in whole.levels:
        raise BadData("a level is already called NA")
    codes = np.where(whole.missing(), len(whole.levels), whole.data)
    return replace(whole, data=codes, levels=(*whole.levels, "NA"), blank=None)


def interaction(*values: Value, drop: Value | None = None, sep: Value | None = None) -> Value:
    """A level for each combination. The first factor varies fastest."""
    rows, joint = common_length(values), "." if sep is None else one_word(sep, "sep")
    factors = [as_factor(value) for value in values]
    if math.prod(len(part.levels) for part in factors) > _MOST_COMBINATIONS:
        raise BadData(f"there are more than the limit of {_MOST_COMBINATIONS:,} combinations")
    codes, titles = np.broadcast_to(factors[0].data, rows), list(factors[0].levels)
    for part in factors[1:]:
        codes = np.where((codes < 0) | (part.data < 0), -1, codes + len(titles) * part.data)
        titles = [f"{title}{joint}{level}" for level in part.levels for title in titles]
    result = _labelled(codes, titles, len(titles), is_ordered=False)
    caution = next((part.caution for part in factors if part.caution), None)
    if len(np.unique(result.data)) < len(np.unique(codes)):
        caution = Doubt("different combinations have one name, so they are one level, as in R. Give another sep")
    return replace(traced(without_unused_levels(result) if flag(drop, "drop") else result, values), caution=caution)


def dummy(f: Value, levelstokeep: Value | None = None) -> Value:
    """lme4's columns of 0 and 1 for the levels named, or for all but the first."""
    whole = as_factor(f)
    kept = whole.levels[1:] if levelstokeep is None else tuple(map(str, words_of(levelstokeep)))
    if not kept:
        raise BadData("dummy() needs a factor of two levels or more")
    places = places_of_levels(kept, whole.levels)
    if levelstokeep is not None and not levelstokeep.is_coded and (levelstokeep.data != places + 1).any():
        raise BadData("lme4 would take the number for a level's position; put the level in quotes")
    require_room(len(whole), len(kept))
    columns = np.where(whole.absent()[:, None], np.nan, whole.data[:, None] == places)
    return replace(traced(matrix(columns, kept), [f]), caution=whole.caution)


def find_interval(x: Value, vec: Value) -> Value:
    """How many of the ascending breaks in `vec` each value has reached."""
    data, edges = numbers(x, allow_matrix=False), numbers(vec, allow_matrix=False)
    if np.isnan(edges).any() or (edges[1:] < edges[:-1]).any():
        raise BadArgument("the breaks must be in ascending order, and none may be missing")
    return Value(np.where(np.isnan(data), np.nan, np.searchsorted(edges, data, side="right")), undefined=x.undefined)


def cut(
    x: Value,
    breaks: Value,
    labels: Value | None = None,
    include_lowest: Value | None = None,
    right: Value | None = None,
    dig_lab: Value | None = None,
    ordered_result: Value | None = None,
    *,
    state: State,
) -> Value:
    if x.is_time:
        raise BadData("cut() of dates is not supported; compare them with dates, or cut as.numeric() of them")
    data = numbers(x, allow_matrix=False)
    if len(breaks) == 1:
        edges = state.kept("breaks", lambda: _equal_intervals(x, breaks))
    else:
        edges = np.sort(numbers(breaks, allow_matrix=False))
    if not (edges[1:] > edges[:-1]).all():
        raise BadArgument("the breaks must all differ, and none may be missing")
    closed_right, close_both = flag(right, "right", True), flag(include_lowest, "include.lowest")
    count = len(edges) - 1
    codes = np.searchsorted(edges, data, side="left" if closed_right else "right") - 1
    if close_both:
        codes[data == edges[0 if closed_right else -1]] = 0 if closed_right else count - 1
    codes[codes >= count] = -1

    if labels is None:
        digits = 3 if dig_lab is None else whole_number(dig_lab, "dig.lab", 1)
        titles = _interval_labels(edges, digits, closed_right, close_both)
    elif labels.kind == "logical" and labels.data.tolist() == [0]:
        return Value(np.where(codes < 0, np.nan, codes + 1.0), undefined=x.undefined)
    else:
        titles = [str(word) for word in words_of(labels)]
    return replace(_labelled(codes, titles, count, flag(ordered_result, "ordered_result")), undefined=x.undefined)


def _found(x: Value) -> Value:
    return without_unused_levels(x) if x.is_coded else factor_of(x)


def _words(value: Value) -> list[str | None]:
    return words_of(factor_of(value))


def _labelled(codes: Floats, titles: list[str], count: int, is_ordered: bool) -> Value:
    """Levels with the same label are merged."""
    if len(titles) != count:
        raise BadData(f"there are {len(titles):,} labels for {count:,} levels")
    levels = tuple(dict.fromkeys(titles))
    return Value(recoded(codes, positions(titles, levels)), "factor", levels, is_ordered)


def _equal_intervals(x: Value, breaks: Value) -> Floats:
    """The range in equal parts, with each end moved out by a thousandth of it."""
    count, data = whole_number(breaks, "the number of intervals", 2), finite_numbers(x)
    low, high = np.nanmin(data), np.nanmax(data)
    if low == high:
        raise BadData("every value is the same")
    edges = np.linspace(low, high, count + 1)
    edges[[0, -1]] = low - (high - low) / 1000, high + (high - low) / 1000
    return edges


def _interval_labels(edges: Floats, least_digits: int, closed_right: bool, close_both: bool) -> list[str]:
    """`(0,3]`, with as many digits as it takes to tell the breaks apart."""
    # R pads Inf to the width of -Inf when both are breaks.
    infinite = {-np.inf: "-Inf", np.inf: " Inf" if edges[0] == -np.inf else "Inf"}
    for digits in range(least_digits, max(least_digits, _MOST_DIGITS) + 1):
        ends = [infinite.get(edge) or f"{edge + 0.0:.{digits}g}" for edge in edges.tolist()]
        if len(set(ends)) == len(ends):
            break
    else:
        return [f"Range_{number}" for number in range(1, len(edges))]
    opening, closing = "(]" if closed_right else "[)"
    labels = [f"{opening}{low},{high}{closing}" for low, high in zip(ends, ends[1:], strict=False)]
    if close_both:
        outer = 0 if closed_right else -1
        labels[outer] = f"[{labels[outer][1:-1]}]"
    return labels
