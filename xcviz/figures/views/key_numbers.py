"""A system's energies, its gap and its step, with their error bars."""

from typing import Any

import numpy as np
import xarray as xr

from xcviz.analysis.step import step_across
from xcviz.drawing.chart import GREY, INK, Axis, Chart, Series, Table
from xcviz.drawing.text import typeset
from xcviz.figures import common, sources
from xcviz.figures.declaration import ANY, SYSTEM, Figure, has_ions
from xcviz.figures.selection import Selection
from xcviz.figures.tables import energy_rows, quantity_columns
from xcviz.systems.resolve import gap_uncertainty

_OF_STEP = ("step_predicted", "step_predicted_uncertainty")


def _integer(selection: Selection) -> int:
    return min(max(round(selection.electrons), 1), selection.system.last_step)


def _has_next_ion(selection: Selection) -> bool:
    """Say whether the affinity is at hand. A stretched molecule's anion would take minutes."""
    system: Any = selection.system
    is_molecule = selection.kind == "molecule"
    return not is_molecule or has_ions(selection) and system.has_ground(_integer(selection) + 1)


def _step(selection: Selection, below: xr.Dataset) -> xr.Dataset:
    """Return both gaps and the step I - A - gap at a whole electron count, with their bars."""
    following = round(float(below.electrons)) + 1
    above = sources.at(selection, following).result() if selection.system.binds(following) else None
    if selection.kind == "atom":
        below = below.assign(gap_uncertainty=gap_uncertainty(below))
    return step_across(selection.system, below, above)


def table(selection: Selection) -> Table:
    is_atom = selection.kind == "atom"
    selection = selection.changed(field="v_c" if is_atom else "v_xc")  # with E_x and E_c apart
    result = common.of_spin(sources.at(selection).with_levels(), selection)
    caption = " ".join(result.attrs.get("assumptions", "").splitlines())
    if is_atom:
        caption = "By finite elements. Only a whole electron count has a step."
        result = result.assign(gap_uncertainty=gap_uncertainty(result))
    if selection.kind == "diatomic":
        caption = "The step is that at one electron." * ("step_predicted" in result)
    elif selection.electrons == _integer(selection) and _has_next_ion(selection):
        step = _step(selection, result)
        result = result.assign({name: step[name].item() for name in _OF_STEP})
    title = "Key numbers of " + common.species(result)
    columns = quantity_columns(energy_rows(result))
    facts = common.provenance(result)
    return Table(title, columns, caption, notes=common.remarks(result), provenance=facts)


def gaps(selection: Selection) -> Chart:
    """Draw the highest and the next Kohn-Sham level beside -I and -A, at the nearest integer."""
    system = selection.system
    if not system.last_step:
        raise system.refusal("the fundamental gap")
    integer = _integer(selection)
    below = sources.at(selection, integer).with_levels()
    step = _step(selection, below)
    highest = -float(below.ionization_energy)
    columns = (
        ("Kohn–Sham gap", highest + float(step.gap), common.colour_of(below), ("HOMO", "LUMO")),
        ("fundamental gap", -float(step.electron_affinity), INK, ("−I", "−A")),
    )
    series = []
    for place, (label, upper, colour, names) in enumerate(columns):
        x = place + np.array([-0.12, 0.12, np.nan] * 2)
        heights = np.array([highest, upper])
        texts = names if upper > highest else (" = ".join(names),)
        count = len(texts)
        series += [
            Series(label, x, heights.repeat(3), colour, width=3, legend=False),
            Series("gap", np.full(2, place), heights, GREY, dash="dotted", legend=False),
            Series("names", x[1::3][:count], heights[:count], kind="text", texts=texts),
        ]
    caption = typeset("$I - A$ is ") + common.with_bar(step, "fundamental_gap")
    caption += ", and the Kohn–Sham gap " + common.with_bar(step, "gap")
    caption += ". The step of the potential makes up the difference."
    if not system.binds(integer + 1):
        caption += typeset(" The next electron is not bound, so $A$ = 0.")
    ticks = tuple((place, column[0]) for place, column in enumerate(columns))
    x_axis = Axis("place", "", limits=(-0.4, 1.5), ticks=ticks)
    y_axis = Axis("level", "energy", energy=1)
    title = "The two gaps of " + common.species(below)
    return Chart(title, x_axis, y_axis, series, caption, provenance=common.provenance(below))


GAPS = Figure(
    "gaps", gaps, (*SYSTEM, "electrons"), systems=ANY, slow=True, needs=_has_next_ion, previews=True
)
_DEPENDS = (*SYSTEM, "electrons", "surface_spin")
KEY_NUMBERS = Figure("key-numbers", table, _DEPENDS, "table", ANY, slow=True, previews=True)
