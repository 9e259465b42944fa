"""What the Python functions return."""

from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cookscale.options.kinds import FilePath
from cookscale.output.files import destinations
from cookscale.output.presentation import figure_of
from cookscale.output.ranking import chosen_table
from cookscale.output.text.stderr import REPORT_WIDTH
from cookscale.study.findings import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """An analysis. It prints as the terminal report, and shows as HTML in a notebook.

    What it hands out is the caller's own copy: editing that changes neither the report nor the files.
    For several models, `model`, `data` and `method` are dictionaries by their names.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @cached_property
    def table(self) -> pd.DataFrame:
        """The columns of the CSV output, for the sets that `top` and `flagged` choose; by default all."""
        return chosen_table(self._findings).copy()

    @cached_property
    def model(self) -> dict[str, Any]:
        """What was fitted: its kind, coefficients, variance parameters and log-likelihood."""
        return deepcopy(self._findings.model)

    @cached_property
    def data(self) -> dict[str, Any]:
        """How many rows were read, used and left out, and why."""
        return deepcopy(self._findings.data)

    @cached_property
    def method(self) -> dict[str, Any]:
        """How influence was measured: the deletion, null law, adjustment and cutoffs."""
        if self.models:
            return {name: own.method for name, own in self.models.items()}  # type: ignore[misc]
        return deepcopy(self._findings.scale.reported_facts(self._findings.method))

    @cached_property
    def apart(self) -> pd.DataFrame:
        """The rows or levels that stand apart from the others. `attrs` says how fully that was checked."""
        return deepcopy(self._findings.verdicts.apart).table

    @cached_property
    def model_check(self) -> pd.DataFrame:
        """For each coefficient, whether the model's standard error is too small. `attrs` has the mend."""
        return deepcopy(self._findings.verdicts.model_check).table

    @cached_property
    def conclusions(self) -> pd.DataFrame:
        """The deletions that change a conclusion, worst first. `attrs` has the largest change."""
        return self._findings.scale.reported_table(deepcopy(self._findings.verdicts.conclusions).table)

    @cached_property
    def models(self) -> dict[str | int, "Result"]:
        """Of several models, each one's own result by its name. One that failed has none."""
        return {part.name: Result(part.findings) for part in self._findings.parts if part.findings}

    @property
    def warnings(self) -> list[str]:
        """The warnings that the analysis raised."""
        return list(self._findings.warnings)

    def plot(self) -> "Figure":
        """The figure that `--plot` saves. It needs the plot extra."""
        destinations.require_matplotlib()
        return figure_of(self._findings)

    def write(self, path: FilePath) -> None:
        """Save a table (.csv, .tsv, .json, .md, .tex, .docx), report (.html, .txt) or plot (.png, .svg, .pdf)."""
        is_plot = Path(path).suffix.lower() in destinations.PLOT_FORMATS
        outputs, plot = ([], path) if is_plot else ([path], None)
        found = self._findings
        checked = destinations.checked_destinations(outputs, plot, found.source, found.request, found.planned_files)
        destinations.write_all(found, checked)

    def __repr__(self) -> str:
        from cookscale.output.text.terminal import report_text

        return report_text(self._findings, REPORT_WIDTH).rstrip("\n")

    def _repr_html_(self) -> str:
        from cookscale.output.documents.markup import notebook_html

        return notebook_html(self._findings)
