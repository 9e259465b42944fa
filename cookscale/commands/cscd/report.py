"""The report of `cscd` and `scd`."""

import numpy as np

from cookscale.commands.cscd.law import Law
from cookscale.errors import listing
from cookscale.output.ranking import marked, numbers
from cookscale.output.sections.flags import meaning_of_tests, variances_without_flags
from cookscale.output.sections.model import model_summary
from cookscale.output.sections.sets import Listed
from cookscale.output.sections.verdicts import apart_lines, closing_sections
from cookscale.output.text.document import (
    Block,
    EstimatesSection,
    Hinted,
    Paragraph,
    ReportSection,
    VerdictSection,
)
from cookscale.study.findings import Findings


def report(findings: Findings) -> list[ReportSection]:
    if given := findings.method["given"]:
        return scaled_report(findings, f", given {listing(given if findings.each_row else ['its size', *given])} only")
    return scaled_report(findings, ", given its covariates" if findings.each_row else ", given its size and covariates")


def scaled_report(findings: Findings, given: str) -> list[ReportSection]:
    """`given` ends the heading, and says what the null distribution is conditional on."""
    name, listed = findings.command.name, Listed(findings)
    columns = [
        *listed.sizes(),
        listed.aligned("cd"),
        listed.aligned("null_mean", 2, "expected"),
        listed.fixed(f"{name}1", 1),
        listed.fixed(f"{name}2", 1),
        listed.adjusted_p(),
        *listed.furthest_moved(),
    ]
    marks = np.where(
        findings.standing_apart[listed.positions], np.where(marked(listed.rows), "**", "+"), listed.stars()
    )
    normal = " and normal" if findings.model["family"] == "gaussian" else ""
    # Robust errors deny the covariance that the null law assumes, so what stands apart then matters more than a flag.
    denied = findings.model["vcov"] != "classical"
    verdict = [
        listed.test_verdict(f"the model is true{normal}"),
        *_beyond_the_flags(findings, listed.flagged_count, denied),
        *meaning_of_tests(findings),
        *variances_without_flags(findings),
    ]
    return [
        *model_summary(findings),
        EstimatesSection(apart_lines(findings, even_if_blamed=True) if denied else []),
        listed.section(listed.heading("Influence of", given), columns, marks.tolist(), _about_the_law(findings)),
        VerdictSection(verdict, joined=True),
        *closing_sections(findings, with_apart=not denied),
    ]


def _about_the_law(findings: Findings) -> str:
    method, sentences = findings.method, []
    if method["null_law"] == Law.BOOTSTRAP:
        sentences.append(f"The null distribution is from {method['draws']:,} bootstrap draws.")
    if method["null_law"] == Law.OUTCOMES:
        sentences.append(
            f"The null distribution is that of the rows' own {findings.model['family']} outcomes, without draws."
        )
    if method.get("given"):
        sentences.append(
            f"In the null distribution each {findings.unit} takes its other covariates from elsewhere in the data."
        )
    return " ".join(sentences)


def _stands_apart(findings: Findings, count: int) -> str:
    s = "s" * (count == 1)
    return f"{f'hold{s} a {findings.unit} that stands' if findings.together else f'stand{s}'} apart from the others"


def _beyond_the_flags(findings: Findings, flagged_count: int, denied: bool) -> list[Block]:
    """How much the flags mean, given the verdicts."""
    table, blocks = findings.table, list[Block]()
    if count := int((findings.standing_apart & marked(table)).sum()):
        who = "It" if flagged_count == 1 else "All of them" if count == flagged_count else f"{count:,} of them"
        blocks.append(Paragraph(f"{who} also {_stands_apart(findings, count)}.", "**"))
    elif flagged_count and not (denied or findings.verdicts.model_check.explains_flags):
        heavy = numbers(table, "p_heavy")[marked(table)]
        if not np.isnan(heavy).all() and not (heavy <= findings.request.alpha).any():
            flags = "this flag" if flagged_count == 1 else "these flags"
            blocks.append(Paragraph(f"Errors with heavier tails than normal could explain {flags}."))
    if count := int((findings.standing_apart & ~marked(table)).sum()):
        text = f"{count:,} without a flag {_stands_apart(findings, count)}"
        blocks.append(Paragraph([Hinted(text, "--flagged and --fail-on-flag count that too", lengthens=False)], "+"))
    if denied and flagged_count:
        blocks.append(Paragraph("The flags assume the model's own covariance, which your standard errors do not."))
    if flagged_count and findings.method["variances"]:
        blocks.append(Paragraph("Errors or random effects with heavier tails than normal also raise such flags."))
    if flagged_count and findings.method.get("given"):
        blocks.append(Paragraph("A flag may come from odd responses, or from odd values of a covariate not given."))
    is_plain = findings.command.name == "cscd" and not (findings.method["given"] or findings.method["variances"])
    if is_plain and findings.each_row and findings.ordinary_least_squares:
        text = "For single rows of a linear model cscd is an outlier test, whatever --params is."
        blocks.append(Paragraph(text))
    return blocks
