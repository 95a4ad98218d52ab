"""The surface as a Plotly figure; Bokeh has no 3D."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from plotly.colors import make_colorscale

from xcviz.base.arrays import Array
from xcviz.drawing.chart import DIVERGING_COLOURS, Axis, Solid, Surface
from xcviz.drawing.layers import decade_ticks, ink, marker_line, paper, round_levels, sheets, sticks
from xcviz.drawing.text import Label, to_html

_LIGHTING = {"ambient": 0.75, "diffuse": 0.5, "specular": 0.05}


def _trace(kind: str, places: Array, **style: Any) -> dict[str, Any]:
    """Return a trace through places [3, point]. JSON has no NaN, so a gap is None."""
    x, y, z = np.where(np.isnan(places), None, np.round(places, 5)).tolist()  # type: ignore[call-overload]
    return {"type": kind, "x": x, "y": y, "z": z, **style}


def _line(places: Array, colour: str, width: int) -> dict[str, Any]:
    style = {"color": colour, "width": width}
    return _trace("scatter3d", places, mode="lines", hoverinfo="skip", line=style)


def marker_trace(surface: Surface | Solid) -> dict[str, Any]:
    places = np.zeros((3, 0)) if isinstance(surface, Solid) else np.array(marker_line(surface))
    return _line(places, "#D55E00", 7)


def _triangles(corners: Array, triangles: Array, hover: str) -> dict[str, Any]:
    mesh = _trace("mesh3d", corners, lighting=_LIGHTING, hovertemplate=f"{hover}<extra></extra>")
    return mesh | dict(zip("ijk", triangles.tolist(), strict=True))


def _colours(values: Array, shade: Axis) -> dict[str, Any]:
    assert shade.limits is not None
    low, high = shade.limits
    scale = make_colorscale(DIVERGING_COLOURS) if shade.diverging else "Viridis"
    return {"intensity": values.round(5).tolist(), "colorscale": scale, "cmin": low, "cmax": high}


def _mesh(surface: Surface, resolved: bool) -> dict[str, Any]:
    """Join all sheets of one kind in a single trace, since each costs the browser a shader."""
    points = []
    triangles = []
    used = 0
    for _, *mesh in (sheet for sheet in sheets(surface) if sheet[0] == resolved):
        corner = used + np.arange(mesh[0].size).reshape(mesh[0].shape)
        a, b, d, c = sliding_window_view(corner, (2, 2)).reshape(-1, 4).T
        points.append(np.reshape(mesh, (3, -1)))
        triangles += [[a, b, c], [a, c, d]]
        used += corner.size
    corners = np.hstack(points)
    corners[::2] = corners[::2].round(4)  # x and z, for less traffic
    hover = f"{to_html(surface.y.symbol)} = %{{y:.3f}}<br>{to_html(surface.z.symbol)} = %{{z:.3f}}"
    colours = _colours(corners[2], surface.z) if resolved else {"color": "#aab0b8"}
    return _triangles(corners, np.hstack(triangles), hover) | colours | {"showscale": False}


def _solid(solid: Solid, dark: bool) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Return the traces and the scene."""
    label = to_html(solid.shade.label)
    # Translucent triangles are painted in their order, so the furthest must come first.
    triangles = solid.triangles[np.argsort(solid.corners[solid.triangles[:, 0]] @ solid.eye)]
    mesh = _triangles(solid.corners.T.round(3), triangles.T, f"{label} = %{{intensity:.3f}}")
    bar = {"title": {"text": label, "side": "right"}, "thickness": 10, "len": 0.8}
    mesh |= _colours(solid.values, solid.shade) | {"colorbar": bar, "opacity": 0.4}
    places, names, _ = solid.skeleton
    balls = _trace("scatter3d", places.T, mode="markers", hoverinfo="skip")
    balls["marker"] = {"size": 11, "color": "white", "line": {"color": "black", "width": 2}}
    style = {"showarrow": False, "yshift": 18, "bgcolor": paper(dark), "borderpad": 0}
    named = zip(places.tolist(), map(to_html, names), strict=True)
    scene: dict[str, Any] = {f"{name}axis": {"visible": False} for name in "xyz"}
    scene["annotations"] = [dict(x=x, y=y, z=z, text=name, **style) for (x, y, z), name in named]
    scene |= {"aspectmode": "data", "camera": {}}
    return [mesh, _line(sticks(solid), ink(dark), 14), balls], scene


def _sheets(surface: Surface, dark: bool) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Draw one sheet an interval, so that each step is a cliff; what is not resolved is grey."""
    assert surface.z.limits is not None
    traces = [_mesh(surface, True)]
    traces += [_mesh(surface, False)] if surface.shows_unresolved else []

    def axis(label: Label, **extra: Any) -> dict[str, Any]:
        title = {"text": to_html(label), "font": {"size": 13}}
        lines = dict.fromkeys(("zeroline", "showbackground", "showspikes"), False)
        grid = {"gridcolor": "#4a5059" if dark else "#d0d5db", "showgrid": True}
        return {"title": title, "tickfont": {"size": 11}, **lines, **grid, **extra}

    powers, texts = decade_ticks(surface) if surface.x.log else (None, None)
    low, high = surface.z.limits
    # A label at the very bottom would run into that of the N axis.
    heights = round_levels((low + 0.1 * (high - low), high)).tolist()
    scene = {
        "xaxis": axis(surface.x.label, tickvals=powers, ticktext=texts),
        "yaxis": axis(surface.y.label, nticks=6),
        "zaxis": axis(surface.z.label, range=[low, high], tickvals=heights),
        "aspectmode": "manual",
        "aspectratio": {"x": 1.0, "y": 1.1, "z": 0.8},
        "camera": {"center": {"x": 0, "y": 0, "z": -0.2}},
    }
    return traces, scene


def to_plotly(picture: Surface | Solid, dark: bool = False) -> dict[str, Any]:
    traces, scene = _solid(picture, dark) if isinstance(picture, Solid) else _sheets(picture, dark)
    scene["camera"]["eye"] = dict(zip("xyz", picture.eye, strict=True))
    layout = {"scene": scene, "margin": dict.fromkeys("lrtb", 0), "showlegend": False}
    layout |= {"font": {"color": ink(dark)}, "paper_bgcolor": "rgba(0,0,0,0)"}
    layout |= {"uirevision": "kept", "autosize": True}
    return {"data": [*traces, marker_trace(picture)], "layout": layout}
