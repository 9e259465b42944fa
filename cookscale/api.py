"""A Python function for each command in the registry. `functions.pyi` tells type checkers and editors of them."""

import inspect
import shlex
import textwrap
from collections.abc import Callable
from typing import Any

from cookscale.commands import COMMANDS
from cookscale.options.command import Command, Example, unknown_option
from cookscale.options.declaration import Option
from cookscale.options.kinds import Repeatable, Switch
from cookscale.options.plan import is_plan, read_plan
from cookscale.output.files.destinations import checked_destinations, write_all
from cookscale.output.result import Result
from cookscale.runner import findings_of, findings_of_plan
from cookscale.study.job import Wanted

_DOCSTRING_WIDTH = 100
_ON_PLANS = (
    " c(y1, y2) ~, sw(), csw(), sw0() and csw0() make several models. So does a plan in its place: the path of a "
    ".toml file, or a dictionary of the same shape. A plan may name its own data."
)


def keywords_of(command: Command) -> dict[str, Option]:
    return {name: option for name, option in command.options.items() if option.in_python}


def function_of(command: Command) -> Callable[..., Result]:
    def function(formula: Any, data: Any = None, **options: Any) -> Result:
        for name in options.keys() & command.options.keys() - keywords_of(command).keys():
            raise unknown_option(name, list(keywords_of(command)))
        request = command.make_request(options, COMMANDS)
        plan = read_plan(command, formula, data, options, in_python=True) if is_plan(formula) else None
        request = plan.request if plan else request
        destinations = checked_destinations(request.output, request.plot, data, request, plan.inputs if plan else ())
        wanted = Wanted()
        findings = findings_of_plan(plan, wanted) if plan else findings_of(command, request, formula, data, wanted)
        findings = findings.as_from_python()
        write_all(findings, destinations)
        return Result(findings)

    function.__name__ = function.__qualname__ = command.function_name
    function.__module__ = "cookscale"
    function.__doc__ = _docstring(command)
    function.__signature__ = _signature(command)  # type: ignore[attr-defined]
    return function


def _signature(command: Command) -> inspect.Signature:
    make = inspect.Parameter
    keywords = [
        make(name, make.KEYWORD_ONLY, default=False if isinstance(option.kind, Switch) else None)
        for name, option in keywords_of(command).items()
    ]
    data = make("data", make.POSITIONAL_OR_KEYWORD, default=None if command.takes_plans else make.empty)
    return inspect.Signature([make("formula", make.POSITIONAL_OR_KEYWORD), data, *keywords])


def _docstring(command: Command) -> str:
    """In numpy's style, from the command's help."""
    entries = {
        "formula : str": "An R formula, such as 'weight ~ age + (1|id)'." + _ON_PLANS * command.takes_plans,
        "data : path, open file or data frame": "'-' is standard input.",
        **{f"{name} : {option.kind.annotation}": option.help for name, option in keywords_of(command).items()},
    }
    indented = textwrap.TextWrapper(_DOCSTRING_WIDTH, initial_indent="    ", subsequent_indent="    ")
    parameters = "\n".join(f"{name}\n{indented.fill(meaning)}" for name, meaning in entries.items())
    examples = "\n\n".join(
        f"{example.purpose}:\n\n>>> {example_call(command, example)}" for example in command.examples
    )
    return "\n\n".join(
        [
            command.summary,
            textwrap.fill(command.description, _DOCSTRING_WIDTH),
            f"Parameters\n----------\n{parameters}",
            "Returns\n-------\nResult\n    It prints as the report, and `table` has the columns of the CSV output.",
            f"Examples\n--------\n{examples}",
        ]
    )


def example_call(command: Command, example: Example) -> str:
    """The example's command line as Python, less the options that only the command line has."""
    keywords: dict[str, Any] = {}
    words = iter(shlex.split(example.options))
    for word in words:
        name = word.removeprefix("--").replace("-", "_")
        kind = command.options[name].kind
        value = True if isinstance(kind, Switch) else kind.converts(next(words))
        keywords[name] = [*keywords.get(name, []), value] if isinstance(kind, Repeatable) else value
    arguments = [repr(example.formula), repr(f"sample_data/{example.file}")]
    arguments += [f"{name}={value!r}" for name, value in keywords.items() if command.options[name].in_python]
    return f"cookscale.{command.function_name}({', '.join(arguments)})"
