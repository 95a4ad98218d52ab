"""Our CCSD against PySCF's with the same fitted integrals."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pyscf import ao2mo, cc, fci, gto, scf
from stand_in import OTHER_DEVICES

from xcviz.base.arrays import CPU
from xcviz.systems.molecule.calculation import coupled_cluster
from xcviz.systems.molecule.coupled_cluster.amplitudes import Cluster
from xcviz.systems.molecule.coupled_cluster.determinant import Determinant
from xcviz.systems.molecule.coupled_cluster.ladder import Ladder
from xcviz.systems.molecule.coupled_cluster.removal import lowest_removal
from xcviz.systems.molecule.fitting import Repulsion

WATER = "O 0 0 0; H 0 1.43 1.107; H 0 -1.5 1.107"
TIGHT = {"conv_tol": 1e-9, "conv_tol_normt": 1e-7}


def mole(atoms, basis="6-31g", **options):
    return gto.M(atom=atoms, basis=basis, unit="bohr", verbose=0, **options)


def fitted(kind, repulsion):
    factors = repulsion.device.fetch(repulsion.factors)
    mean_field = kind(repulsion.mol)
    mean_field._eri = ao2mo.restore(8, np.tensordot(factors, factors, (0, 0)), repulsion.mol.nao)
    return mean_field.run(conv_tol=1e-11)


def lowest_removals(theirs):
    """Return the lowest root for each spin, from the whole of PySCF's matrix."""
    equation = theirs.eomip_method()
    multiply, diagonal = equation.gen_matvec()
    energies, states = np.linalg.eig(np.array(multiply(np.eye(len(diagonal)))).T)
    holes = [equation.vector_to_amplitudes(state)[0] for state in states.T]
    weights = np.array([[np.linalg.norm(of_spin) for of_spin in hole] for hole in holes])
    return [energies.real[weights[:, spin] > 0.5].min() for spin in (0, 1)]


@pytest.mark.parametrize(
    ("kind", "charge", "frozen", "device"),
    [
        (scf.RHF, 0, [], CPU),
        (scf.RHF, 0, [0, 12], CPU),
        (scf.UHF, 1, [0], CPU),
        (scf.ROHF, 1, [10, 11, 12], CPU),
        *(
            pytest.param(kind, charge, [0], *device.values, marks=device.marks, id=device.id)
            for device in OTHER_DEVICES
            for kind, charge in ((scf.RHF, 0), (scf.ROHF, 1))
        ),
    ],
)
def test_the_energies_and_each_spins_densities_are_pyscfs(kind, charge, frozen, device):
    """Virtual orbitals that PySCF freezes are left out of ours."""
    repulsion = Repulsion(mole(WATER, charge=charge, spin=charge), device)
    mean_field = fitted(kind, repulsion)
    kept = 13 - sum(index > 0 for index in frozen)
    orbitals = SimpleNamespace(
        mo_coeff=np.array(mean_field.mo_coeff)[..., :kept], mo_occ=mean_field.mo_occ[..., :kept]
    )
    ours = coupled_cluster(Determinant(repulsion, orbitals, ~np.isin(range(kept), frozen)))
    theirs = cc.CCSD(mean_field, frozen or None).run(**TIGHT)
    theirs.solve_lambda()
    one, two = theirs.make_rdm1(ao_repr=True), theirs.make_rdm2(ao_repr=True)
    if charge:
        two = np.array([two[0] + two[1], two[2] + two[1].transpose(2, 3, 0, 1)])
        removals = lowest_removals(theirs)
    else:
        one, two, removals = one[None] / 2, two[None] / 2, [theirs.ipccsd(nroots=1)[0]]
    assert ours.cluster.energy == pytest.approx(theirs.e_tot, abs=1e-7)
    np.testing.assert_allclose(lowest_removal(ours.cluster), removals, rtol=0, atol=1e-5)
    matrices, pairs = map(device.fetch, ours.densities())
    np.testing.assert_allclose(matrices, one, rtol=0, atol=1e-6)
    expected = np.einsum("Prs,xpqrs->xPpq", device.fetch(repulsion.factors), two)
    np.testing.assert_allclose(pairs, (expected + expected.swapaxes(2, 3)) / 2, rtol=0, atol=2e-6)


@pytest.mark.parametrize(("atoms", "basis"), [("H", "sto-3g"), ("H 0 0 0; H 0 0 2", "cc-pvdz")])
def test_one_electron_has_no_correlation(atoms, basis):
    repulsion = Repulsion(mole(atoms, basis, charge=atoms.count(";"), spin=1), CPU)
    mean_field = scf.ROHF(repulsion.mol).run()
    ours = coupled_cluster(Determinant(repulsion, mean_field))
    assert ours.cluster.energy == pytest.approx(mean_field.e_tot, abs=1e-9)
    matrices, pairs = ours.densities()
    np.testing.assert_allclose(matrices, mean_field.make_rdm1(), atol=1e-7)
    np.testing.assert_allclose(pairs, 0, atol=1e-7)
    energies = lowest_removal(ours.cluster)
    np.testing.assert_allclose(energies, [repulsion.mol.energy_nuc() - mean_field.e_tot, np.nan])


