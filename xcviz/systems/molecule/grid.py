"""A molecule's points, with Becke's weights (Becke 1988), and Coulomb potentials at them.

Each symmetry about the main axis maps the spheres onto themselves. Fields are computed at one point
of each set of equivalent ones, which for a linear molecule is a half plane. Atomic units.
"""

from collections.abc import Sequence
from itertools import compress, product

import numpy as np
from pyscf import dft, gto

from xcviz.base.arrays import Array, Tensor
from xcviz.base.lazy import cached_property
from xcviz.functionals.ingredients import Cloud
from xcviz.systems.molecule import symmetry
from xcviz.systems.molecule.fitting import Repulsion, orthonormalised
from xcviz.systems.molecule.sizes import check_memory, inversion_memory
from xcviz.systems.molecule.spheres import Spheres

# The radii, polar angles and azimuths of an atom, of a linear molecule, and of any other.
_COUNTS = ((60, 12, 12), (60, 32, 12), (50, 18, 24))


class MolecularGrid:
    """A molecule's `Space`, whose `points` and `weight` stand for all equivalent points.

    `orbit` leads from each point of the `spheres` to the one that stands for it.
    """

    def __init__(
        self, repulsion: Repulsion, spheres: Spheres, operations: Sequence[symmetry.Operation]
    ) -> None:
        self.repulsion = repulsion
        self.mol = mol = repulsion.mol
        self.device = repulsion.device
        self.spheres = spheres
        self.operations = operations
        self.turns = np.array([symmetry.turn_of(spheres, operation) for operation in operations])
        indices = np.arange(np.prod(spheres.shape)).reshape(spheres.shape)
        first = indices
        for centres, operation in zip(symmetry.partners(mol, self.turns), operations, strict=True):
            steps, y_sign, z_sign = operation
            azimuths = (y_sign * np.arange(spheres.shape[3]) + steps) % spheres.shape[3]
            first = np.minimum(first, indices[centres][:, :, ::z_sign][..., azimuths])
        self.kept, self.orbit = np.unique(first.ravel(), return_inverse=True)
        one_atom = dict.fromkeys(map(mol.atom_symbol, range(mol.natm)), spheres.one_atom())
        self.all_points, self.all_weights = dft.gen_grid.get_partition(
            mol, one_atom, dft.radi.treutler_atomic_radii_adjust
        )
        self.points = self.all_points[self.kept]
        self.weight = np.bincount(self.orbit, self.all_weights)
        self.volumes = self.device.put(self.weight)  # the weights, on the device
        self.distances = np.linalg.norm(self.points - mol.atom_coords()[:, None], axis=2)
        self.v_nuclei = -mol.atom_charges() @ (1 / self.distances)

    @classmethod
    def of(cls, repulsion: Repulsion, *matrices: Array) -> "MolecularGrid":
        """Use those symmetries of the nuclei that leave each of the density matrices as it is."""
        mol = repulsion.mol
        group, axes = symmetry.point_group(mol)
        counts = _COUNTS[0 if mol.natm == 1 else 1 if group in ("Dooh", "Coov") else 2]
        spheres = Spheres(mol.atom_coords(), axes, counts)
        operations = list(product(range(counts[2]), (1, -1), (1, -1)))
        turns = np.array([symmetry.turn_of(spheres, operation) for operation in operations])
        is_kept = symmetry.partners(mol, turns).min(axis=1) >= 0
        if matrices:
            is_kept[is_kept] = symmetry.leave_unchanged(
                mol, turns[is_kept], matrices, repulsion.device
            )
        grid = cls(repulsion, spheres, list(compress(operations, is_kept)))
        needed = inversion_memory(len(grid.points), mol.nao, repulsion.fitting.nao)
        check_memory(needed, "The inversion", repulsion.device)
        return grid

    def screened_potentials(self, omega: float) -> Tensor:
        """Return each fitting function's potential, as [function, point].

        With `omega`, charges interact by erf(omega r) / r.
        """
        charges = gto.fakemol_for_charges(self.points).set(omega=omega)
        return self.device.put(gto.intor_cross("int2c2e", charges, self.repulsion.fitting).T)

    @cached_property
    def potentials(self) -> Tensor:
        """Each fitting function's Coulomb potential, as [function, point]."""
        return self.screened_potentials(0.0)

    @cached_property
    def fitting_rotations(self) -> Tensor:
        return symmetry.rotations(self.repulsion.fitting, self.turns, self.device)

    @cached_property
    def _symmetric_potentials(self) -> Tensor:
        """The potentials of those orthonormal combinations that have the molecule's symmetry."""
        projector = self.device.xp.mean(self.fitting_rotations, axis=0)
        symmetric = symmetry.symmetric_part(projector, self.device)
        combinations = symmetric @ orthonormalised(symmetric.T @ self.repulsion.metric @ symmetric)
        return combinations.T @ self.potentials

    def coulomb(self, rho: Tensor) -> Tensor:
        """Return the potential of a density that is on the device, by fitting it at the points."""
        return (rho * self.volumes) @ self._symmetric_potentials.T @ self._symmetric_potentials

    def hartree(self, rho: Array) -> Array:
        return self.device.fetch(self.coulomb(self.device.put(rho)))

    def cloud(self, targets: Array, rho: Array, gradient: Array) -> Cloud:
        """Return the sources of non-local correlation. It is smooth, so a quarter of them serve."""
        some = np.arange(len(self.orbit)).reshape(self.spheres.shape)[:, 1::2, :, ::2].ravel()
        fields = (field[self.orbit[some]] for field in (rho, gradient))
        return Cloud(targets, self.all_points[some], 4 * self.all_weights[some], *fields)

    def spherical_mean(self, fields: Array) -> Array:
        """Average the fields of an atom over each of its spheres."""
        spheres = self.kept // np.prod(self.spheres.shape[2:])
        members = np.eye(spheres.max() + 1)[spheres] * self.weight[:, None]
        return (fields @ members / members.sum(axis=0))[..., spheres]
