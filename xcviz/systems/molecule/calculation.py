"""PySCF's calculations: what kind each is, and running them. Atomic units."""

import copy
import re
from typing import Any, NamedTuple

import numpy as np
from pyscf import cc, gto, mcscf, mrpt
from scipy.special import comb

from xcviz.base.arrays import Array
from xcviz.systems.molecule.bases import pyscf_fitting_basis
from xcviz.systems.molecule.coupled_cluster.amplitudes import Cluster
from xcviz.systems.molecule.coupled_cluster.determinant import Determinant, Pair, working_memory
from xcviz.systems.molecule.coupled_cluster.ladder import Ladder
from xcviz.systems.molecule.coupled_cluster.lagrangian import Lagrangian
from xcviz.systems.molecule.coupled_cluster.removal import lowest_removal
from xcviz.systems.molecule.error_model import MOST_DYNAMIC
from xcviz.systems.molecule.fitting import Repulsion
from xcviz.systems.molecule.mean_field import (
    CYCLES,
    canonical,
    dual_orbitals,
    fock_matrices,
    held_hartree_fock,
)
from xcviz.systems.molecule.shipped_basis import in_size
from xcviz.systems.molecule.stored import formula
from xcviz.systems.molecule.wavefunction import Wavefunction

METHODS = ("HF", "CCSD", "CASSCF", "FCI")
HEAVIEST = 18  # each atom must be in the atlas, which corrects it


class Method(NamedTuple):
    """A wavefunction's method.

    `dynamic` is the part of an atom's correlation beyond the valence shells that it holds. With a
    `virtual_size`, CCSD has only the empty orbitals that the shipped basis of that size spans.
    """

    name: str
    dynamic: float
    has_frozen_core: bool = False
    has_valence_space: bool = False
    virtual_size: str = ""

    @property
    def lacking(self) -> float:
        """Return the part of that correlation which it lacks. Hartree-Fock aims at none."""
        return 0.0 if self.name == "HF" else 1 - self.dynamic

    @classmethod
    def of(cls, calculation: Any) -> "Method":
        """Return the method of PySCF's Hartree-Fock or active space."""
        if not isinstance(calculation, mcscf.casci.CASBase):
            return cls("HF", 0.0)
        if is_full_ci(calculation):
            return cls("FCI", 1.0, calculation.ncore > 0)
        name = f"CASSCF({sum(calculation.nelecas)},{calculation.ncas})"
        return cls(name, _dynamic_part(calculation), False, has_valence_space(calculation))


def is_full_ci(calculation: Any) -> bool:
    """Say whether an active space holds all orbitals, or all but those of the cores."""
    inactive = calculation.mo_coeff.shape[1] - calculation.ncas
    return inactive == calculation.ncore and inactive in (0, shell_counts(calculation.mol)[0])


def has_valence_space(calculation: Any) -> bool:
    """Say whether an active space has all valence electrons, and room for their shells."""
    core, valence = shell_counts(calculation.mol)
    return calculation.ncore <= core and calculation.ncore + calculation.ncas >= core + valence


def _dynamic_part(calculation: Any) -> float:
    """Return the part of the correlation beyond the valence shells that an active space holds.

    The whole is the larger of two estimates, since NEVPT2 falls short and CCSD cannot break bonds.
    """
    is_larger = calculation.ncore + calculation.ncas > sum(shell_counts(calculation.mol))
    if not (is_larger and has_valence_space(calculation)):
        return 0.0
    valence = active_space(calculation._scf, "CASSCF").run()
    cluster = cc.CCSD(calculation._scf).run(conv_tol=1e-5, conv_tol_normt=1e-3)
    by_cluster = cluster.e_tot - valence.e_tot if cluster.converged else 0.0
    whole = min(mrpt.NEVPT(valence).kernel(), by_cluster)
    return float(np.clip((calculation.e_tot - valence.e_tot) / whole, 0, MOST_DYNAMIC))


