import os

import numpy  # noqa: F401
import pytest
from browsing import WITHOUT_SURFACE, Visitor, launch, served
from playwright.sync_api import Error, sync_playwright
from threadpoolctl import threadpool_info

# The old OpenBLAS in PySCF's wheel does not know recent processors, and then runs several times
# slower. NumPy's does, so that one names the kernels for both.
for library in threadpool_info():
    if library["prefix"] == "libscipy_openblas":
        os.environ.setdefault("OPENBLAS_CORETYPE", library["architecture"])


@pytest.fixture(scope="session", autouse=True)
def own_folders(tmp_path_factory):
    """The tests share one fresh cache, and never see the user's cache or references."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XCVIZ_CACHE", str(shared / "cache"))
        patch.setenv("XCVIZ_DATA", str(base / "no-data"))
        patch.setenv("OMP_NUM_THREADS", "1")
        yield


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            chromium = launch(playwright)
        except Error:
            if os.environ.get("XCVIZ_REQUIRE_BROWSER"):
                raise
            pytest.skip("no Chromium: install it, or run `.venv/bin/playwright install chromium`")
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def url(own_folders):
    with served(looks_ahead=False) as (address, _):
        yield address


@pytest.fixture(scope="module")
def context(browser):
    """A module's pages share the browser's cache of scripts."""
    return browser.new_context(viewport={"width": 1366, "height": 768})


@pytest.fixture
def visit(context, url):
    visitors = []

    def arrive(query="", script=WITHOUT_SURFACE):
        visitors.append(Visitor(context, f"{url}?{query}", script))
        return visitors[-1]

    yield arrive
    for visitor in visitors:
        visitor.page.close()
    assert [problem for one in visitors for problem in one.outside + one.errors] == []


def pytest_collection_modifyitems(items):
    """The long files go first, so that the workers finish together."""
    long = {"ui", "jobs", "site", "molecule", "wavefunction", "test_notebooks", "test_docs"}
    long |= {"test_export", "test_numbers_shown"}
    items.sort(key=lambda item: long.isdisjoint([item.path.parent.name, item.path.stem]))
