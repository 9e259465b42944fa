"""Reading the files of Stata, SPSS and SAS."""

import re
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cookscale.data.binary import date_formats
from cookscale.data.binary.decoding import BYTE_FOR_BYTE, Decoder, known_encoding
from cookscale.data.binary.extras import reading, require
from cookscale.data.binary.transport import one_member
from cookscale.data.cell_types.dates import iso_texts
from cookscale.data.cell_types.inference import TextColumn, Typed
from cookscale.data.cell_types.missing import without_given
from cookscale.data.cells import Cells, cell_text, quoted
from cookscale.data.columns import Numbers
from cookscale.data.options import ReadOptions
from cookscale.data.stored import StoredTable
from cookscale.errors import DataError
from cookscale.messages import Messages

STATA = "a Stata file"
SPSS = "an SPSS file"
SAS = "a SAS file"
SAS_TRANSPORT = "a SAS transport file"
_READERS = {STATA: "read_dta", SPSS: "read_sav", SAS: "read_sas7bdat", SAS_TRANSPORT: "read_xport"}
_FORMATS = {STATA: date_formats.STATA, SPSS: date_formats.SPSS, SAS: date_formats.SAS, SAS_TRANSPORT: date_formats.SAS}
_NO_ANSWER = re.compile(
    r"refus|declin|missing|unknown|n.?t know|not (?:appl|asked|answered|stated|ascertained|recorded|reported|in univ)"
    r"|no (?:answer|response|data)|non.?response|inapp|prefer not|skipped|^(?:n/?a|dk|iap|niu)$",
    re.IGNORECASE,
)
_FILLER = re.compile(r"-[0-9]+|9+[0-9]|[789]|7{2,}|8{2,}")


def read_dataset(data: bytes, kind: str, options: ReadOptions, messages: Messages) -> StoredTable:
    """Values that the file declares missing are missing."""
    pyreadstat = require("pyreadstat", kind)
    # The value labels come last, and ReadStat would go on without them.
    if data.startswith(b"<stata_dta>") and b"</stata_dta>" not in data:
        raise DataError("The Stata file is cut short. Copy or export it again.")
    with reading(kind), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(one_member(data, options.sheet) if kind == SAS_TRANSPORT else data)
        # The library's own dates know few formats, wrap at 24 hours, and fail on a column that is not in use.
        read = partial(getattr(pyreadstat, _READERS[kind]), str(path), disable_datetime_conversion=True)
        frame, about, decoder = _read(read, options.encoding, (UnicodeError, pyreadstat.ReadstatError), messages)
    return _DatasetTable(frame, about, _FORMATS[kind], decoder, options.na, messages)


def _read(
    read: Callable[..., Any], given: str | None, faults: tuple[type[Exception], ...], messages: Messages
) -> tuple[pd.DataFrame, Any, Decoder | None]:
    """The values and their description, with a decoder unless the library has decoded the text itself."""
    declared = None
    if not given:
        with suppress(*faults):
            frame, about = read()
            return frame, about, None
        with suppress(*faults):
            declared = read(metadataonly=True)[1].file_encoding
    frame, about = read(encoding=BYTE_FOR_BYTE)
    return frame, about, Decoder(given or known_encoding(declared), bool(given), messages)


@dataclass(frozen=True)
class _Variable:
    """A column's values as stored, with its value labels by code."""

    values: pd.Series
    labels: dict[Any, str]
    scale: date_formats.TimeScale | None


