"""A command that the report suggests, written for the user's shell, or as a call in Python or R."""

from typing import Any

from cookscale.options.declaration import declared_options
from cookscale.options.kinds import CommaList, Switch, ValueKind, spelled
from cookscale.output.sections.r_calls import in_r
from cookscale.output.text.document import (
    Block,
    CommandLine,
    Paragraph,
)
from cookscale.output.text.shells import shell_word, users_shell
from cookscale.study.findings import Findings
from cookscale.study.verdicts.answers import FollowUp


def follow_up(findings: Findings, lead: str, suggested: FollowUp | None) -> list[Block]:
    """`lead` is the sentence before it, without its colon."""
    if suggested is None:
        return []
    if findings.from_r:
        return in_r(findings.from_r, lead, suggested)
    if findings.from_frame:  # its index labels would mean other rows in a file
        return [Paragraph(f"{lead}:"), python_call(suggested)]
    placeholder = "" if findings.source else ", with your data in place of DATA"
    return [Paragraph(f"{lead}{placeholder}:"), command_line(findings, suggested)]


def python_call(suggested: FollowUp, source: str | None = None, has_data: bool = True) -> CommandLine:
    words = [
        f"cookscale.{suggested.command.replace('-', '_')}({suggested.formula!r}",
        *[repr(source) if source else "data"] * has_data,
    ]
    words += [
        f"{name}={list(value) if isinstance(value, tuple) else value!r}" for name, value in suggested.options.items()
    ]
    return CommandLine([*(f"{word}," for word in words[:-1]), f"{words[-1]})"], continuation="")


def command_line(findings: Findings, suggested: FollowUp, has_data: bool = True) -> CommandLine:
    shell, source = users_shell(), findings.source or "DATA"
    arguments = [suggested.formula, *[f"./{source}" if source.startswith("-") else source] * has_data]
    words = [f"cookscale {suggested.command}", *(shell_word(text, shell) for text in arguments)]
    for name, value in suggested.options.items():
        kind = _kind_of(name, value, findings)
        if isinstance(kind, Switch):
            words.append(spelled(name))
        else:
            words += [f"{spelled(name)} {shell_word(text, shell)}" for text in kind.written(value)]
    return CommandLine(words, shell.continuation)


def _kind_of(name: str, value: Any, findings: Findings) -> ValueKind:
    """An option that only the suggested command has is a switch, a comma list or one value."""
    if declared := declared_options(findings.request).get(name):
        return declared.kind
    return Switch() if value is True else CommaList() if isinstance(value, tuple) else ValueKind()
