"""Check where results are to go, and send them there."""

import os
import sys
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from cookscale.errors import CookscaleError, UsageError
from cookscale.options import FilePath
from cookscale.report.atomic import is_stream, write_together
from cookscale.report.findings import Findings
from cookscale.report.formats import delimited, json_object
from cookscale.report.selection import chosen_table
from cookscale.report.stderr import takes_colour, terminal_width

if TYPE_CHECKING:
    from cookscale.report.result import Result

TABLE_FORMATS = {".csv": "csv", ".tsv": "tsv", ".json": "json", ".txt": "table"}
PLOT_FORMATS = {".png": "png", ".svg": "svg", ".pdf": "pdf"}

Outputs = FilePath | Sequence[FilePath] | None


def check_destinations(outputs: Outputs, plot: FilePath | None, source: object) -> None:
    """Refuse, before any work, what could not or must not be written. `source` is the data as given."""
    seen = set()
    for path, _ in _destinations(outputs, plot):
        if is_stream(path):
            continue
        target = Path(os.path.realpath(path))
        try:
            _check_writable(path, target)
        except OSError as error:
            raise UsageError(f"Cannot write '{path}': {error.strerror}.") from error
        if _is_input(target, source):
            raise UsageError(f"'{path}' is the input file, which is never overwritten. Choose another name.")
        if target in seen:
            raise UsageError(f"'{path}' is named twice as an output.")
        seen.add(target)
    if plot is not None:
        require_matplotlib()


def write_all(result: "Result", outputs: Outputs, plot: FilePath | None) -> None:
    """Write every file whole, or leave them all as they were."""
    if destinations := _destinations(outputs, plot):
        write_together([(path, _blocks(result._findings, form)) for path, form in destinations])


def print_result(result: "Result", form: str) -> None:
    """Write to standard output: the report to suit the terminal, any other format as UTF-8."""
    if sys.stdout is None:
        raise BrokenPipeError
    on_terminal = sys.stdout.isatty()
    if form == "table":
        from cookscale.report.terminal import report_text

        encoding = sys.stdout.encoding if on_terminal else "utf-8"
        text = report_text(result._findings, terminal_width(sys.stdout), takes_colour(sys.stdout))
        blocks = iter([text.encode(encoding, "backslashreplace")])
    else:
        blocks = _blocks(result._findings, form, on_terminal)
    try:
        sys.stdout.flush()
        for block in blocks:
            unwritten = memoryview(block)
            while unwritten:  # under PYTHONUNBUFFERED a write may take only a part
                unwritten = unwritten[sys.stdout.buffer.write(unwritten) or 0 :]
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise CookscaleError(f"Cannot write to standard output: {error.strerror}.") from error


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise UsageError(
            'Plots need matplotlib, from the plot extra. In your clone of cookscale, run:\n  pip install ".[plot]"'
        )


def _blocks(findings: Findings, form: str, on_terminal: bool = False) -> Iterator[bytes]:
    if form in PLOT_FORMATS.values():
        from cookscale.report.plots import image

        yield image(findings, form)
    elif form == "table":
        from cookscale.report.terminal import report_text

        yield report_text(findings, width=None, colour=False).encode()
    elif form == "json":
        yield from json_object(findings, chosen_table(findings))
    else:
        yield from delimited(chosen_table(findings), "," if form == "csv" else "\t", on_terminal)


def _destinations(outputs: Outputs, plot: FilePath | None) -> list[tuple[Path, str]]:
    paths = [outputs] if isinstance(outputs, str | os.PathLike) else list(outputs or [])
    wanted = [(path, TABLE_FORMATS) for path in paths] + ([] if plot is None else [(plot, PLOT_FORMATS)])
    return [_destination(Path(os.path.expanduser(path)), formats) for path, formats in wanted]


def _destination(path: Path, formats: dict[str, str]) -> tuple[Path, str]:
    extension = path.suffix.lower()
    if extension in formats:
        return path, formats[extension]
    if is_stream(path):
        return path, next(iter(formats.values()))
    *others, last = formats
    hint = " For a picture, use --plot." if extension in PLOT_FORMATS else ""
    raise UsageError(
        f"Cannot tell what to write to '{path}': the name must end in {', '.join(others)} or {last}.{hint}"
    )


def _check_writable(path: Path, target: Path) -> None:
    if target.is_dir():
        raise UsageError(f"Cannot write '{path}': it is a folder.")
    if not target.parent.is_dir():
        folder = target.parent if path.parent.is_dir() else path.parent
        raise UsageError(f"Cannot write '{path}': there is no folder '{folder}'.")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise UsageError(f"Cannot write '{path}': its folder is read-only.")
    if target.exists() and not os.access(target, os.W_OK):
        raise UsageError(f"Cannot write '{path}': it is read-only.")


def _is_input(target: Path, source: object) -> bool:
    try:
        if source is None or (isinstance(source, str) and source == "-"):
            return os.path.samestat(target.stat(), os.fstat(0))
        return isinstance(source, str | os.PathLike) and target.samefile(os.path.expanduser(source))
    except OSError:
        return False
