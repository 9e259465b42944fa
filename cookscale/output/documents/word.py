"""Tables in a Word document, with a journal's three rules. It names no author, date or folder."""

import io
import re
import zipfile
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt, RGBColor

from cookscale.output.documents.decimals import TO, AlignedCell, aligned_cells, with_minus_signs
from cookscale.output.documents.exhibits import Exhibit
from cookscale.output.documents.layout import GAP, layout_of, text_width, with_filled_rows
from cookscale.output.text.document import Column, TextTable

_LINE = 450  # points; it fits both A4 and letter paper
_SIZES = (10, 9, 8)
_NARROWER = 0.92  # Times, against the type whose widths the layout knows
_FONT = "Times New Roman"
_NOTES, _CELLS = "Table Notes", "Table Text {}"
_FIGURE_SPACE, _POINT_SPACE = "\u2007", "\xa0"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_ROWS_KEPT_TOGETHER = 30


def word(exhibits: Sequence[Exhibit]) -> bytes:
    document = _empty_document(exhibits[0].caption if exhibits else "")
    for exhibit in exhibits:
        layout = layout_of(exhibit, [_LINE / size / _NARROWER for size in _SIZES])
        for number, widths in enumerate(layout.parts):
            document.add_paragraph(exhibit.caption + " (continued)" * bool(number), "Caption")
            _add_table(document, with_filled_rows(layout.exhibit.table, widths), widths, _SIZES[layout.size])
        notes = document.add_paragraph(style=_NOTES)
        notes.add_run("Notes. ").italic = True
        formulas = [f"Model: {formula}." for formula in exhibit.formulas]
        notes.add_run(" ".join([*formulas, *map(str, layout.exhibit.notes)]))
        for remark in exhibit.remarks:
            document.add_paragraph(remark, _NOTES)
        for lead, text in exhibit.prose:
            paragraph = document.add_paragraph()
            paragraph.add_run(f"{lead} ").bold = True
            paragraph.add_run(with_minus_signs(text))
    return _undated(document)


def _empty_document(title: str) -> Any:
    document = docx.Document()
    section, styles = document.sections[0], document.styles
    section.left_margin = section.right_margin = Pt((section.page_width.pt - _LINE) / 2)  # type: ignore[union-attr]
    _set_style(styles["Normal"], 11, before=6)
    _set_style(styles["Caption"], 11, before=14, after=4).keep_with_next = True
    _set_style(styles.add_style(_NOTES, WD_STYLE_TYPE.PARAGRAPH), 9, before=4)
    for size in _SIZES:
        _set_style(styles.add_style(_CELLS.format(size), WD_STYLE_TYPE.PARAGRAPH), size, before=1, after=1)
    # The library's template has an author, dates and a thumbnail.
    document.core_properties._element.clear()
    document.core_properties.title = title[:255]
    relations = document.part.package.rels
    for key in [key for key, each in relations.items() if each.reltype.endswith(("thumbnail", "extended-properties"))]:
        del relations[key]
    return document


def _set_style(style: Any, size: int, before: int, after: int = 0) -> Any:
    style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)
    spacing = style.paragraph_format
    spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
    return spacing


def _add_table(document: Any, table: TextTable, widths: dict[int, float], size: int) -> None:
    columns, ems = [table.columns[place] for place in widths], [width + GAP for width in widths.values()]
    if any(table.marks):
        columns.append(Column("", table.marks, words=True))
        ems.append(max(map(text_width, table.marks)) + GAP)
    rows = _Rows(document, [_LINE * each / sum(ems) for each in ems], size)
    sides = list(map(_side, columns))

    if any(groups := [column.group for column in columns]):
        spans = [(group[:1].upper() + group[1:], len(list(run))) for group, run in groupby(groups)]
        cells = rows.add([(group, WD_ALIGN_PARAGRAPH.CENTER, span) for group, span in spans], is_header=True)
        _rule([cell for cell, (group, _) in zip(cells, spans, strict=True) if group], "bottom", 4)
    heads = [(column.header, side, 1) for column, side in zip(columns, sides, strict=True)]
    _rule(rows.add(heads, is_header=True), "bottom", 4)

    count = len(columns[0].cells)
    starts = [*table.panels, count] if table.panels else [0, count]
    kept = {row for a, b in zip(starts, starts[1:], strict=False) for row in _kept_with_next(a, b)}
    for row, texts in enumerate(zip(*map(_texts, columns), strict=True)):
        if row in table.panels:
            (cell,) = rows.add([(table.panels[row], WD_ALIGN_PARAGRAPH.LEFT, len(columns))])
            cell.paragraphs[0].runs[0].italic = True
            cell.paragraphs[0].paragraph_format.space_before = Pt(size / 2)
        rows.add([(text, side, 1) for text, side in zip(texts, sides, strict=True)], keeps_next=row in kept)


