"""Axes, colours, words and series that several figures share."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcviz.base.arrays import Array
from xcviz.base.elements import element_name, species_name, symbol
from xcviz.base.variables import POLARISED, Values, spin_treatment
from xcviz.core.result import each_spin, name_of, resolved
from xcviz.drawing.chart import INK, Axis, Chart, Omission, Series
from xcviz.drawing.text import Label, bohr, hartree, typeset
from xcviz.figures.selection import Selection
from xcviz.figures.settings import EXACT_EXCHANGE
from xcviz.functionals.kinds import find_functional
from xcviz.systems.resolve import FINITE_ELEMENT, ORBITAL_AVERAGED, SLATER_RKS

_FIELDS = {
    "v_xc": ("Potential", typeset(r"$v_\mathrm{xc}$")),
    "v_x": ("Exchange potential", typeset(r"$v_\mathrm{x}$")),
    "v_c": ("Correlation potential", typeset(r"$v_\mathrm{c}$")),
    "v_hole": ("Hole's potential", typeset(r"$v_\mathrm{hole}$")),
    "v_kinetic": ("Kinetic part", typeset(r"$v_\mathrm{kinetic}$")),
    "v_response": ("Response part", typeset(r"$v_\mathrm{response}$")),
    "v_pauli": ("Pauli potential", typeset(r"$v_\mathrm{Pauli}$")),
}
# Each field's words for a title, and its axis.
FIELDS = {name: (words, Axis(name, sign, energy=1)) for name, (words, sign) in _FIELDS.items()}
OF_FUNCTIONALS = ("v_xc", "v_x", "v_c")
V_XC = FIELDS["v_xc"][1]
ELECTRONS = Axis("electrons", typeset("$N$"))
RHO = Axis("rho", typeset(r"$\rho$"), length=-3, log=True)
# A diatomic's axis is the same at every length, so that the nuclei are seen to move.
Z_AXIS = Axis("z", typeset("$z$"), length=1, limits=(-10.0, 10.0))
ALONG = Axis("along", "along the line", length=1)
METHOD_NAMES = {
    FINITE_ELEMENT: "finite element",
    ORBITAL_AVERAGED: "orbital averaged",
    SLATER_RKS: "Slater RKS",
}
DOTTED = "Dotted where the density does not fix the potential."
BLANK = "Blank where the density does not fix the potential."

PURPLE = "#9467BD"
OCHRE = "#B8860B"
VERMILION = "#D55E00"
PINK = "#E0457B"  # of a user's own density
PART_COLOURS = {"hole": "#9C9A00", "kinetic": "#E0309B", "response": "#A9744F"}
# Each atom has one cool colour everywhere, and each place in the list of functionals a warm one.
# All are of a lightness that reads on white and on black.
_ATOM_COLOURS = (
    *("#5E8C94", "#009E73", "#56B4E9", "#1B7FC4", "#66A61E", "#7B68EE", "#17BECF", "#2E7D4F"),
    *("#3F5FD8", "#A055C8", "#4DB88A", "#8296E0", "#0F8496", "#8AAB45", "#7A52B8", "#3A9AD9"),
    *("#2CA02C", "#4A6FA5"),
)
FUNCTIONAL_COLOURS = (INK, VERMILION, "#E69F00", "#CC6699", "#8C564B", "#C62828")
REFERENCE = "#1B7FC4"  # of a diatomic or a molecule
EXACT = "exact"  # what every legend calls our answer for an atom or a diatomic
_ARROWS = {"up": "↑", "down": "↓"}
_LONGEST_FILE_LABEL = 40
_SUBSCRIPTS = str.maketrans("0123456789+-", "₀₁₂₃₄₅₆₇₈₉⁺⁻")
_VALENCE = (0.1, 0.99)  # quantiles of a molecule's curve, whose cores are many times as deep
_LEAST_RANGE = np.array([-0.01, 0.01])  # hartree; one electron has nothing but its hole
PLATEAU_EXTENT = 60.0  # bohr; a plateau can reach the end of the grid
FAINTEST_DENSITY = 1e-9  # below it a gradient correction is rounding noise


def atom_colour(charge: int) -> str:
    return _ATOM_COLOURS[(charge - 1) % len(_ATOM_COLOURS)]


def innermost(charge: int) -> float:
    """Return the smallest radius that figures show, in bohr."""
    return 0.02 / charge


def line_axis(selection: Selection, line: xr.Dataset, far: float = 30.0) -> Axis:
    """Return the axis of r. An atom's ends sooner if linear, or the core would shrink to a line."""
    if line.kind != "atom":
        ends = float(line.r[0]), float(line.r[-1])
        return Z_AXIS if line.kind == "diatomic" else replace(ALONG, limits=ends)
    limits = (innermost(line.Z), far) if selection.log else (0.0, far / (3 if line.Z < 6 else 5))
    return Axis("r", typeset("$r$"), length=1, log=selection.log, limits=limits)


