"""The static atlas in Chromium, from a file and from under a path."""

import io
import re
import sys
import zipfile

import nbformat
import numpy as np
import pandas as pd
import pytest
from browsing import Visitor, running

import xcviz
from xcviz.cli import main
from xcviz.site import manual
from xcviz.site.reels import reels_of
from xcviz.storage import netcdf

# The places of a curve's points, in the units of the axes' first and last numbers.
CURVE = """figure => {
    const path = figure.querySelector(".plot path[stroke]"), length = path.getTotalLength()
    const ticks = side => [...figure.querySelectorAll(`span.${side}`)]
        .map(tick => [parseFloat(tick.style[side]) / 100, +tick.textContent.replace("−", "-")])
    const points = [0.3, 0.5, 0.7, 0.9].map(part => path.getPointAtLength(part * length))
    return [ticks("left"), ticks("bottom"), points.map(({x, y}) => [x / 2000, 1 - y / 2000])]
}"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("host") / "any" / "path"
    flags = ["--systems", "He", "H2+", "Li2", "--no-manual", "--workers", "1"]
    assert main(["site", "-o", str(folder), *flags]) == 0
    return folder


@pytest.fixture
def open_page(browser, site):
    context = browser.new_context(viewport={"width": 375, "height": 700})
    visitors = []
    yield lambda page: visitors.append(Visitor(context, f"{site.as_uri()}/{page}")) or visitors[-1]
    context.close()
    for visitor in visitors:
        assert (
            [url for url in visitor.outside if not url.startswith("file:")] == visitor.errors == []
        )


def test_a_link_opens_on_its_frame_which_shows_the_computed_potential(open_page):
    page = open_page("index.html#system=He&drag=N&at=1.4").page
    page.get_by_text("N = 1.4", exact=True).wait_for()
    across, up, points = map(np.transpose, page.locator("figure").first.evaluate(CURVE))
    r = np.exp(np.polyval(np.polyfit(across[0], np.log(across[1]), 1), points[0]))
    drawn = np.polyval(np.polyfit(*up, 1), points[1])
    np.testing.assert_allclose(
        drawn, xcviz.invert("He", 1.4, "finite-element").v_xc.interp(r=r), atol=6e-3
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_the_keyboard_works_every_control_and_the_url_follows(open_page):
    visitor = open_page("index.html#system=<b>&at=x")
    page = visitor.page
    page.get_by_role("heading", name="Potential of helium").first.wait_for()
    page.get_by_label("System").focus()
    page.keyboard.press("ArrowDown")
    page.get_by_text("Potential of H₂⁺ at 1.4 bohr", exact=True).wait_for()
    for key in ("Tab", "Tab", "Tab", "ArrowRight"):
        page.keyboard.press(key)
    page.get_by_text("Potential of H₂⁺ at 1.6 bohr", exact=True).wait_for()
    visitor.until(lambda: page.url.endswith("#system=H2%2B&drag=R&at=1.6"))
    page.get_by_label("System").select_option("Li2")
    page.get_by_text("Energy per electron of Li₂").wait_for()


def test_a_molecule_runs_through_the_counts_of_its_frames():
    counts = xcviz.system("Li2").frame_counts
    reels = [reel.frames() for reel in reels_of("Li2") if reel.drag == "N"]
    assert [float(value) for reel in reels for value in reel["values"]] == [*counts]
    assert len({(*frame,) for reel in reels for frame in reel["frames"]}) == len(counts)


def test_each_lesson_plays(open_page):
    for number in range(1, 7):
        visitor = open_page(f"lesson-{number}.html")
        before = visitor.page.locator("figure").inner_html()
        visitor.press("Play")
        visitor.until(
            lambda own=visitor, old=before: own.page.locator("figure").inner_html() != old
        )
        visitor.page.close()


def test_the_ranking_is_searched_and_has_the_apis_places(open_page):
    page = open_page("ranking.html").page
    page.get_by_label("Search").fill("ωB97M-V")
    cells = page.locator("tr:visible td").all_inner_texts()
    assert cells[0] == "wB97M-V"
    assert int(cells[2]) == xcviz.benchmark("wB97M-V", "H").overall_place.item()
    assert all(page.locator("th").evaluate_all("all => all.map(one => one.title)"))


def test_it_works_under_a_path_and_every_link_leads_somewhere(browser, site):
    command = [sys.executable, "-m", "http.server", "--bind", "127.0.0.1", "0"]
    with running(command, cwd=site.parents[1]) as (port, _):
        visitor = Visitor(browser.new_context(), f"http://127.0.0.1:{port}/any/path/")
        visitor.page.locator("figure").first.wait_for()
        assert visitor.outside + visitor.errors == []
        visitor.page.context.close()
    links = {
        link
        for page in site.glob("*.html")
        for link in re.findall('href="([^"]+)"', page.read_text())
    }
    assert [link for link in links - {"data:,"} if not (site / link).exists()] == []


def test_the_downloads_hold_the_numbers_with_units_licence_and_version(site):
    text = zipfile.ZipFile(site / "data" / "He.zip").read("He-N2.csv").decode()
    assert all(f"# {fact}: " in text for fact in ("licence", "xcviz_version", "format_version"))
    table = pd.read_csv(io.StringIO(text), comment="#")
    helium = xcviz.invert("He", split=True)
    np.testing.assert_allclose(table["v_c [hartree]"], helium.v_c, atol=1e-6)
    widening = table["v_c_uncertainty [hartree]"] / helium.v_c_uncertainty.values
    assert widening.min() > 1 - 1e-4 and widening.max() < 1.011
    archive = zipfile.ZipFile(site / "data" / "Li2.zip")
    lithium = netcdf.from_bytes(archive.read(archive.namelist()[0]), "Li2")
    assert float((lithium.weight * lithium.e_xc_hole).sum()) == pytest.approx(
        lithium.E_xc.item(), abs=2e-3
    )


def test_a_folder_of_other_files_is_left_alone(tmp_path, capsys):
    (tmp_path / "index.html").write_text("mine")
    assert main(["site", "-o", str(tmp_path), "--no-manual", "--workers", "1"]) == 2
    assert "other files" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_manual_has_the_docs_the_docstrings_and_a_notebooks_outputs(browser, tmp_path):
    cells = [
        "from tqdm import trange\nsum(trange(7)) * 2",
        "import xcviz\naxes = xcviz.plot('density')",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbformat.write(notebook, tmp_path / "trial.ipynb")
    manual.write_manual(tmp_path / "manual", [tmp_path / "trial.ipynb"])
    assert "Invert" in (tmp_path / "manual" / "docstrings.html").read_text()
    visitor = Visitor(browser.new_context(), (tmp_path / "manual" / "trial.html").as_uri())
    visitor.page.get_by_text("42").wait_for()
    assert "it/s" not in visitor.page.content()
    assert visitor.page.locator("img").evaluate("image => image.naturalWidth") > 100
    assert [url for url in visitor.outside if not url.startswith("file:")] == visitor.errors == []
    visitor.page.context.close()
