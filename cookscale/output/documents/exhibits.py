"""A report's tables, made ready for a paper: each with a caption, readable headers and notes that stand alone."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from cookscale.output.presentation import paper_of
from cookscale.output.ranking import by_number, listed_count
from cookscale.output.sections.model import fit_remarks
from cookscale.output.sections.provenance import about_the_analysis
from cookscale.output.text.document import (
    Column,
    ModelSection,
    Paragraph,
    ReportSection,
    ResultsSection,
    TextTable,
    VerdictSection,
)
from cookscale.output.text.headers import Use, header_of
from cookscale.output.text.plain import plain
from cookscale.study.findings import Findings

_MOST_LINES = 100  # past this, unless --top says otherwise, a table lists what the terminal does
_SMALLEST_P = 0.001
_NUMBER = re.compile(r"<?-?\d+(\.\d+)?(e[+-]\d+)?")


@dataclass(frozen=True)
class Footnote:
    text: str  # whole sentences
    mark: str = ""  # the mark in the table that it explains
    defines: str = ""  # the header of the column that it defines

    def __str__(self) -> str:
        return f"{self.mark} {self.text}" if self.mark else self.text


@dataclass(frozen=True)
class Exhibit:
    """Its text is plain, but not yet escaped for any format."""

    caption: str
    table: TextTable
    formulas: Sequence[str]
    notes: Sequence[Footnote]
    title: str = ""  # the user's, which the first exhibit bears
    spare: Sequence[str] = ()  # the headers that a narrow page can do without, the least useful first
    remarks: Sequence[str] = ()  # further notes, each a paragraph
    prose: Sequence[tuple[str, str]] = ()  # paragraphs of running text to follow it, each after a lead in bold

    def without(self, headers: Sequence[str]) -> "Exhibit":
        """Less these columns, and the notes that define them."""
        columns = [column for column in self.table.columns if column.from_data or column.header not in headers]
        notes = [note for note in self.notes if note.defines not in headers]
        return replace(self, table=replace(self.table, columns=columns), notes=notes)


def is_too_long_for_a_paper(findings: Findings) -> bool:
    if findings.command.takes_plans:
        return False
    return findings.request.deletes and findings.request.top is None and listed_count(findings) > _MOST_LINES


def exhibits_of(findings: Findings) -> list[Exhibit]:
    """The tables have the rows that CSV would have."""
    if findings.command.takes_plans:
        return import_module(f"{findings.command.package}.appendix").appendix(replace(findings, in_document=True))
    request, shortened = findings.request, is_too_long_for_a_paper(findings)
    top = (_MOST_LINES if request.flagged else None) if shortened else request.top or 0
    paper = paper_of(replace(findings, request=replace(request, top=top), in_document=True))
    formulas = [plain(section.findings.formula) for section in paper if isinstance(section, ModelSection)]
    title, exhibits = plain(request.title or ""), list[Exhibit]()
    for section in exhibited(paper):
        # As when `--flagged` finds no flag: the paper still builds, and a note says why the table is empty.
        table = section.table or TextTable([Column(findings.noun, ["(none)"], words=True, from_data=True)])
        table = table if request.sort or shortened else _in_natural_order(table)
        caption = plain(f"{title}: {section.heading}" if title else section.heading)
        borne = "" if exhibits else title
        headers = sorted(map(header_of, reversed(table.columns[1:])), key=lambda header: header.use)
        spare = [header.title for header in headers if header.use <= Use.SOME]
        notes = _notes(findings, paper, section)
        exhibits.append(Exhibit(borne or caption, _typeset(table, findings), formulas, notes, borne, spare))
    return exhibits


def exhibited(paper: Sequence[ReportSection]) -> list[ReportSection]:
    """The results that list sets; failing those, all that have a table; failing those, all that have a heading."""
    results: list[ReportSection] = [section for section in paper if isinstance(section, ResultsSection)]
    return (
        [section for section in results if section.table and section.table.columns[0].positions]
        or [section for section in results if section.table]
        or [section for section in results if section.heading]
    )


def _in_natural_order(table: TextTable) -> TextTable:
    """Numbered sets by their numbers, and anything else as it appears in the results."""
    names = table.columns[0]
    if not names.positions:
        return table
    order = np.argsort(names.positions).tolist()
    if not names.ditto:
        order = [order[place] for place in by_number(names.cells[row] for row in order)]
    columns = [replace(column, cells=[column.cells[row] for row in order]) for column in table.columns]
    return replace(table, columns=columns, marks=[table.marks[row] for row in order] if table.marks else ())


def _typeset(table: TextTable, findings: Findings) -> TextTable:
    alpha = findings.method.get("alpha") or 1

    def cell(text: str, column: Column) -> str:
        # At a level below 0.001, the digits show which side of it a p-value is on.
        is_p_value = header_of(column).is_p_value and alpha >= _SMALLEST_P and _NUMBER.fullmatch(text)
        if is_p_value and float(text.lstrip("<")) < _SMALLEST_P:
            return f"<{_SMALLEST_P}"
        return plain(text) if column.words else " ".join(plain(text).split())

    columns = [
        replace(
            column,
            header=plain(header_of(column).title),
            cells=[cell(text, column) for text in column.without_repeats()],
            group=plain(column.group),
        )
        for column in table.columns
    ]
    return replace(table, columns=columns, panels={row: plain(title) for row, title in table.panels.items()})


def _notes(findings: Findings, paper: Sequence[ReportSection], section: ReportSection) -> list[Footnote]:
    """Each once, with a full stop and without advice on the command line."""
    notes = [Footnote(text) for each in paper if isinstance(each, ModelSection) for text in about_the_model(each)]
    if table := section.table:
        headers = [header for header in map(header_of, table.columns) if header.meaning]
        notes += [Footnote(f"{header.title}: {header.meaning}", defines=header.title) for header in headers]
        said = [paragraph for paragraph in section.paragraphs if paragraph.aside]
        keys = (paragraph for each in paper for paragraph in each.paragraphs if paragraph.mark)
        said += [key for key in keys if any(key.mark in mark for mark in table.marks)]
    else:
        said = next((each.paragraphs[:1] for each in paper if isinstance(each, VerdictSection)), [])
    notes += [Footnote(paragraph.text(lambda _: ""), paragraph.mark) for paragraph in said]
    notes += map(Footnote, [*findings.cautions, *(f"Warning: {text}" for text in findings.warnings)])
    ended = (replace(note, text=plain(note.text) + "." * (not note.text.endswith((".", "?")))) for note in notes)
    return list(dict.fromkeys(ended))


def about_the_model(model: ModelSection) -> list[str]:
    """What was fitted to which rows, and how it is tested."""
    said = (paragraph.said for paragraph in [*model.paragraphs, *fit_remarks(model.findings)])
    sentences = (sentence for each in said for sentence in ([each] if isinstance(each, str) else each))
    remarks = dict.fromkeys(Paragraph([sentence]).text(lambda _: "") for sentence in sentences)
    return [f"{model.heading}.", *remarks, *about_the_analysis(model.findings)]