def pretty(name: str) -> str:
    """Write the formula that starts a name with its indices and its charge, as in H₂⁺."""
    return re.sub(r"^[A-Z]\S*", lambda formula: formula[0].translate(_SUBSCRIPTS), name)


def nuclei_name(result: xr.Dataset) -> str:
    """Name a system whatever its electron count or bond length."""
    return element_name(result.Z) if result.kind == "atom" else pretty(result.molecule)


def species(*results: xr.Dataset) -> Label:
    """Name the systems for a title; a lone atom in full, since N is also the electron count."""
    first = results[0]
    if first.kind != "atom":
        name: Label = pretty(first.molecule)
        charge = (
            float(first.nuclear_charge.sum() - first.electrons) if first.kind == "molecule" else 0
        )
        if abs(charge) == 1:
            name = pretty(first.molecule.rstrip("+-") + "+-"[charge < 0])
        if "bond_length" in first.coords and first.sizes.get("nucleus", 2) == 2:
            name += " at " + bohr(first.bond_length.item())
        if charge not in (-1, 0, 1):
            name += f" with {first.electrons.item():.10g} electrons"
        is_one_spin = "spin" in first.coords and "spin" not in first.dims
        return name + (f", spin {first.spin.item()}" if is_one_spin else "")
    ions = [(result.attrs["Z"], float(Values(result)["electrons"])) for result in results]
    if ions == [(first.Z, first.Z)]:
        return element_name(first.Z)
    if len(ions) > 1 and not all(count.is_integer() for _, count in ions):
        return ", ".join(symbol(charge) for charge, _ in ions)  # the legend has the counts
    return ", ".join(species_name(*ion) for ion in ions)


def with_bar(result: xr.Dataset, name: str) -> Label:
    """Write one of a result's energies, with its error bar if it has one."""
    return hartree(result[name].item(), bar=float(result.get(f"{name}_uncertainty", 0)))


def ion_label(atom: xr.Dataset) -> str:
    return species_name(atom.Z, float(atom.electrons))


def file_label(result: xr.Dataset) -> str:
    return str(result.source[:_LONGEST_FILE_LABEL])


def exact_label(result: xr.Dataset) -> str:
    return "reference" if result.kind == "molecule" else EXACT


def remarks(result: xr.Dataset) -> tuple[str, ...]:
    """Return a molecule's own note and warnings."""
    lines = [result.attrs.get("note"), *result.attrs.get("warnings", "").splitlines()]
    return tuple(filter(None, lines)) if result.kind == "molecule" else ()


def unresolved(line: xr.Dataset) -> str:
    return DOTTED if line.kind == "atom" else BLANK


def colour_of(result: xr.Dataset) -> str:
    return atom_colour(result.Z) if result.kind == "atom" else REFERENCE


def with_spin(label: str, spin: str) -> str:
    return f"{label} {_ARROWS[spin]}" if spin else label


def for_spin(curve: Series, spin: str) -> Series:
    """Mark a curve as that of one spin, of which down is dashed."""
    dash = "dashed" if spin == "down" else curve.dash
    return replace(curve, label=with_spin(curve.label, spin), spin=spin, dash=dash)


