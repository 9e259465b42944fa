"""Finding the rows of a table that sum up the others: totals, subtotals, means and the like.

A row is left out where a label and the arithmetic both show it. Arithmetic alone, if beyond chance, is refused.
A chance here is a rough one: how often a row of data would come as close to the statistic as this row does.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.data.cells import Cells
from cookscale.data.numbers import DecimalMark, is_number, read_numbers
from cookscale.messages import Messages

Statistic = Callable[[Floats], float]
_Label = tuple[str, Integers, tuple[Statistic, ...]]  # a text, its rows, and the statistics that it can name

_WORDS = (
    "total totale totaal sum summe gesamt insgesamt mean average avg median mediana médiane mittelwert durchschnitt "
    "moyenne promedio gemiddelde"
)
_SUMMARY = re.compile(rf"(?<![a-z])(?:sub|zwischen|gesamt)?(?:{'|'.join(_WORDS.split())})s?(?![a-z])", re.IGNORECASE)
_TOTAL = re.compile("tota|sum|gesamt", re.IGNORECASE)
# Each of those words holds one of these.
_STEMS = b"tota sum samt mean avg aver dian mitt schn moye medi gemi".split()
_TOTALS: tuple[Statistic, ...] = (np.sum, np.mean)  # a row of totals has means where a sum makes no sense
_CENTRES: tuple[Statistic, ...] = (np.mean, np.median)
_SPREADS: tuple[Statistic, ...] = (
    lambda x: x.std(ddof=1),
    np.std,
    lambda x: x.std(ddof=1) / math.sqrt(len(x)),
    lambda x: x.var(ddof=1),
)
# Whole cells, since these are also names, states and answers: Max, SD, N.
_OTHER_LABELS: dict[str, tuple[Statistic, ...]] = {
    r"s\.?[de]\.?m?|std|st(?:d|andard)?[._ ]*(?:dev(?:iation)?|err(?:or)?)|var(?:iance)?": _SPREADS,
    r"[ée]cart.type|standardabweichung|stabw": _SPREADS,
    r"m[eé]dia": _CENTRES,
    r"min(?:imum)?|max(?:imum)?|range": (np.min, np.max, np.ptp),
    r"n|count": (len,),
    r"all(?: \w+)?|overall|combined": _TOTALS,
}
_OTHER_LABEL = re.compile("(?:" + "|".join(f"({label})" for label in _OTHER_LABELS) + r")[.:]?(?: \(.*\))?", re.I)

_WITH_LABEL = 2e-3  # a chance under this confirms a label
_WITHOUT_LABEL = 1e-3  # for a grand total; less where there are more ways to match
_TRIES = 3  # a label that recurs is a level, once this many of its rows are no summaries
_LONGEST_RUN = 20_000
_MOST_FALSE_STEMS = 20_000  # as in Summer; with more, it is quicker to read the columns
_LAST_LINE_BYTES = 2**12
_BLOCK_BYTES = 2**16
_POWERS = 10.0 ** np.arange(8)[:, None]
_CASE_BIT = 32  # of a letter in ASCII


@dataclass
class Scanned:
    """Columns by position. Those of `texts` may hold numbers too."""

    numbers: dict[int, Floats]
    texts: dict[int, Cells]
    decimal: DecimalMark = DecimalMark()


class _Match(NamedTuple):
    """A row against a statistic of other rows. `chance` is infinite if it is no summary of them."""

    chance: float
    misses: int  # the columns that do not match
    has_sum: bool
    is_exact: bool  # each number is the sum of the others, if only of zeros, or the one that they all have


def is_summary(text: str) -> bool:
    """Whether this could label a row of totals or means."""
    return len(text) < 60 and _SUMMARY.search(text) is not None


def may_have_summaries(text: bytes, start: int, columns: list[Floats]) -> bool:
    """A quick look at a large table, to spare reading all its columns: for labels in `text`, and for the arithmetic."""
    last_line = text[-_LAST_LINE_BYTES:].decode(errors="ignore").rstrip().rpartition("\n")[2]
    if any(map(_OTHER_LABEL.fullmatch, re.split('[,;|\t"]', last_line))) or _has_label(text, start):
        return True
    with np.errstate(all="ignore"):
        return bool(columns) and _unlabelled(columns) is not None


def joined_texts(columns: Iterable[Cells]) -> bytes:
    """The columns' distinct texts as lines, and then a last line with the text of each that came last."""
    texts = [cells.texts for cells in columns if cells.texts]
    return "\n".join([*map("\n".join, texts), "\t".join(each[-1] for each in texts)]).encode(errors="ignore")


