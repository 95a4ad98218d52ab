"""The controls that belong to one view, above its figures."""

import math
from collections.abc import Callable
from typing import Any

import panel as pn

from xcviz.figures.selection import Selection
from xcviz.functionals.ingredients import RUNG_NAMES
from xcviz.functionals.names import LONGEST_NAME
from xcviz.ui.components import block, text
from xcviz.ui.controls import Bindings, widget, wrapping
from xcviz.ui.inputs import CHIPS, choices

_FIELDS = {
    "Whole": "v_xc",
    **{"Exchange": "v_x", "Correlation": "v_c"},
    **{"Hole": "v_hole", "Kinetic": "v_kinetic", "Response": "v_response"},
}
_ISOVALUES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3)


def _molecule(bindings: Bindings) -> pn.Row:
    def orbitals(now: Selection) -> dict[str, Any]:
        is_triplet = now.electrons % 2 == 0 and now.is_open_shell(now.electrons)
        highest = max(math.ceil(now.electrons / 2) + is_triplet, now.orbital or 0)
        numbers = range(highest, 0, -1)
        options = {"the whole density": 0} | {f"orbital {n}": n for n in numbers}
        return {"options": options, "value": now.orbital or 0}

    shape = widget("Select", "3D surface of", width=170)
    level = widget("Select", "at a density of", width=110)
    return wrapping(
        choices(bindings, "Field", "field", _FIELDS, align="end", **CHIPS),
        pn.layout.HSpacer(),
        bindings.bind(shape, orbitals, lambda number: {"orbital": number or None}),
        bindings.bind(
            level,
            lambda now: {"options": sorted({*_ISOVALUES, now.isovalue}), "value": now.isovalue},
            lambda isovalue: {"isovalue": isovalue},
        ),
    )


def _energy_density(bindings: Bindings) -> pn.Row:
    clear = widget("Button", "Clear the lasso", width=130)
    clear.on_click(lambda _: bindings.state.update(marked=()))
    bindings.follow(clear, lambda now: {"disabled": not now.marked})
    gauges = {"Electron by electron (aufbau)": "aufbau", "By the hole around each": "hole"}
    cost = block("caption", "In a molecule, aufbau solves every cation, which takes many minutes.")
    warning = text(cost, margin=6, align="center", styles={"flex-basis": "300px"})
    bindings.follow(warning, lambda now: {"visible": now.kind == "molecule"})
    return wrapping(choices(bindings, "Gauge", "gauge", gauges, **CHIPS), clear, warning)


def _ions(bindings: Bindings) -> Any:
    ions = {"Five atoms": "atoms", "Spherical ions": "spherical", "Medvedev's ions": "medvedev"}
    return choices(bindings, "Ions", "ions", ions, **CHIPS)


def _ranking(bindings: Bindings) -> pn.Row:
    lists = {"Well known": "well-known", "All": "all"}
    rungs = {"Any rung": "any"} | {name: name for name in RUNG_NAMES.values()}
    box = widget(
        "TextInput", placeholder="Search all functionals", width=170, max_length=LONGEST_NAME
    )
    return wrapping(
        choices(bindings, "Functionals to list", "ranked", lists, **CHIPS),
        bindings.setting(box, "search"),
        choices(bindings, "Rung", "rung", rungs, **CHIPS),
        _ions(bindings),
    )


# By view: what builds its toolbar, and the height in pixels that is kept for it meanwhile.
TOOLBARS: dict[str, tuple[Callable[[Bindings], pn.Row], int]] = {
    "energy-density": (_energy_density, 36),
    "molecule": (_molecule, 56),
    "functionals": (_ranking, 38),
    "report": (lambda bindings: wrapping(_ions(bindings)), 34),
}
