"""The Step view: the jump at an integer, E(N), and the growth of the step energy with Z."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xcviz.base.arrays import Array
from xcviz.base.elements import symbol
from xcviz.core.result import each_spin
from xcviz.drawing.chart import GREY, INK, Axis, Chart, Omission, Series
from xcviz.drawing.text import Label, hartree, joined, scientific, typeset
from xcviz.figures import common, sources
from xcviz.figures.declaration import (
    ANY,
    BY_SPIN,
    FUNCTIONALS,
    PATH,
    SYSTEM,
    Figure,
    Row,
    View,
    has_ions,
)
from xcviz.figures.selection import Selection
from xcviz.figures.views import flat_plane
from xcviz.figures.views.fields import functional_curves, less
from xcviz.scoring import published

_NOTICEABLE = 5e-3  # hartree; a difference between two lines that the eye picks out


def step(selection: Selection) -> Chart:
    below, above, jump = sources.sides(selection)
    caption = typeset("A plateau lifts the system, and ends further out as $q$ shrinks. ")
    exact = common.curves(above, "just above", width=2.5)
    exact += common.curves(below, "at the integer", colour=GREY, width=1.6)
    functionals, notes = functional_curves(selection, above)
    if below.kind == "atom":
        y = common.potential_axis([below, above])
    else:
        y = common.fitted(common.V_XC, common.trusted(above, exact), 0.1)
    title = "Potential of " + common.species(below)
    title += f", and with {scientific(selection.q)} electrons more"
    caption = jump.note or caption + common.unresolved(above)
    series = exact + functionals
    return common.along(selection, above, title, y, series, caption, notes, common.PLATEAU_EXTENT)


def _in_turn(jump: xr.Dataset, name: str) -> Label:
    """Return one value, or those of spin up and spin down."""
    parts = (part for part in each_spin(jump).values() if np.isfinite(part[name]))
    return joined((common.with_bar(part, name) for part in parts), " and ")


def _step_caption(jump: xr.Dataset) -> Label:
    caption = typeset("Predicted, $I - A$ − gap: ") + _in_turn(jump, "step_predicted") + ". "
    if jump.note:
        return caption + "The anion is not bound, so there is nothing to measure."
    caption += "Mean over the density: " + _in_turn(jump, "step_measured") + "."
    if ((abs(jump.step_measured - jump.step_predicted) > _NOTICEABLE) & (jump.gap > 0)).any():
        caption += typeset(r" Where a shell opens, the two meet only slowly, as $1 / \log\,q$.")
    return caption


def _rises(after: list[Series], before: list[Series]) -> list[Series]:
    """Subtract from each curve that with the same label at the integer, if it has one."""
    by_label = {curve.label: curve for curve in after}
    return [replace(less(by_label[curve.label], curve), spread=None) for curve in before]


def step_difference(selection: Selection) -> Chart:
    below, above, jump = sources.sides(selection)
    sides = (common.curves(side, "above − below", width=2.5) for side in (above, below))
    series = []
    for rise in _rises(*sides):
        predicted = (jump.sel(spin=rise.spin) if rise.spin else jump).step_predicted.item()
        label = common.with_spin("predicted", rise.spin)
        series += [
            rise,
            Series(label, rise.x, predicted + 0 * rise.x, GREY, dash="dashdot", width=1.4),
        ]
    heights = [*common.trusted(above, series[::2]), *(curve.y for curve in series[1::2])]
    y = common.fitted(Axis("step", typeset(r"$\Delta v_\mathrm{xc}$"), energy=1), heights, 0.25)
    after, notes = functional_curves(selection, above)
    if selection.kind == "diatomic" and not selection.spin:
        notes = [Omission("A functional's step needs spin=True: a single electron has spin up.")]
    elif not jump.note:
        series += _rises(after, functional_curves(selection, below)[0])
    title = "The step of " + common.species(below)
    caption = _step_caption(jump)
    return common.along(selection, above, title, y, series, caption, notes, common.PLATEAU_EXTENT)


def _against_count(selection: Selection, title: str, caption: str, as_error: bool) -> Chart:
    """Draw the exact and the functionals' energies, or their errors. The title gains the system."""
    here = sources.at(selection).functional(selection.functional)
    if "E_xc" not in here:
        raise ValueError(here.note)
    results = [interval.result() for interval in sources.intervals(selection)]
    errors = partial(sources.energy_errors, selection)
    chart = common.energy_chart(selection, results, common.ELECTRONS, errors, as_error)
    height = here.E_xc_error if as_error else here.total_energy - here.E_xc_error
    warnings = (sources.at(selection).functional(name).warnings for name in selection.functionals)
    return replace(
        chart,
        title=f"{title} {common.nuclei_name(here)}",
        series=common.chosen_point(chart, selection.electrons, float(height)),
        caption=caption,
        notes=(*chart.notes, *(line for text in warnings for line in text.splitlines())),
        provenance=common.provenance(here),
    )


def energy(selection: Selection) -> Chart:
    caption = "The exact energy is linear between integers."
    return _against_count(selection, "Energy against electron count in", caption, as_error=False)


def energy_error(selection: Selection) -> Chart:
    caption = "A semilocal functional sags between integers: the delocalisation error."
    return _against_count(selection, "Error of the functional in", caption, as_error=True)


def _less_chords(series: Series) -> Series:
    """Subtract, in each interval, the straight line through the curve's own ends."""
    intervals = len(np.unique(np.ceil(series.x)))
    counts, energies = np.reshape((series.x, series.y), (2, intervals, -1))
    chords = [np.interp(x, x[[0, -1]], y[[0, -1]]) for x, y in zip(counts, energies, strict=True)]
    return replace(series, y=(energies - chords).ravel(), spread=None)


