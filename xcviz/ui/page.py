"""The dashboard as a served page whose URL is its state, or inside a notebook."""

import warnings
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import holoviews as hv
import panel as pn
import panel_material_ui as pmui

from xcviz.analysis.own_inversion import DensityWarning
from xcviz.plots.selection import VIEWS, Selection, from_query
from xcviz.ui import atlas_views
from xcviz.ui.components import block, text
from xcviz.ui.downloads import downloads
from xcviz.ui.own_view import OwnDensityView
from xcviz.ui.sidebar import sidebar
from xcviz.ui.state import State
from xcviz.ui.view import View

_CLASSES: list[type[View]] = [
    atlas_views.PotentialView,
    atlas_views.StepView,
    atlas_views.LambdaView,
    atlas_views.EnergyDensityView,
    atlas_views.AccuracyView,
    OwnDensityView,
]
_THEME = {"palette": {"primary": {"main": "#1B6FAE"}}, "typography": {"fontSize": 13, "button": {"textTransform": "none"}}}


class Dashboard(pn.viewable.Viewer):
    """`state.selection` tells what is shown, and `state.update(...)` changes it."""

    def __init__(self, state: State, tabs: bool = True) -> None:
        super().__init__()
        self.state, self.view = state, self._open(state.selection.view)(state)
        self.holder = pn.Column(self.view.panel, sizing_mode="stretch_width", margin=0)
        self.notice = text(block("message", state.notice), margin=(0, 5), css_classes=["notice"], styles={"position": "sticky", "top": "0", "z-index": "20", "backdrop-filter": "blur(30px)"})
        pages = [(one.title, pn.Spacer(height=0, margin=0)) for one in _CLASSES]
        self.tabs = pmui.Tabs(*pages, active=VIEWS.index(state.selection.view), visible=tabs, sizing_mode="stretch_width", height=52, margin=(0, 5))
        self.tabs.param.watch(lambda event: VIEWS[event.new] != state.selection.view and state.update(view=VIEWS[event.new]), "active")
        state.param.watch(self._switch, "selection")
        state.param.watch(lambda event: self.notice.param.update(object=block("message", event.new)), "notice")
        self.controls = pn.Column(*sidebar(state), pn.Spacer(height=10), *downloads(state), sizing_mode="stretch_width", margin=(8, 2))
        self.main = pn.Column(self.tabs, self.notice, self.holder, sizing_mode="stretch_width", margin=0)

    @staticmethod
    def _open(view: str) -> type[View]:
        return _CLASSES[VIEWS.index(view)]

    def _switch(self, event: Any) -> None:
        """Only the view on show exists, so the others do no work."""
        if event.new.view != event.old.view:
            self.view.close()
            self.view = self._open(event.new.view)(self.state)
            self.holder.objects, self.tabs.active = [self.view.panel], VIEWS.index(event.new.view)

    def __panel__(self) -> Any:
        return pn.Row(pn.Column(self.controls, width=260), self.main, sizing_mode="stretch_width")


def page() -> pmui.Page:
    """A new visitor's page, opened at the state in its URL."""
    pn.extension("plotly", "mathjax")
    warnings.simplefilter("ignore", DensityWarning)  # the page shows them
    query = {name: values[-1].decode(errors="replace") for name, values in pn.state.session_args.items() if values}
    selection, problems = from_query(query)
    state = State(selection, "\n".join(problems))
    board = Dashboard(state)
    served = pmui.Page(
        title="xcviz",
        header=[text("Exact exchange-correlation potentials of atoms", margin=(4, 16, 0, 16), styles={"color": "white", "opacity": "0.85"})],
        sidebar=[board.controls],
        main=[board.main],
        sidebar_width=280,
        theme_config=_THEME,
        dark_theme=selection.theme == "dark",
    )
    served.param.watch(lambda event: state.update(theme="dark" if event.new else "light"), "dark_theme")
    if location := pn.state.location:

        def write_link(_: object = None) -> None:
            location.search = "?" + urlencode(state.selection.query(), safe=",")

        state.param.watch(write_link, "selection")
        pn.state.onload(write_link)
    return served


def embedded(view: str | None, settings: Mapping[str, Any]) -> Dashboard:
    selection = Selection().changed(**settings, **({"view": view} if view else {}))
    # Inline, so that nothing is fetched and a remote kernel works too.
    pn.extension("plotly", inline=True)
    hv.Store.set_current_backend("bokeh")
    return Dashboard(State(selection), tabs=view is None)


def run_server(address: str, port: int, origins: list[str] | None, show: bool) -> None:
    own = [f"{host}:{port}" for host in ("localhost", "127.0.0.1", address)]
    pn.serve(page, address=address, port=port, websocket_origin=own + (origins or []), show=show, title="xcviz")
