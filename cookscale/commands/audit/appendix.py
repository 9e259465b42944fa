"""The audit as a paper's appendix: a column for each model, a panel for each claim, and a row for each check.

The claims of a single model are its columns instead.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from textwrap import shorten

from cookscale.commands.audit.plans.run import FAILED, listed_parts
from cookscale.commands.audit.report import p_text
from cookscale.commands.audit.results import ClaimAudit, ClaimFit, Ruling
from cookscale.commands.audit.sentences import Nouns, estimate_text
from cookscale.commands.audit.table import limits_of
from cookscale.errors import counted, listing
from cookscale.output.documents.exhibits import Exhibit, Footnote, about_the_model
from cookscale.output.sections.model import model_section
from cookscale.output.sections.provenance import data_name, rows_left_out
from cookscale.output.sections.sets import shown_column
from cookscale.output.text.document import Column, TextTable, stacked
from cookscale.output.text.numerals import UNDEFINED, fixed, percent, significant
from cookscale.output.text.plain import plain
from cookscale.study.findings import Findings, Part
from cookscale.version import __version__

_LONGEST_REASON = 90  # characters, in a cell; the notes have all of it
_WHICH = "– without"
_MEANINGS = {
    "Lowest without one": "Lowest and highest are over the fits without each set in turn.",
    "Change the conclusion": "A deletion changes the conclusion if it changes the significance, or the sign of a "
    "result that is significant with or without it.",
    "Jackknife p": "The jackknife's test takes its error from the spread of those fits, on as many degrees of freedom "
    "as there are effective sets, which are fewer where a few hold much of the information.",
    "Fewest to overturn": "Fewest to overturn: the fewest sets found whose deletion changes the conclusion.",
    "Leave no estimate": "Leave no estimate: sets whose deletion together leaves nothing to test. The fewest to "
    "overturn count only deletions that leave an estimate.",
}
_VERDICTS = {
    Ruling.DRIVEN: "the sets that stand apart from the others move the result materially",
    Ruling.RESTS_ON_ONE: "without one particular set it cannot be tested, or is not significant",
    Ruling.ERRORS_TOO_SMALL: "the sets differ more than the standard error allows",
    Ruling.BORDERLINE: "a deletion or the jackknife changes the conclusion",
    Ruling.HOLDS: "it is significant, and no single deletion changes that",
    Ruling.NOT_SIGNIFICANT: "this does not show that there is no effect",
}

Rows = dict[tuple[int, str], str]  # a column's cells in one panel, by each row's place and label


@dataclass(frozen=True)
class _Entry:
    """A line of the audit, in its column."""

    column: str
    line: ClaimAudit
    findings: Findings
    shown: dict[str, str]


def appendix(findings: Findings) -> list[Exhibit]:
    parts = listed_parts(findings)
    entries = [entry for part in parts for entry in _entries(part)]
    if by_claim := not findings.parts:
        entries = [replace(entry, column=entry.line.term) for entry in entries]
    headers = list(dict.fromkeys(entry.column for entry in entries)) if by_claim else list(map(_header, parts))
    panels = {} if by_claim else {"Model": {_header(part): _about(part, parts) for part in parts}}
    for group in _panels(entries, by_claim):
        title = _panel_title(group, by_claim)
        title += f" ({len(panels)})" * (title in panels)
        panels[title] = {entry.column: _checks(entry, group) for entry in group}
    table = stacked({plain(title): _table(cells, headers) for title, cells in panels.items()})

    title = plain(findings.request.title or "")
    caption = title or "Sensitivity of the results to deleting " + listing(
        list(dict.fromkeys(Nouns(entry.line.unit).many for entry in entries)) or ["data"], joint="or"
    )
    common, remarks = _model_notes(parts, by_claim)
    notes = [*common, *_key(table, entries), *_left_out(findings, entries), *_warnings(findings, by_claim)]
    return [
        Exhibit(
            plain(caption),
            table,
            [plain(findings.formula)] * by_claim,
            [Footnote(plain(note)) for note in notes],
            title,
            remarks=[plain(text) for text in [*remarks, _origin(parts)]],
            prose=[(plain(lead), plain(text)) for part in parts for lead, text in _prose(part, by_claim)],
        )
    ]


def _header(part: Part) -> str:
    return f"({part.name})" if isinstance(part.name, int) else part.name


def _entries(part: Part) -> Iterator[_Entry]:
    if own := part.findings:
        for place, line in enumerate(own.details.lines):
            shown = {name: shown_column(own.table, name).cells[place] for name in own.shown}
            yield _Entry(_header(part), line, own, shown)


def _panels(entries: Sequence[_Entry], by_claim: bool) -> list[list[_Entry]]:
    """Each holds a claim by every model's first unit, or by its second, and so on."""
    panels: dict[str, list[list[_Entry]]] = {}
    for entry in entries:
        own = panels.setdefault(entry.line.unit.name if by_claim else entry.line.term, [])
        free = [panel for panel in own if all(other.column != entry.column for other in panel)]
        if not free:
            own.append([entry])
        else:
            max(free, key=lambda panel: panel[0].line.unit.name == entry.line.unit.name).append(entry)
    return [panel for own in panels.values() for panel in own]


