"""The variables of a formula that R has evaluated. They may be any R code, so they are known by their text."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class RVariable(NamedTuple):
    role: str  # Surv, strata or offset, if it is one of those
    columns: tuple[str, ...]  # of the table, which it is made from


_VARIABLES: ContextVar[Mapping[str, RVariable] | None] = ContextVar("variables", default=None)


@contextmanager
def evaluated_in_r(variables: Mapping[str, RVariable]) -> Iterator[None]:
    """This holds for every formula that is read meanwhile, so also for those that the closing lines propose."""
    before = _VARIABLES.set(variables)
    try:
        yield
    finally:
        _VARIABLES.reset(before)


def r_variables() -> Mapping[str, RVariable]:
    return _VARIABLES.get() or {}
