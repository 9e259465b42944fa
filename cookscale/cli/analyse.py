"""What every command does on the command line: run, write and print, and choose the exit status."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from cookscale.cli.exits import FLAGGED
from cookscale.errors import CookscaleError, UsageError, listing
from cookscale.machine import usable_cores
from cookscale.options.command import Command
from cookscale.options.plan import is_plan, read_plan
from cookscale.options.request import Request

_STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1")


def analyse(command: Command, /, formula: str, data: str | None, **options: Any) -> None:
    plan = read_plan(command, formula, data, options, usable_cores()) if is_plan(formula) else None
    jobs = usable_cores() if options["jobs"] is None else options["jobs"]
    request = plan.request if plan else command.make_request(options | {"jobs": jobs})
    printed_format, files = _route(request)
    if not plan and data is None and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError("No data: name a file after the formula, or pipe one in.")
    data = "-" if data is None else data
    with _without_collecting():
        from cookscale import runner
        from cookscale.output.files.destinations import checked_destinations, wanted_by, write_all

    destinations = checked_destinations(files, request.plot, data, request, plan.inputs if plan else ())
    wanted = wanted_by([printed_format, *(form for _, form in destinations)])
    if request.fail_on_flip:
        wanted = replace(wanted, verdicts=True)
    if plan:
        findings = runner.findings_of_plan(plan, wanted)
    else:
        findings = runner.findings_of(command, request, formula, data, wanted)
    try:
        write_all(findings, destinations, printed_format)
    except BrokenPipeError:
        if not (findings.fails_a_gate or findings.failed):
            raise
    if failed := findings.failed:
        names = listing([part.name for part in failed])
        raise CookscaleError(
            f"Of the {len(findings.parts):,} models, {len(failed):,} failed ({names}). The rest is complete."
        )
    if findings.fails_a_gate:
        raise click.exceptions.Exit(FLAGGED)


def answer_r(folder: str) -> None:
    """The R package's way in. It turns what is said on standard error into R's messages, warnings and errors."""
    if not Path(folder, "job").is_file():
        raise UsageError("from-r is run by the R package. In R, call cookscale::audit(model).")
    sys.stderr = Path(folder, "messages").open("w", encoding="utf-8", errors="backslashreplace")  # noqa: SIM115
    with _without_collecting():
        from cookscale.cli.from_r import serve

    serve(Path(folder))


def _route(request: Request) -> tuple[str | None, list[Any]]:
    """The format for standard output, if it gets anything, and the files to write."""
    form, files = request.format, [path for path in request.output if path not in _STANDARD_OUTPUT]
    names_standard_output = len(files) < len(request.output)
    if request.plot in _STANDARD_OUTPUT:
        if form or names_standard_output:
            raise UsageError("The plot and the results cannot both go to standard output.")
    elif names_standard_output:
        form = form or "csv"
    elif not files or (sys.stdout is not None and sys.stdout.isatty()):
        form = form or "table"
    return form, files


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Imports make many objects and no garbage, so collecting during or after them is wasted time."""
    first_time = "cookscale.runner" not in sys.modules
    gc.disable()
    try:
        yield
    finally:
        if first_time:
            gc.freeze()
        gc.enable()
