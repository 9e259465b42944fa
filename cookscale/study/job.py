"""What a command is given to work on."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from cookscale.messages import Messages
from cookscale.numerics.workers import Workers
from cookscale.options.command import Command
from cookscale.options.request import Request

AnyRequest = TypeVar("AnyRequest", bound=Request, covariant=True)


@dataclass(frozen=True)
class Wanted:
    """What is worked out beyond the table. A run that only writes CSV spares the first two."""

    verdicts: bool = True
    figure: bool = True
    columns: tuple[str, ...] = ("apart", "cd_refit")  # of scd and cscd; a simulation of their flags spares them


@dataclass(frozen=True)
class Job(Generic[AnyRequest]):
    command: Command
    request: AnyRequest
    formula: str
    data: Any  # a path, "-", an open file or a frame
    path: str | None = None  # as given, if the data are in a file that can be read again
    messages: Messages = field(default_factory=Messages)
    workers: Workers = Workers()
    wanted: Wanted = Wanted()
