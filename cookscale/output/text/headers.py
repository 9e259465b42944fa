"""What the columns of the reports' tables are called in a paper, what they mean, and which a narrow page can spare."""

from dataclasses import dataclass
from enum import IntEnum

from cookscale.output.text.document import (
    Column,
)


class Use(IntEnum):
    """A table that is too wide loses its least useful columns first, and never those that are needed."""

    SLIGHT = 1  # it follows from other columns
    SOME = 2
    MUCH = 3
    NEEDED = 4


@dataclass(frozen=True)
class Header:
    title: str
    meaning: str = ""  # follows the title and a colon in a table's notes
    use: Use = Use.NEEDED
    is_p_value: bool = False


def _standardized(name: str) -> dict[str, Header]:
    by = "the distance, standardized by its {} under the model"
    return {
        f"{name}1": Header(f"{name.upper()}1", by.format("mean and standard deviation")),
        f"{name}2": Header(f"{name.upper()}2", by.format("median and median absolute deviation"), Use.SLIGHT),
    }


# By the header in the terminal, with spaces for underscores.
_HEADERS = {
    "rows": Header("Rows", use=Use.SOME),
    "perturbation": Header("Perturbation", "half the share of the information that the deletion removes", Use.SOME),
    "cd": Header("Distance", "the squared length of the change in the estimates, in standard errors", Use.MUCH),
    "cd refit": Header("Refitted", "the distance after really refitting the model"),
    "cooks d": Header("Cook's D", "Cook's distance, divided by the number of coefficients measured"),
    "prob c": Header("Quantile", "the share of the others whose distance is no larger", Use.SLIGHT),
    "expected": Header("Expected", "the mean distance under the model", Use.SOME),
    **_standardized("cscd"),
    **_standardized("scd"),
    "p": Header("p", is_p_value=True),
    "adjusted p": Header("Adjusted p", "allows for the number of tests", is_p_value=True),
    "mr": Header("MR", "the variance that the deletion adds to the coefficients, over the dispersion"),
    "change norm": Header("Length", "of the change, in the coefficients' own units", Use.MUCH),
    "alignment": Header("Alignment", "the change's largest cosine with an axis of the information", Use.SOME),
    "aligned share": Header("Axis share", "that axis's share of Cook's D", Use.SLIGHT),
    "fitted": Header("Fitted", use=Use.SOME),
    "std resid": Header("Residual", "Pearson's, standardized", Use.MUCH),
    "student resid": Header("Residual", "studentized"),
    "nu": Header("Leverage ratio", "h/(1 - h) for leverage h", Use.MUCH),
    "dffits": Header("DFFITS"),
    "covratio": Header("COVRATIO"),
    "flips": Header("Flips", "the coefficients whose sign or significance changes"),
    "dm": Header("DM", "the residuals against the errors' covariance with all rows", Use.SLIGHT),
    "dm star": Header("DM*", "the residuals against the errors' covariance after the deletion"),
    "std error": Header("Std. error", use=Use.SOME),
    "se of log": Header("SE of log", use=Use.SOME),
    "df": Header("df", use=Use.SOME),
    "t": Header("t", use=Use.SLIGHT),
    "z": Header("z", use=Use.SLIGHT),
    "change": Header("Change", use=Use.MUCH),
    "df of term": Header("Term df"),
    "cutoff": Header("Cutoff", use=Use.SOME),
    "in": Header("Coefficient", "the one on which it is most extreme"),
    "bound": Header("Bound", use=Use.MUCH),
    "typical": Header("Typical", use=Use.SOME),
    "p few": Header(
        "Rarity p", "the share of data sets from the model that need no more than the size", is_p_value=True
    ),
}


def header_of(column: Column) -> Header:
    """A column that is not listed here is needed, and keeps its name."""
    if column.from_data:
        return Header(column.header)
    words = column.header.replace("_", " ")
    return _HEADERS.get(words) or Header(words[:1].upper() + words[1:])
