"""The figures of `fit`: estimates with their intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from cookscale.arrays import Floats
from cookscale.commands.fit.changes import any_changes
from cookscale.commands.fit.forest import CHANGED, forests
from cookscale.commands.fit.joint.plot import joint_plot
from cookscale.errors import listing
from cookscale.output.plots.canvas import (
    FLAG,
    GUIDE,
    INK,
    Plot,
    estimate_label,
    estimate_ticks,
    literal,
    name_rows,
    new_plot,
    settle,
    title_of,
)
from cookscale.output.ranking import first_few, numbers
from cookscale.study.findings import Findings

_MOST_STRIPS = 16
_MOST_FORESTS = 8


def plot(findings: Findings) -> Plot:
    if "df_term" in findings.table:
        return joint_plot(findings)
    if "set" in findings.table and not findings.method.get("dropped"):
        return forests(findings, *_terms_to_draw(findings, _MOST_FORESTS, intercept=False))
    return _strips(findings)


def _strips(findings: Findings) -> Plot:
    """Each coefficient on an axis of its own, since their units differ."""
    compared = "set" in findings.table
    terms, remark = _terms_to_draw(findings, _MOST_STRIPS)
    figure = new_plot(1.0 + (0.58 if compared else 0.48) * len(terms), title_of(findings), width=6)
    panels = figure.subplots(len(terms), squeeze=False)[:, 0]
    keys = {}
    for axes, term in zip(panels, terms, strict=True):
        row = findings.table[findings.table["term"] == term]
        axes.axvline(findings.null_of(term), color=GUIDE, linewidth=0.7, linestyle=":")
        keys["all rows"] = _intervals(axes, row, "", np.array([0.4 * compared]), "black", "s")
        if compared:
            changed = any_changes(row, findings).any()
            name = CHANGED if changed else f"without {findings.unit} {listing(findings.method['dropped'], 3)}"
            style = (FLAG, "D") if changed else (INK, "o")
            keys[f"without: {name}" if changed else name] = _intervals(axes, row, "_without", np.array([-0.4]), *style)
        name_rows(axes, [term], 30)
        axes.set_ylim(-1, 1)
        axes.spines["left"].set_visible(False)
        axes.tick_params(axis="y", length=0)
        estimate_ticks(axes.xaxis, findings, 6, term)
    _align_zeros(list(panels))
    panels[-1].set_xlabel(estimate_label(findings) + remark)
    if compared:
        names = [literal(name, 40) for name in keys]
        legend = figure.legend(keys.values(), [text for text, _ in names], loc="outside lower center", ncols=len(keys))
        for text, (_, font) in zip(legend.get_texts(), names, strict=True):
            text.update(font)
    settle(figure)
    return figure


def _align_zeros(panels: Sequence[Axes]) -> None:
    limits = np.array([axes.get_xlim() for axes in panels])
    reach = np.abs(limits).max(axis=1, keepdims=True)
    fractions = limits / reach
    for axes, scale in zip(panels, reach[:, 0], strict=True):
        axes.set_xlim(min(fractions.min(), -0.05) * scale, max(fractions.max(), 0.05) * scale)


def _terms_to_draw(findings: Findings, most: int, intercept: bool = True) -> tuple[Sequence[str], str]:
    """The estimable coefficients, and a remark if there is no room for some."""
    table = findings.table
    terms = list(pd.unique(table["term"][~np.isnan(numbers(table, "estimate"))])) or [table["term"].iloc[0]]
    if not (intercept or findings.method.get("measured")):
        terms = [
            term for term in terms if not term.endswith("(Intercept)") and term not in findings.scale.thresholds
        ] or terms
    changing = set(table["term"][any_changes(table, findings)]) if "set" in table else set()
    remark = f"; {most} of {len(terms):,} coefficients" if len(terms) > most else ""
    return first_few(terms, most, lambda term: term not in changing), remark


def _intervals(axes: Axes, rows: pd.DataFrame, which: str, places: Floats, colour: str, marker: str) -> Line2D:
    """Draw them, and give their key for a legend."""
    estimate, low, high = (numbers(rows, name + which) for name in ("estimate", "conf_low", "conf_high"))
    axes.hlines(places, low, high, color=colour, linewidth=1)
    axes.plot(estimate, places, linestyle="none", marker=marker, markersize=3.5, color=colour)
    return Line2D([], [], marker=marker, markersize=3.5, color=colour, linewidth=1)
