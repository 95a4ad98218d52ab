"""The benchmark and the training set take every kind of system."""

import numpy as np
import pytest
import xarray as xr
from pyscf import dft, gto, scf

import xcviz

pytestmark = pytest.mark.filterwarnings("ignore::xcviz.FunctionalWarning")


def test_a_saved_molecule_is_scored_as_the_shipped_one():
    errors = xcviz.benchmark("LDA", ["LiH", xcviz.molecule("LiH")])
    assert errors.molecule.values.tolist() == ["LiH", "LiH'"] and not errors.ion.size
    for name in ("E_xc_error", "potential_shape", "rho_error"):
        shipped, saved = errors[f"molecule_{name}"].values[0]
        assert saved == pytest.approx(shipped, rel=1e-6)


def test_a_users_calculation_is_scored_and_sampled():
    calculation = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", basis="cc-pVDZ", verbose=0)).run()
    mine = xcviz.system(calculation)
    errors = xcviz.benchmark("LDA_X,", ["H", mine]).sel(molecule="H2").squeeze()
    samples = xcviz.atlas_dataset(mine)
    slater = -0.75 * (3 / np.pi) ** (1 / 3) * samples.compound_rho ** (4 / 3)
    energy = float((slater * samples.compound_weight).sum())
    assert float(errors.molecule_E_xc_error) == pytest.approx(
        energy - samples.compound_E_xc.item(), abs=1e-6
    )
    theirs = dft.RKS(calculation.mol, xc="LDA_X,").get_veff(dm=calculation.make_rdm1()).exc
    assert energy == pytest.approx(theirs, abs=0.02)  # the atoms correct our density
    assert samples.compound_formula.item() == "H2" and samples.compound_bond_length.isnull().all()
    assert 0 < errors.molecule_rho_error < 0.2 and errors.molecule_place_by_energy.isnull()


def test_exact_exchange_makes_no_error_in_a_bond_with_one_electron():
    errors = xcviz.benchmark(["EXX", "LDA"], "H", molecules="H2+").squeeze()
    assert errors.molecule.item() == "H2 with N = 1 at 2 bohr"
    for name in ("E_xc_error", "potential_shape", "rho_error"):
        exact, local = abs(errors[f"molecule_{name}"].values)
        assert exact < 1e-4 and local > 1e-2


def test_a_system_is_one_sample_and_a_name_all_its_lengths():
    curve = xcviz.atlas_dataset("H2")
    single = xcviz.atlas_dataset(xcviz.system("H2", 0.2))
    xr.testing.assert_identical(single, curve.isel(molecule=[0]))
    assert curve.sizes["molecule"] == 25


def test_an_atoms_gradient_is_a_magnitude():
    samples = xcviz.atlas_dataset("H", spin=True).isel(sample=-1).sel(spin="up")
    for suffix in ("", "_by_spin"):
        gradient, rho = (samples[name + suffix][samples.r < 5] for name in ("rho_gradient", "rho"))
        np.testing.assert_allclose(gradient, 2 * rho, rtol=1e-4)


def test_a_molecule_whose_figures_are_missing_is_announced():
    with pytest.warns(xcviz.ConvergenceWarning, match="SCAN-L are missing; see `molecule_problem`"):
        errors = xcviz.benchmark("SCAN-L", "LiH").squeeze()
    assert "Laplacian" in errors.molecule_problem.item() and errors.molecule_E_xc_error.notnull()
