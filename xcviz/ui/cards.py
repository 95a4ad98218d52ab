"""One figure on screen: its title, picture and caption, and its link back to the state."""

import html
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import RangesUpdate, Tap

from xcviz.plots import markup, relief
from xcviz.plots.catalog import FIGURES
from xcviz.plots.chart import Chart, Picture, Surface, Table
from xcviz.plots.screen import LiveChart, structure
from xcviz.plots.selection import Selection
from xcviz.ui.components import Rows, SurfacePlot, block, text
from xcviz.ui.controls import snap
from xcviz.ui.state import State, explain

_HINTS = {
    "atom": "Click to choose the atom.",
    "electrons": "Click to set $N$.",
    "lam": r"Click to set $\lambda$.",
}
FRAME = {
    "background": "var(--card)",
    "border": "1px solid var(--rule)",
    "border-radius": "8px",
    "min-width": "0",
    "flex": "1 1 0",
}


def _typeset(kind: str, ours: str) -> str:
    return f'<div class="{kind}">{markup.to_html(ours)}</div>'


class Card:
    """A subclass draws the picture, and writes the title and the rest of the words around it."""

    panel: Any

    def __init__(self, name: str, state: State) -> None:
        self.name, self.state, self.figure = name, state, FIGURES[name]
        self.shown: object = None
        self.words = ""
        self.options = {
            "sizing_mode": "stretch_width",
            "margin": 5,
            "css_classes": [f"figure-{name}"],
        }

    def key(self, selection: Selection) -> object:
        return selection.key((*self.figure.depends, "units", "theme"))

    def wait(self, message: str) -> None:
        """Say that work goes on, so that an outdated picture is not taken for the answer."""
        self.write(block("waiting", message) + self.words)

    def show(self, result: Picture | Exception) -> None:
        if isinstance(result, Exception):
            title, self.words = (
                self.name.replace("-", " ").capitalize(),
                block("message", explain(result)),
            )
            self.hide()
        else:
            caption = f"{result.caption} {_HINTS.get(self.figure.link, '')}".strip()
            title, self.words = (
                result.title,
                self.draw(result) + (_typeset("caption", caption) if caption else ""),
            )
        self.write(_typeset("title", title) + self.words)

    def draw(self, picture: Any) -> str:
        raise NotImplementedError

    def write(self, words: str) -> None:
        raise NotImplementedError

    def hide(self) -> None:
        """Take an outdated picture away."""

    def mark(self) -> None:
        """Follow the lasso, where there is one."""


class TableCard(Card):
    def __init__(self, name: str, state: State, _height: int) -> None:
        super().__init__(name, state)
        self.panel = Rows(
            lambda atom: state.update(atom=atom),
            styles=FRAME | {"padding": "10px 12px"},
            **self.options,
        )

    def write(self, words: str) -> None:
        self.panel.markup = words

    def draw(self, picture: Table) -> str:
        lines = [
            "<tr>"
            + "".join(f"<th>{markup.to_html(one.axis.label)}</th>" for one in picture.columns)
        ]
        for first, *rest in picture.cells():
            link = f' data-key="{html.escape(first)}" tabindex="0"' if self.figure.link else ""
            cells = "".join(
                f"<td>{html.escape(cell)}</td>"
                for cell in (first, *(one.replace("-", "−") for one in rest))
            )
            lines.append(f'<tr{link} class="{"current" * (first == picture.current)}">{cells}')
        return f"<table>{'</tr>'.join(lines)}</tr></table>"


class _PlotCard(Card):
    """The words lie on a layer of their own, so that changing them moves nothing."""

    def __init__(self, name: str, state: State, height: int, body: Any) -> None:
        super().__init__(name, state)
        self.body, self.around = (
            body,
            text(styles={"position": "absolute", "inset": "0", "pointer-events": "none"}),
        )
        self.panel = pn.Column(
            self.around,
            body,
            height=height,
            styles=FRAME | {"position": "relative"},
            **self.options,
        )

    def write(self, words: str) -> None:
        self.around.object = (
            f'<div class="around" style="--foot: {self.foot}px; height: '
            f'{self.panel.height - 22}px">{words}</div>'
        )

    @property
    def foot(self) -> int:
        return 33 if 'class="caption"' in self.words else 0

    def hide(self) -> None:
        self.body.visible = False


