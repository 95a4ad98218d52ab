import numpy as np
import pytest
from playwright.sync_api import expect

import xcviz

EXACT = "finite-element"


def potential(*arguments):
    return xcviz.invert(*arguments).v_xc.values


def test_controls_drive_the_plots_and_a_zoom_survives(visit):
    visitor = visit()
    visitor.shows("potential", "exact", potential("Be", 4, EXACT))
    zoom = visitor.zoom("potential", (0.1, -0.5), (3, -3))
    assert zoom == pytest.approx([0.1, 3], rel=0.05)
    visitor.pick("C").click()
    visitor.reaches(atom="C", electrons="6.0")
    visitor.enter("Electrons N", "4.321")
    by_spin = xcviz.invert("C", 4.321, spin=True)  # since the shell is open
    visitor.shows("potential", "exact ↑", by_spin.v_xc.sel(spin="up").values)
    visitor.unfold()
    visitor.choose("Method", "Orbital averaged")
    visitor.enter("Smoothing weight λ", "2e-4")
    visitor.shows(
        "potential",
        "exact, orbital averaged",
        potential("C", 4.321, "orbital-averaged", None, 2e-4),
    )
    assert visitor.limits("potential") == pytest.approx(zoom)
    visitor.enter("Functional (any LibXC name)", "B2PLYP")
    visitor.page.get_by_text("double hybrid").wait_for()
    visitor.enter("Electrons N", "8")
    visitor.page.get_by_text("0 < N <= 7").wait_for()
    assert (visitor.state["electrons"], visitor.state["functional"]) == ("4.321", "PBE")


def test_a_click_on_the_surface_sets_n_and_a_rotation_does_not(visit):
    visitor = visit("atom=He&surface=path&spin=False", script="")
    page, surface = visitor.page, visitor.surface
    box = surface.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def hover():
        for offset in (2, 0):
            page.mouse.move(x + offset, y)
            page.wait_for_timeout(200)
        return surface.locator(".hovertext").count()

    def camera():
        return surface.evaluate("box => box._fullLayout.scene._scene.getCamera().eye")

    visitor.until(hover)
    before = camera()
    page.mouse.down()
    for step in range(1, 4):
        page.wait_for_timeout(150)
        page.mouse.move(x + 5 * step, y)
    page.mouse.up()
    visitor.until(hover)
    turned = camera()
    assert turned != before and visitor.state["electrons"] == "2.0"
    page.mouse.down()
    page.mouse.up()
    electrons = float(
        visitor.until(lambda: visitor.state["electrons"] != "2.0" and visitor.state["electrons"])
    )
    visitor.shows("potential", "exact", potential("He", electrons, EXACT))
    visitor.until(lambda: surface.evaluate("box => box.data[2].y[0]") == electrons)
    visitor.unfold()
    visitor.press("Last step")
    visitor.until(lambda: surface.evaluate("box => Math.min(...box.data[0].y)") == 0.5)
    assert camera() == pytest.approx(turned, abs=0.02)


def test_the_step_view_links_to_n_and_the_atom(visit):
    visitor = visit("view=step&q=0.001")
    visitor.shows("step", "just above", potential("Be", 3.001, EXACT))
    visitor.page.mouse.click(*visitor.place("energy", 2.01, -14.2))
    visitor.reaches(electrons="2.0")
    visitor.shows("step", "at the integer", potential("Be", 2, EXACT))
    assert visitor.field("Step at").input_value() == "N = 2 (Be²⁺)"
    assert not visitor.field("Electrons N").is_visible()
    visitor.unfold("More figures")
    visitor.until(lambda: visitor.drawn("step-energy", "Ar").size, 180)  # the last to arrive
    visitor.page.mouse.click(*visitor.place("step-energy", 7, -127))
    visitor.reaches(atom="N")
    assert visitor.drawn("step-energy", "N") == pytest.approx(
        float(xcviz.aufbau("N", EXACT).E_xc_step)
    )


