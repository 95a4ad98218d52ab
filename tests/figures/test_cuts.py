"""The line, the plane and the 3D surface that a visitor picks in a molecule, and its energies."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import gto

import xcviz
from xcviz.figures import catalog
from xcviz.figures.cuts import Frame
from xcviz.figures.request import requested
from xcviz.figures.selection import Selection


def drawn(name, **settings):
    return catalog.build(name, requested(name, settings))


def series(chart, label):
    return next(curve for curve in chart.series if curve.label == label)


def test_a_map_has_the_molecules_own_axes_and_shows_the_line():
    chart = drawn("molecule-map")
    nuclei, line, field = (series(chart, label) for label in ("nuclei", "line", "map"))
    assert nuclei.x[0] == pytest.approx(0, abs=1e-9) and nuclei.y[0] > nuclei.y[1]
    image = field.shade.reshape(-1, len(np.unique(field.x)))
    assert np.nanmax(abs(image - image[:, ::-1])) < 1e-3
    np.testing.assert_allclose(np.interp(nuclei.x[:2], line.x, line.y), nuclei.y[:2], atol=1e-9)
    assert drawn("molecule-functional-map").shade.limits == chart.shade.limits


def test_a_plane_goes_through_three_nuclei_or_stands_on_their_line():
    ammonia = xcviz.molecule("NH3")
    frame = Frame(ammonia, (2, 3, 4))
    assert frame.for_map("through").is_on(2).tolist() == [False, True, True, True]
    across = frame.for_map("across")
    assert across.is_on(2).tolist() == [False, True, True, False]
    assert abs(across.axes[1] @ [0, 0, 1]) == pytest.approx(1)  # the threefold axis


def test_waters_highest_orbital_has_a_lobe_of_each_sign_out_of_its_plane():
    solid = drawn("molecule-surface", orbital=5)
    assert abs(np.mean(np.sign(solid.values * solid.corners[:, 2]))) == 1
    assert solid.skeleton.bonds.tolist() == [[0, 1], [0, 2]]


def test_the_3d_surface_has_the_density_that_is_chosen():
    solid = drawn("molecule-surface", molecule="LiH", isovalue=0.003)
    hydride = xcviz.molecule("LiH")
    rho = xcviz.evaluate(hydride, Frame(hydride).points(solid.corners)).rho
    np.testing.assert_allclose(rho, 0.003, rtol=0.1)


def test_the_two_gaps_of_lithium_differ_by_its_step():
    chart = drawn("gaps", atom="Li")
    assert np.ptp(series(chart, "Kohn–Sham gap").y) == 0  # the 2s level has room
    measured = (5.3917 - 0.618) / 27.2114  # I - A
    assert np.ptp(series(chart, "fundamental gap").y) == pytest.approx(measured, abs=1e-3)


def test_a_molecules_energy_curve_and_virial_table_hold_its_results():
    selection = replace(requested("dissociation", {"molecule": "LiH"}), only=(3.015, 6.0))
    stretched = xcviz.system("LiH", 6)
    energy = series(catalog.build("dissociation", selection), "PBE").y[1]
    assert energy == pytest.approx(xcviz.functional(stretched, "PBE").total_energy.item())
    table = catalog.build("molecule-virial", selection).frame()
    assert table.t_xc[1] == xcviz.invert(stretched).virial.item()


@pytest.mark.parametrize("molecule", ["H2", "LiH"])
def test_a_scatter_map_has_the_gradient_of_the_density_along_the_bond(molecule):
    points = drawn("map-ratio", molecule=molecule).series[0]
    z = drawn("log-density", molecule=molecule).series[0].x
    ratio = points.y / abs(np.gradient(points.x, z))
    assert points.lasso and np.nanmedian(abs(ratio - 1)) < 0.01


@pytest.mark.parametrize(
    ("name", "settings", "reason"),
    [
        ("molecule-line", {"nuclei": [1, 4]}, "run from 1 to 3"),
        ("molecule-surface", {"orbital": 6}, "numbers 1 to 5"),
        ("molecule-surface", {"orbital": 5, "isovalue": 1}, "Choose a lower density"),
        ("dissociation", {"molecule": "H2O"}, "other bond lengths for H2O"),
    ],
)
def test_what_water_does_not_have_is_refused(name, settings, reason):
    with pytest.raises(ValueError, match=reason):
        drawn(name, **settings)


def test_the_gaps_are_offered_only_where_the_next_ion_is_at_hand():
    stretched = Selection().changed(molecule="LiH", bond_length=6.0)
    is_offered = catalog.FIGURES["gaps"].needs
    assert is_offered(stretched.changed(electrons=3)) and not is_offered(stretched)
    assert is_offered(Selection().changed(molecule="LiH"))


def test_a_molecules_step_gaps_and_spins_follow_its_ions():
    hydride = xcviz.system(gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="6-31G", verbose=0))
    jump = xcviz.step(hydride, q=1e-4)
    rise = drawn("step-difference", molecule=hydride).series[0]
    assert np.interp(1.5, rise.x, rise.y) == pytest.approx(jump.step_predicted.item(), abs=0.03)
    levels = series(drawn("gaps", molecule=hydride, electrons=3), "fundamental gap")
    assert np.ptp(levels.y) == pytest.approx(jump.fundamental_gap.item())
    cation = drawn("potential", molecule=hydride, electrons=3)
    assert {"reference ↑", "PBE ↑", "PBE ↓"} <= {curve.label for curve in cation.series}


def test_the_area_of_each_adiabatic_curve_is_its_energy():
    exact, functional = drawn("adiabatic-connection", molecule="H2", bond_length=5).series
    compared = xcviz.functional(xcviz.system("H2", 5), "PBE")
    for curve, energy in ((exact, compared.E_xc_reference), (functional, compared.E_xc)):
        assert np.trapezoid(curve.y, curve.x) == pytest.approx(energy.item(), abs=1e-3)
    assert [curve.y[0] for curve in drawn("adiabatic-correlation").series] == pytest.approx([0, 0])


def test_a_common_name_stands_for_its_formula():
    assert requested("potential", {"molecule": "water"}).molecule == "H2O"
