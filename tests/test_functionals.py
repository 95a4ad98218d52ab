from dataclasses import replace

import numpy as np
import pytest
from pyscf.dft import libxc

import xcviz
from xcviz.analysis.functionals import find_functional
from xcviz.radial.grid import atomic_grid

# certik/dftatom, spin-unpolarised VWN, for Z = 1 to 10
LDA = (
    -0.4456705183,
    -2.8348356241,
    -7.3351951885,
    -14.4472094739,
    -24.3441981029,
    -37.4257485357,
    -54.0250161394,
    -74.4730768049,
    -99.0996481086,
    -128.2334812688,
)


@pytest.mark.parametrize(
    ("charge", "name", "energy"),
    [
        *((z, "LDA", energy) for z, energy in enumerate(LDA, 1)),
        (2, "PBE", -2.8929348668),
        (10, "PBE", -128.866426),
    ],  # PBE: HelFEM
)
def test_self_consistent_energies_are_the_published_ones(charge, name, energy):
    assert float(xcviz.kohn_sham(charge, name).total_energy) == pytest.approx(energy, abs=1e-5)


def test_janaks_theorem_holds_at_a_fractional_count():
    below, middle, above = (xcviz.kohn_sham("C", "BLYP", 5.5 + step) for step in (-1e-3, 0, 1e-3))
    assert float(above.total_energy - below.total_energy) / 2e-3 == pytest.approx(
        float(middle.eigenvalue[-1]), abs=1e-5
    )


@pytest.mark.parametrize("name", ["LDA", "PBE", "GGA_X_B88,GGA_C_LYP"])
def test_the_potential_is_the_derivative_of_the_energy(name):
    functional, grid, ion = find_functional(name), atomic_grid(10), xcviz.reference("Ne")
    change = ion.rho.values * np.exp(-((grid.r - 1) ** 2) * 4)
    densities = (ion.rho.values + step * change for step in (1e-4, -1e-4))
    up, down = (
        functional.energy_density({"rho": rho, "sigma": grid.derivative(rho) ** 2}) @ grid.weight
        for rho in densities
    )
    assert (up - down) / 2e-4 == pytest.approx(
        xcviz.functional("Ne", name).v_xc.values * change @ grid.weight, rel=1e-6
    )


def test_an_open_shell_uses_its_spin_densities():
    ion = xcviz.reference("N")
    spins = [
        [
            (ion.rho + sign * ion.spin_density) / 2,
            (ion.rho_gradient + sign * ion.spin_gradient) / 2,
            0 * ion.r,
            0 * ion.r,
        ]
        for sign in (1, -1)
    ]
    expected = (
        libxc.eval_xc("PBE", np.array(spins), spin=1, deriv=0)[0]
        * ion.rho.values
        @ ion.weight.values
    )
    assert float(xcviz.functional("N", "pbe").E_xc) == pytest.approx(expected, abs=1e-9)


def test_scan_is_exact_for_one_electron_and_has_no_potential():
    result = xcviz.functional("Li", "SCAN", electrons=1)
    assert float(result.E_xc) == pytest.approx(-5 * 3 / 16, abs=2e-5)
    assert "v_xc" not in result and "no local potential" in result.note


def test_a_model_potential_has_no_energy():
    result = xcviz.functional("Ne", "GGA_X_LB")
    assert "e_xc" not in result and float(result.v_xc.interp(r=3.0)) == pytest.approx(
        -1 / 3, rel=0.3
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("B3LYP", "no local potential"),
        ("nonsense", "no functional"),
        ("", "no functional"),
        ("GGA_K_TFVW", "not an exchange-correlation"),
    ],
)
def test_unusable_functionals_are_refused_by_name(name, message):
    with pytest.raises(ValueError, match=message):
        xcviz.functional("He", name)


@pytest.mark.parametrize("name", ["LDA", "PBE", "SCAN"])
def test_both_copies_of_libxc_agree(name):
    pytest.importorskip("pylibxc")
    ion, grid = xcviz.reference("Ne"), atomic_grid(10)
    rho, gradient, curvature, tau = (
        ion[name].values for name in ("rho", "rho_gradient", "rho_curvature", "tau")
    )
    inputs = {"rho": rho, "sigma": gradient**2, "lapl": curvature, "tau": tau}
    one, other = (
        replace(find_functional(name), backend=backend) for backend in ("pylibxc", "pyscf")
    )
    np.testing.assert_allclose(
        one.energy_density(inputs), other.energy_density(inputs), rtol=1e-10, atol=1e-14
    )
    if not one.is_meta:
        np.testing.assert_allclose(
            *(each.potential(grid, rho, gradient, curvature)[rho > 1e-9] for each in (one, other)),
            rtol=1e-10,
        )
