"""The verdicts first, then the table, and the few sets that matter."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cookscale.commands.audit.results import ClaimAudit, ModelAudit, Ruling
from cookscale.commands.audit.sentences import SMALLEST_P, Nouns, estimate_text
from cookscale.commands.audit.table import limits_of
from cookscale.errors import listing
from cookscale.influence.model_check import ONE_SETS_DOING
from cookscale.output.sections.follow_up import follow_up
from cookscale.output.sections.model import fit_remarks, model_section
from cookscale.output.text.document import (
    Block,
    Column,
    Paragraph,
    ReportSection,
    ResultsSection,
    TextTable,
    VerdictSection,
    aside,
)
from cookscale.output.text.numerals import UNDEFINED, fixed, p_value, significant
from cookscale.study.findings import Findings
from cookscale.study.scale import Scale

_CHANGED = "!"
_MOST_TABLES_OF_SETS = 3


def listed_claims(findings: Findings) -> list[list[ClaimAudit]]:
    """Each claim's lines, as far as --top keeps them. The gravest claim, and its gravest line, come first."""
    audit: ModelAudit = findings.details
    kept = sorted(audit.lines, key=lambda line: line.verdict.rank)[: findings.request.top or None]
    return replace(audit, lines=tuple(kept)).by_claim()


def report(findings: Findings) -> list[ReportSection]:
    claims, scale, model = listed_claims(findings), findings.scale, model_section(findings)
    leaders = [lines[0] for lines in claims]
    faulted = [line for line in leaders if line.verdict.rank <= Ruling.BORDERLINE.rank]
    return [
        *map(verdict_section, claims),
        replace(model, blocks=[*model.blocks, *fit_remarks(findings)]),
        _summary(findings, claims),
        *(_sets(line, scale) for line in (leaders if len(leaders) == 1 else faulted)[:_MOST_TABLES_OF_SETS]),
        advice(findings, faulted),
    ]


def verdict_section(lines: list[ClaimAudit]) -> ReportSection:
    lead, *others = lines
    alike = [line.unit.name for line in lines if line.verdict is lead.verdict]
    heading = f"{lead.term}: {lead.verdict.value or 'no test'}" + f", by {listing(alike)}" * bool(others)
    later = [(f"By {line.unit.name}:", *line.sentences[1:]) for line in others if len(line.sentences) > 1]
    return VerdictSection([Paragraph(sentences) for sentences in [lead.sentences, *later]], heading)


def _summary(findings: Findings, claims: list[list[ClaimAudit]]) -> ReportSection:
    kept, scale = {id(line) for lines in claims for line in lines}, findings.scale
    lines = [line for line in findings.details.lines if id(line) in kept]
    units = dict.fromkeys(line.unit.name for line in lines)
    several = len(lines) > 1  # otherwise the heading of the verdict has the names
    columns = [
        Column("", [line.term for line in lines], words=True, ditto=True),
        *[Column("by", [line.unit.name for line in lines], words=True)] * (len(units) > 1),
        *[Column("verdict", [line.verdict.value or "no test" for line in lines], words=True)] * several,
        Column(scale.name, [estimate_text(line, scale, line.full.estimate) for line in lines]),
        Column("p", [p_text(line, line.full.p_value) for line in lines]),
        Column("without one", [range_text(line, scale) for line in lines]),
        *[Column("jackknife p", [p_text(line, line.errors.p_value) for line in lines])] * (not several),
        *[Column("fewest", [fewest_text(line) for line in lines])] * (len(units) == 1),
    ]
    columns = [column for column in columns if set(column.cells) != {UNDEFINED}]
    limits: dict[str, list[str]] = {}
    for line in lines:
        for limit in limits_of(line):
            limits.setdefault(limit, []).append(line.term)
    remarks = [
        f"{limit[0].upper()}{limit[1:]}." if len(set(terms)) == len(claims) else f"For {', '.join(terms)}, {limit}."
        for limit, terms in limits.items()
    ]
    return ResultsSection(aside(*remarks), "Audit of each result", TextTable(columns))


def p_text(line: ClaimAudit, value: float) -> str:
    return f"<{SMALLEST_P}" if value < SMALLEST_P < line.alpha else p_value(value, line.alpha)


def range_text(line: ClaimAudit, scale: Scale) -> str:
    ends = line.each.extremes(line.each.estimate)
    return " to ".join(estimate_text(line, scale, line.each.estimate[end]) for end in ends) if ends else UNDEFINED


