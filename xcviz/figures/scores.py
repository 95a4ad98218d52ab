"""The benchmark's errors as columns of a table, and as named points on logarithmic axes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from xcviz.base.arrays import Array
from xcviz.drawing.chart import GREY, Axis, Chart, Column, Series
from xcviz.drawing.text import Label, typeset
from xcviz.figures import common
from xcviz.figures.meanings import meaning_of
from xcviz.scoring.scores import MEDVEDEV_MEDIANS

_SYMBOLS: dict[str, Label] = {
    "E_xc_error": typeset(r"$E_\mathrm{xc}$"),
    "E_x_error": typeset(r"$E_\mathrm{x}$"),
    "E_c_error": typeset(r"$E_\mathrm{c}$"),
    "total_energy_error": "total energy",
    "density_driven_error": "density-driven",
    "rho_error": typeset(r"$\rho$"),
    "potential_shift": "potential's shift",
    "potential_shape": "potential's shape",
    "homo_error": "highest level",
    "half_electron_error": "half an electron",
    "fractional_spin_error": "equal spins",
    "stretched_h2_error": "stretched H2",
    "stretched_h2_cation_error": "stretched H2+",
    "atomization_error": "atomization",
    "ionization_error": typeset("$I$"),
    "dipole_error": typeset("dipole / $e$"),
    "medvedev_rho": typeset(r"score of $\rho$"),
    "medvedev_gradient": typeset(r"score of $\nabla\rho$"),
    "medvedev_laplacian": typeset(r"score of $\nabla^2\rho$"),
}
_COLOURS = (common.PURPLE, common.REFERENCE, "#009E73", common.VERMILION)
# The ticks in each decade of an axis that spans less than this ratio. A longer has powers of ten.
_TICKS = {6: (1, 1.5, 2, 3, 5, 7), 30: (1, 2, 5), 300: (1, 3)}
_MOST_NAMES = 50  # among more points, only the chosen ones are named


def error_axis(name: str) -> Axis:
    is_dipole = name == "dipole_error"
    is_energy = not (is_dipole or name == "rho_error" or name in MEDVEDEV_MEDIANS)
    return Axis(name, _SYMBOLS[name], energy=int(is_energy), length=int(is_dipole))


def on_common_molecules(errors: xr.Dataset, *names: str) -> xr.Dataset:
    """Keep the molecules on which the functionals all have these errors, so that means compare.

    A functional that fails on most molecules has no say, and so gets no mean. A dipole that is
    zero by symmetry tests nothing.
    """
    sizes = np.abs([errors[f"molecule_{name}"].values for name in names]).sum(axis=0)
    counted = sizes[np.isfinite(sizes).mean(axis=1) > 0.5]
    is_kept = np.isfinite(counted).all(axis=0) & counted.any(axis=0)
    return errors.isel(molecule=is_kept) if is_kept.any() else errors


def mean_size(errors: xr.DataArray) -> Array:
    """Return each functional's mean absolute error. One missing figure leaves it none."""
    return np.asarray(np.abs(errors.values).mean(axis=1))


def molecule_column(errors: xr.Dataset, name: str, prefix: str = "") -> Column:
    compared = on_common_molecules(errors, name)
    axis = error_axis(name)
    axis = replace(axis, name=f"molecule_{name}", symbol=prefix + axis.symbol)
    meaning = f"{meaning_of(name)}, over {compared.sizes['molecule']} molecules"
    if others := [other for other in errors.molecule.values if other not in compared.molecule]:
        meaning += f" (not {', '.join(map(common.pretty, others))})"
    return Column(axis, mean_size(compared[axis.name]).tolist(), ".4f", True, meaning)


def _logarithmic(axis: Axis, values: Array) -> Axis:
    steps = next((_TICKS[ratio] for ratio in _TICKS if values.max() < ratio * values.min()), ())
    places = np.outer(10.0 ** np.arange(-6, 3), steps).ravel().tolist()
    ticks = tuple((place, f"{place:g}") for place in places)
    room = max(values.max() / values.min(), 2) ** 0.12  # for the names of the outermost points
    return replace(axis, log=True, ticks=ticks, limits=(values.min() / room, values.max() * room))


def named_points(
    axes: tuple[Axis, Axis],
    places: Array,
    names: Array,
    groups: Mapping[str, Array],
    chosen: tuple[str, ...] = (),
) -> Chart:
    """Draw the `places` [2, point] that are above zero. Each of the `groups` has one colour."""
    is_drawn = (places > 0).all(axis=0)
    if not is_drawn.any():
        raise ValueError("Nothing on this list has both of these errors.")
    is_crowded = len(names) > _MOST_NAMES
    series = []
    for (label, is_member), colour in zip(groups.items(), _COLOURS, strict=False):
        if (shown := is_member & is_drawn).any():
            x, y = places[:, shown]
            points = Series(label, x, y, colour, "points", texts=tuple(names[shown]))
            series.append(replace(points, width=1.6 if is_crowded else 2.2))
    is_named = is_drawn & (np.isin(names, chosen) | (not is_crowded))
    x, y = places[:, is_named]
    series.append(Series("names", x, y, kind="text", texts=tuple(names[is_named])))
    x_axis, y_axis = map(_logarithmic, axes, places[:, is_drawn])
    return Chart("", x_axis, y_axis, series)


def error_parts(
    places: Array, names: Array, groups: Mapping[str, Array], chosen: tuple[str, ...] = ()
) -> Chart:
    """Draw the size of the density's part of an energy's error against the functional's part."""
    x = Axis("E_xc_error", "the functional's part", energy=1)
    y = Axis("density_driven_error", "the density's part", energy=1)
    chart = named_points((x, y), places, names, groups, chosen)
    (left, right), (bottom, top) = chart.limits
    ends = np.array([max(left, bottom), min(right, top)])
    equal = Series("equal parts", ends, ends, GREY, dash="dashed", width=1.2, essential=False)
    return replace(
        chart,
        series=[*chart.series, *[equal] * int(ends[0] < ends[1])],
        caption="The lower left is best. Above the dashed line, the density's part is the larger.",
        notes=(
            "The functional's part is its error on the true density. The density's part is what "
            "self-consistency adds.",
        ),
    )
