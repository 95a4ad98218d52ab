"""Molecules at any electron count and spin: against our exact systems, and exact conditions."""

import numpy as np
import pytest
from pyscf import gto, scf
from scipy.interpolate import CubicSpline

import xcviz
from xcviz.systems.molecule.orbitals import filled_with


def system(atoms, basis="cc-pvdz", **how):
    return xcviz.system(gto.M(atom=atoms, basis=basis, unit="bohr", spin=None, verbose=0), **how)


def mean(result, values):
    charges = result.weight * result.rho
    return float((charges * values).sum() / charges.sum())


@pytest.fixture(scope="module")
def hydrogen():
    return system("H 0 0 -0.7; H 0 0 0.7")


@pytest.mark.parametrize(("electrons", "spin"), [(0.5, False), (1.001, False), (1.5, True)])
def test_fractional_hydrogen_lies_within_its_bands_of_the_exact_bond(electrons, spin, hydrogen):
    found = xcviz.molecule(hydrogen, electrons=electrons, spin=spin)
    exact = xcviz.diatomic("H2", 1.4, electrons, spin=spin)
    there = xcviz.evaluate(exact, np.c_[found.x, found.y, found.z])
    for name in ("v_xc", "v_x"):
        error = abs(found[name] - there[name].variable)
        assert mean(found, error < 2 * found[f"{name}_uncertainty"]) > 0.9, name
    for name in ("total_energy", "E_xc"):
        assert abs(found[name] - exact[name]) < 2 * found[f"{name}_uncertainty"], name


def test_the_energys_bar_holds_what_a_contraction_lacks_in_a_bond():
    """One electron has no correlation, whose larger error would hide that."""
    cation = xcviz.molecule(system("H 0 0 -1.2; H 0 0 1.2", "cc-pvtz", charge=1))
    exact = xcviz.diatomic("H2", 2.4, 1)
    assert abs(cation.total_energy - exact.total_energy) < 1.5 * cation.total_energy_uncertainty


def test_the_energy_is_straight_and_the_potential_continuous_up_to_the_integer(hydrogen):
    found = xcviz.invert(hydrogen, [1, 1.25, 2 - 1e-6, 2])
    first, quarter, almost, whole = (found.isel(electrons=index) for index in range(4))
    straight = 0.75 * first.total_energy + 0.25 * whole.total_energy
    assert float(quarter.total_energy) == pytest.approx(float(straight), abs=1e-9)
    assert mean(whole, abs(almost.v_xc - whole.v_xc)) < 1e-5
    np.testing.assert_allclose(found.rho @ found.weight, found.electrons, atol=1e-5)


def test_the_path_sums_to_the_energy_and_the_step_is_the_exact_bonds(hydrogen):
    path = xcviz.aufbau(hydrogen)
    assert abs(path.E_xc_path - path.E_xc[-1]) < path.E_xc_uncertainty[-1]
    jump, exact = xcviz.step(hydrogen, 1), xcviz.step("H2", 1)
    assert float(jump.step_measured) == pytest.approx(float(jump.step_predicted), abs=3e-3)
    assert abs(jump.step_predicted - exact.step_predicted) < jump.step_predicted_uncertainty


def test_an_anion_that_is_not_bound_has_no_affinity_and_no_inversion(hydrogen):
    jump = xcviz.step(hydrogen, 2)
    assert jump.electron_affinity == 0 and jump.fundamental_gap == jump.ionization_energy
    assert 0 < jump.gap < jump.fundamental_gap and "not bound" in jump.note
    with pytest.raises(ValueError, match="H2- is not bound"):
        xcviz.invert(hydrogen, 2.5)


def test_a_path_is_evaluated_and_saved_like_any_result(hydrogen, tmp_path):
    path = xcviz.aufbau(hydrogen, electrons=1)
    assert xcviz.evaluate(path, [[0, 0, 0]]).e_xc < 0
    last = path.isel(electrons=-1)
    last.to_netcdf(tmp_path / "cation.nc")
    assert xcviz.molecule(tmp_path / "cation.nc").electrons == 1


