"""The Accuracy view: exact conditions, the paper's tables beside ours, and the round trip."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcviz.base.elements import element_name
from xcviz.base.lazy import shared
from xcviz.drawing.chart import INK, Axis, Chart, Column, Series, Table
from xcviz.drawing.text import scientific, typeset
from xcviz.figures import common, sources
from xcviz.figures.declaration import BONDED, PATH, POINT, SYSTEM, Figure, Row, View, has_lengths
from xcviz.figures.selection import Selection
from xcviz.figures.tables import atom_table, energy_column, number_column, scalars, with_error_bar
from xcviz.figures.views import key_numbers, potential
from xcviz.figures.views.surfaces import length_axis
from xcviz.functionals.kinds import find_functional
from xcviz.scoring import published
from xcviz.storage import netcdf
from xcviz.systems import resolve
from xcviz.systems.resolve import ORBITAL_AVERAGED, AtomSystem

_PAPER = f" Paper: {published.SOURCE}."
_VIRIAL = typeset(r"The exact potential has $t_\mathrm{xc} = E_\mathrm{xc} + T_\mathrm{c}$. ")
_AS_PAPER = {"method": ORBITAL_AVERAGED, "basis": "standard"}


def _virial_columns(results: Sequence[xr.Dataset]) -> list[Column]:
    virial = scalars(results, "virial")
    expected = scalars(results, "E_xc") + scalars(results, "T_c")
    sums = (
        energy_column("t_xc", typeset(r"$t_\mathrm{xc}$"), virial),
        energy_column("E_xc_plus_T_c", typeset(r"$E_\mathrm{xc} + T_\mathrm{c}$"), expected),
    )
    return [
        *with_error_bar(results, "E_xc", typeset(r"$E_\mathrm{xc}$")),
        *with_error_bar(results, "T_c", typeset(r"$T_\mathrm{c}$")),
        *(replace(column, bars=scalars(results, "T_c_uncertainty").tolist()) for column in sums),
        energy_column("gap", "mismatch", virial - expected, ".1e"),
    ]


def virial_table(selection: Selection) -> Table:
    atoms = sources.summaries(selection)
    paper = np.array([published.VIRIAL.get(atom.element, (np.nan, np.nan)) for atom in atoms])
    caption = _VIRIAL + f"Ours: {common.METHOD_NAMES[selection.method]}, {selection.basis} basis."
    if selection.basis == "extended":
        caption += typeset(
            " Our best energies have $T = -E$, so the mismatch tests the inversion alone."
        )
    columns = [
        *_virial_columns(atoms),
        energy_column("paper_t_xc", typeset(r"paper $t_\mathrm{xc}$"), paper[:, 0], ".4f"),
        energy_column("paper_gap", "paper mismatch", paper[:, 0] - paper[:, 1], ".4f"),
    ]
    return atom_table("Virial relation", caption + _PAPER, atoms, columns)


def molecule_virial(selection: Selection) -> Table:
    """Tabulate the virial relation of a molecule, at each length if it has several."""
    line = sources.at(selection).line()
    lines = [line]
    first = Column(Axis("system", "Molecule"), [line.molecule])
    if has_lengths(selection):
        lines = sources.along_lengths(selection)
        first = Column(length_axis(selection), scalars(lines, "bond_length").tolist(), "g")
    columns = [first, *_virial_columns(lines)]
    facts = common.provenance(line) | {"method": lines[0].method}
    title = f"Virial relation of {common.pretty(line.molecule)}"
    return Table(title, columns, _VIRIAL, provenance=facts)


def path_table(selection: Selection) -> Table:
    asked = selection.only or published.PAPER_CHARGES
    charges = tuple(charge for charge in asked if charge in published.PAPER_CHARGES)
    paths = sources.summaries(replace(selection, atom="He", only=charges or (2,)), of_path=True)
    least = scalars(paths, "least_density_error")
    largest = scalars(paths, "largest_density_error")
    residuals = scalars(paths, "largest_residual")
    closures = scalars(paths, "path_error")
    paper = np.array([published.COMPARISON[path.element] for path in paths])
    columns = [
        number_column("least_L1", typeset("least $L_1$"), least),
        number_column("largest_L1", typeset("largest $L_1$"), largest),
        number_column("paper_largest_L1", "paper", paper[:, 0]),
        energy_column("largest_residual", typeset("largest $|R|$"), residuals, ".6f"),
        energy_column("paper_largest_residual", "paper", paper[:, 1], ".6f"),
        number_column("path_error", typeset(r"$|\Delta E_\mathrm{xc} / E_\mathrm{xc}|$"), closures),
        number_column("paper_path_error", "paper", paper[:, 2]),
    ]
    caption = typeset(
        r"Orbital averaged, standard basis, the paper's $\lambda$. The paper does not "
        r"state its norm of $R$, so the two residuals are not comparable."
    )
    return atom_table("Along the whole path", caption + _PAPER, paths, columns)


def basis_table(_: Selection) -> Table:
    charges = np.array(published.PAPER_CHARGES)
    standard, extended = (
        [AtomSystem(z, basis).references.ion(z).contents.dataset() for z in charges.tolist()]
        for basis in resolve.BASES
    )
    gaussian = netcdf.read(resolve.REFERENCES / resolve.BASIS_TABLE).energy.sel(Z=charges).values
    difference = (scalars(standard, "energy") - gaussian) / charges
    paper = [published.BASIS[atom.element] / 1e3 for atom in standard]
    columns = [
        energy_column("gaussian", "cc-pCVTZ", gaussian),
        energy_column("standard", "standard", scalars(standard, "energy")),
        energy_column("difference", typeset(r"$\Delta E$"), difference, ".6f"),
        energy_column("paper_difference", typeset(r"paper $\Delta E$"), paper, ".6f"),
        energy_column("extended", "extended", scalars(extended, "energy")),
        energy_column("estimate", "our best estimate", scalars(extended, "energy_estimate")),
    ]
    caption = typeset(
        r"Variational, from one solver. $\Delta E$ is standard minus cc-pCVTZ (cc-pVTZ "
        r"for He), per electron."
    )
    return atom_table("CI energies by basis", caption + _PAPER, standard, columns)


def density_difference(selection: Selection) -> Chart:
    atoms = [sources.at(atom).line() for atom in sources.overlaid(selection)]
    several = len(atoms) > 1
    series = [
        Series(
            atom.element if several else "difference",
            atom.r.values,
            atom.rho.values - atom.rho_ks.values,
            common.atom_colour(atom.Z),
            legend=several,
        )
        for atom in atoms
    ]
    title = "What the orbitals miss in " + common.species(*atoms)
    y = Axis("density_difference", typeset(r"$\rho_\mathrm{CI} - \rho_\mathrm{KS}$"), length=-3)
    caption = "For " + common.species(atoms[0]) + ", its absolute value integrates to "
    caption += f"{scientific(float(atoms[0].density_error), 2)} per electron."
    chart = common.along(selection, atoms[0], title, y, series, caption)
    return replace(chart, x=common.line_axis(selection, max(atoms, key=lambda atom: atom.Z)))


@shared(16)
def _round_trip(charge: int, name: Any, lam: float) -> xr.Dataset:
    return AtomSystem(charge).round_trip(find_functional(name), lam).assign_attrs(Z=charge)


def round_trip(selection: Selection) -> Chart:
    trip = _round_trip(selection.charge, selection.functional, selection.fit_lambda)
    r = trip.r.values
    styles = ((common.atom_colour(selection.charge), "solid"), (common.OCHRE, "dashed"))
    series = []
    for method, (colour, dash) in zip(trip.inversion.values, styles, strict=True):
        inverted = trip.sel(inversion=method)
        label = common.METHOD_NAMES[method] + ("" if inverted.converged else " (not converged)")
        curve = Series(label, r, inverted.v_xc_inverted.values, colour, dash=dash, width=2.5)
        series.append(replace(curve, resolved=float(inverted.r_resolved)))
    derivative = np.where(trip.rho.values > common.FAINTEST_DENSITY, trip.v_xc.values, np.nan)
    series.append(Series(f"{trip.functional} derivative", r, derivative, INK, width=1.2))
    depth = float(np.interp(0.06 / selection.charge, r, trip.v_xc.values))
    title = f"Round trip for {element_name(selection.charge)}"
    y = replace(common.V_XC, limits=(1.25 * depth, -0.08 * depth))
    caption = "Inverting the functional's own density must return its derivative; a GGA's "
    caption += f"diverges at the nucleus. {common.DOTTED}"
    note = f"All curves are of the self-consistent density of {trip.functional}."
    return common.along(selection, trip, title, y, series, caption, [note])


_ROUND_TRIP = Figure(
    "round-trip",
    round_trip,
    ("atom", "lam", "functional", "scale"),
    slow=True,
    fixed=_AS_PAPER,
    is_self_consistent=True,
)
_OF_PAPER = partial(Figure, depends=("atom",), kind="table", fixed=_AS_PAPER)

VIEW = View(
    "accuracy",
    "Accuracy",
    "How far to trust these potentials. Each table and plot tests something that the true one must "
    "obey, such as giving back its density. For atoms, the paper's result stands beside ours. "
    "Look here before you quote a digit.",
    [
        Row(Figure("virial-table", virial_table, PATH, "table", spans="atoms")),
        Row(
            Figure(
                "molecule-virial",
                molecule_virial,
                (*SYSTEM, "electrons"),
                "table",
                BONDED,
                spans="lengths",
            )
        ),
        Row(potential.BAND, key_numbers.KEY_NUMBERS, height=330, systems=BONDED),
        Row(
            Figure("density-difference", density_difference, (*POINT, "other_atoms")),
            _ROUND_TRIP,
            height=350,
        ),
        Row(_OF_PAPER("path-table", path_table, spans="atoms")),
        Row(_OF_PAPER("basis-table", basis_table, slow=True, link="atom")),
    ],
    method="Error bars",
)
