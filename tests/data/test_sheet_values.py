"""Times, errors and empty cells in spreadsheets."""

import datetime as dt
import io
import zipfile

import pytest

from cookscale.errors import DataError
from tests.data.reading import NA, contents, read, said, shown, workbook

pytest.importorskip("python_calamine")


def opendocument(*rows):
    names = "".join(
        f'<table:table-cell office:value-type="string"><text:p>{name}</text:p></table:table-cell>' for name in "xy"
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in (names, *rows))
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content><office:body><office:spreadsheet><table:table table:name="Data">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return out.getvalue()


def cell(attributes, text):
    return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"


ONE = cell('office:value-type="float" office:value="1"', "1")
ZERO = 'table:formula="of:=IF(1>2;0;1/0)" office:value-type="float" office:value="0"'


def test_error_cells_in_opendocument_are_missing():
    data = opendocument(
        ONE + cell(ZERO, "#DIV/0!"),
        ONE + cell(ZERO, "Err:502"),
        ONE + cell('office:value-type="string" office:string-value="" calcext:value-type="error"', "#WERT!"),
        cell(f'table:number-columns-repeated="2" {ZERO}', "#N/A"),
        ONE + cell(ZERO, "0"),
        ONE + cell(ZERO, "###"),
    )
    assert contents(read(data)[0]) == {"x": [1, 1, 1, NA, 1, 1], "y": [NA, NA, NA, NA, 0, 0]}


def test_durations_in_opendocument():
    times = ["PT18H30M00S", "PT29H30M00S", "-PT01H00M30S", "PT00H00M01.5S"]
    data = opendocument(*(ONE + cell(f'office:value-type="time" office:time-value="{time}"', "") for time in times))
    assert shown(read(data)[0].column("y")) == [66600, 106200, -3630, 1.5]


@pytest.mark.parametrize("number_format", ["[h]:mm:ss", "h:mm", "mm:ss"])
def test_durations_do_not_wrap_at_a_day(number_format):
    days = [0.75, 1, 1.25, 0, 70.5]
    book = pytest.importorskip("openpyxl").load_workbook(io.BytesIO(workbook(Data=[["k", "wait"], *enumerate(days)])))
    for one in book.active["B"][1:]:
        one.number_format = number_format
    book.save(out := io.BytesIO())
    table, messages = read(out.getvalue())
    assert shown(table.column("wait")) == [86400 * day for day in days]
    assert said(messages.notices, "'wait'", "seconds") and not messages.warnings


def test_an_impossible_date_in_another_column_is_no_fault():
    book = pytest.importorskip("openpyxl").load_workbook(io.BytesIO(workbook(Data=[["x", "day"], [1, 9999999]])))
    book.active["B2"].number_format = "yyyy-mm-dd"
    book.save(out := io.BytesIO())
    assert shown(read(out.getvalue())[0].column("x")) == [1]


def test_times_beside_plain_numbers_are_refused():
    table, messages = read(workbook(Data=[["k", "t"], [1, dt.time(1, 30)], [2, 1.5]]))
    with pytest.raises(DataError, match="'t'.*one format"):
        table.column("t")


def test_an_empty_cell_is_not_empty_text():
    # R: readxl::read_excel(file)$g is c(NA, "a")
    assert read(workbook(Data=[["k", "g"], [1, None], [2, "a"]]))[0].column("g").blank is None
