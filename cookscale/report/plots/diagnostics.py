"""The figures of `cd`, `mr`, `logistic-cutoff` and `elliptical-test`."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from cookscale.report.findings import Findings
from cookscale.report.numerals import percent, significant
from cookscale.report.plots.canvas import BAND, GUIDE, Plot, literal, name_rows
from cookscale.report.plots.panels import Panels, largest_first, spread
from cookscale.report.selection import USUAL_SETS, marked

_MOST_AXES = 6
_SMALLEST_P = 1e-300


def cd_plot(findings: Findings) -> Plot:
    panels = Panels(findings, 1, 2, height=3.5)
    distance, perturbation = panels.column("cooks_d"), panels.column("perturbation")
    first = panels.by_position(0, "Cook's distance", "cooks_d", distance)
    second = panels.titled(1, "Distance against perturbation", "perturbation", "cooks_d")
    panels.scatter(second, perturbation, distance)
    spread(second, "x", perturbation)
    cutoffs = findings.method["cutoffs"]
    for axes in (first, second):
        spread(axes, "y", distance)
        if cutoffs["cooks_d"] is not None:
            panels.guide(axes, cutoffs["cooks_d"])
    rule = "the cutoff" if cutoffs["rule"] == "given" else "the rule of thumb"
    value = "" if cutoffs["cooks_d"] is None else f", {significant(cutoffs['cooks_d'], 3)}"
    return panels.finish(f"{panels.flag_count()} (above {rule}{value})")


def mr_plot(findings: Findings) -> Plot:
    panels = Panels(findings, 1, 2, height=3.6)
    hold, distance = panels.column("mr"), panels.column("cooks_d")
    axes = panels.titled(0, "Hold against Cook's distance", "cooks_d", "mr")
    spread(axes, "x", distance)
    spread(axes, "y", hold)
    leaders = dict.fromkeys([*largest_first(hold)[:5], *largest_first(distance)[:3]])
    panels.scatter(axes, distance, hold, named=np.array(list(leaders), dtype=int))
    _parts(panels, panels.titled(1, "Cook's distance by axis", "cooks_d", ""))
    return panels.finish()


def _parts(panels: Panels, axes: Axes) -> None:
    """Stacked bars for the sets with the largest Cook's distance; axis 1 has the largest eigenvalue."""
    if panels.findings.parts is None:
        return
    shown = largest_first(panels.column("cooks_d"))[:USUAL_SETS]
    parts = panels.findings.parts[shown]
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


def logistic_plot(findings: Findings) -> Plot:
    panels = Panels(findings, 3, 1, height=6.6)
    table, cutoffs = findings.table, findings.method["cutoffs"]

    axes = panels.by_position(0, "Influence", "Cook's distance, cd", distance := panels.column("cd"))
    spread(axes, "y", distance)
    panels.guide(axes, cutoffs["cd"], significant(cutoffs["cd"], 3))
    if np.nanmax(distance, initial=0) > cutoffs["cd_median_rule"] / 2:  # else it would flatten the points
        panels.guide(axes, cutoffs["cd_median_rule"], f"{significant(cutoffs['cd_median_rule'], 3)}\nold rule", ":")

    residual = panels.column("std_resid")
    axes = panels.by_position(1, "Outliers", "standardized residual", residual, marked(table, "outlier"))
    for limit in np.sqrt(cutoffs["std_resid_squared"]) * np.array([-1, 1]):
        panels.guide(axes, limit, significant(limit, 3).replace("-", "\N{MINUS SIGN}"))

    axes = panels.by_position(
        2, "Leverage", "nu = h / (1 − h)", nu := panels.column("nu"), marked(table, "high_leverage")
    )
    spread(axes, "y", nu)
    panels.guide(axes, cutoffs["nu"], significant(cutoffs["nu"], 3))
    return panels.finish(f"beyond the panel's dashed cutoff, at {percent(findings.method['alpha'])}")


def elliptical_plot(findings: Findings) -> Plot:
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