def _has_label(text: bytes, start: int) -> bool:
    """A regular expression would take longer than reading the file, so it is tried only around each stem."""
    for count, at in enumerate(_stem_places(text, start)):
        if count > _MOST_FALSE_STEMS or is_summary(text[max(at - 15, start) : at + 15].decode(errors="ignore")):
            return True
    return False


def _stem_places(text: bytes, start: int) -> Iterator[int]:
    has = cache(lambda letter: text.find(letter, start) >= 0 or text.find(letter ^ _CASE_BIT, start) >= 0)
    stems = [stem for stem in _STEMS if all(map(has, sorted(stem, key=lambda letter: letter not in b"mt")))]
    for first in range(start, len(text), _BLOCK_BYTES) if stems else ():
        lowered = np.frombuffer(text[first : first + _BLOCK_BYTES + 3] + b"   ", np.uint8) | _CASE_BIT
        for stem in stems:
            matches = (lowered[place : place + len(lowered) - 3] == letter for place, letter in enumerate(stem))
            yield from (first + np.flatnonzero(reduce(np.logical_and, matches))).tolist()


def summary_rows(
    scanned: Scanned, missing: Sequence[float], place: Callable[[int], str], messages: Messages
) -> dict[int, str]:
    """The label of each row to leave out. `missing` are the numbers that stand for no value."""
    columns = list(scanned.numbers.values())
    for cells in scanned.texts.values():
        if 2 * sum(map(is_number, cells.texts[:20])) > len(cells.texts[:20]):
            columns.append(cells.spread(read_numbers([text.strip() for text in cells.texts], scanned.decimal).values))
    if not columns:
        return {}
    if missing:
        columns = [np.where(np.isin(values, missing), np.nan, values) for values in columns]
    with np.errstate(all="ignore"):
        found = _Labelled(columns, list(scanned.texts.values())).confirmed(place, messages) if scanned.texts else {}
        rows = np.delete(np.arange(len(columns[0])), list(found)) if found else range(len(columns[0]))
        unlabelled = _unlabelled([values[rows] for values in columns] if found else columns)
    if unlabelled:
        messages.doubt(
            "totals",
            f"The numbers on {place(int(rows[unlabelled[0]]))} are the {unlabelled[1]} of other rows, too closely for "
            "chance. Remove any row that sums up the others.",
            "If every row is data",
        )
    return found


