"""The Lambda view: how the orbital fit depends on the weight of its kinetic energy."""

from dataclasses import replace

import numpy as np
import xarray as xr
from bokeh.palettes import Viridis256

from xcviz.plots.chart import INK, Axis, Chart, Series, atom_colour
from xcviz.plots.common import (
    UNRESOLVED,
    V_XC,
    potential_axis,
    potential_series,
    provenance,
    radius,
    species,
)

_LAMBDA = Axis("lam", r"$\lambda$ (a.u.)", log=True)
DIAGNOSTICS = {
    "density_error": ("Density error", Axis("density_error", "$L_1$ per electron", log=True)),
    "residual": ("Residual of the eigenvalues", Axis("residual", "$|R|$ per orbital", energy=1)),
    "T_s": ("Kinetic energy", Axis("T_s", r"$T_\mathrm{s}$", energy=1)),
}


def potential_chart(
    sweep: xr.Dataset, chosen: xr.Dataset, limit: xr.Dataset, log: bool, nucleus: bool
) -> Chart:
    series = []
    for lam, power in zip((1e-6, 1e-5, 1e-4, 1e-3), "⁶⁵⁴³", strict=True):
        colour = Viridis256[int(np.interp(np.log10(lam), (-6, -3), (70, 215)))]
        series.append(
            potential_series(
                sweep.sel(lam=lam), f"λ = 10⁻{power}", band=False, colour=colour, width=1.4
            )
        )
    series.append(potential_series(chosen, "chosen λ", band=False, colour="#D55E00", width=2.5))
    series.append(
        potential_series(limit, "finite element", band=False, colour=INK, dash="dashed", width=1.4)
    )
    title = rf"{species(chosen)}, $\lambda$ = {float(chosen.lam):.3g}"
    caption = rf"A larger $\lambda$ gives up the tail sooner. {UNRESOLVED}"
    chart = Chart(
        title,
        radius(chosen.Z, log),
        potential_axis([limit]),
        series,
        caption,
        provenance=provenance(chosen),
    )
    if not nucleus:
        return chart
    x = replace(chart.x, log=False, limits=(0.0, 0.6 / chosen.Z))
    caption = r"The bias at the nucleus vanishes only as $\lambda$ does."
    return replace(
        chart, title="Near the nucleus", x=x, y=V_XC, caption=caption, legend="top_right"
    )


def diagnostic_chart(name: str, sweep: xr.Dataset, chosen: xr.Dataset, limit: xr.Dataset) -> Chart:
    title, y = DIAGNOSTICS[name]
    lam, colour = sweep.lam.values, atom_colour(sweep.Z)

    def values(result: xr.Dataset) -> np.ndarray:
        # The orbitals' own kinetic energy, which is what lambda trades against the density.
        own = result.tau_ks.values @ result.weight.values if name == "T_s" else result[name].values
        return np.atleast_1d(own).round(12)

    series = [
        Series("sweep", lam, values(sweep), colour, width=1.4, legend=False),
        Series("sweep points", lam, values(sweep), colour, "points", legend=False),
        Series(
            "chosen λ",
            np.array([float(chosen.lam)]),
            values(chosen),
            "#D55E00",
            "points",
            width=3,
            legend=False,
        ),
    ]
    if name == "T_s":
        series.append(
            Series("finite element", lam, float(limit.T_s) + 0 * lam, INK, dash="dashed", width=1.2)
        )
    if name == "density_error" and not values(sweep).any():
        y = replace(y, log=False)  # a single electron is solved exactly
    return Chart(title, _LAMBDA, y, series, legend="bottom_left", provenance=provenance(chosen))