def linearity(selection: Selection) -> Chart:
    y = Axis("deviation", typeset(r"$E - E_\mathrm{linear}$"), energy=1)
    caption = "How far each energy lies from the straight line between its own integer values. "
    caption += "Below zero is convex, and delocalises."
    chart = _against_count(selection, "Deviation from linearity in", caption, as_error=True)
    curves = (curve for curve in chart.series if curve.kind == "line")
    return replace(chart, y=y, series=list(map(_less_chords, curves)))


def _parabolas(charges: Array, values: Array, paper: Sequence[float]) -> tuple[list[Series], Label]:
    """Return our least-squares fit and the paper's, with a caption."""
    fit = np.polyfit(charges, values, 2)
    unexplained = np.var(np.polyval(fit, charges) - values) / np.var(values)
    z = np.linspace(charges[0], charges[-1], 60)
    series = [
        Series("quadratic fit", z, np.polyval(fit, z), INK, width=1.2),
        Series("fit of Khanna et al.", z, np.polyval(paper, z), GREY, dash="dashed", width=1.4),
    ]
    caption = "Our fit from He to Ne: " + hartree(fit[0], ".2f") + typeset(" $Z^2$ ")
    caption += hartree(fit[1], "+.2f") + typeset(" $Z$ ") + hartree(fit[2], "+.2f")
    return series, caption + typeset(", with $R^2$ = ") + f"{1 - unexplained:.4f}."


def _element_ticks(charges: Array) -> tuple[tuple[float, str], ...]:
    """Label each Z with its symbol. Beyond neon they would touch, so only the even ones are."""
    is_crowded = max(charges) > max(published.PAPER_CHARGES)
    return tuple((int(z), f"{z}\n{symbol(z)}") for z in charges if z % 2 == 0 or not is_crowded)


def _trend(
    selection: Selection,
    title: str,
    y: Axis,
    results: Sequence[xr.Dataset],
    values: Array,
    paper: Sequence[float],
) -> Chart:
    charges = np.array([result.Z for result in results])
    fitted = np.isin(charges, published.PAPER_CHARGES)
    series: list[Series] = []
    caption: Label = ""
    if np.count_nonzero(fitted) == len(published.PAPER_CHARGES):
        series, caption = _parabolas(charges[fitted], values[fitted], paper)
    for z, value in zip(charges, values, strict=True):
        point = Series(symbol(z), np.array([z]), np.array([value]), common.atom_colour(z), "points")
        width = 3.6 if z == selection.charge else 2.2
        series.append(replace(point, width=width, printed_width=2.2, legend=False))
    x = Axis("Z", typeset("$Z$"), ticks=_element_ticks(charges))
    facts = common.shared_provenance(results[0])
    return Chart(title, x, y, series, caption, provenance=facts)


def step_energy(selection: Selection) -> Chart:
    paths = sources.summaries(selection, of_path=True)
    values = np.array([float(path.E_xc_step) for path in paths])
    y = Axis("E_xc_step", typeset(r"$E_\mathrm{xc}^\mathrm{step}$"), energy=1)
    chart = _trend(selection, "Step-basis energy", y, paths, values, published.STEP_FIT)
    purpose = typeset(
        r"The paper writes $v_\mathrm{xc}$ as a constant, the 1s level, plus a rest. This is the "
        r"share of $E_\mathrm{xc}$ that the constant gives. Look here to check the paper's finding "
        r"that it grows as the total ionization energy does. "
    )
    return replace(chart, caption=purpose + chart.caption)


def total_ionization(selection: Selection) -> Chart:
    atoms = [atom for atom in sources.summaries(selection) if atom.electrons == atom.Z]
    values = -np.array([float(atom.total_energy) for atom in atoms])
    y = Axis("total_ionization_energy", typeset("sum of all $I$"), energy=1)
    return _trend(selection, "Total ionization energy", y, atoms, values, published.IONIZATION_FIT)


_AT_STEP = (*PATH, "integer", "last_step", "q", "scale", "spin", *FUNCTIONALS)
_STEP = Figure("step", step, _AT_STEP, systems=ANY, needs=has_ions)
_ALONG_N = (*SYSTEM, "electrons", "last_step", *FUNCTIONALS)
_ENERGY = _STEP.called(
    "energy", make=energy, depends=_ALONG_N, slow=True, link="electrons", fixed=BY_SPIN
)
_ENERGIES = (
    _ENERGY,
    _ENERGY.called("energy-error", make=energy_error),
    _ENERGY.called("linearity", make=linearity),
)

VIEW = View(
    "step",
    "Step",
    typeset(
        r"Add a fraction $q$ of an electron to a whole number of them, and $v_\mathrm{xc}$ rises "
        r"by a constant: the derivative discontinuity, which semilocal functionals lack."
    ),
    [
        Row(_STEP, _STEP.called("step-difference", make=step_difference), height=390),
        Row(*_ENERGIES, height=320, systems=["atom", "diatomic"]),
    ],
    method="The step",
    folded=[
        Row(*_ENERGIES, height=320, systems=["molecule"]),  # which take a minute
        flat_plane.ROW,
        Row(
            Figure("step-energy", step_energy, PATH, spans="atoms"),
            Figure("total-ionization", total_ionization, PATH, spans="atoms"),
            height=360,
        ),
    ],
)