def of_spin(result: xr.Dataset, selection: Selection) -> xr.Dataset:
    """Return the part of a result that a surface or a map shows, at the N that have that spin."""
    if "spin" not in result.dims:
        return result
    part = result.sel(spin=selection.surface_spin)
    is_held = resolved(part)
    if not is_held.any():
        raise ValueError(f"{name_of(result)} has no electron of spin {selection.surface_spin}.")
    return part.isel(electrons=is_held.any("r").values) if "electrons" in part.dims else part


def curves(line: xr.Dataset, label: str, name: str = "v_xc", **style: Any) -> list[Series]:
    """Return a field with its band, for each spin. One that has not converged says so."""
    series = []
    for spin, part in each_spin(line).items():
        values = Values(part)
        curve = Series(
            label if values.get("converged", True) else f"{label} (not converged)",
            values["r"],
            values[name],
            colour_of(line),
            spread=values.get(f"{name}_uncertainty"),
            resolved=float(values["r_resolved"]) if "r_resolved" in values else None,
            resolved_from=float(values.get("r_resolved_from", 0.0)),
        )
        series.append(for_spin(replace(curve, **style), spin))
    return series


def renamed(series: Series, label: str, name: str = EXACT) -> Series:
    """Show the series with `name` in place of that part of its label."""
    return replace(series, legend=series.legend and series.label.replace(label, name))


def exact_curves(line: xr.Dataset, name: str, **style: Any) -> list[Series]:
    return curves(line, exact_label(line), name, width=2.5, **style)


def nuclei(places: Array, labels: Sequence[str]) -> list[Series]:
    """Return a dot and a name for each nucleus. Places along a line are marked at its top."""
    is_line = places.ndim == 1
    x, y = (places, 0 * places) if is_line else places.T[:2]
    dots = Series("nuclei", x, y, INK, "points", width=1.4, legend=False, essential=False)
    dots = replace(dots, at_top=is_line)
    return [dots, replace(dots, label="names", kind="text", texts=tuple(labels))]


def energy_chart(
    selection: Selection,
    results: Sequence[xr.Dataset],
    x: Axis,
    errors: Callable[[Any], Array],
    as_error: bool,
) -> Chart:
    """Draw the results' energy, and that plus each functional's `errors` of E_xc, or those alone.

    An error is no more certain than the reference's E_xc, whose bar can far exceed that of E.
    """

    def values(name: str) -> Array:
        tables = map(Values, results)
        return np.hstack([table.get(name, 0 * table["total_energy"]) for table in tables])

    def draw(name: Any) -> list[Series]:
        return [
            Series(str(name), exact.x, exact.y + errors(name), spread=None if as_error else bar)
        ]

    bar = values("E_xc_uncertainty")
    exact = Series(
        exact_label(results[0]),
        values(x.name),
        values("total_energy") * (not as_error),
        colour_of(results[0]),
        width=2.5,
        spread=bar if as_error else values("total_energy_uncertainty"),
    )
    series, notes = each_functional(selection, draw)
    y = Axis("energy", typeset("$E$"), energy=1)
    y = replace(y, name="error", symbol="error of " + y.symbol) if as_error else y
    return Chart("", x, y, [exact, *series], notes=tuple(notes))


def chosen_point(chart: Chart, x: float, y: float) -> list[Series]:
    """Return a chart's series, and a dot at the dashboard's selection."""
    dot = Series(
        "chosen", np.array([x]), np.array([y]), chart.series[0].colour, "points", width=2.5
    )
    return [*chart.series, replace(dot, legend=False, essential=False, printed_width=0)]


def along(
    selection: Selection,
    line: xr.Dataset,
    title: Label,
    y: Axis,
    series: Sequence[Series],
    caption: Label = "",
    notes: Sequence[str] = (),
    far: float = 30.0,
) -> Chart:
    """Return a chart along an atom's radius, or along a bond with its nuclei at the top."""
    if line.kind != "atom":
        series = [*series, *nuclei(line.nucleus_place.values, line.nucleus_name.values.tolist())]
    x = line_axis(selection, line, far)
    notes = (*notes, *remarks(line))
    return Chart(title, x, y, [*series], caption, notes=notes, provenance=provenance(line))


