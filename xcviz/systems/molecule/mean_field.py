"""Restricted Hartree-Fock of any spin, and the orbitals that correlate it. Atomic units."""

from typing import Any, NamedTuple

import numpy as np
from pyscf import gto, lib, scf
from pyscf.lib.exceptions import PointGroupSymmetryError

from xcviz.base.arrays import Array
from xcviz.base.threads import one_blas_thread
from xcviz.systems.molecule.fitting import Repulsion, orthonormalised

CYCLES = 200
_NEWTON_STEPS = 20
_WORKING_MEMORY = 2500  # MB; PySCF puts on disk what does not fit
# Charge swings across a stretched bond, and mixing ends on any solution. Short steps lead down.
_DOWNHILL = {"level_shift": 1.0, "diis_start_cycle": CYCLES // 2}
_ABELIAN = {"SO3": "D2h", "Dooh": "D2h", "Coov": "C2v"}  # PySCF reduces all other groups itself


class Orbitals(NamedTuple):
    """Orbitals as columns, and the electrons in each, under PySCF's names."""

    mo_coeff: Array
    mo_occ: Array


def memory_limit() -> float:
    """Return a `max_memory` for PySCF, which counts against it all that the process holds."""
    return float(lib.current_memory()[0] + _WORKING_MEMORY)


def _solver(mol: Any, fitted: Repulsion | None) -> Any:
    solver = scf.RHF(mol).set(conv_tol=1e-10, max_cycle=CYCLES, max_memory=memory_limit())
    return (fitted.serving(solver) if fitted else solver).set(chkfile=None)


@one_blas_thread()
def hartree_fock(mol: Any, start: Array | None = None, fitted: Repulsion | None = None) -> Any:
    """Run restricted Hartree-Fock, from a density matrix or else from the atoms' densities.

    Its integrals are exact, unless `fitted` ones are given.
    """
    return _solver(mol, fitted).run(start)


def _with_symmetry(mol: Any) -> Any:
    """Return the molecule with an abelian subgroup of its point group."""
    try:
        symmetric = mol.copy().build(symmetry=True, symmetry_subgroup=None)
        return symmetric.build(symmetry_subgroup=_ABELIAN.get(symmetric.topgroup))
    except (PointGroupSymmetryError, IndexError):  # rounded positions only nearly have the group
        return mol.copy().build(symmetry=False)


def _hold(solver: Any, guide: Any) -> Array:
    """Make a solver fill the orbitals most like the guide's (Barca 2018), and return its start."""
    mol = solver.mol
    cross = gto.intor_cross("int1e_ovlp", mol, guide.mol)
    overlaps = [cross @ guide.mo_coeff[:, guide.mo_occ > spin] for spin in (0, 1)]

    def get_occ(_: Any, mo_coeff: Array) -> Array:
        occupations = np.zeros(mo_coeff.shape[1])
        for spin, overlap in enumerate(overlaps):
            likeness = np.linalg.norm(mo_coeff.T @ overlap, axis=1) * (occupations == spin)
            occupations[np.argsort(-likeness)[: overlap.shape[1]]] += 1
        return occupations

    solver.get_occ = get_occ
    functions = orthonormalised(mol.intor("int1e_ovlp"))
    projected = [functions @ np.linalg.qr(functions.T @ overlap)[0] for overlap in overlaps]
    matrices = np.array([orbitals @ orbitals.T for orbitals in projected])
    return matrices if mol.spin else matrices.sum(axis=0)


@one_blas_thread()
def held_hartree_fock(mol: Any, guide: Any = None, fitted: Repulsion | None = None) -> Any:
    """Run Hartree-Fock with the molecule's symmetry, and with the occupation of a `guide`.

    The guide is a mean field of the same electrons in any basis. Without one, the lowest levels are
    filled. The orbitals come in the order of their occupation, and belong to an abelian subgroup,
    so a degenerate state is one real component.
    """
    solver = _solver(_with_symmetry(mol), fitted)
    solver.run(_hold(solver, guide) if guide else None)
    if not (guide or solver.converged):
        solver = _solver(solver.mol, fitted).run(**_DOWNHILL)
    if not solver.converged:  # an empty level may lie beside a full one, which Newton does not mind
        solver = solver.newton().run(max_cycle=_NEWTON_STEPS)
    order = np.lexsort([solver.mo_energy, -solver.mo_occ])
    arrays = ("mo_coeff", "mo_occ", "mo_energy")
    return _solver(mol, fitted).set(
        e_tot=solver.e_tot,
        converged=solver.converged,
        **{name: np.asarray(getattr(solver, name))[..., order] for name in arrays},
    )


def fock_matrices(mean_field: Any) -> Array:
    """Return the Fock matrix of each spin. A closed shell has one."""
    fock = mean_field.get_hcore() + np.asarray(mean_field.get_veff())
    return np.reshape(fock, (-1, *fock.shape[-2:]))


def canonical(fock: Array, orbitals: Array) -> tuple[Array, Array]:
    """Return the levels of a Fock matrix within the span of some orbitals, and their orbitals."""
    levels, turn = np.linalg.eigh(orbitals.T @ fock @ orbitals)
    return levels, orbitals @ turn


def dual_orbitals(mean_field: Any, smaller: Any) -> Orbitals:
    """Return the occupied orbitals, and the empty ones that a `smaller` basis spans best.

    They are as many as that basis has functions (the dual basis of Jurgens-Lutovsky 1991).
    """
    is_filled = mean_field.mo_occ > 0
    empty = mean_field.mo_coeff[:, ~is_filled]
    functions = orthonormalised(smaller.intor("int1e_ovlp"))
    cross = gto.intor_cross("int1e_ovlp", mean_field.mol, smaller)
    kept = np.linalg.svd(empty.T @ cross @ functions)[0][:, : smaller.nao - is_filled.sum()]
    return Orbitals(
        np.hstack([mean_field.mo_coeff[:, is_filled], empty @ kept]),
        np.append(mean_field.mo_occ[is_filled], np.zeros(kept.shape[1])),
    )