class Solution(NamedTuple):
    """A molecule's ground state by one method.

    `calculation` is PySCF's Hartree-Fock or active space. CCSD has the first, and as `removal` the
    I of each spin by its equation of motion. `correlation` is the energy less Hartree-Fock's, and
    `note` says how the multiplicity was chosen.
    """

    method: Method
    calculation: Any
    wavefunction: Wavefunction
    correlation: float
    removal: Array | None = None
    note: str = ""

    @classmethod
    def of(cls, calculation: Any, repulsion: Repulsion) -> "Solution":
        """Take PySCF's converged Hartree-Fock or active space."""
        correlation = calculation.e_tot - getattr(calculation, "_scf", calculation).e_tot
        wavefunction = Wavefunction.of(calculation, repulsion)
        return cls(Method.of(calculation), calculation, wavefunction, correlation)

    @classmethod
    def of_cluster(
        cls, mean_field: Any, lagrangian: Lagrangian, virtual_size: str = ""
    ) -> "Solution":
        determinant = lagrangian.determinant
        matrix, pairs = lagrangian.densities()
        return cls(
            Method("CCSD", 1.0, not determinant.is_active.all(), False, virtual_size),
            mean_field,
            Wavefunction(determinant.repulsion, determinant.device.fetch(matrix), pairs),
            lagrangian.cluster.energy - mean_field.e_tot,
            lowest_removal(lagrangian.cluster),
        )

    @property
    def mean_field(self) -> Any:
        return getattr(self.calculation, "_scf", self.calculation)

    @property
    def energy(self) -> float:
        return float(self.mean_field.e_tot + self.correlation)

    @property
    def multiplicity(self) -> int:
        return int(self.mean_field.mol.spin) + 1

    @property
    def koopmans(self) -> Array:
        """Minus Hartree-Fock's highest level of each spin, or NaN if it has no electron."""
        spins = self.mean_field.to_uhf()
        levels = (
            canonical(fock, spins.mo_coeff[spin][:, spins.mo_occ[spin] > 0])[0]
            for spin, fock in enumerate(fock_matrices(self.mean_field))
        )
        return -np.array([max(of_spin, default=np.nan) for of_spin in levels])


def as_ion(mol: Any, charge: int, unpaired: int | None = None) -> Any:
    """Return a molecule with this charge and 2S, which by default is the least."""
    return mol.copy().set(charge=charge, spin=unpaired, nelectron=None).build()


def for_ion(repulsion: Repulsion, charge: int, unpaired: int | None = None) -> Repulsion:
    """Return the same integrals, which are not computed again, for another charge and 2S."""
    factors = repulsion.factors
    ion = copy.copy(repulsion)
    ion.factors = factors
    ion.mol = as_ion(repulsion.mol, charge, unpaired)
    return ion


def spin_square(unpaired: int) -> float:
    """Return S (S + 1) for so many unpaired electrons."""
    return unpaired * (unpaired + 2) / 4


def shell_counts(mol: Any) -> tuple[int, int]:
    """Return the numbers of core orbitals and of valence orbitals."""
    charges = mol.atom_charges()
    core = (charges > 2).sum() + 4 * (charges > 10).sum()
    return int(core), int((charges > 0).sum() + 3 * (charges > 2).sum())


def find_method(name: Any) -> str:
    """Return one of the METHODS, however it is spelt; by default CCSD."""
    plain = re.sub("[- ]", "", str(name or "CCSD")).upper()
    plain = {"RHF": "HF", "HARTREEFOCK": "HF", "FULLCI": "FCI"}.get(plain, plain)
    if plain not in METHODS:
        raise ValueError(f"Unknown method {name!r} for a molecule: choose {', '.join(METHODS)}.")
    return plain


def atomic_shells(mol: Any, is_core: bool = False) -> Any:
    """Return the nuclei in the orbitals of their free atoms: up to the valence, or the cores."""
    sizes = ("", "1s", "2s1p") if is_core else ("1s", "2s1p", "3s2p")
    basis = {
        element: f"ano@{size}"
        for element, charge in zip(mol.elements, mol.atom_charges(), strict=True)
        if charge and (size := sizes[int(charge > 2) + int(charge > 10)])
    }
    centres = zip(mol.elements, mol.atom_coords(), strict=True)
    atoms = [(element, place) for element, place in centres if element in basis]
    return gto.M(atom=atoms, unit="bohr", basis=basis, spin=None, verbose=0)


