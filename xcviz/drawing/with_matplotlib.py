"""Charts and surfaces as SVG, PDF or PNG, through Matplotlib and with no browser."""

import io
import math
import re
import string
import textwrap
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from xcviz.base.arrays import Array
from xcviz.drawing.chart import GREY, Axis, Chart, Solid, Surface, provenance_json
from xcviz.drawing.layers import Layer, bar_ticks, colour_map, decade_ticks, layers, sheets, sticks
from xcviz.drawing.text import to_matplotlib

_STYLE: Any = {
    "font.size": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "savefig.bbox": "standard",  # or a user's own setting would change the width
    "pdf.fonttype": 42,
    "text.hinting": "no_hinting",  # or words measured at one resolution would not fit at another
    "axes.linewidth": 0.6,
    "xtick.direction": "in",
    "ytick.direction": "in",
}
_FEW_NAMES = 15  # with more, a figure takes two columns
# The rest are in inches. A figure grows by its legend and notes, unless it has a height.
_WIDTH = 4.2
_WIDE = 7.2
_TALLEST = 4.2  # of one plot
_ASPECT = 0.74  # its height over its width
_NARROWEST = 2.2  # of panels that stand side by side
_MARGIN = 0.65  # for the labels beside a plot
_MARGINS = np.array([_MARGIN, 0.9])  # and for those above and below it
_TITLE_LETTER = 0.066
_SMALL_LETTER = np.array([0.054, 0.115])  # its width and height
_PAD = 0.04
_OPACITY = 0.7  # of a solid
_SMALL: dict[str, Any] = {"fontsize": 7, "parse_math": False}
_BACKDROP = {"boxstyle": "round,pad=0.06", "color": "#ffffffe0", "linewidth": 0}
_LEGEND: dict[str, Any] = {"fontsize": 7.5, "frameon": False, "columnspacing": 1.2, "borderpad": 0}
_UNRESOLVED: dict[str, Any] = {"color": GREY, "alpha": 0.35, "shade": False}
_FILM_DPI = 150
_LOCK = threading.Lock()  # Matplotlib's settings and its formula parser are global

Plot = Chart | Surface | Solid
Size = tuple[float | None, float | None]


def _colour_scale(shade: Axis | None) -> dict[str, Any]:
    assert shade and shade.limits
    return {"cmap": colour_map(shade), "norm": (LogNorm if shade.log else Normalize)(*shade.limits)}


def _draw_layer(axes: Any, chart: Chart, layer: Layer) -> None:
    x, y, *rest = layer.columns.values()
    series = layer.series
    style: dict[str, Any] = {"color": layer.colour, "alpha": layer.alpha}
    if layer.kind == "band":
        axes.fill_between(x, y, *rest, linewidth=0, **style)
    elif layer.kind == "cells":
        right, top, shade = rest
        corners = np.transpose([(x, y), (right, y), (right, top), (x, top)], (2, 0, 1))
        style = {"edgecolors": "face", "lw": 0.1, "rasterized": True, **_colour_scale(chart.shade)}
        axes.add_collection(PolyCollection([*corners], array=shade, **style))
    elif layer.kind == "image":
        style = {"origin": "lower", "extent": (*x, *y), "interpolation": "bilinear"}
        axes.imshow(rest[0], **style, **_colour_scale(chart.shade))
    elif layer.kind == "text":
        style |= {"ha": layer.align, "va": "center_baseline", "bbox": _BACKDROP}
        for left, height, text in zip(x, y, *rest, strict=True):
            if min(chart.limits[0]) <= left <= max(chart.limits[0]):
                axes.text(
                    left, height, text, zorder=2, clip_on=not series.at_top, **_SMALL, **style
                )
    elif layer.kind == "line":
        axes.plot(x, y, linestyle=layer.dash, linewidth=0.65 * series.width, **style)
    else:
        style |= {"edgecolors": "white", "linewidths": 0.5 * bool(chart.shade)}
        if series.shade is not None:
            style = {"c": series.shade, "linewidths": 0} | _colour_scale(chart.shade)
        if series.lasso and chart.marked:
            style["alpha"] = np.where(np.isin(np.arange(len(x)), chart.marked), 1.0, 0.08)
        axes.scatter(x, y, s=(2.4 * series.width) ** 2, zorder=2, **style)


