"""The shipped molecules against exact conditions and published values, and functionals on them."""

from functools import cache

import numpy as np
import pytest
from helpers import sample
from pyscf import dft, gto
from pyscf.tools import cubegen
from scipy.interpolate import CubicSpline

import xcviz
from xcviz.core.system import HOST
from xcviz.systems.molecule import shipped
from xcviz.systems.molecule.comparison import MolecularDensity
from xcviz.systems.resolve import curve

molecule = cache(xcviz.molecule)
# Published non-relativistic estimates, from secondary copies. They are good to a millihartree.
ENERGIES = {"LiH": -8.070548, "Li2": -14.9954, "N2": -109.5423, "F2": -199.5304}
# Chakravorty's atoms, less the atomization energies of W4-17 (Karton, Sylvetsky and Martin 2017).
ENERGIES |= {"CH2": -39.1490, "CH3": -39.8356, "OH": -75.7381, "NO": -129.8999, "O2": -150.3271}


def mean(result, values):
    return float((result.weight * result.rho * values).sum() / result.electrons)


def along(result, name, z):
    return sample(result, [name], np.outer(z, [0, 0, 1]))[name]


@pytest.mark.parametrize(
    "geometry", [system.geometry for name in shipped.SHAPES for system in curve(name)], ids=str
)
def test_each_is_shipped_and_meets_the_exact_conditions(geometry):
    assert xcviz.system(*geometry).recalled(geometry.electrons, False, HOST) is not None
    found = xcviz.molecule(*geometry)
    assert found.converged and mean(found, 1) == pytest.approx(1, abs=2e-5)
    assert mean(found, found.resolved) > 0.99 and "exact" not in found.method
    assert float(found.eigenvalue.max()) == pytest.approx(-float(found.ionization_energy))
    for density, energy in (("e_xc_hole", "E_xc"), ("e_x_hole", "E_x"), ("e_c_hole", "E_c")):
        assert float(found[density] @ found.weight) == pytest.approx(float(found[energy]), abs=1e-5)
    assert found.E_c < 0 < found.T_c < -found.E_c
    # Each holds to what an error of one band, with the worst signs, could do to it.
    reach = float(found.weight @ (found.v_xc_uncertainty * found.rho_gradient))
    assert found.net_force < reach
    assert abs(found.virial - found.E_xc - found.T_c) < reach * geometry.length
    far = np.array([[25.0, 0, 0], [0, 40, 30], [0, 0, -300]])
    tail = sample(found, ["v_xc"], far)["v_xc"] * np.linalg.norm(far, axis=1)
    np.testing.assert_allclose(tail, -1, atol=0.12)


@pytest.mark.parametrize("name", ENERGIES)
def test_the_energy_is_the_published_one(name):
    found = molecule(name)
    assert abs(found.total_energy - ENERGIES[name]) < found.total_energy_uncertainty + 1e-3


@pytest.mark.parametrize(("name", "published"), [("LiH", 0.310), ("BeH", 0.530), ("OH", 1.810)])
def test_the_affinity_is_the_published_one(name, published):
    """The vertical affinities, in eV, are those of the set EA50 of GSCDB."""
    anion = xcviz.system(name).frames().isel(electrons=-1)
    error = anion.ionization_energy - published / 27.2114
    assert abs(error) < 2 * anion.ionization_energy_uncertainty


def test_the_files_stay_small():
    assert sum(path.stat().st_size for path in shipped.FOLDER.iterdir()) < 32e6


@pytest.mark.parametrize("name", shipped.SHAPES)
def test_the_frames_lead_from_the_cation_to_the_neutral_molecule(name):
    system = xcviz.system(name)
    frames = system.frames()
    neutral = frames.sel(electrons=system.electrons)
    assert frames.converged.all() and frames.electrons[0] == system.electrons - 1
    # A weakly bound anion has 3e-4 electrons beyond the outermost sphere.
    np.testing.assert_allclose(frames.rho @ frames.weight, frames.electrons, rtol=0, atol=5e-4)
    assert mean(neutral, abs(neutral.v_xc - molecule(name).v_xc)) < 1e-5
    cation = frames.isel(electrons=0)
    error = np.hypot(cation.total_energy_uncertainty, neutral.total_energy_uncertainty)
    assert abs(cation.total_energy - neutral.total_energy - neutral.ionization_energy) < error


@pytest.mark.parametrize("name", ["OH", "O2"])
def test_a_radicals_spins_add_up_to_its_density_and_lower_its_exchange_correlation(name):
    both, by_spin = molecule(name), molecule(name, spin=True)
    assert float(abs(by_spin.rho.sum("spin") - both.rho) @ both.weight) < 1e-5
    unpaired = float((by_spin.rho.sel(spin="up") - by_spin.rho.sel(spin="down")) @ both.weight)
    assert unpaired == pytest.approx(float(both.multiplicity) - 1, abs=1e-4)
    # Fixing each spin's density can only raise T_s.
    assert by_spin.T_s > both.T_s and by_spin.E_xc < both.E_xc


def test_lithium_hydride_has_its_step_its_affinity_and_its_path():
    jump = xcviz.step("LiH", 4)
    assert abs(jump.step_measured - jump.step_predicted) < jump.step_predicted_uncertainty
    # The measured adiabatic A is 0.342 eV (Sarkas and co-workers 1994); the vertical is less.
    assert 0.28 < 27.2114 * jump.electron_affinity < 0.342
    path = xcviz.aufbau("lithium hydride")
    assert abs(path.E_xc_path - path.E_xc[-1]) < 2 * path.E_xc_uncertainty[-1] + 2e-3


