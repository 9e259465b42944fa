"""Keep an axis readable: its tick labels apart, and values that are equal but for rounding in one place."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, Locator, MaxNLocator

from cookscale.arrays import Floats

_EQUAL_WITHIN = 1e-3  # values that differ by a smaller fraction of their size count as equal
_LEAST_SPACE = {"x": 5.0, "y": 1.0}  # points between neighbouring labels
_ROUND_STEPS = [1, 2, 5, 10]
_MOST_STEPS = 6
_NARROW_RATIO = 6  # an axis that spans less takes evenly spaced ratios
_LARGEST_LOGARITHM = 700.0  # its exponential is still a number


def centre_if_equal(axes: Axes, which: str, values: Floats) -> None:
    """In a balanced design the values hardly differ, and that must not be spread over the axis."""
    known = values[np.isfinite(values)]
    if not len(known) or not (size := np.abs(known).max()) or np.ptp(known) > _EQUAL_WITHIN * size:
        return
    # Limits in the data's own range leave the axis free to grow for a cutoff that is drawn later.
    centre = float(known.mean())
    axes.update_datalim([(0, 0), (2 * centre, 2 * centre)], updatex=which == "x", updatey=which == "y")
    axes.autoscale(axis=which)  # type: ignore[arg-type]


def group_digits(axis: Axis) -> None:
    """Whole numbers as 28,000."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.0f}".replace("-", "\N{MINUS SIGN}")))


class _RatioLocator(Locator):
    """Round ratios, on an axis that holds their logarithms."""

    def __init__(self, most: int) -> None:
        self.most = most

    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = np.clip(sorted(self.axis.get_view_interval()), -_LARGEST_LOGARITHM, _LARGEST_LOGARITHM)
        if high - low < np.log(_NARROW_RATIO):
            ratios = np.asarray(MaxNLocator(self.most, steps=_ROUND_STEPS).tick_values(np.exp(low), np.exp(high)))
            return np.log(ratios[ratios > 0])
        decades = np.arange(np.floor(low / np.log(10)), high / np.log(10) + 1)
        for multiples in ([1, 2, 5], [1, 3]):
            places = np.log(np.outer(10**decades, multiples)).ravel()
            if ((places >= low) & (places <= high)).sum() <= self.most + 1:
                return places
        return np.log(10) * np.asarray(
            MaxNLocator(self.most, integer=True).tick_values(low / np.log(10), high / np.log(10))
        )


def as_ratios(axis: Axis, most: int) -> None:
    axis.set_major_locator(_RatioLocator(most))
    axis.set_major_formatter(FuncFormatter(lambda place, _: f"{np.exp(min(place, _LARGEST_LOGARITHM)):.6g}"))


def thin(axis: Axis) -> bool:
    """Drop ticks until no two labels touch, and say whether any went. Ticks that name things all stay."""
    locator = axis.get_major_locator()
    if isinstance(locator, FixedLocator) or not _is_crowded(axis):
        return False
    if axis.get_scale() == "linear" and not isinstance(locator, _RatioLocator):
        whole = all(float(place).is_integer() for place in axis.get_majorticklocs())
        for steps in range(_MOST_STEPS, 1, -1):
            axis.set_major_locator(MaxNLocator(steps, steps=_ROUND_STEPS, integer=whole))
            if not _is_crowded(axis):
                return True
    places = _in_view(axis)
    anchor = np.abs(places).argmin()  # so that zero keeps its tick
    for stride in range(2, len(places) + 1):
        axis.set_major_locator(FixedLocator(places[anchor % stride :: stride].tolist()))
        if not _is_crowded(axis):
            break
    return True


def _in_view(axis: Axis) -> Floats:
    places, (low, high) = np.asarray(axis.get_majorticklocs()), sorted(axis.get_view_interval())
    return places[(places >= low) & (places <= high)]


def _is_crowded(axis: Axis) -> bool:
    name, shown = axis.axis_name, _in_view(axis)  # type: ignore[attr-defined]
    labels = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    boxes = [label.get_window_extent() for place, label in labels if place in shown and label.get_text()]
    spans = np.array(sorted(tuple(getattr(box, f"interval{name}")) for box in boxes)).reshape(-1, 2)
    return bool((spans[1:, 0] - spans[:-1, 1] < _LEAST_SPACE[name] * axis.figure.dpi / 72).any())
