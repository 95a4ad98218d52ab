"""A mean-field atom in any radial basis. It tells what a Gaussian basis does to a density."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xcviz.functionals.kinds import find_functional
from xcviz.functionals.kohn_sham import solve_atom
from xcviz.radial.grid import Array, Grid
from xcviz.radial.shells import Configuration, Shell, spin_configurations
from xcviz.radial.splines import orbital_elements
from xcviz.wavefunction.hartree_fock import Bases, hartree_fock

HARTREE_FOCK = "HF"


@dataclass(frozen=True)
class ModelAtom:
    rho: Array
    highest_level: float


def _hartree_fock(
    grid: Grid, configuration: Configuration, bases: Bases, spin: int | None
) -> ModelAtom:
    """Both spins share the orbitals."""
    atom = hartree_fock(grid, configuration, bases)
    held = configuration if spin is None else spin_configurations(configuration)[spin]
    counts = np.array([held.get(shell, 0.0) for shell in configuration])
    return ModelAtom(counts @ atom.orbitals**2 / grid.area, float(atom.levels[counts > 0].max()))


def in_basis(
    grid: Grid, configuration: Configuration, method: str, bases: Bases, spin: int | None
) -> ModelAtom:
    """Of both spins or of one. Raises RuntimeError if it does not converge."""
    if method == HARTREE_FOCK:
        return _hartree_fock(grid, configuration, bases, spin)
    atom = solve_atom(grid, configuration, find_functional(method), bases, by_spin=spin is not None)
    atom = atom if spin is None else atom.isel(spin=spin)
    return ModelAtom(atom.rho.values, float(atom.eigenvalue.max()))


@lru_cache(maxsize=32)
def in_complete_basis(
    grid: Grid, occupations: tuple[tuple[Shell, float], ...], method: str, spin: int | None
) -> ModelAtom:
    elements = orbital_elements(grid, grid.panels)
    bases = {shell.angular: (elements.values, elements.slopes) for shell, _ in occupations}
    return in_basis(grid, dict(occupations), method, bases, spin)