class _DatasetTable(StoredTable):
    """Stored numbers, which a display format makes dates, and value labels a factor."""

    def __init__(
        self,
        frame: pd.DataFrame,
        about: Any,
        formats: date_formats.Formats,
        decoder: Decoder | None,
        na: tuple[str, ...],
        messages: Messages,
    ) -> None:
        names = map(decoder.name, frame.columns) if decoder else frame.columns
        super().__init__(names, len(frame), lambda position: self._variable(position).values, na, messages)
        self._frame, self._about, self._formats, self._decoder = frame, about, formats, decoder

    def _variable(self, position: int) -> _Variable:
        key, values = self._frame.columns[position], self._frame.iloc[:, position]
        labels = self._about.variable_value_labels.get(key, {})
        if self._decoder:
            text = self._decoder.texts([*values.dropna().unique(), *labels, *labels.values()], self.names[position])
            values, labels = values.map(text), {text[code]: text[label] for code, label in labels.items()}
        storage = self._about.readstat_variable_types[key]
        if storage == "string":
            return _Variable(values, labels, None)
        scale = date_formats.time_scale(self._about.original_variable_types[key], self._formats)
        return _Variable(values.astype(np.float32 if storage == "float" else float), labels, scale)

    def _stored(self, position: int) -> pd.Series:
        return self._frame.iloc[:, position]

    def _ready(self, position: int) -> Typed | None:
        variable, name = self._variable(position), self.names[position]
        if variable.scale:
            self._check_labels(variable, self._codes(variable), name)
            return self._time_column(variable.scale.converted(self._numbers(variable)), variable.scale.kind, name)
        if not (labelled := self._labelled(variable, name)):
            return super()._ready(position)
        self._describe_factor(name, labelled, variable)
        level_of_code, levels = pd.factorize(np.array(labelled.texts, dtype=object))
        factor = self._factor(np.append(level_of_code, -1)[labelled.codes], list(levels), name)
        if variable.values.dtype.kind == "f":
            return Typed(replace(factor, stored=np.where(factor.codes < 0, np.nan, self._numbers(variable))))
        # Codes that are text may be digits, which as.numeric reads.
        digits = pd.to_numeric(variable.values.where(factor.codes >= 0), errors="coerce").to_numpy(dtype=float)
        stored = digits if np.array_equal(np.isnan(digits), factor.codes < 0) else None
        blank = None if "" in self._na else (variable.values == "").to_numpy(dtype=bool)
        return Typed(replace(factor, stored=stored, blank=blank))

    def _text(self, position: int) -> TextColumn:
        variable, name = self._variable(position), self.names[position]
        if variable.scale and variable.scale.kind:
            days_or_seconds = variable.scale.converted(self._numbers(variable))
            return self._text_of(pd.Series(iso_texts(days_or_seconds, variable.scale.kind)), name)
        if variable.scale or not (labelled := self._labelled(variable, name)):
            return super()._text(position)
        # Two subjects who share a label are still two subjects.
        uses = Counter(labelled.texts)
        texts = [
            f"{text} ({cell_text(code)})" if uses[text] > 1 and text not in self._na else text
            for code, text in zip(self._codes(variable), labelled.texts, strict=True)
        ]
        return self._text_of(pd.Series(np.array([*texts, None], dtype=object)[labelled.codes]), name)

    def _codes(self, variable: _Variable) -> list[Any]:
        """The distinct values in order, without blanks and those that --na names."""
        if variable.values.dtype.kind == "f":
            return sorted(variable.values[~np.isnan(self._numbers(variable))].unique())
        return sorted(code for code in variable.values.dropna().unique() if code != "" and code not in self._na)

    def _numbers(self, variable: _Variable) -> np.ndarray:
        values = variable.values.to_numpy()
        return without_given(Numbers(values.astype(float), values.dtype == np.float32), self._na).values

    def _labelled(self, variable: _Variable, name: str) -> Cells | None:
        """A label for each code, in the order of the codes; None unless every value has one."""
        if not variable.labels or not (codes := self._codes(variable)):
            return None
        self._check_labels(variable, codes, name)
        if not all(code in variable.labels for code in codes):
            return None
        return Cells(pd.Index(codes).get_indexer(pd.Index(variable.values)), [variable.labels[code] for code in codes])

    def _check_labels(self, variable: _Variable, codes: list[Any], name: str) -> None:
        """Refuse a code that seems to stand for no answer."""
        named = {code: variable.labels[code] for code in codes if code in variable.labels}
        plain = [code for code in codes if code not in named]
        if variable.values.dtype.kind == "f":
            answers = plain or [code for code in codes if not _NO_ANSWER.search(named[code])]
            for code, label in named.items():
                is_apart = bool(answers) and (code < 0 <= answers[0] or code > answers[-1] + 1)
                # A label with a number, such as "90 or older", marks the end of a scale.
                is_filler = is_apart and _FILLER.fullmatch(cell_text(code)) and not re.search("[0-9]", label)
                says_so = _NO_ANSWER.search(label)
                if label not in self._na and ((says_so or is_filler) if plain else (says_so and is_apart)):
                    place = self.place(int(np.argmax(variable.values == code)))
                    self._messages.doubt(
                        name,
                        f"Column '{name}' has the code {cell_text(code)}, labelled {quoted(label)}, on {place}. "
                        f"If it means missing, add --na {cell_text(code)}.",
                        "If it is a value",
                    )
        if named and plain:
            self._messages.notice(f"Only some values of column '{name}' have labels, so its codes are used.")

    def _describe_factor(self, name: str, labelled: Cells, variable: _Variable) -> None:
        said = f"Read column '{name}' as a factor, by its value labels, in the order of their codes."
        label, uses = Counter(labelled.texts).most_common(1)[0]
        if uses > 1:
            said += f" Codes that share a label, as {uses} share {quoted(label)}, are one level."
        if variable.values.dtype.kind == "f":
            said += f" For the codes themselves, write as.numeric({name})."
        self._messages.notice(said)
