"""What is deleted: the units (rows, or the levels of a grouping), and the sets made of them."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache
from itertools import chain, combinations
from math import comb

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Integers, Texts
from cookscale.data import Table, cell_text
from cookscale.errors import DataError, counted, listing, suggestion
from cookscale.formula import Grouping, grouping_of, parse_grouping
from cookscale.limits import COMBINATIONS, require_memory
from cookscale.messages import Messages
from cookscale.numerics.segments import Sets
from cookscale.options.kinds import Label
from cookscale.options.request import Request
from cookscale.study.preparing.imputations import across_copies
from cookscale.study.preparing.rows import Sample

_POINT_ZERO = re.compile(r"(?<![^:])(-?[0-9]+)\.0+(?![^:])")  # a whole number, as a label or a part of a:b


@dataclass(frozen=True)
class Selection:
    grouping: Grouping | None  # None for rows
    units: Sets
    unit_labels: Texts
    members: Sets  # each set's units
    sets: Sets
    labels: Texts
    together: bool
    unit: str  # "row", "pattern" or the grouping's name
    listed: Booleans | None = None  # under --frequency, the first of each run of sets that are copies of one another


def _grouping(request: Request, sample: Sample, groupings: list[Grouping]) -> Grouping | None:
    if not request.by:
        return None if request.rows or request.id or not groupings else groupings[0]
    by = request.deleted_groupings[0]
    columns = parse_grouping(by, sample.table.names)
    written = {grouping.columns: grouping for grouping in reversed(groupings)}
    if columns in written:
        return written[columns]
    alone = grouping_of(sample.table, columns, sample.design.rows)
    nested = [whole for whole in written if whole[:-1] in written and whole[-len(columns) :] == columns]
    if not nested or by.startswith("factor("):
        return alone
    whole = written[min(nested)]
    if len(whole.labels) > len(alone.labels):
        sample.messages.notice(
            f"{alone.name} is nested, so each {whole.name} is deleted. To delete each {alone.name} "
            f'wherever it occurs, write --by "factor({alone.name})".'
        )
    return whole


def _row_labels(request: Request, rows: Integers, table: Table, messages: Messages) -> Texts:
    if not request.id:
        labels = table.row_labels(rows)
        if request.deletes and not (index := pd.Index(labels)).is_unique:
            messages.warn(
                f"The frame's index repeats {listing(index[index.duplicated()].unique().tolist(), 3)}, so a label "
                "can mean several rows. Give each its own, with reset_index() or id."
            )
        return labels
    ids = grouping_of(table, (request.id,), rows)
    if (ids.codes < 0).any():
        raise DataError(f"--id {request.id} is missing at {table.place(int(rows[ids.codes.argmin()]))}.")
    if len(ids.labels) < len(ids.codes):
        again = int((ids.codes != np.arange(len(ids.codes))).argmax())
        raise DataError(
            f"--id needs a different label for each row, but {request.id} repeats '{ids.labels[ids.codes[again]]}' at "
            f"{table.place(int(rows[again]))}. To delete its rows together use --by {request.id}."
        )
    return np.array(ids.labels, dtype=object)


def _unknown(label: str, labels: list[str], grouping: Grouping | None, request: Request, table: Table) -> DataError:
    columns = grouping.columns if grouping else (request.id,) if request.id else ()
    everything = np.arange(table.n_rows)
    in_file = grouping_of(table, columns, everything).labels if columns else map(str, table.row_labels(everything))
    what = grouping.name if grouping else request.id or "row"
    if _finder(set(in_file))(label) is not None:
        reasons = (
            "a missing value, weight or --subset, or because absorbed effects or a separated term fit it perfectly"
        )
        return DataError(f"{what} {label} is not in the fit: it was left out for {reasons}.")
    if columns:
        alike = [other for other in labels if other.lstrip("0") == label.lstrip("0")]
        hint = f"Did you mean '{alike[0]}'?" if alike else suggestion(label, labels, "labels")
        if not alike and not any(map(str.isalpha, label)):  # a nearby number is another unit, not a misspelling
            hint = f"The labels are {listing(labels, 12)}."
        return DataError(f"There is no {what} '{label}'. {hint}")
    return DataError(f"There is no row {label}. The rows run from {labels[0]} to {labels[-1]}.")


def _label_text(label: Label) -> str:
    if isinstance(label, tuple):
        return ":".join("NA" if pd.isna(part) is True else cell_text(part) for part in label)  # type: ignore[call-overload]
    return label


def _finder(known: Collection[str]) -> Callable[[str], str | None]:
    """What finds the label that is meant. 2008 and 2008.0 stand for each other, where only one of them is a label."""

    @cache
    def by_number() -> dict[str, str | None]:
        found: dict[str, str | None] = {}
        for label in known:
            number = _POINT_ZERO.sub(r"\1", label)
            found[number] = None if number in found else label
        return found

    return lambda name: name if name in known else by_number().get(_POINT_ZERO.sub(r"\1", name))


def _members(label: str, find: Callable[[str], str | None]) -> list[str]:
    """A set's own label, such as 2+18, stands for its members."""
    if (whole := find(label)) is not None:
        return [whole]
    parts = [found for part in label.split("+") if (found := find(part)) is not None]
    return parts if len(parts) > label.count("+") else [label]


