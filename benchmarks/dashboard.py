"""Response times of the served dashboard in Chromium: python benchmarks/dashboard.py"""

import asyncio
import json
import os
import re
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browsing import Visitor, launch, served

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
    await Promise.all(painted)
    await new Promise(done => setTimeout(done))
    return performance.now() - start
}"""
# Notes the end of the first frame that shows the potential, and of the first with the controls.
WATCH = """(function watch() {
    const plot = window.Bokeh?.index.roots.find(view => view.model.name == "potential")
    const models = plot ? [...Bokeh.documents[0].all_models] : []
    if (plot?._render_count) setTimeout(() => window.plotAt ??= performance.now())
    if (!models.some(model => model.title == "Atom")) return requestAnimationFrame(watch)
    setTimeout(() => window.controlsAt = performance.now())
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


async def other_visitor(url, charge):
    """One without a browser, whose view needs every atom's path. It asks what a browser would."""
    page = await AsyncHTTPClient().fetch(f"{url}?view=step&atom={charge}")
    token = re.search(r'"token":"(.+?)"', page.body.decode())[1]
    socket = await websocket_connect(f"ws{url[4:]}/ws", subprotocols=["bokeh", token])
    ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
    loaded = {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}]}
    for kind, content in (("PULL-DOC-REQ", {}), ("PATCH-DOC", loaded)):
        for part in ({"msgid": kind, "msgtype": kind}, {}, content):
            await socket.write_message(json.dumps(part))
    while "Total ionization energy" not in str(await socket.read_message()):
        pass


async def other_visitors(url):
    await asyncio.wait_for(asyncio.gather(*(other_visitor(url, z) for z in range(2, 11))), 90)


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
            for start in (4, 5, 6):
                moves(visitor, [start + (n + 1) / 101 for n in range(100)], pause=0)
                memory = psutil.Process(server.pid).memory_info().rss
                print(f"after {100 * (start - 3)} more changes: {memory / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
