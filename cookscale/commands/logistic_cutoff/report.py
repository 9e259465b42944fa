"""The report of `logistic-cutoff`."""

from cookscale.output.ranking import marked, numbers
from cookscale.output.sections.flags import too_many_flags
from cookscale.output.sections.model import model_summary
from cookscale.output.sections.sets import Listed
from cookscale.output.sections.verdicts import conclusion_lines
from cookscale.output.text.document import (
    Block,
    Column,
    Paragraph,
    ReportSection,
    ResultsSection,
    TextTable,
    VerdictSection,
)
from cookscale.output.text.numerals import fixed, p_value, percent, significant
from cookscale.study.findings import Findings

_PATTERNS = "A pattern is all the rows with equal covariates, and has the label of the first."
_SINGLE_TRIALS = "The cutoffs and Pearson's test assume many trials a row; with single trials both are rough."


def report(findings: Findings) -> list[ReportSection]:
    listed, method = Listed(findings), findings.method
    kinds = zip(marked(listed.rows, "outlier"), marked(listed.rows, "high_leverage"), strict=True)
    also = [", ".join(["outlier"] * bool(outlier) + ["leverage"] * bool(high)) for outlier, high in kinds]
    columns = [
        listed.fixed("fitted", 3),
        listed.fixed("std_resid", 2),
        listed.aligned("nu", 3),
        listed.aligned("cd"),
        *([Column("over the cutoff for", also, words=True)] if any(also) else []),
    ]
    expected = method["expected_flags"]
    verdict = [
        listed.verdict(f"{listed.flag_count()}; a right model would give about {fixed(expected, 1)}."),
        *[Paragraph(_SINGLE_TRIALS)] * method["single_trials"],
        *too_many_flags(findings, listed.flagged_count, expected, "another link, more terms or --family quasibinomial"),
    ]
    remark = _PATTERNS if findings.unit == "pattern" else ""
    return [
        *model_summary(findings),
        ResultsSection(_pearson(findings), f"Cutoffs at {percent(method['alpha'])}", _cutoffs(findings)),
        listed.section(listed.heading("Cook's distance of"), columns, listed.stars(), remark),
        VerdictSection(verdict, joined=True),
        VerdictSection(conclusion_lines(findings)),
    ]


def _cutoffs(findings: Findings) -> TextTable:
    table, cutoffs = findings.table, findings.method["cutoffs"]
    rules = [
        ("influential", "cd", "cd", numbers(table, "cd") > cutoffs["cd"]),
        ("outlier", "std_resid^2", "std_resid_squared", marked(table, "outlier")),
        ("high leverage", "nu", "nu", marked(table, "high_leverage")),
        ("old median rule", "cd", "cd_median_rule", numbers(table, "cd") > cutoffs["cd_median_rule"]),
    ]
    return TextTable(
        [
            Column("", [name for name, *_ in rules], words=True),
            Column("rule", [f"{what} > {significant(cutoffs[key], 3)}" for _, what, key, _ in rules], words=True),
            Column(f"{findings.unit}s over it", [f"{over.sum():,}" for *_, over in rules]),
        ]
    )


def _pearson(findings: Findings) -> list[Block]:
    test = findings.method["pearson"]
    chance = "" if test["p_value"] is None else f", p = {p_value(test['p_value'])}".replace("= <", "< ")
    text = f"Pearson's test of fit: X^2 = {significant(test['statistic'])} on {test['df']:,.0f} df{chance}."
    return [Paragraph(text, aside=True)]
