"""The Energy density view. Its charts share the grid's points, so a lasso links them by index."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from bokeh.palettes import Blues256, Greens256, Oranges256, Purples256, Reds256

from xcviz.base.arrays import Array
from xcviz.drawing.chart import GREY, INK, Axis, Chart, Series
from xcviz.drawing.text import Label, hartree, joined, typeset
from xcviz.figures import common, sources
from xcviz.figures.declaration import ANY, POINT, Figure, Row, View
from xcviz.figures.selection import Selection
from xcviz.systems.resolve import atomic_grid, ground_configuration

_LEAST_PLOTTED = 1e-6  # points below it are left out
_SHELL_PALETTES = (Blues256, Oranges256, Greens256, Purples256, Reds256)  # 1s to 3p
_GRADIENT = Axis("abs_rho_gradient", typeset(r"$|\nabla\rho|$"), length=-4, log=True)
_MAGNITUDE = Axis("abs_e_xc", typeset(r"$|e_\mathrm{xc}|$"), energy=1, length=-3, log=True)
_RADIAL = Axis("4pi_r2_e_xc", typeset(r"$4\pi r^2 e_\mathrm{xc}$"), energy=1, length=-1)
_REDUCED = Axis("s", typeset("reduced gradient $s$"))
_RATIO = Axis("ratio", "ratio", log=True, limits=(0.5, 2.0), diverging=True)
_GAUGE_NOTES = {
    "hole": "Hole gauge: each electron has the energy of its own hole.",
    "aufbau": "Aufbau gauge: the electrons are added one by one.",
}


def _kept(result: xr.Dataset, values: Array) -> Array:
    floor = _LEAST_PLOTTED * min(1.0, float(result.electrons))
    return np.where(result.rho.values > floor, values, np.nan)


def _functional(selection: Selection) -> xr.Dataset:
    return sources.functional_energy_density(selection, selection.functional)


def _points(result: xr.Dataset, x: Array, y: Array) -> Series:
    """Return values as points that a lasso can mark."""
    name = common.exact_label(result)
    label = "CI" if result.kind == "atom" else name
    colour = common.colour_of(result)
    return Series(label, x, _kept(result, y), colour, "points", width=1.0, legend=name, lasso=True)


def _of_systems(selection: Selection) -> Label:
    return common.species(*map(sources.energy_density, sources.overlaid(selection)))


def _gradient(line: xr.Dataset) -> Array:
    """Return |grad rho|."""
    is_atom = line.kind == "atom"
    return np.abs(
        atomic_grid(line.Z).derivative(line.rho.values) if is_atom else line.rho_gradient.values
    )


def _beside(chart: Chart, selection: Selection, x: Array, y: Callable[[Array], Array]) -> Chart:
    """Add a curve `y` of the functional's e_xc to a chart, or else a note on why it has none."""

    def draw(name: Any) -> list[Series]:
        return [Series(str(name), x, y(_functional(selection).e_xc.values))]

    series, notes = common.each_functional(selection, draw, width=1.2)
    notes += _functional(selection).attrs.get("warnings", "").splitlines() if series else []
    return replace(chart, series=[*chart.series, *series], notes=(*chart.notes, *notes))


def _magnitudes(selection: Selection, title: Label, y: Axis, name: str) -> Chart:
    """Draw the size of a field, of the system and of each overlaid atom."""
    lines = list(map(sources.energy_density, sources.overlaid(selection)))
    series = [_points(line, line.r.values, np.abs(line[name].values)) for line in lines]
    if len(lines) > 1:
        series = [
            replace(
                points, label=f"{atom.element} (CI)", legend=atom.element, lasso=atom is lines[0]
            )
            for points, atom in zip(series, lines, strict=True)
        ]
    return common.along(selection, lines[0], title + " of " + common.species(*lines), y, series)


def log_density(selection: Selection) -> Chart:
    return _magnitudes(selection, "Density", common.RHO, "rho")


