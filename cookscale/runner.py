"""Run one command: the path that the Python functions and the command line share."""

import inspect
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from cookscale.data import is_frame
from cookscale.errors import CookscaleError, CookscaleWarning, UsageError, counted
from cookscale.formula.syntax.stepwise import formulas_in
from cookscale.messages import Messages
from cookscale.numerics.workers import Workers
from cookscale.options.command import Command
from cookscale.options.plan import AnalysisPlan, PlannedModel
from cookscale.options.request import Request
from cookscale.output.files.atomic import is_stream
from cookscale.output.text.progress import PROGRESS_LINE, progress
from cookscale.output.text.stderr import say_notice
from cookscale.study.begin import begin, begin_all
from cookscale.study.findings import Findings, Part
from cookscale.study.job import Job, Wanted
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import Verdicts


def findings_of(command: Command, request: Request, formula: str, data: Any, wanted: Wanted) -> Findings:
    if command.takes_plans and isinstance(formula, str) and formulas_in(formula) != [formula]:
        model = PlannedModel(None, formula, data, replace(request, top=None, title=None))
        return replace(findings_of_plan(AnalysisPlan(command, request, [model], data=data), wanted), formula=formula)
    messages = Messages(on_warning=_warn) if request.quiet else Messages(say_notice, _warn)
    job = _job(command, request, formula, data, messages, wanted)
    with job.workers.step("Working"):
        return analyse(begin(job))


def _job(command: Command, request: Request, formula: str, data: Any, messages: Messages, wanted: Wanted) -> Job:
    messages.accepted = request.accept
    workers = Workers(request.jobs, progress(request.quiet))
    return Job(command, request, formula, data, _path(data), messages, workers, wanted)


def findings_of_plan(plan: AnalysisPlan, wanted: Wanted) -> Findings:
    """A model that fails is a part without findings, and a warning. It is an error only if all do."""
    whole = Messages(on_warning=_warn) if plan.request.quiet else Messages(say_notice, _warn)
    reading = Messages(whole.notice, whole.warn)
    for notice in plan.notices:
        whole.notice(notice)
    models = _expanded(plan.models)
    jobs = [
        _job(plan.command, model.request, model.formula, model.data, _naming(name, model, whole), wanted)
        for name, model in models.items()
    ]
    parts, errors, studies = list[Part](), list[CookscaleError](), begin_all(jobs, reading)
    for name, job in zip(models, jobs, strict=True):
        try:
            with job.workers.step(f"Model {len(parts) + 1} of {len(jobs)}"):
                if isinstance(study := next(studies), CookscaleError):
                    raise study
                parts.append(Part(name, job.formula, job.path, analyse(study)))
        except CookscaleError as error:
            errors.append(error.with_traceback(None))
            reason = str(error).replace(job.path, os.path.basename(job.path)) if job.path else str(error)
            parts.append(Part(name, job.formula, job.path, None, reason))
    if len(errors) == len(parts):
        raise _all_failed(parts, errors)
    for part in parts:
        if part.findings is None:
            whole.warn(f"Model {part.name} failed. {part.error}")

    found = {part.name: part.findings for part in parts if part.findings}
    by_name: dict[str, Any] = {
        key: {name: getattr(own, key) for name, own in found.items()} for key in ("data", "model", "method")
    }
    joined = import_module(f"{plan.command.package}.plans.run").joined(parts)
    return Findings(
        plan.command,
        plan.request,
        formula=os.path.basename(plan.path) if plan.path else counted(len(parts), "model"),
        source=_path(plan.data),
        set_count=len(joined["table"]),
        **joined,
        **by_name,
        warnings=tuple(whole.warnings),
        data_warnings=tuple(reading.warnings),
        from_frame=is_frame(plan.data),
        verdicts=Verdicts.none("each model has its own"),
        parts=tuple(parts),
        plan=plan.path,
        below_a_limit=any(own.below_a_limit for own in found.values()),
    )


def _expanded(planned: Sequence[PlannedModel]) -> dict[str | int, PlannedModel]:
    """Each with one formula, by its name or else its number."""
    models: dict[str | int, PlannedModel] = {}
    for model in planned:
        try:
            formulas = formulas_in(model.formula)
        except UsageError:  # fitting it says why, in its own place
            formulas = [model.formula]
        for step, formula in enumerate(formulas, start=1):
            name = len(models) + 1 if model.name is None else model.name + f" {step}" * (len(formulas) > 1)
            if any(str(name).strip("()") == str(other).strip("()") for other in models):
                raise UsageError(f"Two models are named '{name}'. Give each a name of its own.")
            models[name] = replace(model, formula=formula)
    return models


def _naming(name: str | int, model: PlannedModel, whole: Messages) -> Messages:
    """A model's own messages, which are passed on under its name."""
    messages = Messages(on_warning=lambda text: whole.warn(f"Model {name}: {text}"))
    if not model.request.quiet:
        messages.on_notice = lambda text: whole.notice(f"Model {name}: {text}")
    return messages


def _all_failed(parts: Sequence[Part], errors: Sequence[CookscaleError]) -> CookscaleError:
    if len(set(map(str, errors))) == 1:
        return errors[0]
    reasons = "\n".join(f"Model {part.name}: {error}" for part, error in zip(parts, errors, strict=True))
    return CookscaleError(f"Every model failed.\n{reasons}")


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
