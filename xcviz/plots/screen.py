"""Charts as HoloViews objects for Bokeh, and the surface as a Plotly figure."""

from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # noqa: F401  (registers the backend)
import numpy as np
from bokeh.models import HoverTool

from xcviz.plots import markup
from xcviz.plots.chart import GREY, Axis, Chart, Surface
from xcviz.plots.layers import COLOUR_MAP, Layer, decade_ticks, ink, layers, marker_line, sheets

Hook = Callable[[int, Any], None]  # (a layer's index, its HoloViews plot)


def _dimension(axis: Axis) -> hv.Dimension:
    return hv.Dimension(axis.name, label=markup.to_plain(axis.label))


def _element(chart: Chart, layer: Layer) -> tuple[hv.Element, dict[str, Any]]:
    x, y, data, series = _dimension(chart.x), _dimension(chart.y), tuple(layer.columns.values()), layer.series
    if layer.kind == "band":
        return hv.Area(data, x, [y, "upper"]), {"color": layer.colour, "alpha": layer.alpha, "line_alpha": 0}
    if layer.kind == "text":
        style = {"text_color": layer.colour, "text_font_size": "11px", "text_align": "left"}
        return hv.Labels(data, [x, y], "text"), style
    style = {"color": layer.colour, "alpha": layer.alpha}
    if layer.kind == "line":
        return hv.Curve(data, x, y, label=layer.label), style | {"line_width": series.width, "line_dash": layer.dash}
    style |= {"size": 4 * series.width, "line_alpha": 0, "nonselection_alpha": 0.08 if series.lasso else 1.0}
    if series.lasso and chart.marked:
        style["selected"] = list(chart.marked)
    if chart.shade is None:
        return hv.Points(data, [x, y], label=layer.label), style
    style |= {"color": chart.shade.name, "cmap": COLOUR_MAP, "cnorm": "log", "clim": chart.shade.limits}
    style |= {"colorbar": True, "colorbar_opts": {"width": 12, "background_fill_alpha": 0}}
    return hv.Points(data, [x, y], _dimension(chart.shade), label=layer.label), style


