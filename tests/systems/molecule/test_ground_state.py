"""The lowest state of each count and its limits, against PySCF's full CI and exact energies."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import cc, fci, gto, lib, mcscf, scf

import xcviz
from xcviz.base.arrays import CPU
from xcviz.systems.molecule import lowest, recipe
from xcviz.systems.molecule.calculation import coupled_cluster, determinant_of, run
from xcviz.systems.molecule.fitting import Repulsion
from xcviz.systems.molecule.ground_state import ground_state
from xcviz.systems.molecule.inputs import to_mole
from xcviz.systems.molecule.lowest import Unbound, by_cluster, lowest_state
from xcviz.systems.molecule.mean_field import held_hartree_fock
from xcviz.systems.molecule.perturbation import triples
from xcviz.systems.molecule.shipped import Geometry

HF = "F 0 0 0; H 0 0 0.917"
N2 = "N 0 0 0; N 0 0 1.098"
CH2 = "C 0 0 0; H 0 0.99 0.42; H 0 -0.99 0.42"
WATER = "O 0 0 0; H 0 0.757 0.586; H 0 -0.757 0.586"


def mole(atoms, charge=0, basis="sto-3g", spin=None):
    return gto.M(atom=atoms, charge=charge, basis=basis, spin=spin, verbose=0)


def solved(mol, method="CCSD", multiplicity=None):
    return ground_state(Repulsion(mol, CPU), method, multiplicity)


def full_ci(mol):
    """The lowest energy and its multiplicity, from the whole matrix of all spins and symmetries."""
    solver = fci.FCI(scf.RHF(mol).run(), singlet=False).set(pspace_size=2000)
    energies, states = solver.kernel(nroots=3)
    return energies[0], round(solver.spin_square(states[0], mol.nao, mol.nelec)[1])


@pytest.mark.parametrize(
    ("atoms", "charge", "method"),
    [
        *((HF, charge, "CCSD") for charge in (1, 2, 3, 7, 9)),
        (WATER, 2, "CCSD"),
        ("N 0 0 0; H 0 0 1.04", 0, "CASSCF"),
        (HF, 3, "FCI"),
    ],
)
def test_the_lowest_state_is_that_of_full_ci(atoms, charge, method):
    mol = mole(atoms, charge)
    energy, multiplicity = full_ci(mol)
    state = solved(mol, method)
    assert state.multiplicity == multiplicity
    assert state.energy == pytest.approx(energy, abs=2e-3)
    counts = np.einsum("spq,pq->s", state.wavefunction.matrices, mol.intor("int1e_ovlp"))
    assert counts[0] - counts[-1] == pytest.approx(multiplicity - 1, abs=1e-6)


@pytest.mark.parametrize(
    ("atoms", "charge", "basis"),
    [
        ("Li 0 0 0; H 0 0 3.7", 2, "6-31g"),  # another determinant leads to the same state
        ("Li 0 0 0; H 0 0 4.23", 2, "cc-pvdz"),  # plain iteration does not converge on it
        ("Li 0 0 0; H 0 0 1.595", 0, "cc-pvdz"),
        ("Be 0 0 0; H 0 0 1.343", 1, "cc-pvdz"),  # PySCF's own start ends on an upper root
    ],
)
def test_a_triplet_pair_gets_the_determinant_of_its_lowest_state(atoms, charge, basis):
    """Two electrons of like spin have next to no correlation."""
    mol = mole(atoms, charge, basis, 2)
    state = lowest_state(mol, 3)
    pair = mcscf.CASCI(scf.ROHF(mol).run(), mol.nao - mol.nelec[1], 2)
    pair.fcisolver.nroots = 3
    assert state.mean_field.e_tot == pytest.approx(pair.run().e_tot[0], abs=3e-3)


@pytest.mark.parametrize(
    "atoms", ["N 0 0 0; H 0 0 2.43", "B 0 0 0; H 0 0 3.17", "O 0 0 0; H 0 0 2"]
)
def test_a_stretched_bond_gets_its_lowest_state_though_that_determinant_lies_high(atoms):
    mol = mole(atoms)
    energy, multiplicity = full_ci(mol)
    state = lowest_state(mol)
    assert state.multiplicity == multiplicity and state.energy == pytest.approx(energy, abs=3e-3)


def test_two_broken_bonds_are_refused_to_ccsd():
    mol = mole("H 0 0 0; H 0 0 2.5; H 0 2.9 0; H 0 2.9 2.5")
    for source in (mol, cc.CCSD(scf.RHF(mol).run()).run()):
        with pytest.raises(RuntimeError, match="H4 with 2 broken bonds. Try CASSCF"):
            xcviz.molecule(source)


def test_no_state_is_searched_for_twice(monkeypatch):
    energy = lowest_state(mole(HF, 1)).energy
    monkeypatch.setattr(lowest, "held_hartree_fock", None)
    assert lowest_state(mole(HF, 1)).energy == energy


def test_the_nitrogen_cation_is_sigma_though_hartree_fock_prefers_pi():
    mol = mole(N2, 1, "6-31g")
    sigma = solved(mol, "HF").mean_field
    pi = scf.ROHF(mol.copy().build(symmetry="D2h")).run(irrep_nelec={"B2u": (1, 0)})
    assert pi.e_tot < sigma.e_tot - 1e-3
    unpaired = sigma.mo_coeff[:, sigma.mo_occ == 1]
    assert abs(unpaired[mol.search_ao_label(["px", "py"])]).max() < 1e-8


def test_the_note_says_which_spin_was_taken():
    mol = mole(CH2)
    assert "The triplet was taken: in a small basis the singlet lies" in solved(mol, "HF").note
    singlet = solved(mol, "HF", 1)
    assert singlet.multiplicity == 1 and "the ground state is the triplet" in singlet.note
    assert solved(mol, "HF", 3).note == ""


@pytest.mark.parametrize(
    ("atoms", "basis"), [("H 0 0 0; H 0 0 3", "sto-3g"), ("F 0 0 0; H 0 0 4", "6-31g")]
)
def test_a_broken_bond_stays_a_singlet(atoms, basis):
    assert lowest_state(mole(atoms, 0, basis)).multiplicity == 1


def test_a_line_that_rounding_has_bent_is_solved_like_a_straight_one():
    straight, bent = (mole(f"O 0 0 0; C {x} 0 1.16; O 0 0 2.32", 1) for x in (0, 1e-4))
    energies = [held_hartree_fock(mol).e_tot for mol in (straight, bent)]
    assert energies[0] == pytest.approx(energies[1], abs=1e-6)


def test_a_state_that_cannot_be_had_is_named():
    with pytest.raises(RuntimeError, match=r"N2\+\+\+, no one determinant leads"):
        lowest_state(mole(N2, 3), 2)
    with pytest.raises(Unbound, match="He- is not bound"):
        solved(mole("He", -1, "cc-pvdz"))


def test_an_anion_that_only_correlation_binds_is_bound():
    anion = solved(mole("H", -1, "aug-cc-pvdz"))
    assert anion.mean_field.e_tot > -0.5 > anion.energy


@pytest.mark.parametrize(
    ("multiplicity", "cause"),
    [(0, "at least 1"), (2, "cannot have"), (13, "cannot have"), (1.0, "whole"), (True, "whole")],
)
def test_a_bad_multiplicity_is_refused(multiplicity, cause):
    with pytest.raises(ValueError, match=cause):
        to_mole(mole(HF), None, None, multiplicity)


def test_only_a_stated_multiplicity_counts():
    assert to_mole(mole(CH2, spin=0), None, None)[1] is None
    assert to_mole(mole(CH2, spin=2), None, None)[1] == 3
    assert to_mole(mole(CH2, spin=2), None, None, 1)[1] == 1
    assert to_mole(mole(CH2, spin=2), None, 1)[1] is None


@pytest.mark.parametrize("charge", [0, 1])
def test_the_triples_are_pyscfs(charge):
    repulsion = Repulsion(mole(WATER, charge, "6-31g"), CPU)
    mean_field = held_hartree_fock(repulsion.mol)
    cluster = coupled_cluster(determinant_of(repulsion, mean_field, frozen=1)).cluster
    assert triples(cluster) < -5e-4
    assert cluster.energy + triples(cluster) == pytest.approx(
        by_cluster(mean_field).energy, abs=2e-4
    )


def test_the_search_does_not_depend_on_the_memory_that_the_process_holds(monkeypatch):
    """PySCF would then put integrals on disk, where it fails for a spin without electrons."""
    monkeypatch.setattr(lib, "current_memory", lambda: (8000.0, 8000.0))
    mol = mole("N 0 0 0; H 0 0 2.44")
    assert lowest_state(mol).multiplicity == full_ci(mol)[1]


def test_a_dual_basis_has_the_larger_mean_field_and_the_smaller_correlation():
    small, large = (recipe.in_basis(Geometry("HF", 1.73), size) for size in "DT")
    dual = run(Repulsion(large, CPU), "CCSD", virtual_size="D")
    assert dual.method.virtual_size == "D"
    assert dual.mean_field.e_tot == pytest.approx(scf.RHF(large).kernel(), abs=2e-4)
    assert dual.correlation == pytest.approx(cc.CCSD(scf.RHF(small).run()).run().e_corr, rel=0.05)


def test_a_shipped_molecule_that_would_not_fit_is_refused_before_ccsd(monkeypatch):
    monkeypatch.setattr(recipe, "Cluster", None)
    with pytest.raises(ValueError, match="CCSD in .* functions needs about"):
        recipe.solve(Geometry("LiH", 3.0), 4, replace(CPU, free_memory=lambda: 1e7), "T")


def test_the_limits_of_distant_ions_are_those_of_the_exact_atoms():
    """Li+ has Pekeris's energy, and at 10 bohr it polarises hydrogen by 0.2 mHa."""
    solution, limits = recipe.solve(Geometry("LiH", 10.0), 3, CPU, "T")
    energy = solution.energy + limits.missing.value
    assert abs(energy + 7.279913 + 0.5002) < 2 * limits.missing.error < 0.01
    up, down = limits.ionization
    assert abs(up.value - 0.6002) < 2 * up.error and down.value > 2
