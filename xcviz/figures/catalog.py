"""Every view and figure by name."""

from dataclasses import replace

from xcviz.drawing.chart import Chart, Picture, Table
from xcviz.drawing.text import in_electronvolts
from xcviz.figures.declaration import Figure
from xcviz.figures.meanings import explained
from xcviz.figures.notes import standing_notes
from xcviz.figures.selection import Selection
from xcviz.figures.views import (
    accuracy,
    bond,
    correlation,
    coupling,
    energy_density,
    lambdas,
    molecule,
    parts,
    potential,
    ranking,
    report,
    steps,
    user_density,
)

VIEWS = {
    module.VIEW.name: module.VIEW
    for module in (
        potential,
        steps,
        correlation,
        parts,
        lambdas,
        energy_density,
        coupling,
        bond,
        molecule,
        ranking,
        report,
        accuracy,
        user_density,
    )
}
FIGURES = {figure.name: figure for view in VIEWS.values() for figure in view.figures}
# The view whose first system a figure shows, unless a call names another.
VIEW_OF = {figure.name: view.name for view in reversed(VIEWS.values()) for figure in view.figures}
VIEW_OF |= {"bond-map": "bond", "molecule-virial": "molecule"}


def figure_named(name: str) -> Figure:
    if not (isinstance(name, str) and name in FIGURES):
        raise ValueError(f"Unknown figure {name!r}: choose from {', '.join(FIGURES)}.")
    return FIGURES[name]


def settled(figure: Figure, selection: Selection) -> Selection:
    """Return the selection as the figure draws it, or refuse a system that it cannot show."""
    if selection.kind not in figure.systems:
        raise selection.system.refusal(f"the figure {figure.name}")
    return figure.settled(selection)


def build(name: str, selection: Selection) -> Picture:
    return drawn(figure_named(name), selection)


def drawn(figure: Figure, selection: Selection) -> Picture:
    """Return the figure's picture with its notes, in the selection's units."""
    shown = settled(figure, selection)
    picture = figure.make(shown)
    notes = [*picture.notes, *standing_notes(figure, shown, picture)]
    if notes := [*dict.fromkeys(notes)]:
        caption = picture.caption + " " * bool(picture.caption) + " ".join(notes)
        facts = picture.provenance | {"notes": " ".join(notes)}
        picture = replace(picture, notes=tuple(notes), caption=caption, provenance=facts)
    if isinstance(picture, Table):
        current = str(
            getattr(selection, figure.link or ("molecule" if selection.molecule else "atom"))
        )
        picture = replace(explained(picture), current=current)
    elif isinstance(picture, Chart) and figure.link == "marked":
        picture = replace(picture, marked=selection.marked)
    if selection.units == "atomic":
        return picture
    title, caption = map(in_electronvolts, (picture.title, picture.caption))
    return replace(picture.converted(), title=title, caption=caption)
