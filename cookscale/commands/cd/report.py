"""The report of `cd`."""

import numpy as np

from cookscale.influence.notes import Note
from cookscale.models.core.kinds import Deletion
from cookscale.output.ranking import numbers
from cookscale.output.sections.flags import variances_without_flags
from cookscale.output.sections.model import model_summary
from cookscale.output.sections.sets import Listed
from cookscale.output.sections.verdicts import closing_sections
from cookscale.output.text.document import (
    Block,
    Column,
    Hinted,
    Paragraph,
    ReportSection,
    VerdictSection,
)
from cookscale.output.text.numerals import significant
from cookscale.study.findings import Findings

_CLASSICAL = {"leverage": 3, "student_resid": 2, "dffits": 3, "covratio": 3}  # with their decimals
_MOST_COLUMNS = 12


def report(findings: Findings) -> list[ReportSection]:
    listed = Listed(findings)
    columns = [
        *listed.sizes(),
        listed.aligned("perturbation", 3),
        listed.aligned("cd"),
        listed.aligned("cooks_d"),
        listed.fixed("prob_c", 2),
        *([] if findings.ranked is None else [listed.aligned("cd_refit")]),
        *listed.furthest_moved(),
    ]
    full = _full_tables(listed)
    return [
        *model_summary(findings),
        listed.section(listed.heading("Cook's distance of"), columns, listed.stars(), *_about_the_refits(findings)),
        *full,
        VerdictSection([*_verdict(listed), *variances_without_flags(findings)], joined=not full),
        *closing_sections(findings),
    ]


def _about_the_refits(findings: Findings) -> list[str | Hinted]:
    if findings.ranked is None:
        return []
    how = (
        "holds the variance parameters" if findings.method["deletion"] == Deletion.VARIANCES_HELD else "is first-order"
    )
    left = int(findings.table["note"].str.contains(Note.NOT_REFITTED, regex=False).sum())
    unrefitted = Hinted(f"The {left:,} without one are ranked and flagged by cd", "--exact refits all", lengthens=False)
    return [
        f"cd {how}; cd_refit is from a real refit.",
        "The measures below are made as cd is." if "leverage" in findings.table else "",
        unrefitted if left else "",
    ]


def _verdict(listed: Listed) -> list[Block]:
    divisor = listed.findings.details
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


def _full_tables(listed: Listed) -> list[ReportSection]:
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
    kept = set(largest[: listed.findings.room_for(_MOST_COLUMNS)])
    which = f", for the {len(kept)} of {len(dfbetas):,} that move most" if len(kept) < len(dfbetas) else ""
    sections = {
        "Classical measures": classical,
        f"DFBETAS: estimate with minus without, in standard errors{which}": [
            listed.fixed(name, 3, term) for name, term in dfbetas if (name, term) in kept
        ],
        "Standard deviations after the deletion": [listed.aligned(name, 4, what) for name, what in listed.named("sd:")],
    }
    return listed.more_sections(sections, listed.stars())