class SurfaceCard(_PlotCard):
    def __init__(self, name: str, state: State, height: int) -> None:
        super().__init__(
            name,
            state,
            height,
            SurfacePlot(self._heard, height=height - 76, margin=(32, 8, 0, 8), name=name),
        )
        self.sheets: object = None

    def draw(self, picture: Surface) -> str:
        dark = self.state.selection.theme == "dark"
        changes = {"marker": relief.marker_trace(picture), "visible": True}
        if (
            sheets := (str(picture.provenance), picture.x, picture.z, len(picture.electrons), dark)
        ) != self.sheets:
            changes["figure"], self.sheets = (
                relief.to_plotly(self.state.as_zoomed(self.name, picture), dark),
                sheets,
            )
        self.body.param.update(**changes)
        return ""

    def _heard(self, message: dict[str, Any]) -> None:
        if "camera" in message:
            self.state.camera = message["camera"]
        else:
            self.state.update(electrons=round(message["electrons"], 5))


class ChartCard(_PlotCard):
    def __init__(self, name: str, state: State, height: int) -> None:
        super().__init__(
            name, state, height, pn.pane.Bokeh(sizing_mode="stretch_both", autodispatch=False)
        )
        self.live: LiveChart | None = None

    def draw(self, picture: Chart) -> str:
        self.chart, dark = picture, self.state.selection.theme == "dark"
        # A notebook gets a new figure each time, since it does not see changes to an old one.
        if self.live and self.live.structure == structure(picture, dark) and self.state.document:
            self.live.update(picture)
        else:
            self.live = self._create(picture, dark)
        self.live.frame(self.state.as_zoomed(self.name, picture), picture)
        self.live.mark(self.state.selection.marked)
        foot = 33 if picture.caption or self.figure.link in _HINTS else 0
        # The toolbar shares the title's row.
        margin = self.live.plot.margin = (6, 32 if picture.shade else 10, 28 + foot, 32)
        changes = {"object": self.live.plot, "visible": True, "margin": margin}
        self.body.param.update(
            **{name: value for name, value in changes.items() if getattr(self.body, name) != value}
        )
        axes = {"x": picture.x, "y": picture.y, "shade": picture.shade}
        return "".join(_typeset(kind, axis.label) for kind, axis in axes.items() if axis)

    def _create(self, chart: Chart, dark: bool) -> LiveChart:
        live = LiveChart(chart, dark, self.name)
        live.plot.on_event(
            RangesUpdate,
            lambda event: self.state.zoom(
                self.name, self.chart, (event.x0, event.x1), (event.y0, event.y1)
            ),
        )
        for renderer in live.lassoed:
            renderer.data_source.selected.on_change(
                "indices", lambda attr, old, new: self._lassoed(new)
            )
        if self.figure.link in _HINTS:
            live.plot.on_event(Tap, lambda event: self._tapped(event.x))
        return live

    def mark(self) -> None:
        if self.live and self.live.lassoed:
            self.live.mark(self.state.selection.marked)
            if not self.state.document:
                pn.io.push_notebook(self.body)

    def _lassoed(self, indices: list[int]) -> None:
        if (marked := tuple(sorted(map(int, indices)))) != self.state.selection.marked:
            self.state.update(marked=marked)

    def _tapped(self, x: float) -> None:
        if self.figure.link == "electrons":
            self.state.update(electrons=snap(x, self.state.selection.most, 0.03))
            return
        places = np.concatenate([one.x for one in self.chart.series if one.kind == "points"])
        nearest = places[np.argmin(np.abs(np.log(places / max(x, 1e-12))))]
        self.state.update(
            **{self.figure.link: int(nearest) if self.figure.link == "atom" else float(nearest)}
        )


def make_card(name: str, state: State, height: int) -> Card:
    card = (TableCard if FIGURES[name].table else SurfaceCard if name == "surface" else ChartCard)(
        name, state, height
    )
    card.wait("Computing…")
    return card
