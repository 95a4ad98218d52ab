import os
import sys

import nbformat
import pytest
from browsing import WITHOUT_SURFACE, Visitor, running

import xcviz

FRAMES = """() => [...Bokeh.index.all_views()].filter(view => view.frame && view.is_idle)
    .map(view => view.el.getBoundingClientRect()).map(box => [box.left, box.right])"""


def plots(page, count):
    """The left and right edges of each, once there are as many as expected."""
    page.wait_for_function(f"() => window.Bokeh && ({FRAMES})().length >= {count}", timeout=120_000)
    return page.evaluate(FRAMES)


def test_the_page_fits_any_window(browser, url):
    # A phone lays a page out 980 pixels wide, unless the page asks for the screen's width.
    context = browser.new_context(viewport={"width": 1280, "height": 2000}, is_mobile=True)
    visitor = Visitor(context, url, WITHOUT_SURFACE)
    page = visitor.page
    page.get_by_text("More settings").wait_for()
    assert len(plots(page, 3)) == 3 and page.locator(".card").count() == 4 and not visitor.query
    assert page.get_by_role("radiogroup", name="Question").get_by_role("radio").count() <= 7
    heights = {}
    for width in (420, 900, 1440, 2560):
        page.set_viewport_size({"width": width, "height": 900})

        def fits(width=width):
            edges = plots(page, 3)
            wide_enough = all(right - left >= 300 for left, right in edges)
            return wide_enough and 0.9 * width < max(right for _, right in edges) <= width

        visitor.until(fits, 30)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert visitor.field("Electrons N").bounding_box()["y"] < 400
        frame = page.locator(".figure-potential .frame").bounding_box()
        legend = page.locator(".figure-potential .legend").bounding_box()
        assert legend["y"] >= frame["y"] + frame["height"]
        heights[width] = frame["height"]
    assert heights[2560] > 1.4 * heights[1440]
    page.set_viewport_size({"width": 420, "height": 900})
    visitor.pick("Ne").click()
    visitor.reaches(atom="Ne")
    page.locator(".figure-potential-difference").scroll_into_view_if_needed()
    assert 0 <= visitor.field("Electrons N").bounding_box()["y"] < 100 < page.evaluate("scrollY")
    page.context.close()


@pytest.fixture
def laboratory(tmp_path):
    """The URL of a notebook with the dashboard in its one cell, in a JupyterLab of our own."""
    cell = nbformat.v4.new_code_cell("import xcviz\nxcviz.dashboard()")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), tmp_path / "a.ipynb")
    flags = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--log-level=ERROR",
    ]
    flags += [
        "--IdentityProvider.token=test",
        "--LabApp.news_url=",
        "--LabApp.extension_manager=readonly",
    ]
    flags += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    folders = dict.fromkeys(("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"), str(tmp_path / "jupyter"))
    command = [sys.executable, "-m", "jupyterlab", *flags]
    with running(command, cwd=tmp_path, env=os.environ | folders) as (port, _):
        yield f"http://127.0.0.1:{port}/lab/tree/a.ipynb?token=test"


def test_the_dashboard_fits_a_jupyterlab_cell(browser, laboratory):
    page = browser.new_page(viewport={"width": 1280, "height": 2400})
    page.route(lambda address: "//127.0.0.1:" not in address, lambda route: route.abort())
    page.set_default_timeout(120_000)
    page.goto(laboratory)
    page.get_by_text("| Idle").wait_for()
    page.locator(".jp-Cell .cm-content").first.click()
    page.keyboard.press("Control+Enter")
    edges = plots(page, 3)
    output = page.locator(".jp-OutputArea-output").last
    cell = output.bounding_box()
    assert all(right - left >= 300 and right <= cell["x"] + cell["width"] for left, right in edges)
    assert output.evaluate("box => box.scrollWidth <= box.clientWidth")
    assert page.get_by_role("slider", name="Electron count").bounding_box()["y"] < cell["y"] + 300
    page.get_by_role("radio", name="Li", exact=True).click()
    page.get_by_text("Potential of lithium", exact=True).wait_for()
    page.get_by_role("checkbox", name="Export a figure").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    assert download.value.suggested_filename == "surface-Li-N3.svg"
    page.close()


@pytest.mark.parametrize(
    ("name", "drawn"),
    [
        ("potential", "canvas"),
        ("surface-map", "canvas"),
        ("surface", "canvas"),
        ("virial-table", "td"),
    ],
)
def test_an_exported_page_opens_with_no_network(browser, name, drawn, tmp_path):
    visitor = Visitor(
        browser.new_context(), xcviz.save_figure(name, tmp_path / "a.html", atom="He").as_uri()
    )
    visitor.page.locator(drawn).first.wait_for(state="attached")
    assert "format_version" in visitor.page.locator("meta[name=description]").get_attribute(
        "content"
    )
    assert [one for one in visitor.outside if not one.startswith("file:")] + visitor.errors == []
    visitor.page.context.close()
