"""Functionals on a diatomic, against PySCF and against their own energies' derivatives."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebvander
from pyscf import dft, gto

import xcviz
from xcviz.functionals.kinds import find_functional
from xcviz.systems.diatomic import comparison
from xcviz.systems.diatomic.polynomials import Polynomial
from xcviz.systems.diatomic.spin_densities import SpinDensities
from xcviz.systems.diatomic.system import Diatomic


def system_of(molecule, length):
    return xcviz.system(molecule, length).estimate(2)[0].system


def value_at(polynomial, points):
    rows, columns = polynomial.coefficients.shape
    along_u = chebvander(points.u, rows - 1) @ polynomial.coefficients
    return np.vecdot(along_u, chebvander(points.w, columns - 1))


def local_hybrid(rho, gradient, exact_exchange):
    share = 1 / (1 + 0.01 * gradient**2 / rho ** (8 / 3))
    return (share * exact_exchange - (1 - share) * 0.93 * rho ** (4 / 3)).sum(axis=0)


def with_laplacian(rho, laplacian):
    return (-0.93 * rho ** (4 / 3) - 0.002 * rho ** (1 / 3) * laplacian).sum(axis=0)


def pyscf_spin_densities(system, points, electrons):
    """Ours on PySCF's grid, with Cartesian gradients by differences and von Weizsaecker's tau."""

    def spins(shift):
        x, y, z = (points + shift).T
        there = system.space.box.at(z, np.hypot(x, y))
        one = value_at(system.run.cation_orbital, there) ** 2
        half = np.abs(value_at(system.run.density, there)) / 2
        return np.array([(2 - electrons) * one + (electrons - 1) * half, (electrons - 1) * half])

    rho = spins(0)
    gradient = np.array([(spins(step) - spins(-step)) / 2e-6 for step in 1e-6 * np.eye(3)])
    tau = (gradient**2).sum(axis=0) / (8 * rho + 1e-60)
    return np.array([rho, *gradient, tau]).swapaxes(0, 1)


@pytest.mark.parametrize(("molecule", "length", "electrons"), [("H2", 5.0, 2), ("HeH+", 1.4, 1.5)])
def test_a_functionals_energy_is_pyscfs_on_the_same_density(molecule, length, electrons):
    first = "He" if molecule == "HeH+" else "H"
    atoms = [(first, (0, 0, -length / 2)), ("H", (0, 0, length / 2))]
    grids = dft.Grids(gto.M(atom=atoms, unit="bohr", spin=None, verbose=0))
    grids.atom_grid = (150, 302)
    grids.prune = None
    grids.build()
    rho = pyscf_spin_densities(system_of(molecule, length), grids.coords, electrons)
    for name, rows in (("SVWN", 1), ("PBE", 4), ("BLYP", 4), ("r2SCAN", 5)):
        per_electron = dft.libxc.eval_xc(name, rho[:, :rows], spin=1)[0]
        expected = per_electron * rho[:, 0].sum(axis=0) @ grids.weights
        found = xcviz.diatomic(molecule, length, electrons, name).E_xc_functional
        assert float(found) == pytest.approx(expected, abs=3e-6), name


@pytest.mark.parametrize("name", ["PBE", "TPSS", "B3LYP", local_hybrid, with_laplacian])
def test_its_potential_is_the_derivative_of_its_energy(name):
    functional = find_functional(name)
    system = system_of("HeH+", 2.0)
    other = system.run.cation_orbital
    degrees = tuple(np.subtract(system.run.density.coefficients.shape, 1))
    nodes = system.space.box.mesh(*Polynomial.nodes(degrees))
    change = 2 * other.at(nodes).value ** 2 - system.run.density.at(nodes).value
    series = Polynomial.through(change, degrees).coefficients

    def energy(step):
        density = Polynomial(system.run.density.coefficients + step * series)
        varied = Diatomic(system.space, replace(system.run, density=density))
        spins = SpinDensities.of(varied, 2, by_spin=False)
        return (
            comparison.BondDensity(spins, spins, False).energy_density(functional)
            @ system.space.weight
        )

    spins = SpinDensities.of(system, 2, by_spin=False)
    stencil = comparison.Stencil(spins, slice(0, None), functional.is_local_hybrid, 4e-3)
    potential = stencil.potential(functional)[0]
    expected = (potential * (2 * system.rho_one - system.rho_two)) @ system.space.weight
    assert (energy(1e-3) - energy(-1e-3)) / 2e-3 == pytest.approx(expected, abs=2e-5)


SCAN_L = "MGGA_X_SCANL,MGGA_C_SCANL"
EVERY_RUNG = ["LDA", "PBE", "SCAN", "TPSS", "B3LYP", "MGGA_X_BR89,", SCAN_L, local_hybrid]


def mean_potential(result, name="v_xc_functional"):
    return float((result.weight * result.rho * result[name]).sum() / result.electrons)


@pytest.mark.filterwarnings("ignore::xcviz.FunctionalWarning")
@pytest.mark.parametrize("name", EVERY_RUNG)
def test_below_one_electron_the_mean_potential_is_de_dn(name):
    fewer, result, more = (xcviz.diatomic("H2", 2.0, count, name) for count in (0.69, 0.7, 0.71))
    slope = float(more.E_xc_functional - fewer.E_xc_functional) / 0.02
    assert mean_potential(result) == pytest.approx(slope, abs=1e-3)


@pytest.mark.filterwarnings("ignore::xcviz.FunctionalWarning")
@pytest.mark.parametrize("name", EVERY_RUNG)
def test_far_from_a_proton_helium_has_the_atoms_potential(name):
    helium = mean_potential(xcviz.functional("He", name), "v_xc")
    found = mean_potential(xcviz.diatomic("HeH+", 12.0, functional=name))
    assert found == pytest.approx(helium, abs=2e-3)


def test_spikes_between_the_points_are_neither_resolved_nor_passed_in_silence():
    with pytest.warns(xcviz.FunctionalWarning, match="varies faster"):
        result = xcviz.diatomic("H2", 1.4, functional=SCAN_L)
    assert not result.resolved.where(result.rho > 1e-2, True).all()


def test_a_potential_that_a_threshold_cuts_off_is_not_resolved():
    result = xcviz.diatomic("H2+", 2.0, functional="GGA_X_LB,")
    far = result.v_xc_functional_axis[result.resolved_axis & (abs(result.axis) > 5)]
    assert far.size and (far * abs(far.axis) < -0.7).all()


def test_the_middle_of_a_stretched_bond_stays_finite():
    assert abs(xcviz.diatomic("H2", 12.0, 0.01, "TPSS").v_xc_functional_axis).max() < 100


def test_one_electron_has_its_own_spins_potential():
    result = xcviz.diatomic("H2+", 2.0, functional="r2SCAN")
    assert result.spin == "polarised" and abs(result.v_c_functional_axis).max() < 1e-6


@pytest.mark.parametrize(("molecule", "length"), [("H2", 1.4), ("HeH+", 1.4), ("HeH+", 12.0)])
def test_an_ensembles_tail_stays_below_its_step(molecule, length):
    result = xcviz.diatomic(molecule, length, 1.0001)
    assert max(result.v_xc.max(), result.v_xc_axis.max()) < 1.05 * result.step_predicted


@pytest.mark.parametrize(("electrons", "spin"), [(0.5, None), (1.5, None), (1.5, False), (2, None)])
def test_exact_exchange_as_a_name_or_a_function_is_our_own(electrons, spin):
    for name in ("EXX", lambda exact_exchange: exact_exchange.sum(axis=0)):
        result = xcviz.diatomic("H2", 2.0, electrons, name, spin=spin)
        assert float(result.E_xc_functional) == pytest.approx(float(result.E_x), abs=1e-8)
        near = abs(result.axis) < 5
        # By spin, the reference's v_x has the constant that goes with the exact level.
        v_x = result.v_x_axis - result.v_x_limit * ("spin" in result.dims)
        np.testing.assert_allclose(
            result.v_xc_functional_axis[..., near], v_x[..., near], atol=1e-6
        )


def test_the_stretched_bonds_errors_are_those_of_two_fractional_atoms():
    errors = xcviz.benchmark(["PBE", "EXX", "HSE06"], "H", bonds=True)
    plane = xcviz.flat_plane("H", "PBE").energy_error
    halves = 2 * float(plane.sel(up=0.5, down=0.5)), 2 * float(plane.sel(up=0.5, down=0))
    assert float(errors.stretched_h2_error[0]) == pytest.approx(halves[0], abs=2e-3)
    # The two halves of the electron repel each other by 1 / 4 R.
    assert float(errors.stretched_h2_cation_error[0]) == pytest.approx(halves[1] + 1 / 40, abs=2e-3)
    assert abs(errors.stretched_h2_cation_error[1]) < 1e-8
    plane = xcviz.flat_plane("H", "HSE06").energy_error
    halves = 2 * float(plane.sel(up=0.5, down=0.5))
    assert float(errors.stretched_h2_error[2]) == pytest.approx(halves, abs=5e-3)
