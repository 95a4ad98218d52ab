"""The errors of a functional's self-consistent diatomic or molecule. Atomic units.

docs/functionals.md defines each of them.
"""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
import xarray as xr

from xcviz.analysis.comparison import ReferenceDensity, energy_error
from xcviz.analysis.sampling import cut
from xcviz.base.arrays import Array
from xcviz.base.lazy import shared
from xcviz.core.system import System
from xcviz.functionals.functional import Functional
from xcviz.functionals.kinds import find_functional
from xcviz.systems.resolve import AtomSystem, ShippedMolecule, molecule_states, space_of

ERRORS = ("atomization_error", "ionization_error", "dipole_error")  # beyond those of an atom
REFERENCES = tuple(
    f"{name}_reference{suffix}"
    for name in ("total_energy", "atomization_energy", "ionization_energy", "dipole")
    for suffix in ("", "_uncertainty")
)
_MISSING_CORRELATION = 0.2  # the part of what correlation does to a dipole that may be lacking
# Diffuse d and f functions move Hartree-Fock's dipoles by up to half of this, in e bohr.
_DIPOLE_OF_BASIS = 0.008
_NO_DIPOLE = 1e-4  # e bohr; symmetry and single precision leave less

Figures = dict[str, float]


class SelfConsistent(Protocol):
    """A functional's own ground state, with `rho` of both spins at the reference's points."""

    highest_level: float

    @property
    def rho(self) -> Array: ...

    def energy(self, electrons: float) -> float:
        """Return the total energy at this count."""

    def atom_energies(self) -> list[float]:
        """Return those of the free atoms, in the same basis."""

    def basis_error(self) -> float:
        """Return by how much the basis raises the energy at the reference's count."""


def _places(result: xr.Dataset) -> Array:
    """Return the points as [point, 3]. A diatomic's lie in the plane y = 0."""
    return np.c_[tuple(result.get(name, 0 * result.x).values.ravel() for name in "xyz")]


class _DiatomicStates:
    """The `SelfConsistent` states of a diatomic, whose basis is as good as complete."""

    def __init__(self, functional: Functional, system: System, exact: xr.Dataset) -> None:
        self.functional = functional
        self.system = system
        self.solution = system.self_consistent(functional)
        self.space = space_of(self.solution)  # a half plane of its own
        rho = cut(self.space, self.solution, ["rho"], _places(exact))["rho"]
        self.rho = np.atleast_2d(rho).sum(axis=0)
        self.highest_level = float(self.solution.eigenvalue.max())

    def energy(self, electrons: float) -> float:
        if not electrons:
            return float(np.prod(self.space.charges) / self.solution.bond_length)
        if electrons == self.system.electrons:
            return float(self.solution.total_energy)
        return float(self.system.self_consistent(self.functional, electrons).total_energy)

    def atom_energies(self) -> list[float]:
        atoms = (AtomSystem(int(charge)) for charge in self.space.charges)
        return [float(atom.self_consistent(self.functional).total_energy) for atom in atoms]

    def basis_error(self) -> float:
        return 0.0


def _states(functional: Functional, system: System, density: ReferenceDensity) -> SelfConsistent:
    if system.kind == "diatomic":
        return _DiatomicStates(functional, system, density.result)
    states: SelfConsistent = molecule_states(functional, density)
    return states


def _total_rho(result: xr.Dataset) -> Array:
    return np.asarray(result.rho.values.reshape(-1, result.weight.size).sum(axis=0))


def _dipole(exact: xr.Dataset, rho: Array) -> Array:
    """Return the dipole of the nuclei and of a density at the reference's points."""
    space = space_of(exact)
    dipole = space.charges @ space.positions - rho * exact.weight.values.ravel() @ _places(exact)
    return np.asarray(dipole * ([0, 0, 1] if exact.kind == "diatomic" else 1))


def _dipole_size(system: System, density: ReferenceDensity) -> tuple[float, float]:
    """Return the size of the reference's dipole, and its error."""
    exact = density.result
    dipole = _dipole(exact, _total_rho(exact))
    size = float(np.linalg.norm(dipole))
    if size < _NO_DIPOLE:
        return 0.0, 0.0
    if not isinstance(system, ShippedMolecule):  # the error of a user's basis is not known
        return size, np.nan
    mean_field = _dipole(exact, _states(find_functional("HF"), system, density).rho)
    of_correlation = _MISSING_CORRELATION * float(np.linalg.norm(dipole - mean_field))
    return size, of_correlation + _DIPOLE_OF_BASIS


def _atomization_energy(system: System, exact: xr.Dataset) -> tuple[float, float]:
    """Return the reference's atomization energy, and its error."""
    if exact.method == "HF":  # whose limit is no match for the exact atoms
        return np.nan, np.nan
    if isinstance(system, ShippedMolecule) and system.geometry.method == "CCSD":
        return system.atomization_energy()
    # Any other energy is exact, or is corrected by these same atoms, whose errors then cancel.
    atoms = [AtomSystem(int(charge)).invert() for charge in space_of(exact).charges if charge]
    energy = sum(atom.total_energy.item() for atom in atoms) - exact.total_energy.item()
    return energy, exact.total_energy_uncertainty.item()


@shared(1)
def references(system: System, density: ReferenceDensity) -> Figures:
    """Return the REFERENCES. An ion has no atomization energy, and its dipole needs an origin."""
    exact = density.result
    ionization = exact.isel(spin=np.nanargmin(exact.ionization_energy), missing_dims="ignore")
    bars: dict[str, Any] = {
        "total_energy": (exact.total_energy, exact.total_energy_uncertainty),
        "ionization_energy": (
            ionization.ionization_energy,
            ionization.ionization_energy_uncertainty,
        ),
        "atomization_energy": (np.nan, np.nan),
        "dipole": (np.nan, np.nan),
    }
    charges = space_of(exact).charges
    if charges.sum() == system.electrons and not np.any(charges % 1):
        bars["dipole"] = _dipole_size(system, density)
        bars["atomization_energy"] = _atomization_energy(system, exact)
    return {
        f"{name}_reference{suffix}": float(value)
        for name, bar in bars.items()
        for suffix, value in zip(("", "_uncertainty"), bar, strict=True)
    }


def self_consistent_errors(
    functional: Functional, system: System, density: ReferenceDensity
) -> Iterator[Figures]:
    """Yield the errors as each state is solved, so that those before a failure are kept."""
    exact = density.result
    known = references(system, density)
    electrons = system.electrons
    states = _states(functional, system, density)
    misplaced = np.abs(states.rho - _total_rho(exact)) @ exact.weight.values.ravel()
    ionization = known["ionization_energy_reference"]
    size = known["dipole_reference"]
    along = _dipole(exact, states.rho) @ _dipole(exact, _total_rho(exact)) / size if size else 0.0
    yield {
        "rho_error": misplaced / electrons,
        "homo_error": -states.highest_level - ionization,
        "dipole_error": along - size,
    }
    if not functional.has_energy or electrons % 1:
        return
    energy = states.energy(electrons)
    error = energy - states.basis_error() - known["total_energy_reference"]
    yield {
        "total_energy_error": error,
        "density_driven_error": error - energy_error(functional, density),
    }
    cation = states.energy(electrons - 1)
    yield {"ionization_error": cation - energy - ionization}
    yield {"half_electron_error": states.energy(electrons - 0.5) - (energy + cation) / 2}
    if np.isfinite(atomization := known["atomization_energy_reference"]):
        yield {"atomization_error": sum(states.atom_energies()) - energy - atomization}
