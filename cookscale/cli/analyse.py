"""What every command does: call its Python function, then print the result."""

import gc
import math
import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from cookscale.cli.exits import FLAGGED
from cookscale.errors import UsageError

_STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1")
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def analyse(command: str, /, formula: str, data: str | None, **options: Any) -> None:
    fail_on_flag = options.pop("fail_on_flag", False)
    form, options["output"] = _route(options.pop("format"), options["output"] or [], options["plot"])
    if data is None and (sys.stdin is None or sys.stdin.isatty()):
        raise UsageError("No data: name a file after the formula, or pipe one in.")
    if options["jobs"] is None:
        options["jobs"] = usable_cores()
    given = {name: value for name, value in options.items() if value is not None and value is not False}

    result = _load(command)(formula, "-" if data is None else data, **given)

    from cookscale.report.output import print_result
    from cookscale.report.selection import marked

    failing = fail_on_flag and marked(result._findings.table).any()
    try:
        if form:
            print_result(result, form)
    except BrokenPipeError:
        if not failing:
            raise
    if failing:
        raise click.exceptions.Exit(FLAGGED)


def _route(form: str | None, outputs: list[str], plot: str | None) -> tuple[str | None, list[str] | None]:
    """The format for standard output, if it gets anything, and the files to write."""
    files = [path for path in outputs if path not in _STANDARD_OUTPUT]
    if plot in _STANDARD_OUTPUT:
        if form or len(files) < len(outputs):
            raise UsageError("The plot and the results cannot both go to standard output.")
    elif len(files) < len(outputs):
        form = form or "csv"
    elif not files or (sys.stdout is not None and sys.stdout.isatty()):
        form = form or "table"
    return form, files or None


def _load(command: str) -> Callable[..., Any]:
    if "cookscale.api" not in sys.modules:
        # Imports make many objects and no garbage, so collecting during or after them is wasted time.
        gc.disable()
        try:
            import_module("cookscale.api")
        finally:
            gc.freeze()
            gc.enable()
    return getattr(sys.modules["cookscale.api"], command.replace("-", "_"))


def usable_cores() -> int:
    """The cores that this process may run on, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, _CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # no such file, or the quota is "max"
        return cores
    return min(cores, math.ceil(quota / period))
