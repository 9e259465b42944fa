"""A plan: several models, each with its data and options, from a TOML file or a dictionary of the same shape."""

import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from cookscale.errors import UsageError, listing, suggestion
from cookscale.options.command import Command
from cookscale.options.kinds import spelled
from cookscale.options.request import Request

OF_THE_WHOLE = ("output", "plot", "format", "title", "top", "sort")
_PATHS = ("data", "output", "plot")


@dataclass(frozen=True)
class PlannedModel:
    name: str | None  # without one it is numbered
    formula: str  # it may stand for several, as with sw()
    data: Any
    request: Request


@dataclass(frozen=True)
class AnalysisPlan:
    command: Command
    request: Request  # for what is written and shown of all the models
    models: Sequence[PlannedModel]
    path: str | None = None  # of its file
    data: Any = None  # what was given beside it, in place of its own
    notices: Sequence[str] = ()

    @property
    def inputs(self) -> list[Any]:
        return [*filter(None, [self.path]), *(model.data for model in self.models)]


def is_plan(formula: object) -> bool:
    """Whether what stands in the formula's place is a plan."""
    if isinstance(formula, Mapping | os.PathLike):
        return True
    is_toml = isinstance(formula, str) and formula.lower().endswith(".toml")
    return is_toml and ("~" not in str(formula)[1:] or os.path.isfile(str(formula)))


def read_plan(
    command: Command, source: Any, data: Any, options: Mapping[str, Any], jobs: int = 1, in_python: bool = False
) -> AnalysisPlan:
    """`data` and `options` were given beside the plan. They replace its top-level keys, but not a model's own."""
    if not command.takes_plans:
        raise UsageError(f"{command.name} takes one formula, as text. Only audit takes a plan of several models.")
    path = None if isinstance(source, Mapping) else os.fspath(source)
    top, title = (dict(source), "the plan") if path is None else (_parsed(path), f"'{path}'")
    folder, entries = os.path.dirname(path or ""), top.pop("model", None)
    with _inside(title):
        shared = _settings(top, command, ["data", "formula", "model"], folder)
        if not (entries and isinstance(entries, list | tuple) and all(isinstance(each, Mapping) for each in entries)):
            raise UsageError("Each model needs a section that begins with [[model]], and has a formula.")
        command.make_request(_options(shared))
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    beside = given | ({} if data is None else {"data": data})
    shared = {"jobs": jobs} | _overridden(shared, beside, command)
    request = command.make_request(_options(shared))

    models, notices = [], []
    for number, entry in enumerate(entries, start=1):
        name = None if entry.get("name") is None else str(entry["name"])
        with _inside(f"{title}, model {number if name is None else repr(name)}"):
            own = _settings(entry, command, ["name", "formula", "data"], folder)
            settings = _overridden(shared, own, command)
            models.append(_model(name, own, settings, command))
        if kept := [key for key in beside if key in own or key not in settings]:
            replaced = listing(["the data" if key == "data" else spelled(key) for key in kept])
            notices.append(f"Model {name or number} has settings of its own in place of {replaced}.")
        if in_python and (idle := [key for key in _options(settings) if not command.options[key].in_python]):
            notices.append(f"The plan's {listing(idle)} can apply only on the command line.")
    return AnalysisPlan(command, request, models, path, data, notices)


def _parsed(path: str) -> dict[str, Any]:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            return tomllib.loads(file.read().decode("utf-8-sig"))
    except FileNotFoundError:
        raise UsageError(f"There is no file '{path}'.") from None
    except OSError as error:
        raise UsageError(f"Cannot read '{path}': {error.strerror}.") from None
    except UnicodeDecodeError:
        raise UsageError(f"The plan '{path}' is not text in UTF-8. Save it so.") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(
            f"The plan '{path}' is not valid TOML: {error}. Text takes quotes, as in cluster = \"state\"."
        ) from None


@contextmanager
def _inside(place: str) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise UsageError(f"In {place}: {error}") from None


def _settings(written: Mapping[Any, Any], command: Command, more: list[str], folder: str) -> dict[str, Any]:
    """By Python's keywords, and with paths that lead from the plan's folder."""
    settings: dict[str, Any] = {}
    for key, value in written.items():
        name = str(key).replace("-", "_")
        if name not in (known := [*more, *command.options]):
            is_misplaced = name == "name"
            hint = "A name goes under [[model]]." if is_misplaced else suggestion(name, known, "keys")
            raise UsageError(f"There is no key '{key}'{' at the top' * is_misplaced}. {hint}")
        if name in settings:
            raise UsageError(f"'{key}' is given twice.")
        settings[name] = _located(name, value, folder) if name in _PATHS else value
    return settings


def _located(name: str, value: Any, folder: str) -> Any:
    if name == "output" and isinstance(value, list | tuple):
        return [_located(name, each, folder) for each in value]
    if isinstance(value, str | os.PathLike) and value:
        return value if value == "-" else os.path.join(folder, os.path.expanduser(value))
    if name != "data" or isinstance(value, str | int | float | list | dict):  # from Python it may be a frame
        raise UsageError(f"{name} needs a file's name in quotes.")
    return value


def _options(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name not in ("name", "formula", "data")}


def _overridden(general: Mapping[str, Any], special: Mapping[str, Any], command: Command) -> dict[str, Any]:
    """An option also displaces those that it excludes, as a model's contrast does the plan's params."""
    declared = command.options
    named = [name for name, value in special.items() if name in declared and value is not False]

    def is_displaced(name: str) -> bool:
        return name in declared and any(name in declared[o].excludes or o in declared[name].excludes for o in named)

    return {name: value for name, value in general.items() if not is_displaced(name)} | dict(special)


def _model(name: str | None, own: Mapping[str, Any], settings: Mapping[str, Any], command: Command) -> PlannedModel:
    if misplaced := [key for key in OF_THE_WHOLE if key in own]:
        raise UsageError(f"'{misplaced[0]}' is about all the models, so it goes above the first [[model]].")
    if name is not None and not (name.strip() and isinstance(own["name"], str | int)):
        raise UsageError('A name is text in quotes, as in name = "Base".')
    if not isinstance(settings.get("formula"), str):
        raise UsageError('It needs a formula in quotes, as in formula = "y ~ x".')
    if settings.get("data") is None:
        raise UsageError('It has no data. Name a file above the first [[model]], as in data = "trial.csv".')
    options = {key: value for key, value in _options(settings).items() if key not in OF_THE_WHOLE}
    return PlannedModel(name, settings["formula"], settings["data"], command.make_request(options))
