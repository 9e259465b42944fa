"""A command's options, checked before any data are read."""

import csv
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from math import isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from cookscale.data.cells import cell_text
from cookscale.errors import UsageError, listing, suggestion
from cookscale.limits import DRAWS
from cookscale.options import ADJUSTMENTS, DATE_ORDERS, FAMILIES, LINKS, NULL_LAWS, OPTIONS_OF

_CHOICES = {"family": FAMILIES, "link": LINKS, "null": NULL_LAWS, "adjust": ADJUSTMENTS, "dates": DATE_ORDERS}
_WHOLE_NUMBERS = {
    "combinations": (1, None),
    "draws": (19, DRAWS),
    "jobs": (1, None),
    "quadrature": (1, 100),
    "seed": (0, None),
    "skip": (0, None),
    "top": (0, None),
}
_TEXTS = ("weights", "subset", "id", "by", "correlation", "variance", "encoding")
_EXCLUSIONS = (("by", "rows"), ("by", "id"), ("set", "combinations"), ("params", "contrast"))


@dataclass(frozen=True)
class Request:
    command: str
    family: str | None = None
    link: str | None = None
    weights: str | None = None
    subset: str | None = None
    ml: bool = False
    correlation: str | None = None
    variance: str | None = None
    quadrature: int | None = None
    by: str | None = None
    rows: bool = False
    set: tuple[tuple[str, ...], ...] = ()
    combinations: int | None = None
    id: str | None = None
    params: tuple[str, ...] = ()
    contrast: tuple[str, ...] = ()
    exact: bool = False
    null: str | None = None
    draws: int | None = None
    seed: int = 1
    jobs: int = 1
    alpha: float = 0.05
    adjust: str = "fwer"
    cutoff: float | None = None
    full: bool = False
    decompose: bool = False
    collapse: bool = False
    drop: tuple[str, ...] = ()
    top: int | None = None
    flagged: bool = False
    output: tuple[Any, ...] = ()
    plot: Any = None
    quiet: bool = False
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    na: tuple[str, ...] = ()
    sheet: str | int | None = None
    dates: str | None = None

    @property
    def deletes(self) -> bool:
        return self.command != "fit" or bool(self.drop or self.by or self.rows)


_SWITCHES = tuple(field.name for field in fields(Request) if field.type is bool)


def _several(value: Any) -> tuple[Any, ...]:
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str | os.PathLike) else (value,)


def _label(item: Any) -> str:
    """A tuple is a MultiIndex's label, or a combination of levels."""
    if not isinstance(item, tuple):
        return str(item)
    return ":".join("NA" if pd.isna(part) is True else cell_text(part) for part in item)


def _comma_list(value: Any, option: str) -> tuple[str, ...]:
    if isinstance(value, str):
        try:
            items = [item.strip() for item in next(csv.reader([value], skipinitialspace=True), [])]
        except csv.Error:
            raise UsageError(f"--{option} needs a comma list on one line.") from None
    else:
        items = [_label(item) for item in _several(value)]
    if not items or "" in items:
        raise UsageError(f"--{option} has an empty entry: {value!r}.")
    return tuple(items)


def _check_value(name: str, value: Any) -> None:
    if name in _SWITCHES and not isinstance(value, bool | np.bool_):
        raise UsageError(f"{name} is True or False, not {value!r}.")
    if isinstance(value, Mapping):
        example = ", as in contrast='x - 2*z'" if name == "contrast" else ""
        raise UsageError(f"{name} cannot be a mapping. Write it as on the command line{example}.")
    if name in _CHOICES and str(value) not in _CHOICES[name]:
        raise UsageError(f"--{name} cannot be '{value}'. It is one of {listing(_CHOICES[name], 12)}.")
    if name in _WHOLE_NUMBERS:
        low, high = _WHOLE_NUMBERS[name]
        if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < low:
            raise UsageError(f"--{name} needs a whole number of at least {low}, not {value!r}.")
        if high is not None and int(value) > high:
            raise UsageError(f"--{name} {int(value):,} is over the limit of {high:,}.")
    if name in _TEXTS and not (isinstance(value, str) and value):
        found = "nothing" if isinstance(value, str) else f"a value of type {type(value).__name__}"
        hint = " Join several columns with colons, as in 'site:id'." if name == "by" else ""
        raise UsageError(f"--{name} needs text, as on the command line, and was given {found}.{hint}")
    if name == "alpha" and not (isinstance(value, Real) and 0 < float(value) < 1):
        raise UsageError(f"--alpha must lie between 0 and 1, not {value!r}.")
    if name == "cutoff" and not (isinstance(value, Real) and isfinite(value) and float(value) >= 0):
        raise UsageError(f"--cutoff needs a number of at least 0, not {value!r}.")


def _is_given(name: str, value: Any) -> bool:
    unset = value is None or value is False or value is np.False_
    return not unset and not (isinstance(value, list | tuple) and not value and name != "drop")


def make_request(command: str, options: Mapping[str, Any]) -> Request:
    known = {field.name for field in fields(Request)} - {"command"}
    if unknown := sorted(options.keys() - known):
        raise UsageError(f"There is no option '{unknown[0]}'. {suggestion(unknown[0], sorted(known), 'options')}")
    given = {name: value for name, value in options.items() if _is_given(name, value)}
    if isinstance(given.get("family"), str):  # R's Gamma and inverse.gaussian
        given["family"] = given["family"].lower().replace(".", "-")
    for name, value in given.items():
        if name not in OPTIONS_OF[command]:
            takers = [other for other, names in OPTIONS_OF.items() if name in names]
            raise UsageError(f"--{name} does not apply to {command}. It belongs to {listing(takers)}.")
        _check_value(name, value)
    for first, second in _EXCLUSIONS:
        if first in given and second in given:
            raise UsageError(f"--{first} and --{second} exclude each other.")
    if command == "cd" and "alpha" in given and "full" not in given:
        raise UsageError("cd flags by --cutoff. --alpha applies to it only with --full, for the column flips.")
    given |= {name: _comma_list(given[name], name) for name in ("params", "drop") if name in given}
    given |= {name: tuple(map(str, _several(given[name]))) for name in ("contrast", "na") if name in given}
    given |= {name: True for name in _SWITCHES if name in given}
    given |= {name: int(given[name]) for name in _WHOLE_NUMBERS if name in given}
    given |= {name: float(given[name]) for name in ("alpha", "cutoff") if name in given}
    given["set"] = tuple(_comma_list(members, "set") for members in _several(given.get("set", ())))
    given["output"] = _several(given.get("output", ()))
    request = Request(command, **given)
    if request.top is not None and not request.deletes:
        raise UsageError("--top ranks deletions, so fit takes it only with --by or --rows.")
    if request.id and not request.deletes:
        raise UsageError("--id labels the rows to delete, so fit takes it only with --drop or --rows.")
    return request
