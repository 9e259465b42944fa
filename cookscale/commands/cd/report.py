"""The report of `cd`."""

import numpy as np

from cookscale.influence.notes import Note
from cookscale.models.core.kinds import Deletion
from cookscale.output.ranking import numbers
from cookscale.output.sections.meaning import cautions
from cookscale.output.sections.model import model_summary
from cookscale.output.sections.sets import Listed
from cookscale.output.sections.variances import furthest_moved, variances_without_flags
from cookscale.output.sections.verdicts import closing_lines
from cookscale.output.text.document import Block, Column, Gap, Heading, Paragraph, Table
from cookscale.output.text.numerals import significant
from cookscale.study.findings import Findings

_CLASSICAL = {"leverage": 3, "student_resid": 2, "dffits": 3, "covratio": 3}  # with their decimals
_MOST_COLUMNS = 12


def report(findings: Findings) -> list[Block]:
    listed = Listed(findings)
    columns = [
        *listed.sizes(),
        listed.aligned("perturbation", 3),
        listed.aligned("cd"),
        listed.aligned("cooks_d"),
        listed.fixed("prob_c", 2),
        *([] if findings.ranked is None else [listed.aligned("cd_refit")]),
        *furthest_moved(listed),
    ]
    return [
        *model_summary(findings),
        listed.heading("Cook's distance of"),
        *listed.table(columns, listed.stars(), _about_the_refits(findings)),
        *_full_tables(listed),
        *_verdict(listed),
        *cautions(findings),
        *variances_without_flags(findings),
        *closing_lines(findings),
    ]


def _about_the_refits(findings: Findings) -> str:
    if findings.ranked is None:
        return ""
    is_held = findings.method["deletion"] == Deletion.VARIANCES_HELD
    text = f"cd {'holds the variance parameters' if is_held else 'is first-order'}; cd_refit is from a real refit."
    if "leverage" in findings.table:
        text += " The measures below are made as cd is."
    if left := int(findings.table["note"].str.contains(Note.NOT_REFITTED, regex=False).sum()):
        text += f" The {left:,} without one are ranked and flagged by cd; --exact refits all."
    return text


def _verdict(listed: Listed) -> list[Block]:
    divisor = listed.findings.details.divisor
    judged = "cooks_d" if listed.findings.ranked is None else "cd_refit" + f"/{divisor}" * (divisor > 1)
    cutoffs = listed.findings.method["cutoffs"]
    if cutoffs["rule"] == "given":
        return [listed.verdict(f"{listed.flag_count()} for a {judged} above your cutoff, {cutoffs['cooks_d']:g}.")]
    rule = "4K/G" if listed.findings.together else f"4/{listed.findings.set_count:,}"
    value = "" if cutoffs["cooks_d"] is None else f" = {significant(cutoffs['cooks_d'], 3)}"
    tester = "outliers" if listed.findings.model["first_stage"] else "cscd"  # instruments have no null law
    return [
        listed.verdict(f"{listed.flag_count()} by the rule of thumb {judged} > {rule}{value}."),
        Paragraph(f"That rule is no test, and flags clean data routinely; {tester} has a test."),
    ]


def _full_tables(listed: Listed) -> list[Block]:
    rows = listed.rows
    if "leverage" not in rows or rows.empty:
        return []
    classical = [
        listed.fixed(name, decimals) for name, decimals in _CLASSICAL.items() if not np.isnan(numbers(rows, name)).all()
    ]
    if any(flips := [str(text).replace(";", "; ") for text in rows["flips"]]):
        classical.append(Column("flips", flips, words=True))
    dfbetas = listed.named("dfbetas:")
    largest = sorted(dfbetas, key=lambda pair: -np.nan_to_num(np.abs(numbers(rows, pair[0]))).max())
    kept = set(largest[:_MOST_COLUMNS])
    which = f", for the {len(kept)} of {len(dfbetas):,} that move most" if len(kept) < len(dfbetas) else ""
    sections = {
        "Classical measures": classical,
        f"DFBETAS: estimate with minus without, in standard errors{which}": [
            listed.fixed(name, 3, term) for name, term in dfbetas if (name, term) in kept
        ],
        "Standard deviations after the deletion": [listed.aligned(name, 4, what) for name, what in listed.named("sd:")],
    }
    blocks: list[Block] = []
    for title, columns in sections.items():
        if columns:
            blocks += [Gap(), Heading(title), Table([listed.labels(), *columns], listed.stars())]
    return [*blocks, Gap()]
