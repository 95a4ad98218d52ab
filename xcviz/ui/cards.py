"""One figure on screen: its title, picture and caption, and its link back to the state."""

import html
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn

from xcviz.plots import markup, screen
from xcviz.plots.catalog import FIGURES
from xcviz.plots.chart import Chart, Picture, Surface, Table
from xcviz.plots.layers import layers
from xcviz.plots.selection import Selection
from xcviz.ui.components import Rows, StillClicks, block, text
from xcviz.ui.state import State, explain

_HINTS = {"atom": "Click to choose the atom.", "electrons": "Click to set $N$.", "lam": r"Click to set $\lambda$."}
_FRAME = {"border": "1px solid #8a8f9844", "border-radius": "8px", "padding": "10px 12px", "min-width": "0", "flex": "1 1 0"}


def snap(electrons: float, most: int, reach: float) -> float:
    """Within `reach` of an integer, the integer."""
    nearest = round(electrons)
    return float(nearest) if nearest and abs(electrons - nearest) <= reach else min(max(round(electrons, 3), 0.01), most)


class Card:
    def __init__(self, name: str, state: State, height: int | None) -> None:
        self.name, self.state, self.figure, self.height = name, state, FIGURES[name], height
        self.shown: object = None
        self.title, self.caption = text(height=24), text()
        self.status = text(block("waiting", "Computing…"))
        self.body = pn.Column(self.status, sizing_mode="stretch_width", min_height=height or 120, margin=0)
        self.panel = pn.Column(
            self.title, self.body, self.caption, sizing_mode="stretch_width", styles=_FRAME | {"align-self": "stretch"}, margin=5, css_classes=[f"figure-{name}"]
        )

    def key(self, selection: Selection) -> object:
        return selection.key((*self.figure.depends, "units", "theme"))

    def wait(self, message: str) -> None:
        """Say that work goes on, so that an outdated picture is not taken for the answer."""
        (self.status if self.body[0] is self.status else self.title).object = block("waiting", message)

    def show(self, result: Picture | Exception) -> None:
        if isinstance(result, Exception):
            self.title.object, self.caption.object = block("title", self.name.replace("-", " ").capitalize()), ""
            self.status.object = block("message", explain(result))
            self.body.objects = [self.status]
            return
        content = self.draw(result)
        if self.body[0] is not content:
            self.body.objects = [content]
        caption = markup.to_html(f"{result.caption} {_HINTS.get(self.figure.link, '')}")
        self.title.object = f'<div class="title">{markup.to_html(result.title)}</div>'
        self.caption.object = f'<div class="caption">{caption}</div>'

    def draw(self, picture: Any) -> Any:
        raise NotImplementedError

    def mark(self) -> None:
        """Follow the lasso, where there is one."""


class TableCard(Card):
    def __init__(self, name: str, state: State, height: int | None) -> None:
        super().__init__(name, state, None)
        self.rows = Rows(sizing_mode="stretch_width", margin=(0, 0, 6, 0))
        self.rows.param.watch(lambda event: event.new and state.update(atom=event.new), "chosen")

    def draw(self, picture: Table) -> Any:
        lines = ["<tr>" + "".join(f"<th>{markup.to_html(one.axis.label)}</th>" for one in picture.columns)]
        for row in picture.cells():
            link = f' data-key="{html.escape(row[0])}" tabindex="0"' if self.figure.link else ""
            cells = "".join(f"<td>{html.escape(cell).replace('-', '−')}</td>" for cell in row)
            lines.append(f'<tr{link} class="{"current" * (row[0] == picture.current)}">{cells}')
        self.rows.markup = f"<table>{'</tr>'.join(lines)}</tr></table>"
        return self.rows


class SurfaceCard(Card):
    def __init__(self, name: str, state: State, height: int | None) -> None:
        super().__init__(name, state, height)
        config = {"displayModeBar": False, "responsive": True, "scrollZoom": True}
        self.pane = pn.pane.Plotly(height=height, sizing_mode="stretch_width", margin=0, config=config, link_figure=False, name=name)
        self.frame = StillClicks(child=self.pane, height=height, sizing_mode="stretch_width", margin=0)
        self.frame.param.watch(self._clicked, "clicks")
        self.pane.param.watch(self._turned, "relayout_data")

    def _turned(self, event: Any) -> None:
        self.state.camera = (event.new or {}).get("scene.camera", self.state.camera)

    def draw(self, picture: Surface) -> Any:
        figure = screen.to_plotly(picture, self.state.selection.theme == "dark")
        if camera := self.state.camera:
            figure["layout"]["scene"]["camera"] = camera
        self.pane.object = figure
        return self.frame

    def _clicked(self, _: object) -> None:
        if points := (self.pane.hover_data or {}).get("points"):
            self.state.update(electrons=round(points[0]["y"], 5))