class _Labelled:
    """The rows whose label names a statistic, and the test of each against the rows that it could sum up."""

    def __init__(self, columns: list[Floats], texts: list[Cells]) -> None:
        self._columns, self._texts = columns, texts
        self._labels: list[_Label] = []
        self._marked = np.zeros(len(columns[0]), dtype=bool)
        self._found: dict[int, str] = {}
        self._closing: list[int] = []  # summaries of all the rows above them
        self._unsure: list[int] = []  # the first of a label's rows, which are all sums, but of one number at most
        self._text_of: dict[int, str] = {}  # of the rows that are tested under a shared word
        for cells in texts:
            first = len(self._labels)
            for code, text in enumerate(map(str.strip, cells.texts)):
                other = _OTHER_LABEL.fullmatch(text)
                if other or is_summary(text):
                    statistics = _TOTALS if _TOTAL.search(text) else _CENTRES
                    if other:
                        statistics = list(_OTHER_LABELS.values())[(other.lastindex or 1) - 1]
                    if 0 < 2 * len(rows := np.flatnonzero(cells.codes == code)) < len(cells.codes):
                        self._labels.append((text, rows, statistics))
                if len(self._labels) > 2_000:  # these are remarks
                    break
            self._labels[first:first] = self._shared_words(self._labels[first:])

    def _shared_words(self, labels: list[_Label]) -> list[_Label]:
        """Labels such as "North total" and "South total" as one, so that their evidence adds up."""
        alike: dict[str, list[_Label]] = {}
        for text, rows, statistics in labels:
            if len(rows) == 1 and (word := _SUMMARY.search(text)) and word[0] != text:
                alike.setdefault(word[0].lower(), []).append((text, rows, statistics))
                self._text_of[int(rows[0])] = text
        return [
            (word, np.sort([rows[0] for _, rows, _ in each]), each[0][2])
            for word, each in alike.items()
            if len(each) >= _TRIES
        ]

    def confirmed(self, place: Callable[[int], str], messages: Messages) -> dict[int, str]:
        # Which rows are data is not known at first. So try without all that have a label, then without those that
        # have a plain one such as Total, and then without only the label's own and those already found.
        tried = set()
        for labels in (self._labels, [label for label in self._labels if is_summary(label[0])], [], []):
            suspects = np.zeros_like(self._marked)
            for _, rows, _ in labels:
                suspects[rows] = True
            for text, rows, statistics in self._labels:
                if rows[0] not in self._found:
                    self._marked = suspects.copy()
                    self._marked[[*rows, *self._found]] = True
                    if (state := (text, rows[0], self._marked.sum(), len(self._found))) not in tried:
                        tried.add(state)
                        self._test(text, rows, statistics)
        last = len(self._marked) - 1
        for row in self._closing:
            if 0 < len(rest := [r for r in range(row, last + 1) if r not in self._found]) <= min(4, row / 4):
                messages.doubt(
                    "totals",
                    f"The row on {place(row)} sums up those above it, but {place(rest[0])} comes after it. "
                    "Remove every row that is not data.",
                    "If they all are",
                )
        for row in self._unsure:
            if row not in self._found:
                said = f"The row on {place(row)} and others like it may be subtotals. Remove any that is not data."
                messages.doubt("totals", said, "If they all are")
        for text, rows, _ in self._labels:
            if rows.tolist() == [last] and last not in self._found and _SUMMARY.fullmatch(text):
                messages.warn(
                    f"The last row, number {last + 1}, is labelled like a summary. "
                    "Its numbers are not the others' total or mean, so it is read as data."
                )
        return self._found

    def _test(self, text: str, rows: Integers, statistics: tuple[Statistic, ...]) -> None:
        chances: dict[int, tuple[float, str]] = {}
        sums: dict[str, dict[int, _Match]] = {}  # the exact ones, by the side that they sum up
        for tried, row in enumerate(rows.tolist()):
            if tried - len(chances) >= max(_TRIES, len(chances) / 3):
                return
            fits = []
            for scope, others in self._scopes(row, self._text_of.get(row, text)):
                match = _match(self._columns, row, others, statistics)
                if match.chance <= 1:
                    is_evident = len(rows) == 1 and self._is_evident(text, row, scope, others, match)
                    fits.append((0.0 if is_evident else match.chance, scope))
                    if match.is_exact and len(rows) > 1 and scope != "all":
                        sums.setdefault(scope.replace("top", "above"), {}).setdefault(row, match)
            if fits:
                chances[row] = min(fits)
        # Many rows that each come near by chance are no evidence, since rows of one level resemble one another.
        # That is not so of exact sums, though those of sparse counts are each little evidence or none.
        exact = max(sums.values(), key=len, default={})
        chances |= {row: (match.chance, "") for row, match in exact.items()}
        weighed = list(chances)[:100]
        bar = min(_WITH_LABEL, 0.2 ** sum(row not in exact for row in weighed))
        is_plain = text.lower().startswith("sub") or rows[0] in self._text_of
        if len(exact) == len(rows) >= _TRIES * (1 if is_plain else 2) and np.diff(rows).min() > 2:
            if any(match.has_sum for match in exact.values()):
                bar = math.inf
            elif any((values[rows] > 0).any() for values in self._columns):
                self._unsure.append(int(rows[0]))
        if 4 * len(chances) > 3 * len(rows) and math.prod(chances[row][0] for row in weighed) < bar:
            self._found |= {row: self._text_of.get(row, text) for row in chances}
            if len(rows) == 1 and chances[rows[0]][1] == "top" and not text.lower().startswith("sub"):
                self._closing.append(int(rows[0]))

    def _is_evident(self, text: str, row: int, scope: str, others: Integers, match: _Match) -> bool:
        """Whether the label or the row's place make up for arithmetic that has few digits."""
        if match.misses:
            return False
        if row - 1 in self._found or row + 1 in self._found:
            return match.chance < 1 or not _TOTAL.search(text)
        if match.has_sum:
            return scope == "all" or text.lower().startswith("sub") or (len(others) > 2 and match.chance < 0.02)
        is_at_an_end = scope == "all" and not others[0] < row < others[-1]
        return is_at_an_end and match.chance < (1 if is_summary(text) and not _TOTAL.search(text) else 0.02)

    def _scopes(self, row: int, text: str) -> Iterator[tuple[str, Integers]]:
        """The sets of rows that this one could sum up."""
        data = np.flatnonzero(~self._marked)
        if not len(data):
            return
        at = int(np.searchsorted(data, row))
        yield "all", data
        if 0 < at < len(data):
            yield "top", data[:at]
        runs = np.flatnonzero(np.diff(data) > 1) + 1
        start, end = runs[runs < at].max(initial=0), runs[runs > at].min(initial=len(data))
        if 0 < start < at:
            yield "above", data[start:at]
        if at < end and end - at < len(data):
            yield "below", data[at:end]
        # Its group may be named in another column, or in the label, as in "North total".
        group = _SUMMARY.sub("", text).strip(" :-()")
        for cells in self._texts:
            code = cells.texts.index(group) if group and group in cells.texts else cells.codes[row]
            if 1 < len(members := data[cells.codes[data] == code]) < len(data):
                yield "group", members


