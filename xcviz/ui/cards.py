"""One figure on screen: its title, picture and caption, and its link back to the state."""

import json
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from xcviz.base.units import BOHR
from xcviz.drawing import with_bokeh, with_html, with_plotly
from xcviz.drawing.chart import Chart, Limits, Picture, Solid, Surface, Table
from xcviz.drawing.text import Label, typeset
from xcviz.figures.declaration import Figure, has_lengths
from xcviz.figures.selection import Selection
from xcviz.ui.components import SERVED_PLOTLY, ChartPlot, Rows, SurfacePlot, asset, block
from xcviz.ui.controls import snap
from xcviz.ui.state import State, explain, meaning

_HINTS: dict[str, Label] = {
    "atom": "Click to choose the atom.",
    "bond_length": "Click to set the length.",
    "electrons": typeset("Click to set $N$."),
    "functional": "Click a functional to open its report.",
    "lam": typeset(r"Click to set $\lambda$."),
}
FRAME = {
    "background": "var(--card)",
    "border": "1px solid var(--rule)",
    "border-radius": "8px",
    "position": "relative",
    "min-width": "min(370px, 100% - 10px)",
    "flex": "1 1 370px",
}
_WIDE_PAGE = 1700  # pixels; in a wider page, plots grow in height too


def _frame(height: int) -> dict[str, str]:
    """Return the style of a card, which grows beyond `height` to hold its legend and caption."""
    grown = f"max({height}px, {100 * height / _WIDE_PAGE:.1f}cqw)"
    return FRAME | {"display": "flex", "--height": grown, "min-height": grown}


def _covering(old: Limits, new: Limits) -> Limits:
    """Return limits that span both, in the order of the old ones: an axis may point down."""
    ends = (min(*old, *new), max(*old, *new))
    return ends if old[0] < old[1] else (ends[1], ends[0])


class Card:
    """A figure on screen. `prepare` runs in a worker thread, and `show` with what that gave."""

    panel: Any

    def __init__(self, figure: Figure, state: State) -> None:
        self.name = figure.name
        self.state = state
        self.figure = figure
        self.shown: object = None  # the `key` of its picture
        self.is_closed = False
        self.in_window = True  # if not, it can wait, and calls `arrived` when it comes in
        self.arrived: Callable[[], None] = lambda: None
        self.options = {"margin": 5, "css_classes": [f"figure-{figure.name}"]}

    def key(self, selection: Selection) -> object:
        return self.figure.key(selection)

    def wait(self, message: str) -> None:
        """Say that work goes on, so that an outdated picture is not taken for the answer."""
        self.panel.waiting = block("waiting", message)

    def prepare(self, picture: Any, dark: bool) -> Any:
        raise NotImplementedError

    def show(self, picture: Any, prepared: Any) -> None:
        raise NotImplementedError

    def fail(self, error: Exception) -> None:
        """Take the outdated picture away, and say why there is no new one."""
        title = block("title", self.name.replace("-", " ").capitalize())
        self.write(title + block("message", explain(error)))

    def words(self, picture: Picture, body: str = "") -> str:
        caption = picture.caption
        if self.figure.link in _HINTS:
            caption += " " + _HINTS[self.figure.link]
        return block("title", picture.title) + body + block("caption", caption)

    def write(self, words: str) -> None:
        raise NotImplementedError

    def choose(self, key: str) -> None:
        """Select an atom or a functional, by the name that the figure shows."""
        by_name = {str(functional): functional for functional in self.state.selection.functionals}
        if self.figure.link == "functional":
            self.state.update(functional=by_name.get(key, key), view="report")
        elif self.figure.link == "atom":
            self.state.update(atom=key)
        elif has_lengths(self.state.selection):
            self.choose_length(float(key))

    def choose_length(self, shown: float) -> None:
        """Select the shipped length nearest to this one, which is in the units on show."""
        length = shown / (1 if self.state.selection.units == "atomic" else BOHR)
        stops = self.state.selection.system.bond_lengths
        self.state.update(bond_length=min(stops, key=lambda stop: abs(stop - length)))

    def choose_count(self, electrons: float) -> None:
        """Select this N, or in a molecule the nearest that is at hand."""
        stops = self.state.selection.system.frame_counts or [electrons]
        self.state.update(electrons=min(stops, key=lambda stop: abs(stop - electrons)))

    def mark(self) -> None:
        """Follow the lasso, where there is one."""


class TableCard(Card):
    def __init__(self, figure: Figure, state: State, _height: int) -> None:
        super().__init__(figure, state)
        self.panel = Rows(
            self._heard,
            styles=FRAME | {"padding": "10px 12px", "min-height": "46px"},
            **self.options,
        )

    def prepare(self, picture: Table, dark: bool) -> str:
        return with_html.table_markup(picture, linked=bool(self.figure.link))

    def show(self, picture: Table, prepared: str) -> None:
        self.write(self.words(picture, prepared))

    def write(self, words: str) -> None:
        self.panel.param.update(markup=words, waiting="")

    def _heard(self, message: dict[str, Any]) -> None:
        if "key" in message:
            self.choose(message["key"])
        else:
            self.in_window = message["in_window"]
            self.arrived()


