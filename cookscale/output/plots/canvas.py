"""The figure, its style, and text that is safe to draw on it."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cookscale.errors import CookscaleWarning
from cookscale.output.plots import ticks
from cookscale.output.text.numerals import percent
from cookscale.output.text.plain import plain, shortened
from cookscale.study.findings import Findings
from cookscale.study.scale import Ratio

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
INK, FLAG, GUIDE, BAND = "#0072B2", "#D55E00", "#555555", "#C9D3DB"
PAGE_WIDTH = 7.2  # inches: two columns of a journal

_FONT = "DejaVu Sans"  # comes with matplotlib, so it is the same everywhere
_STYLE = {
    "font.family": _FONT,
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,  # a reader would have to add it to every tick
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "figure.titlesize": 9,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.06,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.hashsalt": "cookscale",
}
_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_PRINT_DPI, _SCREEN_DPI = 300, 120
_MOST_PIXELS_HIGH = 2**15 - 1  # as many programs require


@contextmanager
def house_style() -> Iterator[None]:
    """Our settings in place of the user's, and the user's again afterwards."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Plot(Figure):
    """A figure that a notebook can show although pyplot does not know of it."""

    def image(self, form: str, dpi: int = _PRINT_DPI) -> bytes:
        buffer = io.BytesIO()
        dpi = min(dpi, int(_MOST_PIXELS_HIGH / self.get_figheight()))
        with house_style():
            self.savefig(buffer, format=form, dpi=dpi, metadata=_UNDATED[form])
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.image("png", _SCREEN_DPI)


def title_of(findings: Findings, detail: str = "") -> str:
    """The user's title, or else the formula and this detail."""
    return findings.request.title or findings.formula + detail


def estimate_label(findings: Findings) -> str:
    """For an axis of estimates and intervals."""
    vcov = findings.model["vcov"]
    errors = "" if vcov == "classical" else f" ({'clustered' if findings.model['clusters'] else 'robust'}, {vcov})"
    scale, link = findings.scale, findings.model["link"]
    interval = f"{percent(1 - findings.request.alpha)} interval{errors}"
    if findings.request.marginal:
        return f"average marginal effect and {interval}"
    if scale.exponentiated:
        return f"{scale.name} and {interval}, on a log scale"
    if scale.ratio and scale.ratio is not Ratio.OF_EFFECTS:
        return f"log {scale.ratio} and {interval}"
    return f"estimate and {interval}" + (f", on the {link} scale" if link not in (None, "identity") else "")


def estimate_ticks(axis: Axis, findings: Findings, most: int, term: str | None = None) -> None:
    """Estimates are drawn on the model's scale. Under `--exponentiate` the ticks read as ratios, so 0 reads as 1."""
    if findings.scale.of(term).exponentiated:
        ticks.as_ratios(axis, most)
    else:
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))


def new_plot(height: float, title: str, width: float = PAGE_WIDTH) -> Plot:
    plot = Plot(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(plot)
    text, font = literal(title, int(12 * width))
    plot.suptitle(text, x=0.01, ha="left", color=GUIDE, **font)
    return plot


def settle(plot: Plot) -> None:
    """Lay the panels out once and for all, so that positions on the page can be relied on."""
    if engine := plot.get_layout_engine():
        engine.execute(plot)
    thinned = [ticks.thin(axis) for axes in plot.axes for axis in (axes.xaxis, axes.yaxis)]
    if engine and any(thinned):
        engine.execute(plot)
    plot.set_layout_engine(None)


def literal(text: object, width: int) -> tuple[str, dict[str, Any]]:
    """Text from the data, and the settings under which matplotlib draws it as it is."""
    shown = shortened(plain(text), width)
    families = dict.fromkeys([_FONT, *(_family_with(letter) for letter in shown if not letter.isascii())])
    if None in families:
        _warn_of_missing_glyphs()
    return shown, {"parse_math": False, "usetex": False, "family": [name for name in families if name]}


def name_rows(axes: Axes, names: Sequence[object], width: int) -> None:
    """Put text from the data at 0, 1, 2, ... on the y axis."""
    labels = [literal(name, width) for name in names]
    axes.set_yticks(range(len(labels)))
    for tick, (_, font) in zip(axes.set_yticklabels([text for text, _ in labels]), labels, strict=True):
        tick.update(font)


@cache
def _warn_of_missing_glyphs() -> None:
    message = "No installed font has every character of the labels, so the plot shows boxes for some."
    warnings.warn(message, CookscaleWarning, stacklevel=2)


@cache
def _family_with(letter: str) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name != _FONT, font.name))
    for font in fonts:
        regular = font.style == "normal" and font.weight == 400 and not font.name.startswith("Last Resort")
        if regular and ord(letter) in _characters(font.fname):
            return font.name
    return None


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
