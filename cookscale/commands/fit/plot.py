"""The figures of `fit`: estimates with their intervals."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from cookscale.arrays import Floats
from cookscale.commands.fit.changes import any_changes, ranked_deletions
from cookscale.errors import listing
from cookscale.output.plots.canvas import BAND, FLAG, GUIDE, INK, Plot, literal, name_rows, new_plot, settle
from cookscale.output.ranking import numbers
from cookscale.output.text.numerals import percent
from cookscale.study.findings import Findings

_MOST_STRIPS = 16
_MOST_SETS = 50
_MOST_FORESTS, _FORESTS_ABREAST = 8, 4
_CHANGED = "sign or significance changes"


def plot(findings: Findings) -> Plot:
    if "set" in findings.table and not findings.method.get("dropped"):
        return _forests(findings)
    return _strips(findings)


def _strips(findings: Findings) -> Plot:
    """Each coefficient on an axis of its own, since their units differ."""
    alpha, compared = findings.method["alpha"], "set" in findings.table
    terms, remark = _terms_to_draw(findings, _MOST_STRIPS)
    figure = new_plot(1.0 + (0.58 if compared else 0.48) * len(terms), findings.formula, width=6)
    panels = figure.subplots(len(terms), squeeze=False)[:, 0]
    keys = {}
    for axes, term in zip(panels, terms, strict=True):
        row = findings.table[findings.table["term"] == term]
        axes.axvline(0, color=GUIDE, linewidth=0.7, linestyle=":")
        keys["all rows"] = _intervals(axes, row, "", np.array([0.4 * compared]), "black", "s")
        if compared:
            changed = any_changes(row, alpha).any()
            name = _CHANGED if changed else f"without {findings.unit} {listing(findings.method['dropped'], 3)}"
            style = (FLAG, "D") if changed else (INK, "o")
            keys[f"without: {name}" if changed else name] = _intervals(axes, row, "_without", np.array([-0.4]), *style)
        name_rows(axes, [term], 30)
        axes.set_ylim(-1, 1)
        _bare(axes, ticks=6)
    _align_zeros(list(panels))
    panels[-1].set_xlabel(f"estimate and {percent(1 - alpha)} interval{remark}")
    return _finished(figure, keys if compared else {})


def _align_zeros(panels: Sequence[Axes]) -> None:
    limits = np.array([axes.get_xlim() for axes in panels])
    reach = np.abs(limits).max(axis=1, keepdims=True)
    shares = limits / reach
    for axes, scale in zip(panels, reach[:, 0], strict=True):
        axes.set_xlim(min(shares.min(), -0.05) * scale, max(shares.max(), 0.05) * scale)


def _forests(findings: Findings) -> Plot:
    """A panel for each coefficient, with a line for the fit without each set."""
    alpha = findings.method["alpha"]
    terms, remark = _terms_to_draw(findings, _MOST_FORESTS, intercept=False)
    table = findings.table[findings.table["term"].isin(terms)]
    codes, order = ranked_deletions(table)
    if not findings.request.top:  # deletions that change a conclusion get a place first
        order = order[np.argsort(~np.isin(order, codes[any_changes(table, alpha)]), kind="stable")]
    kept = order[: min(findings.request.top or _MOST_SETS, _MOST_SETS)]
    if len(kept) < len(order):
        remark += f"; the {len(kept)} of {len(order):,} deletions that matter most"
    table = table[np.isin(codes, kept)]

    down = math.ceil(len(terms) / _FORESTS_ABREAST)
    across = math.ceil(len(terms) / down)
    height = 0.9 + down * (0.65 + (0.2 if len(kept) <= 20 else 0.135) * (len(kept) + 1))
    figure = new_plot(height, findings.formula, width=5.5 if across == 1 else 7.2)
    keys: dict[str, Line2D] = {}
    for number, term in enumerate(terms):
        axes = figure.add_subplot(down, across, number + 1)
        keys |= _forest(axes, table[table["term"] == term], alpha)
        text, font = literal(term, 64 // across)
        axes.set_title(text, **font)
        if number % across:
            axes.set_yticks([])
        else:
            name_rows(axes, ["(none)", *pd.unique(table["set"])], 24)
            text, font = literal(f"{findings.unit} left out", 30)
            axes.set_ylabel(text, **font)
        axes.set_ylim(len(kept) + 0.7, -0.7)
        _bare(axes, ticks=6 if across < 3 else 3)
    # The legend's title serves as the label of all the x axes.
    return _finished(figure, keys, f"estimate and {percent(1 - alpha)} interval{remark}")


def _forest(axes: Axes, rows: pd.DataFrame, alpha: float) -> dict[str, Line2D]:
    estimate, low, high = (numbers(rows, name)[0] for name in ("estimate", "conf_low", "conf_high"))
    axes.axvspan(low, high, color=BAND, alpha=0.4, linewidth=0)
    axes.axvline(estimate, color=GUIDE, linewidth=0.7)
    changed, places = any_changes(rows, alpha), np.arange(1, len(rows) + 1)
    keys = {
        "all rows": _intervals(axes, rows.iloc[:1], "", np.zeros(1), "black", "s"),
        "one left out": _intervals(axes, rows[~changed], "_without", places[~changed], INK, "o"),
    }
    if changed.any():
        keys[_CHANGED] = _intervals(axes, rows[changed], "_without", places[changed], FLAG, "D")
    for place in places[np.isnan(numbers(rows, "estimate_without"))]:
        axes.text(0.02, place, "no estimate", transform=axes.get_yaxis_transform(), va="center", size=7, color=GUIDE)
    left, right = axes.get_xlim()
    if max(left, -right) < (right - left) / 2:  # a far zero would squeeze the intervals together
        axes.axvline(0, color=GUIDE, linewidth=0.8, linestyle=":")
    return keys


def _terms_to_draw(findings: Findings, most: int, intercept: bool = True) -> tuple[Sequence[str], str]:
    """The estimable coefficients, and a remark if there is no room for some."""
    table = findings.table
    terms = list(pd.unique(table["term"][~np.isnan(numbers(table, "estimate"))])) or [table["term"].iloc[0]]
    if not (intercept or findings.method.get("measured")):
        terms = [term for term in terms if term != "(Intercept)"] or terms
    changing = set(table["term"][any_changes(table, findings.method["alpha"])]) if "set" in table else set()
    kept = set(sorted(terms, key=lambda term: term not in changing)[:most])
    remark = f"; {most} of {len(terms):,} coefficients" if len(terms) > most else ""
    return [term for term in terms if term in kept], remark


def _intervals(axes: Axes, rows: pd.DataFrame, which: str, places: Floats, colour: str, marker: str) -> Line2D:
    """Draw them, and give their key for a legend."""
    estimate, low, high = (numbers(rows, name + which) for name in ("estimate", "conf_low", "conf_high"))
    axes.hlines(places, low, high, color=colour, linewidth=1)
    axes.plot(estimate, places, linestyle="none", marker=marker, markersize=3.5, color=colour)
    return Line2D([], [], marker=marker, markersize=3.5, color=colour, linewidth=1)


def _bare(axes: Axes, ticks: int) -> None:
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))


def _finished(figure: Plot, keys: dict[str, Line2D], title: str | None = None) -> Plot:
    if keys:
        names = [literal(name, 40) for name in keys]
        legend = figure.legend(
            keys.values(),
            [text for text, _ in names],
            loc="outside lower center",
            ncols=len(keys),
            title=title,
        )
        for text, (_, font) in zip(legend.get_texts(), names, strict=True):
            text.update(font)
    settle(figure)
    return figure
