"""A user's finished PySCF calculation, tested by what it holds. Atomic units.

Neither its class nor its flags say which equations its numbers solve. So its orbitals and
amplitudes are put into those of the plain Hamiltonian. What solves them is taken as it is, and what
nearly does is solved to the end. The user's object is never changed.
"""

from typing import Any

import numpy as np
from pyscf import ao2mo, cc, fci, gto, mcscf, scf

from xcviz.base.arrays import Array, Device
from xcviz.systems.molecule import given_state
from xcviz.systems.molecule.calculation import (
    Solution,
    active_space_memory,
    atomic_shells,
    coupled_cluster,
    for_ion,
    has_valence_space,
    is_full_ci,
    run,
    shell_counts,
    spin_square,
)
from xcviz.systems.molecule.checks import check_lowest_root, check_molecule, check_solution
from xcviz.systems.molecule.coupled_cluster import from_pyscf
from xcviz.systems.molecule.coupled_cluster.determinant import Determinant
from xcviz.systems.molecule.error_model import OUR_FITTING
from xcviz.systems.molecule.fitting import Repulsion
from xcviz.systems.molecule.given_state import ANY_DENSITY, SAME_ENERGY, TAKEN, Occupied
from xcviz.systems.molecule.ground_state import ground_state
from xcviz.systems.molecule.inputs import to_mole
from xcviz.systems.molecule.mean_field import held_hartree_fock
from xcviz.systems.molecule.sizes import check_memory

# Hartree an electron, by which a user's fitted integrals may move an energy.
_ANY_FITTING = 5e-4
_OPTIMISED = 1e-3  # hartree; freezing the cores' orbitals costs less
_SAME_AMPLITUDES = 0.01  # of their norm
_SOLVED = 2e-3  # of their norm, and more than our fit explains; beyond it they are solved again
# Where each kind of calculation keeps its solution.
_SOLUTIONS = {
    scf.hf.SCF: "mo_coeff",
    cc.ccsd.CCSDBase: "t2",
    mcscf.casci.CASBase: "ci",
    fci.direct_spin1.FCIBase: "ci",
}


def _check_hamiltonian(calculation: Any, mol: Any) -> None:
    """Refuse what a calculation adds to the Coulomb Hamiltonian, however little it does."""
    plain = scf.hf.get_hcore(mol)
    is_changed = False
    for layer in (calculation, getattr(calculation, "_scf", calculation)):
        is_changed |= hasattr(layer, "with_solvent")
        if hasattr(layer, "get_hcore"):
            is_changed |= not np.allclose(layer.get_hcore(), plain, rtol=0, atol=1e-9)
    if is_changed:
        raise ValueError("This calculation has relativity, a field or a solvent. Run it without.")


def _check_orbitals(calculation: Any, mol: Any) -> None:
    orbitals = np.asarray(calculation.mo_coeff)
    is_active_space = isinstance(calculation, mcscf.casci.CASBase)
    shapes = [(mol.nao,)] if is_active_space else [(mol.nao,), (2, mol.nao)]
    if orbitals.shape[:-1] not in shapes or np.iscomplexobj(orbitals):
        raise ValueError(
            f"`molecule` takes real orbitals of pure spin in the Mole's basis, restricted in an "
            f"active space, and this {type(calculation).__name__} has others. {ANY_DENSITY}"
        )
    overlap = orbitals.swapaxes(-1, -2) @ mol.intor("int1e_ovlp") @ orbitals
    if not np.allclose(overlap, np.eye(overlap.shape[-1]), rtol=0, atol=1e-5):
        raise ValueError("The orbitals are not orthonormal. Was the Mole changed after the run?")


def _is_fitted(calculation: Any) -> bool:
    layers = (calculation, getattr(calculation, "_scf", None))
    return any(getattr(layer, "with_df", None) for layer in layers)


def _with_given_energy(solution: Solution, calculation: Any) -> Solution:
    """Keep the energy of a calculation whose integrals are exact, since ours are fitted."""
    if _is_fitted(calculation):
        return solution
    return solution._replace(correlation=calculation.e_tot - solution.mean_field.e_tot)


def _check_energy(calculation: Any, energy: float, fitted: Any = None) -> None:
    """`energy` is what the plain equations give from the calculation's orbitals and amplitudes.

    Nearly all of our fit's error is that of the `fitted` mean field. It takes exact integrals to
    remove, so that is done only before a refusal.
    """
    fitting = _ANY_FITTING if _is_fitted(calculation) else OUR_FITTING
    tolerance = max(fitting * calculation.mol.nelectron, SAME_ENERGY)
    if fitted is not None and not abs(calculation.e_tot - energy) < tolerance:
        energy += scf.UHF(fitted.mol).energy_tot(fitted.to_uhf().make_rdm1()) - fitted.e_tot
    if not abs(calculation.e_tot - energy) < tolerance:
        raise ValueError(
            f"This {type(calculation).__name__} gives {calculation.e_tot:.4f} hartree, but the "
            f"plain equations give {energy:.4f}. {TAKEN}. {ANY_DENSITY}"
        )


