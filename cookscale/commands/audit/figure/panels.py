"""The panels of one claim: its estimate without each set, and the picture of why."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import LogLocator, NullLocator

from cookscale.arrays import Floats, Integers
from cookscale.commands.audit.figure.pictures import AddedVariable, EventStudy, Pulls, Trajectories
from cookscale.commands.audit.results import ClaimAudit
from cookscale.commands.audit.sentences import Nouns
from cookscale.output.plots.canvas import BAND, FLAG, GUIDE, INK, estimate_ticks, literal
from cookscale.output.plots.labels import label_points
from cookscale.output.text.numerals import percent
from cookscale.study.findings import Findings

_MOST_LINES, _MOST_VECTOR_POINTS = 150, 3_000
_MOST_TRAJECTORIES = 300
_MOST_LABELS = 6
_MOST_TICKS = 12
_LARGEST_BANDED = 0.8  # a share
_SHARE = "share of the information (%)"


@dataclass
class ClaimPanels:
    line: ClaimAudit
    findings: Findings
    model: str = ""  # opens the title, where there are several
    _labels: list[tuple[Axes, Floats, Integers, list[Any]]] = field(default_factory=list)

    @property
    def nouns(self) -> Nouns:
        return Nouns(self.line.unit)

    def draw(self, left: Axes, right: Axes | None) -> None:
        self._without_each(left)
        why = self.line.why
        if right is None:
            return
        if isinstance(why, AddedVariable):
            self._added_variable(right, why)
        elif isinstance(why, Trajectories):
            self._trajectories(right, why)
        elif isinstance(why, EventStudy):
            self._event_study(right, why)
        else:
            self._pulls(right, why)
        self._legend(right)

    def label(self) -> None:
        """Once the layout is settled."""
        for axes, points, places, texts in self._labels:
            label_points(axes, points, places[:_MOST_LABELS], texts[:_MOST_LABELS])

    def _name(self, axes: Axes, title: str, x: str, y: str, room: int = 40) -> None:
        """`room` is the title's, in letters. That of a right panel ends with the page."""
        for put, text, width in ((axes.set_title, title, room), (axes.set_xlabel, x, 56), (axes.set_ylabel, y, 44)):
            shown, font = literal(text, width)
            put(shown, **font)

    def _legend(self, axes: Axes) -> None:
        handles, labels = axes.get_legend_handles_labels()
        if handles:
            place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 2}
            legend = axes.legend(handles, labels, fontsize=7, columnspacing=1, borderaxespad=0, **place)
            for text in legend.get_texts():
                shown, font = literal(text.get_text(), 32)
                text.update({"text": shown, **font})

    def _without(self, picked: tuple[int, ...]) -> str:
        return f"without {self.nouns.named(picked) if len(picked) < 3 else f'those {len(picked):,}'}"

    def _without_each(self, axes: Axes) -> None:
        line, each = self.line, self.line.each
        values = np.maximum(each.p_value, 1e-300) if line.is_joint else each.estimate
        x = np.argsort(np.argsort(values, kind="stable")) + 1.0
        size, crowded = (3 if len(x) <= _MOST_LINES else 1.5), len(x) > _MOST_VECTOR_POINTS
        if line.is_joint:
            if np.isfinite(values).any():
                axes.set_yscale("log")
                axes.yaxis.set_major_formatter("{x:g}")
                is_narrow = np.nanmax([*values, line.alpha]) < 30 * np.nanmin([*values, line.alpha])
                axes.yaxis.set_minor_locator(LogLocator(subs=(2, 5)) if is_narrow else NullLocator())
                axes.yaxis.set_minor_formatter("{x:g}")
            axes.axhline(max(line.full.p_value, 1e-300), color=GUIDE, linewidth=0.8, label="all rows")
            axes.axhline(line.alpha, color=GUIDE, linewidth=0.8, linestyle=":", label=f"p = {line.alpha:g}")
        else:
            self._intervals(axes, x, crowded)
        dots: dict[str, Any] = {"linestyle": "none", "markeredgewidth": 0, "rasterized": crowded}
        axes.plot(x[~each.flips], values[~each.flips], marker="o", markersize=size, color=INK, **dots)
        if each.flips.any():
            dots |= {"marker": "D", "markersize": size + 0.7, "color": FLAG, "label": "the conclusion changes"}
            axes.plot(x[each.flips], values[each.flips], **dots)
        if len(lost := np.flatnonzero(np.isnan(values))):
            axes.plot([], [], linestyle="none", label=f"none without {self.nouns.named(lost, 'or')}")
        axes.set_xticks([])
        axes.margins(0.08, 0.08)
        interval = f"{self.findings.scale.name} and {percent(1 - line.alpha)} interval"
        y = "p-value of the term" if line.is_joint else interval
        title = f"{self.model}{line.term}: {line.verdict.value or 'no test'}"
        self._name(axes, title, f"without each {self.nouns.one}, in order", y, room=48)
        self._legend(axes)
        places = np.array([noted.place for noted in line.noted])
        self._labels.append((axes, np.column_stack([x, values]), places, line.unit.named(places)))

    def _intervals(self, axes: Axes, x: Floats, crowded: bool) -> None:
        line, each = self.line, self.line.each
        if line.full.is_tested:
            axes.axhspan(line.full.conf_low, line.full.conf_high, color=BAND, alpha=0.4, linewidth=0)
        axes.axhline(line.full.estimate, color=GUIDE, linewidth=0.8, label="all rows")
        if len(x) <= _MOST_LINES:
            colours = np.where(each.flips, FLAG, INK).tolist()
            axes.vlines(x, each.conf_low, each.conf_high, color=colours, linewidth=0.7, alpha=0.6)
        else:
            ends: dict[str, Any] = {"marker": ".", "markersize": 1, "color": GUIDE, "rasterized": crowded}
            axes.plot(np.tile(x, 2), [*each.conf_low, *each.conf_high], linestyle="none", **ends)
        low, high = axes.get_ylim()
        if max(low - line.null, line.null - high) < (high - low) / 2:  # a far zero would squeeze the intervals
            axes.axhline(line.null, color=GUIDE, linewidth=0.8, linestyle=":")
        estimate_ticks(axes.yaxis, self.findings, 5)

    def _points(self, axes: Axes, x: Floats, y: Floats, owners: Integers, picked: tuple[int, ...]) -> None:
        """Each picked set is labelled at its point that is furthest out."""
        chosen, crowded = np.isin(owners, picked), len(x) > _MOST_VECTOR_POINTS
        size, alpha = (1.6, 0.3) if crowded else (2.4, 0.5) if len(x) > 300 else (3.4, 0.7)
        dots: dict[str, Any] = {"linestyle": "none", "markeredgewidth": 0, "rasterized": crowded}
        axes.plot(x[~chosen], y[~chosen], marker="o", markersize=size, alpha=alpha, color=INK, **dots)
        axes.plot(x[chosen], y[chosen], marker="D", markersize=max(size, 3) + 0.5, color=FLAG, **dots)
        axes.margins(0.1, 0.1)
        named = picked[:_MOST_LABELS]
        places = np.array([np.where(owners == each, np.nan_to_num(np.abs(x)), -1).argmax() for each in named])
        self._labels.append((axes, np.column_stack([x, y]), places, self.line.unit.named(named)))

    def _added_variable(self, axes: Axes, why: AddedVariable) -> None:
        self._points(axes, why.x, why.y, why.owners, why.picked)
        axes.axline((0, 0), slope=why.slope, color=GUIDE, linewidth=1, label="all rows")
        if np.isfinite(why.slope_without):
            rest = ~np.isin(why.owners, why.picked)
            through = (float(why.x[rest].mean()), float(why.y[rest].mean()))
            style: dict[str, Any] = {"color": FLAG, "linewidth": 1, "linestyle": "--"}
            axes.axline(through, slope=why.slope_without, label=self._without(why.picked), **style)
        self._name(axes, "Why: given the other terms", f"{why.x_name}, adjusted", f"{why.y_name}, adjusted")

    def _trajectories(self, axes: Axes, why: Trajectories) -> None:
        order = np.lexsort((why.times, why.owners))
        order = order[why.owners[order] >= 0]
        points = np.column_stack([why.times, why.y])
        paths = np.split(order, np.flatnonzero(np.diff(why.owners[order])) + 1)
        step = -(-len(paths) // _MOST_TRAJECTORIES)
        others = [points[path] for path in paths[::step] if why.owners[path[0]] not in why.picked]
        label = f"other {self.nouns.many}" + f" (1 in {step})" * (step > 1)
        axes.add_collection(LineCollection(others, color=INK, linewidth=0.5, alpha=0.35, label=label))
        for each in why.picked:
            axes.plot(*points[paths[each]].T, color=FLAG, linewidth=1.2, marker="D", markersize=2)
        axes.margins(0.1, 0.06)
        axes.autoscale_view()
        if why.levels:
            shown = np.unique(why.times).astype(int)
            self._ticks(axes, shown, [why.levels[i] for i in shown])
        ends = np.array([paths[each][-1] for each in why.picked])
        self._labels.append((axes, points, ends, self.line.unit.named(why.picked)))
        self._name(axes, f"Why: each {self.nouns.one} by {why.x_name}", why.x_name, why.y_name)

    def _ticks(self, axes: Axes, places: Integers, names: list[str]) -> None:
        step = -(-len(places) // _MOST_TICKS)
        texts = [literal(name, 10) for name in names[::step]]
        axes.set_xticks(places[::step])
        for tick, (_, font) in zip(axes.set_xticklabels([text for text, _ in texts]), texts, strict=True):
            tick.update(font)

    def _pulls(self, axes: Axes, why: Pulls) -> None:
        self._points(axes, 100 * why.shares, why.changes, np.arange(len(why.shares)), why.picked)
        shares = np.linspace(0, min(1.05 * np.nan_to_num(why.shares).max(), _LARGEST_BANDED), 100)
        usual = 2 * np.sqrt(shares / (1 - shares))
        axes.fill_between(100 * shares, -usual, usual, color=BAND, alpha=0.5, linewidth=0, label="usual for its share")
        axes.axhline(0, color=GUIDE, linewidth=0.8)
        axes.set_xlim(left=0)
        self._name(axes, f"Why: the pull of each {self.nouns.one}", _SHARE, "change without it (std. errors)")

    def _event_study(self, axes: Axes, why: EventStudy) -> None:
        x = np.arange(len(why.estimate))
        axes.axhline(0, color=GUIDE, linewidth=0.8, linestyle=":")
        band: dict[str, Any] = {"color": BAND, "label": f"without any one {self.nouns.one}"}
        if why.is_in_order:
            axes.fill_between(x, why.least, why.most, linewidth=0, **band)
        else:
            axes.vlines(x, why.least, why.most, linewidth=6, **band)
        axes.vlines(x, why.conf_low, why.conf_high, color=INK, linewidth=0.8)
        solid, dashed = ("-", "--") if why.is_in_order else ("none", "none")
        axes.plot(x, why.estimate, color=INK, marker="o", markersize=3, linewidth=0.8, ls=solid, label="all rows")
        if np.nan_to_num(path := why.without_each[0]).any():  # a reference is 0 even where no estimate is left
            marks: dict[str, Any] = {"marker": "D", "markersize": 2, "linestyle": dashed}
            axes.plot(x, path, color=FLAG, linewidth=1, label=self._without(why.picked[:1]), **marks)
        self._ticks(axes, x, list(why.series.periods))
        estimate_ticks(axes.yaxis, self.findings, 5)
        title = "The event study" + f" of {why.series.group}" * bool(why.series.group)
        self._name(axes, title, why.series.variable, self.findings.scale.name)