def _draw_frame(axes: Axes, chart: Chart) -> None:
    axes.set(xscale="log" if chart.x.log else "linear", yscale="log" if chart.y.log else "linear")
    for drawn, axis in ((axes.xaxis, chart.x), (axes.yaxis, chart.y)):
        drawn.set_label_text(to_matplotlib(axis.label))
        if axis.ticks:
            drawn.set_ticks(*zip(*axis.ticks, strict=True))
            drawn.set_ticks([], minor=True)
        elif not axis.log:
            drawn.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    x_limits, y_limits = chart.limits
    axes.set(xlim=x_limits, ylim=y_limits)  # after the ticks, which widen an axis to hold them all
    axes.set_aspect("equal" if chart.is_to_scale else "auto")


def _draw_colour_bar(axes: Axes, plot: Chart | Solid, shade: Axis) -> None:
    """Draw a bar, whose ends are pointed where the values go beyond them."""
    is_solid = isinstance(plot, Solid)
    maps = [series.shade for series in getattr(plot, "series", ()) if series.shade is not None]
    low, high = shade.limits or (0, 1)
    is_below = any((values < low).any() for values in maps)
    is_above = any((values > high).any() for values in maps)
    bar = axes.figure.colorbar(
        ScalarMappable(**_colour_scale(shade)),
        cax=axes.inset_axes((1.03, 0, 0.04, 1)),  # so it keeps the height of axes drawn to scale
        alpha=_OPACITY if is_solid else None,
        extend=("neither", "min", "max", "both")[is_below + 2 * is_above],
        label=to_matplotlib(shade.label),
    )
    if ticks := bar_ticks(shade):
        bar.set_ticks(ticks, labels=[f"{tick:g}" for tick in ticks] if shade.log else None)
        bar.minorticks_off()


def _look_from(axes: Any, eye: tuple[float, float, float]) -> None:
    x, y, z = eye
    axes.computed_zorder = False
    axes.view_init(np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)))


def _draw_surface(axes: Any, surface: Surface) -> None:
    x, y, _ = surface.eye
    # Matplotlib does not hide one sheet behind another, so they are painted from the back.
    for resolved, *mesh in sorted(
        sheets(surface), key=lambda sheet: (y * np.ceil(sheet[2].max()), sheet[0] == (x < 0))
    ):
        style = _colour_scale(surface.z) if resolved else _UNRESOLVED
        axes.plot_surface(*mesh, rstride=1, cstride=1, lw=0, antialiased=not resolved, **style)
    _look_from(axes, surface.eye)
    axes.set_box_aspect((1.0, 1.1, 0.72), zoom=0.88)
    for name, pad in (("x", -1), ("y", 1), ("z", 2)):
        axes.tick_params(name, pad=pad - 2)
        label = to_matplotlib(getattr(surface, name).label)
        getattr(axes, f"set_{name}label")(label, labelpad=0)
    axes.set_zlim(surface.z.limits)
    axes.zaxis.set_rotate_label(False)
    axes.zaxis.label.set_rotation(90)
    axes.locator_params(nbins=4, steps=[1, 2, 5, 10])
    if surface.x.log:
        axes.set_xticks(*decade_ticks(surface))


def _draw_solid(axes: Any, solid: Solid) -> None:
    """Let the skeleton shine through, but not the far side, which would falsify the colours."""
    faces = solid.corners[solid.triangles]
    normals = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])
    lengths = np.linalg.norm(normals, axis=1) * np.linalg.norm(solid.eye)
    facing = np.abs(normals @ solid.eye) / np.maximum(lengths, 1e-30)
    values = solid.values[solid.triangles].mean(axis=1)
    colours = ScalarMappable(**_colour_scale(solid.shade)).to_rgba(values)
    light = 1 - 0.4 * (1 - facing[:, None]) ** 2  # less towards the outline
    colours[:, :3] = 1 - _OPACITY * (1 - light * colours[:, :3])
    style: dict[str, Any] = {"edgecolors": colours, "linewidths": 0.1, "rasterized": True}
    axes.add_collection3d(Poly3DCollection(faces, facecolors=colours, **style))
    axes.plot(*sticks(solid), color="#000000a0", linewidth=3)
    ball = {"boxstyle": "circle", "facecolor": "#ffffffe0", "edgecolor": "#000000a0", "lw": 0.5}
    for place, name in zip(solid.skeleton.places, solid.skeleton.names, strict=True):
        axes.text(*place, name, ha="center", va="center_baseline", bbox=ball, **_SMALL)
    _look_from(axes, solid.eye)
    ends = np.quantile(np.vstack([solid.corners, solid.skeleton.places]), [0, 1], axis=0).T
    axes.set(xlim=ends[0], ylim=ends[1], zlim=ends[2])
    axes.set_box_aspect(np.ptp(ends, axis=1), zoom=1.25)
    axes.set_axis_off()


