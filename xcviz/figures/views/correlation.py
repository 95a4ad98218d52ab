"""The Correlation view: exchange and correlation apart, beside the functional's."""

from dataclasses import replace

import numpy as np

from xcviz.base.variables import POLARISED, UNPOLARISED
from xcviz.drawing.chart import INK, Axis, Chart, Omission, Series, Table
from xcviz.drawing.text import hartree, typeset
from xcviz.figures import common, sources
from xcviz.figures.declaration import AT_N, SYSTEM, Figure, Row, View
from xcviz.figures.selection import Selection
from xcviz.figures.tables import atom_table, with_error_bar
from xcviz.figures.views import surfaces
from xcviz.figures.views.fields import DIFFERENCE, POTENTIAL, of_part


def energy_density(selection: Selection) -> Chart:
    path = sources.path(selection)
    functional = sources.at(replace(selection, spin=True)).functional(selection.functional)
    r = path.r.values
    area = 4 * np.pi * r**2
    series = [Series(common.EXACT, r, area * path.e_c.values, common.colour_of(path), width=2.5)]
    caption = "It integrates to " + hartree(
        path.E_c_path.item(), bar=float(path.E_c_uncertainty[-1])
    )
    notes = functional.warnings.splitlines()
    if "e_c" in functional:
        series.append(
            Series(functional.functional, r, area * functional.e_c.values, INK, width=1.2)
        )
        caption += ", and the functional's to " + hartree(functional.E_c.item())
    else:
        notes.append(Omission(f"{functional.functional} has no correlation energy of its own."))
    title = "Correlation energy density of " + common.species(functional)
    y = Axis("4pi_r2_e_c", typeset(r"$4\pi r^2 e_\mathrm{c}$"), energy=1, length=-1)
    caption += ". Only the integrals need agree."
    return common.along(selection, path, title, y, series, caption, notes)


def table(selection: Selection) -> Table:
    atoms = sources.summaries(selection)
    columns = [
        *with_error_bar(atoms, "E_x", typeset(r"$E_\mathrm{x}$")),
        *with_error_bar(atoms, "E_c", typeset(r"$E_\mathrm{c}$")),
        *with_error_bar(atoms, "T_c", typeset(r"$T_\mathrm{c}$")),
    ]
    energies = atom_table("Exchange and correlation energies", "", atoms, columns)
    spin = POLARISED if selection.spin else UNPOLARISED
    return replace(energies, provenance=energies.provenance | {"spin": spin})


_V_C = {"field": "v_c"}
_SURFACE = Figure(
    "correlation-surface",
    surfaces.against_count,
    (*AT_N, "spin", "surface_spin"),
    "surface",
    ("atom", "diatomic"),
    slow=True,
    link="electrons",
    fixed=_V_C,
)
_OF_PATH = (*SYSTEM, "spin", "scale", "functional")
_DENSITY = Figure("correlation-density", energy_density, _OF_PATH, slow=True, fixed=_V_C)
_TABLE = Figure("correlation-table", table, (*SYSTEM, "spin"), "table", spans="atoms", fixed=_V_C)

VIEW = View(
    "correlation",
    "Exchange and correlation",
    typeset(
        r"$v_\mathrm{x}$ is the exact exchange potential of the exact Kohn–Sham orbitals, and "
        r"$v_\mathrm{c}$ is the rest of $v_\mathrm{xc}$."
    ),
    [
        Row(
            of_part(POTENTIAL, "correlation", "v_c"),
            of_part(POTENTIAL, "exchange", "v_x"),
            height=340,
        ),
        Row(
            of_part(DIFFERENCE, "correlation-difference", "v_c"),
            of_part(DIFFERENCE, "exchange-difference", "v_x"),
            height=300,
        ),
        Row(_SURFACE, _DENSITY, height=400),
        Row(_TABLE),
    ],
    method="Exchange and correlation",
)
