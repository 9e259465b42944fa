"""The members of a SAS transport file, which ReadStat would run together, or read short without a word.

The layout is that of SAS's technical paper TS-140: records of 80 bytes, the last of a member padded with blanks.
"""

import re

from cookscale.data.binary.sheets import sheet_position
from cookscale.errors import DataError, counted, listing

_RECORD_BYTES = 80
_LIBRARY_HEADER_BYTES = 3 * _RECORD_BYTES
_MEMBER_HEADER_BYTES = 5 * _RECORD_BYTES
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}")
_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(?:  |V8)   HEADER RECORD!{7}")
# Places in a member's header.
_DESCRIPTION_BYTES = slice(74, 78)
_NAME_START = 2 * _RECORD_BYTES + 8
_COLUMN_COUNT = slice(4 * _RECORD_BYTES + 54, 4 * _RECORD_BYTES + 58)


def one_member(data: bytes, asked: str | int | None) -> bytes:
    """A transport file that holds only the member that was asked for, checked to be whole."""
    starts = _record_starts(_MEMBER, data)
    if len(data) % _RECORD_BYTES or not starts:
        raise _cut_short()
    members = [data[start:end] for start, end in zip(starts, [*starts[1:], len(data)], strict=True)]
    names = [_name(member) for member in members]
    if asked is None and len(members) > 1:
        raise DataError(
            f"The SAS transport file holds {counted(len(names), 'data set')}: {listing(names)}. "
            "Choose one with --sheet."
        )
    if isinstance(asked, str):  # SAS names have no case
        asked = next((name for name in names if name.upper() == asked.upper()), asked)
    member = members[0 if asked is None else sheet_position(names, asked, "data set")]
    _check_last_row(member)
    return data[:_LIBRARY_HEADER_BYTES] + member


def _record_starts(header: re.Pattern[bytes], data: bytes) -> list[int]:
    return [match.start() for match in header.finditer(data) if match.start() % _RECORD_BYTES == 0]


def _name(member: bytes) -> str:
    length = 32 if b"MEMBV8" in member[:_RECORD_BYTES] else 8
    return member[_NAME_START : _NAME_START + length].decode("latin1").strip(" \0")


def _check_last_row(member: bytes) -> None:
    """After the last whole row there may be only the padding of one record."""
    if not (row_headers := _record_starts(_ROWS, member)):
        raise _cut_short()
    step, n_columns = int(member[_DESCRIPTION_BYTES]), int(member[_COLUMN_COUNT])
    descriptions = range(_MEMBER_HEADER_BYTES, _MEMBER_HEADER_BYTES + step * n_columns, step)
    row_bytes = sum(int.from_bytes(member[start + 4 : start + 6], "big") for start in descriptions)
    spare = (len(member) - row_headers[0] - _RECORD_BYTES) % max(row_bytes, 1)
    if spare >= _RECORD_BYTES or member[len(member) - spare :].strip(b" \0"):
        raise _cut_short()


def _cut_short() -> DataError:
    return DataError("The SAS transport file is cut short or damaged, so rows may be missing. Copy or export it again.")
