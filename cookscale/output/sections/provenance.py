"""What a document must say to stand alone, and a terminal need not: the default test, and the data."""

from cookscale.output.sections.methods import reference_law
from cookscale.output.sections.model import kind_of_errors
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
        *([] if findings.command.takes_plans else reference_law(findings)),
        *_type_of_tests(findings),
    ]


def _type_of_tests(findings: Findings) -> list[str]:
    """Where the model's section has not said it. A heading may have, but --title replaces that."""
    tested, request = findings.method.get("type"), findings.request
    kind = None if tested and request.deletes else tested or request.type
    return [f"The tests of terms are of type {'I' * kind}."] if kind else []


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
