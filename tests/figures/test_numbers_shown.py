"""Each figure shows the numbers of the public functions, and says which settings it depends on."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from helpers import sample

import xcviz
from xcviz.drawing.chart import Chart, Table
from xcviz.drawing.numbers import numbers
from xcviz.figures.catalog import FIGURES, VIEW_OF
from xcviz.figures.selection import SETTINGS, Selection

FE, FIT = "finite-element", "orbital-averaged"
LAMBDAS = [1e-6, 3e-6, 1e-5, 2e-5, 5e-5, 1e-4, 2e-4, 5e-4, 1e-3]
LENGTHS = (1.4, 2.0)
CALLS = {
    "exact": lambda: xcviz.invert("Li", 2.5, split=True, decompose=True),
    "pbe": lambda: xcviz.functional("Li", "PBE", 2.5, split=True, spin=False),
    "pbe by spin": lambda: xcviz.functional("Li", "PBE", 2.5),
    "path": lambda: xcviz.aufbau("Li", FE, electrons=2.5),
    "whole": lambda: xcviz.aufbau("Li", split=True),
    "step": lambda: xcviz.step("Li", 2, q=1e-4, decompose=True),
    "fits": lambda: xcviz.invert("Li", 2.5, FIT, lam=LAMBDAS),
    "bond": lambda: xcviz.diatomic("HeH+", 2.0, 1.5, "PBE", spin=False),
    "bond by spin": lambda: xcviz.diatomic("HeH+", 2.0, 1.5, "PBE"),
    "curve": lambda: xcviz.diatomic("HeH+", LENGTHS, 1.5, "PBE"),
    "plane": lambda: xcviz.flat_plane("Li", "PBE", "2s"),
    "errors": lambda: xcviz.benchmark("PBE", "atoms"),
    "own": lambda: xcviz.invert_density(
        (result("he").r.values, result("he").rho.values), "He", 0.9037
    ),
    "he": lambda: xcviz.invert("He", split=True),
}


@cache
def result(name):
    return CALLS[name]()


def radial(field):
    return 4 * np.pi * field.r**2 * field


def along(name):
    return lambda: result("exact")[name]


def less_exact(name):
    return lambda: result("pbe")[name] - result("exact")[name]


def rise(name):
    return lambda: result("step")[f"{name}_above"] - result("step")[f"{name}_below"]


def pbe_errors():
    counts = shown("energy-error", "PBE", "x")[[5, 40]]
    return [float(xcviz.functional("Li", "PBE", count).E_xc_error) for count in counts]


def local_exchange():
    return -0.75 * np.cbrt(3 / np.pi) * result("exact").rho ** (4 / 3)


def scaled_share():
    share = radial(result("path").e_xc_interval[1]) * result("path").r
    return share / abs(share).max()


# For each figure: a series or column, which of its arrays, the places in that, and their values.
ALL = slice(None)
EXPECTED = {
    "surface": ("", "values", slice(33), lambda: result("whole").v_xc),
    "potential": ("finite element", "y", ALL, along("v_xc")),
    "potential-difference": ("PBE", "y", ALL, less_exact("v_xc")),
    "potential-band": ("exact", "spread", ALL, along("v_xc_uncertainty")),
    "density": ("CI", "y", ALL, lambda: radial(result("exact").rho)),
    "levels": ("occupied", "y", [0, 3], lambda: -result("exact").eigenvalue),
    "step": ("just above", "y", ALL, lambda: result("step").v_xc_above),
    "step-difference": ("above − below", "y", ALL, rise("v_xc")),
    "energy": ("exact", "y", -1, lambda: result("whole").total_energy[-1]),
    "energy-error": ("PBE", "y", [5, 40], pbe_errors),
    "flat-plane": ("map", "shade", ALL, lambda: result("plane").energy_error.T),
    "flat-plane-edges": ("N from 2 to 3", "y", ALL, lambda: result("plane").energy_error[:, 0]),
    "step-energy": ("Li", "y", ALL, lambda: result("whole").E_xc_step),
    "total-ionization": ("Li", "y", ALL, lambda: -result("whole").total_energy[-1]),
    "correlation": ("exact", "y", ALL, along("v_c")),
    "exchange": ("exact", "y", ALL, along("v_x")),
    "correlation-difference": ("PBE", "y", ALL, less_exact("v_c")),
    "exchange-difference": ("PBE", "y", ALL, less_exact("v_x")),
    "correlation-surface": ("", "values", ALL, lambda: result("whole").v_c),
    "correlation-density": ("exact", "y", ALL, lambda: radial(result("whole").e_c)),
    "correlation-table": ("E_c", "values", 1, lambda: result("he").E_c),
    "parts": ("hole", "y", ALL, along("v_hole")),
    "parts-step": ("response", "y", ALL, rise("v_response")),
    "response": ("exact", "y", ALL, along("v_response")),
    "kinetic": ("exact", "y", ALL, along("v_kinetic")),
    "pauli": ("exact", "y", ALL, along("v_pauli")),
    "lambda": ("λ = 10⁻³", "y", ALL, lambda: result("fits").v_xc[-1]),
    "lambda-nucleus": ("chosen λ", "y", ALL, lambda: result("fits").v_xc.sel(lam=5e-5)),
    "lambda-error": ("sweep", "y", ALL, lambda: result("fits").density_error),
    "lambda-residual": ("sweep", "y", ALL, lambda: result("fits").residual),
    "lambda-kinetic": ("finite element", "y", 0, along("T_s")),
    "energy-density": ("CI", "y", ALL, lambda: abs(result("path").e_xc)),
    "log-density": ("CI", "y", ALL, along("rho")),
    "gauges": ("hole", "y", ALL, lambda: radial(result("exact").e_xc_hole)),
    "gauges-difference": (
        *("aufbau", "y", ALL),
        lambda: radial(result("path").e_xc - result("exact").e_xc_hole),
    ),
    "map-exact": ("map", "shade", ALL, lambda: abs(result("path").e_xc)),
    "map-functional": ("map", "shade", ALL, lambda: abs(result("pbe by spin").e_xc)),
    "map-ratio": ("Li", "shade", ALL, lambda: result("pbe by spin").e_xc / result("path").e_xc),
    "map-ratio-reduced": ("Li", "x", ALL, lambda: np.cbrt(0.75 / np.pi / result("exact").rho)),
    "enhancement": ("PBE", "y", ALL, lambda: result("pbe by spin").e_xc / local_exchange()),
    "intervals": ("2 → 3", "y", ALL, lambda: radial(result("path").e_xc_interval[2])),
    "intervals-scaled": ("1 → 2", "y", ALL, scaled_share),
    "bond-potential": ("PBE", "y", ALL, lambda: result("bond").v_xc_functional_axis),
    "bond-correlation": ("exact", "y", ALL, lambda: result("bond").v_c_axis),
    "dissociation": ("PBE", "y", ALL, lambda: result("curve").total_energy_functional),
    "bond-surface": ("", "values", ALL, lambda: xcviz.diatomic("HeH+", LENGTHS, 1.5).v_xc_axis),
    "dissociation-error": ("PBE", "y", ALL, lambda: result("curve").E_xc_error),
    "bond-parts": ("kinetic", "y", ALL, lambda: result("bond").v_kinetic_axis),
    "bond-energy-density": (
        *("PBE", "y", ALL),
        lambda: result("bond by spin").e_xc_functional_axis / result("bond").rho_axis,
    ),
    "bond-numbers": ("value", "values", 1, lambda: result("bond").E_xc),
    "bond-self-consistent": (
        *("restricted", "y", ALL),
        lambda: xcviz.kohn_sham("HeH+", "PBE", 1.5, bond_length=LENGTHS, spin=False).total_energy,
    ),
    "key-numbers": ("value", "values", 3, along("E_c")),
    "report-parts": ("weight", "values", ALL, lambda: [1, 1]),
    "report-potential": ("PBE", "y", ALL, lambda: result("pbe").v_xc),
    "report-difference": ("PBE", "y", ALL, less_exact("v_xc")),
    "report-errors": ("E_c_error", "values", slice(5), lambda: result("errors").E_c_error),
    "virial-table": ("t_xc", "values", 1, lambda: result("he").virial),
    "density-difference": ("difference", "y", ALL, lambda: along("rho")() - along("rho_ks")()),
    "round-trip": (
        "PBE derivative",
        "y",
        ALL,
        lambda: xcviz.kohn_sham("Li", "PBE", spin=False).v_xc,
    ),
    "path-table": (
        *("largest_residual", "values", 1),
        lambda: xcviz.aufbau("Li", FIT, "standard").residual.max(),
    ),
    "basis-table": ("estimate", "values", 1, lambda: xcviz.reference("Li").energy_estimate),
    "your-potential": ("your density", "y", ALL, lambda: result("own").v_xc),
    "your-density": ("your density", "y", ALL, lambda: radial(result("own").rho)),
    "your-diagnostics": ("value", "values", 2, lambda: result("own").T_s),
}
APART = ("gaps", "surface-map", "bond-map", "running-error", "ranking", "ranking-map", "linearity")
APART += tuple(name for name in FIGURES if name.startswith(("molecule-", "adiabatic-")))
APART += ("chemistry", "chemistry-error-parts", "error-parts", "report-error-parts")
# Another value of each setting. Those left out are applied to every picture once it is made.
OTHERS = {
    **{"atom": "Be", "electrons": 1.5, "method": FIT, "basis": "standard", "lam": 1e-3},
    **{"functional": "LDA", "other_functionals": ("BLYP",), "other_methods": (FIT,)},
    **{"other_atoms": ("He",), "scale": "linear", "surface": "step", "q": 0.1, "spin": True},
    **{"surface_spin": "down", "last_step": "neutral", "gauge": "hole", "ranked": "all"},
    **{"rung": "GGA", "ions": "medvedev", "search": "B", "density": None},
    **{"molecule": "H2", "bond_length": 1.4, "field": "v_x"},
    **{"nuclei": (2, 1), "plane": "across", "isovalue": 0.03, "orbital": 1},
}
assert SETTINGS.keys() - OTHERS.keys() == {"units", "theme", "marked", "view"}
pytestmark = pytest.mark.filterwarnings("ignore::xcviz.DensityWarning")


def selection(name):
    chosen = Selection(spin=False).changed(
        atom="Li", electrons=2.5, density=result("own"), field="v_c"
    )
    chosen = chosen.changed(molecule="HeH+", electrons=1.5, bond_length=2.0).changed(molecule="LiH")
    chosen = chosen.changed(view="lambda").changed(view=VIEW_OF[name], spin=name == "running-error")
    if name.startswith("adiabatic-"):  # which needs a closed shell
        chosen = chosen.changed(atom="He")
    spans_pairs = FIGURES[name].spans == "lengths" and chosen.kind == "diatomic"
    return replace(chosen, only=LENGTHS if spans_pairs else None)


def made(name, chosen):
    return FIGURES[name].make(FIGURES[name].settled(chosen))


@cache
def picture(name):
    return made(name, selection(name))


def shown(name, label, array):
    found = picture(name)
    if isinstance(found, Chart):
        found = next(series for series in found.series if series.label == label)
    elif isinstance(found, Table):
        found = next(column for column in found.columns if column.axis.name == label)
    return np.asarray(getattr(found, array))


@pytest.mark.parametrize("name", [name for name in FIGURES if name not in APART])
def test_a_figure_shows_the_numbers_of_the_public_functions(name):
    label, array, places, expected = EXPECTED[name]
    drawn = np.ravel(shown(name, label, array)[places])
    is_drawn = np.isfinite(drawn)
    assert is_drawn.mean() > 0.3
    np.testing.assert_allclose(drawn[is_drawn], np.ravel(expected())[is_drawn], 1e-5, 2e-6)


def test_the_maps_hold_the_potential_at_their_places():
    r, count, v_xc = (shown("surface-map", "map", array) for array in ("x", "y", "shade"))
    row = (count == 3) & np.isfinite(v_xc)
    np.testing.assert_allclose(v_xc[row], result("whole").v_xc[-1].sel(r=r[row]), atol=1e-6)
    z, x, v_xc = (shown("bond-map", "map", array) for array in ("x", "y", "shade"))
    row = (x == 0) & (abs(abs(z) - 1) > 0.3) & np.isfinite(v_xc)
    np.testing.assert_allclose(v_xc[row], result("bond").v_xc_axis.interp(axis=z[row]), atol=5e-3)


def test_a_molecules_figures_hold_its_fields_at_their_places():
    found = xcviz.molecule("LiH", functional="PBE")

    def field(name, along, across=0.0, height=0.0):
        points = np.c_[np.hypot(across, height) + 0 * along, 0 * along, along]
        return sample(found, [name], points)[name]

    def check(drawn, expected):
        assert np.isfinite(drawn).mean() > 0.5
        np.testing.assert_allclose(drawn, np.where(np.isnan(drawn), np.nan, expected), atol=1e-6)

    z = shown("molecule-line", "reference", "x")
    check(shown("molecule-line", "reference", "y"), field("v_c", z))
    check(shown("molecule-line", "PBE", "y"), field("v_c_functional", z))
    check(shown("molecule-difference", "PBE", "y"), field("v_c_functional", z) - field("v_c", z))
    check(shown("molecule-parts", "response", "y"), field("v_response", z))
    for label, name in (("reference", "e_xc_hole"), ("PBE", "e_xc_functional")):
        check(shown("molecule-energy-density", label, "y"), field(name, z) / field("rho", z))
    places = [shown("molecule-map", "map", array) for array in "xy"]
    own, theirs = field("v_c", *places), field("v_c_functional", *places)
    for name, expected in (("", own), ("functional-", theirs), ("difference-", theirs - own)):
        check(shown(f"molecule-{name}map", "map", "shade"), expected)
    solid = picture("molecule-surface")
    check(solid.values, field("v_c", *solid.corners.T))
    np.testing.assert_allclose(field("rho", *solid.corners.T), 0.01, rtol=0.1)
    assert shown("molecule-numbers", "value", "values")[1] == float(found.E_xc)


def test_the_running_error_ends_at_the_functionals():
    running = shown("running-error", "CI", "y")
    last = running[np.isfinite(running)][-1]
    assert last == pytest.approx(float(result("pbe by spin").E_xc_error), abs=1e-4)


def test_the_ranking_and_its_map_hold_the_benchmarks_errors():
    row = shown("ranking", "functional", "values").tolist().index("PBE")
    mean = float(abs(result("errors").E_xc_error).mean())
    assert shown("ranking", "E_xc_error", "values")[row] == pytest.approx(mean, rel=1e-4)
    points = np.append(shown("ranking-map", "GGA", "x"), shown("ranking-map", "GGA", "y"))
    assert np.isclose(points, mean, rtol=1e-4).any()


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_stays_as_it_is_when_a_setting_that_it_does_not_name_changes(name):
    figure = FIGURES[name]
    before = selection(name)
    others = {setting: value for setting, value in OTHERS.items() if setting not in figure.depends}
    if {"integer", "s_shell"} & {*figure.depends}:  # which follow from N, and stay the same
        others["electrons"] = 2.25
    others.pop("molecule", None)  # which decides the kind of system
    after = replace(before, **others)
    xr.testing.assert_identical(numbers(made(name, after)), numbers(picture(name)))
