"""The sentences that name a report's tests and pooling, and a meta-analysis's prediction interval."""

from cookscale.output.text.numerals import percent, significant
from cookscale.study.findings import Findings


def about_methods(findings: Findings) -> list[str]:
    return [*_test(findings), *_type(findings), *_pooling(findings), *_prediction(findings)]


def _test(findings: Findings) -> list[str]:
    model = findings.model
    if findings.request.test == "lr":
        refitted = ", of fits by ML" if model["estimation"] == "REML" else ""
        return [f"Tests are by likelihood ratios{refitted}; any intervals are Wald's."]
    if findings.request.test == "kenward-roger":
        variant = ", in the linear variant" if model["correlation"] or model["variance"] else ""
        return [f"Standard errors and tests are Kenward and Roger's{variant}."]
    return ["Standard errors and tests are Knapp and Hartung's."] * (findings.request.test == "knapp-hartung")


def _type(findings: Findings) -> list[str]:
    """Without deletions the only table has it in its heading."""
    kind = findings.method.get("type")
    return [f"The tests of terms are of type {'I' * kind}."] if kind and findings.request.deletes else []


def _pooling(findings: Findings) -> list[str]:
    if not (copies := findings.model["imputations"]):
        return []
    means = ", and variance parameters are their means" if findings.model["variance_parameters"] else ""
    return [
        f"The {copies['count']:,} imputations in {copies['name']} are pooled by Rubin's rules. "
        f"Rows are counted over all of them{means}."
    ]


def _prediction(findings: Findings) -> list[str]:
    if not (interval := findings.model["prediction_interval"]):
        return []
    low, high = (significant(float(findings.scale.reported(interval[end])), 3) for end in ("low", "high"))
    what = f"true {findings.scale.name if findings.scale.exponentiated else 'effect'}"
    where = ", at the moderators' means," if interval["at_means"] else ""
    level = percent(1 - findings.request.alpha)
    return [f"The {level} prediction interval for a new study's {what}{where} is {low} to {high}."]
