"""The four panels of Zhu, Ibrahim and Cho, for `cscd` and `scd`."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from cookscale.arrays import Integers
from cookscale.report.findings import Findings
from cookscale.report.plots.canvas import BAND, GUIDE, INK, Plot
from cookscale.report.plots.panels import Panels, spread, standing_out, whole_numbers

_MOST_ENVELOPES = 250
_MOST_UNCROWDED = 1_000


def scaled_plot(findings: Findings) -> Plot:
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
    if findings.envelope is not None and len(chosen := _across_perturbations(panels)):
        x, (low, high) = perturbation[chosen], findings.envelope(chosen).T
        if len(cd) <= _MOST_UNCROWDED:
            label = "5% to 95% points of the null law"
            panels.legend.append(axes.vlines(x, low, high, color=BAND, linewidth=6, label=label, zorder=1))
        else:  # the points would bury the bars
            label = "95% point of the null law"
            panels.legend += axes.plot(x, high, "_", color="black", markersize=2, mew=0.7, label=label, zorder=3)
    named = panels.leading(panels.order[np.isfinite(cd[panels.order])], panels.flagged)
    if np.isfinite(cd).any() and (farthest := np.nanargmax(cd)) not in named:
        named = np.append(named, farthest)
    panels.scatter(axes, perturbation, cd, named)

    scaled = panels.column(name := f"{findings.command}1")
    axes = panels.titled(2, "Scaled against unscaled", "Cook's distance, cd", name)
    spread(axes, "x", cd)
    spread(axes, "y", scaled)
    panels.guide(axes, 0, linestyle=":")
    panels.scatter(axes, cd, scaled, named)

    _histogram(panels)
    return panels.finish(panels.flag_count())


def _across_perturbations(panels: Panels) -> Integers:
    """Every set with a law; or of many, some spread over the axis and the most influential."""
    perturbation = panels.column("perturbation")
    defined = np.isfinite(panels.column("null_mean"))
    positions = np.flatnonzero(defined)
    if len(positions) <= _MOST_ENVELOPES:
        return positions
    positions = positions[np.argsort(perturbation[positions], kind="stable")]
    ordered = perturbation[positions]
    scale = panels.axes[1].xaxis.get_transform()
    along = scale.transform(ordered)
    picks = np.searchsorted(along, np.linspace(along[0], along[-1], _MOST_ENVELOPES))
    return np.union1d(positions[np.minimum(picks, len(positions) - 1)], panels.order[defined[panels.order]][:20])


def _histogram(panels: Panels) -> None:
    chances = panels.column("prob_b")
    chances = chances[np.isfinite(chances)]
    bins = 10 if len(chances) < 200 else 20
    axes = panels.titled(3, "Calibration: flat if the model is right", "prob_b", "sets")
    axes.hist(
        np.clip(chances, 0, 1),
        bins=bins,
        range=(0, 1),
        color=INK,
        alpha=0.6,
        edgecolor="white",
        linewidth=0.6,
    )
    axes.axhline(len(chances) / bins, color=GUIDE, linewidth=0.7, linestyle="--")
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
