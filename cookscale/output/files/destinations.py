"""Check where results are to go, and send them there."""

import io
import os
import sys
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from cookscale.errors import CookscaleError, UsageError, listing
from cookscale.options.kinds import FilePath
from cookscale.options.request import Request
from cookscale.output.files.atomic import is_closed_pipe, is_stream, write_together
from cookscale.output.files.formats import delimited, json_object
from cookscale.output.presentation import figure_of
from cookscale.output.ranking import chosen_table, listed_count
from cookscale.output.text.colour import takes_colour, write_coloured
from cookscale.output.text.progress import progress
from cookscale.output.text.stderr import say_notice, terminal_width
from cookscale.study.findings import Findings
from cookscale.study.job import Wanted

TABLE_FORMATS = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".json": "json",
    ".txt": "table",
    ".html": "html",
    ".md": "md",
    ".tex": "tex",
    ".docx": "docx",
}
_PAPERS = ("md", "tex", "docx")
PLOT_FORMATS = {".png": "png", ".svg": "svg", ".pdf": "pdf"}

Destination = tuple[Path, str]  # and its format


def checked_destinations(
    outputs: Sequence[FilePath], plot: FilePath | None, source: object, request: Request, planned: Sequence[object] = ()
) -> list[Destination]:
    """Refuse, before any work, what could not or must not be written.

    `source` is the data as given, and `planned` are a plan's file and its data.
    """
    named = [(path, TABLE_FORMATS) for path in outputs] + ([] if plot is None else [(plot, PLOT_FORMATS)])
    destinations = [_destination(Path(os.path.expanduser(path)), formats) for path, formats in named]
    seen = set()
    for path, _ in destinations:
        if is_stream(path):
            continue
        target = Path(os.path.realpath(path))
        try:
            _check_writable(path, target)
        except OSError as error:
            raise UsageError(f"Cannot write '{path}': {error.strerror}.") from error
        if any(_is_input(target, each) for each in (source, *planned, *request.input_files.values())):
            raise UsageError(f"'{path}' is an input file, which is never overwritten. Choose another name.")
        if target in seen:
            raise UsageError(f"'{path}' is named twice as an output.")
        seen.add(target)
    if plot is not None:
        require_matplotlib()
    if any(form == "docx" for _, form in destinations):
        _require("docx", "Word documents need python-docx", "word")
    return destinations


def wanted_by(formats: Iterable[str | None]) -> Wanted:
    """What these formats show beyond the table."""
    beyond_tables = set(formats) - {None, "csv", "tsv"}
    pictures = beyond_tables & set(PLOT_FORMATS.values())
    return Wanted(verdicts=bool(beyond_tables - pictures), figure=bool(pictures) or "html" in beyond_tables)


def write_all(findings: Findings, destinations: Sequence[Destination], printed_format: str | None = None) -> None:
    """Write every file whole, or leave them all as they were. A failure of standard output counts as one of theirs."""
    track = progress(findings.request.quiet)
    passed_on = findings.passed_on()

    def to_a_file(form: str) -> Generator[bytes, None, None]:
        with track("Writing", None):
            yield from encoded_blocks(passed_on, form)

    with ExitStack() as stack:
        # A stream may be the terminal itself, where a spinner would break into the lines.
        contents = [
            (
                path,
                encoded_blocks(passed_on, form) if is_stream(path) else stack.enter_context(closing(to_a_file(form))),
            )
            for path, form in destinations
        ]
        write_together(contents, partial(_print, findings, printed_format) if printed_format else None)
    if not findings.request.quiet:
        _say_what_is_shortened(findings, destinations)


def _say_what_is_shortened(findings: Findings, destinations: Sequence[Destination]) -> None:
    top, lines = findings.request.top, listed_count(findings)
    tables = [f"'{path}'" for path, form in destinations if form in TABLE_FORMATS.values()]
    if top and tables and (kept := len(chosen_table(findings))) < lines:
        say_notice(f"--top {top} keeps {kept:,} of the {lines:,} lines of results in {listing(tables)}.")
    if papers := [f"'{path}'" for path, form in destinations if form in _PAPERS]:
        from cookscale.output.documents.exhibits import is_too_long_for_a_paper

        if is_too_long_for_a_paper(findings):
            say_notice(f"The sets in {listing(papers)} are those that matter most; --top 0 lists all.")


def _print(findings: Findings, form: str) -> None:
    """Write to standard output: the report to suit the terminal, any other format as UTF-8."""
    stream = sys.stdout
    if stream is None:
        raise BrokenPipeError
    try:
        if form != "table":
            _write_bytes(encoded_blocks(findings, form, stream.isatty()))
            return
        from cookscale.output.text.terminal import report_lines

        with progress(findings.request.quiet)("Writing", None):
            lines = report_lines(findings, terminal_width(stream))
        if takes_colour(stream):
            write_coloured([piece for line in lines for piece in (line, ("\n", ""))], stream)
        else:
            text = "".join(line + "\n" for line, _ in lines)
            _write_bytes([text.encode(stream.encoding if stream.isatty() else "utf-8", "backslashreplace")])
    except OSError as error:
        if is_closed_pipe(error):
            raise BrokenPipeError from error
        raise CookscaleError(f"Cannot write to standard output: {error.strerror}.") from error


def _write_bytes(blocks: Iterable[bytes]) -> None:
    sys.stdout.flush()
    for block in blocks:
        unwritten = memoryview(block)
        while unwritten:  # under PYTHONUNBUFFERED a write may take only a part
            unwritten = unwritten[sys.stdout.buffer.write(unwritten) or 0 :]
    sys.stdout.buffer.flush()


def require_matplotlib() -> None:
    _require("matplotlib", "Plots need matplotlib", "plot")


def _require(module: str, need: str, extra: str) -> None:
    if find_spec(module) is None:
        raise UsageError(
            f'{need}, from the {extra} extra. In your clone of cookscale, run:\n  pip install ".[{extra}]"'
        )


def encoded_blocks(findings: Findings, form: str, on_terminal: bool = False) -> Iterator[bytes]:
    if form in PLOT_FORMATS.values():
        yield figure_of(findings).image(form)
    elif form == "table":
        from cookscale.output.text.terminal import report_text

        yield report_text(findings, width=None).encode()
    elif form == "html":
        from cookscale.output.documents.page import page

        yield page(findings).encode()
    elif form in ("md", "tex"):
        from cookscale.output.documents import exhibits, latex, markdown

        yield (markdown.markdown if form == "md" else latex.latex)(exhibits.exhibits_of(findings)).encode()
    elif form == "docx":
        from cookscale.output.documents import exhibits, word

        yield word.word(exhibits.exhibits_of(findings))
    elif form == "json":
        yield from json_object(findings, chosen_table(findings))
    else:
        yield from delimited(chosen_table(findings), "," if form == "csv" else "\t", on_terminal)


def _destination(path: Path, formats: dict[str, str]) -> tuple[Path, str]:
    extension = path.suffix.lower()
    if extension in formats:
        return path, formats[extension]
    if is_stream(path):
        return path, next(iter(formats.values()))
    endings = listing(list(formats), len(formats), "or")
    hint = " For a picture, use --plot." if extension in PLOT_FORMATS else ""
    raise UsageError(f"Cannot tell what to write to '{path}': the name must end in {endings}.{hint}")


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
        if isinstance(source, io.IOBase):
            return os.path.samestat(target.stat(), os.fstat(source.fileno()))
        return isinstance(source, str | os.PathLike) and target.samefile(os.path.expanduser(source))
    except (OSError, ValueError):
        return False