def test_a_path_that_cannot_be_had_names_its_ion():
    with pytest.raises(ValueError, match=r"cannot describe N2\+ at 4 bohr"):
        xcviz.aufbau(xcviz.system("N2", 4))


def test_stretched_lithium_hydride_has_its_step_and_two_neutral_atoms():
    near, far = (molecule("LiH", length) for length in (3.015, 10.0))
    atoms = float(xcviz.invert("Li").total_energy) - 0.5
    assert abs(far.total_energy - atoms) < far.total_energy_uncertainty
    hydrogen = xcviz.invert("H", split=True).v_xc.interp(r=0.5)
    rise = along(far, "v_xc", [4.5, 5.5]).mean() - float(hydrogen)
    assert rise == pytest.approx(0.5 - 0.19814, abs=0.02)  # the difference of the atoms' I
    dipoles = [
        float(own.nuclear_charge @ own.nuclear_position[:, 2] - own.weight @ (own.rho * own.z))
        for own in (near, far)
    ]
    assert dipoles[0] == pytest.approx(-2.3618, abs=0.1)  # x2dhf's Hartree-Fock limit is near
    assert abs(dipoles[1]) < 0.3


def test_stretched_nitrogen_has_its_peak():
    curve = xcviz.molecule("N2", [2.074, 5.0])
    near, far = (along(curve.sel(bond_length=own), "v_c", [0, 1.3]) for own in (2.074, 5.0))
    assert far[0] > 3 * near[0] > 0 and far[0] > far[1] + 0.1


@pytest.fixture(scope="module")
def density():
    return MolecularDensity(molecule("LiH"))


@pytest.mark.parametrize("name", ["PBE", "r2SCAN", "B3LYP", "CAM-B3LYP"])
def test_a_functionals_energy_is_pyscfs_on_the_kohn_sham_orbitals(name, density):
    orbitals = density.channels[0].orbitals
    theirs = dft.RKS(orbitals.basis.mol, xc=name).density_fit()
    expected = theirs.get_veff(dm=orbitals.matrix).exc
    found = xcviz.molecule("LiH", functional=name)
    assert float(found.E_xc_functional) == pytest.approx(expected, abs=6e-4)
    assert float(found.E_xc_error) == pytest.approx(float(found.E_xc_functional - found.E_xc))


@pytest.mark.parametrize("name", ["PBE", "TPSS", "LC-wPBE"])
def test_a_functionals_potential_on_a_closed_shell_atom_is_the_atlases(name):
    found = xcviz.molecule(gto.M(atom="Li", charge=1, basis="cc-pcvtz", verbose=0), functional=name)
    exact = xcviz.functional("Li+", name)
    there = CubicSpline(exact.r, exact.v_xc)(np.sqrt(found.x**2 + found.y**2 + found.z**2))
    assert mean(found, abs(found.v_xc_functional - there).where(found.resolved)) < 5e-3


def test_a_functional_of_the_laplacian_has_an_energy_and_says_why_it_has_no_potential():
    with pytest.warns(xcviz.FunctionalWarning, match="only its energy"):
        found = xcviz.molecule("LiH", functional="SCAN-L")
    assert abs(found.E_xc_error) < 0.05 and found.v_xc_functional.isnull().all()


def test_the_benchmark_has_pyscfs_self_consistent_density(density):
    errors = xcviz.benchmark(["PBE", "B3LYP"], "H", molecules=["LiH"]).sel(molecule="LiH")
    mol, grid = density.grid.mol, density.grid
    theirs = dft.RKS(mol, xc="B3LYP").density_fit().run()
    rho = dft.numint.eval_rho(mol, mol.eval_gto("GTOval", grid.points), theirs.make_rdm1())
    expected = abs(rho - density.values["rho"]) @ grid.weight / 4
    assert float(errors.molecule_rho_error[1]) == pytest.approx(expected, rel=0.01)
    direct = float(xcviz.functional("LiH", "PBE").E_xc_error)
    assert float(errors.molecule_E_xc_error[0]) == pytest.approx(direct)
    assert errors.molecule_place_by_energy.min() >= 1


def test_the_training_set_has_every_length():
    samples = xcviz.atlas_dataset("H", molecules=["N2", "CH4"])
    assert samples.compound_formula.values.tolist() == ["N2"] * 7 + ["CH4"]
    energies = np.bincount(
        samples.compound_index, samples.compound_weight * samples.compound_e_xc_hole
    )
    np.testing.assert_allclose(energies, samples.compound_E_xc, atol=1e-5)


def test_pyscf_reads_a_cube_file_with_the_potential_at_its_points(tmp_path):
    path = xcviz.save_figure("molecule-map", tmp_path / "a.cube", molecule="HF", field="v_c")
    cube = cubegen.Cube(MolecularDensity(molecule("HF")).grid.mol)
    values = cube.read(str(path))
    np.testing.assert_allclose(cube.mol.atom_coords(), molecule("HF").nuclear_position, atol=1e-5)
    step = float(path.read_text().splitlines()[3].split()[1])
    places = np.array([[20, 27, 30], [30, 22, 41]])
    expected = sample(molecule("HF"), ["v_c"], cube.boxorig + step * places)["v_c"]
    np.testing.assert_allclose(values[tuple(places.T)], expected, atol=1e-5)
