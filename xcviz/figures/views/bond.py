"""The Bond view: the potential as a bond is stretched, and the energy curve."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.lazy import shared
from xcviz.base.variables import POLARISED
from xcviz.drawing.chart import INK, Chart, Series
from xcviz.drawing.text import Label, bohr, typeset
from xcviz.figures import common, sources
from xcviz.figures.declaration import BONDED, FUNCTIONALS, SYSTEM, Figure, Row, View, has_lengths
from xcviz.figures.selection import Selection
from xcviz.figures.tables import scalars
from xcviz.figures.views import fields, key_numbers, maps, parts, surfaces

_ABOVE_WELL = 0.35  # hartree of the repulsive wall are shown


def energy(selection: Selection, as_error: bool = False) -> Chart:
    """Draw the dissociation curve, or each functional's error along it."""
    system: Any = selection.system
    is_open = system.is_open_shell(selection.electrons)
    lines = sources.along_lengths(selection)
    lengths = scalars(lines, "bond_length").tolist()

    def errors(name: Any) -> Array:
        bonds = (replace(system, bond_length=length) for length in lengths)
        return np.array([sources.bond_error(bond, selection.electrons, name) for bond in bonds])

    chart = common.energy_chart(selection, lines, surfaces.length_axis(selection), errors, as_error)
    here = sources.at(selection).result()
    height = float(here.total_energy) * (not as_error)
    series = common.chosen_point(chart, selection.bond_length, height)
    facts = common.provenance(here) | {"method": lines[0].method}
    facts |= {"spin": POLARISED} if is_open else {}
    chart = replace(chart, series=series, provenance=facts)
    name = common.pretty(here.molecule)
    if as_error:
        caption = "Too high at a long bond is static correlation; too low is delocalisation."
        return replace(chart, title=f"Error of the functional in {name}", caption=caption)
    wall = min(series[0].y.min() + _ABOVE_WELL, series[0].y[0] + 0.05)
    lowest = min(curve.edges[0].min() for curve in series)
    highest = max(wall, *(curve.y[-1] + 0.05 for curve in series[:-1]))
    y = replace(chart.y, limits=(lowest - 0.02, highest))
    return replace(chart, title=f"Dissociation curve of {name}", y=y)


@shared(1000)
def _solved(system: Any, electrons: float, name: Any, length: float | None) -> Array:
    return system.broken_symmetry(name, electrons, length)  # type: ignore[no-any-return]


def self_consistent(selection: Selection) -> Chart:
    """Draw the functional on the exact density, and on its own with and without the symmetry."""
    chart = energy(selection)
    exact, *rest = chart.series
    lengths = exact.x
    any_length = replace(selection.system, bond_length=1.0)  # type: ignore[type-var]
    solved = partial(_solved, any_length, selection.electrons, selection.functional)
    energies = np.transpose([solved(length) for length in lengths.tolist()])
    series = [exact]
    for curve in rest[:-1]:
        label, legend = (f"{name}, exact density" for name in (curve.label, curve.name))
        series.append(replace(curve, label=label, legend=legend, dash="dotted"))
    series += rest[-1:]
    names = ("restricted", "unrestricted")
    for name, y, dash in zip(names, energies, ("solid", "dashed"), strict=True):
        series.append(
            Series(name, lengths, y, dash=dash, width=1.5, legend=f"{name}, its own density")
        )
    has_gap = bool(np.isnan(energies).any())
    caption: Label = "A gap is where the last electron is not bound." * has_gap
    if not selection.only and np.isfinite(point := solved(None)).all():
        series.append(
            Series("Coulson–Fischer point", point[:1], point[1:], INK, "points", width=2.5)
        )
        caption += " The spins part at " + bohr(point[0], ".2f")
        caption += ". That mends the energy, but the true state has no spin density."
    name = common.pretty(chart.provenance["molecule"])
    title = f"Self-consistent {selection.functional} for {name}"
    return replace(chart, title=title, series=series, caption=caption)


_POINT = (*SYSTEM, "electrons")
_CURVE = Figure(
    "dissociation",
    energy,
    (*_POINT, *FUNCTIONALS),
    systems=BONDED,
    spans="lengths",
    needs=has_lengths,
)
_ERROR = _CURVE.called("dissociation-error", make=partial(energy, as_error=True))
_SURFACE = _CURVE.called(
    "bond-surface", make=surfaces.against_length, depends=_POINT, kind="surface"
)
_SOLVED = _CURVE.called(
    "bond-self-consistent",
    make=self_consistent,
    depends=(*_POINT, "functional"),
    systems=("diatomic",),
    is_self_consistent=True,
)
_CORRELATION = fields.of_part(fields.POTENTIAL, "bond-correlation", "v_c")

VIEW = View(
    "bond",
    "Stretching a bond",
    typeset(
        r"Press Play to stretch H₂, H₂⁺, HeH⁺, LiH or N₂. Between two electrons, a peak grows in "
        r"the exact $v_\mathrm{xc}$ and keeps them apart. Common functionals miss it, and end too "
        r"high in energy. For a single electron they end too low."
    ),
    [
        Row(fields.POTENTIAL.called("bond-potential"), _CORRELATION, height=300),
        Row(maps.OF_POTENTIAL, _CURVE, height=310),
        Row(_SURFACE, _ERROR, height=420),
        Row(parts.PARTS.called("bond-parts"), _SOLVED, height=360),
        Row(fields.PER_ELECTRON, key_numbers.KEY_NUMBERS.called("bond-numbers"), height=330),
    ],
    method="Two nuclei",
)
