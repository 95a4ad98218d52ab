"""The errors of a functional's self-consistent molecule, against PySCF's own calculations."""

import numpy as np
import pytest
from pyscf import dft, gto

import xcviz

BASIS = "6-31G"


def solved(atoms, spin, charge=0):
    mol = gto.M(atom=atoms, basis=BASIS, spin=spin, charge=charge, symmetry="C2v", verbose=0)
    return dft.UKS(mol, xc="PBE0").density_fit("def2-universal-jkfit").run()


def test_a_degenerate_radical_has_pyscfs_energies_and_dipole():
    atoms = "O 0 0 0; H 0 0 0.97"
    radical = solved(atoms, 1)
    errors = xcviz.benchmark("PBE0", [radical.mol.set(symmetry=False)]).squeeze()

    def value(error, reference):
        return float(errors[f"molecule_{error}_error"] + errors[f"molecule_{reference}_reference"])

    atomization = solved("O", 2).e_tot + solved("H", 1).e_tot - radical.e_tot
    assert value("atomization", "atomization_energy") == pytest.approx(atomization, abs=2e-5)
    ionization = solved(atoms, 2, 1).e_tot - radical.e_tot
    assert value("ionization", "ionization_energy") == pytest.approx(ionization, abs=2e-5)
    dipole = np.linalg.norm(radical.dip_moment(unit="AU", verbose=0))
    assert value("dipole", "dipole") == pytest.approx(dipole, abs=1e-3)
    # This basis costs over 50 mHa, none of which may show as the density's part.
    assert -0.01 < errors.molecule_density_driven_error < 0
    assert errors.molecule_half_electron_error < -0.02


def test_exact_exchange_is_right_for_one_electron_and_lacks_only_correlation_for_two():
    errors = xcviz.benchmark("EXX", ["H2+", "H2"]).squeeze()
    cation, neutral = (errors.isel(molecule=index) for index in (0, 1))
    for name in ("total_energy", "ionization", "homo", "half_electron"):
        assert abs(cation[f"molecule_{name}_error"]) < 1e-4
    assert cation.molecule_atomization_error.isnull()
    # Kolos and Wolniewicz's energy, and the limit of Hartree-Fock
    assert float(neutral.molecule_atomization_energy_reference) == pytest.approx(0.174476, abs=3e-5)
    assert float(neutral.molecule_atomization_error) == pytest.approx(1.133630 - 1.174476, abs=5e-5)


# W4-17's non-relativistic atomization energies (Karton, Sylvetsky and Martin 2017), in kcal/mol
@pytest.mark.parametrize(("name", "published"), [("BH", 84.98), ("HCl", 107.49), ("F2", 39.05)])
def test_a_shipped_atomization_energy_is_the_published_one(name, published):
    energy, error = 627.5095 * np.array(xcviz.system(name).atomization_energy())
    assert abs(energy - published) < error < 3


def test_a_function_that_is_trained_further_gets_new_atoms():
    strength = 0.9

    def local(rho):
        return -strength * (rho ** (4 / 3)).sum(axis=0)

    mine = xcviz.system(gto.M(atom="H 0 0 0; H 0 0 0.74", basis="cc-pVDZ", verbose=0))
    xcviz.benchmark(local, mine)
    strength = 0.9305257
    same, slater = xcviz.benchmark([local, "LDA_X,"], mine).molecule_atomization_error.values
    assert same == pytest.approx(slater, abs=1e-6)