def energy_density(selection: Selection) -> Chart:
    exact = sources.energy_density(selection)
    chart = _magnitudes(selection, "Energy density", _MAGNITUDE, "e_xc")
    compared = _beside(chart, selection, exact.r.values, lambda e_xc: _kept(exact, abs(e_xc)))
    reference = sources.at(selection).result() if exact.kind == "atom" else exact
    name = "E_xc_path" if "E_xc_path" in reference else "E_xc"  # a molecule's path has a wider bar
    energy = exact.e_xc.values @ exact.weight.values if exact.kind == "atom" else exact[name].item()
    caption = "It integrates to " + hartree(
        energy, bar=float(reference.get(f"{name}_uncertainty", 0))
    )
    if len(compared.series) > len(chart.series):
        caption += ", and the functional's to " + hartree(_functional(selection).E_xc.item())
    caption += ". It is blank where its error bar exceeds it" * (name == "E_xc_path")
    title = chart.title + ", spin-polarised" * selection.is_polarised_gauge
    notes = (_GAUGE_NOTES[selection.gauge], *compared.notes)
    return replace(compared, title=title, caption=caption + ".", notes=notes)


def gauges(selection: Selection) -> Chart:
    """Draw both gauges with one potential for both spins, which the hole's needs."""
    grid = atomic_grid(selection.charge)
    hole = sources.energy_density(replace(selection, gauge="hole"))
    aufbau = sources.energy_density(selection).e_xc.values
    style = {"dash": "dashed", "width": 2.5, "spread": grid.area * hole.e_xc_uncertainty.values}
    series = [
        Series("aufbau", grid.r, grid.area * aufbau, common.colour_of(hole), width=2.5),
        Series("hole", grid.r, grid.area * hole.e_xc.values, common.PART_COLOURS["hole"], **style),
    ]
    series = [replace(curve, legend=f"{common.EXACT}, {curve.label}") for curve in series]
    integrals = (hartree(float(curve.y @ grid.dr), ".4f") for curve in series)
    caption = "They integrate to " + joined(integrals, " and ") + "."
    title = "Energy density of " + common.species(hole) + ", in two gauges"
    chart = common.along(selection, hole, title, _RADIAL, series, caption)
    return _beside(chart, selection, grid.r, lambda e_xc: grid.area * e_xc)


def gauge_difference(selection: Selection) -> Chart:
    chart = gauges(selection)
    return replace(
        chart,
        title="Energy densities of " + _of_systems(selection) + ", minus that of the hole",
        y=replace(_RADIAL, name="4pi_r2_e_xc_difference", symbol="difference"),
        series=[replace(curve, y=curve.y - chart.series[1].y) for curve in chart.series],
        caption="The difference of the two gauges integrates to zero.",
    )


def _shell_colour(charge: int, electron: int) -> str:
    """Return the hue of the shell that this electron enters, darker as the shell fills."""
    configuration = ground_configuration(charge, electron)
    shell, occupation = list(configuration.items())[-1]
    filled = int(occupation - 1) / (shell.capacity - 1)
    # These palettes run from dark to white, and the middle reads in both themes.
    return str(_SHELL_PALETTES[len(configuration) - 1][int(150 - 110 * filled)])


def intervals(selection: Selection) -> Chart:
    result = sources.energy_density(selection)
    r = result.r.values
    area = 4 * np.pi * r**2
    series = []
    for count, share in enumerate(result.e_xc_interval.values):
        colour = _shell_colour(selection.charge, count + 1)
        series.append(Series(f"{count} → {count + 1}", r, area * share, colour, width=1.6))
    total = _kept(result, area * result.e_xc.values)
    series.append(Series("sum", r, total, GREY, "points", width=0.8, lasso=True))
    caption = "What each electron adds as it enters, in the aufbau gauge. Each shell has its hue."
    title = "Each electron's share in " + common.species(result)
    return common.along(selection, result, title, _RADIAL, series, caption)


def _reduced_gradient(rho: Array, gradient: Array) -> Array:
    """Return s = |grad rho| / (2 (3 pi^2)^(1/3) rho^(4/3))."""
    return gradient / (2 * np.cbrt(3 * np.pi**2) * rho ** (4 / 3))