def test_a_spin_with_one_electron_has_pyscfs_densities_and_removal():
    repulsion = Repulsion(mole("H 0 0 0; H 0 0 1.7; H 0 1 4", spin=1), CPU)
    mean_field = fitted(scf.ROHF, repulsion)
    ours = coupled_cluster(Determinant(repulsion, mean_field))
    theirs = cc.CCSD(mean_field).run(**TIGHT)
    np.testing.assert_allclose(ours.matrices(), theirs.make_rdm1(ao_repr=True), atol=1e-6)
    removals = lowest_removal(ours.cluster)
    np.testing.assert_allclose(removals, lowest_removals(theirs), atol=1e-6)


def test_a_triplet_pair_loses_an_electron_for_the_exact_energy():
    repulsion = Repulsion(mole("H 0 0 0; H 0 0 2", "cc-pvdz", spin=2), CPU)
    cluster = coupled_cluster(Determinant(repulsion, fitted(scf.ROHF, repulsion))).cluster
    cation = scf.ROHF(mole("H 0 0 0; H 0 0 2", "cc-pvdz", charge=1, spin=1)).kernel()
    np.testing.assert_allclose(
        lowest_removal(cluster), [cation - cluster.energy, np.nan], atol=1e-6
    )


def test_nitrogen_loses_its_sigma_electron_though_pi_is_the_highest_level():
    repulsion = Repulsion(mole("N 0 0 0; N 0 0 2.074"), CPU)
    mean_field = fitted(scf.RHF, repulsion)
    assert mean_field.mo_energy[5] == pytest.approx(mean_field.mo_energy[6])
    cluster = coupled_cluster(Determinant(repulsion, mean_field)).cluster
    energies, states = cc.CCSD(mean_field).run().ipccsd(nroots=3)
    assert np.argmax(abs(states[0])) == 4
    assert lowest_removal(cluster) == pytest.approx([energies[0]], abs=1e-5)


@pytest.mark.parametrize(("partner", "charge"), [("H 0 0 10", 0), ("Li 0 0 5.05", 4)])
def test_a_broken_bond_ends_on_its_lowest_root(partner, charge):
    """Mixing alone ends 65 mHa higher in the first, and steps of a fixed length overflow next."""
    repulsion = Repulsion(mole(f"Li 0 0 0; {partner}", "6-31++g", charge=charge), CPU)
    mean_field = fitted(scf.RHF, repulsion)
    cluster = coupled_cluster(Determinant(repulsion, mean_field)).cluster
    assert cluster.energy == pytest.approx(fci.FCI(mean_field).kernel()[0], abs=1e-3)


def test_amplitudes_carry_over_to_other_orbitals():
    repulsion = Repulsion(mole("Be 0 0 0; H 0 0 2.5", spin=1), CPU)
    mean_field = fitted(scf.ROHF, repulsion)
    cluster = coupled_cluster(Determinant(repulsion, mean_field)).cluster
    mean_field.mo_coeff *= np.random.default_rng(0).choice([-1, 1], repulsion.mol.nao)
    other = Determinant(repulsion, mean_field)
    assert Cluster(other, *cluster.start_for(other)).energy == pytest.approx(cluster.energy, 1e-10)


@pytest.mark.parametrize("free", [1e4, 1e12])
def test_the_ladder_is_the_same_in_slices_whether_they_are_kept_or_not(free):
    mol = mole(WATER, charge=1, spin=1)
    repulsion = Repulsion(mol, replace(CPU, free_memory=lambda: free, largest_block=6e4))
    determinant = Determinant(repulsion, scf.UHF(mol).run())
    ladder = Ladder(determinant)
    assert len(ladder.slices) > 3 and bool(ladder.kept) == (free > 1e4)
    doubles = determinant.step(determinant.core.ov, determinant.ovov.permuted(0, 2, 1, 3))[1]
    repelled = ladder.applied(doubles, determinant.virtual, determinant.virtual)
    for (i, j, _, _), block in doubles.blocks.items():
        factors = [determinant.factors.vv.blocks[0, spin, spin] for spin in (i, j)]
        expected = np.einsum("Pac,Pbd,ijcd->ijab", *factors, block, optimize=True)
        np.testing.assert_allclose(repelled.blocks[i, j, i, j], expected, atol=1e-10)
