"""Every view and figure by name."""

from dataclasses import replace

from xcviz.drawing.chart import Chart, Picture, Table
from xcviz.figures.selection import Selection
from xcviz.figures.views import (
    accuracy,
    bond,
    correlation,
    energy_density,
    lambdas,
    parts,
    potential,
    ranking,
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
        bond,
        ranking,
        accuracy,
        user_density,
    )
}
FIGURES = {figure.name: figure for view in VIEWS.values() for figure in view.figures}


def build(name: str, selection: Selection) -> Picture:
    if name not in FIGURES:
        raise ValueError(f"Unknown figure {name!r}: choose from {', '.join(FIGURES)}.")
    picture = FIGURES[name].make(selection)
    if isinstance(picture, Table):
        picture = replace(picture, current=str(getattr(selection, FIGURES[name].link or "atom")))
    elif isinstance(picture, Chart) and FIGURES[name].link == "marked":
        picture = replace(picture, marked=selection.marked)
    return picture if selection.units == "atomic" else picture.converted()
