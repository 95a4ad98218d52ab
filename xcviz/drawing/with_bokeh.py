"""A chart for the page: a blank Bokeh figure, and the numbers that the browser fills it with.

Building a figure costs the server a tenth of a second, and going through HoloViews most of a
second. So each blank is built once for all visitors.
"""

import base64
import json
from typing import Any, NamedTuple

import numpy as np
from bokeh import models as bokeh_models
from bokeh.document import Document
from bokeh.palettes import Viridis256, interp_palette

from xcviz.base.arrays import Array
from xcviz.base.lazy import shared
from xcviz.drawing.chart import DIVERGING_COLOURS, GREY, Axis, Chart
from xcviz.drawing.layers import Layer, band_outline, bar_ticks, ink, layers, legend, paper

models: Any = bokeh_models  # its type stubs lack half of what it holds

_TICK = """
const short = Number(tick.toPrecision(8)), small = short && Math.max(...ticks.map(Math.abs)) < 1e-3
return (small ? short.toExponential() : String(short)).replaceAll("-", "−")
"""
_FONT = "Helvetica, Arial, sans-serif"
_DIVERGING = interp_palette(DIVERGING_COLOURS, 256)


class _Mark(NamedTuple):
    kind: str
    dash: str
    lasso: bool
    shaded: bool
    at_top: bool


class _Design(NamedTuple):
    """The cache key of an empty Bokeh figure. Each axis is (logarithmic, ticks)."""

    name: str
    axes: tuple[tuple[bool, tuple[tuple[float, str], ...]], ...]
    marks: tuple[_Mark, ...]
    shade: Axis | None
    dark: bool


def _axis(log: bool, ticks: tuple[tuple[float, str], ...], colour: str) -> Any:
    style: dict[str, Any] = {"major_label_text_font_size": "11px", "minor_tick_line_color": None}
    style |= {"major_label_text_color": colour, "major_label_text_font": _FONT}
    style |= {"axis_line_color": GREY, "major_tick_line_color": GREY, "major_tick_in": 0}
    if not log:
        style["formatter"] = models.CustomJSTickFormatter(code=_TICK)
    if ticks:
        style |= {"ticker": [place for place, _ in ticks], "major_label_overrides": dict(ticks)}
    return (models.LogAxis if log else models.LinearAxis)(**style)


def _renderer(mark: _Mark, mapper: Any, backdrop: str) -> Any:
    faded = None
    shades = {"field": "shade", "transform": mapper}
    if mark.kind == "band":
        glyph = models.Patch(line_alpha=0)
    elif mark.kind == "text":
        glyph = models.Text(text_font={"value": _FONT}, text_font_size="11px", padding=1)
        glyph.update(text_baseline="bottom" if mark.at_top else "middle", border_radius=3)
        glyph.background_fill_color = None if mark.at_top else backdrop
    elif mark.kind == "cells":
        glyph = models.Quad(left="x", bottom="y", line_color=shades)
    elif mark.kind == "image":
        glyph = models.Image(image="shade", color_mapper=mapper)
    elif mark.kind == "line":
        glyph = models.Line(line_dash=mark.dash)
    else:
        glyph = models.Scatter(line_color=backdrop if mapper and not mark.shaded else None)
        faded = models.Scatter(line_color=None, fill_color=GREY, fill_alpha=0.12)
    if mark.shaded and mark.kind != "image":
        glyph.fill_color = shades
    return models.GlyphRenderer(
        data_source=models.ColumnDataSource(),
        glyph=glyph,
        selection_glyph=None,
        nonselection_glyph=faded,
        muted_glyph=None,
        tags=["lasso"] * mark.lasso,
        level="annotation" if mark.at_top and mark.kind == "text" else "glyph",  # is not clipped
    )


def _toolbar(lassoed: list[Any]) -> Any:
    tools = [models.BoxZoomTool(), models.PanTool(), models.WheelZoomTool(), models.ResetTool()]
    if lassoed:
        tools.insert(0, models.LassoSelectTool(renderers=lassoed, continuous=False))
    return models.Toolbar(tools=tools, active_drag=tools[0], logo=None, autohide=True)


def _colour_bar(shade: Axis, mapper: Any, colour: str) -> Any:
    style: dict[str, Any] = {"major_label_text_color": colour, "major_label_text_font": _FONT}
    style["background_fill_alpha"] = 0
    if shade.log and shade.diverging:  # a ratio spans too little for powers of ten
        style["ticker"] = models.FixedTicker(ticks=bar_ticks(shade))
        style["formatter"] = models.CustomJSTickFormatter(code=_TICK)
    return models.ColorBar(color_mapper=mapper, width=10, padding=4, **style)


