"""A chart as the marks that are drawn, so that the screen and the exported file cannot differ."""

import html
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter

from xcviz.base.arrays import Array
from xcviz.drawing.chart import GREY, INK, Axis, Chart, Limits, Series, Solid, Surface
from xcviz.drawing.names import place_names

DASHES = {"solid": "none", "dashed": "6", "dotted": "2 4", "dashdot": "6 4 2 4"}  # Bokeh's
_RATIO_TICKS = [0.5, 0.7, 1, 1.4, 2]  # of a diverging colour bar that is logarithmic

_GAP = [np.nan, np.nan]  # breaks a line
_TOP = 0.985  # of a plot's height
_LETTER = np.array([0.016, 0.042])  # of the width and the height of a small plot on a screen
_SPECKS = 30  # that stand for a straight piece of a line, which names keep clear of
_RIM_BLUR = 0.06  # of an image's side; the ripples of its edge are shorter
_PIXELS = 129  # across a folded image
_RIBBON = 0.05  # of the range of y
_COLUMNS = 40  # of a sheet, or of its part between two creases


def ink(dark: bool) -> str:
    return "#e6e8eb" if dark else "#22262b"


def paper(dark: bool) -> str:
    return "#1b1e23" if dark else "#ffffff"


@dataclass(frozen=True)
class Layer:
    """One mark to draw. A band's `columns` are x, its lower edge y, and its upper edge."""

    kind: str
    series: Series
    colour: str
    columns: dict[str, Array] = field(default_factory=dict)
    faint: bool = False
    align: str = "center"  # of texts

    @property
    def label(self) -> str:
        in_legend = self.series.legend and self.kind in ("line", "points") and not self.faint
        return self.series.name if in_legend else ""

    @property
    def dash(self) -> str:
        return "dotted" if self.faint else self.series.dash

    @property
    def alpha(self) -> float:
        return 0.22 if self.kind == "band" else 0.6 if self.faint else 1.0


def colour_map(shade: Axis) -> str:
    return "coolwarm" if shade.diverging else "viridis"


def _cell_edges(centres: Array) -> tuple[Array, Array]:
    mesh, index = np.unique(centres, return_inverse=True)
    edges = np.concatenate([mesh[:1], (mesh[1:] + mesh[:-1]) / 2, mesh[-1:]])
    return edges[index], edges[index + 1]


def _cells(series: Series) -> Layer:
    """Return the cells that have a value, with x and y as their lower left corners."""
    assert series.shade is not None
    (left, right), (bottom, top) = _cell_edges(series.x), _cell_edges(series.y)
    columns = {"x": left, "y": bottom, "right": right, "top": top, "shade": series.shade}
    shown = np.isfinite(series.shade)
    return Layer("cells", series, GREY, {name: values[shown] for name, values in columns.items()})


def round_levels(limits: Limits) -> Array:
    """Return the round values between two limits, for ticks and contours."""
    from matplotlib.ticker import MaxNLocator  # slow to import, and the first plot can do without

    levels = np.array(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(*limits))
    return levels[(levels >= limits[0]) & (levels <= limits[1])]


def bar_ticks(shade: Axis) -> list[float]:
    """Return the ticks of a colour bar, which are a map's contours, or none for powers of ten."""
    if shade.log:
        return _RATIO_TICKS * shade.diverging
    return round_levels(shade.limits or (0, 1)).tolist()  # type: ignore[no-any-return]


def _image(series: Series, chart: Chart, dark: bool) -> list[Layer]:
    """Return an image, whose x and y are its outer edges, with its contours and its rim.

    A ragged edge is smoothed only by leaving values out, and the rim covers the pixels' corners.
    """
    assert series.shade is not None and chart.shade
    meshes = [np.unique(series.x), np.unique(series.y)]
    shade = series.shade.reshape(-1, len(meshes[0]))
    is_shown = np.isfinite(shade)
    is_shown &= gaussian_filter(1.0 * is_shown, _RIM_BLUR * min(shade.shape)) > 0.7
    shade = np.where(is_shown, shade, np.nan)

    def outline(values: Array, levels: Iterable[float], colour: str, width: float) -> Layer:
        generator: Any = contour_generator(meshes[0], meshes[1], values, line_type="Separate")
        pieces = (piece for level in levels for piece in generator.lines(level))
        x, y = np.vstack([_GAP, *(np.vstack([piece, _GAP]) for piece in pieces)]).T
        return Layer("line", Series("", x, y, width=width), colour, {"x": x, "y": y})

    x, y = (mesh[[0, -1]] + np.array([-0.5, 0.5]) * (mesh[1] - mesh[0]) for mesh in meshes)
    return [
        Layer("image", series, GREY, {"x": x, "y": y, "shade": shade}),
        outline(shade, bar_ticks(chart.shade), ink(not chart.shade.diverging), 0.6),
        outline(gaussian_filter(1.0 * is_shown, 2.0), [0.5], paper(dark), 5.0),
    ]


