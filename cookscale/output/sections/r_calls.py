"""A command that the report suggests, written for someone who passed a model from R."""

import json
from typing import Any

from cookscale.data.r.model import RModel
from cookscale.options.declaration import Section, declared_options
from cookscale.options.request import Request
from cookscale.output.text.document import Block, CommandLine, Paragraph
from cookscale.study.preparing.agreement import ERROR_OPTIONS
from cookscale.study.verdicts.answers import FollowUp

_MODEL_SECTION = {name for name, option in declared_options(Request).items() if option.section is Section.MODEL}
_OF_THE_MODEL = _MODEL_SECTION - {*ERROR_OPTIONS, "frequency"}


def in_r(model: RModel, lead: str, suggested: FollowUp) -> list[Block]:
    """Another model is for the user to fit, since no one call does that for every class."""
    changed = [
        f"with {name} {value}"
        for name, value in suggested.options.items()
        if name in _OF_THE_MODEL and value != model.options.get(name)
    ]
    if suggested.formula == model.formula and not changed:
        return [Paragraph(f"{lead}:"), r_call(model, suggested)]
    other = CommandLine([suggested.formula, *changed], continuation="")
    return [Paragraph(f"{lead}. Fit this in R, and pass it to {_function(suggested)}():"), other]


def r_call(model: RModel, suggested: FollowUp) -> CommandLine:
    """Without the options that the model itself gives."""
    words = [f"{_function(suggested)}({model.written}"]
    is_own = all(_literal(suggested.options.get(name)) == _literal(model.options.get(name)) for name in ERROR_OPTIONS)
    for name, value in suggested.options.items():
        if name == "accept":
            value = tuple(each for each in value if each != "formula")
        if value != () and name not in _OF_THE_MODEL and not (is_own and name in ERROR_OPTIONS):
            words.append(f"{name} = {_literal(value)}")
    return CommandLine([*(f"{word}," for word in words[:-1]), f"{words[-1]})"], continuation="")


def _function(suggested: FollowUp) -> str:
    return f"cookscale::{suggested.command.replace('-', '_')}"


def _literal(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, tuple | list):
        return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else str(value)
    items = ", ".join(map(_literal, value))
    if any(isinstance(item, tuple) for item in value) or (len(value) == 1 and "," in items):
        return f"list({items})"
    return items if len(value) == 1 else f"c({items})"
