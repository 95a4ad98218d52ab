"""Molecules in the dashboard: the line and the plane, the bond length, and a visitor's geometry."""

from itertools import count

import numpy as np
import psutil
import pytest

import xcviz
from xcviz.figures import catalog
from xcviz.figures.selection import Selection
from xcviz.storage.upload import Upload
from xcviz.ui import drafts
from xcviz.ui.controls import stops_of
from xcviz.ui.foresight import look_ahead
from xcviz.ui.geometry import GeometryOffer
from xcviz.ui.state import State
from xcviz.ui.view import ViewPanel

HYDROGEN = b"2\n\nH 0 0 0\nH 0 0 0.74\n"


def test_the_picker_takes_a_molecule_into_the_same_view_and_its_line_can_be_moved(visit):
    visitor = visit("view=correlation&atom=He")
    visitor.press("H₂O")
    visitor.reaches(view="correlation", molecule="H2O")
    visitor.page.get_by_text("Exchange potential of H₂O", exact=True).wait_for()
    visitor.choose("Line from", "H3")
    visitor.reaches(nuclei="3,2,1")
    water = xcviz.molecule("H2O")
    middle = xcviz.evaluate(water, water.nuclear_position.values[1:].mean(axis=0, keepdims=True))

    def is_between_the_hydrogens():
        drawn = visitor.drawn("exchange", "reference")
        return drawn.size and np.isclose(drawn[drawn.size // 2], middle.v_x.item(), atol=1e-4)

    visitor.until(is_between_the_hydrogens)
    assert visitor.query.keys() == {"view", "molecule", "nuclei"}


def test_the_molecule_view_shows_the_reference_and_stretches_it(visit):
    visitor = visit("view=molecule&molecule=LiH")
    before = visitor.until(lambda: visitor.drawn("molecule-parts", "response").tolist())
    visitor.page.get_by_role("slider", name="Bond length").press("End")
    visitor.reaches(bond_length="10.0")
    visitor.page.get_by_text("Parts of the potential of LiH at 10 bohr").wait_for()
    assert not np.allclose(visitor.drawn("molecule-parts", "response"), before, equal_nan=True)
    cube = visitor.download("Molecule map", "Gaussian cube", "cube")
    assert cube.split(b"\n")[2].split()[0] == b"2"


def test_a_geometry_is_computed_on_request_and_cancel_ends_its_process(visit):
    visitor = visit("view=your-density")
    upload = {"name": "mine.xyz", "mimeType": "text/plain", "buffer": HYDROGEN}
    visitor.page.locator(".upload-source input").set_input_files(upload)

    def calculations():
        children = psutil.Process().children(recursive=True)
        return [one for one in children if one.status() != "zombie" and "invert" in one.cmdline()]

    visitor.choose("Gaussian basis", "Double zeta (quick, rough)")
    assert not calculations()
    visitor.press("Compute")
    visitor.page.get_by_role("progressbar").wait_for()
    (process,) = calculations()
    visitor.press("Cancel")
    assert psutil.wait_procs([process], 30)[0] and visitor.state["view"] == "your-density"
    visitor.press("Compute")
    visitor.page.get_by_text("Parts of the potential of H₂").wait_for(timeout=240_000)
    visitor.press("He")
    visitor.reaches(atom="He")
    visitor.press("Your molecule")
    visitor.page.locator(".figure-potential").get_by_text("Potential of H₂").wait_for()


def test_a_geometry_that_cannot_be_computed_says_why():
    state = State(Selection())
    GeometryOffer(
        state, Upload("mine.xyz", HYDROGEN.replace(b"H 0 0 0\n", b"Qq 0 0 0\n"))
    ).button.clicks = 1
    assert state.notice.startswith("mine.xyz: ") and "Qq" in state.notice
    assert state.selection.kind == "atom"


def test_a_molecules_frames_are_drawn_without_an_inversion(monkeypatch):
    hydride = xcviz.system("LiH")
    monkeypatch.setattr(type(hydride), "invert", lambda *_: pytest.fail("it was inverted"))
    selection = Selection(spin=False, functional="").changed(molecule="LiH", electrons=3.5)
    assert 3.5 in stops_of("electrons", selection)
    figures = [
        figure for figure in catalog.VIEWS["potential"].offered(selection) if figure.previews
    ]
    pictures = {figure.name: catalog.build(figure.name, selection) for figure in figures}
    line = pictures["potential"].series[0]
    middle = xcviz.evaluate(hydride.frames().sel(electrons=3.5), [[0, 0, 0]]).v_xc.item()
    assert np.interp(0, line.x, line.y) == pytest.approx(middle, abs=1e-4)
    assert pictures["surface"].y_values.tolist() == hydride.frame_counts


def test_the_reference_waits_for_no_functional_and_a_late_one_is_dropped():
    state = State(Selection().changed(molecule="LiH", electrons=3.5))
    state.served = True
    long_jobs = []
    state.scheduler.post = lambda *_, **__: None  # no timer fires
    state.scheduler.work = lambda job, done, slow: long_jobs.append(done) if slow else done(job())
    view = ViewPanel(state)
    potential, difference = view.cards[1], view.cards[3]
    assert potential.chart.provenance["electrons"] == 3.5 and len(long_jobs) == 1
    assert "Computing PBE" in potential.panel.waiting and "reference" in difference.panel.waiting
    state.update(electrons=3.75)
    assert potential.chart.provenance["electrons"] == 3.75
    assert "Computing PBE" in potential.panel.waiting
    long_jobs.pop()([ValueError("of 3.5 electrons")])
    assert "3.5 electrons" not in potential.panel.picture and not long_jobs  # until N rests


def test_looking_ahead_draws_a_molecules_other_counts(monkeypatch):
    selection = Selection().changed(molecule="BeH")
    asked = count()
    look_ahead(selection, lambda: next(asked) < 27)
    monkeypatch.setattr(catalog, "build", lambda *_: pytest.fail("it was not kept"))
    for figure in map(catalog.FIGURES.get, ("potential", "bond-map")):
        first = drafts.draft(figure, selection.changed(electrons=4.75))
        assert drafts.picture_of(figure, first).provenance["electrons"] == 4.75


def test_the_adiabatic_connection_stops_at_its_own_lengths(visit):
    visitor = visit("view=coupling&molecule=H2&bond_length=3")
    visitor.page.get_by_text("needs data for H₂ at 3 bohr").wait_for()
    visitor.page.get_by_role("slider", name="Bond length").press("End")
    visitor.page.get_by_text("Adiabatic connection of H₂ at 10 bohr").wait_for()


def test_a_click_on_the_curve_and_play_stretch_the_bond(visit):
    visitor = visit("view=bond")
    visitor.until(lambda: len(visitor.drawn("dissociation", "exact")) == 25)
    visitor.page.mouse.click(*visitor.place("dissociation", 5.1, -1.1))
    visitor.reaches(bond_length="5.0")
    visitor.shows("bond-correlation", "exact", xcviz.diatomic("H2", 5).v_c_axis.values)
    play = visitor.page.get_by_role("button", name="Play").last
    play.click()
    visitor.until(lambda: float(visitor.state["bond_length"]) > 6)
    visitor.press("Pause")
    visitor.press("H₂⁺")
    visitor.reaches(molecule="H2", electrons="1.0")
    visitor.unfold()
    visitor.enter("Any two nuclei", "He2")
    visitor.page.get_by_text("we stop at two").wait_for()
    visitor.open("step")
    visitor.page.get_by_text("The step of H₂⁺").wait_for()