def active_space(mean_field: Any, method: str) -> Any:
    """Return full CI, or CASSCF in the valence shells."""
    mol = mean_field.mol
    spin = spin_square(mol.spin)
    if method == "FCI":
        return mcscf.CASCI(mean_field, mean_field.mo_coeff.shape[1], mol.nelec).fix_spin_(ss=spin)
    core, valence = shell_counts(mol)
    size = min(max(core + valence, mol.nelec[0]), len(mean_field.mo_occ))
    core = core if mol.nelectron >= 2 * core + 2 else max(mol.nelec[1] - 1, 0)
    core = min(core, mol.nelec[1])
    calculation = mcscf.CASSCF(mean_field, size - core, mol.nelectron - 2 * core).fix_spin_(ss=spin)
    # The empty valence orbitals are those that the atoms' own shells span best.
    orbitals = np.array(mean_field.mo_coeff)
    empty = orbitals[:, mean_field.mo_occ == 0]
    turn = np.linalg.svd(empty.T @ gto.intor_cross("int1e_ovlp", mol, atomic_shells(mol)))[0]
    calculation.mo_coeff = np.hstack([orbitals[:, mean_field.mo_occ > 0], empty @ turn])
    # Fitted integrals only steer the steps, and leave the result as it is.
    return mcscf.approx_hessian(
        calculation.set(max_cycle_macro=CYCLES, conv_tol=1e-8), pyscf_fitting_basis(mol)
    )


def active_space_memory(orbitals: int, electrons: int) -> float:
    """Return the bytes that the lowest states of an active space need, of any spin."""
    determinants = comb(orbitals, electrons // 2) * comb(orbitals, (electrons + 1) // 2)
    return 8.0 * (30 * determinants + 6 * orbitals**4)


def memory_needed(repulsion: Repulsion, method: str) -> float:
    """Return the bytes of a calculation's largest arrays."""
    mol = repulsion.mol
    filled = mol.nelec[0]
    core, valence = shell_counts(mol)
    return {
        "HF": 0.0,
        "CCSD": working_memory(
            filled, mol.nao - filled, repulsion.fitting.nao, 2 if mol.spin else 1
        ),
        "CASSCF": active_space_memory(valence, max(mol.nelectron - 2 * core, 2)),
        "FCI": active_space_memory(mol.nao, mol.nelectron),
    }[method]


def coupled_cluster(determinant: Determinant, start: Pair | None = None) -> Lagrangian:
    """Solve CCSD and its lambda equations."""
    ladder = Ladder(determinant)
    return Lagrangian.solved(Cluster.solved(determinant, ladder, start), ladder)


def converged(calculation: Any, method: str = "Hartree-Fock") -> Any:
    """Return PySCF's calculation, or raise RuntimeError if it has not converged."""
    if not calculation.converged:
        raise RuntimeError(f"{method} did not converge for {formula(calculation.mol)}.")
    return calculation


def determinant_of(
    repulsion: Repulsion, mean_field: Any, frozen: int = 0, virtual_size: str = ""
) -> Determinant:
    """Return the start of CCSD, in the whole basis or in the dual one."""
    orbitals = mean_field
    if virtual_size:
        orbitals = dual_orbitals(mean_field, in_size(repulsion.mol, virtual_size))
    return Determinant(repulsion, orbitals, np.arange(len(orbitals.mo_occ)) >= frozen)


def run(
    repulsion: Repulsion, method: str, frozen: int = 0, virtual_size: str = "", guide: Any = None
) -> Solution:
    """Run one of the METHODS for the molecule's charge and spin, or raise RuntimeError.

    CCSD runs on the device, without the `frozen` lowest orbitals. PySCF solves an active space. The
    determinant has the occupation of the mean field `guide`, or else fills the lowest levels.
    """
    mol = repulsion.mol
    is_fitted = method in ("HF", "CCSD")
    mean_field = held_hartree_fock(mol, guide, repulsion if is_fitted else None)
    if method == "HF" or mol.nelectron == 1:  # for which the determinant is exact
        solution = Solution.of(converged(mean_field), repulsion)
        return solution._replace(method=Method(method, float(method != "HF")))
    if not is_fitted:
        return Solution.of(converged(active_space(mean_field, method).run(), method), repulsion)
    determinant = determinant_of(repulsion, converged(mean_field), frozen, virtual_size)
    return Solution.of_cluster(mean_field, coupled_cluster(determinant), virtual_size)
