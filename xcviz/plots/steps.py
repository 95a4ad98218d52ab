"""The Step view: the jump at an integer, E(N), and the growth of the step energy with Z."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xcviz.plots.chart import GREY, INK, Axis, Chart, Series, atom_colour
from xcviz.plots.common import UNRESOLVED, potential_axis, potential_series, provenance, radius
from xcviz.radial.grid import Array
from xcviz.radial.shells import symbol

_ELECTRONS = Axis("electrons", "$N$")


def step_chart(below: xr.Dataset, above: xr.Dataset, log: bool) -> Chart:
    integer = float(below.electrons)
    series = [
        potential_series(above, "just above", width=2.5),
        potential_series(below, "at the integer", colour=INK, width=1.4),
    ]
    return Chart(
        f"{below.element} at $N$ = {integer:g} and {integer:g} + "
        f"{float(above.electrons) - integer:.3g}",
        radius(below.Z, log, far=60.0),
        potential_axis([below, above]),
        series,
        f"A plateau lifts the atom, and ends further out as $q$ shrinks. {UNRESOLVED}",
        provenance=provenance(above),
    )


def difference_chart(step: xr.Dataset, log: bool) -> Chart:
    r, predicted = step.r.values, float(step.step_predicted)
    difference = step.v_xc_above.values - step.v_xc_below.values
    height = max(
        abs(predicted),
        float(
            np.abs(difference[(r < float(step.r_resolved)) & (r > 0.02 / step.Z)]).max(initial=0)
        ),
    )
    series = [
        Series(
            "above − below",
            r,
            difference,
            atom_colour(step.Z),
            width=2.5,
            resolved=float(step.r_resolved),
        ),
        Series("predicted", r, predicted + 0 * r, INK, dash="dashed", width=1.2),
    ]
    return Chart(
        "The step",
        radius(step.Z, log, far=60.0),
        Axis(
            "step",
            r"$\Delta v_\mathrm{xc}$",
            energy=1,
            limits=(min(-0.1 * height, 1.1 * max(difference.min(), -height)), 1.25 * height),
        ),
        series,
        f"Predicted, $I(M) - I(M+1)$ − gap: {predicted:.4f} Ha. Mean over the density: "
        f"{float(step.step_measured):.4f} Ha.",
        legend="bottom_left",
        provenance=provenance(step),
    )


def energy_charts(points: Sequence[xr.Dataset], current: xr.Dataset) -> tuple[Chart, Chart]:
    """E(N), and the functional's departure from it, from `functional` along N."""
    if "E_xc" not in current:
        raise ValueError(current.note)
    electrons, total, error = (
        np.array([float(one[name]) for one in points])
        for name in ("electrons", "total_energy", "E_xc_error")
    )
    colour, name, here = (
        atom_colour(current.Z),
        current.functional,
        np.array([float(current.electrons)]),
    )

    def marker(value: float) -> Series:
        return Series(
            "chosen N",
            here,
            np.array([value]),
            colour,
            "points",
            width=2.5,
            legend=False,
            essential=False,
        )

    exact = Series("exact", electrons, total - error, colour, width=2.5)
    at_here = float(current.total_energy - current.E_xc_error)
    energy = Chart(
        f"Energy of {current.element}",
        _ELECTRONS,
        Axis("energy", "$E$", energy=1),
        [exact, Series(name, electrons, total, INK, width=1.2), marker(at_here)],
        "The exact energy is linear between integers. The functional is evaluated on the "
        "CI densities.",
        legend="top_right",
        provenance=provenance(current),
    )
    series = [
        Series("exact", electrons, 0 * error, colour, width=2.5),
        Series(name, electrons, error, INK, width=1.2),
    ]
    return energy, replace(
        energy,
        title="Error of the functional",
        y=Axis("error", r"$E - E_\mathrm{exact}$", energy=1),
        series=[*series, marker(float(current.E_xc_error))],
        caption="A semilocal functional sags between integers: the delocalisation error.",
        legend="bottom_right",
    )


def trend_chart(
    title: str,
    y: Axis,
    charges: Array,
    values: Array,
    current: int,
    paper: Sequence[float],
    source: xr.Dataset,
) -> Chart:
    """Values against Z, with our least-squares parabola and the paper's."""
    series, caption = [], ""
    if len(charges) > 3:
        fit, fine = np.polyfit(charges, values, 2), np.linspace(charges[0], charges[-1], 60)
        quality = 1 - np.sum((np.polyval(fit, charges) - values) ** 2) / np.sum(
            (values - values.mean()) ** 2
        )
        series.append(Series("quadratic fit", fine, np.polyval(fit, fine), INK, width=1.2))
        series.append(
            Series(
                "fit of Khanna et al.",
                fine,
                np.polyval(paper, fine),
                GREY,
                dash="dashed",
                width=1.4,
            )
        )
        caption = (
            f"Our fit, in Ha: ${fit[0]:.2f}Z^2 {fit[1]:+.2f}Z {fit[2]:+.2f}$, with $R^2$ = "
            f"{quality:.4f}."
        )
    series += [
        Series(
            symbol(z),
            np.array([z]),
            np.array([value]),
            atom_colour(z),
            "points",
            width=3.6 if z == current else 2.2,
            legend=False,
        )
        for z, value in zip(charges, values, strict=True)
    ]
    x = Axis("Z", "$Z$", ticks=tuple((int(z), f"{z}\n{symbol(z)}") for z in charges))
    facts = {name: source.attrs[name] for name in ("xcviz_version", "method", "basis", "energies")}
    return Chart(
        title,
        x,
        y,
        series,
        caption,
        legend="top_left" if values[-1] > 0 else "bottom_left",
        provenance=facts,
    )
