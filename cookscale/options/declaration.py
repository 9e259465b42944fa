"""How an option is declared. Help, man pages, checks, Python keywords and printed commands all come from this."""

from dataclasses import dataclass, field, fields
from enum import Enum, StrEnum, auto
from typing import Any

from cookscale.options.kinds import Switch, ValueKind


class Section(StrEnum):
    """The headings of the help, in order."""

    MODEL = "The model"
    DELETED = "What is deleted"
    MEASURED = "What is measured"
    OUTPUT = "Output"
    READING = "Reading the data"


class Group(Enum):
    """Options that a command takes all together or not at all."""

    GENERAL_MODELS = auto()  # what goes beyond lm and glm
    BY = auto()
    UNIONS = auto()  # sets made of several rows or levels
    TARGET = auto()
    TERMS = auto()  # the command tests whole terms
    ALPHA = auto()
    ADJUST = auto()
    FLAGS = auto()
    FLIPS = auto()  # the command checks whether a deletion changes a conclusion


class Carried(Enum):
    """Which of the commands that a report prints repeat an option that the user gave."""

    ALWAYS = auto()  # it defines the data, the model, the units or what is measured
    SAME_COMMAND = auto()
    NEVER = auto()


@dataclass(frozen=True)
class Option:
    kind: ValueKind
    metavar: str
    help: str
    section: Section
    carried: Carried
    group: Group | None = None  # None: every command whose request has the field
    excludes: tuple[str, ...] = ()
    short: str = ""
    in_python: bool = True
    empty_is_error: bool = False  # else an empty list is as good as leaving the option out


def option(section: Section, kind: ValueKind, metavar: str, help: str, *, default: Any = None, **settings: Any) -> Any:
    """A field of a `Request`. Unless `carried` says otherwise, only output options stay out of printed commands."""
    settings.setdefault("carried", Carried.NEVER if section is Section.OUTPUT else Carried.ALWAYS)
    declared = Option(kind, metavar, help, section, **settings)
    return field(default=kind.absent if default is None else default, metadata={"option": declared})


def switch(section: Section, help: str, **settings: Any) -> Any:
    return option(section, Switch(), "", help, **settings)


def declared_options(request_type: Any) -> dict[str, Option]:
    """By keyword, in the order of declaration."""
    return {each.name: each.metadata["option"] for each in fields(request_type) if "option" in each.metadata}
