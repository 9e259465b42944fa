"""The figure of `overturn`: an estimate and its interval as the members of a set go, one after another."""

import math
import textwrap
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from cookscale.commands.fit.joint.plot import joint_plot
from cookscale.commands.overturn.details import Line, several
from cookscale.influence.overturn.trail import Trail
from cookscale.output.plots.canvas import (
    BAND,
    FLAG,
    GUIDE,
    INK,
    PAGE_WIDTH,
    Plot,
    estimate_label,
    estimate_ticks,
    literal,
    new_plot,
    settle,
    title_of,
)
from cookscale.output.plots.labels import label_points
from cookscale.study.findings import Findings

_ABREAST = 3


def plot(findings: Findings) -> Plot:
    if "df_term" in findings.table:
        sets = [several(len(line.members), findings.unit, findings.grouped) for line in findings.details.lines]
        return joint_plot(replace(findings, table=findings.table.assign(set=sets)))
    lines = zip(findings.table["term"], findings.details.lines, strict=True)
    drawn = [(term, line, line.trail) for term, line in lines if line.trail]
    abreast = 2 if len(drawn) == 4 else int(np.clip(len(drawn), 1, _ABREAST))
    down = max(math.ceil(len(drawn) / abreast), 1)
    figure = new_plot(0.8 + 2.3 * down, title_of(findings), PAGE_WIDTH if abreast > 1 else 5)
    if not drawn:
        axes = figure.add_subplot()
        axes.set_axis_off()
        axes.text(0.5, 0.5, f"No set of up to {findings.method['most']:,} was found.", ha="center")
        settle(figure)
        return figure
    panels = [figure.add_subplot(down, abreast, place + 1) for place in range(len(drawn))]
    for axes, (term, line, trail) in zip(panels, drawn, strict=True):
        _draw(axes, trail, findings.null_of(term), reached=bool(line.members))
        name, font = literal(term, 90 // abreast)
        outcome = f"{line.change.on(findings.scale, findings.null_of(term))}: {len(line.members) or 'not found'}"
        axes.set_title(f"{name}\n{textwrap.fill(outcome, 96 // abreast)}", size=8, **font)
        estimate_ticks(axes.yaxis, findings, 5)
    text, font = literal(f"levels of {findings.unit}" if findings.grouped else "rows", 40)
    figure.supxlabel(f"{text} deleted", size=8, **font)
    figure.supylabel(textwrap.fill(estimate_label(findings), 42 * down), size=8)
    settle(figure)
    for axes, (_, line, trail) in zip(panels, drawn, strict=True):
        _name_the_first(axes, line, trail)
    return figure


def _draw(axes: Axes, trail: Trail, null: float, reached: bool) -> None:
    axes.axhline(null, color=GUIDE, linewidth=0.7, linestyle=":")
    axes.fill_between(trail.counts, trail.low, trail.high, color=BAND, linewidth=0, zorder=0)
    axes.plot(trail.counts, trail.estimate, color=INK, linewidth=0.9, marker="o", markersize=2.5)
    axes.plot(0, trail.estimate[0], color="black", marker="s", markersize=3.5)
    if reached:
        axes.vlines(trail.counts[-1], trail.low[-1], trail.high[-1], color=FLAG, linewidth=1.2)
        axes.plot(trail.counts[-1], trail.estimate[-1], color=FLAG, marker="D", markersize=4)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def _name_the_first(axes: Axes, line: Line, trail: Trail) -> None:
    """A point is named for the last unit to go before it."""
    named = np.flatnonzero((trail.counts > 0) & (trail.counts <= len(line.trail_labels)))
    labels = [line.trail_labels[count - 1] for count in trail.counts[named]]
    label_points(axes, np.column_stack([trail.counts, trail.estimate]), named, labels)
