"""The atomization energy of a shipped molecule. Atomic units.

Its free atoms are solved by its own recipe, so that what the recipe lacks in them cancels. Against
the atlas's atoms it would not: HCl would come out 13 mHa too weakly bound.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcviz.base.arrays import Device
from xcviz.base.elements import nuclear_charge
from xcviz.base.version import VERSION
from xcviz.core.system import HOST
from xcviz.storage.store import Entry, Progress
from xcviz.systems.molecule.error_model import Bar, extrapolated
from xcviz.systems.molecule.shipped import FOLDER, MOLECULE_VERSION, Geometry


class _FreeAtom(Geometry):
    """A lone atom, whose `name` is its symbol."""

    @property
    def atoms(self) -> list[tuple[str, Any]]:
        return [(self.name, np.zeros(3))]


def _solve(symbol: str, device: Device, _: Progress) -> xr.Dataset:
    from xcviz.systems.molecule import recipe  # PySCF is slow to import

    solution, limits = recipe.solve(_FreeAtom(symbol, 0.0), nuclear_charge(symbol), device)
    variables: dict[str, Any] = {
        "energy": solution.energy,
        "best_missing": ("bar", np.array(limits.missing)),
    }
    return xr.Dataset(
        variables, attrs={"device": device.name, "molecule_version": MOLECULE_VERSION}
    )


def atom_entries(geometry: Geometry) -> list[Entry]:
    """Return an entry for each atom, which holds its CCSD energy and the correlation left out."""
    return [
        Entry(
            f"the free {symbol} atom",
            {"versions": [VERSION, MOLECULE_VERSION], "atom by the molecules' recipe": symbol},
            partial(_solve, symbol),
            memory=2e9,
            file=FOLDER / f"{symbol}_atom.nc.xz",
            version={"molecule_version": MOLECULE_VERSION},
        )
        for symbol, _ in geometry.atoms
    ]


def atomization_limit(geometry: Geometry, ground: xr.Dataset) -> Bar:
    """Return the atoms' energies less that of the `ground` state, each by CCSD(T) at its limit.

    The triples are not stored apart from the extrapolation, and so count with its larger error.
    """
    atoms = [entry.answer(HOST) for entry in atom_entries(geometry)]
    by_cluster = sum(atom.energy.item() for atom in atoms) - ground.energy.item()
    beyond = sum(atom.best_missing.item(0) for atom in atoms) - ground.best_missing.item(0)
    return extrapolated(by_cluster, beyond, 0.0)
