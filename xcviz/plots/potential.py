"""The Potential view: the surface, its slice at N, the density and the levels."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xcviz.plots.chart import GREY, INK, Axis, Chart, Series, Surface, atom_colour
from xcviz.plots.common import (
    METHOD_NAMES,
    UNRESOLVED,
    V_XC,
    potential_axis,
    potential_series,
    provenance,
    radius,
    species,
)
from xcviz.radial.shells import Shell, interval
from xcviz.radial.variables import Values

_METHOD_STYLES = ({"colour": "#9467BD", "dash": "dashdot"}, {"colour": "#B8860B", "dash": "dashed"})
OWN_COLOUR = "#E0457B"
# Levels may span little more than a decade, which would leave one power of ten to read them by.
_LEVEL_TICKS = tuple(
    (one, f"{one:g}") for one in (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000)
)


def own_series(density: xr.Dataset | None, curve: xr.Dataset | None) -> list[Series]:
    series = [potential_series(density, density.source[:40], colour=OWN_COLOUR)] if density else []
    if curve:
        series.append(
            Series(
                curve.source[:40],
                curve.r.values,
                curve.v_xc.values,
                "#9467BD",
                dash="dashed",
                essential=False,
            )
        )
    return series


def slice_chart(
    atoms: Sequence[xr.Dataset],
    methods: Sequence[xr.Dataset],
    functional: xr.Dataset,
    own: list[Series],
    log: bool,
) -> Chart:
    first, held = atoms[0], Values(atoms[0])
    r = held["r"]
    labels = (
        [f"{one.attrs['element']}, N = {float(one.electrons):.6g}" for one in atoms]
        if atoms[1:]
        else [METHOD_NAMES[first.attrs["method"]]]
    )
    series = [
        potential_series(one, label, width=2.5) for one, label in zip(atoms, labels, strict=True)
    ]
    for one, style in zip(methods, _METHOD_STYLES, strict=False):
        series.append(
            potential_series(one, METHOD_NAMES[one.attrs["method"]], band=False, width=1.6, **style)
        )
    if "v_xc" in functional:
        # A gradient correction is meaningless where the density is not resolved, or all but zero.
        shown = np.where(
            (held["rho"] > 1e-9) & (r < 1.5 * float(held["r_resolved"]) + 1),
            functional.v_xc.values,
            np.nan,
        )
        series.append(Series(functional.attrs["functional"], r, shown, INK, width=1.2))
    series.append(
        Series(
            "−q/r", r, -interval(float(held["electrons"]))[1] / r, GREY, dash="dashed", width=1.4
        )
    )
    caption = f"The band is the uncertainty. {UNRESOLVED} {functional.attrs['note']}"
    return Chart(
        f"Potential of {species(*atoms)}",
        radius(first.attrs["Z"], log),
        potential_axis(list(atoms)),
        series + own,
        caption,
        provenance=provenance(first),
    )


def surface(rows: xr.Dataset, current: xr.Dataset, log: bool) -> Surface:
    r, v_xc = rows.r.values, rows.v_xc.values
    x = radius(rows.Z, log, far=15.0)
    resolved = v_xc[(r <= rows.r_resolved.values[:, None]) & (r > 0.02 / rows.Z)]
    top = max(v_xc[:, (r < 15) & (r > 0.02 / rows.Z)].max(), 0.0)
    z = Axis(
        "v_xc", V_XC.symbol, energy=1, limits=(1.03 * resolved.min(), top - 0.03 * resolved.min())
    )
    return Surface(
        rf"$v_\mathrm{{xc}}(r, N)$ of {rows.element}",
        x,
        z,
        r,
        rows.electrons.values,
        v_xc,
        rows.v_xc_uncertainty.values if "v_xc_uncertainty" in rows else None,
        rows.r_resolved.values,
        (float(current.electrons), current.v_xc.values),
        "Each integer is a cliff. Grey where the density no longer fixes the potential.",
        provenance=provenance(rows),
    )


def density_chart(results: Sequence[xr.Dataset], log: bool, own: xr.Dataset | None = None) -> Chart:
    def radial(result: xr.Dataset, label: str, colour: str, legend: bool) -> Series:
        r, rho = (Values(result)[name] for name in ("r", "rho"))
        return Series(label, r, 4 * np.pi * r**2 * rho, colour, legend=legend)

    series = [radial(own, own.source[:40], OWN_COLOUR, True)] if own else []
    several = len(results) + len(series) > 1
    series += [
        radial(
            one,
            f"{one.attrs['element']} (CI)" if several else "CI",
            atom_colour(one.attrs["Z"]),
            several,
        )
        for one in results
    ]
    first = own or results[0]
    y = Axis("4pi_r2_rho", r"$4\pi r^2\rho$", length=-1)
    return Chart(
        "Radial density",
        radius(first.attrs["Z"], log),
        y,
        series,
        legend="top_right",
        provenance=provenance(first),
    )


def level_chart(result: xr.Dataset) -> Chart:
    """Binding energies on a logarithmic axis, which holds the core and the Rydberg levels alike."""
    held = Values(result)
    occupied = dict(zip(held["shell"], held["eigenvalue"], strict=True))
    levels = zip(held["level"], held["level_energy"], strict=True)
    empty = {
        name: level
        for name, level in levels
        if name not in occupied and level < 0 and name[0] < "4"
    }

    def bars(label: str, named: dict[str, float], colour: str, width: float) -> Series:
        x = [
            Shell.parse(name).angular + offset for name in named for offset in (-0.35, 0.15, np.nan)
        ]
        return Series(label, np.array(x), -np.repeat(list(named.values()), 3), colour, width=width)

    every = occupied | empty
    x = np.array([Shell.parse(name).angular + 0.2 for name in every])
    names = Series("names", x, -np.array(list(every.values())), kind="text", texts=tuple(every))
    return Chart(
        "Kohn–Sham levels",
        Axis(
            "angular_momentum",
            "angular momentum",
            limits=(-0.5, 2.5),
            ticks=((0, "s"), (1, "p"), (2, "d")),
        ),
        Axis("binding_energy", r"$-\varepsilon$", energy=1, log=True, ticks=_LEVEL_TICKS),
        [
            bars("occupied", occupied, atom_colour(result.attrs["Z"]), 3),
            bars("empty", empty, GREY, 1.5),
            names,
        ],
        legend="top_right",
        provenance=provenance(result),
    )