def _one_unit(group: Sequence[_Entry]) -> bool:
    return len({entry.line.unit.name for entry in group}) == 1


def _panel_title(group: Sequence[_Entry], by_claim: bool) -> str:
    line = group[0].line
    if by_claim:
        return f"Deleting each {Nouns(line.unit).one}"
    return line.term + f", deleting each {Nouns(line.unit).one}" * _one_unit(group)


def _about(part: Part, parts: Sequence[Part]) -> Rows:
    if (own := part.findings) is None:
        reason = shorten(part.error.splitlines()[0], _LONGEST_REASON, placeholder=" …")
        return {(3, FAILED.capitalize()): reason}
    responses = {tuple(each.findings.model["responses"]) for each in parts if each.findings}
    return {
        (0, "Response"): ", ".join(own.model["responses"]) if len(responses) > 1 else UNDEFINED,
        (1, "Rows used"): f"{own.data['rows_used']:,}",
        (2, "Events"): f"{own.model['events']:,}" if own.model["events"] else UNDEFINED,
    }


def _checks(entry: _Entry, group: Sequence[_Entry]) -> Rows:
    line, scale = entry.line, entry.findings.scale
    full, each, errors, unit, nouns = line.full, line.each, line.errors, line.unit, Nouns(line.unit)
    apart, log = line.without_apart or ClaimFit(), " of log" * scale.exponentiated
    (low, high), p_ends = each.extremes(each.estimate) or (None, None), each.extremes(each.p_value)

    def value(number: float) -> str:
        return estimate_text(line, scale, number)

    def error(number: float) -> str:
        return significant(number, 3) if scale.exponentiated else value(number)

    def extreme(which: str, place: int | None) -> list[tuple[str, str]]:
        cells = [UNDEFINED] * 2 if place is None else [value(each.estimate[place]), nouns.labels([place])]
        return list(zip([f"{which} without one", _WHICH], cells, strict=True))

    rows = [
        ("Coefficient", line.quantity if line.quantity not in ("", line.term) else UNDEFINED),
        ("Test", f"{line.called.removesuffix(' test')}, {line.df_term} df" if line.is_joint else UNDEFINED),
        (scale.name.capitalize(), value(full.estimate)),
        (f"Std. error{log}", error(full.std_error)),
        (f"{percent(1 - line.alpha)} CI, lower", value(full.conf_low)),
        (f"{percent(1 - line.alpha)} CI, upper", value(full.conf_high)),
        ("Degrees of freedom", fixed(full.df, 1).removesuffix(".0") if math.isfinite(full.df) else UNDEFINED),
        ("p", p_text(line, full.p_value)),
        ("Deleting each", UNDEFINED if _one_unit(group) else unit.name),
        (_capital(nouns.many) if _one_unit(group) else "Sets", f"{len(unit):,}"),
        *extreme("Lowest", low),
        *extreme("Highest", high),
        ("Lowest p", p_text(line, each.p_value[p_ends[0]]) if p_ends else UNDEFINED),
        ("Highest p", p_text(line, each.p_value[p_ends[1]]) if p_ends else UNDEFINED),
        ("Change the conclusion", f"{each.flips.sum():,}" if full.is_tested else UNDEFINED),
        (f"Jackknife error{log}", error(errors.std_error)),
        ("Jackknife p", p_text(line, errors.p_value)),
        ("Effective sets", fixed(errors.effective_sets, 1)),
        ("Standing apart", _apart(line)),
        (f"– {scale.name} without", value(apart.estimate)),
        ("– p without", p_text(line, apart.p_value)),
        *_fewest(line),
        ("Lowest first-stage F", significant(line.min_first_stage_f, 3)),
        ("Verdict", line.verdict.value or "no test"),
        *((f"{name} of the foremost", cell) for name, cell in entry.shown.items()),
    ]
    return {(place, label): cell for place, (label, cell) in enumerate(rows)}


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _apart(line: ClaimAudit) -> str:
    unit = line.unit
    if unit.apart:
        return Nouns(unit).labels(unit.apart)
    return "not sought" if not unit.apart_was_sought else "none found" if unit.apart_limit else "none"


