"""Name a value that dwarfs its column, where it makes a fit fail or a first-order distance mislead."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats
from cookscale.data import Table
from cookscale.errors import counted
from cookscale.formula import Design
from cookscale.models.columns.far_values import FarRows, far_in

_GAP = 100.0  # a ratio of successive distances from the centre that no mere long tail has

Columns = list[tuple[str, Floats]]  # each with its name


@dataclass(frozen=True)
class Culprit:
    finding: str  # "y is 1e+12 at line 9"
    is_stray: bool  # a wide gap parts it from the other values, so it is no part of a long tail

    @property
    def advice(self) -> str:
        return (
            f"{self.finding}, too far from its other values for this fit. "
            "Correct it, declare it missing with --na, or leave it out with --subset."
        )


def _beyond_gap(values: Floats, far: FarRows) -> int:
    """How many far values lie beyond a wide gap; 0 if there is none."""
    distances = np.sort(np.abs(values - far.centre[0]))[::-1][: len(far.rows) + 1]
    gaps = np.flatnonzero(distances[:-1] > _GAP * distances[1:])
    return int(gaps[-1]) + 1 if len(gaps) else 0


def response_columns(design: Design) -> Columns:
    return list(zip(design.response.names, design.response.values.T, strict=True))


def far_culprit(design: Design, table: Table, columns: Columns | None = None) -> Culprit | None:
    """The farthest value of the first column that has a stray one, or else a far one. By default all are searched."""
    if columns is None:
        slopes = [pair for term in design.random for pair in zip(term.names, term.matrix.T, strict=True)]
        columns = [*response_columns(design), *zip(design.names, design.matrix.T, strict=True), *slopes]
    culprits = []
    for name, values in columns:
        if far := far_in(values):
            row, strays = int(np.argmin(far.taming)), _beyond_gap(values, far)
            others = f" (and far off in {counted(strays - 1, 'more row')})" if strays > 1 else ""
            place = table.place(int(design.rows[row]))
            culprits.append(Culprit(f"{name} is {values[row]:g} at {place}{others}", strays > 0))
    return max(culprits, key=lambda culprit: culprit.is_stray, default=None)