class SurfaceCard(Card):
    def __init__(self, figure: Figure, state: State, height: int) -> None:
        super().__init__(figure, state)
        source = SERVED_PLOTLY if state.served else ""
        self.panel = SurfacePlot(self._heard, source=source, styles=_frame(height), **self.options)
        # The surface is the heaviest thing on the page, so it starts last.
        state.scheduler.once_open(
            lambda: self.panel.param.update(drawer=asset("plotly-surface.js"))
        )
        self.sheets: tuple[object, str] = None, ""

    def prepare(self, picture: Surface | Solid, dark: bool) -> dict[str, str]:
        """Return Plotly's JSON. The sheets are made anew only if more than the marker moved."""
        key = object()
        if isinstance(picture, Surface):
            key = (str(picture.provenance), picture.x, picture.z, len(picture.y_values), dark)
        if key != self.sheets[0]:
            figure = with_plotly.to_plotly(self.state.as_zoomed(self.name, picture), dark)
            self.sheets = key, json.dumps(figure, allow_nan=False)
        return {"figure": self.sheets[1], "marker": json.dumps(with_plotly.marker_trace(picture))}

    def show(self, picture: Surface, prepared: dict[str, str]) -> None:
        self.panel.param.update(markup=self.words(picture), waiting="", **prepared)

    def write(self, words: str) -> None:
        self.panel.param.update(markup=words, waiting="", figure="")

    def _heard(self, message: dict[str, Any]) -> None:
        if "camera" in message:
            self.state.cameras[self.name] = message["camera"]
        elif self.figure.link == "bond_length":
            self.choose_length(message["y"])
        elif self.figure.link:
            self.choose_count(round(message["y"], 5))


class ChartCard(Card):
    chart: Chart

    def __init__(self, figure: Figure, state: State, height: int) -> None:
        super().__init__(figure, state)
        self.panel = ChartPlot(self._heard, styles=_frame(height), **self.options)
        self.axes: tuple[object, tuple[Limits, Limits]] | None = None

    def key(self, selection: Selection) -> object:
        """Return a key that also changes at the end of a motion, so that the axes are refitted."""
        return super().key(selection), self.state.motion == ""

    def _limits(self, chart: Chart) -> tuple[Limits, Limits]:
        """Return the axes' ends. They stay during a drag, and only grow during Play."""
        limits = self.state.as_zoomed(self.name, chart).limits
        if self.state.motion and self.axes and self.axes[0] == meaning(chart):
            before = self.axes[1]
            grown = (_covering(before[0], limits[0]), _covering(before[1], limits[1]))
            limits = grown if self.state.motion == "play" else before
        self.axes = meaning(chart), limits
        return limits

    def prepare(self, picture: Chart, dark: bool) -> tuple[str, dict[str, Any], str]:
        return with_bokeh.drawing(picture, dark, self.name)

    def show(self, picture: Chart, prepared: tuple[str, dict[str, Any], str]) -> None:
        self.chart = picture
        axes = {"x": picture.x, "y": picture.y, "shade": picture.shade}
        labels = "".join(block(kind, axis.label) for kind, axis in axes.items() if axis)
        blank, drawing, legend = prepared
        words = self.words(picture, labels + legend)
        self.write(words, blank, drawing=drawing, zoom=self._limits(picture))

    def write(self, words: str, blank: str = "", **rest: Any) -> None:
        # The two may arrive apart, so a tag says which belong together.
        tag = f"{zlib.crc32(blank.encode()):08x}"
        picture = json.dumps({"markup": words, "tag": tag, **rest})
        self.panel.param.update(blank=tag + blank, picture=picture, waiting="")

    def mark(self) -> None:
        if self.figure.link == "marked":
            self.panel.marked = list(self.state.selection.marked)

    def _heard(self, message: dict[str, Any]) -> None:
        if "built" in message:
            self.state.scheduler.open()
        elif "in_window" in message:
            self.in_window = message["in_window"]
            self.arrived()
        elif "zoom" in message:
            self.state.zoom(self.name, self.chart, *map(tuple, message["zoom"]))
        elif "marked" in message:
            self.state.update(marked=message["marked"])
        elif self.figure.link == "functional":
            self._tapped_name(message["tap"], message["height"])
        elif self.figure.link == "bond_length":
            self.choose_length(message["tap"])
        elif self.figure.link in _HINTS:
            self._tapped(message["height" if self.chart.y.name == "electrons" else "tap"])

    def _tapped_name(self, x: float, y: float) -> None:
        """Select the nearest name on two logarithmic axes, each measured by its own length."""
        widths = np.ptp(np.log(self.chart.limits), axis=1)
        distances = {
            name: np.linalg.norm(np.log(np.divide(place, (x, y))) / widths)
            for series in self.chart.series
            for name, *place in zip(series.texts, series.x, series.y, strict=False)
        }
        self.choose(min(distances, key=distances.__getitem__))

    def _tapped(self, x: float) -> None:
        if self.figure.link == "electrons":
            self.choose_count(snap(x, self.state.selection.system.most_electrons, 0.03))
            return
        places = np.concatenate(
            [series.x for series in self.chart.series if series.kind == "points"]
        )
        nearest = places[np.argmin(np.abs(np.log(places / max(x, 1e-12))))]
        value = int(nearest) if self.figure.link == "atom" else float(nearest)
        self.state.update(**{self.figure.link: value})


def make_card(figure: Figure, state: State, height: int) -> Card:
    kinds = {"chart": ChartCard, "surface": SurfaceCard, "table": TableCard}
    card: Card = kinds[figure.kind](figure, state, height)
    card.wait("Computing…")
    return card