def _scatter(
    selection: Selection, shade: Callable[[Selection], Array], is_reduced: bool = False
) -> list[Series]:
    """Return each atom's shaded points against rho and |grad rho|, or against r_s and s."""
    series = []
    for atom in sources.overlaid(selection):
        exact = sources.energy_density(atom)
        rho = _kept(exact, exact.rho.values)
        gradient = _kept(exact, _gradient(exact))
        x = np.cbrt(3 / (4 * np.pi * rho)) if is_reduced else rho
        y = _reduced_gradient(rho, gradient) if is_reduced else gradient
        points = Series(atom.system.name, x, y, kind="points", width=1.6, legend=False)
        series.append(replace(points, shade=shade(atom), lasso=atom is selection))
    return series


def _facts(selection: Selection, result: xr.Dataset) -> dict[str, Any]:
    """Return a map's provenance. A functional's values along a diatomic's axis have none."""
    return common.provenance(result if result.attrs else sources.energy_density(selection))


def magnitude_map(source: Callable[[Selection], xr.Dataset], selection: Selection) -> Chart:
    """Draw |e_xc| on a scale that the heaviest nucleus sets, so that two maps can be compared."""
    series = _scatter(selection, lambda atom: np.maximum(np.abs(source(atom).e_xc.values), 1e-30))
    series = series if len(series) > 1 else [replace(series[0], label="map")]
    lines = list(map(sources.energy_density, sources.overlaid(selection)))
    heaviest = max(line.attrs.get("Z") or float(line.nucleus_charge.max()) for line in lines)
    shade = replace(_MAGNITUDE, limits=(1e-7, 0.4 * heaviest**4))
    facts = _facts(selection, source(selection))
    whose = common.exact_label(lines[0]).capitalize()
    caption = "Each point is a place along the radius or the bond."
    notes: tuple[str, ...] = (_GAUGE_NOTES[selection.gauge],)
    if source is _functional:
        whose, notes = str(selection.functional), ()
    title = f"{whose} energy density of " + common.species(*lines)
    return Chart(title, common.RHO, _GRADIENT, series, caption, shade, (), notes, facts)


def ratio_map(selection: Selection, is_reduced: bool = False) -> Chart:
    def ratio(atom: Selection) -> Array:
        exact = sources.energy_density(atom)
        return np.asarray(_functional(atom).e_xc.values / _kept(exact, exact.e_xc.values))

    x = Axis("r_s", typeset("$r_s$"), length=1, log=True) if is_reduced else common.RHO
    y = replace(_REDUCED, log=True) if is_reduced else _GRADIENT
    exact = common.exact_label(sources.energy_density(selection))
    title = f"{selection.functional} / {exact} energy density in " + _of_systems(selection)
    caption = "Grey is agreement. Only the integrals need agree, so this is no local error."
    series = _scatter(selection, ratio, is_reduced)
    facts = _facts(selection, _functional(selection))
    return Chart(
        title,
        x,
        y,
        series,
        caption,
        _RATIO,
        notes=(_GAUGE_NOTES[selection.gauge],),
        provenance=facts,
    )


def enhancement(selection: Selection) -> Chart:
    """Draw F = e_xc / e_x(LDA) against s."""
    exact = sources.energy_density(selection)
    rho = _kept(exact, exact.rho.values)
    s = _reduced_gradient(rho, _gradient(exact))
    local_exchange = -0.75 * np.cbrt(3 / np.pi) * rho ** (4 / 3)
    chart = Chart(
        "Enhancement over local exchange in " + common.species(exact),
        replace(_REDUCED, limits=(0.0, max(4.0, 2 * float(np.nanmin(s))))),
        Axis("enhancement", typeset(r"$e_\mathrm{xc} / e_\mathrm{x}^\mathrm{LDA}$")),
        [_points(exact, s, exact.e_xc.values / local_exchange)],
        notes=(_GAUGE_NOTES[selection.gauge],),
        provenance=common.provenance(exact),
    )
    return _beside(chart, selection, s, lambda e_xc: e_xc / local_exchange)


