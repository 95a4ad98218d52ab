"""A user's PySCF calculation or geometry, as a `System`."""

from os import PathLike
from typing import Any

import xarray as xr

from xcviz.base.arguments import is_number
from xcviz.base.arrays import Device
from xcviz.core.system import HOST
from xcviz.systems.molecule.reference import SolvedMolecule, stored_problem
from xcviz.systems.molecule.shipped import ExactAtoms


class UserMolecule(SolvedMolecule):
    """A calculation, or a geometry to run one for. Each count is solved at its first use.

    `xcviz.molecule` describes the arguments. Other counts get the same basis and kind of method.
    """

    def __init__(
        self,
        source: Any,
        exact_atoms: ExactAtoms,
        method: str | None = None,
        basis: str | None = None,
        charge: int | None = None,
        multiplicity: int | None = None,
        ionization_energy: float | None = None,
    ) -> None:
        from pyscf import gto

        from xcviz.systems.molecule import calculation, inputs, stored

        energy = self.ionization_energy = ionization_energy
        if energy is not None and not (is_number(energy) and 1e-3 <= energy <= 1e3):
            raise ValueError(f"The ionization energy must be a positive number, not {energy!r}.")
        self.exact_atoms = exact_atoms
        self.states: dict[int, xr.Dataset] = {}
        self.inversions: dict[tuple[float, bool], xr.Dataset] = {}
        self.source = source
        self.method = None
        self.basis = basis
        self.multiplicity = multiplicity
        of_geometry = {"method": method, "basis": basis, "charge": charge}
        if isinstance(source, str | PathLike | gto.mole.MoleBase):
            self.method = calculation.find_method(method)
            self.source, self.multiplicity = inputs.to_mole(source, basis, charge, multiplicity)
            self.has_multiplicity = self.multiplicity is not None
            if not isinstance(source, gto.mole.MoleBase):
                self.basis = basis or inputs.default_basis(self.source.charge)
        elif names := [name for name, value in of_geometry.items() if value is not None]:
            raise ValueError(
                f"{names[0]} applies to a geometry, and not to a finished calculation."
            )
        is_mole = isinstance(self.mol, gto.mole.MoleBase)  # anything else is refused later
        self.name = stored.formula(self.mol) if is_mole else "this calculation"
        self.electrons = self.mol.nelectron if is_mole else 1
        self.nuclear_charge = int(self.mol.atom_charges().sum()) if is_mole else 1

    @property
    def mol(self) -> Any:
        return self.source if self.method else getattr(self.source, "mol", None)

    @property
    def method_name(self) -> str:
        """The method of its other counts. A finished calculation is read to find it."""
        from xcviz.systems.molecule.ground import Ground

        return (
            self.method
            or Ground(self.ground(round(self.electrons), HOST)).method.name.partition("(")[0]
        )

    def has_ground(self, electrons: int) -> bool:
        return electrons in self.states

    def multiplicity_at(self, electrons: int) -> int:
        if self.has_ground(electrons) or (electrons == self.electrons and not self.method):
            return super().multiplicity_at(electrons)
        stated = self.multiplicity if electrons == self.electrons else None
        return stated or self.lowest_multiplicity(electrons)

    def _solved(self, electrons: int, device: Device) -> Any:
        """Return the `Solution` of one count."""
        from xcviz.systems.molecule import given
        from xcviz.systems.molecule.fitting import Repulsion
        from xcviz.systems.molecule.ground_state import ground_state

        given_count = round(self.electrons)
        if electrons == given_count and self.method:
            return ground_state(Repulsion(self.mol, device), self.method, self.multiplicity)
        if electrons == given_count:
            return given.checked(self.source, device, self.multiplicity)
        multiplicity = self.ground(given_count, device).multiplicity
        if multiplicity != self.lowest_multiplicity(given_count):
            raise ValueError(
                f"Another electron count needs the ground state of {self.name}, and that of "
                f"the multiplicity {multiplicity} is excited."
            )
        return ground_state(Repulsion(self.ion(electrons), device), self.method_name)

    def ground(self, electrons: int, device: Device) -> xr.Dataset:
        from xcviz.systems.molecule import free_atoms, ground

        def compute() -> xr.Dataset:
            summary = ground.summary(self._solved(electrons, device))
            if self.ionization_energy and electrons == self.electrons:
                spin = ground.Ground(summary).leaving(None)
                summary.best_removal.values[spin] = (self.ionization_energy, 0.0)
            return free_atoms.with_atoms(summary, self.exact_atoms, device)

        state = self.states.get(electrons)
        if state is None or device.request not in ("auto", state.device):
            is_given = electrons == self.electrons
            state = self.states[electrons] = (
                compute() if is_given else stored_problem(compute, device)
            )
        return state

    def recalled(self, count: float, by_spin: bool, device: Device) -> xr.Dataset | None:
        result = self.inversions.get((count, by_spin))
        return result if result is not None and device.request in ("auto", result.device) else None

    def kept(self, count: float, by_spin: bool, result: xr.Dataset) -> xr.Dataset:
        named = result.assign_attrs(molecule=self.name, basis=self.basis or result.basis)
        self.inversions[count, by_spin] = named
        return named
