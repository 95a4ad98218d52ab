"""The ranking on molecules and the two parts of the error, on a table with known means."""

import numpy as np
import pytest

import xcviz
from xcviz.figures import catalog
from xcviz.figures.selection import Selection
from xcviz.scoring import ranking

NAN = np.nan
# Of PBE, BLYP and LDA in four molecules. BLYP fails once, and LDA mostly.
ERRORS = np.array([[0.03, -0.01, 0.5, 0.02], [-0.01, 0.01, NAN, 0.01], [NAN, NAN, NAN, 0.1]])


@pytest.fixture(autouse=True)
def made_up(monkeypatch):
    table = ranking.shipped_on_molecules().sel(functional=["PBE", "BLYP", "LDA"])
    table = table.isel(molecule=[0] * 4).assign_coords(molecule=["CO", "HF", "NO", "N2"])
    errors = {
        "atomization": ERRORS,
        "E_xc": ERRORS,
        "density_driven": -abs(ERRORS) / 10,
        "dipole": np.tile([0.1, -0.2, 0.3, 0.0], (3, 1)),
    }
    for name, values in errors.items():
        table[f"molecule_{name}_error"] = ("functional", "molecule"), values
    monkeypatch.setattr(ranking, "shipped_on_molecules", lambda: table)


def named_places(name):
    (names,) = (one for one in catalog.build(name, Selection()).series if one.kind == "text")
    return dict(zip(names.texts, np.c_[names.x, names.y].tolist(), strict=True))


def test_functionals_are_ranked_on_the_same_molecules():
    table = xcviz.figure("chemistry")
    assert table.functional.tolist() == ["BLYP", "PBE", "LDA"]
    np.testing.assert_allclose(table.molecule_atomization_error, [0.01, 0.02, NAN])
    np.testing.assert_allclose(table.molecule_dipole_error, 0.2)
    assert "3 molecules (not NO)" in catalog.build("chemistry", Selection()).columns[2].meaning


def test_the_parts_of_the_error_are_drawn_for_functionals_and_for_systems():
    assert named_places("chemistry-error-parts") == {
        "PBE": pytest.approx([0.02, 0.002]),
        "BLYP": pytest.approx([0.01, 0.001]),
    }
    errors = abs(xcviz.benchmark("PBE", "atoms")[["E_xc_error", "density_driven_error"]].to_array())
    assert named_places("error-parts")["PBE"] == pytest.approx(errors.mean("ion")[:, 0], rel=1e-3)
    by_system = named_places("report-error-parts")
    assert by_system["Ne"] == pytest.approx(errors.sel(ion="Ne")[:, 0], rel=1e-3)
    assert by_system["N₂"] == pytest.approx([0.02, 0.002])


def test_a_functional_that_is_not_shipped_is_named(tmp_path):
    with pytest.warns(UserWarning, match="TPSS is not shipped"):
        xcviz.save_figure("chemistry", tmp_path / "a.csv", functional="TPSS")
