"""Figures for a paper: one column wide, legible in grey print, and with the numbers that they were drawn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from asr.evaluate.drawing import figure_bytes, plain

COLUMN = 3.35  # inches, in a paper of two columns
SMALL = 7  # points
_LEGEND_LETTERS, _LEGEND_ROW = 56, 0.14  # that fit across a column, and the inches of a row
_DODGE = 0.06
_STYLE = {
    "font.size": 8, "xtick.labelsize": SMALL, "ytick.labelsize": SMALL, "axes.linewidth": 0.6,
    "axes.spines.top": False, "axes.spines.right": False,
}  # fmt: skip
# Okabe and Ito's colours, dark and light in turn. In grey, the markers and the dashes tell the lines apart.
_COLOURS = "#000000", "#E69F00", "#0072B2", "#56B4E9", "#D55E00", "#009E73", "#CC79A7"
_MARKERS, _DASHES = "os^Dv*PX", ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


class Chart(Figure):
    """A figure that shows itself in a notebook. `rows` are its data, under a row of headings."""

    rows: Sequence[Sequence[object]] = ()

    def _repr_png_(self) -> bytes:
        return figure_bytes(self)


@dataclass(frozen=True)
class Picture:
    name: str  # of its files
    heading: str
    caption: str
    chart: Chart

    @cached_property
    def png(self) -> bytes:
        return figure_bytes(self.chart)


class Series(NamedTuple):
    x: Sequence[Any]
    y: Sequence[float]
    intervals: Sequence[tuple[float, float]] = ()


def column(height: float, panels: int = 1, **layout: Any) -> tuple[Chart, list[Axes]]:
    """With its panels one above the other."""
    with rc_context(_STYLE):  # type: ignore[arg-type]
        chart = Chart(figsize=(COLUMN, height), dpi=170, layout="constrained")
        return chart, list(chart.subplots(panels, squeeze=False, **layout).ravel())


def style(number: int, marked: bool = True) -> dict[str, Any]:
    """Of the line with this number."""
    line = {"color": _COLOURS[number % len(_COLOURS)], "linestyle": _DASHES[number % len(_DASHES)], "linewidth": 1}
    return line | ({"marker": _MARKERS[number % len(_MARKERS)], "markersize": 3.2} if marked else {})


def add_legend(chart: Chart, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Below the axes, which keep their height."""
    across = max(1, min(len(labels), _LEGEND_LETTERS // (max(map(len, labels), default=0) + 8)))
    chart.set_figheight(chart.get_figheight() + _LEGEND_ROW * -(-len(labels) // across))
    spacing = {"columnspacing": 1.0, "labelspacing": 0.25, "handlelength": 2.8}
    chart.legend(
        handles, map(plain, labels), loc="outside lower center", ncols=across, fontsize=SMALL, frameon=False, **spacing
    )


def lines(series: Mapping[str, Series], xlabel: str, ylabel: str, marked: bool = True) -> Chart:
    """Intervals are drawn as error bars. A series of one point whose x is None is a level, and spans the axes."""
    chart, (axes,) = column(2.2)
    handles, rows = [], list[Sequence[object]]()
    for number, (name, (x, y, intervals)) in enumerate(series.items()):
        look = style(number, marked)
        if list(x) == [None]:
            handles.append(axes.axhline(y[0], color="0.4", linewidth=0.8, dashes=(6, 3), zorder=1))
            for low, high in intervals:
                axes.axhspan(low, high, color="0.9", linewidth=0, zorder=0)
        else:
            places: Any = x
            if x and isinstance(x[0], str):  # the bars of named places stand side by side
                axes.set_xticks(range(len(x)), map(plain, x))
                places = np.arange(len(x)) + _DODGE * (number - (len(series) - 1) / 2)
            handles += axes.plot(places, y, **look)
            if intervals:
                reach = np.maximum(np.subtract(intervals, np.array(y)[:, None]) * (-1, 1), 0).T
                axes.errorbar(places, y, reach, fmt="none", ecolor=look["color"], elinewidth=0.6, capsize=1.5)
        bounds: Sequence[Sequence[float | None]] = intervals or [(None, None)] * len(y)
        rows += [(name, *map(_rounded, (at, value, *ends))) for at, value, ends in zip(x, y, bounds) if value == value]
    axes.set(xlabel=plain(xlabel), ylabel=plain(ylabel))
    axes.grid(alpha=0.3, linewidth=0.5)
    add_legend(chart, handles, list(series))
    chart.rows = [("series", xlabel, ylabel, "low", "high"), *rows]
    return chart


def _rounded(value: Any) -> Any:
    return float(f"{value:.6g}") if isinstance(value, float | np.floating) else value
