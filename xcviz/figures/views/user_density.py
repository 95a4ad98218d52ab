"""The Your density view: a user's potential beside the atlas, and its diagnostics."""

import numpy as np
import xarray as xr

from xcviz.core.result import each_spin
from xcviz.drawing.chart import Chart, Table
from xcviz.drawing.text import Label, bohr, joined
from xcviz.figures import common, sources
from xcviz.figures.declaration import POINT, Figure, Row, View
from xcviz.figures.selection import Selection
from xcviz.figures.tables import energy_rows, level_rows, quantity_columns
from xcviz.figures.views.fields import asymptote, uploaded_curves
from xcviz.figures.views.potential import radial_density
from xcviz.systems.resolve import AtomSystem, available


def _uploaded(selection: Selection) -> xr.Dataset:
    if selection.density is None:
        raise ValueError(
            "This figure needs a density of your own: pass density=xcviz.invert_density(...)."
        )
    return selection.density


def _counterpart(selection: Selection) -> list[xr.Dataset]:
    """Return the atlas's atom at the user's element and N if it has that, or the selection's."""
    if selection.density is None:
        return [sources.at(selection).line()]
    charge = selection.density.Z
    electrons = float(selection.density.electrons)
    bases = [
        name for name in available(charge) if electrons <= AtomSystem(charge, name).most_electrons
    ]
    if not bases:
        return []
    basis = selection.basis if selection.basis in bases else bases[-1]
    return [sources.at(selection.changed(atom=charge, electrons=electrons, basis=basis)).line()]


def potential(selection: Selection) -> Chart:
    exact = _counterpart(selection)
    uploaded = sources.uploaded_density(selection)
    results = [uploaded, *exact] if uploaded else exact
    series = [
        common.renamed(curve, "in the atlas", f"({common.EXACT})")
        for atom in exact
        for curve in common.curves(atom, f"{common.ion_label(atom)} in the atlas", width=2.5)
    ]
    series += [*uploaded_curves(uploaded, selection.curve), asymptote(results[0])]
    title = "Potential of " + common.species(results[0])
    caption = f"The band is the uncertainty. {common.DOTTED}"
    y = common.potential_axis(results)
    return common.along(selection, results[0], title, y, series, caption)


def density(selection: Selection) -> Chart:
    _uploaded(selection)
    return radial_density(selection, _counterpart(selection), sources.uploaded_density(selection))


def diagnostics(selection: Selection) -> Table:
    result = _uploaded(selection)
    rows = []
    for spin, part in each_spin(result).items():
        label = f"{common.with_spin('Ionization energy', spin)} ({result.ionization_energy_source})"
        bar = float(part.ionization_energy_uncertainty) or np.nan
        rows += [*level_rows(part, spin), (label, float(part.ionization_energy), bar)]
    labels = {"T_s": "Kohn–Sham kinetic energy", "virial": "Virial of the potential"}
    columns = quantity_columns(rows + energy_rows(result, labels))
    ends = np.max(result.get("r_resolved_from", 0)), result.r_resolved.max()
    caption: Label = "Converged" if result.converged else "NOT converged"
    caption += f", with a density error of {float(result.density_error):.1e}. Resolved from "
    caption += joined((bohr(float(end), ".3g") for end in ends), " to ") + "."
    return Table("Diagnostics", columns, caption, provenance=common.provenance(result))


VIEW = View(
    "your-density",
    "Your density",
    "The potential behind a density of your own, beside the atlas. Files stay with this tab: "
    "no link holds them.",
    [
        Row(Figure("your-potential", potential, (*POINT, "spin", "density", "curve")), height=400),
        Row(
            Figure("your-density", density, (*POINT, "spin", "density")),
            Figure("your-diagnostics", diagnostics, ("density",), "table"),
            height=260,
        ),
    ],
    method="The tail",
)
