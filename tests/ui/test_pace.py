"""What the page leaves undone in order to be quick. Its speed is measured in benchmarks/."""

import asyncio
import io
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle

import pandas as pd
import pytest
from browsing import PLOT, connect, hears
from playwright.sync_api import expect

import xcviz
from xcviz.figures import catalog
from xcviz.figures.selection import Selection
from xcviz.ui import foresight
from xcviz.ui.controls import has_effect


def y_limits(visitor):
    return visitor.of_plot("potential", "[plot.y_range.start, plot.y_range.end]")


HAS_ARRIVED = """words => [...Bokeh.documents[0].all_models].some(
    model => typeof model.picture === "string" && model.picture.includes(words))"""


def test_a_plot_that_is_ready_while_the_page_is_loading_arrives(url):
    async def visit():
        return await hears(await connect(f"{url}?atom=F", drawing=4), r" of (\w+)[^{]*a cliff")

    with ThreadPoolExecutor(1) as pool:  # Playwright has this thread's event loop
        assert pool.submit(asyncio.run, visit()).result()[1] == "fluorine"


def test_a_plot_below_the_window_keeps_its_old_title_and_an_open_shell_starts_by_spin(visit):
    visitor = visit("view=correlation")
    visitor.page.set_viewport_size({"width": 1366, "height": 600})
    title = visitor.page.locator(".figure-correlation-density .title")
    visitor.until(lambda: visitor.drawn("correlation-density", "exact").size)
    visitor.until(lambda: visitor.drawn("correlation", "exact").size)  # back at the top
    visitor.pick("Li").click()
    visitor.page.get_by_text("Correlation potential of lithium", exact=True).wait_for()
    visitor.until(lambda: visitor.page.evaluate(HAS_ARRIVED, "energy density of lithium"))
    assert title.text_content().endswith("beryllium")
    start = visitor.page.evaluate(f"name => {PLOT}.x_range.start", "correlation-density")
    assert start == pytest.approx(0.02 / 4)
    visitor.until(lambda: visitor.limits("correlation-density")[0] == pytest.approx(0.02 / 3))
    assert title.text_content().endswith("lithium")
    restricted, by_spin = (xcviz.invert("Li", split=True, spin=spin) for spin in (False, True))
    visitor.shows("exchange", "exact ↓", by_spin.v_x.sel(spin="down").values)
    visitor.unfold()
    visitor.press("A potential for each spin")
    visitor.reaches(spin="False")
    visitor.shows("correlation", "exact", restricted.v_c.values)


def test_the_axes_keep_still_during_a_drag_and_fit_after_it(visit):
    visitor = visit("spin=False")
    page = visitor.page
    before = visitor.until(lambda: y_limits(visitor))
    track = page.get_by_role("slider", name="Electron count").bounding_box()
    height = track["y"] + track["height"] / 2
    page.mouse.move(track["x"] + track["width"] - 8, height)
    page.mouse.down()
    page.mouse.move(track["x"] + 0.3 * track["width"], height, steps=4)
    visitor.until(lambda: float(visitor.state.get("electrons", 4)) < 1.4)
    electrons = float(visitor.state["electrons"])
    visitor.shows("potential", "exact", xcviz.invert("Be", electrons, "finite-element").v_xc)
    assert y_limits(visitor) == before
    page.mouse.up()
    fitted = catalog.build("potential", Selection(spin=False).changed(electrons=electrons)).limits[
        1
    ]
    visitor.until(lambda: y_limits(visitor) == pytest.approx(fitted))


def test_looking_ahead_starts_with_the_nearest_atoms_and_gives_way(monkeypatch):
    built = []
    monkeypatch.setattr(foresight.catalog, "build", lambda _, guess: built.append(guess.atom))
    foresight.look_ahead(Selection().changed(atom="O"), lambda: len(built) < 2)
    assert built == ["N", "F"]


def test_the_ranking_offers_neither_the_atom_nor_n():
    for view, acts in (("functionals", False), ("parts", True)):
        selection = Selection().changed(view=view)
        assert [has_effect(name, selection) for name in ("atom", "electrons")] == [acts, acts]


# Panel loads each component's script through `importShim`. The slider's then comes seconds late.
LATE_SLIDER = """{
    let load
    const apply = async (own, _, [url]) => {
        const script = await (await fetch(url)).text()
        if (script.includes("slider")) await new Promise((resolve) => setTimeout(resolve, 4000))
        return own(url)
    }
    const set = (own) => { load = new Proxy(own, {apply}) }
    Object.defineProperty(window, "importShim", {get: () => load, set})
}"""


def test_a_row_sets_the_atom_even_while_the_sidebar_is_built_and_its_table_downloads(visit):
    visitor = visit("view=accuracy&atom=He", LATE_SLIDER)
    rows = visitor.page.locator(".figure-virial-table tr[data-key]")
    atoms = cycle(["Li", "Be", "B"])

    def choose(atom):
        rows.and_(visitor.page.locator(f'[data-key="{atom}"]')).dispatch_event("click")

    visitor.until(lambda: choose(next(atoms)) or visitor.field("Electrons N").count())
    choose("O")
    expect(visitor.field("Electrons N")).to_have_value("8", timeout=30_000)
    virial = float(xcviz.invert("O").virial)
    current = visitor.page.locator('.figure-virial-table tr.current[data-key="O"]')
    assert f"−{-virial:.5f}" in current.inner_text()
    assert f"${virial:.5f}$" in visitor.download("Virial table", "LaTeX", "tex").decode()
    exported = io.BytesIO(visitor.download("Virial table", "CSV", "csv"))
    table = pd.read_csv(exported, comment="#", index_col=0)
    assert table.loc["O", "t_xc [hartree]"] == pytest.approx(virial)
