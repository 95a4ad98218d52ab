"""A potential along the line, against the electron count or the bond length."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xcviz.base.arrays import Array
from xcviz.base.variables import Values
from xcviz.core.result import resolved
from xcviz.drawing.chart import Axis, Chart, Limits, Series, Surface
from xcviz.drawing.text import typeset
from xcviz.figures import common, sources
from xcviz.figures.selection import Selection

_EXTENT = 15.0  # bohr, of an atom's surface
_CORES = 0.06  # of a molecule's points, which would flatten the rest
_ENDS = "The surface ends where the density no longer fixes the potential."
_ALONG_ROWS = (-0.95, -1.6, 0.95)  # an eye that looks down the valleys of the nuclei


def length_axis(selection: Selection) -> Axis:
    lengths = selection.system.bond_lengths
    start = 0.0 if selection.kind == "diatomic" else lengths[0] - 0.3
    return Axis("bond_length", typeset("$R$"), length=1, limits=(start, lengths[-1] + 0.3))


def _resolved_stretch(line: xr.Dataset) -> Limits:
    """Return the ends of the resolved part of a bond that holds its densest point."""
    z = line.r.values
    gaps = z[~line.resolved.values]
    densest = z[np.nanargmax(line.rho.values)]
    start = gaps[gaps < densest].max(initial=-np.inf)
    end = gaps[gaps > densest].min(initial=np.inf)
    return z[z > start][0], z[z < end][-1]


def _on(r: Array, line: xr.Dataset) -> xr.Dataset:
    """Return a line at other places, since that of a molecule grows with its bond and its tail."""
    return line if line.kind != "molecule" else line.interp(r=r)


def _surface(selection: Selection, rows: xr.Dataset, y: Axis, caption: str) -> Surface:
    """Draw the selection's field in rows along `y`, with limits that span what is resolved."""
    rows = common.of_spin(rows, selection)
    point = common.of_spin(sources.at(selection).line(), selection)
    values = Values(rows)
    z = common.FIELDS[selection.field][1]
    is_atom = rows.kind == "atom"
    is_trusted = resolved(rows).transpose(y.name, "r").values
    if is_atom:
        is_trusted = is_trusted & (values["r"] > common.innermost(rows.Z))
        starts, ends = None, values["r_resolved"]
    else:
        lines = (rows.isel({y.name: index}) for index in range(rows.sizes[y.name]))
        starts, ends = np.transpose(list(map(_resolved_stretch, lines)))
    heights = np.append(values[z.name][is_trusted], [-0.01, 0.0])
    if rows.kind == "molecule":
        heights = heights[heights >= np.quantile(heights, _CORES)]
        caption += " The cores are deeper than the axis."
    room = 0.03 * heights.min()
    name = common.nuclei_name(rows) + f", spin {selection.surface_spin}" * bool(selection.spin)
    return Surface(
        z.symbol + f" of {name}, at each " + y.symbol,
        common.line_axis(selection, rows, _EXTENT),
        y,
        replace(z, limits=(heights.min() + room, heights.max() - room)),
        values["r"],
        values[y.name],
        values[z.name],
        spread=values.get(f"{z.name}_uncertainty"),
        resolved=ends,
        marker=(getattr(selection, y.name), _on(values["r"], point[[z.name]])[z.name].values),
        caption=caption,
        provenance=common.provenance(rows),
        # Beyond what is resolved, v_c returns to a constant, and would only hide the rest.
        shows_unresolved=is_atom and z.name == "v_xc",
        cliffs=y is common.ELECTRONS,
        resolved_from=starts,
    )


def against_count(selection: Selection) -> Surface:
    grey = "Grey where the density no longer fixes the potential."
    caption = f"Each integer is a cliff. {grey if selection.kind == 'atom' else _ENDS}"
    if selection.field == "v_c":
        caption = f"One electron has no correlation. {_ENDS}"
    surface = _surface(selection, sources.surface_rows(selection), common.ELECTRONS, caption)
    return replace(surface, eye=_ALONG_ROWS) if selection.kind == "molecule" else surface


def against_length(selection: Selection) -> Surface:
    lines = sources.along_lengths(selection)
    names = ["v_xc", "v_xc_uncertainty", "rho", "resolved"]
    stretched = (_on(lines[-1].r.values, line[names].astype(float)) for line in lines)
    rows = xr.concat(list(stretched), "bond_length")
    rows["resolved"] = rows.resolved == 1
    caption = f"The red line is the chosen length. {_ENDS}"
    surface = _surface(selection, rows, length_axis(selection), caption)
    creases = np.outer(surface.y_values, [-0.5, 0, 0.5])
    return replace(surface, eye=_ALONG_ROWS, creases=creases)


def from_above(selection: Selection) -> Chart:
    """Draw the surface against N as a map. Every eighth point is enough for the eye."""
    surface = against_count(selection)
    assert surface.x.limits is not None
    start, end = surface.x.limits
    columns = np.flatnonzero((surface.x_values >= start) & (surface.x_values <= end))[::8]
    r, electrons = np.meshgrid(surface.x_values[columns], surface.y_values)
    v_xc = np.where(r <= surface.resolved[:, None], surface.values[:, columns], np.nan)
    cells = Series("map", r.ravel(), electrons.ravel(), kind="cells", shade=v_xc.ravel())
    y = replace(surface.y, limits=(surface.y_values[0], surface.y_values[-1]))
    title = surface.title + ", from above"
    return Chart(
        title, surface.x, y, [cells], common.BLANK, surface.z, provenance=surface.provenance
    )