def fewest_text(line: ClaimAudit) -> str:
    return f"{len(line.overturning.members):,}" if line.overturning and line.overturning.members else UNDEFINED


def _sets(line: ClaimAudit, scale: Scale) -> ReportSection:
    unit, each, nouns, noted = line.unit, line.each, Nouns(line.unit), line.noted
    places, typical = [one.place for one in noted], ["typical"] * bool(line.typical)

    def column(header: str, cells: list[str], usual: str = "", **settings: Any) -> Column:
        return Column(header, cells + [usual] * len(typical), **settings)

    columns = [Column(unit.name, [*map(str, unit.named(places)), *typical], words=True, from_data=True)]
    if unit.sizes.max() > 1:
        columns.append(column("rows", [f"{unit.sizes[i]:,}" for i in places], f"{np.median(unit.sizes):,g}"))
    if noted[0].events is not None:
        columns.append(column("events", [f"{one.events:,}" for one in noted]))
    for name in noted[0].values:
        cells = [_cell(one.values[name]) for one in noted]
        columns.append(column(name, cells, _cell(line.typical.get(name, "")), from_data=True))
    columns += [
        column("share", [_share(line.shares[i]) for i in places], _share(np.median(np.nan_to_num(line.shares)))),
        column("cscd1", [fixed(one.cscd1, 1) for one in noted]),
    ]
    p_values = [p_text(line, each.p_value[i]) for i in places]
    if line.is_joint:
        columns.append(column("p without it", p_values))
    else:
        estimates = [estimate_text(line, scale, each.estimate[i]) for i in places]
        columns += [column(scale.name, estimates, group="without it"), column("p", p_values, group="without it")]
    columns = [own for own in columns if set(own.cells[: len(places)]) != {UNDEFINED}]
    marks = [_CHANGED * bool(each.flips[i]) for i in places] + [""] * len(typical)
    keys = [
        f"Values are means, and typical is the median {nouns.one}." if unit.sizes.max() > 1 and typical else "",
        f"Share: of the information on this {'term' if line.is_joint else 'estimate'}.",
    ]
    if any(own.header == "cscd1" for own in columns):
        keys.append("cscd1: its influence for its size and covariates, in standard deviations above the usual.")
    changed = [Paragraph("The conclusion changes without it.", _CHANGED)] * any(marks)
    heading = f"The {nouns.many} that matter most to {line.term}"
    return ResultsSection([*changed, *aside(*keys)], heading, TextTable(columns, marks))


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if value.is_integer() and abs(value) < 1e9 else significant(value, 3)


def _share(share: float) -> str:
    return UNDEFINED if math.isnan(share) else f"{share:.1%}" if share >= 0.0005 else "<0.1%"


def advice(findings: Findings, faulted: list[ClaimAudit]) -> ReportSection:
    """What to do next, which is no part of a paper."""
    blocks: list[Block] = []
    # A gross response moves no estimate by much more than the error that it inflates.
    inflated = (
        2 * line.without_apart.std_error < line.full.std_error for line in findings.details.lines if line.without_apart
    )
    if any(line.verdict is Ruling.DRIVEN for line in faulted) or any(inflated):
        blocks += aside("Check the records that stand apart. Unless they are wrong, report both fits.")
    if dominant := [Nouns(line.unit).named([line.dominant]) for line in faulted if line.dominant is not None]:
        blocks += aside(
            f"First check the data of {listing(list(dict.fromkeys(dominant)))}. If right, report both fits."
        )
    if too_small := [line for line in faulted if line.verdict is Ruling.ERRORS_TOO_SMALL]:
        line = too_small[0]
        if any(each.dominant is None or each.errors.leaders_part < ONE_SETS_DOING for each in too_small):
            others = "; cscd tries other models" * (not findings.model["first_stage"])
            blocks += aside(f"The model may lack something, such as {_lack(findings.model, line)}{others}.")
        blocks += follow_up(findings, "To keep the model and correct its standard errors", line.safer)
    return ReportSection(blocks)


def _lack(model: dict[str, Any], line: ClaimAudit) -> str:
    if model["known_variance"]:
        return "a moderator"
    if not line.unit.is_grouping:
        return "a curve or unequal variances"
    if model["absorbed"] or model["first_stage"] or model["events"] or model["strata"]:  # no random effects there
        return f"an effect that differs between {Nouns(line.unit).many}"
    return "a random slope"
