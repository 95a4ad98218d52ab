"""Charts as ordinary HoloViews objects, for users to compose with their own."""

import textwrap
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # noqa: F401  (registers the backend)
import numpy as np

from xcviz.drawing.chart import Axis, Chart
from xcviz.drawing.layers import Layer, colour_map, layers
from xcviz.drawing.text import to_bokeh

# In pixels. The legend stands beside the plot, where it can cover nothing.
_WIDTH = 480
_HEIGHT = 360
_LEGEND_WIDTH = 140
_NOTE_LETTERS = 55  # in a line under the title


def _dimension(axis: Axis) -> hv.Dimension:
    return hv.Dimension(axis.name, label=to_bokeh(axis.label))


def _shading(shade: Axis) -> dict[str, Any]:
    scale = {"cmap": colour_map(shade), "cnorm": "log" if shade.log else "linear"}
    return scale | {"clim": shade.limits, "colorbar": True, "clabel": to_bokeh(shade.label)}


def _above_frame(plot: Any, _element: hv.Element) -> None:
    """Make room for texts between the frame and the title, where Bokeh would clip them."""
    plot.handles["glyph_renderer"].level = "annotation"
    plot.state.min_border_top = plot.state.title.standoff = 24


def _element(chart: Chart, layer: Layer) -> tuple[hv.Element, dict[str, Any]]:
    x, y = map(_dimension, (chart.x, chart.y))
    data = tuple(layer.columns.values())
    series = layer.series
    key = to_bokeh(series.label) if layer.label else ""
    style: dict[str, Any] = {"color": layer.colour, "alpha": layer.alpha}
    if layer.kind == "band":
        return hv.Area(data, x, [y, "upper"]), style | {"line_alpha": 0}
    if layer.kind == "text":
        style = {"text_font_size": "11px", "text_align": layer.align, "text_color": layer.colour}
        style["hooks"] = [_above_frame] * series.at_top
        return hv.Labels(data, [x, y], "text"), style | {"background_fill_color": "white"}
    if layer.kind == "line":
        style |= {"line_width": series.width, "line_dash": layer.dash}
        return hv.Curve(data, x, y, label=key), style
    style |= {"size": 4 * series.width, "line_color": "white", "line_alpha": 1 * chart.is_to_scale}
    if series.lasso and chart.marked:
        style["selected"] = list(chart.marked)
    if chart.shade is None or series.shade is None:
        return hv.Points(data, [x, y], label=key), style
    shade = _dimension(chart.shade)
    if layer.kind == "image":
        mesh = (np.unique(series.x), np.unique(series.y), layer.columns["shade"])
        return hv.Image(mesh, [x, y], shade), _shading(chart.shade)
    shading = _shading(chart.shade) | {"color": shade.name}
    if layer.kind == "cells":
        cells = hv.Rectangles(data, [x, y, "right", "top"], shade)
        return cells, shading | {"line_color": shade.name}
    return hv.Points(data, [x, y], shade), style | shading


def to_holoviews(chart: Chart) -> hv.Overlay:
    """Return an overlay. Each element has the plot options, since composing drops an overlay's."""
    x, y = chart.limits
    drawn = [layer for layer in layers(chart) if len(layer.columns["x"])]
    width = _WIDTH + (_LEGEND_WIDTH if any(layer.label for layer in drawn) else 0)
    frame: dict[str, Any] = {"logx": chart.x.log, "logy": chart.y.log, "xlim": x}
    frame |= {"ylim": (min(y), max(y)), "invert_yaxis": chart.y.downwards}
    title = "\n".join([to_bokeh(chart.title), *textwrap.wrap(" ".join(chart.notes), _NOTE_LETTERS)])
    title = title.replace("{", "{{").replace("}", "}}")  # HoloViews takes it as a format string
    frame |= {"show_grid": True, "title": title, "width": width, "height": _HEIGHT}
    if chart.is_to_scale:
        del frame["width"], frame["height"]
        frame |= {"frame_width": _WIDTH, "frame_height": round(_WIDTH * np.ptp(y) / np.ptp(x))}
    frame |= {"xticks": list(chart.x.ticks)} if chart.x.ticks else {}
    frame |= {"yticks": list(chart.y.ticks)} if chart.y.ticks else {}
    elements = []
    for layer in drawn:
        element, style = _element(chart, layer)
        elements.append(element.opts(backend="bokeh", **frame, **style))
    # A program finds an element under its series' label, and a reader sees its name.
    by_key = zip(hv.Overlay(elements).items(), drawn, strict=True)
    named = [(key, element.relabel(to_bokeh(layer.label))) for (key, element), layer in by_key]
    return hv.Overlay(named).opts(backend="bokeh", legend_position="right")
