"""Drives the served dashboard in Chromium, for the tests and the benchmark."""

import asyncio
import json
import re
import shutil
import socket
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit
from urllib.request import urlopen

import numpy as np
import psutil
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

PROJECT = Path(__file__).parents[1]
PLOT = "[...Bokeh.index.all_views()].find(view => view.model.name == name && view.frame)?.model"

# Panel's own command, with a server that does not compute the neighbouring atoms and views.
_WITHOUT_FORESIGHT = """import panel.command, xcviz.ui.view
xcviz.ui.view.look_ahead = lambda *_: None
panel.command.main()"""
# A page with this script never gets Plotly, whose WebGL takes seconds without a GPU.
WITHOUT_SURFACE = """{
    const load = window.fetch
    window.fetch = (...call) => /plotly-/.test(call[0]) ? new Promise(() => {}) : load(...call)
}"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(command, **options):
    """The port of a server of ours and its process, once that process itself listens there."""
    server = psutil.Popen(command, **options)
    try:
        for _ in range(1200):
            assert server.poll() is None, "the server has ended"
            if held := [
                one for one in server.net_connections() if one.status == psutil.CONN_LISTEN
            ]:
                break
            time.sleep(0.1)
        yield held[0].laddr.port, server
    finally:
        with suppress(psutil.NoSuchProcess):
            server.terminate()  # so that JupyterLab ends its kernels
            with suppress(psutil.TimeoutExpired):
                server.wait(5)
            server.kill()


@contextmanager
def served(looks_ahead=True):
    """`panel serve app.py` on a port that the system picks: its URL and process."""
    panel = ["-m", "panel"] if looks_ahead else ["-c", _WITHOUT_FORESIGHT]
    flags = ["--port", "0", "--address", "127.0.0.1", "--log-level", "warning"]
    command = [sys.executable, *panel, "serve", "app.py", *flags]
    with running(command, cwd=PROJECT) as (port, server):
        url = f"http://127.0.0.1:{port}/app"
        urlopen(url).close()  # the first page imports the libraries
        yield url, server


async def connect(url, drawing=0):
    """A visitor without a browser. It asks what one would, and takes some seconds for `drawing`."""
    page = await AsyncHTTPClient().fetch(url, request_timeout=90)
    token = re.search(r'"token":"(.+?)"', page.body.decode())[1]
    link = await websocket_connect(f"ws{url[4:].split('?')[0]}/ws", subprotocols=["bokeh", token])
    await link.read_message()
    ready = {"type": "event", "name": "document_ready", "values": {"type": "map"}}
    patch = {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}]}
    await send(link, "PULL-DOC-REQ", {})
    await asyncio.sleep(drawing)
    await send(link, "PATCH-DOC", patch)
    return link


async def send(link, kind, content):
    for part in ({"msgid": kind, "msgtype": kind}, {}, content):
        await link.write_message(json.dumps(part))


async def hears(link, pattern):
    """The first match in what the server sends from now on."""
    while not (match := re.search(pattern, await asyncio.wait_for(link.read_message(), 90))):
        pass
    return match


def launch(playwright):
    # With no GPU, emulating one for the 2D canvases is several times slower than doing without.
    return playwright.chromium.launch(
        args=["--disable-gpu"],
        executable_path=shutil.which("chromium") or shutil.which("chromium-browser"),
    )


class Visitor:
    def __init__(self, context, url, script=""):
        self.page, self.outside, self.errors = context.new_page(), [], []
        self.page.add_init_script(script)
        self.page.set_default_timeout(90_000)
        own = (f"http://{urlsplit(url).netloc}/", "data:", "blob:")
        self.page.on(
            "request",
            lambda request: request.url.startswith(own) or self.outside.append(request.url),
        )
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        self.page.goto(url)

    def until(self, condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, f"never came true at {self.page.url}"
            self.page.wait_for_timeout(100)
        return result

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.page.url).query, keep_blank_values=True))

    @property
    def state(self):
        """Every setting that the URL stands for."""
        from xcviz.figures.links import from_query, written  # every test imports this file

        return written(from_query(self.query)[0])

    def reaches(self, **state):
        self.until(lambda: state.items() <= self.state.items())

    def of_plot(self, name, expression):
        """A plot is drawn only in the window, so this scrolls to it."""
        self.page.locator(f".figure-{name}").evaluate_all(
            "cards => cards[0]?.scrollIntoView({block: 'nearest'})"
        )
        return self.page.evaluate(
            f"name => {{ const plot = window.Bokeh && {PLOT}; return plot && {expression} }}", name
        )

    def drawn(self, name, series):
        column = (
            "Array.from(plot.renderers.find(one => one.name == "
            f"{series!r})?.data_source.data.y ?? [])"
        )
        return np.array(self.of_plot(name, column) or [], dtype=float)

    def shows(self, name, series, expected):
        """Wait until a curve, for as far as it is drawn solid, equals the expected one."""

        def equal():
            drawn = self.drawn(name, series)
            return len(drawn) > 100 and np.allclose(
                drawn, expected[: len(drawn)], atol=1e-7, equal_nan=True
            )

        self.until(equal)

    @property
    def surface(self):
        """The element that Plotly has drawn in, inside its frame."""
        self.page.locator("iframe.surface").wait_for()
        self.page.get_by_text("Drawing…").wait_for(state="detached")
        return self.page.frame_locator(".surface").locator("#surface")

    def limits(self, name):
        return self.of_plot(name, "[plot.x_range.start, plot.x_range.end]")

    def place(self, name, x, y):
        """Where a point of data lies on the page, once its plot has been painted."""
        self.page.locator(f".figure-{name} canvas").first.scroll_into_view_if_needed()
        script = f"""(() => {{
            const view = Bokeh.index.find_one(plot)
            if (!view?.is_idle) return null
            const box = view.canvas_view.el.getBoundingClientRect()
            const {{x_scale, y_scale}} = view.frame
            return [box.left + x_scale.compute({x}), box.top + y_scale.compute({y})]
        }})()"""
        return self.until(lambda: self.of_plot(name, script))

    def drag(self, points):
        self.page.mouse.move(*points[0])
        self.page.mouse.down()
        for point in points[1:]:
            self.page.mouse.move(*point, steps=3)
        self.page.mouse.up()

    def zoom(self, name, *corners):
        """On a busy machine Bokeh may take a slow drag for a press, so try until it zooms."""
        before = self.limits(name)

        def zoomed():
            self.drag([self.place(name, *corner) for corner in corners])
            return self.limits(name) != before and self.limits(name)

        return self.until(zoomed)

    def field(self, label):
        return self.page.locator(
            ".bk-input-group", has=self.page.get_by_text(label, exact=True)
        ).locator("input, select")

    def enter(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def choose(self, label, option):
        self.field(label).select_option(label=option)

    def press(self, label):
        """A button, or a choice that looks like one."""
        button, radio, box = (
            self.page.get_by_role(role, name=label, exact=True)
            for role in ("button", "radio", "checkbox")
        )
        button.or_(radio).or_(box).click()

    def unfold(self, label="More settings"):
        self.page.get_by_role("checkbox", name=label, exact=True).check()

    def open(self, view):
        """Go to a view by its tab."""
        from xcviz.ui.page import TABS, VIEWS

        question = next((words for words, views in TABS.items() if view in views), "Your file…")
        self.press(question)
        if view in TABS.get(question, ())[1:]:
            self.press(VIEWS[view].title)

    def pick(self, atom):
        return self.page.get_by_role("radio", name=atom, exact=True)

    def download(self, figure, kind, suffix):
        self.unfold("Export a figure")
        self.choose("Export", figure)
        self.choose("Format", kind)
        stem = figure.lower().replace(" ", "-")
        names = "[...Bokeh.documents[0].all_models].map(one => one.filename).filter(Boolean)"
        self.until(
            lambda: any(
                name.startswith(stem) and name.endswith(suffix)
                for name in self.page.evaluate(names)
            )
        )
        with self.page.expect_download() as event:
            self.page.get_by_text("Download", exact=True).click()
        return Path(event.value.path()).read_bytes()
