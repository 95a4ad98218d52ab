"""The order in which a molecule's figure appears, so that its reference waits for no functional.

It is drawn from the shipped frames if they hold it, or else from the reference alone, and then
with the functionals. A figure of an atom or a diatomic is quick, and appears whole.
"""

from dataclasses import replace
from enum import IntEnum
from typing import Any

from xcviz.base.lazy import shared
from xcviz.drawing.chart import Picture
from xcviz.figures import catalog
from xcviz.figures.declaration import Figure
from xcviz.figures.selection import Selection


class Effort(IntEnum):
    """What a picture needs. In a molecule, each of the last two takes seconds."""

    QUICK = 0
    SLOW = 1
    INVERSION = 2
    FUNCTIONAL = 3


def effort(figure: Figure, selection: Selection) -> Effort:
    if selection.kind != "molecule":
        return Effort.SLOW if figure.slow else Effort.QUICK
    shown = figure.settled(selection)
    if shown.from_frames:
        return Effort.QUICK
    if shown.functionals:
        return Effort.FUNCTIONAL
    has_ion = shown.electrons != shown.neutral or {"integer", "last_step"} & {*figure.depends}
    return Effort.INVERSION if has_ion else Effort.SLOW


def draft(figure: Figure, selection: Selection) -> Selection:
    """Return what the figure shows first, which may be the selection itself."""
    if selection.kind != "molecule" or figure.spans:
        return selection
    alone = replace(selection, functional="", other_functionals=())
    framed = replace(alone, spin=False)
    if figure.settled(framed).from_frames:
        return framed
    return alone if "other_functionals" in figure.depends else selection


@shared(100)
def _from_frames(name: str, settings: tuple[tuple[str, Any], ...]) -> Picture:
    return catalog.build(name, Selection(**dict(settings)))


def picture_of(figure: Figure, selection: Selection) -> Picture:
    """Return the figure's picture. Those of a molecule's frames are kept for all visitors."""
    if selection.kind != "molecule" or not figure.settled(selection).from_frames:
        return catalog.build(figure.name, selection)
    names = (*figure.settings(selection), "units")
    return _from_frames(figure.name, tuple(zip(names, selection.key(names), strict=True)))
