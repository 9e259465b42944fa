"""A report's tables, made ready for a paper: each with a caption, readable headers and notes that stand alone."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cookscale.output.presentation import paper_of
from cookscale.output.ranking import listed_count
from cookscale.output.sections.model import fit_remarks, kind_of_errors, model_heading
from cookscale.output.text.document import Block, Column, Heading, Paragraph, Table
from cookscale.output.text.headers import Use, header_of
from cookscale.output.text.plain import plain
from cookscale.study.findings import Findings

_MOST_LINES = 100  # past this, unless --top says otherwise, a table lists what the terminal does
_SMALLEST_P = 0.001
TERMINAL_HINT = re.compile(r"; --[a-z][^.]*\.")  # as in "Changes are first-order; --exact refits."
_NUMBER = re.compile(r"<?-?\d+(\.\d+)?(e[+-]\d+)?")


@dataclass(frozen=True)
class Exhibit:
    """Its text is plain, but not yet escaped for any format."""

    caption: str
    table: Table
    formula: str
    notes: Sequence[str]  # whole sentences
    title: str = ""  # the user's, which the first exhibit bears
    spare: Sequence[str] = ()  # the headers that a narrow page can do without, the least useful first

    def without(self, headers: Sequence[str]) -> "Exhibit":
        """Less these columns, and the notes that define them."""
        columns = [column for column in self.table.columns if column.from_data or column.header not in headers]
        notes = [note for note in self.notes if note.partition(": ")[0] not in headers]
        return replace(self, table=replace(self.table, columns=columns), notes=notes)


@dataclass
class _Section:
    heading: str
    table: Table
    asides: list[str]


def is_too_long_for_a_paper(findings: Findings) -> bool:
    return findings.request.deletes and findings.request.top is None and listed_count(findings) > _MOST_LINES


def exhibits_of(findings: Findings) -> list[Exhibit]:
    """The tables of the sets, with the rows that CSV would have; in a report that has none, all its results."""
    request, shortened = findings.request, is_too_long_for_a_paper(findings)
    top = (_MOST_LINES if request.flagged else None) if shortened else request.top or 0
    blocks = paper_of(replace(findings, request=replace(request, top=top)))
    sections = _sections(blocks)
    sections = [section for section in sections if section.table.columns[0].positions] or sections
    if not sections:
        return [_without_rows(findings, blocks)]
    exhibits = []
    for section in sections:
        table = section.table if request.sort or shortened else _in_order_of_appearance(section.table)
        title = plain(request.title or "")
        caption = f"{title}: {section.heading}" if title else section.heading
        if section is not sections[0]:
            title = ""
        headers = sorted(map(header_of, reversed(table.columns[1:])), key=lambda header: header.use)
        spare = [header.title for header in headers if header.use <= Use.SOME]
        table, notes = _typeset(table, findings), _notes(findings, blocks, section)
        exhibits.append(Exhibit(title or plain(caption), table, plain(findings.formula), notes, title, spare))
    return exhibits


def _sections(blocks: Sequence[Block]) -> list[_Section]:
    """Each table of results, with the heading before it and the remarks after it."""
    sections: list[_Section] = []
    heading = ""
    asides: list[str] = []
    for block in blocks:
        if isinstance(block, Heading):
            heading, asides = block.text, []
        elif isinstance(block, Table) and not block.opening:
            asides = []
            sections.append(_Section(heading, block, asides))
        elif isinstance(block, Paragraph) and block.aside:
            asides.append(block.text)
    return sections


def _without_rows(findings: Findings, blocks: Sequence[Block]) -> Exhibit:
    """As when `--flagged` finds no flag: the paper still builds, and says why the table is empty."""
    last = max(place for place, block in enumerate(blocks) if isinstance(block, Heading))
    caption, *said = (block.text for block in blocks[last:] if isinstance(block, Heading | Paragraph))
    column = Column(findings.noun, ["(none)"], words=True, from_data=True)
    notes = _sentences([*_about_the_model(findings), *said[:1], *findings.warnings])
    title = plain(findings.request.title or "")
    return Exhibit(title or plain(caption), _typeset(Table([column]), findings), plain(findings.formula), notes, title)


def _in_order_of_appearance(table: Table) -> Table:
    if not table.columns[0].positions:
        return table
    order = np.argsort(table.columns[0].positions).tolist()
    columns = [replace(column, cells=[column.cells[row] for row in order]) for column in table.columns]
    return replace(table, columns=columns, marks=[table.marks[row] for row in order] if table.marks else ())


def _typeset(table: Table, findings: Findings) -> Table:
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


def _notes(findings: Findings, blocks: Sequence[Block], section: _Section) -> list[str]:
    headers = map(header_of, section.table.columns)
    meanings = [f"{header.title}: {header.meaning}" for header in headers if header.meaning]
    keys = [
        f"{block.mark} {block.text}"
        for block in blocks
        if isinstance(block, Paragraph) and block.mark and any(block.mark in mark for mark in section.table.marks)
    ]
    warnings = [f"Warning: {text}" for text in findings.warnings]
    return _sentences([*_about_the_model(findings), *meanings, *section.asides, *keys, *findings.cautions, *warnings])


def _about_the_model(findings: Findings) -> list[str]:
    blocks = [*model_heading(findings), *fit_remarks(findings)]
    said = [block.text for block in blocks if isinstance(block, Heading | Paragraph)]
    return said if kind_of_errors(findings.model) else [*said, "Standard errors are model-based"]


def _sentences(texts: Iterable[str]) -> list[str]:
    """Each once, with a full stop and without advice on the command line."""
    cleaned = (TERMINAL_HINT.sub(".", plain(text)) for text in texts)
    return list(dict.fromkeys(text if text.endswith((".", "?")) else f"{text}." for text in cleaned))
