"""A field of any system along a line, beside the functionals', and their differences from it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcviz.base.variables import Values
from xcviz.core.ensemble import interval
from xcviz.core.result import each_spin
from xcviz.drawing.chart import GREY, Axis, Chart, Omission, Series
from xcviz.drawing.text import Label, hartree, joined, typeset
from xcviz.figures import common, sources
from xcviz.figures.common import FIELDS
from xcviz.figures.declaration import ANY, AT_N, FUNCTIONALS, POINT, Figure
from xcviz.figures.selection import Selection
from xcviz.functionals.kinds import find_functional
from xcviz.systems.resolve import FINITE_ELEMENT

_METHOD_STYLES = ((common.PART_COLOURS["response"], "dashdot"), (common.OCHRE, "dashed"))
_CORE = 0.3  # bohr times Z; inside it a GGA's potential diverges, which must not set the scale
_AT_NUCLEUS = 0.22  # bohr times Z; within it, the -1 / r of a gradient term takes over
_BULK = (0.02, 0.98)  # along a bond, a functional's values between these quantiles are in view
_SHOWN_PART = 0.9  # of a difference's points lie within the axis
_MARGIN = 1.5  # that axis reaches this many times as far
_LEAST_REACH = 1e-5  # hartree; one electron's potential is exact, and has no band
_MOST_BANDS = 12  # a magnified axis reaches no further than this many times the band


def functional_curves(selection: Selection, exact: xr.Dataset) -> tuple[list[Series], list[str]]:
    """Return each functional's field for each spin of a line, and notes on what is left out."""
    warnings = []

    def draw(name: Any) -> list[Series]:
        common.check_field(name, selection.field)
        functional = sources.at(selection, float(exact.electrons)).functional_line(name)
        warnings.extend(functional.attrs.get("warnings", "").splitlines())
        series = []
        for spin, line in each_spin(exact).items():
            values = Values(line)
            r = values["r"]
            is_atom = exact.kind == "atom"
            is_drawn = r < 1.5 * values["r_resolved"] + 1 if is_atom else values["resolved"]
            is_drawn = is_drawn & (values["rho"] > common.FAINTEST_DENSITY)
            if not is_atom and find_functional(name).rung > 1:
                distances = np.abs(r[:, None] - values["nucleus_place"]) * values["nucleus_charge"]
                is_drawn &= (distances > _AT_NUCLEUS).all(axis=1)
                warnings.append("Gradient terms diverge at a nucleus, and are cut there.")
            y = (functional.sel(spin=spin) if spin else functional)[selection.field].values
            series.append(
                common.for_spin(Series(str(name), r, np.where(is_drawn, y, np.nan)), spin)
            )
        return series

    series, notes = common.each_functional(selection, draw)
    return series, warnings + notes


def asymptote(atom: xr.Dataset) -> Series:
    values = Values(atom)
    share = interval(float(values["electrons"]))[1]
    return Series("−q/r", values["r"], -share / values["r"], GREY, dash="dashdot", width=1.0)


def uploaded_curves(density: xr.Dataset | None, table: xr.Dataset | None) -> list[Series]:
    series = []
    if density:
        series += common.curves(density, common.file_label(density), colour=common.PINK)
    if table:
        table = table.sortby("r")
        curve = Series(common.file_label(table), table.r.values, table.v_xc.values, common.PURPLE)
        series.append(replace(curve, dash="dashed", essential=False))
    return series


def _overlays(selection: Selection) -> tuple[list[Series], list[str]]:
    """Return an atom's v_xc by the other methods and from the user's files, and a note."""
    series = []
    methods = [method for method in selection.other_methods if method != selection.method]
    for method, (colour, dash) in zip(methods, _METHOD_STYLES, strict=False):
        line = sources.at(replace(selection, method=method, spin=False)).line()
        style: dict[str, Any] = {"colour": colour, "dash": dash, "width": 1.6, "spread": None}
        series += common.curves(line, common.METHOD_NAMES[method], **style)
    density = selection.density
    if density and selection.charge != density.Z:
        note = Omission(f"Your density is left out, since it is one of {density.element}.")
        return series + uploaded_curves(None, selection.curve), [note]
    return series + uploaded_curves(sources.uploaded_density(selection), selection.curve), []


def _exact_curves(selection: Selection, lines: Sequence[xr.Dataset]) -> list[Series]:
    """Return the reference's curves. Programs find an atom's v_xc under its method's name."""
    if len(lines) > 1:
        return [
            curve
            for atom in lines
            for curve in common.curves(atom, common.ion_label(atom), selection.field, width=2.5)
        ]
    if selection.kind != "atom" or selection.field != "v_xc":
        return common.exact_curves(lines[0], selection.field)
    method = common.METHOD_NAMES[selection.method]
    names_method = bool(selection.other_methods) or selection.method != FINITE_ELEMENT
    name = common.EXACT + f", {method}" * names_method
    series = common.curves(lines[0], method, width=2.5)
    return [common.renamed(curve, method, name) for curve in series]


def fitted_beside(y: Axis, line: xr.Dataset, exact: list[Series], others: list[Series]) -> Axis:
    """Return an axis for the reference, with room for functionals that diverge at a nucleus."""
    if line.kind == "diatomic":
        bulk = [np.nanquantile(np.append(curve.y, 0), _BULK) for curve in others]
        return common.fitted(y, [*bulk, *common.trusted(line, exact)], 0.15)
    return common.fitted(y, common.trusted(line, exact), 0.3 if y.name == "v_c" else 0.1)