def running_error(selection: Selection) -> Chart:
    """Draw the functional's error of E_xc inside each radius.

    A functional takes an open shell spin by spin, and so must the exact e_xc: with one potential
    for both spins, the Kohn-Sham kinetic energy differs, and E_xc with it.
    """
    is_open = selection.electrons > 1 and selection.system.is_open_shell(selection.electrons)
    if is_open and not selection.is_polarised_gauge:
        raise ValueError(
            "In an open shell the running error needs the exact energy density spin by spin: "
            "a potential for each spin, by finite elements and in the aufbau gauge."
        )
    exact = sources.energy_density(selection)
    functional = _functional(selection)
    grid = atomic_grid(exact.Z)
    running = grid.inside(grid.area * (functional.e_xc.values - exact.e_xc.values))
    series = [replace(_points(exact, grid.r, running), legend=False, colour=INK)]
    title = f"Running integral of {selection.functional} − exact in " + common.species(exact)
    y = Axis("running_difference", typeset("energy inside $r$"), energy=1)
    caption = "It ends at " + hartree(running[-1], "+.4f") + ". The functional's error is "
    caption += hartree(functional.E_xc_error.item(), "+.4f") + "."
    notes = [_GAUGE_NOTES[selection.gauge], *functional.warnings.splitlines()]
    return common.along(selection, functional, title, y, series, caption, notes)


def scaled_intervals(selection: Selection) -> Chart:
    """Draw each share at one depth. Against ln r, the area under r times a share is its energy."""
    chart = intervals(selection)
    weights = chart.series[0].x if selection.log else 1.0
    series = [
        replace(share, y=weights * share.y / np.abs(weights * share.y).max())
        for share in chart.series[:-1]
    ]
    symbol = typeset(r"$r^3 e_\mathrm{xc}$") if selection.log else typeset(r"$r^2 e_\mathrm{xc}$")
    y = Axis("scaled_share", symbol + ", scaled")
    title = chart.title + ", at one depth"
    caption = "Each curve is divided by its own depth, so that the outer electrons can be seen."
    return replace(chart, title=title, y=y, series=series, caption=caption)


def _lassoed(
    name: str, make: Callable[[Selection], Chart], *more: str, systems: Any = ANY
) -> Figure:
    return Figure(name, make, (*POINT, "spin", *more), systems=systems, slow=True, link="marked")


_OVERLAID = ("gauge", "other_atoms")
_COMPARED = (*_OVERLAID, "functional")
_GAUGES = Figure("gauges", gauges, (*POINT, "functional"), slow=True)

VIEW = View(
    "energy-density",
    "Energy density",
    typeset(
        r"Where the energy $E_\mathrm{xc}$ sits, and at which density and gradient a functional "
        r"goes wrong. There are two ways, or gauges, to share it out: by adding the electrons one "
        r"by one, and by the hole around each. Only the totals need agree with a functional's. "
        r"Draw a lasso around some points to mark them in every plot."
    ),
    [
        Row(*figures, height=330)
        for figures in (
            (
                _lassoed("energy-density", energy_density, *_COMPARED),
                _lassoed("log-density", log_density, *_OVERLAID),
            ),
            (_GAUGES, _GAUGES.called("gauges-difference", make=gauge_difference)),
            (
                _lassoed("map-exact", partial(magnitude_map, sources.energy_density), *_OVERLAID),
                _lassoed("map-functional", partial(magnitude_map, _functional), *_COMPARED),
            ),
            (
                _lassoed("map-ratio", ratio_map, *_COMPARED),
                _lassoed("map-ratio-reduced", partial(ratio_map, is_reduced=True), *_COMPARED),
            ),
            (
                _lassoed("running-error", running_error, "gauge", "functional", systems=("atom",)),
                _lassoed("enhancement", enhancement, "gauge", "functional"),
            ),
            (
                _lassoed("intervals", intervals, systems=("atom",)),
                Figure("intervals-scaled", scaled_intervals, (*POINT, "spin"), slow=True),
            ),
        )
    ],
    method="The energy density",
)
