"""Deciding what a column of text is: numbers, logicals, dates or levels."""

import datetime as dt
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from cookscale.arrays import Booleans
from cookscale.data.cell_types import levels, missing
from cookscale.data.cell_types.dates import TIME_UNITS, USUAL_LATEST_YEAR, Dates, TimeKind, read_dates
from cookscale.data.cells import Cells, quoted
from cookscale.data.collation import sort_levels
from cookscale.data.columns import Categories, Column, Logicals, Numbers
from cookscale.data.numbers import DecimalMark, Reading, plain_numbers, read_numbers
from cookscale.data.summaries import is_summary
from cookscale.errors import DataError, counted, listing
from cookscale.messages import Messages

_BIRTH = re.compile(r"birth|born|(?<![a-z])(?:dob|bdate|bday)|brth|geb|naiss|nacim", re.IGNORECASE)
_ONE_MARK = re.compile(r"[-+]?[0-9]+[.,][0-9]{3}")
_TRUTH = {"true": 1.0, "false": 0.0, "t": 1.0, "f": 0.0}


@dataclass(frozen=True)
class Typed:
    column: Column
    time: TimeKind | None = None


@dataclass
class TextColumn:
    """One column's cells, with what is needed to type them and to say what was done.

    `stored` is true where the source has types of its own, so that text was saved as text on purpose.
    """

    name: str
    cells: Cells
    decimal: DecimalMark
    na: tuple[str, ...]
    place: Callable[[int], str]
    messages: Messages
    stored: bool = False
    is_sheet: bool = False
    source: bytes = b""  # a text file, which shows what was in quotation marks

    def __post_init__(self) -> None:
        stripped = self.cells.renamed(map(str.strip, self.cells.texts))
        self._merged = len(stripped.texts) < len(self.cells.texts)
        self._stripped = levels.composed(stripped)
        self._find_missing()

    def _find_missing(self, but: frozenset[str] = frozenset()) -> None:
        present = set(self._stripped.texts) - but
        self._always = present & {*self.na, *({""} if self.stored else missing.ANYWHERE)}
        self._among_numbers = present & {*self.na, *missing.AMONG_NUMBERS}
        self._words = self._stripped.without(self._always)
        self._values = self._words.without(self._among_numbers - self._always)

    def _fill_groups(self) -> None:
        """Merged cells, once saved as text, leave a label only on the first row of its group."""
        cells = self._stripped
        if "" in self.na or not (self.stored or "" in self._always):
            return
        filled = cells.without([""]).codes >= 0
        if filled.mean() > missing.MOST_GROUP_HEADS:
            return
        heads, codes = cells.codes[filled], cells.codes
        texts = [cells.texts[code] for code in heads[: len(cells.texts)]]
        numbers = plain_numbers(texts)
        are_distinct = len(heads) == len(cells.texts) - ("" in cells.texts) and (
            numbers is None or bool((np.diff(numbers) == 1).all())
        )
        if missing.heads_groups(filled, are_distinct) and not (filled[1:] & (codes[1:] == codes[:-1])).any():
            self.messages.doubt(
                self.name,
                f"Column '{self.name}' seems to have a value only on the first row of each group: it is empty in "
                f"{counted(int((~filled).sum()), 'row')}, from {self.place(int(filled.argmin()))}. "
                "If those are missing, add --na ''.",
                "To fill each from the cell above",
            )
            self.cells = self._stripped = Cells(heads[np.cumsum(filled) - 1], cells.texts).without([""])
            self._find_missing()

    def typed(self, as_factor: bool, date_order: str | None = None, latest_year: int | None = None) -> Typed:
        self._fill_groups()
        texts = self._values.texts
        if not texts:
            is_text = self._words.texts or (self.stored and self._blank() is not None)
            return self._levels() if is_text else self._as(Numbers, np.empty(0))
        if set(texts) not in ({"T"}, {"F"}) and all(map(_is_logical, texts)):
            return self._as(Logicals, np.array([_TRUTH[text.lower()] for text in texts]))
        reading = read_numbers(texts, self.decimal)
        strays = np.isnan(reading.values)
        if (strays.any() or self.stored) and self.decimal.mark == "." and levels.are_lists(texts):
            return self._lists(as_factor)
        if reading.numeric.any() and not strays.any():
            return self._numbers(reading, as_factor)
        dates = read_dates(texts, date_order, latest_year or USUAL_LATEST_YEAR)
        if dates and not np.isnan(dates.values).any() and not dates.ambiguous.any():
            if dates.short_years and not latest_year:
                self._check_century(dates)
            return self._dates(dates)
        if not as_factor:
            if dates and self._mostly(dates.dated):
                self._refuse_dates(dates)
            if reading.numeric.any() and levels.are_bands(texts):
                self.messages.notice(f"Read column '{self.name}' as a factor, since it has {self._first(strays)}.")
                return self._levels()
            if self._mostly(reading.numeric):
                self._refuse_numbers(reading)
            levels.check_measures(self.name, self._words.texts, self.messages)
        return self._levels()

    def labels(self) -> Categories:
        self._fill_groups()
        cells = self._values
        if not cells.texts or (numbers := plain_numbers(cells.texts)) is None:
            self._check_words()
            return Categories(self._words.codes, tuple(self._words.texts), blank=self._blank(), is_text=True)
        levels.check_spellings(self.name, cells.texts, numbers, self.messages)
        missing.report_missing(self.name, self._among_numbers, self.na, self.messages)
        given = np.flatnonzero(np.isin(numbers, missing.given_numbers(self.na)))
        cells = cells.without(cells.texts[position] for position in given)
        return Categories(cells.codes, tuple(cells.texts), is_text=True)

    def written(self) -> Cells:
        """The text of the values, with nothing said about it."""
        return self._values

    def _as(self, kind: type[Numbers] | type[Logicals], values: np.ndarray, time: TimeKind | None = None) -> Typed:
        missing.report_missing(self.name, self._among_numbers, self.na, self.messages)
        return Typed(kind(self._values.spread(values)), time)

    def _mostly(self, chosen: Booleans) -> bool:
        """Whether the chosen texts are most of the distinct ones, or fill at least half of the rows."""
        filled = np.count_nonzero(self._values.codes >= 0)
        return bool(2 * chosen.sum() > len(chosen) or 2 * len(self._values.rows(chosen)) >= filled)

    @property
    def _mark_is_given(self) -> bool:
        """By the user, and not by a workbook or a frame, whose text may still hold a slip."""
        return self.decimal.basis == "given" and bool(self.source)

    def _place_of(self, text: str) -> str:
        return self.place(int(np.argmax(self._stripped.codes == self._stripped.texts.index(text))))

    def _first(self, chosen: Booleans) -> str:
        row = int(self._values.rows(chosen)[0])
        return f"{quoted(self._values.texts[self._values.codes[row]])} on {self.place(row)}"

    def _levels(self) -> Typed:
        self._check_words()
        ordered = sort_levels(self._words.texts)
        rank = {text: position for position, text in enumerate(ordered)}
        codes = np.array([*map(rank.get, self._words.texts), -1])[self._words.codes]
        return Typed(Categories(codes, tuple(ordered), blank=self._blank(), is_text=True))

    def _blank(self) -> Booleans | None:
        """The rows that R would hold as empty text. It reads a sheet's empty cells as NA."""
        if "" not in self._always or "" in self.na or self.is_sheet:
            return None
        return np.append([not text.strip() for text in self.cells.texts], False)[self.cells.codes]

    def _lists(self, as_factor: bool) -> Typed:
        if not as_factor:
            has_comma = np.array(["," in text for text in self._values.texts])
            said = f"Column '{self.name}' has {self._first(has_comma)}"
            texts, rows = self._values.texts, self._values.rows(has_comma)
            are_common = len(rows) >= max(3, 0.1 * len(self._values.codes)) and not levels.are_halves(texts)
            if not (are_common or self._mark_is_given or any(text.count(",") > 1 for text in texts)):
                self.messages.doubt(
                    self.name,
                    f"{said}, which could be a number or a list of codes. Write a number with a decimal point.",
                    "If it is a list",
                )
            self.messages.notice(f"{said}, a list of codes, so it is a factor.")
        return self._levels()

    def _check_words(self) -> None:
        name = self.name
        if "NA" in self._always and "NA" not in self.na and missing.may_be_a_code(others := self._words.texts):
            is_bare_among_quoted = b'"NA"' not in self.source and f'"{others[0]}"'.encode() in self.source
            if not is_bare_among_quoted:
                self.messages.doubt(
                    name,
                    f"Column '{name}' has 'NA' on {self._place_of('NA')}, among codes like {quoted(others[0])}. "
                    "If it means missing, add --na NA.",
                    "If it is a code too",
                )
                self._find_missing(but=frozenset({"NA"}))
        missing.report_missing(name, self._always, self.na, self.messages)
        levels.check_words(name, self._words, self.place, self.messages)
        if self._merged:
            kept = [text for text in self.cells.texts if text.strip() not in self._always]
            if alike := levels.twins(kept, str.strip):
                self.messages.notice(f"Column '{name}' has {alike}.")
                self.messages.warn(
                    f"Column '{name}' has levels that differ only in the spaces around them. "
                    "They are read as one; R would keep them apart."
                )

    def _numbers(self, reading: Reading, as_factor: bool) -> Typed:
        name, texts, say = self.name, self._values.texts, self.messages
        if self.stored and self._among_numbers <= {""} and plain_numbers(texts) is not None:
            if not as_factor:
                are_codes = any(re.match("0[0-9]", text) for text in texts)
                said = f"Column '{name}' holds numbers stored as text"
                levels.report_factor(name, said, len(texts), not are_codes, "Write as.numeric()", say)
            return self._levels()
        if reading.mark is None and reading.unsettled.any():
            raise DataError(
                f"Column '{name}' has {self._first(reading.unsettled)}, whose mark could set off decimals "
                "or thousands. Say which is the decimal mark: --decimal point or --decimal comma."
            )
        if len(reading.currencies) > 1:
            if as_factor:
                return self._levels()
            raise DataError(f"Column '{name}' mixes amounts in {listing(sorted(reading.currencies))}.")
        if self.stored:
            say.notice(f"Read the text of column '{name}' as numbers.")
        if reading.currencies:
            say.notice(f"Read column '{name}' as numbers, without the {min(reading.currencies)} sign.")
        if reading.mark == "," != self.decimal.mark and any("," in text for text in texts):
            say.notice(f"Read column '{name}' with a decimal comma.")
        if (
            reading.mark == ","
            and self.decimal.mark == "."
            and levels.are_lists(texts)
            and not levels.are_halves(texts)
        ):
            raise DataError(
                f"Column '{name}' has {self._first(np.array([',' in text for text in texts]))}, which could be a "
                "number or a list of codes. Give --decimal comma for numbers, or --decimal point for lists."
            )
        if reading.grouped.any():
            self._report_thousands(reading)
        if not (dashes := sorted(self._among_numbers.difference(self.na) & missing.DASHES)):
            return self._as(Numbers, reading.values)
        say.doubt(
            name,
            f"Column '{name}' has {quoted(dashes[0])} among its numbers, on {self._place_of(dashes[0])}. "
            f"If it means missing, add --na {quoted(dashes[0])}.",
            "To read it as 0",
        )
        missing.report_missing(name, self._among_numbers.difference(dashes), self.na, say)
        values = self._values.spread(reading.values)
        values[self._stripped.rows(np.isin(self._stripped.texts, dashes))] = 0
        return Typed(Numbers(values))

    def _report_thousands(self, reading: Reading) -> None:
        position = int(np.argmax(reading.grouped))
        said = (
            f"Read column '{self.name}' with thousands marks: "
            f"{quoted(self._values.texts[position])} is {reading.values[position]:.15g}."
        )
        sizes = np.abs(reading.values)
        marked, unmarked = sizes[reading.grouped], sizes[~reading.grouped]
        # A slip such as 2,125 among 2.25 and 1.5 is far larger than the rest.
        out_of_place = unmarked.size and not marked.min() / 50 < unmarked.max() < 10_000
        guessed = reading.unsettled.any() and (self.decimal.basis != "seen" or reading.mark == ",")
        could_be_decimal = all(_ONE_MARK.fullmatch(self._values.texts[at]) for at in np.flatnonzero(reading.grouped))
        if out_of_place and could_be_decimal and not self._mark_is_given:
            self.messages.doubt(
                self.name,
                f"Column '{self.name}' has {self._first(reading.grouped)}, which is unlike its other numbers. "
                "If the mark is a decimal one, correct it.",
                "If it sets off thousands",
            )
        self.messages.notice(f"{said} If the mark is a decimal one, say so with --decimal." if guessed else said)

    def _refuse_numbers(self, reading: Reading) -> NoReturn:
        strays = np.isnan(reading.values)
        rows = self._values.rows(strays)
        first = self._values.codes[rows[0]]
        others = f", and {counted(len(rows) - 1, 'more such cell')}" if len(rows) > 1 else ""
        if reading.numeric[first]:
            mark = "comma" if reading.mark == "," else "point"
            advice = f"The decimal mark in use is the {mark} (see --decimal): write every number with it."
            advice += " If the column holds categories, use factor()."
        elif self._values.texts[first] == self.name:
            advice = "That row seems to repeat the header: remove it."
        elif is_summary(self._values.texts[first]):
            advice = "Remove any row that sums up the others."
        else:
            advice = (
                f"Correct it, add --na {quoted(self._values.texts[first])} if it means missing, "
                "or use factor() if the column holds categories."
            )
            if rows.tolist() == [0]:
                advice += " If that row gives units or more of the header, remove it."
        raise DataError(f"Column '{self.name}' holds numbers, but has {self._first(strays)}{others}. {advice}")

    def _dates(self, dates: Dates) -> Typed:
        example = f"{quoted(self._values.texts[0])} is {dates.spelled(0)}"
        if years := dates.short_years:
            example += f", and the years of two digits lie from {min(years)} to {max(years)}"
        self.messages.notice(f"Read column '{self.name}' as {TIME_UNITS[dates.kind]}: {example}.")
        return self._as(Numbers, dates.values, dates.kind)

    def _check_century(self, dates: Dates) -> None:
        """R's century stands unless it puts a date in the future, or a birth where it could be 100 years earlier."""
        years, today = sorted(dates.short_years), dt.date.today()
        # Births in 98, 99, 00 and 01 run on across the turn of the century; those in 20 and 95 do not.
        gaps = np.diff(years, append=years[0] + 100)
        run_on = years[0] < 2000 and gaps.argmax() == len(years) - 1 and years[-1] - years[0] < 45
        if years[-1] > today.year or (_BIRTH.search(self.name) and years[-1] >= 2000 and not run_on):
            latest = dates.values == dates.values.max()
            likely = today.year - (today.year - years[gaps.argmax()]) % 100  # the end of the run, in the past
            raise DataError(
                f"Column '{self.name}' has {self._first(latest)}, which does not show its century: the year could be "
                f"{years[-1] - 100} or {years[-1]}. Give the last year that the column can hold, as in "
                f"--latest-year {shlex.quote(f'{self.name}={likely}')}."
            )

    def _refuse_dates(self, dates: Dates) -> NoReturn:
        strays, advice = np.isnan(dates.values), "Write dates as 2024-01-31"
        if strays.any():
            fault = f"{self._first(strays)}, which is not a date like the others"
        else:
            fault = f"{self._first(dates.ambiguous)}, and nothing shows whether day or month comes first"
            advice = "Give --dates dmy or --dates mdy"
        raise DataError(
            f"Column '{self.name}' holds dates, but has {fault}. {advice}, or use factor() to take them as categories."
        )


def _is_logical(text: str) -> bool:
    return text in ("T", "F") or text.lower() in ("true", "false")