def test_lambda_points_the_slider_and_play(visit):
    visitor = visit("view=lambda&atom=Li")
    error = float(xcviz.invert("Li", lam=5e-4).density_error)
    visitor.page.mouse.click(*visitor.place("lambda-error", 5e-4, error))
    visitor.shows("lambda", "chosen λ", potential("Li", 3, "orbital-averaged", None, 5e-4))
    track = visitor.page.get_by_role("slider", name="Electron count").bounding_box()
    visitor.page.mouse.click(track["x"] + track["width"] * 2.03 / 4, track["y"] + 8)
    visitor.reaches(electrons="2.0")
    visitor.press("Play")
    visitor.until(lambda: float(visitor.state["electrons"]) >= 2.1)
    visitor.press("Pause")
    visitor.page.get_by_role("button", name="Play").wait_for()
    visitor.until(
        lambda: np.allclose(
            visitor.drawn("lambda", "exact")[:99],
            potential("Li", float(visitor.state["electrons"]), EXACT)[:99],
        )
    )


def test_a_lasso_marks_the_same_points_everywhere(visit):
    visitor = visit("view=energy-density")
    names = (
        "energy-density",
        "log-density",
        "map-exact",
        "map-functional",
        "intervals",
        "enhancement",
    )

    def marked(name):
        return visitor.of_plot(
            name, "plot.renderers.flatMap(one => Array.from(one.data_source.selected.indices))"
        )

    visitor.until(lambda: all(marked(name) == [] for name in names))
    corners = [(0.1, 50), (2, 50), (2, 1e-5), (0.1, 1e-5), (0.1, 40)]
    visitor.drag([visitor.place("log-density", *corner) for corner in corners])
    visitor.until(lambda: all(marked(name) for name in names))
    assert all(sorted(marked(name)) == sorted(marked(names[0])) for name in names)
    r = xcviz.reference("Be").r.values[marked("map-exact")]
    assert (r.min(), r.max()) == pytest.approx((0.1, 2), rel=0.15)
    visitor.press("Clear the lasso")
    visitor.until(lambda: not any(marked(name) for name in names))


def test_a_permalink_restores_the_state_in_a_tab_of_its_own(visit):
    first = visit(
        "view=lambda&atom=li&electrons=2.5&basis=standard&units=eV&theme=dark&method=<img src=x>"
    )
    first.page.get_by_text("Unknown method '<img src=x>'").wait_for()
    first.reaches(atom="Li", method=EXACT)
    second = visit(first.page.url.split("?")[1])
    in_ev = 27.211386245981 * potential("Li", 2.5, EXACT, "standard")
    second.shows("lambda", "exact", in_ev)
    second.pick("He").click()
    second.open("step")
    second.reaches(atom="He", view="step", theme="dark")
    first.shows("lambda", "exact", in_ev)
    second.until(lambda: not second.drawn("lambda", "exact").size)
    assert first.state["atom"] == "Li"
    title = first.page.locator(".figure-lambda .title")
    first.unfold()
    for colour in ("rgb(230, 232, 235)", "rgb(34, 38, 43)"):
        expect(title).to_have_css("color", colour, timeout=30_000)
        first.press("Dark")


def test_the_ranking_is_searched_sorts_and_opens_a_functionals_report(visit):
    visitor = visit("view=functionals&other_functionals=B88,LYP")
    names = visitor.page.locator(".figure-ranking td:first-child")
    visitor.until(lambda: {"LDA", "B88,LYP", "LC_wPBE"} <= set(names.all_inner_texts()))
    assert names.all_inner_texts()[0] != "LDA"
    box = visitor.page.get_by_placeholder("Search all functionals")
    box.fill("m06")
    box.press("Enter")
    visitor.until(lambda: "M06_2X" in names.all_inner_texts() and names.count() < 15)
    visitor.press("meta-GGA")
    visitor.until(lambda: "M06_2X" not in names.all_inner_texts())
    visitor.reaches(search="m06", rung="meta-GGA")
    visitor.press("Any rung")
    box.fill("")
    box.press("Enter")
    visitor.until(lambda: {"LDA", "LC_wPBE"} <= set(names.all_inner_texts()))
    for _ in range(2):
        visitor.page.locator(".figure-ranking th", has_text="total energy").click()
    visitor.until(lambda: names.all_inner_texts()[0] == "LDA")
    names.first.click()
    visitor.reaches(functional="LDA", view="report")
    visitor.page.locator(".figure-report-parts").get_by_text("Vosko").wait_for()
    place = xcviz.benchmark("LDA", "H").overall_place.item()
    visitor.page.get_by_text(f"Its overall place is {place:.0f}.").wait_for()
