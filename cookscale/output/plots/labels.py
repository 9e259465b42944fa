"""Label points so that no label covers another, or the point of another."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.output.plots.canvas import GUIDE, literal

_LONGEST_LABEL = 18
_MARKER_RADIUS = 2.5  # all lengths are in points
_PADDING = 1.0
_DISTANCES = np.array([3.5, 9, 15, 22, 30, 40, 52])
_ANGLES = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 22, 158, 338, 202, 68, 112, 292, 248])
_COST_OF_COVERING, _COST_OF_CROSSING = 12.0, 25.0


def label_points(axes: Axes, points: Floats, labelled: Integers, texts: Sequence[object]) -> None:
    """Label those of `points` (n, 2), the first with first choice of place. The layout must be settled.

    A label for which no free place is near is left out.
    """
    to_points = 72 / axes.figure.dpi
    axes.get_xlim(), axes.get_ylim()  # applies any pending autoscaling
    frame = np.array(axes.bbox.extents) * to_points
    anchors = axes.transData.transform(points[labelled]) * to_points
    crowd = _thinned(axes.transData.transform(points) * to_points)
    markers = _boxes(anchors, np.full(2, _MARKER_RADIUS))
    taken = np.empty((0, 4))
    for text in axes.texts:
        taken = np.vstack([taken, np.array(text.get_window_extent().extents) * to_points])
    leaders = np.empty((0, 2))

    directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_DISTANCES), 1))
    distances = np.repeat(_DISTANCES, len(_ANGLES))
    for point, anchor, name in zip(points[labelled], anchors, texts, strict=True):
        if not np.isfinite(anchor).all():
            continue
        shown, font = literal(name, _LONGEST_LABEL)
        label = axes.annotate(
            shown, tuple(point), (0, 0), textcoords="offset points", ha="center", va="center", size=7, **font
        )
        half = np.array(label.get_window_extent().size) * to_points / 2 + _PADDING
        reach = directions * distances[:, None]
        offsets = reach + half * directions / np.abs(directions).max(axis=1, keepdims=True)
        boxes = _boxes(anchor + offsets, half)
        free = (boxes[:, :2] >= frame[:2]).all(axis=1) & (boxes[:, 2:] <= frame[2:] + 4).all(axis=1)
        free &= ~_overlaps(boxes, np.vstack([taken, markers])).any(axis=1)
        if not free.any():
            label.remove()
            continue
        paths = anchor + reach[:, None] * np.linspace(0.2, 1, 12)[:, None]
        others = markers[np.abs(anchors - anchor).max(axis=1) > 1.5 * _MARKER_RADIUS]
        crossing = (
            _overlaps(_boxes(paths.reshape(-1, 2)), np.vstack([taken, others])).reshape(len(paths), -1).any(axis=1)
        )
        crossing |= _overlaps(boxes, _boxes(leaders)).any(axis=1)
        covered = np.minimum(_overlaps(boxes, _boxes(crowd, np.ones(2))).sum(axis=1), 3)
        cost = distances + _COST_OF_COVERING * covered + _COST_OF_CROSSING * crossing
        best = int(np.argmin(np.where(free, cost, np.inf)))
        label.set_bbox({"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.3})  # over cutoff lines
        label.set_position(tuple(offsets[best]))
        taken = np.vstack([taken, boxes[best]])
        if distances[best] > _DISTANCES[0]:
            leaders = np.vstack([leaders, paths[best]])
            line = {"arrowstyle": "-", "linewidth": 0.35, "color": GUIDE, "shrinkA": 0, "shrinkB": 2}
            axes.annotate("", tuple(point), tuple(reach[best]), textcoords="offset points", arrowprops=line)


def _thinned(points: Floats) -> Floats:
    """One point for each marker's worth of the page that has any."""
    cells = np.round(points[np.isfinite(points).all(axis=1)] / _MARKER_RADIUS)
    distinct = pd.unique(cells[:, 0] + 1j * cells[:, 1])
    return np.column_stack([distinct.real, distinct.imag]) * _MARKER_RADIUS


def _boxes(centres: Floats, half: Floats | float = 0.0) -> Floats:
    """(n, 4): left, bottom, right and top."""
    return np.hstack([centres - half, centres + half])


def _overlaps(these: Floats, those: Floats) -> Booleans:
    a, b = these[:, None], those[None]
    return (a[..., 0] < b[..., 2]) & (a[..., 2] > b[..., 0]) & (a[..., 1] < b[..., 3]) & (a[..., 3] > b[..., 1])
