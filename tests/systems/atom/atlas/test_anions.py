import numpy as np
import pytest

import xcviz
from xcviz.scoring import published
from xcviz.systems.atom.atlas import library

EXACT = "finite-element"


@pytest.mark.parametrize(
    ("name", "charge", "electrons"),
    [
        ("Be2+", 4, 2),
        ("F-", 9, 10),
        ("neon", 10, 10),
        ("na+", 11, 10),
        ("H−", 1, 2),
        ("Ar", 18, 18),
    ],
)
def test_ions_are_named_as_people_write_them(name, charge, electrons):
    ion = xcviz.reference(name)
    assert charge == ion.Z
    assert float(ion.weight @ ion.rho_estimate) == pytest.approx(electrons, abs=1e-8)


def test_twelve_anions_are_bound():
    charges = [z for z in library.CHARGES if library.open_atom(z).most_electrons > z]
    assert charges == [1, 3, 5, 6, 8, 9, 11, 13, 14, 15, 16, 17]


def test_the_hydride_ion_has_the_published_energy_and_size():
    ion = xcviz.reference("H-")
    assert float(ion.energy_estimate) == pytest.approx(-0.527751, abs=1e-5)
    assert float(ion.weight @ (ion.rho_estimate / ion.r)) == pytest.approx(2 * 0.683262, abs=2e-4)


@pytest.mark.parametrize(("atom", "hardness"), [("H", 0.47225), ("C", 0.3675), ("Cl", 0.3438)])
def test_the_step_at_an_open_shell_atom_is_the_measured_i_minus_a(atom, hardness):
    step = xcviz.step(atom, xcviz.reference(atom).Z)
    assert step.converged and float(step.gap) == 0
    assert float(step.step_measured) == pytest.approx(hardness, abs=5e-3)


def test_without_a_bound_anion_the_step_says_so():
    step = xcviz.step("He", 2)
    assert "not bound" in step.note and np.isnan(step.step_measured)
    # Minus the 2s level of Savin, Umrigar and Gonze, Chem. Phys. Lett. 288, 391 (1998)
    assert float(step.step_predicted) == pytest.approx(0.1577, abs=2e-4)


@pytest.mark.parametrize("anion", ["H-", "F-", "Na-"])
def test_without_a_bound_empty_level_the_gap_ends_at_the_continuum(anion):
    result = xcviz.invert(anion)
    assert result.level_energy.count() == result.sizes["shell"]
    assert float(result.gap) == pytest.approx(float(result.ionization_energy), abs=1e-5)


def test_the_plateau_in_front_of_the_weakest_anion_converges():
    assert xcviz.invert("B", 5.025, EXACT).converged


@pytest.mark.parametrize("atom", ["O", "Na", "Si", "P"])
def test_the_plateau_just_above_an_atom_converges_and_does_not_ring(atom):
    """It is I - A high, less 1 / r, and falls to zero where the anion's tail takes over."""
    step = xcviz.step(atom, xcviz.reference(atom).Z)
    far = step.v_xc_above.values[step.r.values > 8]
    assert step.converged and abs(step.step_measured - step.step_predicted) < 1e-5
    assert far.min() > -1e-3 and far.max() < float(step.step_predicted)


def test_a_small_part_of_an_anion_is_the_same_alone_and_in_a_batch():
    batch = xcviz.invert("C", [6.00001, 6.5], EXACT)
    np.testing.assert_allclose(batch.v_xc[0], xcviz.invert("C", 6.00001, EXACT).v_xc, atol=1e-8)


def test_slater_rks_converges_on_the_way_to_an_anion():
    assert xcviz.invert("F", 9.01, "slater-rks").converged


def test_defaults_stop_at_the_neutral_atom():
    assert float(xcviz.invert("F").electrons) == 9
    assert float(xcviz.step("F").electrons) == pytest.approx(8, abs=1e-3)
    assert float(xcviz.atlas_dataset(["Li"]).electrons.max()) == 3
    assert float(xcviz.atlas_dataset(["Li"], anions=True).electrons.max()) == 4


@pytest.mark.parametrize("power", [-1, 2])
@pytest.mark.parametrize("charge", [3, 4])
def test_the_estimate_is_closer_than_the_variational_density(charge, power):
    exact = published.MOMENTS[charge][power]
    ion = xcviz.reference(charge)
    plain, estimated = (
        float(ion.weight @ (rho * ion.r**power)) for rho in (ion.rho, ion.rho_estimate)
    )
    assert abs(estimated - exact) < abs(plain - exact)
