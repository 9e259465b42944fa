"""Finding the header among a file's first records, and what it says about the columns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from cookscale.data.numbers import is_number
from cookscale.data.text.descriptions import count_descriptions
from cookscale.data.text.records import TextRecord
from cookscale.errors import DataError, counted, listing
from cookscale.messages import Messages

SAMPLE_LINES = 100

_ROW_NAMES = "Rows are numbered from 1; --id X uses these names."


@dataclass(frozen=True)
class HeaderRow:
    """`names` has one entry a cell of a row, and is None for row names and empty columns.

    A usual row has `width` cells, which differs from the names' count by trailing separators.
    `sample` holds the first data rows. `last` is `record`, or else the last row of description under it.
    """

    record: TextRecord
    names: list[str | None]
    width: int
    sample: list[list[str]]
    last: TextRecord

    @property
    def has_row_names(self) -> bool:
        return self.names[:1] == [None] and any(row[0].strip() for row in self.sample)


def usual_width(records: Sequence[TextRecord]) -> int:
    counts = Counter(len(record.cells) for record in records if len(record.cells) > 1)
    return counts.most_common(1)[0][0] if counts else 1


def header_position(records: Sequence[TextRecord]) -> int:
    """The first record that names every column in use; failing that, the best before the data."""
    width = usual_width(records)
    rows = [record.cells for record in records]
    full = [cells for cells in rows if len(cells) == width]
    columns = list(zip(*full, strict=True))
    in_use = [index for index in range(1, width) if 2 * _filled(columns[index]) > len(full)]
    for position, cells in enumerate(rows):
        named = sum(index < len(cells) and bool(cells[index].strip()) for index in in_use)
        if len(cells) == width and 2 * named >= len(in_use) and _has_values(cells):
            return _best_before(rows, position, width)
        is_comment = cells[0].startswith("# ") and not cells[0].startswith("# of")
        if named == len(in_use) and _filled(cells) and not any(cells[width:]) and not is_comment:
            return position
    return 0


def _best_before(rows: list[list[str]], data: int, width: int) -> int:
    fit = [
        (not _has_values(cells), _filled(cells), position)
        for position, cells in enumerate(rows[:data])
        if _filled(cells) >= 2 or len(cells) == width - 1 == 1
    ]
    return max(fit)[2] if fit else data


def _filled(cells: Sequence[str]) -> int:
    return len(cells) - list(map(str.strip, cells)).count("")


def _has_values(cells: list[str]) -> bool:
    """Whether there are numbers, other than the run of years that heads a wide table."""
    numbers = [cell.strip() for cell in cells if is_number(cell)]
    are_years = all(len(text) == 4 and "1900" <= text < "2100" and text.isdigit() for text in numbers)
    return bool(numbers) and not (are_years and len(numbers) > 1 and numbers == sorted(set(numbers)))


def read_header(
    records: Sequence[TextRecord], guess: bool, unit: str, na: tuple[str, ...], messages: Messages
) -> HeaderRow:
    """With `guess` false, the header is the first record. `unit` is what a person calls a line."""
    records = records[next((at for at, record in enumerate(records) if _filled(record.cells)), len(records)) :]
    if not records:
        raise DataError("The input has no header and no rows" + ("." if guess else " after --skip."))
    position = header_position(records) if guess else 0
    record, body = records[position], records[position + 1 :]
    cells = [" ".join(cell.replace("\xa0", " ").split("\n")).strip() for cell in record.cells]
    if guess and _has_values(cells) and all(is_number(cell) for cell in cells if cell):
        raise DataError(
            f"The columns need names, but {unit} {record.line} holds only numbers. "
            f"Add a header, or give --skip {record.line - 1} if those are the names."
        )
    if position:
        messages.notice(
            f"Took {unit} {record.line} as the header and skipped {counted(record.line - 1, unit)} "
            "above it; --skip overrides this."
        )
    last = record
    if count := count_descriptions(record, body, na):
        messages.notice(
            f"Skipped {counted(count, 'row')} of description under the header, from {unit} {body[0].line}, "
            "with words in every column of numbers."
        )
        last, body = body[count - 1], body[count:]
    width = usual_width(body) if body else len(cells)
    sample = [row.cells for row in body if len(row.cells) == width]
    if width == len(cells) + 1 and 2 * _filled([row[-1] for row in sample]) > len(sample):
        _check_row_names([row[0] for row in sample], body[0].line, record.line, messages)
        return HeaderRow(
            record, [None, *_named(cells, [row[1:] for row in sample], messages, False)], width, sample, last
        )
    if width > len(cells) and 2 * sum(any(map(str.strip, row[len(cells) :])) for row in sample) < len(sample):
        messages.notice("Ignored the extra separator at the end of each row.")
    elif width > len(cells) or any(cells[width:]):
        width = len(cells)
        sample = [row.cells for row in body if len(row.cells) == width]
    return HeaderRow(record, _named(cells, sample, messages, True), width, sample, last)


def _check_row_names(names: list[str], first_line: int, header_line: int, messages: Messages) -> None:
    are_measures = all(map(is_number, names)) and any("." in name for name in names)
    if are_measures and len(set(names)) == len(names):
        messages.doubt(
            "lines",
            f"The header on line {header_line} is one name short, and the first column holds numbers with decimals. "
            "Name every column.",
            "If those are row names",
        )
    if len(set(names)) < len(names):
        raise DataError(
            f"From line {first_line} (data row 1), the rows have one cell more than the header on line "
            f"{header_line}. Name every column, and check --sep and any unquoted decimal commas."
        )
    said = f"The header is one name short, so the first column was taken as row names, as in R. {_ROW_NAMES}"
    numbers = [int(name) for name in names if len(name) < 20 and name.strip().isdecimal()]
    if len(numbers) == len(names) and numbers == sorted(numbers):
        messages.notice(said)
    else:
        messages.warn(f"{said} Check that line {first_line} starts with a name and not a value.")


def _named(cells: list[str], sample: list[list[str]], messages: Messages, has_first: bool) -> list[str | None]:
    """A column with values but no name is row names if it comes first, and else X, X.1 and so on."""
    names: list[str | None] = [cell or None for cell in cells]
    taken, made = set(cells), 0
    for index in (index for index, cell in enumerate(cells) if not cell):
        values = [row[index] for row in sample if index < len(row) and row[index].strip()]
        if not values:
            continue
        if index == 0 and has_first and len(set(values)) == len(values):
            messages.notice(f"The first column has no name, so it was taken as row names. {_ROW_NAMES}")
            continue
        while (name := f"X.{made}" if made else "X") in taken:
            made += 1
        taken.add(name)
        names[index] = name
    if invented := [name for name, cell in zip(names, cells, strict=True) if name and not cell]:
        messages.notice(f"Columns with no name in the header are called {listing(invented)}.")
    return names
