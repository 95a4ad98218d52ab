import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import dft, gto

import xcviz
from xcviz.base.arrays import CPU
from xcviz.systems.atom.inversion.exchange import Exchange, Filling
from xcviz.systems.atom.inversion.oep import KohnShamOrbitals
from xcviz.systems.atom.radial.grid import atomic_grid
from xcviz.systems.atom.radial.shells import Shell, ground_configuration
from xcviz.systems.atom.radial.splines import orbital_elements

EXACT = "finite-element"


def test_two_electrons_have_half_the_hartree_potential_and_the_published_parts():
    helium = xcviz.invert("He", method=EXACT, split=True)
    np.testing.assert_allclose(helium.v_x, -helium.v_hartree / 2, atol=2e-5)
    # From Umrigar and co-workers' Hylleraas density
    assert float(helium.E_x) == pytest.approx(-1.024568, abs=5e-5)
    assert float(helium.E_c) == pytest.approx(-0.042107, abs=5e-5)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(1, 18), st.floats(0.02, 1), st.booleans())
def test_exact_conditions_hold_for_any_ion(charge, place, spin):
    result = xcviz.invert(charge, round(place * charge, 2), EXACT, split=True, spin=spin)
    virial = np.nansum(atomic_grid(charge).virial(result.rho_ks.values, result.v_x.values))
    assert result.converged
    assert virial == pytest.approx(float(result.E_x), rel=1e-6)
    assert abs(result.virial - result.E_xc - result.T_c) < 1e-3
    assert result.E_c < 1e-7 and np.isfinite(result.E_c_uncertainty)


@pytest.mark.parametrize("electrons", [3.5, 6.3, 8])
def test_the_exchange_potential_is_the_derivative_of_the_energy(electrons):
    result = xcviz.invert("O", electrons, EXACT, split=True)
    grid = atomic_grid(8)
    upper = int(np.ceil(electrons))
    ions = (ground_configuration(8, count) for count in (upper - 1, upper))
    filling = Filling.between(*ions, np.array([electrons - upper + 1]))
    shells = [Shell.parse(label) for label in result.shell.values]

    def perturbed(size):
        screening = (result.v_xc + result.v_hartree).values + size * np.exp(-((grid.r - 0.6) ** 2))
        elements = orbital_elements(grid, grid.panels)
        orbitals = KohnShamOrbitals(
            CPU, elements, shells, result.occupation.values[None], screening[None]
        )
        return Exchange([orbitals], filling).energy[0], orbitals.radial[0]

    (higher, more), (lower, less) = perturbed(1e-3), perturbed(-1e-3)
    assert higher - lower == pytest.approx(result.v_x.values * (more - less) @ grid.dr, rel=2e-5)


@pytest.mark.parametrize("spin", [False, True])
@pytest.mark.parametrize("atom", ["Be", "O"])
def test_the_line_integrals_close(atom, spin):
    path = xcviz.aufbau(atom, EXACT, split=True, spin=spin)
    for part in ("xc", "x", "c"):
        integral = float(path.weight @ path[f"e_{part}"])
        assert integral == pytest.approx(float(path[f"E_{part}"][-1]), abs=1e-5)


def test_a_step_is_the_sum_of_its_parts_and_one_electron_has_no_correlation():
    step = xcviz.step("C", 5, split=True)
    assert float(step.step_x + step.step_c) == pytest.approx(float(step.step_predicted), abs=1e-4)
    assert not xcviz.invert("C", 0.7, EXACT, split=True).v_c.any()


@pytest.mark.parametrize("atom", ["Be", "Ne"])
def test_a_closed_shell_has_the_restricted_potential_for_each_spin(atom):
    restricted, by_spin = (xcviz.invert(atom, method=EXACT, spin=spin) for spin in (False, True))
    resolved = restricted.r < restricted.r_resolved
    assert abs(by_spin.v_xc - restricted.v_xc).where(resolved).max() < 1e-4
    assert float(by_spin.E_xc) == pytest.approx(float(restricted.E_xc), abs=1e-6)


def test_the_minority_level_of_lithium_is_the_triplet_cations():
    result = xcviz.invert("Li", method=EXACT, spin=True)
    # The exact energies of Li and of Li+ 1s2s 3S
    level = result.eigenvalue.sel(spin="down", shell="1s")
    assert float(level) == pytest.approx(-7.478060 + 5.110727, abs=1e-4)
    assert result.r_resolved.sel(spin="down") < result.r_resolved.sel(spin="up") / 2


def mean_distances(result, known):
    difference = abs(result.v_xc.interp(r=known.r) - known.v_xc)
    return (difference * known.rho * known.weight).sum("r") / (known.rho @ known.weight)


@pytest.mark.parametrize(("atom", "electrons"), [("Li", 3), ("C", 5.5), ("O", 8)])
def test_a_polarised_pbe_table_gives_back_both_potentials(atom, electrons):
    known = xcviz.kohn_sham(atom, "PBE", electrons, spin=True)
    energies = tuple(-known.eigenvalue.max("shell").values)
    result = xcviz.invert_density((known.r, *known.rho), atom, energies, tail_charge=0, spin=True)
    assert (mean_distances(result, known) < 2e-3).all() and not result.warnings


def test_an_unrestricted_calculation_gives_back_both_potentials():
    molecule = gto.M(atom="N", spin=3, basis="cc-pvqz", verbose=0)
    result = xcviz.invert_density(dft.UKS(molecule, xc="PBE").run(), spin=True, split=True)
    assert (mean_distances(result, xcviz.kohn_sham("N", "PBE", spin=True)) < 5e-3).all()
    assert "v_c" in result and "E_c" not in result


def test_a_users_density_is_split_like_the_atlas_and_a_total_has_no_spins():
    exact = xcviz.invert("N", method=EXACT, split=True)
    source = ((exact.r, exact.rho), "N", float(exact.ionization_energy))
    assert float(xcviz.invert_density(*source, split=True).E_x) == pytest.approx(
        float(exact.E_x), abs=1e-5
    )
    with pytest.raises(ValueError, match="each spin"):
        xcviz.invert_density(*source, spin=True)


def test_the_training_set_holds_the_parts_and_both_spins():
    atlas = xcviz.atlas_dataset(["H", "Li"], spin=True)
    np.testing.assert_allclose(atlas.rho_by_spin.sum("spin"), atlas.rho, atol=1e-10)
    for name in ("x", "c", "xc_by_spin"):
        integrals = (atlas.weight * atlas[f"e_{name}"]).sum("point")
        np.testing.assert_allclose(integrals, atlas[f"E_{name}"], atol=2e-4)


@pytest.mark.parametrize("electrons", [1.3, 2.5, 8, 9.5])
def test_no_first_order_constant_is_left_in_either_spins_correlation(electrons):
    result = xcviz.invert("Ar", electrons, EXACT, split=True, spin=True)
    means = (result.rho * result.v_c) @ result.weight / (result.rho @ result.weight)
    assert abs(means).max() < 0.5  # exchange is ten times that
