"""The Accuracy view: exact conditions, the paper's tables beside ours, and the round trip."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcviz.plots import published
from xcviz.plots.chart import INK, Axis, Chart, Column, Series, Table, atom_colour
from xcviz.plots.common import METHOD_NAMES, UNRESOLVED, V_XC, provenance, radius

Spec = tuple[
    str, str, int, str, Callable[[Any], Any]
]  # name, symbol, power of energy, format, value


def _table(title: str, caption: str, rows: Sequence[xr.Dataset], specs: Sequence[Spec]) -> Table:
    columns = [Column(Axis("atom", "Atom"), [row.element for row in rows])]
    columns += [
        Column(Axis(name, symbol, energy), [float(value(row)) for row in rows], style)
        for name, symbol, energy, style, value in specs
    ]
    facts = {
        name: rows[0].attrs[name]
        for name in ("xcviz_version", "method", "basis", "energies")
        if name in rows[0].attrs
    }
    if failed := [row.element for row in rows if "converged" in row and not row.converged.all()]:
        caption += f" Not converged: {', '.join(failed)}."
    return Table(title, columns, f"{caption} Paper: {published.SOURCE}.", provenance=facts)


def virial_table(neutrals: Sequence[xr.Dataset]) -> Table:
    def paper(row: xr.Dataset) -> tuple[float, float]:
        return published.VIRIAL.get(row.element, (np.nan, np.nan))

    estimated = (
        " Energies are our best estimates, with $T = -E$, so the gap tests the inversion alone."
        * (neutrals[0].basis == "extended")
    )

    return _table(
        "Virial relation",
        rf"The exact potential has $t_\mathrm{{xc}} = E_\mathrm{{xc}} + T_\mathrm{{c}}$. "
        rf"Ours: {METHOD_NAMES[neutrals[0].method]}, {neutrals[0].basis} basis." + estimated,
        neutrals,
        [
            ("E_xc", r"$E_\mathrm{xc}$", 1, ".5f", lambda row: row.E_xc),
            ("E_xc_uncertainty", "±", 1, ".5f", lambda row: row.get("E_xc_uncertainty", np.nan)),
            ("T_c", r"$T_\mathrm{c}$", 1, ".5f", lambda row: row.T_c),
            ("t_xc", r"$t_\mathrm{xc}$", 1, ".5f", lambda row: row.virial),
            (
                "E_xc_plus_T_c",
                r"$E_\mathrm{xc} + T_\mathrm{c}$",
                1,
                ".5f",
                lambda row: row.E_xc + row.T_c,
            ),
            ("gap", "gap", 1, ".1e", lambda row: row.virial - row.E_xc - row.T_c),
            ("paper_t_xc", r"paper $t_\mathrm{xc}$", 1, ".4f", lambda row: paper(row)[0]),
            ("paper_gap", "paper gap", 1, ".4f", lambda row: paper(row)[0] - paper(row)[1]),
        ],
    )


def comparison_table(paths: Sequence[xr.Dataset]) -> Table:
    def fitted(row: xr.Dataset) -> xr.DataArray:
        return row.density_error[row.electrons > 1]

    return _table(
        "Along the whole path",
        r"Orbital averaged, standard basis, the paper's $\lambda$. The paper does not "
        r"state its norm of $R$, so the two residuals are not comparable.",
        paths,
        [
            ("least_L1", "least $L_1$", 0, ".6f", lambda row: fitted(row).min()),
            ("largest_L1", "largest $L_1$", 0, ".6f", lambda row: fitted(row).max()),
            (
                "paper_largest_L1",
                "paper",
                0,
                ".6f",
                lambda row: published.COMPARISON[row.element][0],
            ),
            ("largest_residual", "largest $|R|$", 1, ".6f", lambda row: row.residual.max()),
            (
                "paper_largest_residual",
                "paper",
                1,
                ".6f",
                lambda row: published.COMPARISON[row.element][1],
            ),
            (
                "path_error",
                r"$|\Delta E_\mathrm{xc} / E_\mathrm{xc}|$",
                0,
                ".6f",
                lambda row: abs(row.E_xc_path / row.E_xc[-1] - 1),
            ),
            (
                "paper_path_error",
                "paper",
                0,
                ".6f",
                lambda row: published.COMPARISON[row.element][2],
            ),
        ],
    )


def basis_table(
    standard: Sequence[xr.Dataset], extended: Sequence[xr.Dataset], gaussian: xr.Dataset
) -> Table:
    larger = {one.Z: one for one in extended}

    def other(row: xr.Dataset) -> float:
        return float(gaussian.energy.sel(Z=row.Z))

    return _table(
        "CI energies by basis",
        r"Variational, from one solver. $\Delta E$ is standard minus cc-pCVTZ (cc-pVTZ "
        r"for He), per electron.",
        standard,
        [
            ("gaussian", "cc-pCVTZ", 1, ".5f", other),
            ("standard", "standard", 1, ".5f", lambda row: row.energy),
            ("difference", r"$\Delta E$", 1, ".6f", lambda row: (row.energy - other(row)) / row.Z),
            (
                "paper_difference",
                r"paper $\Delta E$",
                1,
                ".6f",
                lambda row: published.BASIS[row.element] / 1e3,
            ),
            ("extended", "extended", 1, ".5f", lambda row: larger[row.Z].energy),
            ("estimate", "our best estimate", 1, ".5f", lambda row: larger[row.Z].energy_estimate),
        ],
    )


def difference_chart(results: Sequence[xr.Dataset], log: bool) -> Chart:
    series = [
        Series(
            one.element if results[1:] else "difference",
            one.r.values,
            one.rho.values - one.rho_ks.values,
            atom_colour(one.Z),
            legend=len(results) > 1,
        )
        for one in results
    ]
    first = results[0]
    return Chart(
        f"What the orbitals miss in {', '.join(one.element for one in results)}",
        radius(max(one.Z for one in results), log),
        Axis("density_difference", r"$\rho_\mathrm{CI} - \rho_\mathrm{KS}$", length=-3),
        series,
        f"For {first.element} its absolute value integrates to "
        f"{float(first.density_error):.1e} per electron.",
        legend="top_right",
        provenance=provenance(first),
    )


def round_trip_chart(trip: xr.Dataset, charge: int, log: bool) -> Chart:
    r, series = trip.r.values, []
    for method, colour, dash in zip(
        trip.inversion.values, (atom_colour(charge), "#B8860B"), ("solid", "dashed"), strict=True
    ):
        one = trip.sel(inversion=method)
        label = METHOD_NAMES[method] + ("" if one.converged else " (not converged)")
        series.append(
            Series(
                label,
                r,
                one.v_xc_inverted.values,
                colour,
                dash=dash,
                width=2.5,
                resolved=float(one.r_resolved),
            )
        )
    series.append(
        Series(
            f"{trip.functional} derivative",
            r,
            np.where(trip.rho.values > 1e-9, trip.v_xc.values, np.nan),
            INK,
            width=1.2,
        )
    )
    depth = float(np.interp(0.06 / charge, r, trip.v_xc.values))
    return Chart(
        f"Round trip for {trip.element}",
        radius(charge, log),
        replace(V_XC, limits=(1.25 * depth, -0.08 * depth)),
        series,
        "Inverting the functional's own density must return its derivative; a GGA's "
        f"diverges at the nucleus. {UNRESOLVED}",
        provenance=provenance(trip),
    )
