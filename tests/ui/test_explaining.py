"""What helps a visitor to read the dashboard, to find the way back, and to take things away."""

import io

import numpy as np
import pandas as pd
import pytest
from browsing import WITHOUT_SURFACE, Visitor
from PIL import Image

import xcviz
from xcviz.figures.selection import Selection
from xcviz.storage import netcdf
from xcviz.ui.state import State


@pytest.fixture(scope="module")
def helium(context, url):
    """One page for the tests that change no setting."""
    query = "atom=He&other_methods=slater-rks,orbital-averaged"
    visitor = Visitor(context, f"{url}?{query}", WITHOUT_SURFACE)
    yield visitor
    visitor.page.close()
    assert visitor.outside + visitor.errors == []


def test_a_view_that_is_not_for_the_system_says_so_and_gives_it_back():
    state = State(Selection().changed(molecule="H2O", electrons=9.5, nuclei=[2, 3]))
    for view, shown in (("bond", "H2"), ("lambda", "Be")):
        state.update(view=view)
        assert state.selection.system.name == shown and "not for H₂O" in state.notice
    state.update(view="accuracy")
    now = state.selection
    assert (now.molecule, now.electrons, now.nuclei, state.notice) == ("H2O", 9.5, (2, 3), "")
    for change in ({"view": "bond"}, {"bond_length": 3.0}, {"view": "parts"}):
        state.update(**change)
    assert (state.selection.molecule, state.selection.bond_length) == ("H2", 3.0)


def test_back_and_forward_return_to_a_view_as_it_was_left(visit):
    visitor = visit("atom=He")
    visitor.enter("Electrons N", "1.5")
    visitor.reaches(electrons="1.5")
    visitor.open("parts")
    visitor.reaches(view="parts")
    visitor.pick("Li").click()
    visitor.reaches(atom="Li")
    visitor.page.go_back()
    visitor.page.locator(".figure-potential").get_by_text("with 1.5 electrons").wait_for()
    visitor.page.go_forward()
    visitor.page.get_by_text("Parts of the potential of lithium").wait_for()


def test_the_key_numbers_are_explained_and_can_be_copied(helium):
    helium.unfold("More figures")
    page = helium.page
    page.context.grant_permissions(["clipboard-read"])
    card = page.locator(".figure-key-numbers")
    card.get_by_role("button", name="Copy").click()
    rows = [
        line.split("\t") for line in page.evaluate("navigator.clipboard.readText()").splitlines()
    ]
    assert float(rows[2][1]) == pytest.approx(-1.06668, abs=1e-4) and rows[2][0].startswith("Exc")
    assert "error bar" in card.locator("th").last.get_attribute("title")


def test_where_curves_meet_there_is_one_tooltip(helium):
    height = float(xcviz.invert("He").v_xc.interp(r=0.5))
    helium.page.mouse.move(*helium.place("potential", 0.5, height), steps=3)
    tip = helium.page.locator(".tip:visible")
    tip.wait_for()
    assert float(tip.inner_text().split()[-3]) == pytest.approx(height, abs=0.03)
    assert not helium.page.locator(".bk-Tooltip").count()


def test_the_export_card_sets_the_printed_size(helium):
    helium.unfold("Export a figure")
    helium.unfold("For a paper")
    helium.enter("Width", "single")
    helium.enter("Height", "5.08 cm")
    helium.enter("x from, to", "0.1, 5")
    assert Image.open(io.BytesIO(helium.download("Potential", "PNG", "png"))).size == (2007, 1200)
    assert b"xlim=[0.1, 5.0]" in helium.download("Potential", "Python", "py")


def test_each_kind_of_download_holds_what_is_shown(visit):
    visitor, exact = visit("view=step&atom=B&q=0.01"), xcviz.invert("B", 4.01).v_xc.values
    visitor.shows("step", "just above", exact)
    table = pd.read_csv(io.BytesIO(visitor.download("Step", "CSV", "csv")), comment="#")
    np.testing.assert_allclose(table["v_xc [hartree] (just above)"], exact, atol=1e-9)
    np.testing.assert_allclose(
        netcdf.from_bytes(visitor.download("Step", "netCDF", "nc"), "").v_xc, exact, atol=1e-9
    )
    assert "q=0.01" in visitor.download("Step", "Python", "py").decode()
    assert b'"electrons": 4.01' in visitor.download("Step", "PDF", "pdf")
    image = Image.open(io.BytesIO(visitor.download("Step", "PNG", "png")))
    assert image.width > 2000 and (102, 166, 30) in {
        colour for _, colour in image.convert("RGB").getcolors(10**6)
    }
    assert b"10^{1}" in visitor.download("Step", "SVG", "svg")
    assert visitor.zoom("step", (0.05, -0.5), (3, -3))[1] < 4
    visitor.until(lambda: b"10^{1}" not in visitor.download("Step", "SVG", "svg"))
