"""Run one command: the path that the Python functions and the command line share."""

import inspect
import os
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

from cookscale.errors import CookscaleWarning
from cookscale.messages import Messages
from cookscale.numerics.workers import Workers
from cookscale.options.command import Command
from cookscale.options.request import Request
from cookscale.output.files.atomic import is_stream
from cookscale.output.text.progress import PROGRESS_LINE, progress
from cookscale.output.text.stderr import say_notice
from cookscale.study.begin import begin
from cookscale.study.findings import Findings
from cookscale.study.job import Job, Wanted
from cookscale.study.study import Study


def findings_of(command: Command, request: Request, formula: str, data: Any, wanted: Wanted) -> Findings:
    messages = Messages(on_warning=_warn) if request.quiet else Messages(say_notice, _warn)
    messages.accepted = request.accept
    workers = Workers(request.jobs, progress(request.quiet))
    job = Job(command, request, formula, data, _path(data), messages, workers, wanted)
    with workers.step("Working"):
        return analyse(begin(job))


def analyse(study: Study) -> Findings:
    """What the study's own command finds in it."""
    return import_module(f"{study.job.command.package}.run").analyse(study)


def _path(data: Any) -> str | None:
    is_file = isinstance(data, str | os.PathLike) and data != "-" and not is_stream(Path(data))
    return os.fspath(data) if is_file else None


def _warn(text: str) -> None:
    """Blame the caller's line, not ours."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("cookscale."):
        frame, depth = frame.f_back, depth + 1
    with PROGRESS_LINE.paused():
        warnings.warn(text, CookscaleWarning, stacklevel=depth)
