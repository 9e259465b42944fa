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
class PaperHeader:
    title: str
    meaning: str = ""  # follows the title and a colon in a table's notes
    use: Use = Use.NEEDED
    is_p_value: bool = False


def _standardized(name: str) -> dict[str, PaperHeader]:
    by = "the distance, standardized by its {} under the model"
    return {
        f"{name}1": PaperHeader(f"{name.upper()}1", by.format("mean and standard deviation")),
        f"{name}2": PaperHeader(f"{name.upper()}2", by.format("median and median absolute deviation"), Use.SLIGHT),
    }


# By the header in the terminal, with spaces for underscores.
_HEADERS = {
    "rows": PaperHeader("Rows", use=Use.SOME),
    "perturbation": PaperHeader(
        "Perturbation", "half the share of the information that the deletion removes", Use.SOME
    ),
    "cd": PaperHeader("Distance", "the squared length of the change in the estimates, in standard errors", Use.MUCH),
    "cd refit": PaperHeader("Refitted", "the distance after really refitting the model"),
    "cooks d": PaperHeader("Cook's D", "Cook's distance, divided by the number of coefficients measured"),
    "prob c": PaperHeader("Quantile", "the share of the others whose distance is no larger", Use.SLIGHT),
    "expected": PaperHeader("Expected", "the mean distance under the model", Use.SOME),
    **_standardized("cscd"),
    **_standardized("scd"),
    "p": PaperHeader("p", is_p_value=True),
    "adjusted p": PaperHeader("Adjusted p", "allows for the number of tests", is_p_value=True),
    "mr": PaperHeader("MR", "the variance that the deletion adds to the coefficients, over the dispersion"),
    "change norm": PaperHeader("Length", "of the change, in the coefficients' own units", Use.MUCH),
    "alignment": PaperHeader("Alignment", "the change's largest cosine with an axis of the information", Use.SOME),
    "aligned share": PaperHeader("Axis share", "that axis's share of Cook's D", Use.SLIGHT),
    "fitted": PaperHeader("Fitted", use=Use.SOME),
    "std resid": PaperHeader("Residual", "Pearson's, standardized", Use.MUCH),
    "student resid": PaperHeader("Residual", "studentized"),
    "nu": PaperHeader("Leverage ratio", "h/(1 - h) for leverage h", Use.MUCH),
    "dffits": PaperHeader("DFFITS"),
    "covratio": PaperHeader("COVRATIO"),
    "flips": PaperHeader("Flips", "the coefficients whose sign or significance changes"),
    "dm": PaperHeader("DM", "the residuals against the errors' covariance with all rows", Use.SLIGHT),
    "dm star": PaperHeader("DM*", "the residuals against the errors' covariance after the deletion"),
    "std error": PaperHeader("Std. error", use=Use.SOME),
    "se of log": PaperHeader("SE of log", use=Use.SOME),
    "df": PaperHeader("df", use=Use.SOME),
    "t": PaperHeader("t", use=Use.SLIGHT),
    "z": PaperHeader("z", use=Use.SLIGHT),
    "change": PaperHeader("Change", use=Use.MUCH),
    "df of term": PaperHeader("Term df"),
    "cutoff": PaperHeader("Cutoff", use=Use.SOME),
    "in": PaperHeader("Coefficient", "the one on which it is most extreme"),
    "without one": PaperHeader("Without one", "the least and the greatest estimate without any one", Use.MUCH),
    "jackknife p": PaperHeader("Jackknife p", "by the spread of those estimates", is_p_value=True),
    "fewest": PaperHeader("Fewest", "the fewest found whose deletion changes the significance", Use.MUCH),
    "bound": PaperHeader("Bound", use=Use.MUCH),
    "typical": PaperHeader("Typical", use=Use.SOME),
    "p few": PaperHeader(
        "Rarity p", "the share of data sets from the model that need no more than the size", is_p_value=True
    ),
}


def header_of(column: Column) -> PaperHeader:
    """A column that is not listed here is needed, and keeps its name."""
    if column.from_data:
        return PaperHeader(column.header)
    words = column.header.replace("_", " ")
    return _HEADERS.get(words) or PaperHeader(words[:1].upper() + words[1:])