def _named(request: Request, labels: Texts, copies: Sets | None, grouping: Grouping | None, table: Table) -> Sets:
    """The units of each set that the user named. `copies` are each label's units, where it can have several."""
    texts = [str(label) for label in labels.tolist()]
    place = dict(zip(texts, range(len(texts)), strict=True))
    lists, find = [], _finder(place)
    for listed in request.named_sets:
        given = [_label_text(label) for label in listed]
        if len(given) == table.n_rows and set(given) == {"0", "1"}:
            raise DataError("A 0 or 1 for each row is a mask. Give the labels of what is to be deleted.")
        units: list[int] = []
        for name, times in Counter(name for label in given for name in _members(label, find)).items():
            if name not in place:
                raise _unknown(name, texts, grouping, request, table)
            if len(place) < len(texts) and texts.count(name) > 1:
                raise DataError(f"Several have the label {name}. Give each its own, with --id or a unique index.")
            if copies and times > len(copies[place[name]]):
                raise DataError(f"Row {name} is named {times} times, but it stands for {len(copies[place[name]])}.")
            units += copies[place[name]][:times].tolist() if copies else [place[name]]
        lists.append(np.array(units))
    return Sets.of_lists(list({frozenset(units.tolist()): units for units in lists}.values()))


def _combinations(units: Sets, size: int, noun: str) -> Sets:
    if size >= len(units):
        raise DataError(f"--combinations {size} would leave nothing: there are {counted(len(units), noun)}.")
    if min(size, len(units) - size) > 40 or (count := comb(len(units), size)) > COMBINATIONS:
        raise DataError(f"--combinations {size} of {len(units):,} is over the limit of {COMBINATIONS:,} sets.")
    require_memory(3.0 * count * size * units.sizes.mean() + 40.0 * count, f"--combinations {size}")
    flat = np.fromiter(chain.from_iterable(combinations(range(len(units)), size)), np.intp, count * size)
    return Sets(flat, np.arange(count + 1) * size)


def _joined(labels: Texts, members: Sets) -> Texts:
    texts = np.array([str(label) for label in labels.tolist()], dtype=object)
    joined = np.empty(len(members), dtype=object)
    for index, entries in members.by_size:
        joined[index] = list(map("+".join, texts[members.rows[entries]].tolist()))
    return joined


def _levels(grouping: Grouping, messages: Messages) -> Sets:
    labelled: Integers = np.flatnonzero(grouping.codes >= 0)
    if not len(labelled):
        raise DataError(f"{grouping.name} is missing in every row in use.")
    if unlabelled := len(grouping.codes) - len(labelled):
        messages.notice(f"{grouping.name} is missing in {counted(unlabelled, 'row')}: in the fit, but in no set.")
    levels = Sets.of_codes(grouping.codes[labelled])
    return Sets(labelled[levels.rows], levels.starts)


def select(request: Request, sample: Sample, groupings: list[Grouping]) -> Selection:
    design, table, originals, messages = sample.design, sample.table, sample.originals, sample.messages
    grouping, copies = across_copies(_grouping(request, sample, groupings), request, table, design.rows), None
    if grouping is not None:
        units, distinct_labels = _levels(grouping, messages), np.array(grouping.labels, dtype=object)
    else:
        units, rows = Sets.of_rows(len(design.rows)), design.rows
        if originals is not None:
            copies = Sets.of_codes(np.unique(originals[rows], return_inverse=True)[1])
            rows = rows[copies.starts[:-1]]
        distinct_labels = _row_labels(request, rows, table, messages)
    unit_labels = np.repeat(distinct_labels, copies.sizes) if copies else distinct_labels
    unit = grouping.name if grouping else request.row_noun

    if request.named_sets:
        members = _named(request, distinct_labels, copies, grouping, table)
    elif (request.combinations or 1) > 1:
        members = _combinations(units, request.combinations or 1, "level" if grouping else "row")
    else:
        members = units if grouping is None else Sets.of_rows(len(units))
        listed = np.diff(copies.owner, prepend=-1) > 0 if copies else None
        return Selection(grouping, units, unit_labels, members, units, unit_labels, False, unit, listed)
    labels = _joined(unit_labels, members)
    listed = ~pd.Index(labels).duplicated() if copies else None
    return Selection(grouping, units, unit_labels, members, units.unions(members), labels, True, unit, listed)