class ChartCard(Card):
    """HoloViews draws the chart. While only its numbers change, they go straight to Bokeh's sources."""

    def __init__(self, name: str, state: State, height: int | None) -> None:
        super().__init__(name, state, height)
        self.pane = pn.pane.HoloViews(height=height, sizing_mode="stretch_width", margin=0, linked_axes=False, backend="bokeh")
        self.plots: dict[int, Any] = {}
        self.structure: object = None
        self.streams: list[hv.streams.Stream] = []

    def draw(self, picture: Chart) -> Any:
        self.chart, dark = picture, self.state.selection.theme == "dark"
        chart = self.state.as_zoomed(self.name, picture)
        axes = [(axis.label, axis.log, axis.ticks) for axis in (chart.x, chart.y)]
        styles = [(one.kind, one.label, one.dash, one.kind == "points" and one.series.width) for one in layers(chart)]
        structure = (axes, styles, chart.shade, chart.legend, dark)
        if structure == self.structure and self.state.document and self.body[0] is self.pane:
            self._patch(chart, dark)
        else:
            self._render(chart, dark)
        self.structure = structure
        return self.pane

    def _render(self, chart: Chart, dark: bool) -> None:
        def keep(index: int, plot: Any) -> None:
            self.plots[index] = plot.handles
            plot.state.name = self.name
            self._set_resets(plot.state)

        self.plots = {}
        overlay = screen.to_holoviews(chart, dark, typeset=bool(self.state.document), hook=keep)
        first = overlay.get(0)
        links = [(hv.streams.RangeXY(source=first), self._moved)]
        if self.figure.link == "marked":
            elements = zip(overlay, layers(chart), strict=True)
            links += [(hv.streams.Selection1D(source=one, index=list(chart.marked)), self._lassoed) for one, layer in elements if layer.series.lasso]
        elif self.figure.link:
            links.append((hv.streams.Tap(source=first), self._tapped))
        for stream, subscriber in links:
            stream.add_subscriber(subscriber)
        self.streams = [stream for stream, _ in links]
        self.pane.object = overlay

    def _set_resets(self, figure: Any) -> None:
        for span, (start, end) in zip((figure.x_range, figure.y_range), self.chart.limits, strict=True):
            span.update(reset_start=start, reset_end=end)

    def _patch(self, chart: Chart, dark: bool) -> None:
        for index, layer in enumerate(layers(chart, dark)):
            source, glyph, columns = self.plots[index]["source"], self.plots[index]["glyph"], layer.columns
            x, y = columns["x"], columns["y"]
            if layer.kind == "band":
                x, y = np.concatenate([x, x[::-1]]), np.concatenate([y, columns["upper"][::-1]])
            data = {glyph.x: x, glyph.y: y}
            rest = columns.get("shade", columns.get("text"))
            source.data = data | {name: rest for name in source.data if name not in data}
            if "shade" not in columns:
                renderer = self.plots[index]["glyph_renderer"]
                for one in (glyph, renderer.nonselection_glyph, renderer.selection_glyph):
                    names = ("line_color", "fill_color", "text_color")
                    for name in (name for name in names if hasattr(one, name)):
                        setattr(one, name, layer.colour)
        figure = self.plots[0]["plot"]
        self._set_resets(figure)
        for span, (start, end) in zip((figure.x_range, figure.y_range), chart.limits, strict=True):
            span.update(start=start, end=end)

    def mark(self) -> None:
        if self.figure.link != "marked" or self.body[0] is not self.pane:
            return
        marked = self.state.selection.marked
        for index, layer in enumerate(layers(self.chart)):
            if layer.series.lasso and index in self.plots:
                selected = self.plots[index]["source"].selected
                if sorted(selected.indices) != list(marked):
                    selected.indices = list(marked)
                    if not self.state.document:
                        pn.io.push_notebook(self.pane)

    def _moved(self, x_range: Any, y_range: Any) -> None:
        self.state.zoom(self.name, self.chart, x_range, y_range)

    def _lassoed(self, index: list[int]) -> None:
        if (marked := tuple(sorted(map(int, index)))) != self.state.selection.marked:
            self.state.update(marked=marked)

    def _tapped(self, x: float | None, y: float | None) -> None:
        if x is None:
            return
        if self.figure.link == "electrons":
            self.state.update(electrons=snap(x, self.state.selection.most, 0.03))
            return
        places = np.concatenate([one.x for one in self.chart.series if one.kind == "points"])
        nearest = places[np.argmin(np.abs(np.log(places / max(x, 1e-12))))]
        self.state.update(**{self.figure.link: int(nearest) if self.figure.link == "atom" else float(nearest)})


def make_card(name: str, state: State, height: int | None) -> Card:
    return (TableCard if FIGURES[name].table else SurfaceCard if name == "surface" else ChartCard)(name, state, height)