def _match(
    columns: list[Floats], row: int, others: Integers, statistics: tuple[Statistic, ...], patience: int = 8
) -> _Match:
    """It gives up after `patience` misses, and two more for each match."""
    chances, misses, by_sums, is_exact = [], 0, 1.0, statistics is _TOTALS
    for values in columns:
        if not np.isfinite(value := values[row]) or not len(part := values[others][np.isfinite(values[others])]):
            continue
        is_exact = is_exact and bool(part.sum() == value or (part == value).all())
        if len(part) == 1:  # a group of one is its own total and mean
            misses += statistics not in (_TOTALS, _CENTRES) or part[0] != value
            continue
        unit = _unit(np.array([value]))
        if statistics is _TOTALS and np.count_nonzero(part) > 1 and _adds_up(value, part):
            chances.append(max(_chance_of_sum(value, part), ((values == value).sum() - 2) / len(values)))
            by_sums *= chances[-1]
        elif statistics in (_TOTALS, _CENTRES) and (part == value).sum() > 1:
            continue  # a year or a group's number
        elif any(abs(statistic(part) - value) <= 0.51 * unit + 1e-7 * abs(value) for statistic in statistics):
            # Data seldom have more decimals than the rest of their column.
            width = max(unit, 1e-7 * abs(value)) * (0.01 if unit < _unit(part) else 1)
            chances.append(min(1, max(width / (part.std() or width), (part == value).mean())))
        elif (misses := misses + 1) > patience + 2 * len(chances):
            break
    # Sums that are beyond chance by themselves may stand beside any number of rates.
    allowed = math.inf if by_sums < _WITHOUT_LABEL else 0 if statistics is _TOTALS and by_sums == 1 else len(chances)
    chance = min(1, math.prod(chances) * math.comb(len(chances) + misses, misses))
    return _Match(math.inf if misses > allowed else chance, misses, by_sums < 1, is_exact)


