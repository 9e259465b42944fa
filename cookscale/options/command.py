"""What a command declares about itself, and the checking of its options against that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from cookscale.errors import UsageError, listing, suggestion
from cookscale.options.declaration import Group, Option, declared_options
from cookscale.options.kinds import is_boolean, spelled
from cookscale.options.request import Request


@dataclass(frozen=True)
class Example:
    """For the help, the man page and the docstring. The data are in sample_data/."""

    purpose: str
    formula: str
    file: str
    options: str = ""


@dataclass(frozen=True)
class OnlyModel:
    """The one family and link that a command is for, without random effects or anything else beyond `glm`."""

    family: str
    link: str


@dataclass(frozen=True)
class Command:
    """`package` has the modules `run`, `report` and `plot`, each with a function of that name."""

    name: str
    package: str
    summary: str
    description: str
    examples: Sequence[Example]
    groups: frozenset[Group]  # of the shared options
    request: type[Request] = Request
    ranked_by: str | None = None  # the column that orders the sets; None if the table is not one row for each set
    only_model: OnlyModel | None = None
    narrowed_help: Mapping[str, str] = field(default_factory=dict)  # where an option means less here
    # Then `package` also has `appendix`, for papers, and a package `plans` whose `run` has `joined`.
    takes_plans: bool = False

    @property
    def function_name(self) -> str:
        return self.name.replace("-", "_")

    @cached_property
    def options(self) -> dict[str, Option]:
        """Those that it takes, by keyword."""
        helps = dict(self.narrowed_help)
        if self.only_model:
            helps |= {"family": f"Always {self.only_model.family}.", "link": f"Always {self.only_model.link}."}
        return {
            name: replace(option, help=helps.get(name, option.help))
            for name, option in declared_options(self.request).items()
            if option.group is None or option.group in self.groups
        }

    def make_request(self, options: Mapping[str, Any], others: Sequence["Command"] = ()) -> Request:
        """Check the options. `others` are the commands to name when an option belongs elsewhere."""
        declared = {name: option for command in (*others, self) for name, option in command.options.items()}
        if unknown := sorted(options.keys() - declared):
            raise unknown_option(unknown[0], [name for name, option in declared.items() if option.in_python])
        given = {name: value for name, value in options.items() if _is_given(value, declared[name])}
        for name, value in given.items():
            if name not in self.options:
                takers = [other.name for other in others if name in other.options]
                raise UsageError(f"{spelled(name)} does not apply to {self.name}. It belongs to {listing(takers)}.")
            if isinstance(value, Mapping) and not self.options[name].kind.takes_mapping:
                example = ", as in contrast='x - 2*z'" if name == "contrast" else ""
                raise UsageError(f"{name} cannot be a mapping. Write it as on the command line{example}.")
            given[name] = self.options[name].kind.checked(name, value)
        for name in given:
            for excluded in given.keys() & self.options[name].excludes:
                raise UsageError(f"{spelled(name)} and {spelled(excluded)} exclude each other.")
        implied: dict[str, Any] = {"family": self.only_model.family} if self.only_model else {}
        request = self.request(self.name, **implied | given)
        request.check(given.keys())
        return request


def unknown_option(name: str, known: Sequence[str]) -> UsageError:
    return UsageError(f"There is no option '{name}'. {suggestion(name, sorted(known), 'options')}")


def _is_given(value: Any, option: Option) -> bool:
    if value is None or (is_boolean(value) and not value):
        return False
    return not (isinstance(value, list | tuple) and not value) or option.empty_is_error
