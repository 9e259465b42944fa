"""`@frozen`: a dataclass that is never changed, and is quick to define.

`@dataclass(frozen=True)` compiles six methods for each class at import, a fifth of start-up in all. Here only
`__init__` is compiled. The others are shared, and mypy refuses an assignment to a field.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform, overload

Class = TypeVar("Class", bound=type)


@overload
def frozen(cls: Class, /) -> Class: ...
@overload
def frozen(*, eq: bool = True, kw_only: bool = False) -> Callable[[Class], Class]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: Any = None, /, *, eq: bool = True, kw_only: bool = False) -> Any:
    """Without `eq`, an instance equals only itself."""

    def define(cls: Any) -> Any:
        cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would write one, slowly
        shared = {"__repr__": _repr} | ({"__eq__": _eq, "__hash__": _hash} if eq else {})
        for name in shared.keys() - vars(cls).keys():
            setattr(cls, name, shared[name])
        return dataclass(cls, eq=False, repr=False, kw_only=kw_only)

    return define if cls is None else define(cls)


def _compared(instance: Any) -> tuple[Any, ...]:
    return tuple(getattr(instance, each.name) for each in fields(instance) if each.compare)


def _eq(instance: Any, other: Any) -> Any:
    return _compared(instance) == _compared(other) if type(other) is type(instance) else NotImplemented


def _hash(instance: Any) -> int:
    return hash(_compared(instance))


def _repr(instance: Any) -> str:
    shown = (f"{each.name}={getattr(instance, each.name)!r}" for each in fields(instance) if each.repr)
    return f"{type(instance).__qualname__}({', '.join(shown)})"
