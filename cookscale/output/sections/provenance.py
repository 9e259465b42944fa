"""What a document must say to stand alone, and a terminal need not: the test, the weights, the subset and the data."""

import math

from cookscale.errors import counted
from cookscale.output.sections.model import kind_of_errors
from cookscale.output.text.numerals import fixed
from cookscale.study.findings import Findings

_LEFT_OUT = {
    "subset": "outside the subset",
    "missing": "with a missing value",
    "zero_weight": "of zero weight",
    "separated": "separated by a term that is not measured",
}


def about_the_analysis(findings: Findings) -> list[str]:
    """Sentences to follow those of the model's section."""
    request = findings.request
    has_own_errors = kind_of_errors(findings.model) or request.test in ("kenward-roger", "knapp-hartung")
    return [
        *([] if has_own_errors else ["Standard errors are model-based."]),
        *_reference_law(findings),
        *_type_of_tests(findings),
        *about_the_sample(findings),
    ]


def about_the_sample(findings: Findings) -> list[str]:
    request = findings.request
    return [
        *([f"Rows are weighted by {request.weights}."] if request.weights else []),
        *([f"Each row of the data counts {request.frequency} times."] if request.frequency else []),
        *([f"The subset is {request.subset}."] if request.subset else []),
    ]


def _type_of_tests(findings: Findings) -> list[str]:
    """Where the model's section has not said it. A heading may have, but --title replaces that."""
    tested, request = findings.method.get("type"), findings.request
    kind = None if tested and request.deletes else tested or request.type
    return [f"The tests of terms are of type {'I' * kind}."] if kind else []


def _reference_law(findings: Findings) -> list[str]:
    df, test = findings.test_df, findings.request.test
    if test in ("lr", "kenward-roger") or (df is not None and math.isnan(df)):
        return []
    tests = "Tests" if test == "knapp-hartung" else "Wald tests"
    if df is None:
        whose = "Barnard and Rubin's" if findings.request.imputation else "Satterthwaite's"
        return [] if findings.model["vcov"] == "cr2" else [f"{tests} use t or F with {whose} degrees of freedom."]
    if math.isinf(df):
        return [f"{tests} use the normal or the chi-squared distribution."]
    count = counted(round(df), "degree") if abs(df - round(df)) < 1e-6 else f"{fixed(df, 1)} degrees"
    return [f"{tests} use t or F with {count} of freedom{' in the full data' * findings.request.deletes}."]


def rows_left_out(findings: Findings) -> str:
    """How many, and why."""
    counts = findings.data["left_out"]
    return ", ".join(f"{count:,} {_LEFT_OUT.get(why, why)}" for why, count in counts.items() if count)


def data_name(findings: Findings) -> str:
    if findings.from_r:
        return findings.from_r.data_name
    if findings.source:
        return findings.source
    return "a data frame" if findings.from_frame else "an open file" if findings.from_python else "standard input"