def _heading(plot: Plot, letter: str, width: float) -> str:
    """Break the title into lines between its words, but never inside a formula or a length."""
    title = f"({letter}) " * bool(letter) + to_matplotlib(plot.title)
    lines = [""]
    for word in re.findall(r"(?:\\\$|\$.*?\$|\S| (?=bohr|Å))+", title):
        letters = len(re.sub(r"\\[a-z]+|[${}_^]", "", f"{lines[-1]} {word}"))
        if letters * _TITLE_LETTER > width - _MARGIN:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    return "\n".join(filter(None, lines))


def _draw_panel(axes: Any, plot: Plot, letter: str, size: Array, has_bar: bool = True) -> None:
    """Draw all but the legend and the notes, in a panel of this size with its margins."""
    if (axes.name == "3d") == isinstance(plot, Chart):
        needed = "plain axes" if isinstance(plot, Chart) else 'axes with projection="3d"'
        raise ValueError(f"This figure needs {needed}.")
    if isinstance(plot, Chart):
        letter_size = _SMALL_LETTER * (1.3, 1.15) / np.maximum(size - _MARGINS, 1)
        for layer in layers(plot, letter=letter_size):
            _draw_layer(axes, plot, layer)
        _draw_frame(axes, plot)
    elif isinstance(plot, Surface):
        _draw_surface(axes, plot)
    else:
        _draw_solid(axes, plot)
    if has_bar and not isinstance(plot, Surface) and plot.shade:
        _draw_colour_bar(axes, plot, plot.shade)
    has_names_above = any(series.at_top for series in getattr(plot, "series", ()))
    style = {"fontsize": _STYLE["font.size"], "loc": "left", "pad": 15 if has_names_above else 6}
    axes.set_title(_heading(plot, letter, size[0]), **style)


def _letters(count: int) -> Sequence[str]:
    return string.ascii_lowercase[:count] if count > 1 else [""]


def _once_each(of_panels: Sequence[Sequence[Any]]) -> Iterator[tuple[Any, str]]:
    """Yield each item with the letters of its panels, as "(a, c) ", or with "" if all have it."""
    for item in dict.fromkeys(item for items in of_panels for item in items):
        letters = list(compress(string.ascii_lowercase, (item in items for items in of_panels)))
        yield item, f"({', '.join(letters)}) " * (len(letters) < len(of_panels))


def _wrapped(text: str, width: float) -> str:
    return textwrap.fill(text, max(int(width / _SMALL_LETTER[0]), 10), break_on_hyphens=False)


def _notes(plots: Sequence[Plot], width: float) -> str:
    notes = _once_each([plot.notes for plot in plots])
    return _wrapped(" ".join(letters + note for note, letters in notes), width)


def _legend_entries(plots: Sequence[Plot], width: float) -> list[Line2D]:
    marks = (layers(plot) if isinstance(plot, Chart) else [] for plot in plots)
    keys = [[(m.label, m.colour, m.dash * (m.kind == "line")) for m in drawn] for drawn in marks]
    handles = []
    for (label, colour, dash), letters in _once_each(keys):
        words = to_matplotlib(_wrapped(letters + label, width - _MARGIN))
        style: dict[str, Any] = {"linestyle": dash, "marker": "" if dash else "o", "markersize": 4}
        handles += [Line2D([], [], color=colour, label=words, **style)] * bool(label)
    return handles


def draw(panels: Sequence[Any], plots: Sequence[Plot]) -> None:
    """Draw on a user's axes. Each holds its own legend, and has its notes beneath it."""
    for axes, plot, letter in zip(panels, plots, _letters(len(plots)), strict=True):
        size = axes.bbox.size / axes.figure.dpi
        _draw_panel(axes, plot, letter, size + _MARGINS)
        if handles := _legend_entries([plot], size[0]):
            axes.legend(handles=handles, **_LEGEND)
        if notes := _notes([plot], size[0]):
            frame = (axes, axes.xaxis.label if isinstance(plot, Chart) else axes)
            axes.annotate(notes, (0, 0), (0, -4), frame, "offset points", va="top", **_SMALL)


