"""A mean-field atom in any radial basis. It tells what a Gaussian basis does to a density."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xcviz.base.arrays import Array
from xcviz.functionals.exact_exchange import COULOMB
from xcviz.functionals.functional import Functional
from xcviz.systems.atom.dft.kohn_sham import solve_atom
from xcviz.systems.atom.radial import shells
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.shells import Configuration, Shell, spin_configurations
from xcviz.systems.atom.radial.splines import orbital_elements
from xcviz.systems.atom.wavefunction.hartree_fock import Bases, hartree_fock

HARTREE_FOCK = Functional("Hartree-Fock", (), "", COULOMB)


@dataclass(frozen=True)
class Model:
    """A mean field: Hartree-Fock, an LDA or a GGA."""

    method: Functional
    spin: int | None = None  # the one whose density is wanted, if not both
    is_restricted: bool = True  # whether the spins share their orbitals
    rule: shells.FillingRule = shells.hund_occupations  # how Hartree-Fock fills an open shell


@dataclass(frozen=True)
class ModelAtom:
    rho: Array
    highest_level: float


def in_basis(grid: Grid, configuration: Configuration, model: Model, bases: Bases) -> ModelAtom:
    """Solve the model, or raise a RuntimeError if it does not converge."""
    if model.method.terms:
        by_spin = model.spin is not None or not model.is_restricted
        field = solve_atom(grid, configuration, model.method, bases, by_spin=by_spin)
        field = field if model.spin is None else field.isel(spin=model.spin)
        return ModelAtom(np.atleast_2d(field.rho).sum(axis=0), float(field.eigenvalue.max()))
    unrestricted = model.spin is not None and not model.is_restricted
    atom = hartree_fock(grid, configuration, bases, unrestricted, model.rule)
    held = configuration if model.spin is None else spin_configurations(configuration)[model.spin]
    wanted = model.spin if unrestricted else 0
    counts = np.array([held.get(shell, 0.0) * (spin == wanted) for spin, shell in atom.labels])
    return ModelAtom(counts @ atom.orbitals**2 / grid.area, float(atom.levels[counts > 0].max()))


@lru_cache(maxsize=32)
def in_complete_basis(
    grid: Grid, occupations: tuple[tuple[Shell, float], ...], model: Model
) -> ModelAtom:
    elements = orbital_elements(grid, grid.panels)
    bases = {shell.angular: (elements.values, elements.slopes) for shell, _ in occupations}
    return in_basis(grid, dict(occupations), model, bases)
