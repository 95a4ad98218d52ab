"""Every figure by name: its view, the settings that it depends on, and how it is made."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xcviz import api, atlas
from xcviz.analysis.step import step_across
from xcviz.inversion.methods import FINITE_ELEMENT, ORBITAL_AVERAGED
from xcviz.plots import accuracy, energy_density, lambdas, own, potential, published, sources, steps
from xcviz.plots.chart import Axis, Chart, Picture, Table
from xcviz.plots.selection import Selection
from xcviz.storage import netcdf, references

_ATOM = ("atom", "method", "basis", "lam")
_POINT = (*_ATOM, "electrons", "scale")
_STEP = (*_ATOM, "integer", "q", "scale")
_PAIRS = (*_POINT, "functional", "other_atoms")


@dataclass(frozen=True)
class Figure:
    """`slow` ones may take seconds. A click sets `link`: atom, electrons, lam or marked."""

    view: str
    make: Callable[[Selection], Picture]
    depends: tuple[str, ...]
    slow: bool = False
    link: str = ""
    table: bool = False


def _log(selection: Selection) -> bool:
    return selection.scale == "log"


def _atoms(selection: Selection) -> list[xr.Dataset]:
    return [sources.inversion(one) for one in sources.overlaid(selection)]


def _slice(selection: Selection) -> Picture:
    methods = [
        sources.inversion(selection, method=one)
        for one in dict.fromkeys(selection.other_methods)
        if one != selection.method
    ]
    density = (
        selection.density
        if selection.density and selection.density.element == selection.atom
        else None
    )
    overlays = potential.own_series(density, selection.curve)
    return potential.slice_chart(
        _atoms(selection), methods, sources.functional(selection), overlays, _log(selection)
    )


def _surface(selection: Selection) -> Picture:
    rows = (
        sources.path(selection) if selection.surface == "path" else sources.around_step(selection)
    )
    return potential.surface(rows, sources.inversion(selection), _log(selection))


def _sides(selection: Selection) -> tuple[xr.Dataset, xr.Dataset]:
    below = selection.integer
    return sources.inversion(selection, below), sources.inversion(selection, below + selection.q)


def _energy(index: int, selection: Selection) -> Picture:
    counts = selection.integer + np.linspace(-1, 1, 17)
    points = [sources.functional(selection, max(count, 1e-6)) for count in counts]
    return steps.energy_charts(points, sources.functional(selection))[index]


def _step_energy(selection: Selection) -> Picture:
    paths = [sources.path(one) for one in sources.each_atom(selection) if one.most == one.charge]
    charges, values = (
        np.array([one.Z for one in paths]),
        np.array([float(one.E_xc_step) for one in paths]),
    )
    y = Axis("E_xc_step", r"$E_\mathrm{xc}^\mathrm{step}$", energy=1)
    return steps.trend_chart(
        "Step-basis energy", y, charges, values, selection.charge, published.STEP_FIT, paths[0]
    )


def _ionization(selection: Selection) -> Picture:
    neutrals = [
        sources.inversion(one) for one in sources.each_atom(selection) if one.most == one.charge
    ]
    charges, values = (
        np.array([one.Z for one in neutrals]),
        -np.array([float(one.total_energy) for one in neutrals]),
    )
    y = Axis("total_ionization_energy", "sum of all $I$", energy=1)
    return steps.trend_chart(
        "Total ionization energy",
        y,
        charges,
        values,
        selection.charge,
        published.IONIZATION_FIT,
        neutrals[0],
    )


def _fits(selection: Selection) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset]:
    chosen, limit = (
        sources.inversion(selection, method=method) for method in (ORBITAL_AVERAGED, FINITE_ELEMENT)
    )
    return sources.sweep(selection), chosen, limit


def _diagnostic(name: str, selection: Selection) -> Picture:
    return lambdas.diagnostic_chart(name, *_fits(selection))


def _pairs(selection: Selection) -> list[energy_density.Pair]:
    return [
        (sources.energy_density(one), sources.functional(one))
        for one in sources.overlaid(selection)
    ]


def _comparison(selection: Selection) -> Picture:
    as_paper = Selection().changed(method=ORBITAL_AVERAGED, basis="standard")
    return accuracy.comparison_table(
        [
            sources.path(one)
            for one in sources.each_atom(as_paper)
            if one.atom in published.COMPARISON
        ]
    )


def _basis(selection: Selection) -> Picture:
    standard, extended = (
        [api.reference(z, basis=basis) for z in atlas.SHIPPED_CHARGES] for basis in references.BASES
    )
    return accuracy.basis_table(
        standard, extended, netcdf.read(references.SHIPPED / references.BASIS_TABLE)
    )


def _own_density(selection: Selection) -> xr.Dataset:
    if selection.density is None:
        raise ValueError(
            "This figure needs a density of your own: pass density=xcviz.invert_density(...)."
        )
    return selection.density


def _counterpart(selection: Selection) -> xr.Dataset | None:
    """The atlas at the user's element and N if it has them; with no density, at the selection's."""
    if selection.density is None:
        return sources.inversion(selection)
    electrons = float(selection.density.electrons)
    if selection.density.Z not in atlas.charges() or electrons > references.most_electrons(
        selection.density.Z
    ):
        return None
    return sources.inversion(selection.changed(atom=selection.density.Z, electrons=electrons))


def _own_potential(selection: Selection) -> Picture:
    overlays = potential.own_series(selection.density, selection.curve)
    return own.potential_chart(
        overlays, selection.density, _counterpart(selection), _log(selection)
    )


def _own_radial(selection: Selection) -> Picture:
    exact = _counterpart(selection)
    return potential.density_chart(
        [exact] if exact else [], _log(selection), _own_density(selection)
    )


def _lassoed(make: Callable[[Selection], Picture]) -> Figure:
    return Figure("energy-density", make, _PAIRS, slow=True, link="marked")


FIGURES = {
    "potential": Figure("potential", _slice, (*_PAIRS, "other_methods", "density", "curve")),
    "surface": Figure("potential", _surface, (*_POINT, "surface"), slow=True, link="electrons"),
    "density": Figure(
        "potential", lambda s: potential.density_chart(_atoms(s), _log(s)), (*_POINT, "other_atoms")
    ),
    "levels": Figure("potential", lambda s: potential.level_chart(sources.inversion(s)), _POINT),
    "step": Figure("step", lambda s: steps.step_chart(*_sides(s), _log(s)), _STEP),
    "step-difference": Figure(
        "step", lambda s: steps.difference_chart(step_across(*_sides(s)), _log(s)), _STEP
    ),
    "energy": Figure(
        "step", partial(_energy, 0), (*_POINT, "functional"), slow=True, link="electrons"
    ),
    "energy-error": Figure(
        "step", partial(_energy, 1), (*_POINT, "functional"), slow=True, link="electrons"
    ),
    "step-energy": Figure("step", _step_energy, _ATOM, slow=True, link="atom"),
    "total-ionization": Figure("step", _ionization, _ATOM, slow=True, link="atom"),
    "lambda": Figure(
        "lambda", lambda s: lambdas.potential_chart(*_fits(s), _log(s), False), _POINT
    ),
    "lambda-nucleus": Figure(
        "lambda", lambda s: lambdas.potential_chart(*_fits(s), _log(s), True), _POINT
    ),
    "lambda-error": Figure("lambda", partial(_diagnostic, "density_error"), _POINT, link="lam"),
    "lambda-residual": Figure("lambda", partial(_diagnostic, "residual"), _POINT, link="lam"),
    "lambda-kinetic": Figure("lambda", partial(_diagnostic, "T_s"), _POINT, link="lam"),
    "energy-density": _lassoed(lambda s: energy_density.radial_chart(_pairs(s), _log(s), False)),
    "log-density": _lassoed(lambda s: energy_density.radial_chart(_pairs(s), _log(s), True)),
    "intervals": _lassoed(
        lambda s: energy_density.interval_chart(sources.energy_density(s), s.most, _log(s))
    ),
    "map-exact": _lassoed(lambda s: energy_density.map_chart(_pairs(s), True)),
    "map-functional": _lassoed(lambda s: energy_density.map_chart(_pairs(s), False)),
    "enhancement": _lassoed(
        lambda s: energy_density.enhancement_chart(sources.energy_density(s), sources.functional(s))
    ),
    "virial-table": Figure(
        "accuracy",
        lambda s: accuracy.virial_table([*map(sources.inversion, sources.each_atom(s))]),
        _ATOM,
        True,
        "atom",
        True,
    ),
    "density-difference": Figure(
        "accuracy",
        lambda s: accuracy.difference_chart(_atoms(s), _log(s)),
        (*_POINT, "other_atoms"),
    ),
    "round-trip": Figure(
        "accuracy",
        lambda s: accuracy.round_trip_chart(sources.functional_round_trip(s), s.charge, _log(s)),
        ("atom", "lam", "functional", "scale"),
        slow=True,
    ),
    "path-table": Figure("accuracy", _comparison, ("atom",), True, "atom", True),
    "basis-table": Figure("accuracy", _basis, ("atom",), True, "atom", True),
    "your-potential": Figure("your-density", _own_potential, (*_POINT, "density", "curve")),
    "your-density": Figure("your-density", _own_radial, (*_POINT, "density")),
    "your-diagnostics": Figure(
        "your-density", lambda s: own.diagnostics_table(_own_density(s)), ("density",), table=True
    ),
}


def names_in(view: str) -> list[str]:
    return [name for name, figure in FIGURES.items() if figure.view == view]


def build(name: str, selection: Selection) -> Picture:
    if name not in FIGURES:
        raise ValueError(f"Unknown figure {name!r}: choose from {', '.join(FIGURES)}.")
    picture = FIGURES[name].make(selection)
    if isinstance(picture, Table):
        picture = replace(picture, current=selection.atom)
    elif isinstance(picture, Chart) and FIGURES[name].link == "marked":
        picture = replace(picture, marked=selection.marked)
    return picture if selection.units == "atomic" else picture.converted()


def python_source(name: str, selection: Selection) -> str:
    """The lines that make this figure again."""
    figure = FIGURES[name]
    names = ["electrons" if one == "integer" else one for one in (*figure.depends, "units")]
    names += ["marked"] if figure.link == "marked" else []
    lines, settings = (
        [f"# Written by xcviz; format_version: {netcdf.FORMAT_VERSION}", "import xcviz", ""],
        [],
    )
    for one in names:
        value = getattr(selection, one)
        if one == "density" and value:
            arguments = {"element": value.element, "method": value.method} | value.encoding.get(
                "arguments", {}
            )
            lines.append(
                f"density = xcviz.invert_density({value.source!r}, "
                f"{', '.join(f'{k}={v!r}' for k, v in arguments.items())})"
            )
        if one == "curve" and value:
            lines.append(f"curve = xcviz.read_potential({value.source!r})")
        if value:
            settings.append(f"{one}={one if one in ('density', 'curve') else repr(value)}")
    lines += ["settings = dict(", *(f"    {setting}," for setting in settings), ")"]
    lines.append(
        f"xcviz.save_figure({name!r}, {name + ('.tex' if figure.table else '.pdf')!r}, **settings)"
    )
    return "\n".join([*lines, f"xcviz.figure({name!r}, **settings)", ""])
