"""Response times of the served dashboard in Chromium, from a fresh install.

python benchmarks/dashboard.py [atoms] [bonds] [molecules]
"""

import os
import statistics
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browsing import Visitor, launch, served

# From a move of a slider, or a click on a choice, to the end of the frame in which every 2D plot in
# the window is new. A plot whose curves change in number is replaced, and not repainted.
CHANGE = """async (input, [value, later]) => {
    const still = ["surface-map", "correlation-density", "parts-step", ...later]  // at any N
    const moving = view => view.frame && !still.includes(view.model.name)
        && view.el.getBoundingClientRect().top < innerHeight
    const due = new Set(Bokeh.index.roots.filter(moving))
    for (const view of due) {
        const data = () => view.model.renderers.map(one => one.data_source.data), old = data()
        view.repainted.connect(function heard() {
            if (data().every((one, index) => one === old[index])) return
            view.repainted.disconnect(heard)
            due.delete(view)
        })
    }
    const isReplaced = old => Bokeh.index.roots.some(
        view => view !== old && view.model.name == old.model.name && view._render_count)
    const start = performance.now()
    if (input.type == "range") Object.assign(input, {value}).dispatchEvent(new Event("input"))
    else input.click()
    while (![...due].every(isReplaced)) {
        if (performance.now() > start + 20000) throw `Stale: ${[...due].map(v => v.model.name)}`
        await new Promise(done => requestAnimationFrame(() => setTimeout(done)))
    }
    return performance.now() - start
}"""
# Notes the end of the first frame that shows the potential, and of the first with the controls.
WATCH = """(function watch() {
    const plot = window.Bokeh?.index?.roots.find(view => view.model.name == "potential")
    const models = plot ? [...Bokeh.documents[0].all_models] : []
    if (plot?._render_count) setTimeout(() => window.plotAt ??= performance.now())
    if (models.some(one => one.title == "Electrons N"))
        setTimeout(() => window.controlsAt ??= performance.now())
    if (window === top && !(window.plotAt && window.controlsAt)) requestAnimationFrame(watch)
})()"""
# Counts the frames in which the potential gets a new curve.
COUNT = """(function count(last) {
    const view = Bokeh.index.roots.find(view => view.model.name == "potential")
    const data = view?.model.renderers[1].data_source.data ?? last
    window.curves = (window.curves ?? 0) + (data !== last)
    requestAnimationFrame(() => count(data))
})()"""
LAPTOP = {"width": 1440, "height": 900}
OF_FUNCTIONAL = ["potential-difference"]  # in a molecule it follows once N rests


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield launch(playwright)


@contextmanager
def fresh_install():
    with tempfile.TemporaryDirectory() as cache:
        os.environ["XCVIZ_CACHE"] = cache
        with served() as (url, server):
            yield url, server


def report(what, times):
    span = f"{min(times):.0f} to {max(times):.0f}"
    print(f"{what}: median {statistics.median(times):.0f} ms ({span})", flush=True)


def open_page(browser, url):
    """A new visitor with an empty browser cache, and the times to its first plot and controls."""
    context = browser.new_context(viewport=LAPTOP)
    context.add_init_script(WATCH)
    visitor = Visitor(context, url)
    times = "window.plotAt && window.controlsAt && [plotAt, controlsAt]"
    return visitor, *visitor.until(lambda: time.sleep(0.5) or visitor.page.evaluate(times))


def change(visitor, control, value, pause, later=()):
    """The plots named in `later` are not waited for."""
    visitor.page.wait_for_timeout(pause)
    return control.evaluate(CHANGE, [value, list(later)])


def moves(visitor, values, pause=400, later=(), slider="Electron count"):
    control = visitor.page.get_by_role("slider", name=slider)
    return [change(visitor, control, f"{value:.2f}", pause, later) for value in values]


def until_whole(visitor):
    visitor.until(lambda: not visitor.page.locator(".waiting").count())


