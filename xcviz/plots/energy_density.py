"""The Energy density view. Its charts share the grid's points, so a lasso links them by index."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from bokeh.palettes import Viridis256

from xcviz.plots.chart import INK, Axis, Chart, Series, atom_colour
from xcviz.plots.common import provenance, radius, species
from xcviz.radial.grid import Array

_FLOOR = 1e-6  # of the density: points below it are left out
_RHO = Axis("rho", r"$\rho$", length=-3, log=True)
Pair = tuple[xr.Dataset, xr.Dataset]  # the exact result with e_xc, and the functional's


def _kept(result: xr.Dataset, values: Array) -> Array:
    return np.where(result.rho.values > _FLOOR * min(1.0, float(result.electrons)), values, np.nan)


def _approximate(functional: xr.Dataset) -> Array:
    if "e_xc" not in functional:
        raise ValueError(functional.note)
    return functional.e_xc.values


def _magnitude(limits: tuple[float, float] | None = None) -> Axis:
    return Axis("abs_e_xc", r"$|e_\mathrm{xc}|$", energy=1, length=-3, log=True, limits=limits)


def _points(result: xr.Dataset, x: Array, y: Array, first: bool, legend: bool) -> Series:
    return Series(
        "CI",
        x,
        _kept(result, y),
        atom_colour(result.Z),
        "points",
        width=1.0,
        lasso=first,
        legend=legend,
    )


def radial_chart(pairs: Sequence[Pair], log: bool, density: bool) -> Chart:
    first, functional = pairs[0]
    several = len(pairs) > 1
    series = [
        _points(
            one,
            one.r.values,
            one.rho.values if density else np.abs(one.e_xc.values),
            one is first,
            several or not density,
        )
        for one, _ in pairs
    ]
    if several:
        series = [
            replace(one, label=f"{pair[0].element} (CI)")
            for one, pair in zip(series, pairs, strict=True)
        ]
    x, legend = radius(first.Z, log), "bottom_left" if log else "top_right"
    if density:
        return Chart("Density", x, _RHO, series, legend=legend, provenance=provenance(first))
    total = float(first.e_xc.values @ first.weight.values)
    caption = rf"It integrates to ${total:.5f}$ Ha."
    if "e_xc" in functional:
        series.append(
            Series(
                functional.functional,
                first.r.values,
                _kept(first, np.abs(functional.e_xc.values)),
                INK,
                width=1.2,
            )
        )
        caption = (
            rf"It integrates to ${total:.5f}$ Ha, and the functional's to "
            rf"${float(functional.E_xc):.5f}$ Ha."
        )
    return Chart(
        f"Energy density of {species(*(one for one, _ in pairs))}",
        x,
        _magnitude(),
        series,
        caption,
        legend=legend,
        provenance=provenance(first),
    )


def interval_chart(result: xr.Dataset, most: int, log: bool) -> Chart:
    r, shares = result.r.values, result.e_xc_interval.values
    series = [
        Series(
            f"{m} → {m + 1}",
            r,
            4 * np.pi * r**2 * shares[m],
            Viridis256[60 + 160 * m // max(most - 1, 1)],
            width=1.6,
        )
        for m in range(len(shares))
    ]
    total = 4 * np.pi * r**2 * result.e_xc.values
    series.append(Series("sum", r, _kept(result, total), INK, "points", width=0.8, lasso=True))
    y = Axis("4pi_r2_e_xc", r"$4\pi r^2 e_\mathrm{xc}$", energy=1, length=-1)
    return Chart(
        "Each electron's share", radius(result.Z, log), y, series, provenance=provenance(result)
    )


def map_chart(pairs: Sequence[Pair], exact: bool) -> Chart:
    """Both maps take their colour scale from the heaviest nucleus, so that they can be compared."""
    first, series = pairs[0][0], []
    for one, functional in pairs:
        e_xc = np.abs(one.e_xc.values if exact else _approximate(functional))
        gradient = _kept(one, np.abs(functional.rho_gradient.values))
        shade = np.maximum(e_xc, 1e-30)
        series.append(
            Series(
                one.element if pairs[1:] else "map",
                _kept(one, one.rho.values),
                gradient,
                kind="points",
                width=1.6,
                shade=shade,
                lasso=one is first,
                legend=False,
            )
        )
    return Chart(
        "Map of the exact energy density" if exact else "Map of the functional's energy density",
        _RHO,
        Axis("abs_rho_gradient", r"$|\nabla\rho|$", length=-4, log=True),
        series,
        "CI, along the aufbau path." if exact else f"{pairs[0][1].components}, on the CI density.",
        shade=_magnitude((1e-7, 0.4 * max(one.Z for one, _ in pairs) ** 4)),
        provenance=provenance(first if exact else pairs[0][1]),
    )


def enhancement_chart(result: xr.Dataset, functional: xr.Dataset) -> Chart:
    """F = e_xc / e_x(LDA) against s = |grad rho| / (2 (3 pi^2)^(1/3) rho^(4/3))."""
    power = _kept(result, result.rho.values) ** (4 / 3)
    s = np.abs(functional.rho_gradient.values) / (2 * np.cbrt(3 * np.pi**2) * power)
    local = -0.75 * np.cbrt(3 / np.pi) * power
    series = [_points(result, s, result.e_xc.values / local, True, True)]
    if "e_xc" in functional:
        series.append(
            Series(functional.functional, s, functional.e_xc.values / local, INK, width=1.2)
        )
    return Chart(
        "Enhancement over local exchange",
        Axis("s", "reduced gradient $s$", limits=(0.0, max(4.0, 2 * float(np.nanmin(s))))),
        Axis("enhancement", r"$e_\mathrm{xc} / e_\mathrm{x}^\mathrm{LDA}$"),
        series,
        legend="top_left",
        provenance=provenance(result),
    )
