"""What must hold of a molecule and of its state, whoever solved it. Atomic units."""

from typing import Any

import numpy as np
from pyscf import fci, gto
from pyscf.data import elements

from xcviz.base.arrays import CPU
from xcviz.base.elements import symbol
from xcviz.systems.molecule.calculation import HEAVIEST, Solution, memory_needed, spin_square
from xcviz.systems.molecule.fitting import Repulsion
from xcviz.systems.molecule.grid import MolecularGrid
from xcviz.systems.molecule.lowest import DEGENERATE, ROOTS
from xcviz.systems.molecule.sizes import check_memory, check_size
from xcviz.systems.molecule.stored import formula

_NEAREST = 0.2  # bohr, between two nuclei
_BROKEN = 0.5  # electrons in an antibonding orbital; CCSD gives N2 0.8 where it should have 0.5


def check_molecule(repulsion: Repulsion, method: str = "HF") -> None:
    """Refuse a molecule that we cannot invert, or whose calculation would not fit in memory."""
    mol = repulsion.mol
    if mol.has_ecp() or hasattr(mol, "lattice_vectors"):
        raise ValueError(
            "xcviz needs all electrons of a free molecule: no pseudopotential or cell."
        )
    if mol.omega or mol.nucmod:
        raise ValueError(
            "xcviz needs point nuclei and the whole Coulomb force: no nucmod or omega."
        )
    if mol.nelectron < 1:
        raise ValueError(f"With a charge of {mol.charge}, this molecule has no electron.")
    if mol.atom_charges().max() > HEAVIEST:
        heaviest = elements.ELEMENTS[mol.atom_charges().max()]
        raise ValueError(
            f"`molecule` takes the elements up to {symbol(HEAVIEST)}, whose exact atoms correct "
            f"it, and not {heaviest}. `invert_density` takes any."
        )
    check_size(mol.natm, mol.nao)
    if np.any(gto.inter_distance(mol)[np.triu_indices(mol.natm, 1)] < _NEAREST):
        raise ValueError("Two nuclei of the molecule lie on each other.")
    if mol.nao < max(mol.nelec):
        raise ValueError(f"{mol.nao} basis functions cannot hold {mol.nelectron} electrons.")
    device = repulsion.device if method == "CCSD" else CPU
    check_memory(memory_needed(repulsion, method), f"{method} in {mol.nao} functions", device)
    MolecularGrid.of(repulsion)  # which checks the inversion's memory


def check_lowest_root(calculation: Any, is_spin_stated: bool = False) -> None:
    """Refuse an active space's state above one of any symmetry, and of any spin unless stated."""
    one_body, core_energy = calculation.get_h1eff()
    up, down = calculation.nelecas
    solver = fci.direct_spin1.FCI().set(conv_tol=DEGENERATE / 100, verbose=0)
    if is_spin_stated:
        solver = fci.addons.fix_spin(solver, ss=spin_square(up - down))
    else:  # every spin has a component with the least projection
        up, down = (up + down + 1) // 2, (up + down) // 2
    space = (calculation.ncas, (up, down))
    energies, states = solver.kernel(
        one_body, calculation.get_h2eff(), *space, nroots=ROOTS, ecore=core_energy
    )
    gap = calculation.e_tot - np.min(energies)
    if gap > DEGENERATE:
        multiplicity = solver.spin_square(states[0], *space)[1]
        raise ValueError(
            f"This is an excited state: one with a multiplicity of {multiplicity:.0f} lies "
            f"{1e3 * gap:.0f} mHa lower. `molecule` takes ground states."
        )
    if calculation.e_tot > calculation._scf.e_tot + DEGENERATE:
        raise ValueError(
            "This state lies above Hartree-Fock's: it is excited, or its orbitals are poor. "
            "`molecule` takes ground states."
        )


def check_solution(solution: Solution) -> None:
    """Refuse an unbound state, and CCSD's of two broken bonds, which need quadruples."""
    check_bound(np.nanmin(solution.koopmans if solution.removal is None else solution.removal))
    mol = solution.mean_field.mol
    occupations = np.linalg.eigvals(solution.wavefunction.matrix @ mol.intor("int1e_ovlp")).real
    broken = np.count_nonzero(occupations > _BROKEN) - mol.nelec[0]
    if solution.method.name == "CCSD" and broken > 1:
        raise RuntimeError(
            f"CCSD cannot describe {formula(mol)} with {broken} broken bonds. Try CASSCF."
        )


def check_bound(ionization_energy: float) -> None:
    """Refuse a state whose last electron only the basis holds in."""
    if ionization_energy <= 0:
        raise ValueError(
            f"The last electron is not bound by this method in this basis: I = "
            f"{ionization_energy:.3f} hartree. An anion needs correlation, and diffuse functions "
            "as in aug-cc-pCVTZ."
        )
