from functools import cache

import numpy as np
import pytest
from by_hand import uniform_gas
from pyscf import dft, gto

import xcviz
from xcviz.figures.links import from_query
from xcviz.functionals.kinds import find_functional
from xcviz.scoring.scores import ERRORS
from xcviz.systems.atom.dft import generalised
from xcviz.systems.atom.dft.kohn_sham import solve_atom
from xcviz.systems.atom.radial.grid import atomic_grid
from xcviz.systems.atom.radial.shells import ground_configuration

CHARGES = {"Be": 4, "Ne": 10}


def my_pbe(rho, gradient):
    """Perdew, Burke and Ernzerhof, Phys. Rev. Lett. 77, 3865 (1996), with LibXC's digits."""
    beta, kappa, gamma = 0.06672455060314922, 0.804, (1 - np.log(2)) / np.pi**2
    fermi = np.cbrt(6 * np.pi**2 * rho)
    s2 = (gradient / (2 * fermi * rho)) ** 2
    factor = 1 + kappa - kappa / (1 + beta * np.pi**2 / 3 * s2 / kappa)
    exchange = (-3 / (4 * np.pi) * fermi * rho * factor).sum(axis=0)

    n = rho.sum(axis=0)
    rs = np.cbrt(3 / (4 * np.pi * n))
    local = uniform_gas(np, rs, (rho[0] - rho[1]) / n)
    phi = ((2 * rho / n) ** (2 / 3)).sum(axis=0) / 2
    t2 = gradient.sum(axis=0) ** 2 * np.pi / (16 * phi**2 * np.cbrt(3 * np.pi**2 * n) * n**2)
    at2 = beta / gamma / np.expm1(-local / (gamma * phi**3)) * t2
    shape = beta / gamma * t2 * (1 + at2) / (1 + at2 + at2**2)
    return exchange + n * (local + gamma * phi**3 * np.log1p(shape))


def test_pbe_written_by_hand_is_libxcs():
    mine, theirs = (xcviz.functional("N", name, spin=True) for name in (my_pbe, "PBE"))
    assert float(mine.E_xc) == pytest.approx(float(theirs.E_xc), abs=1e-9)
    inside = (mine.r > 0.01) & (mine.r < 4)
    np.testing.assert_allclose(mine.v_xc[:, inside], theirs.v_xc[:, inside], atol=1e-6)
    energy = xcviz.kohn_sham("Ne", my_pbe).total_energy
    assert float(energy) == pytest.approx(-128.866426, abs=1e-5)  # HelFEM


def test_a_function_may_supply_its_derivatives_and_is_never_taken_from_a_link():
    def slater(rho):
        potential = -np.cbrt(6 / np.pi * rho)
        return 0.75 * (rho * potential).sum(axis=0), potential

    errors = xcviz.benchmark([slater, "LDA_X"], ["Be"])
    np.testing.assert_allclose(errors.rho_error[0], errors.rho_error[1], rtol=1e-6)
    assert (
        xcviz.dashboard("correlation", functional=slater).state.selection.functional.name
        == "slater"
    )
    assert from_query({"functional": "slater_of_mine", "other_functionals": "lambda r: r"})[1][1:]


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda rho: rho, "shape"), (lambda rho: 1 / 0, "ZeroDivisionError"), (lambda: 0, "takes")],
)
def test_a_faulty_function_is_refused_with_the_cause(function, message):
    with pytest.raises(ValueError, match=message):
        xcviz.functional("He", function)


@pytest.mark.parametrize(
    ("atom", "spin", "energy"),
    # From Engel's code, and for N from Li, Krieger and Iafrate
    [
        ("He", False, -2.8617),
        ("Be", False, -14.5724),
        ("N", True, -54.4034),
        ("Ar", False, -526.8122),
    ],
)
def test_exact_exchange_has_the_published_energies(atom, spin, energy):
    result = xcviz.kohn_sham(atom, "EXX", spin=spin)
    assert float(result.total_energy) == pytest.approx(energy, abs=1e-4)


@cache
def pyscf_energy(atom, name):
    """In even-tempered Gaussians, which are within 1e-5 Ha of the limit for these atoms."""
    shells = {
        "He": [(0, 22, 0.03, 2.0)],
        "Be": [(0, 36, 0.03, 1.55)],
        "Ne": [(0, 36, 0.1, 1.65), (1, 16, 0.1, 2.0)],
    }[atom]
    molecule = gto.M(atom=atom, basis={atom: gto.etbs(shells)}, verbose=0)
    calculation = dft.RKS(molecule, xc=name)
    calculation.grids.atom_grid = (400, 14)
    calculation.grids.prune = None
    return calculation.kernel()


@pytest.mark.parametrize("name", ["B3LYP", "PBE0", "HSE06", "CAM-B3LYP", "TPSS", "r2SCAN"])
def test_helium_has_pyscfs_energy(name):
    energy = float(xcviz.kohn_sham("He", name).total_energy)
    assert energy == pytest.approx(pyscf_energy("He", name), abs=3e-6)


