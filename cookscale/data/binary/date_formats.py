"""What the display format of a Stata, SPSS or SAS column says about its numbers."""

import re
from dataclasses import dataclass

from cookscale.arrays import Floats
from cookscale.data.cell_types.dates import SECONDS_A_DAY, TimeKind

_DAYS_FROM_1960 = 3_653  # to 1970; Stata and SAS count from there
_DAYS_FROM_1582 = 141_428  # SPSS counts from 14 October 1582


@dataclass(frozen=True)
class TimeScale:
    """How a file counts time. `kind` is None for a duration or a time of day, which has no origin."""

    kind: TimeKind | None
    ticks_a_unit: int = 1  # the file's units in a day, for dates, or else in a second
    days_before_1970: int = 0

    def converted(self, ticks: Floats) -> Floats:
        """Days since 1970 for dates, and otherwise seconds."""
        origin = self.days_before_1970 * (1 if self.kind == "date" else SECONDS_A_DAY)
        return (ticks - origin * self.ticks_a_unit) / self.ticks_a_unit


# Each pattern is matched against a whole format, and the first that fits decides.
Formats = dict[str, TimeScale]
_WIDTH = r"\d*\.?\d*"

# Weeks, months, quarters and years (%tw, %tm, %tq, %th, %ty) are counts of those, and stay so.
STATA: Formats = {
    r"%-?t?d.*": TimeScale("date", 1, _DAYS_FROM_1960),
    r"%-?tc.*": TimeScale("datetime", 1_000, _DAYS_FROM_1960),
}
SPSS: Formats = {
    rf"(?:[AEJS]?DATE|MOYR|QYR|WKYR){_WIDTH}": TimeScale("date", SECONDS_A_DAY, _DAYS_FROM_1582),
    rf"(?:DATETIME|YMDHMS){_WIDTH}": TimeScale("datetime", 1, _DAYS_FROM_1582),
    rf"[DM]?TIME{_WIDTH}": TimeScale(None),
}
_SAS_DATETIMES = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC)|(?:[BE]|IS)8601(?:D[NTXZ]|LX)|NLDATM[A-Z]*|EURDFDT"
)
_SAS_DATES = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|WEEKDAT[EX]|WEEKDAY|WEEK[UVW]|WORDDAT[EX]|YEAR|YYMON"
    r"|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(?:[BE]|IS)8601DA|NLDATE[A-Z]*|MINGUO|NENGO"
    r"|EURDF(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS_TIMES = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(?:[BE]|IS)8601(?:T[MXZ]|LZ)|NLTIM(?:E|AP)"
SAS: Formats = {
    rf"(?:{_SAS_DATETIMES}){_WIDTH}": TimeScale("datetime", 1, _DAYS_FROM_1960),
    rf"(?:{_SAS_DATES}){_WIDTH}": TimeScale("date", 1, _DAYS_FROM_1960),
    rf"(?:{_SAS_TIMES}){_WIDTH}": TimeScale(None),
}


def time_scale(display_format: str | None, formats: Formats) -> TimeScale | None:
    """None if the column holds plain numbers."""
    for pattern, scale in formats.items():
        if re.fullmatch(pattern, display_format or "", re.IGNORECASE):
            return scale
    return None
