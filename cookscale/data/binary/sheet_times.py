"""Durations and times of day in a sheet, as seconds."""

import datetime as dt
import re

from cookscale.data.cell_types.dates import SECONDS_A_DAY, clock_seconds

# How OpenDocument saves a duration; calamine leaves it as text unless it is a time of day.
_ISO_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T(\d+)H(\d+)M(\d+(?:\.\d+)?)S")
# Under a format such as h:mm, a day or more comes as a date just after the workbook's day 0.
_DAY_ZERO = {1900: dt.datetime(1899, 12, 31), 1904: dt.datetime(1904, 1, 1)}
_FALSE_LEAP_DAY = dt.datetime(1900, 3, 1)  # Excel counts a 29 February 1900 before this


def convert_times(rows: list[list[object]]) -> dict[int, bool]:
    """Replace durations and times of day by seconds, in place.

    Returns the columns that had any, and whether each also has plain numbers, whose unit is unknown.
    """
    timed = {}
    for index, column in enumerate(zip(*rows, strict=True)):
        if all(isinstance(value, float) or _seconds(value) is None for value in column):
            continue
        timed[index] = any(isinstance(value, int | float) and value != 0 for value in column)
        for row, value in zip(rows, column, strict=True):
            if isinstance(value, dt.date) and value.year in _DAY_ZERO:
                row[index] = _seconds_from_day_zero(value)
            elif (seconds := _seconds(value)) is not None:
                row[index] = seconds
    return timed


def _seconds(value: object) -> float | None:
    if isinstance(value, dt.timedelta):
        return value.total_seconds()
    if isinstance(value, dt.time):
        return clock_seconds(value)
    if isinstance(value, str) and (parts := _ISO_DURATION.fullmatch(value)):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
        return (-1 if parts[1] else 1) * (SECONDS_A_DAY * days + 3600 * hours + 60 * minutes + seconds)
    return None


def _seconds_from_day_zero(value: dt.date) -> float:
    moment = value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())
    false_day = SECONDS_A_DAY if moment.year == 1900 and moment >= _FALSE_LEAP_DAY else 0
    return (moment - _DAY_ZERO[moment.year]).total_seconds() + false_day
