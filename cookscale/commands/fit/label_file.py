"""The file that `--drop-from` names."""

import csv
import io
import os

from cookscale.errors import DataError, UsageError
from cookscale.messages import Messages
from cookscale.options.kinds import FilePath

_OVERTURN_HEADER = ["term", "goal", "size"]
_LONGEST_CELL = 2**31 - 1


def read_labels(path: FilePath) -> tuple[str, ...]:
    """Labels parted by commas or line ends, with CSV's quoting; or the one set in a CSV table from `overturn`."""
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"drop_from needs a file's path, not a value of type {type(path).__name__}. See drop.")
    where = f"--drop-from '{os.fspath(path)}'"
    lines = _lines(_text(path, where), where)
    if lines and lines[0][:3] == _OVERTURN_HEADER and "members" in lines[0]:
        sets = [members for line in lines[1:] if (members := dict(zip(lines[0], line, strict=False)).get("members"))]
        if len(sets) != 1:
            raise UsageError(
                f"{where} is a table from overturn with {len(sets):,} sets, and one is needed. "
                "Choose it there with --params and --goal, or with --top 1."
            )
        # CSV output puts an apostrophe before a cell that a spreadsheet would take for a formula.
        lines = _lines(sets[0][1:] if sets[0].startswith(("'=", "'+", "'-", "'@")) else sets[0], where)
    if not (labels := tuple(label for line in lines for label in line if label)):
        raise UsageError(f"{where} has no labels.")
    return labels


def _text(path: FilePath, where: str) -> str:
    from cookscale.data.text.encoding import decoded  # which brings numpy, and --help must not

    try:
        with open(os.path.expanduser(path), "rb") as stream:
            return decoded(stream.read(), None, where, Messages())
    except DataError:
        raise UsageError(f"{where} is not UTF-8, UTF-16 or Windows-1252 text.") from None
    except (OSError, ValueError) as error:
        raise UsageError(f"Cannot read {where}: {getattr(error, 'strerror', None) or error}.") from None


def _lines(text: str, where: str) -> list[list[str]]:
    usual_limit = csv.field_size_limit(_LONGEST_CELL)
    reader = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True, strict=True)
    try:
        return [[cell.strip() for cell in line] for line in reader]
    except csv.Error:
        raise UsageError(f"{where} has a stray quotation mark by line {reader.line_num}.") from None
    finally:
        csv.field_size_limit(usual_limit)
