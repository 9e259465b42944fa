"""The figure of `fit --joint`: each term's p-value, with all the data and without each set."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from cookscale.arrays import Floats
from cookscale.commands.fit.changes import significance_changes
from cookscale.output.plots.canvas import FLAG, GUIDE, INK, Plot, name_rows, new_plot, settle, title_of
from cookscale.output.plots.labels import label_points
from cookscale.output.ranking import numbers
from cookscale.output.text.numerals import percent
from cookscale.study.findings import Findings

_MOST_TERMS = 25
_MOST_LABELS = 5
_SMALLEST_P = 1e-12  # a smaller one is drawn here, or it would squeeze those that matter
_MOST_VECTOR_POINTS = 3_000


def joint_plot(findings: Findings) -> Plot:
    table, alpha = findings.table, findings.request.alpha
    full = table.drop_duplicates("term")[:_MOST_TERMS]
    figure = new_plot(1.5 + 0.5 * len(full), title_of(findings), width=6)
    axes = figure.subplots()
    axes.set_xscale("log")
    axes.axvline(alpha, color=GUIDE, linewidth=0.8, linestyle="--")
    marker: dict[str, Any] = {"linestyle": "none", "markeredgewidth": 0, "rasterized": len(table) > _MOST_VECTOR_POINTS}
    keys: list[Line2D] = axes.plot(
        _drawn(numbers(full, "p_value")),
        range(len(full)),
        "s",
        color="black",
        markersize=5,
        zorder=3,
        label="all rows",
        **marker,
    )
    name_rows(axes, full["term"].tolist(), 30)
    axes.set_ylim(len(full) - 0.4, -0.6)
    axes.set_xlabel(
        f"p-value of the joint test (log scale, cut at {_SMALLEST_P:g}; the dashed line is {percent(alpha)})"
    )
    if "set" not in table:
        settle(figure)
        return figure

    table = table[table["term"].isin(full["term"])]
    lines = table["term"].map({term: line for line, term in enumerate(full["term"])}).to_numpy(float)
    points = np.column_stack([_drawn(numbers(table, "p_value_without")), lines + 0.2])
    flipped = significance_changes(table, findings)
    keys += axes.plot(*points[~flipped].T, "o", color=INK, markersize=3, alpha=0.6, label="after a deletion", **marker)
    if flipped.any():
        keys += axes.plot(*points[flipped].T, "D", color=FLAG, markersize=4, label="significance changes", **marker)
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    settle(figure)
    beyond = np.abs(np.log(points[:, 0] / alpha))
    named = np.flatnonzero(flipped)[np.argsort(-beyond[flipped], kind="stable")[:_MOST_LABELS]]
    label_points(axes, points, named, table["set"].iloc[named].tolist())
    return figure


def _drawn(p_values: Floats) -> Floats:
    return np.maximum(p_values, _SMALLEST_P)
