"""A chart as a matplotlib figure, and the style that all of revprod's figures share."""

import io
import textwrap
from contextlib import suppress
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from revprod_core.display.chart import COLORS, GRID, INK, RED, Chart, Series
from revprod_core.display.labels import one_line, shortened
from revprod_core.errors import PlotError

_FONT = "DejaVu Sans"
_LETTERS_PER_INCH = 18
_STROKES = {"line": "o-", "curve": "-", "dots": "o"}


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook, without pyplot and its list of open figures."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


def new_figure(width: float, height: float) -> NotebookFigure:
    return NotebookFigure(figsize=(width, height), layout="constrained")


def open_frame(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)


def pdf(figure: Figure) -> bytes:
    # Journals refuse Type 3 fonts. Without a date, the same results give the same file.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(file := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    return file.getvalue()


def draw(chart: Chart, *, titled: bool = True, ax: Axes | None = None) -> Figure:
    """In `ax`, or in a new figure. Without its title and caption, it is ready for a document that sets them itself."""
    if not isinstance(ax, Axes | None):
        raise PlotError(f"ax is a {type(ax).__name__}. Pass one matplotlib Axes, or leave it out for a new figure.")
    height = 1.0 + 0.24 * len(chart.categories) if chart.categories else 3.2
    axes = ax or new_figure(4.8, height + 0.7 * titled).subplots()
    # The figure of a subfigure is the whole one.
    figure = axes.figure.figure
    open_frame(axes)
    axes.grid(axis="y", color=GRID)
    axes.set_axisbelow(True)
    (_across if chart.categories else _upright)(axes, chart)
    if not chart.series:
        axes.set(xticks=[], yticks=[])
    if titled:
        legend_rows = -(-len(chart.series) // 3) if chart.series[1:] else 0
        title = one_line(chart.title)
        axes.set_title(_printable(title), fontsize="medium", pad=6 + 16 * legend_rows, **_literal(title))
        _caption(axes, chart.caption, own_figure=ax is None)
    return figure


def _caption(axes: Axes, caption: str, own_figure: bool) -> None:
    """In a user's figure it goes under the axes, as each of several plots has its own."""
    style = {"fontsize": "x-small", "color": INK, **_literal(caption)}
    if own_figure:
        axes.figure.supxlabel(textwrap.fill(_printable(caption), 80), **style)
        return
    letters = max(30, int(_LETTERS_PER_INCH * axes.get_window_extent().width / axes.figure.dpi))
    below: Any = ("axes fraction", axes.xaxis.label)
    text = textwrap.fill(_printable(caption), letters)
    axes.annotate(text, (0.5, 0), (0, -6), xycoords=below, textcoords="offset points", ha="center", va="top", **style)


def _upright(axes: Axes, chart: Chart) -> None:
    for series, color in zip(chart.series, COLORS, strict=False):
        _series(axes, series, color)
    lines = list(axes.lines)[-len(chart.series) :]
    if chart.diagonal:
        axes.axline((chart.series[0].x[0],) * 2, slope=1, color=RED, linewidth=1, zorder=1)
    if chart.rule is not None:
        axes.axhline(chart.rule, color=RED, linewidth=1, zorder=1)
    if chart.x_rule is not None:
        axes.axvline(chart.x_rule, color=RED, linewidth=1)
        axes.locator_params(axis="x", nbins=4)
    if chart.whole_x:
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    if len(chart.series) > 1:
        _legend(axes, [shortened(one_line(series.label), 18) for series in chart.series], lines)
    axes.ticklabel_format(useOffset=False)
    _name_axes(axes, chart.x_label, chart.value_label or chart.title)


def _name_axes(axes: Axes, x_label: str, y_label: str) -> None:
    """A term's name can hold that of a user's column."""
    axes.set_xlabel(_printable(x_label), **_literal(x_label))
    axes.set_ylabel(_printable(y_label), **_literal(y_label))


def _legend(axes: Axes, names: list[str], lines: list[Line2D]) -> None:
    place: dict[str, Any] = {"ncols": 3, "loc": "lower center", "bbox_to_anchor": (0.5, 0.98)}
    legend = axes.legend(lines, ["x"] * len(lines), frameon=False, fontsize="small", **place)
    # Set afterwards, as older versions of matplotlib leave out a name that starts with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=_printable(name), **_literal(name))


def _series(axes: Axes, series: Series, color: str) -> None:
    if series.kind == "bars":
        axes.bar(series.x[:-1], series.value, np.diff(series.x), align="edge", color=color, edgecolor="white", lw=0.5)
        return
    if series.low is not None and series.high is not None:
        if series.kind == "line":
            axes.fill_between(series.x, series.low, series.high, color=color, alpha=0.18, linewidth=0)
        banded = np.pad(np.isfinite(series.low) & (series.kind == "line"), 1)
        alone = ~(banded[:-2] | banded[2:])
        axes.vlines(series.x[alone], series.low[alone], series.high[alone], color=color, alpha=0.5)
    axes.plot(series.x, series.value, _STROKES[series.kind], color=color, ms=4, label=series.label)


def _across(axes: Axes, chart: Chart) -> None:
    (dots,) = chart.series
    if dots.low is not None and dots.high is not None:
        axes.hlines(dots.x, dots.low, dots.high, color=COLORS[0], alpha=0.5)
    axes.plot(dots.value, dots.x, "o", color=COLORS[0], ms=4)
    if chart.rule is not None:
        axes.axvline(chart.rule, color=RED, linewidth=1, zorder=1)
    names = [shortened(one_line(name)) for name in chart.categories]
    axes.set_yticks(dots.x, list(map(_printable, names)), **_literal("".join(names)))
    axes.locator_params(axis="x", nbins=5)
    axes.set_ylim(len(names) - 0.5, -0.5)
    _name_axes(axes, chart.value_label, "")


def _literal(text: str) -> dict[str, Any]:
    """Settings under which a user's text is neither mathematics nor TeX, and has fonts for its letters."""
    fonts = dict.fromkeys([_FONT, *filter(None, map(_font_with, text))])
    return {"parse_math": False, "usetex": False, "fontfamily": list(fonts)}


def _printable(text: str) -> str:
    """A letter that no font has is given by its number, as empty boxes would make all such names alike."""
    return "".join(letter if _font_with(letter) else f"[{ord(letter):X}]" for letter in text)


@cache
def _font_with(letter: str) -> str | None:
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name != _FONT, font.name)):
        is_plain = font.style == "normal" and font.weight == 400 and "Last" not in font.name
        with suppress(OSError, RuntimeError):
            if is_plain and (face := FT2Font(font.fname)).scalable and face.get_char_index(ord(letter)):
                return font.name
    return None