def _unit(values: Floats) -> float:
    """The place of the last decimal that is written."""
    values = values[:200]
    is_enough = np.abs(np.rint(values * _POWERS) / _POWERS - values).max(axis=1, initial=0) < 1e-9
    return 10.0 ** -int(is_enough.argmax()) if is_enough.any() else 1e-8


def _adds_up(value: float, part: Floats) -> bool:
    if abs(part.sum() - value) > 1 + 0.06 * math.sqrt(len(part)) + 1e-7 * abs(value):
        return False
    # A sheet adds its numbers before it rounds them for show.
    unit = _unit(np.append(value, part[:200]))
    slack = 0 if unit == 1 else 0.51 * _unit(np.array([value])) + 0.6 * unit * math.sqrt(len(part))
    return bool(abs(part.sum() - value) <= slack + 1e-7 * abs(value))


def _chance_of_sum(value: float, part: Floats) -> float:
    """Small for a sum with many digits that is far larger than its terms."""
    step = _unit(np.append(value, part[:200]))
    if step == 1 and abs(value) < 1e15:
        step = float(np.gcd.reduce(part[:200].astype(np.int64))) or 1
    else:
        step = max(step * math.sqrt(len(part)), 1e-7 * abs(value))
    sizes = np.abs(part)
    # A term that dwarfs the rest, such as a code for missing that comes twice, is no evidence.
    if (part == value).any() or not value:
        return 1.0
    largest = sizes.max() / abs(value)
    return float(min(1, step / (sizes.sum() - sizes.max()) * min(1, largest, 8 * largest**2)))


def _unlabelled(columns: list[Floats]) -> tuple[int, str] | None:
    """A row whose numbers are a statistic of other rows beyond chance, and the name of that statistic."""
    count = len(columns[0])
    totals: dict[int, list[float]] = {}
    for values in columns:
        filled = values
        if not np.isfinite(whole := filled.sum()):
            whole = (filled := np.where(np.isfinite(values), values, 0)).sum()
        row = int(filled.argmax() if whole > 0 else filled.argmin())
        below = whole - filled[row] - (above := filled[:row].sum())
        # A sum of one side only is judged among the subtotals, unless the table is too long for that.
        sides = [(above + below, 0, count)] + [(above, 0, row), (below, row, count)] * (count > _LONGEST_RUN)
        for total, start, end in sides:
            if abs(filled[row] - total) < 0.01 * abs(total):
                part = np.concatenate([filled[start:row], filled[row + 1 : end]])
                if len(part := part[part != 0]) > 3 and _adds_up(filled[row], part):
                    totals.setdefault(row, []).append(_chance_of_sum(filled[row], part))
                    break
    for row, chances in totals.items():
        if math.prod(chances) * math.sqrt(math.comb(len(columns), min(len(chances), 3))) < _WITHOUT_LABEL:
            return row, "sum"
    if (below_its_rows := _subtotal(columns)) is not None:
        return below_its_rows, "sum"
    if (above_its_rows := _subtotal([values[::-1] for values in columns])) is not None:
        return count - 1 - above_its_rows, "sum"
    if 5 < count < 100_000:
        # A row of means may have one of standard deviations after it.
        for row, others in ((count - 1, (0, count - 1)), (count - 2, (0, count - 2)), (0, (1, count))):
            chance, misses, *_ = _match(columns, row, np.arange(*others), (np.mean,), patience=0)
            # A mean that comes again in its column was filled in for missing values.
            recurs = all((values == values[row]).sum() > 1 for values in columns)
            if not misses and chance < _WITHOUT_LABEL / 5 and not recurs:
                return row, "mean"
        if found := _like_the_rest(columns):
            return found
    return None if (closing := _mean_of_run(columns)) is None else (closing, "mean")