def potential(selection: Selection) -> Chart:
    lines = [sources.at(atom).line() for atom in sources.overlaid(selection)]
    line = lines[0]
    words, y = FIELDS[selection.field]
    exact = _exact_curves(selection, lines)
    functionals, notes = functional_curves(selection, line)
    if len(lines) > 1:
        whose = f" in {common.ion_label(line)}"
        functionals = [replace(curve, legend=curve.name + whose) for curve in functionals]
    overlays, foreign = _overlays(selection)
    caption: Label = f"The band is the uncertainty. {common.unresolved(line)}"
    if line.kind == "atom" and selection.field == "v_xc":
        y = common.potential_axis(lines)
        overlays.append(asymptote(line))
    else:
        y = fitted_beside(y, line, exact, functionals)
    middle = line.sizes["r"] // 2
    if line.kind == "diatomic" and np.isfinite(exact[0].y[middle]):
        drawn = exact + functionals
        heights = (f"{curve.label} " + hartree(curve.y[middle]) for curve in drawn)
        caption = "At the midpoint: " + joined(heights) + "."
    # One remark serves all, since those of hybrids and meta-GGAs say the same.
    remarks = filter(None, (find_functional(name).note for name in selection.functionals))
    series = [*exact, *functionals, *overlays]
    title = f"{words} of " + common.species(*lines)
    return common.along(selection, line, title, y, series, next(remarks, caption), notes + foreign)


def less(series: Series, exact: Series) -> Series:
    """Subtract a curve of the reference. What is left is resolved as far as both are."""
    y = series.y - np.interp(series.x, exact.x, exact.y)
    end = exact.resolved and min(series.resolved or np.inf, exact.resolved)
    return replace(series, y=y, resolved=end)


def _reach(series: Series, line: xr.Dataset) -> float:
    """Return how far from zero the curve, or its band, mostly lies."""
    start = _CORE / line.Z if line.kind == "atom" else -np.inf
    sizes = np.abs(series.y) + (0 if series.spread is None else series.spread)
    is_shown = (series.x > start) & (series.x < (series.resolved or np.inf))
    sizes = sizes[is_shown & np.isfinite(sizes)]
    return max(float(np.quantile(sizes, _SHOWN_PART)) if sizes.size else 0.0, _LEAST_REACH)


def difference(selection: Selection, is_magnified: bool = False) -> Chart:
    """Subtract from each curve the reference of its spin, or of spin up if it has none.

    A magnified chart shows the band, beside which a functional errs by far too much.
    """
    line = sources.at(selection).line()
    exact = common.exact_curves(line, selection.field)
    functionals, notes = functional_curves(selection, line)
    overlays, foreign = _overlays(selection)
    by_spin = {curve.spin: curve for curve in exact}
    series = [replace(curve, y=0 * curve.y) for curve in exact]
    series += [less(curve, by_spin.get(curve.spin, exact[0])) for curve in functionals + overlays]
    reach = _MARGIN * max(_reach(curve, line) for curve in series)
    is_unmatched = len(exact) > 1 and any(curve.spin not in by_spin for curve in overlays)
    caption = "A curve with no spin is set against spin up." * is_unmatched
    name, axis = FIELDS[selection.field]
    title = f"{name} of " + common.species(line) + f": difference from {common.exact_label(line)}"
    if is_magnified:
        reach = min(reach, _MOST_BANDS * _reach(series[0], line))
        title = f"Uncertainty of the {name.lower()} of " + common.species(line)
        caption = "The band around the reference, magnified. " + caption
    symbol = typeset("$v$ − ") + axis.symbol
    y = Axis(f"{axis.name}_difference", symbol, energy=1, limits=(-reach, reach))
    return common.along(selection, line, title, y, series, caption, notes + foreign)


def per_electron(selection: Selection) -> Chart:
    """Draw e_xc / rho, with the reference's in the gauge of the hole."""
    line = sources.energy_density(selection)
    rho = np.where(line.rho.values > common.FAINTEST_DENSITY, line.rho.values, np.nan)
    line = line.assign(e_xc=line.e_xc / rho, e_xc_uncertainty=line.e_xc_uncertainty / rho)
    exact = common.exact_curves(line, "e_xc")

    def draw(name: Any) -> list[Series]:
        e_xc = sources.functional_energy_density(selection, name).e_xc.values
        return [Series(str(name), line.r.values, e_xc / rho)]

    others, notes = common.each_functional(selection, draw)
    y = Axis("e_xc_per_electron", typeset(r"$e_\mathrm{xc} / \rho$"), energy=1)
    y = fitted_beside(y, line, exact, others)
    title = "Energy per electron of " + common.species(line)
    caption = "The reference gives each electron the energy of its own hole. A functional may "
    caption += "share the energy out differently, so only the integrals need agree."
    return common.along(selection, line, title, y, exact + others, caption, notes)


BESIDE = (*POINT, "other_methods", "spin", "density", "curve")
POTENTIAL = Figure(
    "potential", potential, (*BESIDE, *FUNCTIONALS, "other_atoms"), systems=ANY, previews=True
)
DIFFERENCE = Figure("potential-difference", difference, (*BESIDE, *FUNCTIONALS), systems=ANY)


def of_part(figure: Figure, name: str, field: str) -> Figure:
    """Return the potential's figure or its difference, for exchange or for correlation."""
    return figure.called(name, depends=(*AT_N, "spin", *FUNCTIONALS), fixed={"field": field})


PER_ELECTRON = Figure(
    "bond-energy-density", per_electron, (*AT_N, *FUNCTIONALS), systems=ANY, fixed={"gauge": "hole"}
)
