"""Widgets that follow the state and change it."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from xcviz.plots.selection import Selection
from xcviz.ui.state import State

COMPACT: dict[str, Any] = {"size": "small", "sizing_mode": "stretch_width", "margin": (6, 6)}


class Bindings:
    """The state is the only truth: a widget asks for a change, and then shows what came of it."""

    def __init__(self, state: State) -> None:
        self.state, self.syncing = state, False
        self.followers: list[Callable[[], None]] = []
        self.watcher = state.param.watch(self._sync, "selection")

    def follow(self, widget: Any, shows: Callable[[Selection], dict[str, Any]]) -> Any:
        """Keep parameters of the widget equal to what `shows` gives."""
        self.followers.append(lambda: widget.param.update(**shows(self.state.selection)))
        self.followers[-1]()
        return widget

    def bind(self, widget: Any, shows: Callable[[Selection], dict[str, Any]], asks: Callable[[Any], dict[str, Any]]) -> Any:
        def changed(event: Any) -> None:
            if not self.syncing and not self.state.update(**asks(event.new)):
                self._sync()

        self.follow(widget, shows).param.watch(changed, "value")
        return widget

    def setting(self, widget: Any, name: str) -> Any:
        """For a widget whose value is one setting as it stands."""
        many = isinstance(widget, pmui.MultiChoice)

        def shows(selection: Selection) -> dict[str, Any]:
            return {"value": list(getattr(selection, name)) if many else getattr(selection, name)}

        return self.bind(widget, shows, lambda value: {name: value})

    def _sync(self, _: object = None) -> None:
        self.syncing = True
        try:
            for follower in self.followers:
                follower()
        finally:
            self.syncing = False

    def close(self) -> None:
        self.state.param.unwatch(self.watcher)


def row(*widgets: Any) -> pn.Row:
    return pn.Row(*widgets, sizing_mode="stretch_width", margin=0)


def decade_slider(name: str, start: int, end: int) -> pmui.FloatSlider:
    """Its value is a base-10 logarithm."""
    powers = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    marks = [{"value": n, "label": f"10{str(n).translate(powers)}" if n else "1"} for n in range(start, end + 1)]
    options = COMPACT | {"margin": (0, 20, 0, 18), "sx": {".MuiSlider-markLabel": {"fontSize": 11, "top": 22}}}
    return pmui.FloatSlider(start=start, end=end, value=start, step=0.1, marks=marks, show_value=False, tooltips=False, css_classes=[f"{name}-slider"], **options)
