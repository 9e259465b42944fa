"""Dates and times, as days or seconds since 1970."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from cookscale.arrays import Booleans, Floats

TimeKind = Literal["date", "datetime"]
SECONDS_A_DAY = 86_400
TIME_UNITS: dict[TimeKind | None, str] = {
    "date": "dates, in days since 1970",
    "datetime": "times, in seconds since 1970",
    None: "durations in seconds",
}

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: str(number) for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, 9)}
_CLOCK = (
    r"(?:(?:T|,? +|:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)
# `first` and `next` are day and month in an order that the whole column must settle.
_FORMS = [
    re.compile(date + _CLOCK, re.IGNORECASE | re.ASCII)
    for date in (
        r"(?P<year>[12]\d{3})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        r"(?P<first>\d\d?)([-/.])(?P<next>\d\d?)\2(?P<year>[12]\d{3})",
        r"(?P<first>\d\d?)/(?P<next>\d\d?)/(?P<year>\d\d)",
        r"(?P<first>\d\d)([-.])(?P<next>\d\d)\2(?P<year>\d\d)",
        r"(?P<day>\d\d?)\.?[- /]?(?P<name>[a-z]{3,9})\.?,?[- /]?(?P<year>[12]\d{3}|\d\d)",
        r"(?P<name>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>[12]\d{3})",
    )
]
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?", re.ASCII)
USUAL_LATEST_YEAR = 2068  # for years of two digits, as in R
_EPOCH = dt.datetime(1970, 1, 1)


@dataclass(frozen=True)
class Dates:
    """Texts read as dates: `values` is NaN for one that is not, `dated` true for one shaped like a date.

    `ambiguous` marks those that mean another day with day and month swapped, when both orders fit.
    """

    values: Floats
    kind: TimeKind
    dated: Booleans
    ambiguous: Booleans
    short_years: frozenset[int] = frozenset()  # what the years of two digits were taken for

    def spelled(self, position: int) -> str:
        seconds = self.values[position] * (SECONDS_A_DAY if self.kind == "date" else 1)
        moment = _EPOCH + dt.timedelta(seconds=float(seconds))
        return f"{moment.day} {moment:%B %Y}" + (f", {moment:%H:%M} UTC" if self.kind == "datetime" else "")


def read_dates(texts: Sequence[str], order: str | None = None, latest_year: int = USUAL_LATEST_YEAR) -> Dates | None:
    """None if the first texts hold no date. `order` is "dmy" or "mdy". Times with no zone are taken as UTC."""
    if not any(map(_parts, texts[:20])):
        return None
    if all(map(_ISO.fullmatch, texts)) and (dates := _iso_dates(texts)):
        return dates
    parts = [_parts(text) for text in texts]
    short = [part for part in parts if len(part.get("year", "")) == 2]
    for part in short:
        part["year"] = str(latest_year - (latest_year - int(part["year"])) % 100)
    day_first, month_first = (np.array([_seconds(part, way) for part in parts]) for way in (True, False))
    lead = np.isnan(month_first).sum() - np.isnan(day_first).sum()
    if order:
        lead = 1 if order == "dmy" else -1
    # No one writes the month first between points.
    dotted = not order and all(text.count(".") >= 2 for text, part in zip(texts, parts, strict=True) if part)
    seconds = day_first if lead >= 0 or dotted else month_first
    ambiguous = (np.abs(day_first - month_first) > 0) & (lead == 0 and not dotted)
    timed = any("hour" in part for part in parts)
    return Dates(
        seconds if timed else seconds / SECONDS_A_DAY,
        "datetime" if timed else "date",
        np.array([bool(part) for part in parts]),
        ambiguous,
        frozenset(int(part["year"]) for part in short),
    )


def clock_seconds(time: dt.time) -> float:
    """Seconds since midnight."""
    return 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6


def iso_texts(values: Floats, kind: TimeKind) -> np.ndarray:
    """Days or seconds since 1970, written as 2024-01-31 or 2024-01-31 09:30:00, with None for missing."""
    codes, distinct = pd.factorize(values)
    microseconds = np.round(distinct * (SECONDS_A_DAY if kind == "date" else 1) * 1e6)
    texts = [
        text.replace("T", " ").removesuffix(".000000").removesuffix(" 00:00:00")
        for text in np.datetime_as_string(microseconds.astype("datetime64[us]")).tolist()
    ]
    return np.array([*texts, None], dtype=object)[codes]


def _iso_dates(texts: Sequence[str]) -> Dates | None:
    try:
        seconds = np.array(texts, dtype="datetime64[us]").astype(np.int64) / 1e6
    except ValueError:
        return None
    everywhere = np.ones(len(texts), dtype=bool)
    if max(map(len, texts)) > len("1970-01-01"):
        return Dates(seconds, "datetime", everywhere, ~everywhere)
    return Dates(seconds / SECONDS_A_DAY, "date", everywhere, ~everywhere)


def _parts(text: str) -> dict[str, str]:
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = {key: value.lower() for key, value in match.groupdict().items() if value}
            if "name" not in parts:
                return parts
            if parts["name"] in _MONTHS:
                return parts | {"month": _MONTHS[parts["name"]]}
    return {}


def _seconds(parts: dict[str, str], day_first: bool) -> float:
    if not parts:
        return np.nan
    if "first" not in parts:
        day, month = parts["day"], parts["month"]
    else:
        day, month = (parts["first"], parts["next"])[:: 1 if day_first else -1]
    year, hour = int(parts["year"]), int(parts.get("hour", 0))
    if "half" in parts:
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    try:
        moment = dt.datetime(year, int(month), int(day), hour, int(parts.get("minute", 0)))
    except ValueError:
        return np.nan
    seconds = float(parts.get("second", "0").replace(",", "."))
    return (moment - _EPOCH).total_seconds() + seconds - _offset(parts.get("zone", "z"))


def _offset(zone: str) -> int:
    if zone.isalpha():
        return 0
    digits = zone[1:].replace(":", "").ljust(4, "0")
    return (3600 * int(digits[:2]) + 60 * int(digits[2:])) * (-1 if zone[0] == "-" else 1)
