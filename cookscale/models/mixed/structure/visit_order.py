"""The order in time of visits that are given as labels."""

import re

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.data import Categories
from cookscale.errors import DataError, listing

# A minus is a sign only where it cannot be a hyphen: "Day -7", but "Visit-2".
_NUMBER = re.compile(r"((?:(?<![^\s(])-)?\d+(?:\.\d+)?)")


def _wording_and_numbers(label: str) -> tuple[tuple[str, ...], tuple[float, ...]]:
    parts = _NUMBER.split(label)
    return tuple(part.strip().casefold() for part in parts[::2]), tuple(map(float, parts[1::2]))


def _by_their_numbers(column: Categories, in_use: list[int], name: str) -> list[int]:
    """The levels that are worded like those in use, in the order of their numbers."""
    parsed = [_wording_and_numbers(label) for label in column.levels]
    wording = parsed[in_use[0]][0]
    if len({parsed[level] for level in in_use}) < len(in_use) or any(parsed[level][0] != wording for level in in_use):
        raise DataError(
            f"The order in time of {name} cannot be told from its labels "
            f"({listing([column.levels[level] for level in in_use])}). Give a column that numbers the visits."
        )
    return sorted((level for level, (words, _) in enumerate(parsed) if words == wording), key=lambda i: parsed[i][1])


def visit_places(column: Categories, rows: Integers, name: str) -> tuple[Floats, list[str]]:
    """Each row's place among the visits, and the visits in order. A visit that is left out leaves a gap."""
    order = list(range(len(column.levels)))
    if not (column.order_is_stored or column.ordered):
        order = _by_their_numbers(column, np.unique(column.codes[rows]).tolist(), name)
    places = np.zeros(len(column.levels))
    places[order] = np.arange(len(order))
    return places[column.codes[rows]], [column.levels[level] for level in order]
