"""What the Python functions return."""

from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cookscale.options import FilePath
from cookscale.report import output
from cookscale.report.findings import Findings
from cookscale.report.selection import chosen_table
from cookscale.report.stderr import REPORT_WIDTH

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _same(value: Any) -> Any:
    return value


class Result:
    """An analysis. It prints as the terminal report, and shows as HTML in a notebook."""

    def __init__(self, findings: Findings) -> None:
        # A notebook asks for both text and HTML, and the refits behind the last lines should run once.
        self._findings = replace(findings, consequences=findings.consequences and cache(findings.consequences))

    @cached_property
    def table(self) -> pd.DataFrame:
        """The columns of the CSV output, for the sets that `top` and `flagged` choose; by default all."""
        return chosen_table(self._findings).copy()  # so that editing it cannot change the report

    @property
    def model(self) -> dict[str, Any]:
        """What was fitted: its kind, coefficients, variance parameters and log-likelihood."""
        return self._findings.model

    @property
    def data(self) -> dict[str, Any]:
        """How many rows were read, used and left out, and why."""
        return self._findings.data

    @property
    def method(self) -> dict[str, Any]:
        """How influence was measured: the deletion, null law, adjustment and cutoffs."""
        return self._findings.method

    @property
    def warnings(self) -> list[str]:
        """The warnings that the analysis raised."""
        return list(self._findings.warnings)

    def plot(self) -> "Figure":
        """The figure that `--plot` saves. It needs the plot extra."""
        output.require_matplotlib()
        from cookscale.report.plots import figure

        return figure(self._findings)

    def write(self, path: FilePath) -> None:
        """Save the table (.csv, .tsv, .json), the report (.txt) or the plot (.png, .svg, .pdf)."""
        is_plot = Path(path).suffix.lower() in output.PLOT_FORMATS
        outputs, plot = ([], path) if is_plot else ([path], None)
        output.check_destinations(outputs, plot, self._findings.source)
        output.write_all(self, outputs, plot)

    def __getstate__(self) -> dict[str, Any]:
        """The fitted model stays behind, so what was left for later is worked out now."""
        findings, sets = self._findings, np.arange(len(self._findings.table))
        consequences = findings.consequences and partial(_same, findings.consequences())
        envelope = findings.envelope and partial(np.take, findings.envelope(sets), axis=0)
        return {"_findings": replace(findings, consequences=consequences, envelope=envelope)}

    def __repr__(self) -> str:
        from cookscale.report.terminal import report_text

        return report_text(self._findings, REPORT_WIDTH, colour=False).rstrip("\n")

    def _repr_html_(self) -> str:
        from cookscale.report.notebook import report_html

        return report_html(self._findings)
