"""A functional on the CI density, beside the exact E_xc."""

from typing import Any

import numpy as np
import xarray as xr

from xcviz.analysis.atom import Atom
from xcviz.analysis.functionals import Functional, spin_inputs
from xcviz.radial.shells import Shell, ground_configuration, hund_determinant, interval
from xcviz.radial.variables import Values, labelled_point

_FIELDS = (
    "rho",
    "rho_gradient",
    "rho_curvature",
    "spin_density",
    "spin_gradient",
    "spin_curvature",
)


def compare(atom: Atom, functional: Functional, exact: xr.Dataset) -> xr.Dataset:
    """At the N of one inversion. Energies use the spin densities, and v_xc their sum."""
    held = Values(exact)
    electrons, grid = float(held["electrons"]), atom.grid
    upper, share = interval(electrons)
    shells = [Shell.parse(label) for label in held["shell"]]
    fields, occupations = (
        {name: np.zeros_like(grid.r) for name in _FIELDS},
        np.zeros((2, len(shells))),
    )
    for count, weight in ((upper - 1, 1 - share), (upper, share)):
        for name in _FIELDS if count else ():
            fields[name] += weight * atom.arrays(count)[name]
        for shell, _, spin in hund_determinant(ground_configuration(atom.charge, count)):
            occupations[spin, shells.index(shell)] += weight

    variables: dict[str, Any] = {name: fields[name] for name in _FIELDS[:2]}
    variables["E_xc_reference"] = float(held["E_xc"])
    if "E_xc_uncertainty" in exact:
        variables["E_xc_reference_uncertainty"] = float(held["E_xc_uncertainty"])
    if not functional.is_meta:
        variables["v_xc"] = functional.potential(grid, *(fields[name] for name in _FIELDS[:3]))
    if functional.has_energy:
        barriers = np.array([shell.angular * (shell.angular + 1) for shell in shells])
        e_xc = functional.energy_density(
            spin_inputs(grid, fields, held["orbital"], occupations, barriers)
        )
        energy = e_xc @ grid.weight
        error = energy - float(held["E_xc"])
        variables |= {"e_xc": e_xc, "E_xc": energy, "E_xc_error": error}
        variables["total_energy"] = float(held["total_energy"]) + error
    return labelled_point(
        {name: (("r",) * np.ndim(one), np.asarray(one)) for name, one in variables.items()},
        grid,
        {"electrons": electrons},
        {},
        functional=functional.name,
        components=functional.components,
        libxc=functional.backend,
        note=functional.note,
        **atom.provenance(),
    )