def _unfolded(series: Series) -> Series:
    """Interpolate each half of a folded image apart, so that the crease stays sharp."""
    from scipy.interpolate import RBFInterpolator  # slow to import

    assert series.shade is not None
    x, y = (mesh.ravel() for mesh in np.meshgrid(*[np.linspace(0, 1, _PIXELS)] * 2))
    shade = np.zeros_like(x)
    for side in (-1, 1):
        is_known = side * (series.x + series.y - 1) >= 0
        is_sought = side * (x + y - 1) >= 0
        known = np.c_[series.x, series.y][is_known]
        smooth = RBFInterpolator(known, series.shade[is_known], kernel="cubic", degree=2)
        shade[is_sought] = smooth(np.c_[x, y][is_sought])
    return replace(series, x=x, y=y, shade=shade, kind="image")


def to_fractions(values: Array, axis: Axis, limits: Limits) -> Array:
    """Return the places from 0 to 1 along an axis."""
    scale = np.log if axis.log else np.asarray
    start, end = scale(limits)
    with np.errstate(all="ignore"):
        return np.asarray((scale(values) - start) / (end - start))


def places_in(chart: Chart, x: Array, y: Array) -> Array:
    """Return points [point, 2] as fractions of the chart's width and height."""
    return np.column_stack([*map(to_fractions, (x, y), (chart.x, chart.y), chart.limits)])


def _from_fractions(places: Array, axis: Axis, limits: Limits) -> Array:
    start, end = limits
    return start * (end / start) ** places if axis.log else start + places * (end - start)


def _names(chart: Chart, colour: str, letter: Array) -> Iterator[Layer]:
    """Yield the texts, each beside its point or at the end of a leader, or above the frame."""
    named = [series for series in chart.series if series.kind == "text"]
    for series in (series for series in named if series.at_top):
        y = _from_fractions(np.full(len(series.x), 1 + 0.7 * letter[1]), chart.y, chart.limits[1])
        yield Layer("text", series, colour, {"x": series.x, "y": y, "text": np.array(series.texts)})
    if not (named := [series for series in named if series.texts and not series.at_top]):
        return
    texts = np.array([text for series in named for text in series.texts], str)
    points = np.hstack([(series.x, series.y) for series in named])
    places = places_in(chart, *points).clip(-1, 2)
    corners = (places_in(chart, line.x, line.y) for line in chart.series if line.kind == "line")
    rules = (np.linspace(ends[:-1], ends[1:], _SPECKS).reshape(-1, 2) for ends in corners)
    dots = (places_in(chart, dots.x, dots.y) for dots in chart.series if dots.kind == "points")
    obstacles = np.vstack([places, *rules, *dots])
    obstacles = obstacles[np.isfinite(obstacles).all(axis=1)]
    anchors, sides, has_leader = place_names(places, texts.tolist(), letter, obstacles)
    x, y = ends = np.array([*map(_from_fractions, anchors.T, (chart.x, chart.y), chart.limits)])
    leaders = np.dstack([points, ends, np.nan * ends])[:, has_leader].reshape(2, -1)
    yield Layer("line", Series("", x, y, width=0.7), GREY, dict(zip("xy", leaders, strict=True)))
    for side, align in ((-1, "right"), (1, "left")):
        columns = {"x": x[sides == side], "y": y[sides == side], "text": texts[sides == side]}
        yield Layer("text", named[0], colour, columns, align=align)


def layers(chart: Chart, dark: bool = False, letter: Array = _LETTER) -> list[Layer]:
    """Return a chart's marks, from the back. A line turns dotted where it is not resolved."""
    bands = []
    marks = []
    for series in (series for series in chart.series if series.kind != "text"):
        series = _unfolded(series) if series.kind == "folded" else series
        if series.kind in ("cells", "image"):
            bands += [_cells(series)] if series.kind == "cells" else _image(series, chart, dark)
            continue
        colour = ink(dark) if series.colour == INK else series.colour
        x, y = np.array([series.x, series.y], dtype=float)
        if series.at_top:
            y = _from_fractions(np.full_like(x, _TOP), chart.y, chart.limits[1])
        y = np.where(y > 0, y, np.nan) if chart.y.log else y
        if series.spread is not None:
            edges = {"x": x, "y": y - series.spread, "upper": y + series.spread}
            bands.append(Layer("band", series, colour, edges))
        if series.resolved is not None:
            start = min(int(np.searchsorted(x, series.resolved_from)), len(x) - 1)
            end = max(int(np.searchsorted(x, series.resolved, side="right")), start + 1)
            marks.append(Layer("line", series, colour, {"x": x[start:end], "y": y[start:end]}))
            outside = [slice(end - 1, None), *([slice(start + 1)] if start else [])]
            for part in outside:
                marks.append(Layer("line", series, colour, {"x": x[part], "y": y[part]}, True))
            continue
        columns = {"x": x, "y": y}
        if series.shade is not None:
            columns["shade"] = series.shade
        marks.append(Layer(series.kind, series, colour, columns))
    names = _names(chart, ink(dark), letter)
    return bands + sorted([*names, *marks], key=lambda layer: layer.kind == "text")


