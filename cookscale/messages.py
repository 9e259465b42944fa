"""Notices and warnings, gathered for the report and passed on as they arise."""

import shlex
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from cookscale.errors import CookscaleError, DataError


def _ignore(text: str) -> None:
    pass


@dataclass
class Messages:
    """A notice says what was done; a warning says that a result needs care. Each is said once."""

    on_notice: Callable[[str], None] = _ignore
    on_warning: Callable[[str], None] = _ignore
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    accepted: Collection[str] = ()  # what --accept names

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)
            self.on_notice(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.on_warning(text)

    def doubt(
        self, subject: str, text: str, otherwise: str = "If it is meant", error: type[CookscaleError] = DataError
    ) -> None:
        """Refuse what looks like a slip, unless --accept names `subject`: a column, or a word such as "formula"."""
        if subject not in self.accepted:
            raise error(f"{text} {otherwise}, add --accept {shlex.quote(subject)}.")
