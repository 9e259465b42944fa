"""The sentences that name a report's tests, weights, subset and pooling, and a meta-analysis's prediction interval."""

import math

from cookscale.errors import counted
from cookscale.output.text.numerals import fixed, percent, significant
from cookscale.study.findings import Findings


def about_methods(findings: Findings) -> list[str]:
    # An audit's sentences are quoted, and it has no column of t or z to show the test.
    law = reference_law(findings) if findings.command.takes_plans else []
    return [*_test(findings), *law, *_type(findings), *_sample(findings), *_pooling(findings), *_prediction(findings)]


def _sample(findings: Findings) -> list[str]:
    request = findings.request
    return [
        *([f"Rows are weighted by {request.weights}."] if request.weights else []),
        *([f"Each row of the data counts {request.frequency} times."] if request.frequency else []),
        *([f"The subset is {request.subset}."] if request.subset else []),
    ]


def reference_law(findings: Findings) -> list[str]:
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
