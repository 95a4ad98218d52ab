"""Response times of the served dashboard in Chromium: python benchmarks/dashboard.py [--crowds]"""

import asyncio
import os
import random
import statistics
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browsing import Visitor, connect, hears, launch, send, served

# From a change of one widget's model to the end of the frame in which every 2D plot is new.
CHANGE = """async ([title, value]) => {
    const named = model => model.title == title || model.data?.label == title
    const widget = [...Bokeh.documents[0].all_models].find(named)
    const moving = view => view.frame && view.model.name != "surface-map"
    const due = new Set(Bokeh.index.roots.filter(moving).map(view => view.model.name))
    const painted = Bokeh.index.roots.filter(moving).map(view => new Promise(done => {
        const data = () => view.model.renderers.map(one => one.data_source.data), old = data()
        view.repainted.connect(function heard() {
            if (data().every((one, index) => one === old[index])) return
            view.repainted.disconnect(heard)
            due.delete(view.model.name)
            done()
        })
    }))
    const start = performance.now()
    if (widget.data) widget.data.value = [value]
    else widget.value = value
    const late = new Promise((_, fail) => setTimeout(() => fail(`Stale: ${[...due]}`), 20000))
    await Promise.race([Promise.all(painted), late])
    await new Promise(done => setTimeout(done))
    return performance.now() - start
}"""
# Notes the end of the first frame that shows the potential, and of the first with the controls.
WATCH = """(function watch() {
    const plot = window.Bokeh?.index?.roots.find(view => view.model.name == "potential")
    const models = plot ? [...Bokeh.documents[0].all_models] : []
    if (plot?._render_count) setTimeout(() => window.plotAt ??= performance.now())
    if (models.some(one => one.title == "Method"))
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


async def arrive(url, charge):
    """This view needs every atom's path."""
    link = await connect(f"{url}?view=step&atom={charge}")
    await hears(link, "Total ionization energy")
    link.close()


async def explore(url, charge, everyone_is_there):
    """Move N fifteen times, pausing about a second after each answer."""
    link = await connect(f"{url}?atom={charge}")
    box = await hears(link, r'TextInput","id":"(\w+)"')
    await everyone_is_there()
    for step in range(1, 16):
        await asyncio.sleep(0.5 + random.random())
        count = f"{charge - step / 16:g}"
        change = {"kind": "ModelChanged", "model": {"id": box[1]}, "attr": "value", "new": count}
        await send(link, "PATCH-DOC", {"events": [change]})
        await hears(link, f"with {count} electrons")
    link.close()


def moves_beside(visitor, others, begun):
    """The times of one visitor's moves, from when `begun` is set until the others have finished."""

    async def together():
        await asyncio.gather(*others)

    times = []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(asyncio.run, together())
        assert begun.wait(90)
        while not running.done():
            times += moves(visitor, [9.9 - len(times) / 97 - random.random() / 100], pause=1000)
        running.result()
    return times


def crowds(visitor, url):
    charges, begun, start = range(2, 11), threading.Event(), time.perf_counter()
    begun.set()
    times = moves_beside(visitor, [arrive(url, charge) for charge in charges], begun)
    report("move of N while nine others arrive at once and fill the cache", times)
    print(f"they have all their plots after {time.perf_counter() - start:.0f} s")

    begun.clear()
    barrier = asyncio.Barrier(len(charges))

    async def gathered():
        await barrier.wait()
        begun.set()

    times = moves_beside(visitor, [explore(url, charge, gathered) for charge in charges], begun)
    report("move of N while nine others move theirs", times)


def main():
    with tempfile.TemporaryDirectory() as cache, sync_playwright() as playwright:
        os.environ["XCVIZ_CACHE"] = cache
        browser = launch(playwright)
        with served() as (url, server):
            visitor, first, _ = open_page(browser, f"{url}?atom=Ne")
            print(f"first plot, cold cache: {first:.0f} ms")
            settle(visitor)
            if "--crowds" in sys.argv:
                crowds(visitor, url)

            opened = []
            for _ in range(3):
                visitor.page.context.close()
                time.sleep(2)
                visitor, *times = open_page(browser, url)
                opened.append(times)
            report("first plot, warm cache", [times[0] for times in opened])
            report("controls", [times[1] for times in opened])
            settle(visitor)
            report("move of N", moves(visitor, [3.95 - n / 20 for n in range(20)]))
            for view in ("Lambda", "Energy density", "Potential"):
                visitor.press(view)
                visitor.page.wait_for_timeout(8000)
                if view != "Potential":
                    times = moves(visitor, [3.97 - n / 20 for n in range(10)], pause=500)
                    report(f"move of N in the {view} view", times)
            report("change of atom", changes(visitor, "Atom", ("C", "Ne", "Li", "O"), 3000))
            for start in (4, 5, 6):  # the first hundred fill the server's bounded memos
                moves(visitor, [start + (n + 1) / 101 for n in range(100)], pause=0)
                memory = psutil.Process(server.pid).memory_info().rss
                print(f"after {100 * (start - 3)} more changes: {memory / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
