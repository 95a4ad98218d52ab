"""Axes, words and series that several figures share."""

from dataclasses import replace
from typing import Any

import xarray as xr

from xcviz.inversion.methods import FINITE_ELEMENT, ORBITAL_AVERAGED, SLATER_RKS
from xcviz.plots.chart import Axis, Series, atom_colour
from xcviz.radial.variables import Values

V_XC = Axis("v_xc", r"$v_\mathrm{xc}$", energy=1)
METHOD_NAMES = {
    FINITE_ELEMENT: "finite element",
    ORBITAL_AVERAGED: "orbital averaged",
    SLATER_RKS: "Slater RKS",
}
UNRESOLVED = "Dotted where the density no longer fixes the potential."


def radius(charge: int, log: bool, far: float = 30.0) -> Axis:
    """A linear axis ends sooner, or the core would shrink to a line."""
    limits = (0.02 / charge, far) if log else (0.0, far / (3 if charge < 6 else 5))
    return Axis("r", "$r$", length=1, log=log, limits=limits)


def species(result: xr.Dataset, *others: xr.Dataset) -> str:
    if others:
        return ", ".join(one.attrs["element"] for one in (result, *others))
    return f"{result.attrs['element']}, $N$ = {float(Values(result)['electrons']):.8g}"


def potential_series(result: xr.Dataset, label: str, band: bool = True, **style: Any) -> Series:
    """A result that has not converged says so in its label."""
    held = Values(result)
    label += "" if held["converged"] else " (not converged)"
    series = Series(
        label,
        held["r"],
        held["v_xc"],
        atom_colour(result.attrs["Z"]),
        spread=held.get("v_xc_uncertainty") if band else None,
        resolved=float(held["r_resolved"]),
    )
    return replace(series, **style)


def potential_axis(results: list[xr.Dataset]) -> Axis:
    """Deep enough for what is resolved, and high enough for a plateau, but not for an artefact."""
    low, high = 0.0, 0.0
    for result in results:
        v_xc, r, resolved = (Values(result)[name] for name in ("v_xc", "r", "r_resolved"))
        low = min(low, v_xc[(r <= max(resolved, 0.1)) & (r > 0.02 / result.attrs["Z"])].min())
        high = max(high, v_xc[(r < 30) & (r > 0.1)].max())
    return replace(V_XC, limits=(1.1 * low, high + 0.08 * (high - low)))


def provenance(result: xr.Dataset) -> dict[str, Any]:
    """The result's attributes and its scalar settings, in atomic units."""
    held = Values(result)
    scalars = [name for name in ("electrons", "lam", "ionization_energy") if name in held]
    facts = {**result.attrs, **{name: float(held[name]) for name in scalars if not held[name].ndim}}
    return facts | ({"converged": int(held["converged"].all())} if "converged" in held else {})
