"""Deciding what a column of text is: numbers, logicals, dates or levels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from cookscale.arrays import Booleans
from cookscale.data.cell_types import levels, missing
from cookscale.data.cell_types.dates import TIME_UNITS, Dates, TimeKind, read_dates
from cookscale.data.cells import Cells, quoted
from cookscale.data.collation import sort_levels
from cookscale.data.columns import Categories, Column, Logicals, Numbers
from cookscale.data.numbers import DecimalMark, Reading, plain_numbers, read_numbers
from cookscale.data.text.summaries import is_summary
from cookscale.errors import DataError, counted, listing
from cookscale.frozen import frozen
from cookscale.messages import Messages

_TRUTH = {"true": 1.0, "false": 0.0, "t": 1.0, "f": 0.0}


@frozen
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
    has_empty_text: bool = True  # false where R reads an empty cell as NA

    def __post_init__(self) -> None:
        stripped = self.cells.renamed(map(str.strip, self.cells.texts))
        self._merged = len(stripped.texts) < len(self.cells.texts)
        present = set(stripped.texts)
        self._always = present & {*self.na, *({""} if self.stored else missing.ANYWHERE)}
        self._among_numbers = present & {*self.na, *missing.AMONG_NUMBERS}
        self._words = stripped.without(self._always)
        self._values = self._words.without(self._among_numbers - self._always)

    def typed(self, as_factor: bool, date_order: str | None = None) -> Typed:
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
        dates = read_dates(texts, date_order)
        if dates and not np.isnan(dates.values).any() and not dates.ambiguous.any():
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
        """The rows that R would hold as empty text."""
        if "" not in self._always or "" in self.na or not self.has_empty_text:
            return None
        return np.append([not text.strip() for text in self.cells.texts], False)[self.cells.codes]

    def _lists(self, as_factor: bool) -> Typed:
        if not as_factor:
            has_comma = np.array(["," in text for text in self._values.texts])
            self.messages.warn(
                f"Column '{self.name}' has {self._first(has_comma)}, which was taken for a list of codes, so it is "
                f"a factor with {counted(len(self._words.texts), 'level')}, as in R. If that is a number, write it "
                "with a decimal point; if not, use factor() to confirm."
            )
        return self._levels()

    def _check_words(self) -> None:
        name, texts = self.name, self._words.texts
        missing.report_missing(name, self._always, self.na, self.messages)
        levels.check_words(name, texts, self.messages)
        if self._merged:
            kept = [text for text in self.cells.texts if text.strip() not in self._always]
            if alike := levels.twins(kept, str.strip):
                self.messages.warn(
                    f"Column '{name}' has levels that differ only in the spaces around them: {alike}. "
                    "They are read as one; R would keep them apart."
                )
        are_codes = len(texts) > 1 and all(len(text) == 2 and text.isupper() for text in texts)
        if are_codes and "NA" in self._always and "NA" not in self.na:
            self.messages.warn(
                f"Read 'NA' in column '{name}' as missing, as R does. If it is a code like "
                f"{quoted(texts[0])}, spell it another way; if not, --na NA confirms it."
            )

    def _numbers(self, reading: Reading, as_factor: bool) -> Typed:
        name, texts, say = self.name, self._values.texts, self.messages
        if self.stored and self._among_numbers <= {""} and plain_numbers(texts) is not None:
            if not as_factor:
                (say.warn if len(texts) > levels.FEW_LEVELS else say.notice)(
                    f"Column '{name}' holds numbers stored as text, so it is a factor with "
                    f"{counted(len(texts), 'level')}, as in R. Use as.numeric() for its numbers, "
                    "or factor() to confirm."
                )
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
        if reading.mark == "," and self.decimal.mark == "." and levels.are_lists(texts):
            say.warn(
                f"Read the commas in column '{name}' as decimal marks. If its cells are lists of codes, "
                "give --decimal point; if not, --decimal comma confirms it."
            )
        if reading.grouped.any():
            self._report_thousands(reading)
        return self._as(Numbers, reading.values)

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
        if guessed:
            self.messages.warn(f"{said} If the mark is a decimal one, say so with --decimal.")
        elif out_of_place:
            self.messages.warn(f"{said} The column's other numbers are unlike it: check that it is no slip.")
        else:
            self.messages.notice(said)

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
        said = f"Read column '{self.name}' as {TIME_UNITS[dates.kind]}: {example}."
        if dates.short_years:
            self.messages.warn(f"{said} Years with two digits are taken to lie from 1969 to 2068.")
        else:
            self.messages.notice(said)
        return self._as(Numbers, dates.values, dates.kind)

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
