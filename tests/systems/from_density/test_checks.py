"""Each assumption about a density is tested against it. The inputs are closed forms or our own."""

import numpy as np
import pytest
from helpers import mean_distance, two_electron_density
from known_potentials import clean_table, gaussian, judged, outcome, table, tabulated, truth
from scipy.constants import fine_structure
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq

import xcviz
from xcviz.functionals.kinds import find_functional
from xcviz.systems.atom.dft.kohn_sham import solve_atom
from xcviz.systems.atom.radial.grid import atomic_grid
from xcviz.systems.atom.radial.shells import ground_configuration
from xcviz.systems.from_density.options import parse_occupations

pytestmark = pytest.mark.filterwarnings("ignore::xcviz.DensityWarning")
R = np.geomspace(1e-4, 14, 300)


def hydrogen_v_xc(r):
    return np.expm1(-2 * r) / r + np.exp(-2 * r)


def lda(charge, occupations):
    return solve_atom(atomic_grid(charge), parse_occupations(occupations), find_functional("LDA"))


@pytest.mark.parametrize("norm", [1.0003, 0.996, 1.015])
def test_an_error_of_the_norm_opens_no_shell(norm):
    rho, _, energy = two_electron_density(R)
    good, off = (xcviz.invert_density((R, scale * rho), "He", energy) for scale in (1, norm))
    assert off.electrons == 2 and "The norm is" in off.warnings and good.warnings == ""
    assert mean_distance(off, good) < 1e-6


@pytest.mark.parametrize(("atom", "electrons"), [("Be", 3.02), ("Li", 2.01)])
def test_a_true_fraction_shows_in_the_tail(atom, electrons):
    exact = xcviz.invert(atom, electrons, "finite-element")
    result = xcviz.invert_density((exact.r, exact.rho), atom, float(exact.ionization_energy))
    assert float(result.electrons) == pytest.approx(electrons, abs=1e-5)


@pytest.mark.parametrize("element", ["He", "Li", "Sc"])
def test_a_semilocal_tail_is_recognised_whichever_shell_carries_it(element):
    exact = xcviz.kohn_sham(element, "LDA", spin=False)
    result = xcviz.invert_density((exact.r, exact.rho), element)
    assert "zero faster than 1/r" in result.assumptions
    np.testing.assert_allclose(result.eigenvalue, exact.eigenvalue, atol=4e-3)
    assert (
        abs(result.ionization_energy + exact.eigenvalue.max())
        < result.ionization_energy_uncertainty
    )


def test_errors_and_warnings_carry_the_options_that_they_concern():
    rho = np.exp(-2 * R) / np.pi
    with pytest.raises(ValueError) as refusal:
        xcviz.invert_density((R, rho))
    assert refusal.value.options == ("element",)
    with pytest.warns(xcviz.DensityWarning) as caught:
        xcviz.invert_density((R, 1.004 * rho), "H")
    assert [one.message.options for one in caught] == [("electrons",), ("ionization_energy",)]


def test_an_ionization_energy_in_the_wrong_unit_is_noticed():
    result = xcviz.invert_density((R, np.exp(-2 * R) / np.pi), "H", 13.6)
    assert "Is it in hartree" in result.warnings and result.ionization_energy_uncertainty > 13


@pytest.mark.parametrize("element", ["Cl", "K"])
@pytest.mark.parametrize("spacing", ["logarithmic", "even"])
def test_a_table_of_the_next_element_is_refused(element, spacing):
    with pytest.raises(ValueError, match=r"falls as for Z = 1(7\.9|8\.0)"):
        xcviz.invert_density(clean_table(18, 18, "LDA", spacing)[1], element)


@pytest.mark.parametrize("charge", [10, 18, 36])
def test_a_dirac_density_is_in_bohr_and_relativity_is_named(charge):
    r, power = R / charge, 2 * np.sqrt(1 - (fine_structure * charge) ** 2) - 2
    rho = r**power * np.exp(-2 * charge * r)
    rho /= np.trapezoid(4 * np.pi * r**3 * rho, np.log(r))
    result = xcviz.invert_density((r, rho), charge)
    assert "r is in bohr" in result.assumptions and "relativity" in result.warnings
    resolved = result.where(result.r > result.r_resolved_from, drop=True)
    assert resolved.v_xc.min() > -charge


