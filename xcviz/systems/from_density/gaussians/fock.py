"""How nearly an atom's Gaussian-basis density solves a mean field's equations. Atomic units.

Self-consistent density matrices D commute with their own Fock operators F, once both spins are
summed. That holds for restricted, unrestricted and restricted open shells, and for fractional
occupations. The commutator is also summed over m, so that it holds too if a program has kept the
orbitals of a shell alike.

F acts on the orbitals on a product of radii and directions, with J and K by multipoles. For
krypton's Molden file, PySCF's two-electron integrals would take ten times the whole inversion.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from pyscf import scf
from pyscf.x2c.sfx2c1e import SpinFreeX2CHelper

from xcviz.base.arrays import TINY, Array
from xcviz.functionals.exact_exchange import COULOMB, ExactExchange
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import Ingredients
from xcviz.systems.atom.dft.on_orbitals import on_spheres
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.kernels import exchange_kernel
from xcviz.systems.from_density.gaussians import radial
from xcviz.systems.from_density.gaussians.basis import mole
from xcviz.systems.from_density.gaussians.density import OCCUPIED, GaussianDensity, projected
from xcviz.systems.from_density.gaussians.radial import RadialBasis, of_momentum, real_harmonics
from xcviz.systems.molecule.stored import shells_of

_MOMENTA = 4  # in an orbital; an open shell mixes d into s, and f into p
_MULTIPOLES = 7
_EMPTY = 1e-4  # electrons in an orbital
_SPHERICAL = 1e-6  # relative; a density that varies less with direction is evaluated along one
_DENSITY_THRESHOLD = 1e-10  # per bohr^3
_CLEARLY_BETTER = 0.2  # of the misfit; what relativity must leave of it to be believed
_HARMONICS = radial.HARMONICS[:, : _MOMENTA**2]
# Their gradients on the unit sphere, as [axis, direction, harmonic], by central differences.
_STEP = 1e-5
_AHEAD, _BEHIND = (
    np.array([real_harmonics(radial.DIRECTIONS + step * axis[:, None]) for axis in np.eye(3)])
    for step in (_STEP, -_STEP)
)
_SURFACE_GRADIENTS = (_AHEAD - _BEHIND)[:, :, : _MOMENTA**2] / (2 * _STEP)


class Fit(NamedTuple):
    """How an atom meets the equations of one functional."""

    atom: GaussianDensity
    functional: Functional
    misfit: float  # about the angle by which the orbitals would turn in the next iteration
    highest_levels: Array  # each spin's highest eigenvalue of F among its occupied orbitals
    highest_occupations: Array  # the electrons in those orbitals
    is_relativistic: bool


@cache
def _grid(charge: int) -> Grid:
    return Grid(charge, panels=30, extent=40.0)


def _potentials(grid: Grid, densities: Array, interaction: ExactExchange) -> Array:
    """Return the potentials of densities [..., direction, r], by their multipoles."""
    harmonics = radial.HARMONICS[:, : _MULTIPOLES**2]
    moments = (harmonics.T * radial.WEIGHTS) @ densities * grid.r**2
    for k in range(_MULTIPOLES):
        multipole = moments[..., of_momentum(k), :]
        rows = multipole.reshape(-1, len(grid.r)) @ exchange_kernel(interaction, grid, k)
        multipole[:] = 4 * np.pi / (2 * k + 1) * rows.reshape(multipole.shape) / grid.dr
    return harmonics @ moments


class _Spin:
    """The natural orbitals of one spin, and the operators that act on them.

    `tables` is [P or P', orbital, harmonic, r]. An operator acts in weak form: it gives the factors
    of a trial function's P and P', in the same shape. `x2c` is S^-1 (h_X2C - h) in the basis.
    """

    def __init__(self, basis: RadialBasis, counts: Array, orbitals: Array, x2c: Array) -> None:
        def tabulated(columns: Array) -> Array:
            parts = columns.T[counts > _EMPTY, None, :] * basis.harmonics.T[: _MOMENTA**2]
            return parts @ basis.owner @ basis.tables[:, None]

        self.grid = basis.grid
        r = self.grid.r
        self.counts = counts[counts > _EMPTY]
        self.tables = tabulated(orbitals)
        self.relativity = np.array([tabulated(x2c @ orbitals)[0], 0 * self.tables[0]])
        self.values = _HARMONICS @ (self.tables[0] / r)
        outward = _HARMONICS @ (self.tables[1] / r - self.tables[0] / r**2)
        sideways = _SURFACE_GRADIENTS[:, None] @ (self.tables[0] / r**2)
        self.gradients = np.concatenate([outward[None], sideways])
        weighted = self.counts[:, None, None] * self.gradients
        self.rho = np.tensordot(self.counts, self.values**2, 1)
        self.rho_gradient = 2 * np.einsum("kidr,idr->kdr", weighted, self.values)
        self.tau = np.einsum("kidr,kidr->dr", weighted, self.gradients) / 2
        self.exchange = cache(self._exchange)

    def weak(self, scalar: Array, vector: Array | None = None) -> Array:
        """Return the weak form of chi times `scalar`, plus grad chi times `vector`."""
        r = self.grid.r
        to_harmonics = _HARMONICS.T * radial.WEIGHTS
        by_value = r * (to_harmonics @ scalar)
        if vector is None:
            return np.array([by_value, 0 * by_value])
        outward = to_harmonics @ vector[0]
        sideways = (_SURFACE_GRADIENTS.mT[:, None] * radial.WEIGHTS @ vector[1:]).sum(axis=0)
        return np.array([by_value - outward + sideways, r * outward])

    def hartree(self, v_hartree: Array) -> Array:
        """Apply the kinetic energy, the nucleus's potential and v_H."""
        r = self.grid.r
        momenta = np.sqrt(np.arange(_MOMENTA**2)).astype(int)[:, None]
        potential = momenta * (momenta + 1) / (2 * r**2) - self.grid.charge / r
        return self.weak(v_hartree * self.values) + [potential * self.tables[0], self.tables[1] / 2]

    def _exchange(self, omega: float) -> Array:
        """Apply K with the interaction erf(omega r) / r, or for omega = 0 with 1 / r."""
        interaction = ExactExchange(0.0, 1.0, omega) if omega else COULOMB
        acting = np.zeros_like(self.values)
        for j, orbital in enumerate(self.values):
            potentials = _potentials(self.grid, self.values[: j + 1] * orbital, interaction)
            acting[: j + 1] += self.counts[j] * orbital * potentials
            acting[j] += np.tensordot(self.counts[:j], potentials[:j] * self.values[:j], 1)
        return self.weak(acting)

    def semilocal(self, by_rho: Array, by_gradient: Array, by_tau: Array) -> Array:
        """Apply the energy density's derivatives; `by_gradient` is that by the gradient's size."""
        size = np.linalg.norm(self.rho_gradient, axis=0)
        flux = (by_gradient * self.rho_gradient / (size + TINY))[:, None]
        scalar = by_rho * self.values + (flux * self.gradients).sum(axis=0)
        return self.weak(scalar, flux * self.values + by_tau / 2 * self.gradients)

    def highest_orbital(self, fock: Array) -> tuple[float, float]:
        """Return the level and the occupation of the highest occupied orbital."""
        filled = self.counts > OCCUPIED / 2
        if not filled.any():
            return -np.inf, 1.0
        axes = (0, 2, 3)
        matrix = np.tensordot(fock[:, filled] * self.grid.dr, self.tables[:, filled], (axes, axes))
        levels, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        return levels[-1], vectors[:, -1] ** 2 @ self.counts[filled]


class FockTest:
    """The test of an atom's density against the Fock operator of any functional."""

    def __init__(self, atom: GaussianDensity) -> None:
        self.atom = atom
        self.grid = _grid(atom.charge)
        # X2C needs the shells in the order of l, which a Mole from `molden.load` may not keep.
        mol = mole([atom.charge], atom.mol.atom_coords(), [shells_of(atom.mol, 0)], atom.mol.cart)
        atom = replace(atom, mol=mol, matrices=projected(atom.matrices, atom.mol, mol))
        basis = RadialBasis(atom, self.grid)
        relativity = SpinFreeX2CHelper(mol).get_hcore() - scf.hf.get_hcore(mol)
        x2c = np.linalg.lstsq(mol.intor("int1e_ovlp"), relativity, 1e-12)[0]
        matrices = atom.matrices[: 1 if atom.is_unpolarised else 2]
        self.spins = [_Spin(basis, *atom.natural_orbitals(matrix), x2c) for matrix in matrices]
        both = (self.spins[0], self.spins[-1])
        v_hartree = _potentials(self.grid, both[0].rho + both[1].rho, COULOMB)
        self.hartree = [spin.hartree(v_hartree) for spin in self.spins]
        # The two spins' gradients count as parallel. That moves oxygen's levels by 1 mHa in LYP.
        sizes = [np.linalg.norm(spin.rho_gradient, axis=0) for spin in both]
        fields = np.array([[spin.rho for spin in both], sizes, [spin.tau for spin in both]])
        is_spherical = np.all(np.ptp(fields[0], axis=1) <= _SPHERICAL * fields[0].max(axis=1))
        self.fields = fields[:, :, : 1 if is_spherical else None]
        # For each l: the eigenvalues of the radial kinetic energy, and its weighted P and P'.
        self.trials = []
        for tables in map(basis.orthonormal, range(_MOMENTA - 1)):
            energies, states = np.linalg.eigh(tables[1] * self.grid.dr @ tables[1].T / 2)
            self.trials.append((energies, states.T @ tables * self.grid.dr))

    def fit(self, functional: Functional) -> Fit:
        """Test a functional, with X2C's relativity only if that explains most of the misfit."""
        focks = [operator.copy() for operator in self.hartree]
        for fock, spin in zip(focks, self.spins, strict=True):
            for weight, omega in functional.exact_exchange.kinds:
                fock -= weight * spin.exchange(omega)
        if functional.terms:
            rho, gradient, tau = self.fields.reshape(3, 2, -1)
            ingredients = on_spheres(self.grid, Ingredients(rho, gradient, 0 * rho, tau))
            derivatives = functional.evaluate(ingredients)
            rows = [derivatives.by_rho, derivatives.by_gradient, derivatives.by_tau]
            table = np.where(rho > _DENSITY_THRESHOLD, rows, 0).reshape(self.fields.shape)
            for index, spin in enumerate(self.spins):
                focks[index] += spin.semilocal(*table[:, index])
        plain = self._fit(functional, focks, False)
        relativistic = self._fit(functional, focks, True)
        return relativistic if relativistic.misfit < _CLEARLY_BETTER * plain.misfit else plain

    def _fit(self, functional: Functional, focks: list[Array], is_relativistic: bool) -> Fit:
        if is_relativistic:
            focks = [fock + spin.relativity for fock, spin in zip(focks, self.spins, strict=True)]
        squares = 0.0
        for angular, (energies, trials) in enumerate(self.trials):
            harmonics = of_momentum(angular)
            product = np.zeros((len(energies), len(energies)))
            for spin, fock in zip(self.spins, focks, strict=True):
                acted = np.tensordot(trials, fock[:, :, harmonics], ((0, 2), (0, 3)))
                orbitals = np.tensordot(trials[0], spin.tables[0, :, harmonics], (1, 2))
                product += np.einsum("aim,i,bim->ab", acted, spin.counts, orbitals)
            # The kinetic energy stands for the gap across which an orbital turns.
            angles = (product - product.T) / (1 + np.add.outer(energies, energies))
            squares += np.sum(angles**2) / (2 * angular + 1) ** 2
        highest = list(map(_Spin.highest_orbital, self.spins, focks))
        levels, occupations = np.transpose([highest[0], highest[-1]])
        misfit = float(np.sqrt(squares)) / len(self.spins)
        return Fit(self.atom, functional, misfit, levels, occupations, is_relativistic)
