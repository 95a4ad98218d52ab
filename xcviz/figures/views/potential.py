"""The Potential view: the surface, its slice at N, the density and the levels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcviz.core.result import each_spin
from xcviz.drawing.chart import GREY, Axis, Chart, Series
from xcviz.drawing.text import typeset
from xcviz.figures import common, sources
from xcviz.figures.declaration import ANY, BONDED, PATH, POINT, Figure, Row, View, has_ions
from xcviz.figures.selection import Selection
from xcviz.figures.views import fields, key_numbers, maps, surfaces
from xcviz.systems.resolve import Shell

# Levels may span little more than a decade, which would leave one power of ten to read them by.
_LEVEL_TICKS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000)
_BAR_SPANS = {"": (-0.35, 0.15), "up": (-0.45, -0.17), "down": (-0.13, 0.15)}


def radial_density(
    selection: Selection, lines: Sequence[xr.Dataset], uploaded: xr.Dataset | None = None
) -> Chart:
    """Draw 4 pi r^2 rho of atoms, after that of a user's density."""
    results = [uploaded, *lines] if uploaded else lines
    series = []
    for result in results:
        label = f"{common.ion_label(result)} (CI)" if len(results) > 1 else "CI"
        colour = common.colour_of(result)
        if result is uploaded:
            label = common.file_label(result)
            colour = common.PINK
        for spin, line in each_spin(result).items():
            r = line.r.values
            is_named = len(results) > 1 or result is uploaded or bool(spin)
            curve = Series(label, r, 4 * np.pi * r**2 * line.rho.values, colour, legend=is_named)
            curve = common.for_spin(curve, spin)
            series.append(curve if result is uploaded else common.renamed(curve, "CI"))
    y = Axis("4pi_r2_rho", typeset(r"$4\pi r^2\rho$"), length=-1)
    return common.along(
        selection, results[0], "Radial density of " + common.species(*lines or results), y, series
    )


def density(selection: Selection) -> Chart:
    lines = [sources.at(atom).line() for atom in sources.overlaid(selection)]
    if selection.kind == "atom":
        return radial_density(selection, lines)
    title = "Density of " + common.species(*lines)
    series = common.exact_curves(lines[0], "rho", spread=None)
    return common.along(selection, lines[0], title, common.RHO, series)


def _column(level: Any) -> int:
    """Return an atom's angular momentum. A molecule's levels have numbers, and share a column."""
    return Shell.parse(level).angular if isinstance(level, str) else 1


def _level_series(result: xr.Dataset, spin: str) -> list[Series]:
    """Return the bars of one spin's bound levels, and an atom's names for them up to n = 3."""
    is_atom = result.kind == "atom"
    occupied = result.eigenvalue.to_series()[result.occupation.values > 0]
    empty = result.level_energy.to_series().drop(occupied.index, errors="ignore")
    empty = empty[empty < 0].filter(regex="^[123]" if is_atom else ".")
    kinds = (("occupied", occupied, common.colour_of(result), 3), ("empty", empty, GREY, 1.5))
    dash = "dotted" if spin == "down" else "solid"
    series = []
    for label, levels, colour, width in kinds:
        x = np.add.outer(list(map(_column, levels.index)), [*_BAR_SPANS[spin], np.nan]).ravel()
        y = -np.repeat(levels.to_numpy(), 3)
        series.append(Series(common.with_spin(label, spin), x, y, colour, dash=dash, width=width))
    if spin == "down" or not is_atom:
        return series
    names = (*occupied.index, *empty.index)
    x = np.array(list(map(_column, names))) + 0.15
    return [*series, Series("names", x, -np.append(occupied, empty), kind="text", texts=names)]


def levels(selection: Selection) -> Chart:
    """Draw binding energies on a logarithmic axis, which holds core and Rydberg levels alike."""
    result = sources.at(selection).with_levels()
    series = [
        bars for spin, part in each_spin(result).items() for bars in _level_series(part, spin)
    ]
    letters = ((0, "s"), (1, "p"), (2, "d"))
    x = Axis("angular_momentum", "angular momentum", limits=(-0.5, 2.5), ticks=letters)
    ticks = tuple((tick, f"{tick:g}") for tick in _LEVEL_TICKS)
    y = Axis("binding_energy", typeset(r"$-\varepsilon$"), energy=1, log=True, ticks=ticks)
    if result.kind != "atom":
        x = Axis("place", "", limits=(0.3, 1.5), ticks=((0.9, common.pretty(result.molecule)),))
        depths = np.concatenate([bars.y for bars in series])
        y = replace(y, limits=(np.nanmin(depths) / 2, 2 * np.nanmax(depths)))
    title = "Kohn–Sham levels of " + common.species(result)
    facts = common.provenance(result)
    return Chart(title, x, replace(y, downwards=True), series, provenance=facts)


_OF_SURFACE = ("surface", "last_step", "spin", "surface_spin")
_SURFACE = Figure(
    "surface",
    surfaces.against_count,
    (*POINT, *_OF_SURFACE),
    "surface",
    ANY,
    slow=True,
    link="electrons",
    needs=has_ions,
    previews=True,
)
_MAP = _SURFACE.called(
    "surface-map", make=surfaces.from_above, depends=(*PATH, "scale", *_OF_SURFACE), kind="chart"
)
_DENSITY = Figure("density", density, (*POINT, "other_atoms", "spin"), systems=ANY, previews=True)
_LEVELS = Figure("levels", levels, (*POINT, "spin"), systems=ANY)
BAND = Figure(
    "potential-band", partial(fields.difference, is_magnified=True), fields.BESIDE, systems=ANY
)

VIEW = View(
    "potential",
    "Whole potential",
    typeset(
        r"The exchange-correlation potential at each electron count $N$. It jumps at each integer, "
        r"and far out it falls as $-q/r$, where $q$ is the part of the last electron that is there."
    ),
    [
        Row(_SURFACE, fields.POTENTIAL, height=440),
        Row(_MAP, fields.DIFFERENCE, height=300, systems=["atom"]),
        Row(maps.OF_POTENTIAL, fields.DIFFERENCE, height=340, systems=BONDED),
    ],
    method="The potential",
    folded=[
        Row(_DENSITY, _LEVELS, key_numbers.GAPS, height=290),
        Row(BAND, key_numbers.KEY_NUMBERS, height=290),
    ],
)