def _kept_with_next(start: int, end: int) -> range:
    """A short panel stays on one page."""
    return range(start, end - 1 if end - start <= _MOST_ROWS_KEPT_TOGETHER else start)


class _Rows:
    """A table of fixed widths, which grows a row at a time."""

    def __init__(self, document: Any, points: Sequence[float], size: int) -> None:
        self.table, self.style = document.add_table(0, len(points)), document.styles[_CELLS.format(size)].style_id
        self.table.autofit = False
        for column, width in zip(self.table.columns, points, strict=True):
            column.width = Pt(width)
        settings = self.table._tbl.tblPr
        rules = (_element(side, val="single", sz=8) for side in ("top", "bottom"))
        margins = (_element(side, w=round(10 * GAP * size * _NARROWER), type="dxa") for side in ("left", "right"))
        # The schema fixes the order of these.
        settings.find(qn("w:tblLayout")).addprevious(_element("tblBorders", *rules))
        settings.find(qn("w:tblLayout")).addnext(_element("tblCellMar", *margins))

    def add(self, cells: Sequence[tuple[str, Any, int]], is_header: bool = False, keeps_next: bool = True) -> list[Any]:
        """Each cell is its text, its side and how many columns it spans. Headers repeat on each page."""
        row, made = self.table.add_row(), []
        row._tr.get_or_add_trPr().extend(map(_element, ["cantSplit", *["tblHeader"] * is_header]))
        free = list(row.cells)
        for text, side, span in cells:
            cell, free = free[0].merge(free[span - 1]) if span > 1 else free[0], free[span:]
            paragraph = cell.paragraphs[0]
            paragraph._p.style = self.style  # by its name, each look-up would search all the styles
            paragraph.alignment, paragraph.paragraph_format.keep_with_next = side, keeps_next or None
            paragraph.add_run(text)
            made.append(cell)
        return made


def _side(column: Column) -> WD_ALIGN_PARAGRAPH:
    if column.words:
        return WD_ALIGN_PARAGRAPH.LEFT
    return WD_ALIGN_PARAGRAPH.CENTER if column.mixed else WD_ALIGN_PARAGRAPH.RIGHT


def _texts(column: Column) -> Sequence[str]:
    return column.cells if column.words else list(map(_numeric, aligned_cells(column)))


def _numeric(cell: AlignedCell) -> str:
    if not cell.is_numeric:
        return "–" if cell.filled == "-" else cell.filled
    pieces = (_room(before) + _number(text) + _room(after) for before, text, after in cell.pieces)
    return TO.replace(" ", _POINT_SPACE).join(pieces)


def _number(text: str) -> str:
    digits, _, exponent = text.partition("e")
    return digits.replace("-", "−") + (f"×10{str(int(exponent)).translate(_SUPERSCRIPTS)}" if exponent else "")


def _room(filler: str) -> str:
    return re.sub(f"[^{_POINT_SPACE}]", _FIGURE_SPACE, re.sub("[.,]", _POINT_SPACE, filler))


def _rule(cells: Sequence[Any], side: str, eighths: int) -> None:
    for cell in cells:
        cell._tc.get_or_add_tcPr().append(_element("tcBorders", _element(side, val="single", sz=eighths)))


def _element(name: str, *children: Any, **attributes: object) -> Any:
    """For what the library has no method."""
    element = OxmlElement(f"w:{name}", {qn(f"w:{key}"): str(value) for key, value in attributes.items()})
    element.extend(children)
    return element


def _undated(document: Any) -> bytes:
    """The same results give the same bytes."""
    saved, packed = io.BytesIO(), io.BytesIO()
    document.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(packed, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return packed.getvalue()
