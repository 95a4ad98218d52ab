"""One visitor's state, and the way that work is kept off the server's event loop."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import panel as pn
import param
from panel.io.state import set_curdoc

from xcviz import atlas
from xcviz.plots.chart import Chart, Limits, Picture, Surface
from xcviz.plots.selection import Selection

# Apart, so that no number of long jobs can keep a quick one waiting.
_QUICK = ThreadPoolExecutor(16, "xcviz-quick")
_SLOW = ThreadPoolExecutor(
    32, "xcviz-slow", atlas.shared_queue.set, (ThreadPoolExecutor(1, "xcviz-turns"),)
)


Drawn = TypeVar("Drawn", bound=Picture)


def _meaning(chart: Chart) -> object:
    return [(axis.label, axis.log) for axis in (chart.x, chart.y)]


def explain(error: BaseException) -> str:
    """Our own messages stand as they are; anything else is a fault, and is logged."""
    if isinstance(error, ValueError | OSError | RuntimeError):
        return str(error)
    logging.getLogger("xcviz").error("Unexpected error", exc_info=error)
    return f"Something went wrong ({type(error).__name__}: {error})."


class State(param.Parameterized):
    """Under a server, work runs in threads. In a notebook it runs at once, as cells do."""

    selection: Selection = param.ClassSelector(class_=Selection)  # type: ignore[assignment]
    notice: str = param.String("")  # type: ignore[assignment]

    def __init__(self, selection: Selection, notice: str = "") -> None:
        super().__init__(selection=selection, notice=notice)
        document = pn.state.curdoc
        self.document = document if document and document.session_context else None
        self.zooms: dict[str, tuple[object, Limits, Limits]] = {}
        self.camera: dict[str, Any] | None = None
        self.form: dict[str, Any] = {}
        self.running = 0
        self._postponed: list[Callable[[], None]] | None = None

    def zoom(self, name: str, chart: Chart, x: Limits | None, y: Limits | None) -> None:
        """Remember a zoom for as long as the axes mean the same. The chart's own limits end it."""
        if x is None or y is None or np.allclose((x, y), chart.limits, rtol=1e-6, atol=1e-12):
            self.zooms.pop(name, None)
        else:
            self.zooms[name] = (_meaning(chart), x, y)

    def as_zoomed(self, name: str, picture: Drawn) -> Drawn:
        """The picture as the visitor has zoomed or turned it."""
        if isinstance(picture, Surface):
            eye = (self.camera or {}).get("eye")
            return replace(picture, eye=(eye["x"], eye["y"], eye["z"])) if eye else picture
        if not isinstance(picture, Chart):
            return picture
        meaning, *limits = self.zooms.get(name, (None,))
        return picture.zoomed(*limits) if meaning == _meaning(picture) else picture  # type: ignore[return-value]

    def update(self, **changes: Any) -> bool:
        """A value that is not allowed leaves the state as it was, and shows as a notice."""
        try:
            selection = self.selection.changed(**changes)
        except ValueError as error:
            self.notice = str(error)
            return False
        self.param.update(selection=selection, notice="")
        return True

    def _within_session(self, callback: Callable[[], object]) -> None:
        with set_curdoc(self.document):
            if self._arriving():
                pn.state.onload(partial(self.post, callback))
                return
            with pn.io.hold(self.document):
                try:
                    callback()
                except Exception as error:
                    self.notice = explain(error)

    def _arriving(self) -> bool:
        """The browser has asked for the page and not yet drawn it. Panel drops changes meanwhile."""
        session = getattr(self.document and self.document.session_context, "session", None)
        return bool(session and session.connection_count) and not pn.state.loaded

    def postpone(self) -> None:
        """Hold back what is given to `once_open`, until `open` or a second after loading."""
        self._postponed = []
        pn.state.onload(partial(self.post, self.open, delay=1))

    def once_open(self, callback: Callable[[], None]) -> None:
        if self._postponed is None:
            callback()
        else:
            self._postponed.append(callback)

    def open(self) -> None:
        """The page has something to show, so what was put off for that can follow."""
        postponed, self._postponed = self._postponed or [], None
        if postponed:
            self.post(lambda: [callback() for callback in postponed])

    def post(self, callback: Callable[[], object], delay: float = 0) -> None:
        """Call back on the event loop. With no delay this may be used from any thread."""
        if self.document is None:
            callback()
        elif self.document.session_context is None:
            return  # the visitor has left
        elif delay:
            self.document.add_timeout_callback(
                partial(self._within_session, callback), round(1e3 * delay)
            )
        else:
            self.document.add_next_tick_callback(partial(self._within_session, callback))

    def work(self, job: Callable[[], Any], done: Callable[[Any], None], slow: bool) -> None:
        """`done` gets the job's result, or the exception that it raised."""

        def attempt() -> Any:
            try:
                return job()
            except Exception as error:
                return error

        def finish(result: Any) -> None:
            self.running -= not slow
            done(result)

        def finished(future: Future[Any]) -> None:
            self.post(partial(finish, future.result()))

        self.running += not slow
        if self.document is None:
            finish(attempt())
        else:
            (_SLOW if slow else _QUICK).submit(attempt).add_done_callback(finished)
