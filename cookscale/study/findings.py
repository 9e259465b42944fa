"""What a command found. It is all data: showing it fits nothing."""

import os
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Integers
from cookscale.data.r.model import RModel
from cookscale.errors import listing
from cookscale.options.command import Command
from cookscale.options.request import Request
from cookscale.study.scale import Scale
from cookscale.study.verdicts.answers import UNCHECKED, Verdicts


@dataclass(frozen=True)
class Part:
    """One of several models: its findings, or why it has none."""

    name: str | int  # a number, if it was given no name
    formula: str
    source: str | None
    findings: "Findings | None"
    error: str = ""  # it names no folder

    @property
    def title(self) -> str:
        return f"Model {self.name}" if isinstance(self.name, int) else self.name


@dataclass(frozen=True)
class Findings:
    """`data`, `model` and `method` hold plain Python values and go into JSON as they are; see docs/output.md."""

    command: Command
    request: Request
    formula: str
    source: str | None  # the path as given; None for a pipe or a frame
    table: pd.DataFrame  # every set, with the documented columns
    set_count: int  # under --frequency this counts each copy, which the table lists once
    data: dict[str, Any]
    model: dict[str, Any]
    method: dict[str, Any]
    warnings: tuple[str, ...]
    unit: str = "row"  # or "pattern", or the name of the grouping whose levels are deleted
    together: bool = False  # sets were made by `set`, `combinations` or `drop`
    grouped: bool = False  # the unit is a grouping, even if its name is "row"
    satterthwaite: bool = False  # the printed degrees of freedom are Satterthwaite's
    ordinary_least_squares: bool = False
    from_frame: bool = False
    from_python: bool = False
    from_r: RModel | None = None
    scale: Scale = Scale()  # every estimate here is on the model's scale; this converts it for the reader
    shown: tuple[str, ...] = ()  # the table's last columns, which `show` took from the data
    effects: pd.DataFrame | None = None  # what `params` or `contrast` asks about, in the fit to all rows
    cautions: tuple[str, ...] = ()  # what a flag cannot see here, in whole sentences
    verdicts: Verdicts = UNCHECKED
    set_ranks: Integers | None = None  # where a set has several rows of the table: each row's set's rank, from 0
    ranked: pd.Series | None = None  # what ranks the table's sets and its name, if not the command's usual column
    details: Any = None  # whatever else the command's own report and plot need, as plain data
    parts: tuple[Part, ...] = ()  # where there are several models; `data`, `model` and `method` are then by name
    plan: str | None = None  # the path of the file that listed them
    data_warnings: tuple[str, ...] = ()  # of `warnings`, those about their data, which are no one part's
    below_a_limit: bool = False  # a set is smaller than `--fail-below` allows
    test_df: float | None = None  # of every test of a coefficient; infinite for z, and None where each has its own
    in_document: bool = False  # it is being shown in a paper or on a page, which has room for every coefficient
    unequal_trials: bool = False  # the response counts successes and failures, and their sum differs between rows
    censored: bool = False  # the response is a Surv()

    @property
    def failed(self) -> list[Part]:
        return [part for part in self.parts if part.findings is None]

    @property
    def planned_files(self) -> list[str]:
        return list(filter(None, [self.plan, *(part.source for part in self.parts)]))

    def as_from_python(self) -> "Findings":
        parts = tuple(replace(part, findings=part.findings and part.findings.as_from_python()) for part in self.parts)
        return replace(self, from_python=True, parts=parts)

    def passed_on(self) -> "Findings":
        """For a file. Files go to others, and a folder's name may tell of a person or a client."""
        parts = tuple(
            replace(part, source=_name(part.source), findings=part.findings and part.findings.passed_on())
            for part in self.parts
        )
        return replace(self, source=_name(self.source), plan=_name(self.plan), parts=parts)

    def room_for(self, most: int) -> int:
        """How many coefficients a table may list, where a terminal lists `most`."""
        return sys.maxsize if self.in_document else most

    @property
    def each_row(self) -> bool:
        """Whether the sets are the single rows, or the patterns that were pooled from them."""
        return not (self.grouped or self.together)

    @property
    def fails_a_gate(self) -> bool:
        """Whether a `--fail-...` option asks for exit status 3."""
        if self.below_a_limit:
            return True
        if self.request.fail_on_flip and self.verdicts.conclusions.flips:
            return True
        return self.request.fail_on_flag and bool(self.singled_out.any())

    @property
    def standing_apart(self) -> Booleans:
        """The table's column `apart`; false where it has none."""
        if "apart" not in self.table or "apart" in self.shown:
            return np.zeros(len(self.table), bool)
        return self.table["apart"].to_numpy(dtype=bool, na_value=False)

    @property
    def singled_out(self) -> Booleans:
        """The lines that `--flagged` keeps and `--fail-on-flag` counts."""
        return self.standing_apart | (self.table["flagged"].to_numpy(dtype=bool) if "flagged" in self.table else False)

    def null_of(self, term: str) -> float:
        """The value that the term is tested against, on the model's scale. To change sign is to cross it."""
        return float(self.method.get("margins", {}).get(term, 0.0))

    def measured_text(self, most: int) -> str:
        """What is measured, with at most so many names; empty for all the coefficients."""
        names = self.method.get("measured") or ()
        if self.method.get("variances") and len(names) > 2:
            return f"{len(names):,} variance parameters"
        return listing(names, most) if names else ""

    @property
    def noun(self) -> str:
        """What the report calls one set."""
        return "set" if self.together else self.unit


def _name(path: str | None) -> str | None:
    return path and os.path.basename(path)
