"""Every model's verdicts in one table, and then each model in its sentences."""

from collections import Counter
from dataclasses import replace

from cookscale.commands.audit.plans.run import FAILED, listed_parts
from cookscale.commands.audit.report import advice, fewest_text, p_text, range_text, verdict_section
from cookscale.commands.audit.results import ClaimAudit, Ruling
from cookscale.commands.audit.sentences import estimate_text
from cookscale.commands.audit.table import limits_of
from cookscale.errors import counted, listing
from cookscale.output.sections.model import fit_remarks, model_section
from cookscale.output.text.document import (
    Column,
    Hinted,
    Paragraph,
    ReportSection,
    ResultsSection,
    TextTable,
    VerdictSection,
    aside,
)
from cookscale.output.text.numerals import UNDEFINED
from cookscale.study.findings import Findings, Part
from cookscale.study.scale import Scale

_MOST_NAMED = 4


def report(findings: Findings) -> list[ReportSection]:
    parts = listed_parts(findings)
    sections = [_tally(findings), _summary(findings, parts)]
    return sections if findings.in_document else [*sections, *(each for part in parts for each in _model(part))]


def _tally(findings: Findings) -> VerdictSection:
    """Each claim counts once, by its gravest unit."""
    leaders = [
        (part, lines[0]) for part in findings.parts if part.findings for lines in part.findings.details.by_claim()
    ]
    counts = Counter(line.verdict for _, line in leaders)
    paragraphs = []
    for verdict in sorted(counts, key=lambda verdict: verdict.rank):
        models: dict[str, list[str | int]] = {}
        for part, line in leaders:
            if line.verdict is verdict:
                models.setdefault(line.term, []).append(part.name)
        named = [f"{term} in {_models(names, findings)}" for term, names in models.items()]
        more = [counted(len(named) - _MOST_NAMED, "more term")] if len(named) > _MOST_NAMED else []
        paragraphs.append(f"{(verdict.value or 'no test').capitalize()}: {'; '.join(named[:_MOST_NAMED] + more)}.")
    if failed := findings.failed:
        paragraphs.insert(0, f"Failed: {_models([part.name for part in failed], findings)}.")
    heading = f"{counted(len(leaders), 'result')} of {counted(len(findings.parts), 'model')}"
    return VerdictSection(list(map(Paragraph, paragraphs)), heading)


def _models(names: list[str | int], findings: Findings) -> str:
    if len(names) == len(findings.parts) > 2:
        return "every model"
    if len(names) > 1 and all(isinstance(name, int) for name in names):
        return f"models {listing(names, 12)}"
    return listing([f"model {name}" if isinstance(name, int) else name for name in names], 12)


def _summary(findings: Findings, parts: list[Part]) -> ReportSection:
    rows: list[dict[str, str]] = []
    for part in parts:
        own = part.findings
        found = [_cells(line, own.scale) for line in own.details.lines] if own else [{"verdict": FAILED}]
        rows += [{"model": str(part.name), **cells} for cells in found]
    scales = {part.findings.scale.name for part in parts if part.findings}
    headers = {"estimate": scales.pop()} if len(scales) == 1 else {}
    words = ["model", "term", *["by"] * (len({row["by"] for row in rows if "by" in row}) > 1), "verdict"]
    columns = [Column(name, [row.get(name, "") for row in rows], words=True, ditto=name == "model") for name in words]
    columns += [
        Column(headers.get(name, name), cells)
        for name in ("estimate", "p", "without one", "fewest")
        if set(cells := [row.get(name, "") for row in rows]) - {UNDEFINED, ""}
    ]
    hidden = len(findings.table) - len(rows)
    remarks = [
        "The models' estimates are on different scales, which their sentences name." * (len(scales) > 1),
        Hinted(f"Not shown: {counted(hidden, 'more line')}") if hidden > 0 else "",
    ]
    return ResultsSection(aside(*remarks), "Audit of each model", TextTable(columns))


def _cells(line: ClaimAudit, scale: Scale) -> dict[str, str]:
    return {
        "term": line.term,
        "by": line.unit.name,
        "verdict": line.verdict.value or "no test",
        "estimate": estimate_text(line, scale, line.full.estimate),
        "p": p_text(line, line.full.p_value),
        "without one": range_text(line, scale),
        "fewest": fewest_text(line),
    }


def _model(part: Part) -> list[ReportSection]:
    heading = f"{part.title}: {part.formula}"
    if (own := part.findings) is None:
        return [ReportSection([Paragraph(f"It failed. {line}") for line in part.error.splitlines()[:1]], heading)]
    model, claims = model_section(own), own.details.by_claim()
    facts = [f"{model.heading}.", *(each.text() for each in [*model.paragraphs, *fit_remarks(own)])]
    limits = dict.fromkeys(f"For {line.term}, {limit}." for line in own.details.lines for limit in limits_of(line))
    faulted = [lines[0] for lines in claims if lines[0].verdict.rank <= Ruling.BORDERLINE.rank]
    return [
        ReportSection(aside(*facts, *limits), heading),
        *(replace(verdict_section(lines), heading="", joined=lines is claims[0]) for lines in claims),
        replace(advice(own, faulted), joined=True),
    ]
