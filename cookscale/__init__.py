"""Which rows, subjects or sites drive a regression's results.

Each command is a function of an R formula, a file or data frame, and the command's options as keywords. It returns a
`Result`. Start with `audit`. `cscd`, `outliers` and `overturn` give one diagnostic each, and `fit` the estimates with
and without some sets.

>>> result = cookscale.audit("weight ~ age + (1|id)", "sample_data/chicks.csv")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cookscale.commands import COMMANDS as _COMMANDS
from cookscale.errors import CookscaleError, CookscaleWarning, DataError, FitError, UsageError
from cookscale.version import __version__ as __version__

__all__ = ["CookscaleError", "CookscaleWarning", "DataError", "FitError", "Result", "UsageError"]

if TYPE_CHECKING:
    from cookscale.functions import *  # noqa: F403
    from cookscale.output.result import Result
else:
    __all__ += sorted(command.function_name for command in _COMMANDS)


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `cookscale --help` imports no numpy.
    if name not in __all__:
        raise AttributeError(f"module 'cookscale' has no attribute {name!r}")
    api = import_module("cookscale.api")
    globals().update({command.function_name: api.function_of(command) for command in _COMMANDS}, Result=api.Result)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
