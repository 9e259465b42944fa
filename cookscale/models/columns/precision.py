"""How much of a column may be the rounding of single precision, which must not keep a dependent column alive."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats
from cookscale.data import Numbers
from cookscale.errors import DataError
from cookscale.formula import Design

ALL_BUT_EXPLAINED = 1e-3  # of a column's length about its centre: more than this is never put down to rounding
_SINGLE_EPSILON = 2.0**-23
_AFFINE = 1e-9  # of the same: what a line may leave of a column that only changes units
_SAMPLE = 2_000  # rows


def _is_single(values: Floats) -> bool:
    """Whether they look rounded to 4-byte floats, or to the 9 digits at most with which those are written out."""
    size = np.abs(values[values != 0])
    is_whole = not (size % 1).any()
    with np.errstate(all="ignore"):
        if (size.astype(np.float32) == size).all():
            return not is_whole or bool(size.max(initial=0) > 2 / _SINGLE_EPSILON)
        digits = size / 10 ** (np.floor(np.log10(size)) - 8)
        return not is_whole and bool((np.abs(digits - np.rint(digits)) < 1e-5).all())


@dataclass(frozen=True)
class Stored:
    """The columns before any centring or sweeping."""

    matrix: Floats
    inherited: Floats | None = None  # (P,): as `inherited_rounding` gives

    def rounding(self, column: int, root_weights: Floats, spread: float, left: float) -> float:
        """The part of a column's weighted length that may be rounding, if that covers all that is `left`; else 0.

        `spread` is its length about its centre, and `left` its length beyond the other columns.
        """
        if left > ALL_BUT_EXPLAINED * spread:
            return 0.0
        values = self.matrix[:, column]
        rounding = _SINGLE_EPSILON * float(np.linalg.norm(values * root_weights))
        if not (left <= rounding and _is_single(values)):
            rounding = 0.0 if self.inherited is None else float(np.linalg.norm(self.inherited[column] * root_weights))
        return min(rounding, ALL_BUT_EXPLAINED * spread) if left <= rounding else 0.0


@np.errstate(all="ignore")
def inherited_rounding(design: Design) -> Floats:
    """The typical rounding (P,) that a column such as scale(x) or log(x) has from data in single precision.

    It is the data's rounding times the column's slope. A curve in x has none if other columns use x too: x, x² and
    x³ come from one rounded value, so what parts them is real, however small.
    """
    rounding, fixed = np.zeros(len(design.names)), design.fixed
    if fixed is None:
        return rounding
    sample = slice(None, None, max(1, len(design.rows) // _SAMPLE))
    uses = Counter(name for names in fixed.columns_of.values() for name in names)
    for label, names in fixed.columns_of.items():
        if len(design.terms.get(label, ())) != 1 or label in names:
            continue
        try:
            sources = [column for name in names if isinstance(column := fixed.table.column(name), Numbers)]
        except DataError:  # words among numbers, which only as.numeric() or factor() can have read
            continue
        if not sources:
            continue
        (place,), data = design.terms[label], np.column_stack([each.values[design.rows[sample]] for each in sources])
        sizes = np.sqrt((data**2).mean(axis=0))
        x, y = (each - each.mean(axis=0) for each in (data / sizes, design.matrix[sample, place]))
        if np.isfinite(x).all() and np.isfinite(y).all() and any(is_single := [_is_single(each) for each in data.T]):
            slopes = np.linalg.lstsq(x, y)[0]
            if all(uses[name] == 1 for name in names) or np.abs(y - x @ slopes).max() <= _AFFINE * np.abs(y).max():
                rounding[place] = _SINGLE_EPSILON * np.abs(slopes) @ is_single
    return rounding
