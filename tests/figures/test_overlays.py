"""Whatever was asked for is drawn, or named with the reason."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import xcviz
from xcviz.cli import main
from xcviz.figures.catalog import FIGURES, VIEW_OF, VIEWS, build
from xcviz.figures.notes import left_out
from xcviz.figures.selection import Selection
from xcviz.storage import netcdf

OF_THE_ATLAS = FIGURES.keys() - {figure.name for figure in VIEWS["your-density"].figures}
ASKED = {"functional": "LDA", "other_functionals": ["CAM-B3LYP", "BLYP"], "other_atoms": ["Li"]}


@pytest.mark.parametrize("name", sorted(OF_THE_ATLAS))
def test_each_overlay_is_drawn_or_named(name):
    selection = Selection().changed(atom="He", **ASKED).changed(view=VIEW_OF[name])
    if FIGURES[name].spans == "lengths":
        selection = replace(selection, only=tuple(selection.system.bond_lengths[:2]))
    picture = build(name, selection)
    with np.printoptions(threshold=10_000):
        shown = repr(picture) + repr([*left_out(FIGURES[name], selection)])
    assert [word for word in ("CAM-B3LYP", "BLYP", "Li") if word not in shown] == []


def test_an_overlay_that_has_no_place_is_a_warning_and_no_part_of_the_picture(tmp_path):
    with pytest.warns(UserWarning, match="density cannot show other functionals: BLYP") as heard:
        xcviz.save_figure("density", tmp_path / "a.svg", other_functionals=["BLYP"])
    assert heard[0].filename == __file__
    assert "BLYP" not in (tmp_path / "a.svg").read_text()


def test_a_functional_that_cannot_be_drawn_is_a_warning_and_no_part_of_the_picture():
    with pytest.warns(UserWarning, match="wB97X-V does not keep exchange and correlation apart"):
        axes = xcviz.plot("correlation", Figure().add_subplot(), atom="He", functional="wB97X-V")
    assert [text.get_text() for text in axes.texts] == []


@pytest.mark.parametrize(("atom", "is_said"), [("Li", True), ("Be", False)])
def test_an_exported_open_shell_says_how_its_spins_are_treated(atom, is_said, tmp_path):
    xcviz.save_figure("potential", tmp_path / "a.svg", atom=atom, spin=False)
    assert ("Spin-unpolarised" in (tmp_path / "a.svg").read_text()) == is_said


def test_a_bonds_saved_coordinates_give_its_points(tmp_path):
    main(["diatomic", "H2", "2", "-o", str(tmp_path / "a.nc")])
    result = netcdf.read(tmp_path / "a.nc")
    np.testing.assert_allclose(result.xi * result.eta, result.z, atol=1e-12)
