"""The report of `cscd` and `scd`."""

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans
from cookscale.output.ranking import marked, numbers
from cookscale.output.sections.meaning import meaning_of_tests
from cookscale.output.sections.model import model_summary
from cookscale.output.sections.sets import Listed
from cookscale.output.text.document import Block, Paragraph
from cookscale.study.findings import Findings


def report(findings: Findings) -> list[Block]:
    return scaled_report(findings, ", given its covariates" if findings.each_row else ", given its size and covariates")


def scaled_report(findings: Findings, given: str) -> list[Block]:
    """`given` ends the heading, and says what the null law is conditional on."""
    name, method, listed = findings.command.name, findings.method, Listed(findings)
    columns = [
        *listed.sizes(),
        listed.aligned("cd"),
        listed.aligned("null_mean", 2, "expected"),
        listed.fixed(f"{name}1", 1),
        listed.fixed(f"{name}2", 1),
        listed.adjusted_p(),
    ]
    robust = _beyond_heavy_tails(listed.rows, method["alpha"])
    marks = ["**" if twice else star for star, twice in zip(listed.stars(), robust, strict=True)]
    draws = f"The null law is from {method['draws']:,} bootstrap draws." if method["null_law"] == "bootstrap" else ""
    normal = " and normal" if findings.model["family"] == "gaussian" else ""
    return [
        *model_summary(findings),
        listed.heading("Influence of", given),
        *listed.table(columns, marks, draws),
        listed.test_verdict(f"the model is true{normal}"),
        *_heavy_tails(findings, listed.flagged_count),
        *meaning_of_tests(findings),
    ]


def _beyond_heavy_tails(table: pd.DataFrame, alpha: float) -> Booleans:
    return marked(table) & (numbers(table, "p_heavy") <= alpha)


def _heavy_tails(findings: Findings, flagged_count: int) -> list[Block]:
    table = findings.table
    if np.isnan(numbers(table, "p_heavy")[marked(table)]).all():
        return []
    count = int(_beyond_heavy_tails(table, findings.method["alpha"]).sum())
    if count == 0:
        flags = "this flag" if flagged_count == 1 else "these flags"
        return [Paragraph(f"Errors with heavier tails than normal could explain {flags}.")]
    who = "It" if flagged_count == 1 else "All of them" if count == flagged_count else f"{count:,} of them"
    return [Paragraph(f"{who} stand{'s' if count == 1 else ''} out even if the errors have heavy tails.", "**")]
