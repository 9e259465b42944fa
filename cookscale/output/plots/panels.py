"""A figure whose panels have a point for each set."""

from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator, SymmetricalLogLocator

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.errors import counted
from cookscale.output.plots.canvas import FLAG, GUIDE, INK, Plot, literal, new_plot, settle, title_of
from cookscale.output.plots.labels import label_points
from cookscale.output.plots.ticks import centre_if_equal, group_digits
from cookscale.output.ranking import marked, numbers, ranked_values, ranking
from cookscale.study.findings import Findings

_MOST_LABELS = 20
_LABELS_IN_A_CROWD = 10
_LABELS_WITHOUT_FLAGS = 3
_MOST_VECTOR_POINTS = 3_000
_WIDEST_LINEAR_RANGE = 300  # beyond this ratio of largest to typical, a linear axis shows one point


class Panels:
    def __init__(self, findings: Findings, rows: int, columns: int, height: float) -> None:
        self.findings, self.table = findings, findings.table
        self.noun = findings.noun
        self.flagged = marked(self.table)
        self.order = ranking(findings)
        measured, given = findings.measured_text(4), findings.method.get("given")
        about = (f", on {measured}" if measured else "") + (f", given {', '.join(given)}" if given else "")
        self.plot = new_plot(height, title_of(findings, about))
        self.axes: list[Axes] = list(self.plot.subplots(rows, columns, squeeze=False).flat)
        self.legend: list[Any] = []
        self._labels: list[tuple[Axes, Floats, Integers]] = []

    def column(self, name: str) -> Floats:
        return numbers(self.table, name)

    def titled(self, number: int, title: str, x: str, y: str) -> Axes:
        axes = self.axes[number]
        axes.set_title(f"({ascii_lowercase[number]}) {title}" if len(self.axes) > 1 else title)
        text, font = literal(x, 50)
        axes.set_xlabel(text, **font)
        axes.set_ylabel(y)
        return axes

    def scatter(
        self, axes: Axes, x: Floats, y: Floats, named: Integers | None = None, flagged: Booleans | None = None
    ) -> None:
        """Draw every set. Those `named` get labels: by default the flagged, or else the first few."""
        flagged = self.flagged if flagged is None else flagged
        drawn = np.isfinite(x) & np.isfinite(y)
        crowded = len(x) > _MOST_VECTOR_POINTS
        size, alpha = (1.6, 0.35) if crowded else (2.4, 0.6) if len(x) > 300 else (3.6, 0.75)
        style: dict[str, Any] = {"linestyle": "none", "markeredgewidth": 0, "rasterized": crowded}
        axes.plot(x[~flagged], y[~flagged], marker="o", color=INK, markersize=size, alpha=alpha, **style)
        flag_size = 2.2 if flagged.sum() > 300 else 4
        axes.plot(x[flagged], y[flagged], marker="D", color=FLAG, markersize=flag_size, **style)
        axes.margins(0.1, 0.07)  # room for labels
        centre_if_equal(axes, "x", x)
        centre_if_equal(axes, "y", y)
        if not drawn.any():
            axes.text(0.5, 0.5, "not defined here", transform=axes.transAxes, ha="center", color=GUIDE)
        named = self.leading(self.order[drawn[self.order]], flagged) if named is None else named
        self._labels.append((axes, np.column_stack([x, y]), named))

    def by_position(
        self,
        number: int,
        title: str,
        name: str,
        values: Floats,
        flagged: Booleans | None = None,
        *,
        label_flags: bool = True,
    ) -> Axes:
        """An index plot, with the largest labelled. Rows stand at their own numbers, where they have them."""
        labels = self.table["set"]
        numbered = self.findings.each_row and labels.dtype.kind in "iu" and labels.is_monotonic_increasing
        x = self.column("set") if numbered else np.arange(1.0, len(values) + 1)
        axes = self.titled(number, title, "row" if numbered else f"{self.noun}, in order of appearance", name)
        flagged = self.flagged if flagged is None else flagged
        if len(x) <= 300:
            axes.vlines(x, 0, values, color=np.where(flagged, FLAG, INK).tolist(), linewidth=0.5, alpha=0.4)
        sizes = np.abs(values)
        named = self.leading(largest_first(sizes), flagged) if label_flags and flagged.any() else standing_out(sizes)
        self.scatter(axes, x, values, named, flagged)
        whole_numbers(axes)
        return axes

    def leading(self, order: Integers, flagged: Booleans) -> Integers:
        """Which of the sets in `order` to label."""
        chosen = order[flagged[order]]
        if not len(chosen):
            return order[:_LABELS_WITHOUT_FLAGS]
        return chosen if len(chosen) <= _MOST_LABELS else chosen[:_LABELS_IN_A_CROWD]

    def guide(self, axes: Axes, level: float, text: str = "", linestyle: str = "--") -> None:
        axes.axhline(level, color=GUIDE, linewidth=0.7, linestyle=linestyle)
        if text:
            place = axes.get_yaxis_transform()
            axes.text(1.005, level, text, transform=place, va="center", size=7, color=GUIDE)

    def finish(self, flag_meaning: str = "") -> Plot:
        handles = list(self.legend)
        if flag_meaning:
            handles.insert(
                0,
                Line2D([], [], linestyle="none", marker="D", markersize=4, mew=0, color=FLAG, label=flag_meaning),
            )
        if undefined := int(np.isnan(ranked_values(self.findings)).sum()):
            handles.append(
                Line2D([], [], linestyle="none", label=f"not drawn: {counted(undefined, 'set')} with no value")
            )
        if handles:
            self.plot.legend(handles=handles, loc="outside lower center", ncols=len(handles), handletextpad=0.4)
        self.plot.align_titles()
        self.plot.align_ylabels()
        settle(self.plot)
        for axes, points, named in self._labels:
            label_points(axes, points, named, self.table["set"].iloc[named].tolist())
        return self.plot

    def flag_count(self) -> str:
        count = int(self.flagged.sum())
        return f"flagged: {count:,} of {len(self.table):,}"


def largest_first(values: Floats) -> Integers:
    return np.argsort(-values, kind="stable")[: int((~np.isnan(values)).sum())]


def standing_out(values: Floats, most: int = _LABELS_WITHOUT_FLAGS) -> Integers:
    """The largest few, less any that tie with the next: in a balanced design no set is special."""
    order = largest_first(values)[: most + 1]
    return order[values[order] > values[order[-1:]] * (1 + 1e-6)] if len(values) > len(order) > 0 else order


def whole_numbers(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    group_digits(axes.xaxis)


def spread(axes: Axes, which: str, values: Floats) -> None:
    """Make an axis logarithmic past the bulk of the values, if a few would otherwise flatten the rest."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes) > 4 and sizes.max() > _WIDEST_LINEAR_RANGE * (typical := np.quantile(sizes, 0.75)):
        set_scale, axis = (axes.set_xscale, axes.xaxis) if which == "x" else (axes.set_yscale, axes.yaxis)
        bulk = 10 ** np.ceil(np.log10(typical))
        set_scale("asinh", linear_width=bulk / 2)  # symlog's kink would draw a seam through the points
        axis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=bulk))
        axis.set_minor_locator(NullLocator())
        if label := axis.get_label_text():
            axis.label.set_text(f"{label} (log scale past {bulk:g})")
