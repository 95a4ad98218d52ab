"""Response times of the served dashboard in Chromium: python benchmarks/dashboard.py"""

import asyncio
import os
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browsing import Visitor, hears, launch, served

# From a change of one widget's model to the end of the frame in which every 2D plot is new.
CHANGE = """async ([title, value]) => {
    const widget = [...Bokeh.documents[0].all_models].find(model => model.title == title)
    const painted = Bokeh.index.roots.filter(view => view.frame).map(view => new Promise(done => {
        const source = view.model.renderers[0].data_source, old = source.data
        view.repainted.connect(function heard() {
            if (source.data === old) return
            view.repainted.disconnect(heard)
            done()
        })
    }))
    const start = performance.now()
    widget.value = value
    await Promise.race([Promise.all(painted), new Promise((_, fail) => setTimeout(fail, 20000))])
    await new Promise(done => setTimeout(done))
    return performance.now() - start
}"""
# Notes the end of the first frame that shows the potential, and of the first with the controls.
WATCH = """(function watch() {
    const plot = window.Bokeh?.index?.roots.find(view => view.model.name == "potential")
    const models = plot ? [...Bokeh.documents[0].all_models] : []
    if (plot?._render_count) setTimeout(() => window.plotAt ??= performance.now())
    if (models.some(one => one.title == "Atom"))
        setTimeout(() => window.controlsAt ??= performance.now())
    if (window === top && !(window.plotAt && window.controlsAt)) requestAnimationFrame(watch)
})()"""


def report(what, times):
    print(
        f"{what}: median {statistics.median(times):.0f} ms ({min(times):.0f} to {max(times):.0f})",
        flush=True,
    )


def open_page(browser, url):
    """A new visitor with an empty browser cache, and the times to its first plot and controls."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.add_init_script(WATCH)
    visitor = Visitor(context, url)
    times = "window.plotAt && window.controlsAt && [plotAt, controlsAt]"
    return visitor, *visitor.until(lambda: time.sleep(0.5) or visitor.page.evaluate(times))


def changes(visitor, title, values, pause):
    times = []
    for value in values:
        visitor.page.wait_for_timeout(pause)
        times.append(visitor.page.evaluate(CHANGE, [title, value]))
    return times


def moves(visitor, counts, pause=250):
    return changes(visitor, "Electrons N", [f"{count:.4f}" for count in counts], pause)


def settle(visitor):
    visitor.surface.evaluate("box => new Promise(requestAnimationFrame)")
    visitor.page.wait_for_timeout(3000)


async def other_visitors(url):
    """Their view needs every atom's path."""
    visits = (hears(f"{url}?view=step&atom={z}", "Total ionization energy") for z in range(2, 11))
    await asyncio.wait_for(asyncio.gather(*visits), 90)


def crowd(visitor, url):
    start, times = time.perf_counter(), []
    with ThreadPoolExecutor(1) as pool:
        others = pool.submit(asyncio.run, other_visitors(url))
        while not others.done():
            times += moves(visitor, [9.9 - len(times) / 97])
        others.result()
    print(
        f"nine others, arriving at once, have all their plots in {time.perf_counter() - start:.0f} s"
    )
    report(f"{len(times)} moves of N meanwhile", times)


def main():
    with tempfile.TemporaryDirectory() as cache, sync_playwright() as playwright:
        os.environ["XCVIZ_CACHE"] = cache
        browser = launch(playwright)
        with served() as (url, server):
            visitor, first, _ = open_page(browser, f"{url}?atom=Ne")
            print(f"first plot, cold cache: {first:.0f} ms")
            settle(visitor)
            crowd(visitor, url)

            opened = []
            for _ in range(5):
                visitor.page.context.close()
                time.sleep(2)
                visitor, *times = open_page(browser, url)
                opened.append(times)
            report("first plot, warm cache", [times[0] for times in opened])
            report("controls", [times[1] for times in opened])
            settle(visitor)
            report("move of N", moves(visitor, [3.95 - n / 20 for n in range(30)]))
            report("change of atom", changes(visitor, "Atom", ("C", "Ne", "Li", "O"), 3000))
            for start in (4, 5, 6):  # the first hundred fill the server's bounded memos
                moves(visitor, [start + (n + 1) / 101 for n in range(100)], pause=0)
                memory = psutil.Process(server.pid).memory_info().rss
                print(f"after {100 * (start - 3)} more changes: {memory / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