def _colour_mapper(shade: Axis) -> Any:
    kind = models.LogColorMapper if shade.log else models.LinearColorMapper
    palette = _DIVERGING if shade.diverging else Viridis256
    return kind(palette=palette, nan_color=(0, 0, 0, 0.0), name="shade")


@shared(256)
def _blank(design: _Design) -> str:
    """Return an empty figure as JSON. The page typesets title, labels and legend around it."""
    colour = ink(design.dark)
    scales = [models.LogScale() if log else models.LinearScale() for log, _ in design.axes]
    mapper = design.shade and _colour_mapper(design.shade)
    pairs = [(mark, _renderer(mark, mapper, paper(design.dark))) for mark in design.marks]
    plot = models.Plot(
        name=design.name,
        x_range=models.Range1d(),
        y_range=models.Range1d(),
        x_scale=scales[0],
        y_scale=scales[1],
        renderers=[renderer for _, renderer in pairs],
        toolbar=_toolbar([renderer for mark, renderer in pairs if mark.lasso]),
        toolbar_location="above",
        title=None,
        sizing_mode="stretch_both",
        background_fill_alpha=0,
        border_fill_alpha=0,
        outline_line_color=None,
        min_border_left=44,
        min_border_right=10,
        min_border_top=46 if any(mark.at_top for mark in design.marks) else None,
    )
    for dimension, side in enumerate(("below", "left")):
        axis = _axis(*design.axes[dimension], colour)
        plot.add_layout(axis, side)
        plot.add_layout(models.Grid(axis=axis, dimension=dimension, grid_line_color=f"{GREY}2e"))
    if design.shade:
        plot.add_layout(_colour_bar(design.shade, mapper, colour), "right")
    document = Document()
    document.config.notifications = None
    document.add_root(plot)
    return json.dumps(document.to_json(deferred=False))


def _columns(layer: Layer, chart: Chart) -> dict[str, Array]:
    if layer.kind == "band":
        return dict(zip("xy", band_outline(layer), strict=True))
    if layer.kind == "image":
        x, y, shade = layer.columns.values()
        return {"x": x[:1], "y": y[:1], "dw": np.diff(x), "dh": np.diff(y), "shade": shade}
    if layer.kind == "line" and not chart.y.log:
        # A browser works out every dash of a line, even miles outside the frame.
        low, high = chart.limits[1]
        y = layer.columns["y"]
        return layer.columns | {"y": np.where(y > low - 4 * (high - low), y, np.nan)}
    return layer.columns


def _packed(column: Array) -> dict[str, Any]:
    """Encode numbers in base 64, since JSON has no NaN. A long curve is in single precision."""
    if column.dtype.kind == "U":
        return {"texts": column.tolist()}
    kind = np.dtype("<f4" if column.size > 100 else "<f8")
    # A tail must not round to zero on a logarithmic axis.
    within = np.sign(column) * np.clip(np.abs(column), np.finfo(kind).tiny, np.finfo(kind).max)
    text = base64.b64encode(within.astype(kind).tobytes()).decode()
    return {"size": kind.itemsize, "bytes": text, "shape": column.shape}


def _filling(layer: Layer, chart: Chart) -> dict[str, Any]:
    colour = layer.colour
    width = layer.series.width
    is_shaded = layer.series.shade is not None
    styles: dict[str, dict[str, Any]] = {
        "band": {"fill_color": colour, "fill_alpha": layer.alpha},
        "text": {"text_color": colour, "text_align": layer.align},
        "line": {"line_color": colour, "line_alpha": layer.alpha, "line_width": width},
        "points": {"size": 4 * width} | ({} if is_shaded else {"fill_color": colour}),
    }
    remark = " (band)" if layer.kind == "band" else " (not resolved)" if layer.faint else ""
    return {
        "name": layer.series.name + remark,
        "style": styles.get(layer.kind, {}),
        "columns": {name: _packed(column) for name, column in _columns(layer, chart).items()},
    }


def drawing(chart: Chart, dark: bool, name: str) -> tuple[str, dict[str, Any], str]:
    """Return what `ui/assets/chart.js` needs: the blank as JSON, its filling, and the legend."""
    drawn = layers(chart, dark)
    marks = tuple(
        _Mark(mark.kind, mark.dash, mark.series.lasso, "shade" in mark.columns, mark.series.at_top)
        for mark in drawn
    )
    axes = tuple((axis.log, axis.ticks) for axis in (chart.x, chart.y))
    shade = chart.shade and Axis("shade", "", log=chart.shade.log, diverging=chart.shade.diverging)
    filling = {
        "layers": [_filling(layer, chart) for layer in drawn],
        "limits": chart.limits,
        "to_scale": chart.is_to_scale,
        "shade": chart.shade and chart.shade.limits,
    }
    return _blank(_Design(name, axes, marks, shade, dark)), filling, legend(drawn)
