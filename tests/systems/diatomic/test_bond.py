"""Diatomics against published energies, exact conditions and their two limits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.linalg import eigh

import xcviz
from xcviz.base.arrays import CPU
from xcviz.systems.diatomic import bond_store
from xcviz.systems.diatomic.calculation import PLANE, calculate_two
from xcviz.systems.diatomic.coordinates import Nuclei, Quadrature
from xcviz.systems.diatomic.molecules import LENGTHS, SHIPPED, find_molecule
from xcviz.systems.diatomic.orbitals import Primitives

# Sims and Hagstrom, J. Chem. Phys. 124, 094101 (2006)
HYDROGEN = {0.4: -0.12023034, 0.8: -1.02005667, 1.4: -1.17447571, 2.4: -1.10242261}
HYDROGEN |= {4.0: -1.01639025, 6.0: -1.00083571}
# Fernandez and Garcia, ChemistrySelect 6, 9527 (2021)
CATION = {0.2: 3.0713796983, 1.0: -0.4517863134, 2.0: -0.6026342145, 4.5: -0.5339400311}


def integral(result, field):
    return (result.weight * field).sum(["xi", "eta"])


def test_h2_has_its_published_energies_within_the_error_bars():
    curve = xcviz.diatomic("H2", list(HYDROGEN))
    error = abs(curve.total_energy - list(HYDROGEN.values()))
    assert error.max() < 3e-5 and (error < curve.total_energy_uncertainty + 1e-8).all()


def test_h2_plus_has_its_published_energies():
    curve = xcviz.diatomic("H2+", list(CATION))
    np.testing.assert_allclose(curve.total_energy, list(CATION.values()), atol=1e-9, rtol=0)
    assert (curve.v_xc == -curve.v_hartree).all() and not curve.E_c.any()


@pytest.mark.parametrize("molecule", SHIPPED)
def test_every_shipped_length_meets_the_exact_conditions(molecule):
    charges = find_molecule(molecule).charges
    assert all(bond_store.entry(Nuclei(charges, r)).file.exists() for r in np.array(LENGTHS))
    curve = xcviz.diatomic(molecule, LENGTHS)
    np.testing.assert_allclose(integral(curve, curve.rho), 2, atol=1e-7)
    assert (integral(curve, curve.rho * curve.v_xc_uncertainty) / 2).max() < 3e-4
    assert (
        integral(curve, curve.rho * abs(curve.v_xc - curve.v_xc_from_density)) / 2
    ).max() < 1.5e-4
    for name in ("e_xc", "e_xc_hole"):
        np.testing.assert_allclose(integral(curve, curve[name]), curve.E_xc, atol=1e-5, rtol=0)
    np.testing.assert_allclose(curve.virial, curve.E_xc + curve.T_c, atol=1e-4, rtol=0)
    assert (integral(curve, curve.rho * curve.resolved) > 1.999).all()


def test_the_shipped_lengths_stay_small():
    assert sum(path.stat().st_size for path in bond_store.FOLDER.iterdir()) < 15e6


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.sampled_from(SHIPPED), st.sampled_from(LENGTHS), st.floats(1e-6, 2))
def test_the_line_integrals_hold_at_any_electron_count(molecule, length, electrons):
    result = xcviz.diatomic(molecule, length, electrons)
    for part in ("xc", "x"):
        energy = float(result[f"E_{part}"])
        assert float(integral(result, result[f"e_{part}"])) == pytest.approx(energy, abs=1e-5)


@pytest.mark.parametrize(
    ("molecule", "length", "electrons"),
    [("H2", 1.4, 2), ("H2", 5, 1.5), ("HeH+", 2.4, 2), ("1.2,1", 4, 2)],
)
def test_the_kohn_sham_equation_returns_the_density_and_the_level(molecule, length, electrons):
    result = xcviz.diatomic(molecule, length, electrons)
    box = xcviz.system(molecule, length).estimate(2)[0].plane.box
    primitives = Primitives(box, (24, 24))
    values = primitives.values(Quadrature(box, PLANE).points)
    screening = (result.weight * (result.v_hartree + result.v_xc)).values.ravel()
    levels, vectors = eigh(
        primitives.hamiltonian + (values.T * screening) @ values, primitives.matrix(1)
    )
    rho = electrons * (values @ vectors[:, 0]).reshape(PLANE) ** 2
    assert levels[0] == pytest.approx(-float(result.ionization_energy), abs=1e-5)
    assert integral(result, abs(rho - result.rho)) < 2e-4


@pytest.mark.parametrize("molecule", SHIPPED)
def test_the_virial_theorem_holds_with_its_term_in_the_slope(molecule):
    """T = -d(R E) / dR, with the slope by central differences of sixth order."""
    curve = xcviz.diatomic(molecule, [0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0])
    product = (curve.bond_length * curve.total_energy).values
    slope = product @ np.array([-1, 9, -45, 0, 45, -9, 1]) / (60 * 0.2)
    assert float((curve.T_s + curve.T_c)[3]) == pytest.approx(-slope, abs=1e-4)


def test_a_short_bond_tends_to_our_helium():
    helium = xcviz.invert("He", method="finite-element", split=True)
    curve = xcviz.diatomic("H2", [0.2, 0.4])
    v_c = CubicSpline(helium.r, helium.v_c)(np.hypot(curve.z, curve.x))
    distances = [abs(curve[name] - float(helium[name])) for name in ("E_c", "T_c")]
    distances.append(integral(curve, curve.rho * abs(curve.v_c - v_c)) / 2)
    for short, longer in distances:
        assert short < longer / 2 and short < 3e-3


def test_helium_far_from_a_proton_is_our_helium():
    helium = xcviz.invert("He", method="finite-element", split=True)
    far = xcviz.diatomic("HeH+", 12)
    r = np.hypot(far.z + 6, far.x)
    distance = abs(far.v_xc - CubicSpline(helium.r, helium.v_xc)(r))
    assert integral(far, far.rho * distance) / 2 < 2e-3  # the proton polarises it
    assert float(far.E_c) == pytest.approx(float(helium.E_c), abs=2e-5)


def test_a_long_bond_is_two_atoms_with_a_kinetic_peak_of_a_half():
    far = xcviz.diatomic("H2", 12)
    atoms = sum(np.exp(-2 * np.hypot(far.z + side, far.x)) / np.pi for side in (-6, 6))
    assert integral(far, abs(far.rho - atoms)) < 1e-4
    assert float(far.v_kinetic_axis.sel(axis=0)) == pytest.approx(0.5, abs=5e-3)
    assert far.resolved_axis.sel(axis=0)


def test_unlike_atoms_have_a_step_of_their_ionization_energies_difference():
    response = xcviz.diatomic((1.2, 1), 10).v_response_axis
    assert float(response.sel(axis=-5) - response.sel(axis=5)) == pytest.approx(0.22, abs=0.025)


def test_a_pair_on_one_atom_is_found_where_it_only_just_beats_an_electron_on_each():
    """The second lies 1 mHa higher here. Be2+ has -13.655566 Ha, and repels the bare nucleus."""
    nuclei = Nuclei((4.0, 3.3721), 12.0)
    energy = calculate_two(nuclei, CPU, finest=200).energy + nuclei.repulsion
    assert energy == pytest.approx(-13.655566 + 2 * 3.3721 / 12, abs=5e-5)


def test_the_potential_jumps_at_one_electron_by_i_less_a():
    below, above = (xcviz.diatomic("H2", 1.4, count) for count in (1, 1 + 1e-7))
    jump = (above.v_xc_axis - below.v_xc_axis).sel(axis=slice(-3, 3))
    np.testing.assert_allclose(
        jump, float(below.ionization_energy - above.ionization_energy), atol=1e-4
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("LiH", 3), "stop at two"),
        (("H2", 1.4, 2.5), "stop at two"),
        (("H2-", 1.4), "stop at two"),
        (("H2", 1.4, 0), "0 < N <= 2"),
        (("H2", 13), "0.2 to 12"),
        (("H2", "1.4"), "0.2 to 12"),
        (("H2", []), "at least one"),
        (((5, 1), 1.4), "0.5 to 4"),
        (((1, float("nan")), 1.4), "Unknown molecule"),
        (("H2O", 1.4), "Unknown molecule"),
    ],
)
def test_bad_input_is_refused_with_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        xcviz.diatomic(*arguments)


def test_the_training_set_can_hold_the_molecules():
    samples = xcviz.atlas_dataset(["H"], molecules=["H2"])
    energies = (samples.molecule_weight * samples.molecule_e_xc_hole).sum("molecule_point")
    np.testing.assert_allclose(energies, samples.molecule_E_xc, atol=1e-6)
    assert samples.molecule_bond_length.values.tolist() == list(LENGTHS)


def test_the_cations_gap_is_the_distance_between_its_two_lowest_states():
    found = xcviz.invert("H2+", spin=True).sel(spin="up")
    published = 1.1026342145 - 0.6675343922  # Madsen and Peek, At. Data 2, 171 (1971)
    assert abs(found.gap - published) < found.gap_uncertainty < 1e-5


def test_a_short_bond_gives_each_spin_the_exchange_constant_of_our_helium():
    bond = xcviz.diatomic("H2", 0.2, electrons=1.5, spin=True)
    atom = xcviz.invert("He", 1.5, spin=True, split=True)
    np.testing.assert_allclose(bond.v_x_limit, atom.v_x_limit, atol=0.03)
    means = integral(bond, bond.rho * bond.v_c) / integral(bond, bond.rho)
    np.testing.assert_allclose(means, (atom.rho * atom.v_c).sel(spin="up") @ atom.weight, atol=1e-3)