def settle(visitor):
    """Wait as a reader does: until all is drawn, and two seconds more."""
    visitor.page.wait_for_timeout(500)
    until_whole(visitor)
    visitor.page.get_by_text("Drawing…").first.wait_for(state="detached")
    visitor.page.wait_for_timeout(2000)


def frame_rate(visitor, what, act):
    visitor.page.evaluate("curves = 0")
    start = time.perf_counter()
    act()
    rate = visitor.page.evaluate("curves") / (time.perf_counter() - start)
    print(f"{what}: {rate:.1f} frames a second", flush=True)


def motion(visitor):
    page = visitor.page
    page.evaluate(COUNT)
    box = page.get_by_role("slider", name="Electron count").bounding_box()

    def drag():
        page.mouse.move(box["x"] + box["width"] - 8, box["y"] + box["height"] / 2)
        page.mouse.down()
        for pixel in range(8, 170):
            page.mouse.move(box["x"] + box["width"] - pixel, box["y"] + box["height"] / 2)
        page.mouse.up()

    frame_rate(visitor, "a drag of N", drag)
    page.wait_for_timeout(2000)
    visitor.press("Play")
    frame_rate(visitor, "Play", lambda: page.wait_for_timeout(4000))
    visitor.press("Pause")


def atoms(browser, url):
    visitor, first, _ = open_page(browser, f"{url}?atom=Ne")
    print(f"first plot, cold cache: {first:.0f} ms")
    opened = []
    for _ in range(3):
        visitor.page.context.close()
        time.sleep(1)
        visitor, *times = open_page(browser, url)
        opened.append(times)
    report("first plot, warm cache", [times[0] for times in opened])
    report("controls", [times[1] for times in opened])
    for place, view in enumerate(("correlation", "parts", "lambda", "energy-density", "potential")):
        visitor.open(view)
        settle(visitor)
        counts = [3.99 - place / 100 - n / 20 for n in range(7)]  # none is in a memo yet
        report(f"move of N in {view}", moves(visitor, counts))
    symbols = map(visitor.pick, ("C", "Ne", "Li", "O", "Be"))
    report("change of atom", [change(visitor, atom, None, 1500) for atom in symbols])
    settle(visitor)
    motion(visitor)


def bonds(browser, url):
    visitor = Visitor(browser.new_context(viewport=LAPTOP), f"{url}?view=bond")
    visitor.pick("H₂").wait_for()
    settle(visitor)
    report("move of R in H₂", moves(visitor, range(8, 25, 2), slider="Bond length"))
    visitor.open("potential")
    visitor.press("LiH")
    settle(visitor)
    times = moves(visitor, range(3, 9), later=OF_FUNCTIONAL, slider="Bond length")
    report("move of R in LiH", times)


def molecules(browser, url):
    """Each is new to the server, and is picked on an atom's page."""
    visitor, first, _ = open_page(browser, f"{url}?molecule=CO")
    print(f"first plot of a link to CO: {first:.0f} ms")
    for name in ("H₂O", "N₂", "CH₄"):
        visitor.press("Be")
        settle(visitor)
        start = time.perf_counter()
        first = change(visitor, visitor.pick(name), None, 0, OF_FUNCTIONAL)
        until_whole(visitor)
        print(f"{name}: first plot {first:.0f} ms, whole view {time.perf_counter() - start:.1f} s")
        settle(visitor)
        report(f"move of N in {name}", moves(visitor, [4, 3, 2, 1, 0], later=OF_FUNCTIONAL))
        if name != "CH₄":  # whose functional is still under way in the last moves
            start = time.perf_counter()
            until_whole(visitor)
            print(f"  the functional follows after {time.perf_counter() - start:.1f} s")
    times = moves(visitor, [1, 2, 3, 4], pause=1300, later=OF_FUNCTIONAL)
    report("move of N in CH₄ while a functional is computed", times)


PARTS = {"atoms": atoms, "bonds": bonds, "molecules": molecules}

if __name__ == "__main__":
    for part in [PARTS[name] for name in sys.argv[1:] or PARTS]:
        with chromium() as browser, fresh_install() as (url, _):
            part(browser, url)