def test_a_given_ionization_energy_is_the_highest_level_of_a_radical():
    lithium = system("Li", ionization_energy=0.21)
    assert float(xcviz.molecule(lithium).eigenvalue.max()) == pytest.approx(-0.21)
    assert float(xcviz.molecule(lithium, spin=True).eigenvalue.max()) == pytest.approx(-0.21)


def test_an_excited_multiplicity_has_no_ensembles():
    with pytest.raises(ValueError, match="multiplicity 3 is excited"):
        xcviz.step(system("H 0 0 0; H 0 0 1.4", multiplicity=3), 1)


def test_a_degenerate_atom_is_spherical_and_each_spin_has_the_atlases_potential():
    found = xcviz.molecule(system("B"), electrons=4.5, spin=True)
    exact = xcviz.invert("B", 4.5, spin=True)
    np.testing.assert_allclose(found.occupation, [[1, 1, *[1 / 6] * 3], [1, 1, 0, 0, 0]], atol=1e-9)
    r = np.sqrt(found.x**2 + found.y**2 + found.z**2)
    error = abs(found.v_xc - CubicSpline(exact.r, exact.v_xc, axis=1)(r))
    assert mean(found, error < 2 * found.v_xc_uncertainty) > 0.9
    along_axes = xcviz.evaluate(found, np.eye(3)).rho
    np.testing.assert_allclose(along_axes, along_axes.isel(point=[0, 0, 0]), rtol=1e-3)


def test_a_degenerate_radical_is_the_mean_of_its_components():
    mol = gto.M(atom="O 0 0 0; H 0 0 1.83", basis="6-31g", unit="bohr", spin=1, verbose=0)
    component = scf.UHF(mol).run()
    found = xcviz.molecule(component, spin=True)
    points = np.c_[found.x, found.y, found.z]
    turned = (mol.eval_gto("GTOval", side) for side in (points, points[:, [1, 0, 2]] * [1, -1, 1]))
    expected = sum(np.vecdot(values @ component.make_rdm1(), values) for values in turned) / 2
    assert float(abs(found.rho - expected).sum("spin") @ found.weight) < 2e-3
    assert found.molecule == "OH" and found.gap.sel(spin="down") == 0


def test_levels_that_would_cross_are_pinned_and_say_that_exchange_is_then_uncertain():
    found = xcviz.molecule(
        system("C 0 0 0; H 1.87 0 0.8; H -1.87 0 0.8", "6-31g", method="HF", multiplicity=3)
    )
    lower, upper = found.occupation[-2:].values
    assert found.converged and 0.5 < min(lower, upper) < 1 and lower + upper == pytest.approx(2)
    assert np.ptp(found.eigenvalue[-2:].values) < 1e-4
    assert mean(found, found.v_x_uncertainty) > mean(found, abs(found.v_c))


@pytest.mark.parametrize(
    ("first", "second"),
    [("H 0 0 -1.4; H 0 0 0", "H 0 0 10; H 0 0 12.5"), ("He 0 0 0", "Ne 0 0 5.7")],
)
def test_an_unbonded_fragment_has_the_potential_that_it_has_alone(first, second):
    both = xcviz.molecule(system(f"{first}; {second}"))
    assert both.converged
    for atoms in (first, second):
        alone = xcviz.molecule(system(atoms))
        there = xcviz.evaluate(both, np.c_[alone.x, alone.y, alone.z])
        for name in ("v_xc", "v_x"):
            shift = mean(alone, there[name].variable - alone[name])
            assert abs(shift) < min(0.025, mean(alone, there[f"{name}_uncertainty"].variable))


def test_orbitals_are_filled_from_below_with_all_the_electrons():
    random = np.random.default_rng(0)
    for _ in range(50):
        levels = np.sort(random.choice(random.normal(size=4), 6))  # some are degenerate
        electrons = random.uniform(0, 12)
        occupations = filled_with(electrons, levels, 2.0, 0.3)
        assert occupations.sum() == pytest.approx(electrons) and occupations.max() <= 2
        assert np.all(np.diff(occupations) <= 1e-12)
        assert not np.diff(occupations)[np.diff(levels) == 0].any()
