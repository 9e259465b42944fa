"""The figure of `elliptical-test`."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from cookscale.numerics import special
from cookscale.output.plots.canvas import BAND, GUIDE, Plot
from cookscale.output.plots.panels import Panels, largest_first, spread
from cookscale.study.findings import Findings

_SMALLEST_P = 1e-300


def plot(findings: Findings) -> Plot:
    """A QQ plot of p-values, which have one law even where the sets differ in size."""
    panels = Panels(findings, 1, 2, height=3.6)
    observed = -np.log10(np.maximum(panels.column("p_value"), _SMALLEST_P))
    order = largest_first(observed)
    count = len(order)
    expected = np.full(len(observed), np.nan)
    expected[order] = -np.log10((np.arange(count) + 0.5) / count)

    axes = panels.titled(0, "QQ plot of the p-values", r"expected $-\log_{10} p$", r"observed $-\log_{10} p$")
    axes.xaxis.label.set_parse_math(True)
    if count > 1:
        ranks = np.unique(np.geomspace(1, count, 200).round().astype(int))
        low, high = (-np.log10(special.betaincinv(ranks, count + 1 - ranks, tail)) for tail in (0.975, 0.025))
        along = expected[order[ranks - 1]]
        band = axes.fill_between(along, low, high, color=BAND, alpha=0.6, linewidth=0)
        band.set_label("pointwise 95% band, were the tests independent")
        panels.legend.append(band)
        axes.plot(along[[0, -1]], along[[0, -1]], color=GUIDE, linewidth=0.7, linestyle="--")
    panels.scatter(axes, expected, observed)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))

    spread(
        panels.by_position(1, "Test statistic", "dm_star", statistic := panels.column("dm_star")),
        "y",
        statistic,
    )
    return panels.finish(panels.flag_count())
