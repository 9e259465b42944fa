"""Each set's statistic against its cutoff, and beside its influence in the full data."""

import numpy as np

from cookscale.arrays import Floats
from cookscale.output.plots.canvas import GUIDE, Plot
from cookscale.output.plots.panels import Panels, spread
from cookscale.study.findings import Findings

_ALIKE_CUTOFFS = 1.1  # the ratio up to which one line stands for all
_MOST_OWN_CUTOFFS = 300


def plot(findings: Findings) -> Plot:
    panels, details = Panels(findings, 1, 2, height=3.5), findings.details
    statistic = panels.column("statistic")

    axes = panels.by_position(0, "Against the other sets", "statistic", statistic)
    spread(axes, "y", statistic)
    common_cutoff = _draw_cutoffs(panels, details.cutoff)

    axes = panels.titled(1, "Those at the upper left hide in the fit", f"{details.influence_name} in the full data", "")
    axes.sharey(panels.axes[0])
    spread(axes, "x", details.influence)
    # A set that only looks influential, because the outliers bend the fit, is worth a name too.
    named = panels.leading(panels.order[np.isfinite((statistic + details.influence)[panels.order])], panels.flagged)
    if np.isfinite(statistic + details.influence).any():
        named = np.append(named, np.setdiff1d(np.nanargmax(details.influence + 0 * statistic), named))
    panels.scatter(axes, details.influence, statistic, named)
    if common_cutoff is not None:
        panels.guide(axes, common_cutoff)
    return panels.finish(f"apart: {int(panels.flagged.sum()):,} of {len(statistic):,}")


def _draw_cutoffs(panels: Panels, cutoff: Floats) -> float | None:
    """One line, whose level is returned, where the cutoffs are alike; otherwise a dash for each set."""
    axes, known = panels.axes[0], cutoff[np.isfinite(cutoff)]
    if not len(known):
        return None
    if known.max() <= _ALIKE_CUTOFFS * known.min() or len(cutoff) > _MOST_OWN_CUTOFFS:
        level = float(np.median(known))
        label = "cutoff" if known.max() <= _ALIKE_CUTOFFS * known.min() else "median cutoff"
        panels.legend.append(axes.axhline(level, color=GUIDE, linewidth=0.7, linestyle="--", label=label))
        return level
    x = np.empty(len(cutoff))
    x[~panels.flagged], x[panels.flagged] = (line.get_xdata() for line in axes.lines[:2])
    panels.legend += axes.plot(x, cutoff, "_", color=GUIDE, markersize=4, mew=0.8, label="each set's cutoff")
    return None
