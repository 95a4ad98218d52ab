"""PySCF's objects: what is taken from them, and what is refused."""

import numpy as np
import pytest
from pyscf import cc, dft, gto, mcscf, scf

import xcviz

pytestmark = pytest.mark.filterwarnings("ignore::xcviz.DensityWarning")


def atom(name, basis="cc-pvdz", **options):
    return gto.M(atom=name, basis=basis, verbose=0, **options)


def test_the_highest_level_is_the_sources_own():
    smeared = scf.addons.smearing_(dft.RKS(atom("Be", "cc-pvtz"), xc="lda,vwn"), 0.01).run()
    assert float(xcviz.invert_density(smeared).ionization_energy) == pytest.approx(0.206, abs=1e-3)
    oxygen = scf.ROHF(atom("O", "cc-pvtz", spin=2)).run()
    highest_down = oxygen.mo_energy.mo_eb[oxygen.mo_occ == 2].max()
    assert float(xcviz.invert_density(oxygen).ionization_energy) == pytest.approx(
        -highest_down, abs=1e-5
    )


def test_the_configuration_is_the_sources_own():
    assert "1s2 2s1 2p1" in xcviz.invert_density(scf.UHF(atom("Be", spin=2)).run()).assumptions
    triplet = scf.UHF(atom("He", "aug-cc-pvtz", spin=2)).run()
    assert "1s1 2s1" in xcviz.invert_density(triplet).assumptions
    coupled = cc.CCSD(scf.RHF(atom("Be")).run()).run()
    matrix = coupled.make_rdm1(ao_repr=True)
    assert "1s2 2s2 (" in xcviz.invert_density((coupled.mol, matrix)).assumptions
    with pytest.raises(ValueError, match="molecular-orbital"):
        xcviz.invert_density((coupled.mol, coupled.make_rdm1()))


def test_an_anion_that_only_its_basis_binds_is_flagged():
    result = xcviz.invert_density(dft.RKS(atom("F", "def2-svp", charge=-1), xc="pbe").run())
    assert result.converged and "not bound" in result.warnings


def test_relativity_is_named_or_refused():
    result = xcviz.invert_density(scf.RHF(atom("Ar", "unc-cc-pvdz")).sfx2c1e().run())
    assert "relativity" in result.warnings and result.r_resolved_from > 0.1
    with pytest.raises(ValueError, match="relativistic"):
        xcviz.invert_density(scf.X2C(atom("He")).run())


def test_unfinished_and_ambiguous_calculations_are_refused():
    mean_field = scf.RHF(atom("Be")).run()
    roots = mcscf.CASCI(mean_field, 4, 2)
    roots.fcisolver.nroots = 2
    with pytest.raises(ValueError, match="Choose the root"):
        xcviz.invert_density(roots.run())
    for source in (scf.RHF(atom("Ne")), scf.RHF(atom("Ne")).run(max_cycle=1), cc.CCSD(mean_field)):
        with pytest.raises(ValueError, match="not been run, or has not converged"):
            xcviz.invert_density(source)


@pytest.mark.parametrize("atoms", ["He", "H 0 0 0; H 0 0 0.74"])
def test_an_ionization_energy_in_electronvolts_is_noticed(atoms):
    solved = scf.RHF(atom(atoms)).run()
    right, wrong = (
        xcviz.invert_density(solved, ionization_energy=-unit * solved.mo_energy[0])
        for unit in (1, 27.2)
    )
    assert not right.warnings and "Is it in hartree" in wrong.warnings
    assert (
        abs(wrong.v_xc - right.v_xc) < 1.01 * wrong.v_xc_uncertainty
    ).sum() > 0.9 * right.v_xc.size


@pytest.mark.parametrize("atoms", ["Be", "Li 0 0 0; H 0 0 1.6"])
def test_a_matrix_that_overfills_an_orbital_is_refused(atoms):
    solved = scf.RHF(atom(atoms, "sto-3g")).run()
    orbitals = solved.mo_coeff[:, :2]
    with pytest.raises(ValueError, match="orbitals hold .* to 2.6"):
        xcviz.invert_density((solved.mol, orbitals * [2.6, 1.4] @ orbitals.T))


def test_neither_rounding_nor_an_antisymmetric_part_hides_a_determinant():
    solved = scf.RHF(atom("H 0 0 0; H 0 0 0.74", "6-31g")).run()
    upper = 0.1 * np.triu(np.ones((4, 4)), 1)
    result = xcviz.invert_density((solved.mol, solved.make_rdm1().round(5) + upper - upper.T))
    assert float(result.ionization_energy) == pytest.approx(-solved.mo_energy[0], abs=1e-4)
    assert not result.warnings


def test_faint_correlation_in_a_molecule_is_not_taken_for_a_mean_field():
    triplet = cc.CCSD(scf.UHF(atom("Li 0 0 0; H 0 0 1.6", "6-31g", spin=2)).run()).run()
    result = xcviz.invert_density(triplet, ionization_energy=0.17)
    assert "a correlated one" in result.assumptions and "only its mean-field" not in result.warnings
    assert "estimated from Hartree-Fock" in result.warnings  # for spin down
