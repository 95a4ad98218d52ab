"""A chart of curves as a few kilobytes of HTML and SVG, which need no script and fit any width.

The curves stretch with their box. The words stand around it, and keep their size.
"""

import html

import numpy as np
from matplotlib.path import Path
from matplotlib.ticker import LogLocator, MaxNLocator

from xcviz.base.arrays import Array
from xcviz.drawing.chart import Axis, Chart, Limits
from xcviz.drawing.layers import (
    DASHES,
    Layer,
    band_outline,
    layers,
    legend,
    places_in,
    to_fractions,
)
from xcviz.drawing.text import scientific, to_html, to_plain

_SIDE = 2000  # units of the box, to which the curves are rounded
_TOLERANCE = 0.7  # of those units, by which a curve may stray once it has lost its idle points


def _points(chart: Chart, x: Array, y: Array) -> Array:
    from_top_left = places_in(chart, x, y) * (1, -1) + (0, 1)
    return np.asarray(_SIDE * from_top_left.clip((-0.1, -50), (1.1, 50)))


def _outline(points: Array) -> str:
    """Return a path, which breaks where a value is missing."""
    path = Path(points)
    path.simplify_threshold = _TOLERANCE
    path.should_simplify = True
    moves = []
    last = np.zeros(2)
    for place, code in path.iter_segments(remove_nans=True, simplify=True):
        step = place.round() - last
        last = place.round()
        moves.append(f"{'m' if code == Path.MOVETO else ' '}{step[0]:z.0f} {step[1]:z.0f}")
    return "".join(moves).replace(" -", "-")


def _mark(chart: Chart, layer: Layer) -> str:
    paint = f'"{layer.colour}"' + f' opacity="{layer.alpha}"' * (layer.alpha < 1)
    if layer.kind == "band":
        return f'<path d="{_outline(_points(chart, *band_outline(layer)))}" fill={paint}/>'
    points = _points(chart, layer.columns["x"], layer.columns["y"])
    if layer.kind == "line":
        shape = _outline(points)
        style = f'stroke-width="{layer.series.width}"'
        style += f' stroke-dasharray="{DASHES[layer.dash]}"' * (layer.dash != "solid")
    else:
        shape = "".join(f"M{x:.0f} {y:.0f}h.1" for x, y in points[np.isfinite(points).all(axis=1)])
        style = f'stroke-width="{4 * layer.series.width}" stroke-linecap="round"'
    return f'<path d="{shape}" stroke={paint} {style}/>'


def _ticks(axis: Axis, limits: Limits, side: str) -> str:
    locator = LogLocator(numticks=7) if axis.log else MaxNLocator(6, steps=[1, 2, 5, 10])
    values = np.array([place for place, _ in axis.ticks] or locator.tick_values(*limits))
    values = values if axis.log else values.round(9) + 0.0  # so that zero is plain
    places = zip(values, to_fractions(values, axis, limits), strict=True)
    return "".join(
        f'<span class="{side}" style="{side}:{place:.1%}">{scientific(value, 6)}</span>'
        for value, place in places
        if -1e-9 <= place <= 1 + 1e-9
    )


def render(chart: Chart) -> str:
    if chart.shade:
        raise ValueError("A map cannot be drawn as curves.")
    drawn = layers(chart)
    marks = "".join(_mark(chart, layer) for layer in drawn if layer.kind != "text")
    words = _ticks(chart.x, chart.limits[0], "left") + _ticks(chart.y, chart.limits[1], "bottom")
    for layer in (layer for layer in drawn if layer.kind == "text"):
        x, y, texts = layer.columns.values()
        for (left, top), text in zip(_points(chart, x, y) / _SIDE, texts, strict=True):
            style = f"left:{left:.1%};top:{top:.1%}"
            words += f'<b class={layer.align}-aligned style="{style}">{to_html(text)}</b>'
    return (
        f"<figure><h3>{to_html(chart.title)}</h3><div class=y>{to_html(chart.y.label)}</div>"
        f'<div class=plot role=img aria-label="{html.escape(to_plain(chart.title))}">{words}'
        f'<svg viewBox="0 0 {_SIDE} {_SIDE}" preserveAspectRatio="none">{marks}</svg></div>'
        f"<div class=x>{to_html(chart.x.label)}</div>{legend(drawn)}"
        f"<figcaption>{to_html(chart.caption)}</figcaption></figure>"
    )
