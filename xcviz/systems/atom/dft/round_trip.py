"""Invert a functional's own density: the answer must be its functional derivative."""

import numpy as np
import xarray as xr

from xcviz.base.arrays import Device
from xcviz.base.elements import nuclear_charge
from xcviz.base.variables import labelled
from xcviz.systems.atom.inversion.ensemble import RadialEnsemble
from xcviz.systems.atom.inversion.methods import FINITE_ELEMENT, ORBITAL_AVERAGED, solve
from xcviz.systems.atom.radial.grid import atomic_grid
from xcviz.systems.atom.radial.shells import Shell
from xcviz.systems.atom.tail.species import Species

_FAR_DENSITY = 1e-9  # per bohr^3; far out in the tail, and still well above rounding


def _tail_charge(atom: xr.Dataset) -> float:
    """Return q in v_xc -> -q / r, which a model such as LB94 has without exact exchange."""
    if "E_xc" in atom:
        return float(atom.long_range_exchange)
    far = np.count_nonzero(np.minimum.accumulate(atom.rho.values) > _FAR_DENSITY) - 1
    return float(np.clip(-atom.r.values[far] * atom.v_xc.values[far], 0, 1))


def round_trip(atom: xr.Dataset, lam: float, device: Device) -> xr.Dataset:
    """Invert the density of a result of `kohn_sham`."""
    if atom.generalised:
        raise ValueError(
            f"{atom.functional} has no local potential here to set the inversion against."
        )
    grid = atomic_grid(nuclear_charge(atom.element))
    configuration = dict(
        zip(map(Shell.parse, atom.shell.values), atom.occupation.values.tolist(), strict=True)
    )
    energy = -float(atom.eigenvalue.max())
    species = Species(grid, atom.rho.values, configuration, energy, _tail_charge(atom))
    methods = [FINITE_ELEMENT, ORBITAL_AVERAGED]
    ensemble = RadialEnsemble.of(species)
    solutions = [solve(method, ensemble, device, np.array([lam])) for method in methods]
    variables = {
        "rho": atom.rho.values,
        "v_xc": atom.v_xc.values,
        "v_xc_inverted": (("inversion", "r"), [solution.v_xc[0] for solution in solutions]),
        "r_resolved": ("inversion", [solution.r_resolved[0] for solution in solutions]),
        "converged": ("inversion", [solution.converged[0] for solution in solutions]),
    }
    return labelled(variables, grid, {"inversion": methods, "lam": lam}, **atom.attrs)