def band_outline(band: Layer) -> Array:
    """Return x and y around each unbroken stretch of a band, with a gap between two stretches."""
    x, lower, upper = band.columns.values()
    pieces = [np.zeros((0, 2))]
    for run in np.ma.clump_unmasked(np.ma.masked_invalid(lower + upper)):
        pieces += [np.c_[x, lower][run], np.c_[x, upper][run][::-1], np.array([_GAP])]
    return np.vstack(pieces)[:-1].T


def _swatch(layer: Layer) -> str:
    if layer.kind == "points":
        return f'<circle cx="10" cy="5" r="4" fill="{layer.colour}"/>'
    return (
        f'<path d="M0 5h20" stroke="{layer.colour}" stroke-width="{layer.series.width}" '
        f'stroke-dasharray="{DASHES[layer.dash]}"/>'
    )


def legend(drawn: list[Layer]) -> str:
    """Return the legend as HTML, since Bokeh builds its own anew at each change of the numbers."""
    items = "".join(
        f'<div><svg width="20" height="10">{_swatch(layer)}</svg>{html.escape(layer.label)}</div>'
        for layer in drawn
        if layer.label
    )
    return items and f'<div class="legend">{items}</div>'


def _last_within(x: Array, z: Array, start: float, limits: Limits) -> float:
    """Return the last x, from `start` on, before z leaves its limits."""
    has_left = (x > start) & ((z < limits[0]) | (z > limits[1]))
    return max(start, x[np.argmax(has_left) - 1]) if has_left.any() else x[-1]


def _columns(surface: Surface, rows: Array, first: Array, last: Array) -> Array:
    places = [first, last]
    if surface.creases is not None:
        places[1:1] = np.clip(surface.creases[rows].T, first, last)
    return np.hstack([np.linspace(start, end, _COLUMNS).T for start, end in pairwise(places)])


def sheets(surface: Surface) -> list[tuple[bool, Array, Array, Array]]:
    """Return (resolved, x, y, z) of two sheets between cliffs; on a logarithmic axis, log10 x.

    What is not resolved ends where it leaves the axis, since a clipped top would look real.
    """
    assert surface.x.limits is not None and surface.z.limits is not None
    place = np.log10 if surface.x.log else np.asarray
    low, high = place(surface.x.limits)
    x = place(surface.x_values)
    starts = low + 0 * surface.y_values if surface.resolved_from is None else surface.resolved_from
    result = []
    intervals = np.ceil(surface.y_values) * surface.cliffs
    for upper in np.unique(intervals):
        rows = np.flatnonzero(intervals == upper)
        y = surface.y_values[rows]
        if len(rows) == 1:  # as a narrow ribbon, or it could not be seen
            rows, y = rows.repeat(2), y - (_RIBBON * np.ptp(surface.y_values), 0)
        first = np.maximum(starts[rows], low)
        edge = place(np.clip(surface.resolved[rows], *surface.x.limits))
        ends = [
            min(high, _last_within(x, values, start, surface.z.limits))
            for values, start in zip(surface.values[rows], edge, strict=True)
        ]
        meshes = {True: _columns(surface, rows, first, edge), False: np.linspace(edge, ends, 10).T}
        for resolved, mesh in meshes.items():
            lines = zip(mesh, surface.values[rows], strict=True)
            z = np.clip([np.interp(line, x, values) for line, values in lines], *surface.z.limits)
            result.append((resolved, mesh, y[:, None] + 0 * mesh, z))
    return [sheet for sheet in result if sheet[0] or surface.shows_unresolved]


def marker_line(surface: Surface) -> tuple[Array, Array, Array]:
    """Return the slice at the chosen y, which is empty if that lies outside the surface."""
    assert surface.x.limits is not None and surface.z.limits is not None
    y, values = surface.marker
    shown = (surface.x_values >= surface.x.limits[0]) & (surface.x_values <= surface.x.limits[1])
    shown &= np.isfinite(values)
    shown &= surface.y_values[0] - 0.02 <= y <= surface.y_values[-1]
    x = (np.log10 if surface.x.log else np.asarray)(surface.x_values[shown])[::4]
    return x, y + 0 * x, np.clip(values[shown][::4], *surface.z.limits)


def sticks(solid: Solid) -> Array:
    """Return the bonds as one broken line [3, point]."""
    ends = solid.skeleton.places[np.array(solid.skeleton.bonds, int).reshape(-1, 2)]
    return np.insert(ends, 2, np.nan, axis=1).reshape(-1, 3).T


def decade_ticks(surface: Surface) -> tuple[list[int], list[str]]:
    assert surface.x.limits is not None
    low, high = np.log10(surface.x.limits)
    powers = list(range(int(np.ceil(low)), int(np.floor(high)) + 1))
    return powers, [f"{10.0**power:g}" for power in powers]
