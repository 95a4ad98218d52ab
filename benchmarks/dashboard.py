"""Response times of the served dashboard in Chromium: python benchmarks/dashboard.py"""

import os
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import panel.models  # noqa: F401  (a session holds Panel's own models)
import psutil
from bokeh.client import pull_session
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browsing import Visitor, launch, served

# From a change of one widget's model to the frame after the potential has been painted anew.
CHANGE = """([title, value]) => new Promise(resolve => {
    const views = [...Bokeh.index.all_views()], start = performance.now()
    const plot = views.find(view => view.model.name == "potential" && view.frame).model
    const source = plot.renderers.find(one => one.name == "finite element").data_source
    const changed = () => {
        source.properties.data.change.disconnect(changed)
        requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)))
    }
    source.properties.data.change.connect(changed)
    views.find(view => view.model.title == title).model.value = value
})"""
PAINTED = """() => window.Bokeh && [...Bokeh.index.all_views()].some(
    view => view.model.name == "potential" && view.frame && view.is_idle) && performance.now()"""


def open_page(browser, url):
    """A new visitor with an empty browser cache, and the seconds until the first plot."""
    visitor = Visitor(browser.new_context(viewport={"width": 1366, "height": 768}), url)
    return visitor, visitor.page.wait_for_function(PAINTED, polling=50).json_value() / 1e3


def settle(visitor):
    visitor.page.locator(".surface canvas").wait_for()
    visitor.page.wait_for_timeout(5000)


def moves(visitor, counts):
    return [visitor.page.evaluate(CHANGE, ["Electrons N", f"{count:.4f}"]) for count in counts]


def report(what, times):
    print(
        f"{what}: median {statistics.median(times):.0f} ms, worst {max(times):.0f} ms", flush=True
    )


def main():
    with tempfile.TemporaryDirectory() as cache, sync_playwright() as playwright:
        os.environ["XCVIZ_CACHE"] = cache
        browser = launch(playwright)
        with served() as (url, server):
            visitor, first = open_page(browser, f"{url}?atom=Ne")
            print(f"first plot, cold cache: {first:.1f} s")
            settle(visitor)
            # Nine visitors without a browser, whose views need every atom's path.
            with ThreadPoolExecutor(9) as pool:
                queries = [{"view": "step", "atom": str(charge)} for charge in range(2, 11)]
                others = list(
                    pool.map(lambda query: pull_session(url=url, arguments=query), queries)
                )
            report(
                "move of N beside nine visitors, cold cache",
                moves(visitor, [9.9 - n / 50 for n in range(30)]),
            )
            for session in others:
                session.close()
            visitor.page.close()
            subprocess.run(
                [sys.executable, "-m", "xcviz", "export", "step-energy", "-o", f"{cache}/a.csv"],
                check=True,
            )

            for _ in range(3):
                visitor.page.close()
                visitor, first = open_page(browser, url)
                print(f"first plot, warm cache: {first:.1f} s")
            settle(visitor)
            report("move of N", moves(visitor, [3.95 - n / 20 for n in range(15)]))
            times = []
            for atom in ("C", "Ne", "Li", "O"):
                settle(visitor)
                times.append(visitor.page.evaluate(CHANGE, ["Atom", atom]))
            report("change of atom", times)
            for start in (4, 5, 6):
                moves(visitor, [start + (n + 1) / 101 for n in range(100)])
                memory = psutil.Process(server.pid).memory_info().rss
                print(f"after {100 * (start - 3)} more changes: {memory / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
