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
    _cutoffs(panels, details.cutoff, np.asarray(axes.lines[0].get_xdata()), np.asarray(axes.lines[1].get_xdata()))

    axes = panels.titled(1, "Those at the upper left hide in the fit", f"{details.influence_name} in the full data", "")
    axes.sharey(panels.axes[0])
    spread(axes, "x", details.influence)
    # A set that only looks influential, because the outliers bend the fit, is worth a name too.
    named = panels.leading(panels.order[np.isfinite((statistic + details.influence)[panels.order])], panels.flagged)
    if np.isfinite(statistic + details.influence).any():
        named = np.append(named, np.setdiff1d(np.nanargmax(details.influence + 0 * statistic), named))
    panels.scatter(axes, details.influence, statistic, named)
    if np.isfinite(details.cutoff).any():
        panels.guide(axes, float(np.nanmedian(details.cutoff)))
    return panels.finish(f"apart: {int(panels.flagged.sum()):,} of {len(statistic):,}")


def _cutoffs(panels: Panels, cutoff: Floats, of_ordinary: Floats, of_flagged: Floats) -> None:
    """One line where the cutoffs are alike or too many to draw, and otherwise a dash for each set."""
    axes, known = panels.axes[0], cutoff[np.isfinite(cutoff)]
    if not len(known):
        return
    if known.max() <= _ALIKE_CUTOFFS * known.min() or len(cutoff) > _MOST_OWN_CUTOFFS:
        panels.legend.append(axes.axhline(np.median(known), color=GUIDE, linewidth=0.7, linestyle="--", label="cutoff"))
        return
    x = np.empty(len(cutoff))
    x[~panels.flagged], x[panels.flagged] = of_ordinary, of_flagged
    panels.legend += axes.plot(x, cutoff, "_", color=GUIDE, markersize=4, mew=0.8, label="each set's cutoff")
