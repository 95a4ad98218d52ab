"""A chart as a live Bokeh figure whose numbers can be replaced in place.

Going through HoloViews costs most of a second a chart, so the dashboard does not.
"""

from typing import Any

import numpy as np
from bokeh import models as bokeh_models
from bokeh.palettes import Viridis256

from xcviz.plots.chart import GREY, Axis, Chart
from xcviz.plots.layers import Layer, ink, layers
from xcviz.radial.grid import Array

models: Any = bokeh_models  # its type stubs lack half of what it holds

_TICK = """
const short = Number(tick.toPrecision(8)), small = short && Math.abs(short) < 1e-3
return (small ? short.toExponential() : String(short)).replaceAll("-", "−")
"""


def structure(chart: Chart, dark: bool) -> object:
    """Charts that agree in this differ only in what `LiveChart.update` replaces."""
    marks = [(one.kind, one.label, one.dash) for one in layers(chart)]
    return [(axis.log, axis.ticks) for axis in (chart.x, chart.y)], marks, chart.legend, dark


def _columns(layer: Layer, chart: Chart) -> dict[str, Array]:
    if layer.kind == "band":
        x, lower, upper = layer.columns.values()
        return {"x": np.concatenate([x, x[::-1]]), "y": np.concatenate([lower, upper[::-1]])}
    if layer.kind == "line" and not chart.y.log:
        # A browser works out every dash of a line, even miles outside the frame.
        (low, high), y = chart.limits[1], layer.columns["y"]
        return layer.columns | {"y": np.where(y > low - 4 * (high - low), y, np.nan)}
    return layer.columns


def _axis(axis: Axis, colour: str) -> Any:
    style: dict[str, Any] = {
        "major_label_text_color": colour,
        "major_label_text_font_size": "11px",
        "minor_tick_line_color": None,
    }
    style |= {"axis_line_color": GREY, "major_tick_line_color": GREY, "major_tick_in": 0}
    if not axis.log:
        style["formatter"] = models.CustomJSTickFormatter(code=_TICK)
    if axis.ticks:
        style |= {
            "ticker": [place for place, _ in axis.ticks],
            "major_label_overrides": dict(axis.ticks),
        }
    return (models.LogAxis if axis.log else models.LinearAxis)(**style)


class LiveChart:
    """It has no title or axis labels: the page typesets those around it."""

    def __init__(self, chart: Chart, dark: bool, name: str) -> None:
        self.dark, self.structure, colour = dark, structure(chart, dark), ink(dark)
        scales = {
            f"{side}_scale": (models.LogScale if axis.log else models.LinearScale)()
            for side, axis in (("x", chart.x), ("y", chart.y))
        }
        self.plot: Any = models.Plot(
            x_range=models.Range1d(),
            y_range=models.Range1d(),
            name=name,
            title=None,
            sizing_mode="stretch_both",
            **scales,
        )
        self.plot.update(
            background_fill_alpha=0,
            border_fill_alpha=0,
            outline_line_color=None,
            min_border_left=44,
            min_border_right=10,
        )
        self.plot.toolbar_location = "above"
        for dimension, (axis, side) in enumerate(((chart.x, "below"), (chart.y, "left"))):
            drawn = _axis(axis, colour)
            self.plot.add_layout(drawn, side)
            self.plot.add_layout(
                models.Grid(
                    axis=drawn, dimension=dimension, grid_line_color=GREY, grid_line_alpha=0.18
                )
            )
        self.mapper = models.LogColorMapper(palette=Viridis256) if chart.shade else None
        if self.mapper:
            bar = models.ColorBar(
                color_mapper=self.mapper,
                width=10,
                background_fill_alpha=0,
                major_label_text_color=colour,
                padding=4,
            )
            self.plot.add_layout(bar, "right")
        marks = layers(chart, dark)
        self.renderers = self.plot.renderers = [self._renderer(layer) for layer in marks]
        pairs = list(zip(marks, self.renderers, strict=True))
        self.lassoed = [renderer for layer, renderer in pairs if layer.series.lasso]
        if items := [
            models.LegendItem(label={"value": layer.label}, renderers=[renderer])
            for layer, renderer in pairs
            if layer.label
        ]:
            legend = models.Legend(
                items=items,
                location=chart.legend,
                ncols=1 + (len(items) - 1) // 7,
                spacing=0,
                padding=4,
                margin=6,
            )
            legend.update(
                label_text_color=colour,
                label_text_font_size="11px",
                glyph_height=15,
                label_height=15,
                border_line_alpha=0,
            )
            legend.update(
                background_fill_color="#1b1e23" if dark else "white", background_fill_alpha=0.75
            )
            self.plot.add_layout(legend)
        drag = (
            [models.LassoSelectTool(renderers=self.lassoed, continuous=False)]
            if self.lassoed
            else []
        )
        tools: list[Any] = [
            *drag,
            models.BoxZoomTool(),
            models.PanTool(),
            models.WheelZoomTool(),
            models.ResetTool(),
        ]
        hover = models.HoverTool(
            tooltips="$name: $snap_y{%.5g} at $snap_x{%.4g}",
            formatters={"$snap_x": "printf", "$snap_y": "printf"},
            visible=False,
        )
        hover.renderers = [renderer for layer, renderer in pairs if layer.kind == "line"]
        self.plot.toolbar = models.Toolbar(
            tools=[*tools, hover], active_drag=tools[0], logo=None, autohide=True
        )
        self.update(chart)

    def _renderer(self, layer: Layer) -> Any:
        faded: Any = None
        if layer.kind == "band":
            glyph: Any = models.Patch(fill_alpha=layer.alpha, line_alpha=0)
        elif layer.kind == "text":
            glyph = models.Text(text_font_size="11px", text_baseline="middle")
        elif layer.kind == "line":
            glyph = models.Line(
                line_width=layer.series.width, line_dash=layer.dash, line_alpha=layer.alpha
            )
        else:
            glyph = models.Scatter(line_color=None)
            faded = models.Scatter(
                line_color=None, fill_color=GREY, fill_alpha=0.12, size=4 * layer.series.width
            )
        if "shade" in layer.columns:
            glyph.fill_color = {"field": "shade", "transform": self.mapper}
        name = layer.series.label + (
            " (band)" if layer.kind == "band" else " (not resolved)" if layer.faint else ""
        )
        return models.GlyphRenderer(
            data_source=models.ColumnDataSource(), glyph=glyph, nonselection_glyph=faded, name=name
        )

    def update(self, chart: Chart) -> None:
        for layer, renderer in zip(layers(chart, self.dark), self.renderers, strict=True):
            renderer.data_source.data = _columns(layer, chart)
            if layer.kind == "points":
                renderer.glyph.size = 4 * layer.series.width
            if "shade" not in layer.columns:
                setattr(
                    renderer.glyph,
                    {"line": "line_color", "text": "text_color"}.get(layer.kind, "fill_color"),
                    layer.colour,
                )
        if self.mapper and chart.shade and chart.shade.limits:
            self.mapper.update(low=chart.shade.limits[0], high=chart.shade.limits[1])

    def frame(self, shown: Chart, whole: Chart) -> None:
        """Show the limits of one chart; the reset tool goes to those of the other."""
        for span, now, reset in zip(
            (self.plot.x_range, self.plot.y_range), shown.limits, whole.limits, strict=True
        ):
            span.update(start=now[0], end=now[1], reset_start=reset[0], reset_end=reset[1])

    def mark(self, indices: tuple[int, ...]) -> None:
        for renderer in self.lassoed:
            if sorted(renderer.data_source.selected.indices) != list(indices):
                renderer.data_source.selected.indices = list(indices)
