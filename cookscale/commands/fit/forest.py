"""The forest plot of `fit --by` and `--rows`: for each coefficient, a line for the fit without each set."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import blended_transform_factory, offset_copy

from cookscale.arrays import Booleans, Floats
from cookscale.commands.fit.changes import any_changes
from cookscale.commands.fit.in_turn import by_term, listed_deletions, size_cells, stands_apart, with_whole_fit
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
    name_rows,
    new_plot,
    settle,
    title_of,
)
from cookscale.output.plots.labels import label_points
from cookscale.output.ranking import USUAL_SETS, numbers
from cookscale.output.sections.estimates import WITHOUT, EstimateColumns
from cookscale.study.findings import Findings

_MOST_NAMED_LINES = 1_000  # past this a page cannot be tall enough, and each set is a point
_LONGEST_NAME = 24
CHANGED, _APART = "sign or significance changes", "stands apart from the others"

# Lengths are in inches.
_MARGIN, _GAP, _LETTER = 0.1, 0.14, 0.072
_LINE, _CROWD = 0.16, 2.4
_TITLE, _ABOVE_PANEL, _BELOW_PANEL, _LEGEND = 0.3, 0.45, 0.42, 0.3


@dataclass(frozen=True)
class _Panel:
    term: str
    rows: pd.DataFrame  # the deletions that are drawn
    set_count: int


def forests(findings: Findings, terms: Sequence[str], remark: str) -> Plot:
    """`remark` says which coefficients are left out."""
    lines = by_term(findings)
    panels = [_Panel(term, listed_deletions(lines[term], findings, len(terms)), len(lines[term])) for term in terms]
    is_named = sum(len(panel.rows) for panel in panels) <= _MOST_NAMED_LINES
    heights = [_LINE * (len(panel.rows) + 1.4) if is_named else _CROWD for panel in panels]
    height = _TITLE + sum(heights) + len(panels) * (_ABOVE_PANEL + _BELOW_PANEL) + _LEGEND
    figure = new_plot(height, title_of(findings))
    figure.set_layout_engine(None)  # every place is known, and the engine is slow with this much text
    figure.texts[0].set_y(1 - _MARGIN / height)

    texts = [_texts(panel.rows, findings) for panel in panels] if is_named else []
    left, right, edges = _columns(texts) if is_named else (0.7, PAGE_WIDTH - 0.3, [])
    top = height - _TITLE
    keys: dict[str, Line2D] = {}
    for number, (panel, tall) in enumerate(zip(panels, heights, strict=True)):
        top -= _ABOVE_PANEL + tall
        axes = figure.add_axes((left / PAGE_WIDTH, top / height, (right - left) / PAGE_WIDTH, tall / height))
        top -= _BELOW_PANEL
        if is_named:
            keys |= _named_lines(axes, panel.rows, findings)
            _write_columns(axes, texts[number], edges, left)
        else:
            keys |= _crowd(axes, panel.rows, findings)
        _frame(axes, panel, findings, remark if panel is panels[-1] else "")
    figure.legend(keys.values(), list(keys), loc="lower center", ncols=len(keys), columnspacing=1.4)
    settle(figure)
    return figure


def _texts(rows: pd.DataFrame, findings: Findings) -> list[list[str]]:
    """The columns beside the lines, each under its header: the set and its rows, and then the numbers."""
    fit = EstimateColumns(with_whole_fit(rows), findings)
    numeric = [fit.estimate(WITHOUT), fit.interval(WITHOUT), fit.p(WITHOUT)]
    return [
        [f"without {findings.unit}", "(none)", *map(str, rows["set"])],
        [""] * (len(rows) + 2) if findings.each_row else ["rows", *size_cells(rows, findings)],
        *([column.header, *map(_typeset, column.cells)] for column in numeric),
    ]


def _typeset(cell: str) -> str:
    return " ".join("\N{MINUS SIGN}" + word[1:] if word.startswith("-") else word for word in cell.split())


def _columns(texts: list[list[list[str]]]) -> tuple[float, float, list[float]]:
    """Where the axes begin and end, and the right edge of each column of numbers. All panels share them."""
    lengths = np.max([[max(map(len, column)) for column in columns] for columns in texts], axis=0)
    lengths[0] = min(lengths[0], _LONGEST_NAME)
    name, size, *others = (_LETTER * lengths + _GAP).tolist()
    left, right = _MARGIN + name + size, PAGE_WIDTH - _MARGIN - sum(others)
    return left, right, [left - _GAP, *(right + np.cumsum(others)).tolist()]


def _write_columns(axes: Axes, texts: list[list[str]], edges: list[float], left: float) -> None:
    (header, *names), *columns = texts
    name_rows(axes, names, _LONGEST_NAME)
    axes.tick_params(axis="y", length=0, pad=72 * (left - _MARGIN))
    for name in axes.get_yticklabels():
        name.set_horizontalalignment("left")
    across = blended_transform_factory(axes.figure.dpi_scale_trans, axes.transData)
    text, font = literal(header, _LONGEST_NAME)
    axes.text(_MARGIN, -1.2, text, transform=across, va="center", color=GUIDE, **font)
    for edge, (header, *cells) in zip(edges, columns, strict=True):
        axes.text(edge, -1.2, header, transform=across, ha="right", va="center", color=GUIDE)
        for place, cell in enumerate(cells):
            axes.text(edge, place, cell, transform=across, ha="right", va="center_baseline")


def _kinds(rows: pd.DataFrame, findings: Findings) -> list[tuple[str, Booleans, dict[str, Any]]]:
    """Each key of the legend, with the deletions that it stands for and their style. A ring goes round a marker."""
    changed = any_changes(rows, findings)
    ring = {"color": "black", "marker": "o", "markersize": 8, "markerfacecolor": "none", "markeredgewidth": 0.8}
    kinds: list[tuple[str, Booleans, dict[str, Any]]] = [
        ("one left out", ~changed, {"color": INK, "marker": "o", "markersize": 3.5}),
        (CHANGED, changed, {"color": FLAG, "marker": "D", "markersize": 3.5}),
        (_APART, stands_apart(rows, findings), ring),
    ]
    return [kind for kind in kinds if kind[1].any()]


def _without(rows: pd.DataFrame) -> list[Floats]:
    return [numbers(rows, name + WITHOUT) for name in ("estimate", "conf_low", "conf_high")]


def _named_lines(axes: Axes, rows: pd.DataFrame, findings: Findings) -> dict[str, Line2D]:
    whole = rows.iloc[0]
    axes.hlines(0, whole["conf_low"], whole["conf_high"], color="black", linewidth=1)
    (square,) = axes.plot(whole["estimate"], 0, linestyle="none", color="black", marker="s", markersize=3.5)
    keys, places, (estimate, low, high) = {"all rows": square}, np.arange(1, len(rows) + 1), _without(rows)
    for name, which, style in _kinds(rows, findings):
        if name != _APART:
            axes.hlines(places[which], low[which], high[which], color=style["color"], linewidth=1)
        (keys[name],) = axes.plot(estimate[which], places[which], linestyle="none", **style)
    for place in places[np.isnan(estimate)]:
        axes.text(0.02, place, "no estimate", transform=axes.get_yaxis_transform(), va="center", size=7, color=GUIDE)
    axes.set_ylim(len(rows) + 0.7, -0.7)
    axes.spines["left"].set_visible(False)
    return keys


def _crowd(axes: Axes, rows: pd.DataFrame, findings: Findings) -> dict[str, Line2D]:
    """Every set as a point, in order of the estimate, with the largest changes labelled."""
    rows = rows.sort_values("estimate_without", kind="stable")
    places, (estimate, low, high) = np.arange(1.0, len(rows) + 1), _without(rows)
    dots: dict[str, Any] = {"linestyle": "none", "rasterized": True}
    (ends,) = axes.plot([*low, *high], np.tile(places, 2), color=GUIDE, marker=".", markersize=1, **dots)
    keys = {"ends of an interval": ends}
    for name, which, style in _kinds(rows, findings):
        size = {"markersize": style["markersize"] * 0.6}
        (keys[name],) = axes.plot(estimate[which], places[which], **dots, **style | size)
    axes.set_ylim(1.12 * len(rows), -0.12 * len(rows))
    axes.set_yticks([])
    text, font = literal(f"each {findings.unit}, by its estimate", 44)
    axes.set_ylabel(text, **font)
    largest = np.argsort(-np.abs(numbers(rows, "change_in_se")), kind="stable")[:USUAL_SETS]
    label_points(axes, np.column_stack([estimate, places]), largest, rows["set"].iloc[largest].tolist())
    return keys


def _frame(axes: Axes, panel: _Panel, findings: Findings, remark: str) -> None:
    """The title, the axis, and the whole fit's estimate and interval behind the deletions."""
    whole = panel.rows.iloc[0]
    axes.axvspan(whole["conf_low"], whole["conf_high"], color=BAND, alpha=0.4, linewidth=0, zorder=0)
    axes.axvline(whole["estimate"], color=GUIDE, linewidth=0.7, zorder=1)
    left, right = axes.get_xlim()
    null = findings.null_of(panel.term)
    if max(left - null, null - right) < (right - left) / 2:  # a far line would squeeze the intervals together
        axes.axvline(null, color=GUIDE, linewidth=0.8, linestyle=":")
    estimate_ticks(axes.xaxis, findings, 5, panel.term)
    axes.set_xlabel(estimate_label(findings) + remark)

    title, font = literal(panel.term, 50)
    if len(panel.rows) < panel.set_count:
        title += f" (the {len(panel.rows):,} of {panel.set_count:,} deletions that matter most)"
    corner = blended_transform_factory(axes.figure.dpi_scale_trans, axes.transAxes)
    raised = offset_copy(corner, axes.get_figure(), y=0.22)  # type: ignore[arg-type]
    axes.text(_MARGIN, 1, title, transform=raised, size=9, weight="bold", **font)