def test_a_table_from_gaussians_is_not_resolved_at_the_nucleus(tmp_path):
    exponents = np.array([[0.122], [0.445], [1.962], [13.01]])  # near the best four for hydrogen
    orbital = np.array([0.4752, 0.5, 0.138, 0.0197]) @ (exponents**0.75 * np.exp(-exponents * R**2))
    rho = orbital**2 / np.trapezoid(4 * np.pi * R**3 * orbital**2, np.log(R))
    result = xcviz.invert_density((R, rho), "H", 0.5)
    assert "lacks the cusp" in result.warnings and result.r_resolved_from > 0.3
    drawn = xcviz.figure("your-potential", density=result).Curve.Your_density["r"]
    assert drawn[0] == pytest.approx(float(result.r_resolved_from), rel=0.05)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda r, u: u - np.exp(2 * (r - 12)) * u,
        lambda r, u: u + np.exp(2 * (r - 12)) * u,
        lambda r, u: np.hypot(u, 1e-5),
        lambda r, u: np.sqrt(np.round(u**2, 8)),
    ],
    ids=["wall", "flat end", "floor", "rounded"],
)
def test_a_false_end_of_the_tail_is_left_out(spoil):
    r = np.linspace(0, 12, 601)
    result = xcviz.invert_density((r, spoil(r, np.exp(-r)) ** 2 / np.pi), "H")
    assert float(result.ionization_energy) == pytest.approx(0.5, abs=4e-3)
    inside = result.sel(r=slice(0.1, 4))
    np.testing.assert_allclose(inside.v_xc, hydrogen_v_xc(inside.r), atol=0.01)


@pytest.mark.parametrize(
    ("charge", "occupations"), [(4, "1s2 2s1 2p1"), (25, "1s2 2s2 2p6 3s2 3p6 3d6 4s1")]
)
def test_a_table_of_another_configuration_is_not_forced_into_the_ground_one(charge, occupations):
    exact = lda(charge, occupations)
    result = xcviz.invert_density((exact.r, exact.rho), charge, -float(exact.eigenvalue.max()))
    assert occupations in result.warnings and mean_distance(result, exact) < 3e-3


def test_fractional_occupations_are_found():
    exact = lda(12, "1s2 2s2 2p6 3s1.5 3p0.5")
    result = xcviz.invert_density((exact.r, exact.rho), "Mg")
    assert "3s1.5 3p0.5" in result.warnings and mean_distance(result, exact) < 1e-3


@pytest.mark.parametrize("element", ["Al", "Ga"])
def test_the_steps_of_exact_exchange_do_not_unseat_the_ground_configuration(element):
    exact = xcviz.kohn_sham(element, "EXX", spin=False)
    result = xcviz.invert_density((exact.r, exact.rho), element, -float(exact.eigenvalue.max()))
    assert result.warnings == "" and mean_distance(result, exact) < 2e-3


@pytest.mark.parametrize("charge", [13, 14])
def test_a_weakly_bound_anions_table_needs_only_its_element(charge):
    assert judged(*clean_table(charge, charge + 1, "exact", "logarithmic")).covered > 0.9


@pytest.mark.parametrize(
    ("charge", "name", "spacing"),
    [(18, "LDA", "even"), (20, "LDA", "even"), (26, "PBE", "even"), (24, "LDA", "logarithmic")]
    + [(14, "exact", "logarithmic"), (8, "EXX", "even")],
)
def test_a_clean_table_needs_only_its_element(charge, name, spacing):
    result = judged(*clean_table(charge, charge, name, spacing))
    assert result.covered > 0.9 and not result.warnings
    assert result.error < (5e-3 if name in ("LDA", "PBE") else 0.15)


@pytest.mark.parametrize("ion", [(4, 4, "PBE"), (15, 16, "exact")])
def test_the_faint_ripples_of_a_clean_table_are_not_taken_for_gaussians(ion):
    assert not judged(*clean_table(*ion, "even")).warnings