def check_field(name: Any, field: str) -> None:
    """Refuse a field that this functional does not have."""
    if field not in OF_FUNCTIONALS:
        raise ValueError(f"{name} is left out, since a functional has no such part.")
    if field.removeprefix("v_") not in find_functional(name).pieces():
        raise ValueError(f"{name} does not keep exchange and correlation apart.")


def each_functional(
    selection: Selection, draw: Callable[[Any], list[Series]], width: float = 1.5
) -> tuple[list[Series], list[str]]:
    """Return the curves that `draw` gives of each chosen functional, each in its own colour.

    A functional for which it raises a ValueError is left out, with that message as the reason.
    """
    series = []
    notes: list[str] = []
    for name, colour in zip(selection.functionals, FUNCTIONAL_COLOURS, strict=False):
        try:
            drawn = draw(name)
        except ValueError as error:
            notes.append(Omission(error))
            continue
        if name == EXACT_EXCHANGE:
            drawn = [renamed(curve, EXACT_EXCHANGE, "exact exchange") for curve in drawn]
        series += [replace(curve, colour=colour, width=width) for curve in drawn]
    return series, notes


def potential_axis(results: Sequence[xr.Dataset]) -> Axis:
    """Return an axis for atoms' v_xc that holds what is resolved and a plateau, but no artefact."""
    low = high = 0.0
    for result in (part for whole in results for part in each_spin(whole).values()):
        values = Values(result)
        r = values["r"]
        start = max(innermost(result.attrs["Z"]), float(values.get("r_resolved_from", 0.0)))
        resolved = (r > start) & (r <= max(float(values["r_resolved"]), 0.1, 2 * start))
        low = min(low, values["v_xc"][resolved].min())
        high = max(high, values["v_xc"][(r > max(start, 0.1)) & (r < 30)].max())
    return replace(V_XC, limits=(1.1 * low, high + 0.08 * (high - low)))


def provenance(result: xr.Dataset) -> dict[str, Any]:
    """Return the result's attributes and its scalar settings, in atomic units."""
    values = Values(result)
    facts = dict(result.attrs, spin=spin_treatment(result))
    if "spin" in result.coords and "spin" not in result.dims:  # one of two
        facts["spin"] = POLARISED
    facts.pop("layout", None)  # a molecule's whole basis set
    for name in ("electrons", "bond_length", "lam", "ionization_energy"):
        if name in values and not values[name].ndim:
            facts[name] = float(values[name])
    if "converged" in values:
        facts["converged"] = int(values["converged"].all())
    return facts


def shared_provenance(result: xr.Dataset) -> dict[str, Any]:
    """Return what holds for every atom of a figure that spans them."""
    names = ("xcviz_version", "method", "basis", "energies", "densities")
    facts = {name: result.attrs[name] for name in names if name in result.attrs}
    return facts | {"spin": spin_treatment(result)}


def fitted(axis: Axis, values: Sequence[Array], margin: float) -> Axis:
    """Return the axis with limits that span the values, and this part of their range more."""
    joined = np.concatenate(values)
    low, high = np.nanmin(joined), np.nanmax(joined)
    return replace(axis, limits=(low - margin * (high - low), high + margin * (high - low)))


def trusted(line: xr.Dataset, series: Sequence[Series]) -> list[Array]:
    """Return those of the reference's values that an axis must hold."""
    if line.kind == "atom":
        start = innermost(line.Z)
        values = [curve.y[(curve.x > start) & (curve.x <= curve.resolved)] for curve in series]
    else:
        quantiles = _VALENCE if line.kind == "molecule" else (0, 1)
        values = [np.nanquantile(curve.y, quantiles) for curve in series]
    return [_LEAST_RANGE, *values]
