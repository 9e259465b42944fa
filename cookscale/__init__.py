"""Which rows, subjects or sites drive a regression's results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cookscale.errors import CookscaleError, CookscaleWarning, DataError, FitError, UsageError

if TYPE_CHECKING:
    from cookscale.api import cd, cscd, elliptical_test, fit, logistic_cutoff, mr, scd
    from cookscale.report.result import Result

__version__ = "0.1.0"

__all__ = [
    "CookscaleError",
    "CookscaleWarning",
    "DataError",
    "FitError",
    "Result",
    "UsageError",
    "cd",
    "cscd",
    "elliptical_test",
    "fit",
    "logistic_cutoff",
    "mr",
    "scd",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `cookscale --help` imports no numpy.
    if name in __all__:
        return getattr(import_module("cookscale.api"), name)
    raise AttributeError(f"module 'cookscale' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
