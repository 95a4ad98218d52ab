"""A functional's own molecule, cations and atoms, in the basis of a reference. Atomic units."""

import json
from functools import partial
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data.elements import CONFIGURATION

from xcviz.analysis.comparison import energy_error
from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property, shared
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import sample_ingredients
from xcviz.systems.molecule.comparison import MolecularDensity
from xcviz.systems.molecule.functions import Functions
from xcviz.systems.molecule.model import matrices_of
from xcviz.systems.molecule.orbitals import in_fixed_potential
from xcviz.systems.molecule.self_consistent import Equations, highest_level
from xcviz.systems.molecule.stored import shells_of


@shared(500)
def _atom_energy(
    functional: Functional, _sample: bytes, charge: int, shells: str, is_cartesian: bool
) -> float:
    """Return the energy of an atom with Hund's spin, which need not be spherical.

    A `_sample` of the functional's values tells when a Python function has been trained further.
    """
    s, p, *_ = CONFIGURATION[charge]
    options = {"basis": json.loads(shells), "cart": is_cartesian, "verbose": 0}
    atom = gto.M(atom=[(charge, (0, 0, 0))], spin=s % 2 + min(p % 6, -p % 6), **options)
    return float(Equations(atom, functional).first.e_tot)


class MoleculeStates:
    """The `SelfConsistent` states of a molecule."""

    def __init__(self, functional: Functional, density: MolecularDensity) -> None:
        self.functional = functional
        self.density = density
        self.basis = Functions(density.grid, density.grid.mol)
        filling = density.channels[0].filling
        self.counts = np.add(
            filling.lower, filling.share * np.subtract(filling.upper, filling.lower)
        )
        self.equations = Equations(self.basis.mol, functional)
        self.solver = self.equations.solved(self.counts, self.counts[0] != self.counts[1])
        self.highest_level = highest_level(self.solver, functional)

    @cached_property
    def rho(self) -> Array:
        """The density at all points. A degenerate state is averaged, as its reference is."""
        matrix = self.basis.device.put(2 * matrices_of(self.solver).mean(axis=0))
        rotations = self.basis.rotations
        mean = self.basis.device.xp.mean(rotations @ matrix @ rotations.mT, axis=0)
        return self.basis.diagonal(mean)[self.basis.grid.orbit]

    def energy(self, electrons: float) -> float:
        return float(self.equations.with_electrons(electrons, self.counts, self.solver)[1].e_tot)

    def atom_energies(self) -> list[float]:
        mol = self.basis.mol
        sample = self.functional.evaluate(sample_ingredients()).energy.tobytes()
        energy_of = partial(_atom_energy, self.functional, sample)
        return [
            energy_of(int(charge), json.dumps(shells_of(mol, centre)), mol.cart)
            for centre, charge in enumerate(mol.atom_charges())
            if charge
        ]

    def _repulsion(self, matrices: Array, omega: float) -> float:
        """Return the Hartree and exchange energies of both spins' density matrices."""
        coulomb, exchange = self.solver.get_jk(dm=matrices, omega=omega or None)
        return float(np.vdot(coulomb.sum(axis=0) - exchange, matrices)) / 2

    def basis_error(self) -> float:
        """Return by how much the basis raises the energy, as found on the reference's orbitals."""
        spins = []
        for channel in self.density.channels:
            values = channel.values
            occupations = np.trim_zeros(values["occupation"], "b")
            potential = values["v_xc"] + values["v_hartree_ks"]
            spins.append(in_fixed_potential(self.basis, occupations, potential, values["rho_ks"]))
        ensemble = self.density.matrices_of(spins)[[0, -1]]
        given: Any = ensemble if self.solver.mo_occ.ndim == 2 else ensemble.sum(axis=0)
        energy = self.solver.energy_tot(given)
        # The exact exchange of an averaged state is that of its determinants.
        filled = [
            self.basis.device.fetch(orbitals.coefficients)[:, : round(count)]
            for orbitals, count in zip((spins[0], spins[-1]), self.counts, strict=True)
        ]
        determinant = np.array([orbitals @ orbitals.T for orbitals in filled])
        for share, omega in self.functional.exact_exchange.kinds:
            energy += share * (
                self._repulsion(determinant, omega) - self._repulsion(ensemble, omega)
            )
        exact = self.density.values["total_energy"]
        return float(energy - exact - energy_error(self.functional, self.density))
