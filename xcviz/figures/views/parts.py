"""The Parts view: v_xc as the hole's potential, a kinetic part and a response part."""

from dataclasses import replace

import xarray as xr

from xcviz.drawing.chart import GREY, Axis, Chart, Series
from xcviz.drawing.text import Label, joined, scientific, typeset
from xcviz.figures import common, sources
from xcviz.figures.declaration import ANY, AT_N, SYSTEM, Figure, Row, View, has_ions, has_lengths
from xcviz.figures.selection import Selection
from xcviz.figures.views.fields import less

_CAPTIONS: dict[str, Label] = {
    "v_response": "A staircase, with one step for each shell.",
    "v_kinetic": "It peaks where one shell gives way to the next.",
    "v_pauli": typeset(r"With the Kohn–Sham potential, it holds the whole density in one orbital."),
}
_IN_A_BOND = "In a stretched bond the kinetic part makes a peak, and the response part a step."


def _part_curves(line: xr.Dataset) -> list[Series]:
    series = common.curves(line, "their sum", legend="sum of the parts", width=2.5)
    for part, colour in common.PART_COLOURS.items():
        series += common.curves(line, part, f"v_{part}", colour=colour)
    return series


def parts(selection: Selection) -> Chart:
    line = sources.at(selection).line()
    series = _part_curves(line)
    y = common.fitted(Axis("potential", "potential", energy=1), common.trusted(line, series), 0.1)
    caption = "The hole gives the depth, and the other two the structure. "
    caption += _IN_A_BOND if has_lengths(selection) else common.unresolved(line)
    title = "Parts of the potential of " + common.species(line)
    return common.along(selection, line, title, y, series, caption)


def one_part(selection: Selection) -> Chart:
    """Draw a part alone, and in an atom the outline of the shells beneath it."""
    line = sources.at(selection).line()
    words, y = common.FIELDS[selection.field]
    colour = common.PART_COLOURS.get(y.name.removeprefix("v_"), common.PURPLE)
    series = common.exact_curves(line, y.name, colour=colour)
    with_cores = [series[0].y] * (line.kind == "molecule")
    y = common.fitted(y, common.trusted(line, series) + with_cores, 0.08)
    title = f"{words} of " + common.species(line)
    if line.kind != "atom":
        return common.along(selection, line, title, y, series)
    r = line.r.values
    charge = line.rho.values * r ** (3 if selection.log else 2)  # its area counts the electrons
    outline = max(y.limits or ()) / 2 * charge / charge.max()
    series.append(Series("shells, scaled", r, outline, GREY, dash="dashed", width=1.0))
    return common.along(selection, line, title, y, series, _CAPTIONS[y.name])


def step(selection: Selection) -> Chart:
    """Draw the rise of each part across the step, or across the cation's if there is no anion."""
    integer = selection.integer - (not selection.system.binds(selection.integer + 1))
    below, above, jump = sources.sides(replace(selection, electrons=integer))
    series = []
    for after, before in zip(_part_curves(above), _part_curves(below), strict=True):
        is_thin = after.label in ("their sum", "hole")  # they lie on each other in pairs
        rise = replace(less(after, before), spread=None, width=1.5)
        series.append(rise if is_thin else replace(rise, dash="dashed", width=3.5))
    means = (f"{part} " + common.with_bar(jump, f"step_{part}") for part in common.PART_COLOURS)
    caption = "The response part carries the step. Means over the density: " + joined(means) + "."
    title = "The step of each part, as " + common.species(below)
    title += f" gains {scientific(selection.q)} electrons"
    y = common.fitted(Axis("step", "above − below", energy=1), common.trusted(above, series), 0.08)
    return common.along(selection, above, title, y, series, caption, far=common.PLATEAU_EXTENT)


def _alone(part: str) -> Figure:
    return Figure(part, one_part, AT_N, systems=ANY, fixed={"field": f"v_{part}"})


PARTS = Figure("parts", parts, AT_N, systems=ANY, fixed={"field": "v_hole"})
_AT_STEP = (*SYSTEM, "integer", "last_step", "q", "scale")
_STEP = PARTS.called("parts-step", make=step, depends=_AT_STEP, needs=has_ions)

VIEW = View(
    "parts",
    "Hole, kinetic and response",
    typeset(
        r"$v_\mathrm{xc}$ is the potential of the hole around an electron, plus a kinetic part, "
        r"plus the response of the other electrons. Here both spins have the same potential."
    ),
    [
        Row(PARTS, _STEP, height=330),
        Row(_alone("response"), _alone("kinetic"), height=270),
        Row(_alone("pauli").called("pauli", systems=("atom", "molecule")), height=270),
    ],
    method="The parts of the potential",
)
