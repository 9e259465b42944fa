"""The optional libraries that read binary formats."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from cookscale.errors import CookscaleError, DataError, UsageError


def require(module: str, kind: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise UsageError(
            f"Reading {kind} needs the 'files' extra. In a clone of cookscale, run: pip install \".[files]\""
        ) from None


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into our own error."""
    try:
        yield
    except (CookscaleError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust library is not an Exception.
        raise DataError(f"The input looks like {kind} but cannot be read: {error}") from None
