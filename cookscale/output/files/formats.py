"""CSV, TSV and JSON, as streams of UTF-8 blocks."""

import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cookscale.numerics.workers import in_threads
from cookscale.output.files.bulk import DIGITS, PAD, Slots, join_slots, number_slots, text_slots
from cookscale.output.text.plain import ACTIVE, plain
from cookscale.study.findings import Findings
from cookscale.version import __version__

_BLOCK_CELLS = 120_000
_BLOCK_TEXT_BYTES = 2**23
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"\s*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class _Spelling:
    text: Callable[[str], str]
    missing: bytes
    infinite: tuple[bytes, bytes]


class _TextTooWide(Exception):
    """Padding a block's cells to its longest text would take too much memory."""


def delimited(table: pd.DataFrame, separator: str, on_terminal: bool = False) -> Iterator[bytes]:
    """A header and a line for each row. Files keep control characters; a terminal gets them spelled out."""
    needs_quotes = re.compile(f'["\r\n{separator}]')

    def cell(text: str) -> str:
        if on_terminal:
            text = plain(text)
        if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
            text = "'" + text
        return '"' + text.replace('"', '""') + '"' if needs_quotes.search(text) else text

    yield _encoded(separator.join(cell(str(name)) for name in table.columns) + "\n")
    before = [b""] + [separator.encode()] * (table.shape[1] - 1)
    yield from _lines(table, _Spelling(cell, b"", (b"Inf", b"-Inf")), before, b"\n")


def json_object(findings: Findings, table: pd.DataFrame) -> Iterator[bytes]:
    """One object, with a line of `results` for each row."""
    about: dict[str, Any] = {"version": __version__, "command": findings.command.name}
    about |= _about_several(findings) if findings.parts else _about(findings)
    lines = json.dumps(_json_ready(about), indent=2, ensure_ascii=False).split("\n")[:-1]
    yield _encoded("\n".join(map(_json_escaped, lines)) + ',\n  "results": [')
    keys = [_encoded(_json_text(str(name))) + b": " for name in table.columns]
    before = [b",\n    {" + keys[0], *(b", " + key for key in keys[1:])]
    blocks = _lines(table, _Spelling(_json_text, b"null", (b"null", b"null")), before, b"}")
    yield next(blocks, b"").removeprefix(b",")
    yield from blocks
    yield b"\n  ]\n}\n" if len(table) else b"]\n}\n"


def _about(findings: Findings) -> dict[str, Any]:
    about = {
        "formula": findings.formula,
        "data": findings.data,
        "model": findings.model,
        "method": findings.method,
        "warnings": findings.warnings,
        **{
            name: {**verdict.facts(), "results": [dict(zip(verdict.COLUMNS, row, strict=True)) for row in verdict.rows]}
            for name, verdict in vars(findings.verdicts).items()
        },
    }
    return findings.scale.reported_facts(about) | {"model": findings.model}  # which stays as it was fitted


def _about_several(findings: Findings) -> dict[str, Any]:
    models = [
        {
            "name": part.name,
            "error": part.error or None,
            **(_about(part.findings) if part.findings else {"formula": part.formula}),
        }
        for part in findings.parts
    ]
    return {"models": models, "warnings": findings.warnings}


def _json_ready(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json_escaped(line: str) -> str:
    return ACTIVE.sub(lambda match: f"\\u{ord(match[0]):04x}", line)


_json_string = json.JSONEncoder(ensure_ascii=False).encode


def _json_text(text: str) -> str:
    return _json_escaped(_json_string(text))


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


def _lines(table: pd.DataFrame, spelling: _Spelling, before: Sequence[bytes], end: bytes) -> Iterator[bytes]:
    columns = [column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array for _, column in table.items()]

    def blocks(start: int, stop: int) -> Iterator[bytes]:
        try:
            cells = [_slots(column[start:stop], spelling) for column in columns]
        except _TextTooWide:
            yield from blocks(start, (start + stop) // 2)
            yield from blocks((start + stop) // 2, stop)
        else:
            yield join_slots(cells, before, end)

    step = max(256, _BLOCK_CELLS // len(columns))
    if len(table) <= step:
        yield from blocks(0, len(table)) if len(table) else ()
        return
    # Formatting is mostly numpy's work, so two threads overlap.
    starts = range(0, len(table), step)
    for made in in_threads(lambda start: list(blocks(start, min(start + step, len(table)))), starts, jobs=2):
        yield from made


def _slots(values: Any, spelling: _Spelling) -> Slots:
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        numbers = values.astype(np.float64, copy=False)
        if values.dtype.kind == "f" or np.abs(numbers).max() < 10**DIGITS:
            if (numbers == numbers[0]).all():
                slot = number_slots(numbers[:1], spelling.missing, spelling.infinite)
                return np.repeat(slot[:, slot[0] != PAD[0]], len(numbers), axis=0)
            return number_slots(numbers, spelling.missing, spelling.infinite)
    codes, distinct = pd.factorize(values)
    texts = [_encoded(_spelled(value, spelling)) for value in distinct.tolist()]
    texts.append(spelling.missing)  # what code -1 picks
    width = max(map(len, texts))
    if width * len(codes) > _BLOCK_TEXT_BYTES and len(codes) > 1:
        raise _TextTooWide
    return text_slots(texts, width)[codes]


def _spelled(value: object, spelling: _Spelling) -> str:
    if isinstance(value, str):
        return spelling.text(value) if value else spelling.missing.decode()
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    return str(value) if isinstance(value, int | np.integer) else spelling.text(str(value))
