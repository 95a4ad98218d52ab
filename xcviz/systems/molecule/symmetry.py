"""A molecule's symmetries about its main axis, and how they turn its Gaussian functions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscf import gto, symm

from xcviz.base.arrays import Array, Device, Tensor, contract
from xcviz.base.threads import one_blas_thread
from xcviz.systems.molecule.spheres import Spheres

_SAME_PLACE = 1e-5  # bohr
_SAME_DENSITY = 1e-3  # electrons; a solver's tolerance breaks a symmetry by less
_DIRECTIONS = np.random.default_rng(0).normal(size=(100, 3))  # more than any shell has functions

Operation = Sequence[int]  # steps in the azimuth, after y and z are multiplied by two signs


def turn_of(spheres: Spheres, operation: Operation) -> Array:
    """Return the operation's matrix in the frame of the input."""
    steps, y_sign, z_sign = operation
    turn = symm.rotation_mat(np.array([0.0, 0.0, 1.0]), 2 * np.pi * steps / spheres.shape[3])
    return spheres.axes.T @ (turn * [1, y_sign, z_sign]) @ spheres.axes


def point_group(mol: Any) -> tuple[str, Array]:
    """Return the name of the nuclei's point group, and its axes as rows."""
    centres = [(mol.atom_symbol(index), mol.atom_coord(index)) for index in range(mol.natm)]
    group, _, axes = symm.detect_symm(centres)
    return group, axes


def partners(mol: Any, turns: Array) -> Array:
    """Return the like centre onto which each turn takes each centre, or -1 if there is none."""
    positions = mol.atom_coords() - mol.atom_coords().mean(axis=0)
    labels = np.array([mol.atom_symbol(index) for index in range(mol.natm)])
    misses = np.linalg.norm((positions @ turns.mT)[:, :, None] - positions, axis=3)
    is_match = (misses < _SAME_PLACE) & (labels[:, None] == labels)
    return np.where(is_match.any(axis=2), is_match.argmax(axis=2), -1)


def _shell_rotations(highest: int, is_cartesian: bool, turns: Array) -> tuple[Array, Array]:
    """Return how each turn mixes the functions of one shell of each l, and where each l starts."""
    shells = [[angular, [0.1, 1.0]] for angular in range(highest + 1)]
    atom = gto.M(atom="He", basis=shells, cart=is_cartesian, verbose=0)
    before = atom.eval_gto("GTOval", _DIRECTIONS)
    after = atom.eval_gto("GTOval", np.concatenate(_DIRECTIONS @ turns))
    after = after.reshape(len(turns), *before.shape)
    matrices = np.zeros((len(turns), atom.nao, atom.nao))
    for shell in map(slice, atom.ao_loc, atom.ao_loc[1:]):
        matrices[:, shell, shell] = np.linalg.pinv(before[:, shell]) @ after[:, :, shell]
    return matrices, atom.ao_loc


def rotations(mol: Any, turns: Array, device: Device) -> Tensor:
    """Return the matrices that turn an orbital's coefficients, as [turn, function, function]."""
    momenta = np.repeat([mol.bas_angular(shell) for shell in range(mol.nbas)], np.diff(mol.ao_loc))
    matrices, starts = _shell_rotations(momenta.max(), mol.cart, turns)
    functions = np.arange(mol.nao)
    components = (functions - np.repeat(mol.ao_loc[:-1], np.diff(mol.ao_loc))) % np.diff(starts)[
        momenta
    ]
    # A function is turned into those of its own shell on the partner centre.
    first, beyond = mol.aoslice_by_atom()[:, 2:].T
    shells = functions - components
    targets = shells + np.repeat(first[partners(mol, turns)] - first, beyond - first, axis=1)
    is_target = device.put(shells)[:, None] == device.put(targets)[:, None, :]
    kinds = starts[momenta] + components
    return device.xp.where(is_target, device.take(device.put(matrices[:, kinds]), kinds, 2), 0.0)


def leave_unchanged(mol: Any, turns: Array, matrices: Sequence[Array], device: Device) -> Array:
    """Say which of the nuclei's symmetries leave each of the density matrices as it is."""
    turned = rotations(mol, turns, device)
    overlap = device.put(mol.intor("int1e_ovlp"))
    is_kept = np.full(len(turns), True)
    for matrix in map(device.put, matrices):
        change = (turned @ matrix @ turned.mT - matrix) @ overlap
        is_kept &= device.fetch(device.xp.sum(change * change.mT, axis=(1, 2))) < _SAME_DENSITY**2
    return is_kept


def images(
    mol: Any, spheres: Spheres, turns: Array, matrices: Array, device: Device
) -> tuple[Array, Array]:
    """Return a turn and a weight for each distinct image of a state with these density matrices.

    Only a degenerate state has several. To the `turns` about the main axis, a tetrahedron, an
    octahedron and an atom add those that take each axis into the next.
    """
    cycles = spheres.axes.T @ [np.roll(np.eye(3), steps, 0) for steps in range(3)] @ spheres.axes
    if partners(mol, cycles).min() >= 0:
        turns = np.concatenate(turns[:, None] @ cycles)
    turned = rotations(mol, turns, device)[:, None, ...]
    moved = turned @ device.put(matrices) @ turned.mT @ device.put(mol.intor("int1e_ovlp"))
    products = device.fetch(contract("gspq,hsqp->gh", moved, moved))
    is_same = 2 * (products[0, 0] - products) < _SAME_DENSITY**2
    first, counts = np.unique(is_same.argmax(axis=1), return_counts=True)
    return turns[first], counts / len(turns)


@one_blas_thread()
def symmetric_part(projector: Tensor, device: Device) -> Tensor:
    """Return orthonormal columns that span what a group leaves unchanged, given its mean matrix."""
    count = round(float(device.xp.linalg.trace(projector)))
    return device.xp.linalg.eigh(-projector @ projector.T)[1][:, :count]
