"""Numbers as a reader wants them: a few digits, whatever their size."""

import math

import numpy as np

from cookscale.arrays import Floats

UNDEFINED = "-"
_SMALLEST_FIXED, _LARGEST_FIXED = 1e-4, 1e7
_SMALLEST_P = 1e-300


def significant(value: float | None, digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return UNDEFINED
    if math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    if not _SMALLEST_FIXED <= abs(value) < _LARGEST_FIXED:
        return scientific
    return f"{value:.{max(0, digits - 1 - int(scientific.partition('e')[2]))}f}"


def fixed(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}" if abs(value) < _LARGEST_FIXED else significant(value, 3)


def aligned(values: Floats, digits: int = 4) -> list[str]:
    """With the same decimals throughout, unless that would leave a typical value under two digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) and 10 * _SMALLEST_FIXED <= sizes.max() < _LARGEST_FIXED:
        for_largest = max(0, digits - 1 - math.floor(math.log10(sizes.max())))
        for_typical = 1 - math.floor(math.log10(np.sort(sizes)[(len(sizes) - 1) // 2]))
        if for_typical <= min(6, for_largest + 2):
            return [fixed(value, max(for_largest, for_typical)) for value in values.tolist()]
    return [significant(value, 3) for value in values.tolist()]


def p_value(value: float, alpha: float | None = None) -> str:
    """Two digits, or as many as show which side of `alpha` it is on."""
    if value < _SMALLEST_P:
        return f"<{_SMALLEST_P:g}"
    if value < 1e-3:
        return f"{value:.1e}"
    digits = 2
    while alpha and digits < 5 and value != alpha and significant(value, digits) == significant(alpha, digits):
        digits += 1
    return significant(value, digits)


def digits_for(estimate: float | None, error: float | None) -> int:
    """Four, or enough to show a change of a tenth of a standard error."""
    if not (estimate and error and math.isfinite(estimate / error)):
        return 4
    return min(12, max(4, math.floor(math.log10(abs(estimate))) - math.floor(math.log10(error)) + 2))


def percent(fraction: float) -> str:
    return f"{100 * fraction:.10g}%"
