"""The columns of a `fit` table as text."""

import numpy as np
import pandas as pd

from cookscale.commands.fit.changes import sign_changes, significance_changes
from cookscale.output.ranking import numbers
from cookscale.output.sections.estimates import error_header, estimate_text
from cookscale.output.text.document import (
    Column,
)
from cookscale.output.text.numerals import UNDEFINED, fixed, p_value, percent, significant
from cookscale.study.findings import Findings

WITHOUT = "_without"


class Estimates:
    """Each method takes `""` for the fit to all rows, or `WITHOUT` for the fit after the deletion."""

    def __init__(self, rows: pd.DataFrame, findings: Findings) -> None:
        self.rows, self.alpha, self.scale = rows, findings.request.alpha, findings.scale

    def terms(self) -> Column:
        return Column("", [str(term) for term in self.rows["term"]], words=True)

    def estimate(self, which: str = "", group: str = "") -> Column:
        return Column(self.scale.name, self._precise(f"estimate{which}"), group=group)

    def std_error(self, which: str = "", group: str = "") -> Column:
        cells = [significant(value, 3) for value in numbers(self.rows, f"std_error{which}")]
        return Column(error_header(self.scale), cells, group=group)

    def p(self, which: str = "", group: str = "") -> Column:
        cells = [p_value(value, self.alpha) for value in numbers(self.rows, f"p_value{which}")]
        return Column("p", cells, group=group)

    def interval(self, which: str = "", header: str = "") -> Column:
        lows, highs = self._precise(f"conf_low{which}"), self._precise(f"conf_high{which}")
        width = max(map(len, highs), default=0)
        cells = [
            UNDEFINED if low == UNDEFINED else f"{low} to {high:>{width}}"
            for low, high in zip(lows, highs, strict=True)
        ]
        return Column(header or f"{percent(1 - self.alpha)} interval", cells)

    def test(self) -> list[Column]:
        degrees = numbers(self.rows, "df")
        statistics = [fixed(value, 2) for value in numbers(self.rows, "statistic")]
        if not np.isfinite(degrees).any():
            return [Column("z", statistics)]
        whole = np.allclose(degrees, np.round(degrees), rtol=0, atol=1e-9, equal_nan=True)
        return [Column("df", [fixed(value, 0 if whole else 1) for value in degrees]), Column("t", statistics)]

    def change(self) -> Column:
        return Column("change", [fixed(value, 2) for value in numbers(self.rows, "change_in_se")])

    def marks(self) -> list[str]:
        changes = zip(sign_changes(self.rows), significance_changes(self.rows, self.alpha), strict=True)
        return ["*" * bool(significance) + "!" * bool(sign) for sign, significance in changes]

    def _precise(self, name: str) -> list[str]:
        values = (numbers(self.rows, column).tolist() for column in (name, "estimate", "std_error"))
        return [estimate_text(self.scale, *line) for line in zip(*values, strict=True)]