def _finish(chart: Chart, dark: bool, typeset: bool, plot: Any, _element: Any) -> None:
    figure, colour, label = plot.state, ink(dark), markup.to_mathjax if typeset else markup.to_plain
    figure.update(background_fill_alpha=0, border_fill_alpha=0, outline_line_color=None, min_border_right=16)
    figure.toolbar.update(logo=None, autohide=True)
    figure.grid.update(grid_line_color=GREY, grid_line_alpha=0.18)
    for axis, described in ((figure.xaxis, chart.x), (figure.yaxis, chart.y)):
        axis.update(axis_label=label(described.label), axis_label_text_font_style="normal", axis_label_text_font_size="13px")
        axis.update(axis_label_text_color=colour, major_label_text_color=colour, major_label_text_font_size="11px")
        axis.update(axis_line_color=GREY, major_tick_line_color=GREY, minor_tick_line_color=None)
    for legend in figure.legend:
        legend.update(label_text_color=colour, label_text_font_size="11px", border_line_alpha=0, spacing=0, padding=4)
        legend.update(background_fill_color="#1e1e1e" if dark else "white", background_fill_alpha=0.7, glyph_height=15, label_height=15)
        legend.update(location=chart.legend, ncols=1 + (len(legend.items) - 1) // 7, click_policy="none")
    for bar in figure.right:
        if chart.shade:
            bar.update(title=label(chart.shade.label), title_text_color=colour, major_label_text_color=colour)
            bar.update(title_text_font_style="normal")
    figure.add_tools(HoverTool(tooltips=[("x", "$snap_x{%.5g}"), ("y", "$snap_y{%.5g}")], formatters={"$snap_x": "printf", "$snap_y": "printf"}, visible=False, renderers=[one for one in figure.renderers if type(one.glyph).__name__ == "Line"]))


def to_holoviews(chart: Chart, dark: bool = False, typeset: bool = False, hook: Hook | None = None) -> hv.Overlay:
    """`typeset` needs MathJax on the page. `hook` sees each layer's plot as it is rendered."""
    (x, y), elements = chart.limits, []
    lasso = ["lasso_select"] if any(series.lasso for series in chart.series) else []
    tools = ["pan", "box_zoom", "wheel_zoom", "reset"]
    for index, layer in enumerate(layers(chart, dark)):
        element, style = _element(chart, layer)
        hooks = [lambda plot, _, index=index: hook(index, plot)] if hook else []
        style |= {"show_legend": bool(layer.label), "default_tools": tools, "hooks": hooks}
        elements.append(element.opts(backend="bokeh", tools=lasso if layer.series.lasso else [], **style))
    ticks = {f"{name}ticks": list(axis.ticks) for name, axis in (("x", chart.x), ("y", chart.y)) if axis.ticks}
    return hv.Overlay(elements).opts(
        backend="bokeh",
        logx=chart.x.log,
        logy=chart.y.log,
        xlim=x,
        ylim=y,
        show_grid=True,
        show_legend=True,
        legend_limit=100,
        title="" if hook else markup.to_plain(chart.title),
        default_tools=tools,
        active_tools=lasso or ["box_zoom"],
        toolbar="above",
        hooks=[partial(_finish, chart, dark, typeset)],
        **({"responsive": True} if hook else {"width": 560, "height": 380}),
        **ticks,
    )


def to_plotly(surface: Surface, dark: bool = False) -> dict[str, Any]:
    """One sheet an interval, so that each step is a cliff; what is not resolved is grey."""
    assert surface.z.limits is not None
    traces: list[dict[str, Any]] = [
        {
            "type": "surface",
            **{name: values.astype(np.float32) for name, values in zip("xyz", mesh, strict=True)},
            "colorscale": "Viridis" if resolved else [[0, GREY], [1, GREY]],
            "opacity": 1.0 if resolved else 0.45,
            "cmin": surface.z.limits[0],
            "cmax": surface.z.limits[1],
            "showscale": False,
            "lighting": {"ambient": 0.85, "diffuse": 0.45, "specular": 0.05},
            "contours": {name: {"highlight": False} for name in "xyz"},
            "hovertemplate": "N = %{y:.3f}<br>v<sub>xc</sub> = %{z:.3f}<extra></extra>",
        }
        for resolved, *mesh in sheets(surface)
    ]
    marker = dict(zip("xyz", marker_line(surface), strict=True))
    traces.append({"type": "scatter3d", "mode": "lines", "name": "N", "hoverinfo": "skip", **marker, "line": {"color": "#D55E00", "width": 7}})

    def axis(label: str, **extra: Any) -> dict[str, Any]:
        title = {"text": markup.to_html(label), "font": {"size": 13}}
        lines = {"gridcolor": "rgba(138,143,152,0.4)", "zeroline": False, "showbackground": False, "showspikes": False}
        return {"title": title, "tickfont": {"size": 11}, **lines, **extra}

    ticks = dict(zip(("tickvals", "ticktext"), decade_ticks(surface), strict=True)) if surface.x.log else {}
    scene = {
        "xaxis": axis(surface.x.label, **ticks),
        "yaxis": axis("$N$", nticks=6),
        "zaxis": axis(surface.z.label, range=list(surface.z.limits), nticks=6),
        "aspectmode": "manual",
        "aspectratio": {"x": 1.0, "y": 1.1, "z": 0.72},
        "camera": {"eye": dict(zip("xyz", surface.eye, strict=True)), "center": {"x": 0, "y": 0, "z": -0.16}},
    }
    layout = {"scene": scene, "margin": dict.fromkeys("lrtb", 0), "font": {"color": ink(dark)}, "showlegend": False}
    return {"data": traces, "layout": layout | {"paper_bgcolor": "rgba(0,0,0,0)", "uirevision": "kept", "autosize": True}}
