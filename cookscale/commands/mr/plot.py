"""The figure of `mr`."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from cookscale.output.plots.canvas import BAND, Plot, literal, name_rows
from cookscale.output.plots.panels import Panels, largest_first, spread, standing_out
from cookscale.output.ranking import USUAL_SETS
from cookscale.study.findings import Findings

_MOST_AXES = 6


def plot(findings: Findings) -> Plot:
    panels = Panels(findings, 1, 2, height=3.6)
    hold, distance = panels.column("mr"), panels.column("cooks_d")
    axes = panels.titled(0, "Hold against Cook's distance", "cooks_d", "mr")
    spread(axes, "x", distance)
    spread(axes, "y", hold)
    leaders = dict.fromkeys([*standing_out(hold, 5), *largest_first(distance)[:3]])
    panels.scatter(axes, distance, hold, named=np.array(list(leaders), dtype=int))
    _parts(panels, panels.titled(1, "Cook's distance by axis", "cooks_d", ""))
    return panels.finish()


def _parts(panels: Panels, axes: Axes) -> None:
    """Stacked bars for the sets with the largest Cook's distance; axis 1 has the largest eigenvalue."""
    shown = largest_first(panels.column("cooks_d"))[:USUAL_SETS]
    parts = panels.findings.details[shown]
    kept = np.sort(largest_first(parts.sum(axis=0))[:_MOST_AXES])
    shades = colormaps["viridis"](np.linspace(0.05, 0.92, len(kept)))
    bars = [(f"axis {axis + 1}", parts[:, axis], shade) for axis, shade in zip(kept, shades, strict=True)]
    if len(kept) < parts.shape[1]:
        bars.append(("other axes", np.delete(parts, kept, axis=1).sum(axis=1), BAND))
    left = np.zeros(len(shown))
    for name, widths, shade in bars:
        axes.barh(np.arange(len(shown)), widths, left=left, height=0.7, color=shade, label=name)
        left = left + widths
    name_rows(axes, panels.table["set"].iloc[shown].tolist(), 18)
    text, font = literal(panels.noun, 30)
    axes.set_ylabel(text, **font)
    axes.set_ylim(max(len(shown), 4) - 0.4, -0.6)
    axes.legend(loc="lower right", handlelength=1, fontsize=7)