def _draw_footer(figure: Figure, plots: Sequence[Plot], top: float | None = None) -> float:
    """Draw one legend and one note for all panels, below `top`. Return their height in inches."""
    width = figure.get_figwidth() - 2 * _PAD
    inches = figure.dpi_scale_trans
    note = figure.text(_PAD, 0, _notes(plots, width), va="top", transform=inches, **_SMALL)
    legend_height = 0.0
    handles = _legend_entries(plots, width)
    for columns in range(len(handles), 0, -1):
        figure.legends.clear()
        legend = figure.legend(handles=handles, ncols=columns, loc="upper center", **_LEGEND)
        box = legend.get_window_extent()
        legend_height = box.height / figure.dpi + 2 * _PAD
        if box.width / figure.dpi <= width:
            break
    height = legend_height + note.get_window_extent().height / figure.dpi + _PAD
    top = top or height
    note.set_y(top - legend_height)
    for legend in figure.legends:
        legend.set_bbox_to_anchor((_PAD + width / 2, top + _PAD), inches)
    return float(height)


def _on_common_scale(plot: Plot, plots: Sequence[Plot]) -> Plot:
    """Widen a map's colour scale to span all maps of its quantity, so that they can be compared."""
    if not (isinstance(plot, Chart) and plot.shade):
        return plot
    shades = (other.shade for other in plots if isinstance(other, Chart) and other.shade)
    alike = (shade for shade in shades if replace(shade, limits=plot.shade.limits) == plot.shade)
    ends = np.array([shade.limits for shade in alike])
    return replace(plot, shade=replace(plot.shade, limits=(ends.min(), ends.max())))


def compose(figure: Figure, plots: Sequence[Plot], size: Size) -> list[Any]:
    """Size the figure, and fill it with panels: two in a row, unless there are three."""
    plots = [_on_common_scale(plot, plots) for plot in plots]
    names = sum(len(series.texts) for plot in plots for series in getattr(plot, "series", ()))
    is_crowded = names > _FEW_NAMES * len(plots)
    width = size[0] or (_WIDE if len(plots) > 1 or is_crowded else _WIDTH)
    across = min(len(plots), 3 if len(plots) == 3 else 2, max(int(width / _NARROWEST), 1))
    rows = math.ceil(len(plots) / across)
    aspect = _ASPECT if all(isinstance(plot, Chart) for plot in plots) else 0.9
    each = _TALLEST if is_crowded else np.clip(aspect * width / across, _NARROWEST, _TALLEST)
    figure.set_figwidth(width)
    footer = _draw_footer(figure, plots)
    height = size[1] or rows * each + footer
    if height - footer < rows * _MARGIN:
        raise ValueError("The height leaves no room for the plots. Raise it, or use caption=False.")
    figure.set_figheight(height)
    figure.set_layout_engine("constrained", rect=(0, footer / height, 1, 1 - footer / height))
    panel_size = np.array([width / across, (height - footer) / rows])
    shades = [getattr(plot, "shade", None) for plot in (*plots, None)]
    panels = []
    for place, (plot, letter) in enumerate(zip(plots, _letters(len(plots)), strict=True), 1):
        projection = None if isinstance(plot, Chart) else "3d"
        panels.append(figure.add_subplot(rows, across, place, projection=projection))
        has_bar = place % across == 0 or shades[place - 1] != shades[place]  # neighbours share one
        _draw_panel(panels[-1], plot, letter, panel_size, has_bar)
    return panels


@contextmanager
def our_style() -> Iterator[None]:
    with _LOCK, matplotlib.rc_context(_STYLE):
        yield


def render(plots: Sequence[Plot], kind: str, size: Size = (None, None)) -> bytes:
    """Return the figure with the provenance in its metadata. A PNG has 600 dpi."""
    provenance = "\n".join(map(provenance_json, plots))
    stream = io.BytesIO()
    with our_style():
        figure = Figure()
        compose(figure, plots, size)
        metadata = {"Subject" if kind == "pdf" else "Description": provenance}
        figure.savefig(stream, format=kind, dpi=600, metadata=metadata)
    return stream.getvalue()


def stills(charts: Sequence[Chart], size: Size) -> Iterator[Array]:
    """Yield each chart's pixels, in the layout of that with the most words, so that none jumps."""
    wordiest = max(charts, key=lambda chart: len(to_matplotlib(chart.title) + "".join(chart.notes)))
    figure = Figure(dpi=_FILM_DPI)
    canvas = FigureCanvasAgg(figure)
    with our_style():
        (axes,) = compose(figure, [wordiest], size)
        canvas.draw()
        footer = _draw_footer(figure, [wordiest])
    place = axes.get_position(original=True)
    figure.set_layout_engine("none")
    panel_size = figure.get_size_inches() - (0, footer)
    for chart in charts:
        with our_style():
            figure.clear()
            _draw_panel(figure.add_axes(place.bounds), chart, "", panel_size)
            _draw_footer(figure, [chart], footer)
            canvas.draw()
        yield np.array(canvas.buffer_rgba())
