"""`cookscale from-r FOLDER`, which the R package runs. The job is a file in that folder, as the results will be."""

from collections.abc import Iterable
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from cookscale.commands import COMMANDS
from cookscale.data.r.model import HOW_TO_POOL, RModel, read_model
from cookscale.data.r.objects import serialized, unserialized
from cookscale.data.r.session import RSession
from cookscale.errors import CookscaleError, UsageError
from cookscale.formula.syntax.from_r import RVariable, evaluated_in_r
from cookscale.machine import usable_cores
from cookscale.options.command import Command
from cookscale.options.declaration import Section
from cookscale.options.plan import OF_THE_WHOLE, AnalysisPlan, PlannedModel
from cookscale.options.request import Request
from cookscale.output.files.destinations import checked_destinations, encoded_blocks, wanted_by, write_all
from cookscale.output.presentation import figure_of
from cookscale.output.ranking import chosen_table
from cookscale.output.text.terminal import report_text
from cookscale.runner import findings_of, findings_of_plan
from cookscale.study.findings import Findings
from cookscale.study.job import Wanted
from cookscale.study.preparing.agreement import ERROR_OPTIONS

_PROTOCOL = 2
_DOTS_AN_INCH = 150
_LABELS = ("set", "min_set", "max_set")  # as text, so that they index a data frame by its row names


def serve(folder: Path) -> None:
    job = unserialized((folder / "job").read_bytes()).members
    if job["protocol"].plain() != [_PROTOCOL]:
        raise UsageError("The R package and the command are of different versions. Install both from one clone.")
    command = next(each for each in COMMANDS if [each.name] == job["command"].plain())
    asked = _users_options(command, job["options"].settings())
    sent = job["models"].members
    models = {name: read_model(each, number, RSession(folder)) for number, (name, each) in enumerate(sent.items(), 1)}
    with_figure = job["with_figure"].plain() == [True]
    is_list = bool(job["models"].words("names"))
    first = next(iter(models.values()))
    request = command.make_request(asked if is_list else _options_of(first, command, asked), COMMANDS)
    destinations = checked_destinations(request.output, request.plot, first, request)
    wanted = Wanted(figure=with_figure or wanted_by(form for _, form in destinations).figure)
    with evaluated_in_r(_variables_of(models.values())):
        if is_list:
            findings = _findings_of_several(command, request, models, asked, wanted)
        else:
            findings = findings_of(command, request, first.formula, first, wanted)
        write_all(findings, destinations)
        _hand_back(findings, folder, with_figure, max(40, job["width"].plain()[0]))


def _variables_of(models: Iterable[RModel]) -> dict[str, RVariable]:
    """A variable has the inputs that it has in any of the models. Each model uses those in its own table."""
    variables: dict[str, RVariable] = {}
    for model in models:
        for label, (role, inputs) in model.evaluated.items():
            earlier = variables[label].columns if label in variables else ()
            variables[label] = RVariable(role, tuple(dict.fromkeys(earlier + inputs)))
    return variables


def _findings_of_several(
    command: Command, request: Request, models: dict[str, RModel], asked: dict[str, Any], wanted: Wanted
) -> Findings:
    """A model that fails is an error, since R has no exit status with which to mark a partial result."""
    shared = {name: value for name, value in asked.items() if name not in OF_THE_WHOLE}
    planned = [
        PlannedModel(name, model.formula, model, command.make_request(_options_of(model, command, shared)))
        for name, model in models.items()
    ]
    findings = findings_of_plan(AnalysisPlan(command, request, planned), wanted)
    if findings.failed:
        raise CookscaleError("\n".join(f"In model {part.name}: {part.error}" for part in findings.failed))
    return findings


def _users_options(command: Command, options: dict[str, Any]) -> dict[str, Any]:
    for name, option in command.options.items():
        if name not in options or name in (*ERROR_OPTIONS, "frequency", "accept"):
            continue
        if name == "imputation":
            raise UsageError(HOW_TO_POOL)
        if option.section is Section.MODEL:
            raise UsageError(f"{name} would make it another model. Fit that model in R, and pass it instead.")
        if option.section is Section.READING or name == "format":
            raise UsageError(f"{name} does not apply to a model from R.")
    return {"jobs": usable_cores()} | options


def _options_of(model: RModel, command: Command, asked: dict[str, Any]) -> dict[str, Any]:
    """The user's choice of errors takes the place of the model's."""
    own = dict(model.options)
    if "cluster" in asked or "vcov" not in command.options:
        own.pop("vcov", None)
    if not str(asked.get("vcov", "cr")).lower().startswith("cr"):
        own.pop("cluster", None)
    if "cluster" in asked or str(asked.get("vcov", "classical")).lower() != "classical":
        own.pop("test", None)  # Knapp and Hartung's, or Kenward and Roger's, which correct the classical errors
    if "frequency" in asked and own.pop("weights", None) != asked["frequency"]:
        raise UsageError("frequency can only name the model's own weights, to say that they count equal rows.")
    # R has read the formula as it stands, so nothing in it is a slip.
    accepted = asked.get("accept", [])
    return own | asked | {"accept": ["formula", *([accepted] if isinstance(accepted, str) else accepted)]}


def _hand_back(findings: Findings, folder: Path, with_figure: bool, width: int) -> None:
    table = chosen_table(findings)
    columns = {
        name: column.astype(str).where(column.notna()) if name in _LABELS else column for name, column in table.items()
    }
    result = {
        "table": columns,
        "report": report_text(findings, width),
        "each_row": findings.each_row and "set" in table,
        "fails_a_gate": findings.fails_a_gate,
    }
    if with_figure:
        result["markdown"] = b"".join(encoded_blocks(findings, "md")).decode()
    if with_figure and find_spec("matplotlib"):
        from matplotlib.image import imread

        image = figure_of(findings).image("png", _DOTS_AN_INCH)
        pixels = np.rint(255 * imread(BytesIO(image))).astype(np.uint8)  # base R cannot read a PNG
        (folder / "png").write_bytes(image)
        (folder / "pixels").write_bytes(pixels.tobytes())
        result["size"] = pixels.shape[:2]
    (folder / "result").write_bytes(serialized(result))
