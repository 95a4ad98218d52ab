"""A functional's own ground state of a molecule, against PySCF and exact conditions."""

import numpy as np
import pytest
from pyscf import dft, gto
from scipy.spatial.transform import Rotation

import xcviz
from xcviz.base.arrays import CPU
from xcviz.functionals.kinds import find_functional
from xcviz.systems.molecule import self_consistent


def mole(atoms, spin=0):
    return gto.M(atom=atoms, unit="bohr", basis="6-31G", spin=spin, verbose=0)


LIH = mole("Li 0 0 0; H 0 0 3")
OH = mole("O 0 0 0; H 0 0 1.83", 1)


def electrons(result):
    return (result.rho * result.weight).sum("point").values


@pytest.mark.parametrize(("mol", "name"), [(LIH, "PBE"), (LIH, "CAM-B3LYP"), (OH, "PBE")])
def test_it_is_pyscfs_solution(mol, name):
    ours = xcviz.kohn_sham(mol, name)
    theirs = dft.KS(mol, xc=name).density_fit("def2-universal-jkfit").run()
    assert float(ours.total_energy) == pytest.approx(theirs.e_tot, abs=2e-6)
    levels = ours.eigenvalue.values[ours.occupation > 0]
    np.testing.assert_allclose(levels, theirs.mo_energy[theirs.mo_occ > 0], atol=2e-4)
    np.testing.assert_allclose(electrons(ours), mol.nelec if mol.spin else 4, atol=1e-4)
    assert ours.generalised == ours.v_xc.isnull().all() == (name != "PBE")


def test_the_potentials_sum_to_the_levels():
    result = xcviz.kohn_sham(OH, "PBE", 8.5)
    np.testing.assert_allclose(electrons(result), [5, 3.5], atol=1e-4)  # towards the triplet
    points = np.c_[result.x, result.y, result.z]
    attraction = -OH.atom_charges() @ (
        1 / np.linalg.norm(points - OH.atom_coords()[:, None], axis=2)
    )
    potential = (result.weight * result.rho * (result.v_xc + result.v_hartree + attraction)).sum()
    levels = (result.occupation * result.eigenvalue).sum()
    assert float(result.T_s + potential) == pytest.approx(float(levels), abs=3e-3)


@pytest.mark.parametrize(("count", "spin"), [(3.5, None), (3.5, False)])
def test_the_highest_level_is_the_slope_of_the_energy(count, spin):
    below, above = (xcviz.kohn_sham(LIH, "LDA", count + step, spin=spin) for step in (-0.01, 0.01))
    assert ("spin" in below.dims) == (spin is None)
    slope = float(above.total_energy - below.total_energy) / 0.02
    last = [side.eigenvalue.values.ravel()[-1] for side in (below, above)]
    assert slope == pytest.approx(np.mean(last), abs=1e-4)


def test_the_spins_of_a_broken_bond_part_if_they_may():
    stretched = mole("H 0 0 0; H 0 0 8")
    atoms = 2 * dft.UKS(mole("H", 1), xc="LDA,VWN5").density_fit("def2-universal-jkfit").kernel()
    assert xcviz.kohn_sham(stretched, "LDA").total_energy > atoms + 0.03
    apart = xcviz.kohn_sham(stretched, "LDA", spin=True)
    assert float(apart.total_energy) == pytest.approx(atoms, abs=2e-4)


@pytest.mark.parametrize(
    ("atoms", "multiplicity"), [("N 0 0 0; H 0 0 2", 3), ("H 0 0 0; H 0 0 6", 1)]
)
def test_the_functional_chooses_a_multiplicity_that_is_not_given(atoms, multiplicity):
    lda = find_functional("LDA")
    result = self_consistent.self_consistent(mole(atoms), lda, None, None, CPU, False)
    assert result.multiplicity == multiplicity and f"prefers {multiplicity}" in result.note


def test_no_wavefunction_is_solved(monkeypatch):
    system = xcviz.system(LIH)
    monkeypatch.setattr(type(system), "invert", None)
    monkeypatch.setattr(type(system), "reference", None, raising=False)
    assert xcviz.kohn_sham(system, "LB94").eigenvalue.max() < -0.2


def test_mirrors_change_nothing_but_the_time():
    """The hole of F2+ is in a degenerate level, and must lie along an axis."""
    upright, oblique = (mole(f"F 0 0 0; F {end}") for end in ("0 0 2.7", "0.9 1.8 1.8"))
    pbe = find_functional("PBE")
    equations = self_consistent.Equations(upright, pbe)
    assert len(equations.mirrors.rotations) == 8
    assert len(self_consistent.Equations(oblique, pbe).mirrors.rotations) == 8
    cation = equations.with_electrons(17, equations.counts, equations.first)[1]
    whole = dft.UKS(upright, xc="PBE").density_fit("def2-universal-jkfit")
    assert cation.e_tot == pytest.approx(whole.energy_tot(cation.make_rdm1()), abs=1e-8)


def test_failures_are_named(monkeypatch):
    with pytest.raises(RuntimeError, match="does not bind"):
        xcviz.kohn_sham(LIH, "LDA", 5)
    with pytest.raises(ValueError, match="0 < N <= 5"):
        xcviz.kohn_sham(LIH, "LDA", 5.5)
    monkeypatch.setattr(self_consistent, "_TRIES", [{"max_cycle": 1}])
    with pytest.raises(RuntimeError, match="LDA equations did not converge"):
        xcviz.kohn_sham(LIH, "LDA")


def test_a_hole_in_a_degenerate_level_converges_alike_however_the_molecule_is_turned():
    corners = 1.186 * np.array([[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    turned = Rotation.random(random_state=1).apply(corners)
    upright, oblique = (
        gto.M(atom=list(zip("CHHHH", places, strict=True)), unit="bohr", charge=1, spin=1)
        for places in (corners, turned)
    )
    expected = dft.UKS(upright.build(symmetry="D2"), xc="PBE").density_fit().kernel()
    found = xcviz.kohn_sham(oblique, "PBE")
    assert float(found.total_energy) == pytest.approx(expected, abs=1e-4)
