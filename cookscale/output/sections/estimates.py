"""Estimates as text, on the scale that the user asked for. Every value given here is on the model's scale."""

import numpy as np
import pandas as pd

from cookscale.output.ranking import numbers
from cookscale.output.text.document import Column
from cookscale.output.text.numerals import UNDEFINED, digits_for, fixed, p_value, percent, significant
from cookscale.study.findings import Findings
from cookscale.study.scale import Ratio, Scale

WITHOUT = "_without"


def estimate_text(scale: Scale, value: float | None, estimate: float | None, std_error: float | None) -> str:
    """An estimate or a limit, with digits to suit the fit's `estimate` and `std_error`."""
    # A ratio's relative error is the error of its logarithm.
    return significant(scale.reported(value), digits_for(1.0 if scale.exponentiated else estimate, std_error))


def named(scale: Scale, term: str) -> str:
    """The term, as the subject of a sentence that gives its value."""
    if not (scale := scale.of(term)).exponentiated:
        return term
    return f"exp({term})" if is_intercept(term) else f"the {scale.name} for {term}"


def is_intercept(term: str) -> bool:
    """Of any response."""
    return term.endswith("(Intercept)")


def changes_sign(scale: Scale, null: float = 0.0) -> str:
    if null:
        return f"crosses {significant(scale.reported(null), 3) if scale.exponentiated else format(null, 'g')}"
    return "crosses 1" if scale.exponentiated else "changes sign"


def about_ratios(findings: Findings) -> list[str]:
    """A sentence, if the estimates are ratios."""
    scale = findings.scale
    if not scale.exponentiated:
        return []
    what = "exponentiated" if scale.ratio is Ratio.OF_EFFECTS else f"{scale.name}s"
    if Ratio.ODDS in scale.exceptions.values():
        what = "rate ratios, and odds ratios for the zero: terms"
    what += ", but for the thresholds" * bool(scale.thresholds)
    has_intercept = any(is_intercept(row["term"]) for row in findings.model["coefficients"])
    baseline = " (the intercept gives the baseline)" if has_intercept and scale.ratio is not Ratio.OF_EFFECTS else ""
    return [f"Estimates are {what}{baseline}; standard errors and changes are on the log scale."]


class EstimateColumns:
    """Each method takes `""` for the fit to all rows, or `WITHOUT` for the fit after the deletion."""

    def __init__(self, rows: pd.DataFrame, findings: Findings) -> None:
        self.rows, self.alpha, self.scale = rows, findings.request.alpha, findings.scale

    def terms(self, header: str = "") -> Column:
        return Column(header, [str(term) for term in self.rows["term"]], words=True)

    def estimate(self, which: str = "", group: str = "") -> Column:
        return Column(self.scale.name, self._precise(f"estimate{which}"), group=group)

    def std_error(self, which: str = "", group: str = "") -> Column:
        cells = [significant(value, 3) for value in numbers(self.rows, f"std_error{which}")]
        return Column("se of log" if self.scale.exponentiated else "std error", cells, group=group)

    def p(self, which: str = "", group: str = "") -> Column:
        cells = [p_value(value, self.alpha) for value in numbers(self.rows, f"p_value{which}")]
        return Column("p", cells, group=group)

    def interval(self, which: str = "", header: str = "", aligned: bool = True) -> Column:
        lows, highs = self._precise(f"conf_low{which}"), self._precise(f"conf_high{which}")
        width = max(map(len, highs), default=0) if aligned else 0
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

    def side_by_side(self) -> list[Column]:
        """The fits with and without, after the terms."""
        fits, parts = {"": "with", WITHOUT: "without"}, (self.estimate, self.std_error, self.p)
        return [self.terms(), *(column(which, group) for which, group in fits.items() for column in parts)]

    def change(self) -> Column:
        return Column("change", [fixed(value, 2) for value in numbers(self.rows, "change_in_se")])

    def _precise(self, name: str) -> list[str]:
        values = (numbers(self.rows, column).tolist() for column in (name, "estimate", "std_error"))
        scales = map(self.scale.of, self.rows["term"] if "term" in self.rows else [None] * len(self.rows))
        return [estimate_text(*line) for line in zip(scales, *values, strict=True)]