def _noted(solution: Solution, *notes: str) -> Solution:
    return solution._replace(note=" ".join(filter(None, (solution.note, *notes))))


def _are_the_cores(determinant: Determinant, orbitals: Array, is_chosen: Array) -> bool:
    """Say whether each spin's chosen orbitals span the cores of all atoms, and not all it has."""
    mol = determinant.repulsion.mol
    count = shell_counts(mol)[0]
    if np.any(is_chosen.sum(axis=1) != count) or not 0 < count < mol.nelec[1]:
        return False
    overlaps = gto.intor_cross("int1e_ovlp", atomic_shells(mol, is_core=True), mol) @ orbitals
    spins = zip(
        np.broadcast_to(overlaps, (len(is_chosen), *overlaps.shape[-2:])), is_chosen, strict=True
    )
    return all(np.linalg.svdvals(overlap[:, chosen]).min() > 0.5 for overlap, chosen in spins)


def _as_closed_shell(solution: Solution) -> Solution:
    """Keep one entry for both spins, of which UCCSD has two."""
    wavefunction = solution.wavefunction
    xp = wavefunction.repulsion.device.xp
    either = wavefunction._replace(
        matrices=wavefunction.matrices.mean(axis=0, keepdims=True),
        pairs=xp.mean(wavefunction.pairs, axis=0, keepdims=True),
    )
    return solution._replace(wavefunction=either, removal=np.asarray(solution.removal)[:1])


def _coupled_cluster(
    calculation: Any, repulsion: Repulsion, mean_field: Any, guide: Occupied
) -> Solution:
    """Take CCSD, and solve for what it lacks. Only all the cores stay frozen, as in the atoms."""
    mol = repulsion.mol
    determinant = Determinant(repulsion, calculation, np.asarray(calculation.get_frozen_mask()))
    if not from_pyscf.fits(determinant, calculation.t1, calculation.t2):
        raise ValueError("The amplitudes do not fit the orbitals. Run the calculation again.")
    cluster = from_pyscf.cluster_of(calculation, determinant)
    misfit = from_pyscf.amplitudes_misfit(cluster)
    if not misfit <= _SAME_AMPLITUDES:
        raise ValueError(
            "The amplitudes do not solve CCSD's equations: they are those of CC2, CCD or another "
            f"method, or have not converged. {TAKEN}. {ANY_DENSITY}"
        )
    orbitals = np.asarray(calculation.mo_coeff)
    is_frozen = ~determinant.is_active
    if is_frozen.any() and not _are_the_cores(determinant, orbitals, is_frozen):
        has_frozen_core = _are_the_cores(determinant, orbitals, is_frozen & determinant.is_filled)
        return run(repulsion, "CCSD", shell_counts(mol)[0] * has_frozen_core, guide=guide)
    lagrangian = None
    if misfit < _SOLVED and from_pyscf.fits(determinant, calculation.l1, calculation.l2):
        lagrangian = from_pyscf.lagrangian_of(calculation, cluster)
    if lagrangian is None or not from_pyscf.lambdas_misfit(lagrangian) < _SOLVED:
        lagrangian = coupled_cluster(determinant, (cluster.t1, cluster.t2))
    _check_energy(calculation, lagrangian.cluster.energy, mean_field)
    given_state.check_lowest_cluster(lagrangian.cluster)
    solution = Solution.of_cluster(mean_field, lagrangian)
    solution = _noted(solution if mol.spin else _as_closed_shell(solution), guide.note)
    if misfit < _SOLVED:
        return _with_given_energy(solution, calculation)
    return _noted(
        solution,
        f"The amplitudes missed our CCSD equations by {misfit:.2%}, as they may from QCISD, from a "
        "loose tolerance or in a very small basis. This result is CCSD's, solved on from them.",
    )


def _of_determinant(calculation: Any, repulsion: Repulsion, multiplicity: int | None) -> Solution:
    """Take Hartree-Fock, or CCSD on its orbitals."""
    is_cluster = isinstance(calculation, cc.ccsd.CCSDBase)
    occupied = Occupied.of(calculation, repulsion.mol)
    given_state.check_multiplicity(occupied.mol, multiplicity)
    lowest = given_state.lowest_of_its_spin(occupied.mol, multiplicity)
    repulsion = for_ion(repulsion, occupied.mol.charge, occupied.mol.spin)
    check_molecule(repulsion, "CCSD" if is_cluster else "HF")  # now that its spin is known
    mean_field = given_state.solved_mean_field(occupied, repulsion)
    given_state.check_lowest_determinant(occupied, mean_field.e_tot, lowest, repulsion)
    if is_cluster:
        return _noted(_coupled_cluster(calculation, repulsion, mean_field, occupied), lowest.note)
    _check_energy(calculation, mean_field.e_tot, mean_field)
    solution = _with_given_energy(Solution.of(mean_field, repulsion), calculation)
    return _noted(solution, occupied.note, lowest.note)


