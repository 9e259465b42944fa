"""What a document says of its origin."""

import os
from dataclasses import fields

from cookscale.options.declaration import declared_options
from cookscale.output.sections.follow_up import command_line, python_call
from cookscale.output.text.document import Command
from cookscale.study.findings import Findings
from cookscale.study.verdicts.answers import FollowUp

# They change nothing in a document, which must have the same bytes under any name and on any machine.
_LEFT_OUT = ("output", "plot", "format", "jobs", "quiet")


def own_command(findings: Findings) -> Command:
    """The command that gives these findings again, or the call if they were made from Python."""
    request, declared = findings.request, declared_options(findings.request)
    options = {
        field.name: getattr(request, field.name)
        for field in fields(request)
        if field.name in declared and field.name not in _LEFT_OUT and getattr(request, field.name) != field.default
    }
    options |= {name: os.path.basename(path) for name, path in request.input_files.items()}
    # One option can fill in another that it excludes, as --drop-from does --drop.
    filled_in = {other for name in options for other in declared[name].excludes}
    options = {name: _as_given(value) for name, value in options.items() if name not in filled_in}
    again = FollowUp(findings.command.name, findings.formula, options)
    return python_call(again, findings.source) if findings.from_python else command_line(findings, again)


def _as_given(value: object) -> object:
    """A path or any other object as text, which reads the same in Python and in a shell."""
    return value if isinstance(value, str | int | float | tuple) else str(value)


def data_name(findings: Findings) -> str:
    if findings.source:
        return findings.source
    return "a data frame" if findings.from_frame else "an open file" if findings.from_python else "standard input"
