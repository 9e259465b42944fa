"""Notices and warnings, gathered for the report and passed on as they arise."""

from collections.abc import Callable
from dataclasses import dataclass, field


def _ignore(text: str) -> None:
    pass


@dataclass
class Messages:
    """A notice says what was done; a warning says that a result needs care. Each is said once."""

    on_notice: Callable[[str], None] = _ignore
    on_warning: Callable[[str], None] = _ignore
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)
            self.on_notice(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.on_warning(text)
