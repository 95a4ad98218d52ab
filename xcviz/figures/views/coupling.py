"""The adiabatic connection: the exchange-correlation energy as the repulsion is turned on."""

from functools import partial
from typing import Any

import xarray as xr

from xcviz.api import adiabatic_connection
from xcviz.base.lazy import shared
from xcviz.drawing.chart import Axis, Chart, Series
from xcviz.drawing.text import Label, typeset
from xcviz.figures import common, sources
from xcviz.figures.declaration import ANY, FUNCTIONALS, SYSTEM, Figure, Row, View
from xcviz.figures.selection import Selection
from xcviz.systems.connections import SHIPPED
from xcviz.systems.resolve import resolve

_COUPLING = Axis("coupling", "coupling strength", limits=(0.0, 1.0))
_W_XC = Axis("W_xc", typeset(r"$W_\mathrm{xc}$"), energy=1)
_W_C = Axis("W_c", typeset(r"$W_\mathrm{c}$"), energy=1)


@shared(64)
def _curve(system: Any, functional: Any) -> xr.Dataset:
    return adiabatic_connection(system, functional=functional)


def shipped_lengths(selection: Selection) -> list[float | None]:
    """Return the bond lengths at which the system's curve is at hand; an atom's is None."""
    system = selection.system
    if system is selection.own_molecule or selection.neutral % 2:
        return []
    return [resolve(name, length).bond_length for name, length in SHIPPED if name == system.name]


def _is_shipped(selection: Selection) -> bool:
    return selection.system.bond_length in shipped_lengths(selection)


def connection(y: Axis, selection: Selection) -> Chart:
    """Draw W_xc, or W_c, in which each curve is measured from its own exchange energy."""
    curve = _curve(selection.system, None)
    reference = sources.at(selection).result()
    x = curve.coupling.values
    band = curve[f"{y.name}_uncertainty"].values
    label = common.EXACT if selection.neutral == 2 else "reference"
    exact = Series(
        label, x, curve[y.name].values, common.colour_of(reference), width=2.5, spread=band
    )

    def draw(name: Any) -> list[Series]:
        values = _curve(selection.system, name).W_xc_functional.values
        return [Series(str(name), x, values - values[0] * (y is _W_C))]

    others, notes = common.each_functional(selection, draw)
    title = "Adiabatic connection of " + common.species(reference)
    start = "It starts at the exchange energy, and its mean is " + typeset(r"$E_\mathrm{xc}$, ")
    caption: Label = start + common.with_bar(curve, "E_xc") + "."
    if y is _W_C:
        title = "Correlation along the connection of " + common.species(reference)
        words = "Each curve is measured from its own start. The mean is the correlation energy, "
        caption = words + common.with_bar(curve, "E_c") + "."
        caption += " An early bend is static correlation."
    facts = common.provenance(reference) | curve.attrs
    for name in ("basis", "spin"):  # the curve has bases of its own, and only closed shells
        facts.pop(name, None)
    notes.append(f"The {label} curve is by {curve.method}.")
    return Chart(title, _COUPLING, y, [exact, *others], caption, notes=(*notes,), provenance=facts)


_WHOLE = Figure(
    "adiabatic-connection",
    partial(connection, _W_XC),
    (*(name for name in SYSTEM if name != "nuclei"), *FUNCTIONALS),
    systems=ANY,
    slow=True,
    needs=_is_shipped,
)

VIEW = View(
    "coupling",
    "Adiabatic connection",
    typeset(
        r"Turn the electrons' repulsion on, from 0 to 1, and keep their density fixed. $W$ is "
        r"their full repulsion in each such state, minus the Hartree energy. It is at hand for He, "
        r"Be, Ne, LiH, N₂, H₂O and H₂, whose curve bends into an L as its bond is stretched."
    ),
    [
        Row(
            _WHOLE,
            _WHOLE.called("adiabatic-correlation", make=partial(connection, _W_C)),
            height=440,
        )
    ],
    method="The adiabatic connection",
)
