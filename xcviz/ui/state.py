"""One visitor's state: the selection, and how its figures are zoomed and turned."""

import logging
from dataclasses import replace
from typing import Any, TypeVar
from urllib.parse import parse_qsl

import numpy as np
import param

from xcviz.drawing.chart import Chart, Limits, Picture, Solid, Surface
from xcviz.figures.common import pretty
from xcviz.figures.declaration import has_lengths
from xcviz.figures.links import from_query
from xcviz.figures.selection import SETTINGS, Selection
from xcviz.ui.scheduling import Scheduler

Drawn = TypeVar("Drawn", bound=Picture)
_OF_SYSTEM = {"atom", "molecule", "own_molecule", "electrons", "bond_length", "nuclei"}


def meaning(chart: Chart) -> object:
    """Return what must stay the same for a zoom to be kept: the axes and the molecule."""
    return [(axis.label, axis.log) for axis in (chart.x, chart.y)], chart.provenance.get("molecule")


def explain(error: BaseException) -> str:
    """Return the message for a visitor. An error that is not one of ours is also logged."""
    if isinstance(error, ValueError | OSError | RuntimeError):
        return str(error)
    logging.getLogger("xcviz").error("Unexpected error", exc_info=error)
    return f"Something went wrong ({type(error).__name__}: {error})."


def _naming(selection: Selection) -> dict[str, Any]:
    """Return the settings that lead back to the selection's system."""
    names = ["molecule", "bond_length", "nuclei"] if selection.molecule else ["atom"]
    names = ["own_molecule"] if selection.system is selection.own_molecule else names
    return {name: getattr(selection, name) for name in (*names, "electrons")}


class State(param.Parameterized):
    """A visitor's choices. `motion` is "drag" or "play" while the axes are to keep still."""

    selection: Selection = param.ClassSelector(class_=Selection)  # type: ignore[assignment]
    motion: str = param.String("")  # type: ignore[assignment]
    notice: str = param.String("")  # type: ignore[assignment]

    def __init__(self, selection: Selection, notice: str = "") -> None:
        super().__init__(selection=selection, notice=notice)
        self.scheduler = Scheduler(lambda error: self.param.update(notice=explain(error)))
        self.served = self.scheduler.document is not None
        self.zooms: dict[str, tuple[object, Limits, Limits]] = {}
        self.cameras: dict[str, dict[str, Any]] = {}
        self.form: dict[str, Any] = {}
        self.unfolded: set[str] = set()  # the labels of what the visitor has unfolded
        self.set_aside: Selection | None = None  # its system, while a view shows another

    def zoom(self, name: str, chart: Chart, x: Limits | None, y: Limits | None) -> None:
        """Remember a zoom for as long as the axes mean the same. The chart's own limits end it."""
        if x is None or y is None or np.allclose((x, y), chart.limits, rtol=1e-6, atol=1e-12):
            self.zooms.pop(name, None)
        else:
            self.zooms[name] = (meaning(chart), x, y)

    def as_zoomed(self, name: str, picture: Drawn) -> Drawn:
        """Return the picture as the visitor has zoomed or turned it."""
        if isinstance(picture, Surface | Solid):
            eye = self.cameras.get(name, {}).get("eye")
            return replace(picture, eye=(eye["x"], eye["y"], eye["z"])) if eye else picture  # type: ignore[return-value]
        if not isinstance(picture, Chart):
            return picture
        zoomed, *limits = self.zooms.get(name, (None,))
        return picture.zoomed(*limits) if zoomed == meaning(picture) else picture  # type: ignore[return-value]

    def return_to(self, query: str) -> None:
        """Take every setting from an earlier URL. The uploads, which it cannot hold, stay."""
        earlier, problems = from_query(dict(parse_qsl(query, keep_blank_values=True)))
        settings = {name: getattr(earlier, name) for name in SETTINGS}
        selection = replace(self.selection.on_kind(earlier.kind), **settings)
        if selection.system is selection.own_molecule:
            selection = selection.changed(electrons=None)
        self.set_aside = None
        self.param.update(selection=selection, notice="\n".join(problems))

    def _open(self, selection: Selection) -> None:
        """Go to a view. If it is not for the visitor's system, that returns when it is left."""
        view = selection.view
        chosen = self.set_aside or self.selection
        if self.set_aside:
            selection = self.selection.changed(**_naming(chosen)).changed(view=view)
        if view == "bond" and selection.kind == "molecule" and not has_lengths(selection):
            selection = selection.changed(molecule="H2", bond_length=Selection.bond_length)
        theirs, ours = (pretty(shown.system.name) for shown in (chosen, selection))
        self.set_aside = None if selection.kind == chosen.kind else chosen
        notice = f"This view is not for {theirs}, so it shows {ours} until you leave it."
        self.param.update(selection=selection, notice=notice if self.set_aside else "")

    def update(self, **changes: Any) -> bool:
        """Change settings. A bad value leaves the state as it was, and shows as a notice."""
        try:
            selection = self.selection.changed(**changes)
        except ValueError as error:
            self.notice = str(error)
            return False
        if changes.keys() == {"view"} and selection.view != "your-density":
            self._open(selection)
            return True
        if changes.keys() & {"view", *_OF_SYSTEM}:
            self.set_aside = None
        self.param.update(selection=selection, notice="")
        return True