def _check_optimised(calculation: Any) -> None:
    """Refuse an active space whose energy falls in a step or two of CASSCF."""
    trial = mcscf.mc1step.CASSCF(calculation._scf, calculation.ncas, calculation.nelecas)
    trial.fix_spin_(ss=spin_square(calculation.mol.spin)).run(
        calculation.mo_coeff, max_cycle_macro=2
    )
    if (fall := calculation.e_tot - trial.e_tot) > _OPTIMISED:
        raise ValueError(
            f"The active space's orbitals are not optimised: CASSCF lowers its energy by at least "
            f"{1e3 * fall:.0f} mHa. Run CASSCF until it converges. {ANY_DENSITY}"
        )


def _active_space(calculation: Any, repulsion: Repulsion, multiplicity: int | None) -> Solution:
    """Take CASSCF or full CI, with its energy from exact integrals."""
    if isinstance(calculation.ci, list | tuple):
        raise ValueError("The calculation holds several states. Give the ground state alone.")
    check_memory(
        active_space_memory(calculation.ncas, sum(calculation.nelecas)), "The active space"
    )
    state = given_state.with_highest_projection(calculation)
    up, down = state["nelecas"]
    repulsion = for_ion(repulsion, repulsion.mol.charge, up - down)
    mol = repulsion.mol
    given_state.check_multiplicity(mol, multiplicity)
    is_spin_stated = bool(mol.spin or multiplicity)
    is_whole = has_valence_space(calculation)  # else a state of another spin may lie outside it
    guide = None
    note = ""
    if is_spin_stated or not is_whole:
        lowest = given_state.lowest_of_its_spin(mol, multiplicity, "CASSCF" if is_whole else "HF")
        guide = lowest.mean_field
        note = lowest.note
    space = (calculation.ncas, (up, down))
    plain = mcscf.casci.CASCI(held_hartree_fock(mol, guide), *space)
    plain.set(mo_coeff=calculation.mo_coeff, **state)
    one, two = plain.fcisolver.make_rdm12(plain.ci, *space)
    one_body, core_energy = plain.get_h1eff()
    two_body = ao2mo.restore(1, plain.get_h2eff(), plain.ncas)
    plain.e_tot = core_energy + np.vdot(one_body, one) + np.vdot(two_body, two) / 2
    _check_energy(calculation, plain.e_tot)
    check_lowest_root(plain, is_spin_stated)
    if not is_full_ci(plain):
        _check_optimised(plain)
    return _noted(Solution.of(plain, repulsion), note)


def _full_ci(solver: Any, repulsion: Repulsion, multiplicity: int | None) -> Solution:
    """Solve again, since PySCF's solver does not keep its orbitals."""
    to_mole(repulsion.mol, None, None, multiplicity)  # which refuses an impossible one
    up, down = given_state.electrons_of(solver, solver.nelec)
    stated = multiplicity or (abs(up - down) + 1 if up != down else None)
    again = ground_state(repulsion, "FCI", stated)
    if np.ndim(solver.e_tot) or not abs(again.energy - solver.e_tot) < 1e-6:
        raise ValueError(
            "The full CI is not the ground state alone, of its `multiplicity` if given."
        )
    if stated:
        return _noted(
            again, given_state.lowest_of_its_spin(again.mean_field.mol, stated, "FCI").note
        )
    return again


def _moved_energy(calculation: Any, copy: Solution) -> str:
    """Tell the user if the copy that we invert has another energy than the calculation."""
    if abs(calculation.e_tot - copy.energy) < SAME_ENERGY:
        return ""
    return (
        "Your calculation was solved again, with our own integrals and with either all cores or no "
        f"orbital frozen. Its energy moved by {1e3 * (copy.energy - calculation.e_tot):.1f} mHa."
    )


def checked(calculation: Any, device: Device, multiplicity: int | None = None) -> Solution:
    """Return a user's calculation ready to invert, or say why it cannot be.

    An open shell is taken even if another spin lies lower, and a singlet if `multiplicity` is 1.
    """
    name = type(calculation).__name__
    held = next((part for kind, part in _SOLUTIONS.items() if isinstance(calculation, kind)), None)
    if held is None or calculation.mol is None:
        raise ValueError(f"{TAKEN} of a Mole, and not this {name}. {ANY_DENSITY}")
    if getattr(calculation, held) is None:
        raise ValueError(f"The {name} calculation has not been run, so it has not converged.")
    mol = calculation.mol.copy().set(verbose=0)
    repulsion = Repulsion(mol, device)
    if isinstance(calculation, fci.direct_spin1.FCIBase):
        return _full_ci(calculation, repulsion, multiplicity)
    check_molecule(repulsion, "CCSD" if held == "t2" else "HF")
    _check_orbitals(calculation, mol)
    _check_hamiltonian(calculation, mol)
    take = _active_space if held == "ci" else _of_determinant
    solution = take(calculation, repulsion, multiplicity)
    check_solution(solution)
    return _noted(solution, _moved_energy(calculation, solution))