@pytest.mark.parametrize("name", ["PBE0", "CAM-B3LYP", "TPSS"])
@pytest.mark.parametrize("atom", ["Be", "Ne"])
def test_a_local_potential_lies_just_above_the_generalised_one(atom, name):
    excess = float(xcviz.kohn_sham(atom, name).total_energy) - pyscf_energy(atom, name)
    assert -2e-5 < excess < 1.5e-3


@pytest.mark.parametrize("name", ["EXX", "0.25*HF + 0.75*PBE,", "MGGA_X_TPSS", "MGGA_X_R2SCAN"])
@pytest.mark.parametrize(("electrons", "spin"), [(7, True), (6.5, False)])
def test_exchange_alone_meets_its_virial_relation(name, electrons, spin):
    atom = xcviz.kohn_sham("N", name, electrons, spin=spin)
    virial = atomic_grid(7).virial(atom.rho.values, atom.v_xc.values).sum()
    assert virial == pytest.approx(float(atom.E_xc), rel=1e-5)


def test_the_benchmark_meets_what_is_known_of_one_electron():
    errors = xcviz.benchmark(["EXX", "LDA"], ["H"]).squeeze("ion")
    exact = errors.sel(functional="EXX")[list(ERRORS)].drop_vars("fractional_spin_error")
    assert abs(exact.to_dataarray()).max() < 1e-5
    local = errors.sel(functional="LDA")
    # NIST's spin-polarised H has E = -0.478671 Ha and a level of -0.268975 Ha.
    assert float(local.total_energy_error) == pytest.approx(0.5 - 0.478671, abs=2e-6)
    assert float(local.homo_error) == pytest.approx(0.268975 - 0.5, abs=2e-6)
    assert local.density_driven_error < 0 and local.half_electron_error < -0.03


def minimised(atom, name):
    configuration = ground_configuration(CHARGES[atom], CHARGES[atom])
    return solve_atom(
        atomic_grid(CHARGES[atom]), configuration, find_functional(name), minimising=True
    )


@pytest.mark.parametrize(("atom", "name"), [("Be", "PBE0"), ("Ne", "PBE0"), ("Ne", "CAM-B3LYP")])
def test_the_generalised_atom_is_pyscfs_and_says_so(atom, name):
    result = minimised(atom, name)
    assert float(result.total_energy) == pytest.approx(pyscf_energy(atom, name), abs=2e-5)
    assert result.generalised and "generalised" in result.note and result.v_xc.isnull().all()


def test_m06l_has_pyscfs_energy_on_its_orbitals_and_a_lower_minimum():
    """Its energy converges slowly with any basis, so the two minima differ by more."""
    molecule = gto.M(atom="Be", basis={"Be": gto.etbs([(0, 24, 0.03, 2.0)])}, verbose=0)
    calculation = dft.RKS(molecule, xc="M06-L")
    calculation.grids.atom_grid = (400, 14)
    calculation.grids.prune = None
    expected = calculation.kernel()
    grid = atomic_grid(4)
    orbitals = (
        molecule.eval_gto("GTOval", np.outer(grid.r, [0, 0, 1])) @ calculation.mo_coeff[:, :2]
    )
    ours = generalised.Energy(
        grid, [ground_configuration(4, 4)], find_functional("M06-L"), None, False
    )
    vectors = (orbitals.T * np.sqrt(grid.area) * grid.dr) @ ours.elements.values.T
    assert ours.at(vectors).energy == pytest.approx(expected, abs=1e-5)
    assert 0 < expected - minimised("Be", "M06-L").total_energy < 3e-3


@pytest.mark.parametrize(
    ("charge", "energy", "level"),
    # The limits of Hartree-Fock (Koga et al.), unrestricted for Li and N
    [(3, -7.432751, -0.19637), (7, -54.404548, -0.57092), (18, -526.817513, -0.59102)],
)
def test_minimising_exact_exchange_is_hartree_fock(charge, energy, level):
    configuration = ground_configuration(charge, charge)
    functional = find_functional("EXX")
    atom = solve_atom(atomic_grid(charge), configuration, functional, by_spin=True, minimising=True)
    assert float(atom.total_energy) == pytest.approx(energy, abs=2e-6)
    assert float(atom.eigenvalue.max()) == pytest.approx(level, abs=2e-5)


def test_m06l_has_every_figure():
    errors = xcviz.benchmark("M06-L", "atoms")
    assert np.isfinite(errors[list(ERRORS)].to_dataarray()).all() and errors.generalised.any()
    assert xcviz.kohn_sham("Ne", "M06-L").total_energy < -128.96


def test_a_failure_is_reported_and_stops_no_other():
    with pytest.warns(xcviz.ConvergenceWarning, match="LDA"):
        errors = xcviz.benchmark(["LDA", "EXX"], ["H-"]).squeeze("ion")
    assert errors.converged.values.tolist() == [False, True]
    assert np.isnan(errors.rho_error[0]) and np.isfinite(errors.E_xc_error[0])
    assert "bind" in errors.problem.values[0] or "converge" in errors.problem.values[0]
