"""Estimates as text, on the scale that the user asked for. Every value given here is on the model's scale."""

from cookscale.output.text.numerals import digits_for, significant
from cookscale.study.findings import Findings
from cookscale.study.scale import Ratio, Scale


def estimate_text(scale: Scale, value: float | None, estimate: float | None, std_error: float | None) -> str:
    """An estimate or a limit, with digits to suit the fit's `estimate` and `std_error`."""
    # A ratio's relative error is the error of its logarithm.
    return significant(scale.reported(value), digits_for(1.0 if scale.exponentiated else estimate, std_error))


def error_header(scale: Scale) -> str:
    return "se of log" if scale.exponentiated else "std error"


def named(scale: Scale, term: str) -> str:
    """The term, as the subject of a sentence that gives its value."""
    if not scale.exponentiated:
        return term
    return f"exp({term})" if term.endswith("(Intercept)") else f"the {scale.name} for {term}"


def changes_sign(scale: Scale) -> str:
    return "crosses 1" if scale.exponentiated else "changes sign"


def about_ratios(findings: Findings) -> list[str]:
    """A sentence, if the estimates are ratios."""
    scale = findings.scale
    if not scale.exponentiated:
        return []
    what = "exponentiated" if scale.ratio is Ratio.OF_EFFECTS else f"{scale.name}s"
    has_intercept = any(row["term"].endswith("(Intercept)") for row in findings.model["coefficients"])
    baseline = " (the intercept gives the baseline)" if has_intercept and scale.ratio is not Ratio.OF_EFFECTS else ""
    return [f"Estimates are {what}{baseline}; standard errors and changes are on the log scale."]