def _like_the_rest(columns: list[Floats]) -> tuple[int, str] | None:
    """A row, anywhere, that holds the mean or the standard deviation of all the others."""
    count = len(columns[0])
    distances = np.zeros((2, count))
    for values in columns[:50]:
        if (filled := len(known := values[np.isfinite(values)])) > 3:
            centred = values - (mean := known.sum() / filled)
            spreads = np.sqrt((((known - mean) ** 2).sum() - centred**2 * filled / (filled - 1)) / (filled - 2))
            own = np.abs([centred, values - spreads]) / spreads
            distances += np.where(np.isfinite(own), own, 0.1 * np.isnan(own))
    named: dict[str, Any] = {"mean": (np.mean,), "standard deviation": _SPREADS[:1]}
    for row, (name, statistics) in zip(distances.argmin(axis=1).tolist(), named.items(), strict=True):
        if _chance_among(columns, row, np.delete(np.arange(count), row), statistics) < _WITHOUT_LABEL:
            return row, name
    return None


def _mean_of_run(columns: list[Floats]) -> int | None:
    """A row that holds the means of all the rows above it, as after the first of several groups."""
    closes: Any = True
    for values in columns[:50]:
        run = values[:_LONGEST_RUN]
        known = np.isfinite(run)
        means = (np.where(known, run, 0).cumsum() / known.cumsum())[2:-1]
        closes &= ~(np.abs(run[3:] - means) > 0.51 * _unit(run[known]) + 1e-7 * np.abs(means))
        if not closes.any():
            return None
    for row in (np.flatnonzero(closes)[:_TRIES] + 3).tolist():
        if _chance_among(columns, row, np.arange(row), (np.mean,)) < _WITHOUT_LABEL / 10:
            return row
    return None


def _chance_among(columns: list[Floats], row: int, others: Integers, statistics: tuple[Statistic, ...]) -> float:
    """That any row would match in every column. One column is too little, and a mean that recurs was filled in."""
    if sum((values == values[row]).sum() == 1 for values in columns) < 2:
        return math.inf
    match = _match(columns, row, others, statistics, patience=0)
    return math.inf if match.misses else match.chance * len(others)


def _subtotal(columns: list[Floats]) -> int | None:
    """The first of the rows that each hold the sum of the run since the one before."""
    for leader in columns[:50]:
        ends: list[int] = []
        start, chances = 0, {}
        while len(ends) < 5 and (end := _end_of_run(leader, start)) is not None:
            for values in columns:
                part = values[start:end][np.isfinite(values[start:end])]
                if np.count_nonzero(part) > 1 and _adds_up(values[end], part) and (values == values[end]).sum() < 3:
                    # Columns that are multiples of one another, and runs that repeat, count once.
                    chances[round(part[0] / values[end], 6)] = _chance_of_sum(values[end], part)
            ends.append(end)
            start = end + 1
        if len(chances) > 1 and math.prod(chances.values()) * len(columns) ** 2 < _WITHOUT_LABEL / 100:
            return ends[0]
    return None


def _end_of_run(values: Floats, start: int) -> int | None:
    run = values[start : start + _LONGEST_RUN]
    run = np.where(np.isfinite(run), run, 0)
    sums = run.cumsum()[1:-1]
    closes: Booleans = (np.abs(run[2:] - sums) <= 1e-6 * np.abs(sums)) & (run[2:] != 0)
    closes &= (run != 0).cumsum()[1:-1] > 1
    return start + 2 + int(closes.argmax()) if closes.any() else None