def _fewest(line: ClaimAudit) -> list[tuple[str, str]]:
    found = line.overturning
    fatal = found.fatal if found else ()
    if found is None or (fatal and not found.members):
        cells = [UNDEFINED] * 2
    elif found.members:
        cells = [f"{len(found.members):,}", Nouns(line.unit).members(found.members)]
    else:
        cells = [f"none found up to {found.most:,}", UNDEFINED]
    cells += [f"{len(fatal):,}", Nouns(line.unit).members(fatal)] if fatal else [UNDEFINED] * 2
    return list(zip(["Fewest to overturn", "– which", "Leave no estimate", "– which"], cells, strict=True))


def _table(cells: dict[str, Rows], headers: Sequence[str]) -> TextTable:
    """A row that no column has a value for is left out."""
    filled = (key for rows in cells.values() for key, cell in rows.items() if cell != UNDEFINED)
    keys = sorted(dict.fromkeys(filled), key=lambda key: key[0])
    columns = [
        Column(plain(name), [plain(cells.get(name, {}).get(key, "")) for key in keys], from_data=True, mixed=True)
        for name in headers
    ]
    return TextTable([Column("", [plain(label) for _, label in keys], words=True), *columns])


# The notes


def _model_notes(parts: Sequence[Part], by_claim: bool) -> tuple[list[str], list[str]]:
    """What holds for every model, and a paragraph for each with the rest."""
    said = {part.name: _facts(part.findings) for part in parts if part.findings}
    common = [text for text in next(iter(said.values()), []) if all(text in own for own in said.values())]
    if by_claim:
        return common, []
    remarks = [
        " ".join([f"{part.title}: {part.formula}.", *(text for text in said[part.name] if text not in common)])
        if part.findings
        else f"{part.title}: {part.formula}. It failed. {part.error.splitlines()[0]}"
        for part in parts
    ]
    return common, remarks


def _facts(findings: Findings) -> list[str]:
    lines: Sequence[ClaimAudit] = findings.details.lines
    left_out = rows_left_out(findings)
    limits: dict[str, dict[str, None]] = {}
    for line in lines:
        for limit in limits_of(line):
            limits.setdefault(limit, {})[line.term] = None
    return [
        *about_the_model(model_section(findings)),
        *([f"Rows left out: {left_out}."] if left_out else []),
        *(["The rows were taken as independent."] if any(line.unit.taken_as_independent for line in lines) else []),
        *(f"For {listing(list(terms))}, {limit}." for limit, terms in limits.items()),
        *(f"Warning: {text}" for text in findings.warnings),
    ]


def _key(table: TextTable, entries: Sequence[_Entry]) -> list[str]:
    labels = table.columns[0].cells
    verdicts = {entry.line.verdict for entry in entries}
    levels = sorted({entry.line.alpha for entry in entries})
    return [
        *([f"Significance is at {percent(levels[0])}."] if len(levels) == 1 else []),
        *(meaning for label, meaning in _MEANINGS.items() if label in labels),
        *(f"{_capital(verdict.value)}: {meaning}." for verdict, meaning in _VERDICTS.items() if verdict in verdicts),
    ]


def _left_out(findings: Findings, entries: Sequence[_Entry]) -> list[str]:
    hidden = len(findings.table) - len(findings.failed) - len(entries)
    return [f"Not shown: {counted(hidden, 'more line')} of the audit, none graver than these."] if hidden else []


def _warnings(findings: Findings, by_claim: bool) -> list[str]:
    """Those about the data, which are no one model's."""
    return [] if by_claim else [f"Warning: {text}" for text in findings.data_warnings]


def _origin(parts: Sequence[Part]) -> str:
    models: dict[str, list[str | int]] = {}
    for part in parts:
        if own := part.findings:
            checksum = f", SHA-256 {own.data['sha256']}" if own.data.get("sha256") else ""
            models.setdefault(f"{data_name(own)} ({counted(own.data['rows_read'], 'row')}{checksum})", []).append(
                part.name
            )
    data = [text + f" for {listing(names, len(names))}" * (len(models) > 1) for text, names in models.items()]
    return f"Data: {'; '.join(data)}. " * bool(data) + f"Made by cookscale {__version__}."


def _prose(part: Part, by_claim: bool) -> Iterator[tuple[str, str]]:
    for lead, *others in part.findings.details.by_claim() if part.findings else []:
        name = lead.term if by_claim else f"{part.title}, {lead.term}"
        later = [f"By {line.unit.name}: {' '.join(line.sentences[1:])}" for line in others if line.sentences[1:]]
        yield f"{name}.", " ".join([*lead.sentences, *later])
