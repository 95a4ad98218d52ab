"""An atom's Gaussian basis on a radial grid, and the shells that a density matrix fills.

On one centre, each function is a radial function times a sum of spherical harmonics. So averages
over the directions are exact, and take milliseconds. Atomic units.
"""

from functools import cache

import numpy as np
from pyscf import dft, gto
from pyscf.symm.sph import real_sph_vec

from xcviz.base.arrays import Array
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.shells import Configuration, Shell
from xcviz.systems.from_density.gaussians.basis import HIGHEST_MOMENTUM
from xcviz.systems.from_density.gaussians.density import DEPENDENT, OCCUPIED, GaussianDensity

_CORRELATION = 0.35  # electrons that correlation may move out of a shell; Be loses 0.2 from 2s
# Directions [axis, direction], and weights that integrate the product of any two harmonics.
_LEBEDEV = dft.gen_grid.MakeAngularGrid(dft.gen_grid.LEBEDEV_ORDER[2 * HIGHEST_MOMENTUM + 1])
DIRECTIONS = _LEBEDEV[:, :3].T
WEIGHTS = 4 * np.pi * _LEBEDEV[:, 3]


def real_harmonics(directions: Array) -> Array:
    """Return the real spherical harmonics as [direction, harmonic]."""
    return np.vstack(real_sph_vec(directions.T, HIGHEST_MOMENTUM)).T


HARMONICS = real_harmonics(DIRECTIONS)


def of_momentum(angular: int) -> slice:
    """Return the places of one l among the harmonics."""
    return slice(angular**2, (angular + 1) ** 2)


@cache
def _angular_parts(angular: int, is_cartesian: bool) -> Array:
    """Expand the functions of one of PySCF's shells in harmonics, as [function, harmonic]."""
    unit = gto.M(atom="He", basis=[[angular, [1.0, 1.0]]], cart=is_cartesian, verbose=0)
    on_sphere = unit.eval_gto("GTOval", DIRECTIONS.T) * np.e / gto.gto_norm(angular, 1.0)
    return on_sphere.T * WEIGHTS @ HARMONICS


class RadialBasis:
    """The basis of an atom's density, taken apart into radial and angular factors.

    `tables` is [P or P', contraction, r] with P = r R, and `harmonics` is [function, harmonic].
    `owner` is 1 where a function (row) belongs to a contraction (column).
    """

    def __init__(self, atom: GaussianDensity, grid: Grid) -> None:
        mol = atom.mol
        tables = []
        blocks = []
        for shell in range(mol.nbas):
            angular = int(mol.bas_angular(shell))
            a = mol.bas_exp(shell)[:, None]
            values = gto.gto_norm(angular, a) * grid.r ** (angular + 1) * np.exp(-a * grid.r**2)
            slopes = values * ((angular + 1) / grid.r - 2 * a * grid.r)
            tables.append(mol.bas_ctr_coeff(shell).T @ [values, slopes])
            block = _angular_parts(angular, mol.cart).copy()
            block[:, : angular**2] *= angular not in atom.spherical_momenta
            blocks += [block] * mol.bas_nctr(shell)
        self.grid = grid
        self.tables = np.concatenate(tables, axis=1)
        self.harmonics = np.concatenate(blocks)
        self.owner = np.repeat(np.eye(len(blocks)), list(map(len, blocks)), axis=0)

    def orthonormal(self, angular: int) -> Array:
        """Return P and P' of orthonormal functions that span the basis's of this l, if any.

        A Cartesian shell also holds l - 2, l - 4, ...
        """
        is_held = np.abs(self.harmonics[:, of_momentum(angular)]).sum(axis=1) @ self.owner > 1e-8
        tables = self.tables[:, is_held]
        left, singular, _ = np.linalg.svd(tables[0] * np.sqrt(self.grid.dr), full_matrices=False)
        return (left / singular).T[singular > DEPENDENT] @ tables

    def _between_contractions(self, matrix: Array, harmonics: slice) -> Array:
        block = self.harmonics[:, harmonics]
        return self.owner.T @ (matrix * (block @ block.T)) @ self.owner

    def spherical_density(self, matrix: Array) -> Array:
        radial = self._between_contractions(matrix, slice(None)) @ self.tables[0]
        return np.maximum((radial * self.tables[0]).sum(axis=0) / self.grid.area, 0.0)

    def natural_occupations(self, matrix: Array) -> Configuration:
        """Return the occupations of each l's radial natural orbitals, the most compact first."""
        occupations = {}
        for angular in range(4):
            functions = self.orthonormal(angular)[0]
            overlaps = functions * self.grid.dr @ self.tables[0].T
            radial = self._between_contractions(matrix, of_momentum(angular))
            counts, vectors = np.linalg.eigh(overlaps @ (radial + radial.T) @ overlaps.T / 2)
            filled = np.flatnonzero(counts > OCCUPIED)
            compactness = (vectors.T[filled] @ functions) ** 2 @ (self.grid.dr / self.grid.r)
            for nodes, index in enumerate(filled[np.argsort(-compactness)]):
                occupations[Shell(angular + 1 + nodes, angular)] = float(counts[index])
        return dict(sorted(occupations.items()))


def shell_occupations(
    natural: Configuration, electrons: float, is_mean_field: bool
) -> Configuration:
    """Return Kohn-Sham occupations that sum to `electrons`.

    Correlation, or an atom that is not quite spherical, moves a little charge into other shells,
    which is given back by rounding. A mean field's truly fractional occupations are kept.
    """
    counts = np.array(list(natural.values()))
    capacities = np.array([shell.capacity for shell in natural], dtype=float)
    rounded = np.floor(np.minimum(counts, capacities))
    missing = max(round(electrons - rounded.sum()), 0)
    room = np.where(rounded < capacities, counts - rounded, -np.inf)
    rounded[np.argsort(-room)[:missing]] += 1
    is_near = np.abs(rounded - counts).max() < (2 * OCCUPIED if is_mean_field else _CORRELATION)
    if not (is_near and abs(rounded.sum() - electrons) < 1e-6):
        is_full = counts > capacities - 1e-3
        rounded = np.where(is_full, capacities, counts)
        adjusted = ~is_full if not is_full.all() else np.arange(len(counts)) == len(counts) - 1
        rounded[adjusted] *= (electrons - rounded[~adjusted].sum()) / rounded[adjusted].sum()
    pairs = zip(natural, rounded.tolist(), strict=True)
    return {shell: count for shell, count in pairs if count > 0}
