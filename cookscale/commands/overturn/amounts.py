"""A number of units, given as a count or as a percentage of them all."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from cookscale.errors import UsageError
from cookscale.options.kinds import ValueKind, is_boolean, spelled

_COUNT = re.compile(r"[0-9]{1,18}")
_PERCENTAGE = re.compile(r"([0-9]{1,3}\.?[0-9]{0,18}|\.[0-9]{1,18}) ?%")


@dataclass(frozen=True)
class Amount:
    text: str  # as it was given
    value: Fraction  # exact, so that 10% of 30 is 3 and not a little more
    is_percentage: bool

    def of(self, total: int) -> Fraction:
        return self.value * total if self.is_percentage else self.value

    def __str__(self) -> str:
        return self.text


class CountOrPercentage(ValueKind):
    annotation = "int | str"

    def checked(self, name: str, value: Any) -> Amount:
        text = "" if is_boolean(value) else str(value).strip()
        if _COUNT.fullmatch(text) and int(text) > 0:
            return Amount(text, Fraction(text), is_percentage=False)
        if (match := _PERCENTAGE.fullmatch(text)) and 0 < Fraction(match[1]) <= 100:
            return Amount(text, Fraction(match[1]) / 100, is_percentage=True)
        raise UsageError(
            f"{spelled(name)} needs a whole number of at least 1, or a percentage such as 5%, not {value!r}."
        )
