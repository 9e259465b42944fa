"""The registry. A command is a folder here, and a name in this list, in the order of the help."""

from importlib import import_module

from cookscale.options.command import Command

_FOLDERS = (
    "audit",
    "cscd",
    "outliers",
    "scd",
    "cd",
    "overturn",
    "mr",
    "logistic_cutoff",
    "elliptical_test",
    "fit",
)
COMMANDS: tuple[Command, ...] = tuple(import_module(f"{__name__}.{folder}").COMMAND for folder in _FOLDERS)
