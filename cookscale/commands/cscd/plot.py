"""The four panels of Zhu, Ibrahim and Cho, for `cscd` and `scd`."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from cookscale.output.plots.canvas import BAND, GUIDE, INK, Plot
from cookscale.output.plots.panels import Panels, spread, standing_out, whole_numbers
from cookscale.output.ranking import ranking_column
from cookscale.study.findings import Findings

_MOST_UNCROWDED = 1_000


def plot(findings: Findings) -> Plot:
    panels = Panels(findings, 2, 2, height=6.2)
    size, perturbation, cd = map(panels.column, ("size", "perturbation", "cd"))

    if np.ptp(size) > 0:
        axes = panels.titled(0, "How much a deletion perturbs", "rows deleted", "perturbation")
        panels.scatter(axes, size, perturbation, named=standing_out(perturbation))
        whole_numbers(axes)
    else:
        panels.by_position(0, "How much a deletion perturbs", "perturbation", perturbation, label_flags=False)

    axes = panels.titled(1, "Distance against what is expected", "perturbation", "Cook's distance, cd")
    spread(axes, "x", perturbation)
    spread(axes, "y", cd)
    if len((envelope := findings.details).positions):
        x, (low, high) = perturbation[envelope.positions], envelope.bounds.T
        if len(cd) <= _MOST_UNCROWDED:
            label = "5% to 95% points of the null distribution"
            panels.legend.append(axes.vlines(x, low, high, color=BAND, linewidth=6, label=label, zorder=1))
        else:  # the points would bury the bars
            label = "95% point of the null distribution"
            panels.legend += axes.plot(x, high, "_", color="black", markersize=2, mew=0.7, label=label, zorder=3)
    named = panels.leading(panels.order[np.isfinite(cd[panels.order])], findings.singled_out)
    if np.isfinite(cd).any() and (farthest := np.nanargmax(cd)) not in named:
        named = np.append(named, farthest)
    panels.scatter(axes, perturbation, cd, named)

    scaled = panels.column(name := ranking_column(findings))
    axes = panels.titled(2, "Scaled against unscaled", "Cook's distance, cd", name)
    spread(axes, "x", cd)
    spread(axes, "y", scaled)
    panels.guide(axes, 0, linestyle=":")
    panels.scatter(axes, cd, scaled, named)

    _histogram(panels)
    apart = np.count_nonzero(findings.standing_apart & ~panels.flagged)
    return panels.finish(panels.flag_count() + (f"; apart without a flag: {apart:,}" if apart else ""))


def _histogram(panels: Panels) -> None:
    chances = panels.column("prob_b")
    chances = chances[np.isfinite(chances)]
    bins = 10 if len(chances) < 200 else 20
    is_discrete = panels.findings.details.is_discrete
    title = "Discrete response: need not be flat" if is_discrete else "Calibration: flat if the model is right"
    axes = panels.titled(3, title, "prob_b", "sets")
    axes.hist(
        np.clip(chances, 0, 1),
        bins=bins,
        range=(0, 1),
        color=INK,
        alpha=0.6,
        edgecolor="white",
        linewidth=0.6,
    )
    if not is_discrete:
        axes.axhline(len(chances) / bins, color=GUIDE, linewidth=0.7, linestyle="--")
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
