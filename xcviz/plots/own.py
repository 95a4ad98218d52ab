"""The Your density view: a user's potential beside the atlas, and its diagnostics."""

import numpy as np
import xarray as xr

from xcviz.plots.chart import GREY, Axis, Chart, Column, Series, Table
from xcviz.plots.common import (
    UNRESOLVED,
    potential_axis,
    potential_series,
    provenance,
    radius,
    species,
)


def potential_chart(
    own: list[Series], density: xr.Dataset | None, exact: xr.Dataset | None, log: bool
) -> Chart:
    results = [one for one in (density, exact) if one]
    first, series = results[0], list(own)
    if exact:
        series.insert(0, potential_series(exact, f"{exact.element} in the atlas", width=2.5))
    share = float(first.electrons) - np.ceil(float(first.electrons)) + 1
    series.append(
        Series("−q/r", first.r.values, -share / first.r.values, GREY, dash="dashed", width=1.4)
    )
    caption = f"The band is the uncertainty. {UNRESOLVED}"
    return Chart(
        f"Potential of {species(first)}",
        radius(first.Z, log),
        potential_axis(results),
        series,
        caption,
        provenance=provenance(first),
    )


def diagnostics_table(result: xr.Dataset) -> Table:
    rows = [
        (
            f"{shell} level (occupation {float(one.occupation):g})",
            one.eigenvalue,
            one.eigenvalue_uncertainty,
        )
        for shell, one in result.groupby("shell")
        for one in [one.squeeze("shell")]
    ]
    rows += [
        (
            f"Ionization energy ({result.ionization_energy_source})",
            result.ionization_energy,
            result.ionization_energy_uncertainty or np.nan,
        )
    ]
    rows += [
        ("Kohn–Sham kinetic energy", result.T_s, np.nan),
        ("Virial of the potential", result.virial, np.nan),
    ]
    columns = [Column(Axis("quantity", "Quantity"), [row[0] for row in rows])]
    columns += [
        Column(Axis(name, symbol, energy=1), [float(row[i]) for row in rows], ".5f")
        for i, name, symbol in ((1, "value", "value"), (2, "uncertainty", "±"))
    ]
    state = "Converged" if result.converged else "NOT converged"
    caption = (
        f"{state}, with a density error of {float(result.density_error):.1e}. Resolved out to "
        f"{float(result.r_resolved):.3g} bohr."
    )
    return Table("Diagnostics", columns, caption, provenance=provenance(result))