def test_a_spin_polarised_table_and_a_hartree_fock_one_give_their_own_level():
    polarised = xcviz.kohn_sham("N", "PBE", spin=True)
    level = float(polarised.eigenvalue.max())
    result = xcviz.invert_density((polarised.r, polarised.rho), "N")
    assert float(result.ionization_energy) == pytest.approx(-level, abs=5e-4)
    known = truth(18, 18, "EXX")
    r = np.geomspace(1e-4, 7, 300)
    bent = tabulated(known, r) * np.exp(1e-3 * np.maximum(r - 3, 0) ** 3)  # as a finite basis does
    result = xcviz.invert_density((r, bent), "Ar")
    assert float(result.ionization_energy) == pytest.approx(0.591017, abs=2e-3)  # Koga et al.


def test_a_tail_that_may_follow_either_law_gets_a_band_that_spans_both():
    known = xcviz.kohn_sham("Be", "LDA_X,")
    energy = -float(known.eigenvalue.max())
    guessed, told, as_exact = (
        xcviz.invert_density((known.r, known.rho), "Be", **options)
        for options in ({}, {"functional": "LDA_X,"}, {"tail_charge": 1})
    )
    assert "Set the functional" in guessed.warnings
    for other in (energy, as_exact.ionization_energy):
        assert abs(guessed.ionization_energy - other) <= guessed.ionization_energy_uncertainty
    assert float(told.ionization_energy) == pytest.approx(energy, abs=1e-4)


def screened_ion(charge, electrons, energy):
    """Orbitals by finite differences in a model potential, whose screening is set to give I."""
    x, step = np.linspace(np.log(1e-6 / charge), np.log(250), 5000, retstep=True)
    r = np.exp(x)
    configuration = ground_configuration(charge, electrons)

    def solve(width, shell):
        v_s = -(charge - electrons + 1 + (electrons - 1) * np.exp(-r / width)) / r
        diagonal = (1 / step**2 + (shell.angular + 0.5) ** 2 / 2) / r**2 + v_s
        off_diagonal = -0.5 / step**2 / (r[1:] * r[:-1])
        wanted = {"select": "i", "select_range": (shell.nodes,) * 2, "tol": 1e-12}
        levels, vectors = eigh_tridiagonal(diagonal, off_diagonal, **wanted)
        return levels[0], vectors[:, 0] ** 2 / (4 * np.pi * r**3 * step)

    def excess(width):
        return max(solve(width, shell)[0] for shell in list(configuration)[-2:]) + energy

    width = brentq(excess, 0.1, 5.0, xtol=3e-7)
    levels, densities = zip(*(solve(width, shell) for shell in configuration), strict=True)
    rho = np.array(list(configuration.values())) @ densities
    return r[2300::6], rho[2300::6], levels


@pytest.mark.parametrize(
    ("charge", "energy"), [(3, 0.005), (5, 0.005), (11, 0.013), (13, 0.008), (19, 0.005), (35, 0.1)]
)
def test_a_weakly_bound_anion_converges_to_its_levels(charge, energy):
    r, rho, levels = screened_ion(charge, charge + 1, energy)
    occupations = {shell.label: n for shell, n in ground_configuration(charge, charge + 1).items()}
    result = xcviz.invert_density((r, rho), charge, energy, occupations=occupations)
    assert result.converged
    np.testing.assert_allclose(result.eigenvalue, levels, rtol=2e-4, atol=1e-3)


@pytest.mark.parametrize(("make", "count"), [(table, 24), (gaussian, 6)])
def test_the_band_holds_the_truth_or_a_warning_names_the_cause(make, count):
    outcomes = [outcome(seed, make, heaviest=18) for seed in range(count)]
    assert [one for one in outcomes if not one.is_honest] == []
    # Neither warnings nor wide bands may be what passes this test.
    assert sum(not one.warnings for one in outcomes) >= count / 2
    assert np.nanmedian([one.band / one.error for one in outcomes]) < 10
