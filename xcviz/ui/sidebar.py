"""The controls that all views share."""

import math
from typing import Any

import panel as pn
import panel_material_ui as pmui

from xcviz import atlas
from xcviz.plots.common import METHOD_NAMES
from xcviz.plots.selection import Selection
from xcviz.radial.shells import symbol
from xcviz.storage.references import available
from xcviz.ui.cards import snap
from xcviz.ui.controls import COMPACT, Bindings, decade_slider, row
from xcviz.ui.state import State

_FUNCTIONALS = ["LDA", "PBE", "PBEsol", "revPBE", "RPBE", "BLYP", "BP86", "PW91", "GGA_X_LB", "TPSS", "SCAN", "r2SCAN"]
_PLAY_STEP = 0.05


def _electron_controls(state: State, bindings: Bindings) -> list[Any]:
    def slider_shows(selection: Selection) -> dict[str, Any]:
        marks = [{"value": n, "label": str(n)} for n in range(selection.most + 1)]
        return {"end": selection.most, "marks": marks, "value": selection.electrons}

    options = COMPACT | {"margin": (0, 20, 0, 18), "sx": {".MuiSlider-markLabel": {"fontSize": 11, "top": 22}}}
    slider = pmui.FloatSlider(start=0, end=10, step=0.01, show_value=False, tooltips=False, css_classes=["electrons-slider"], **options)

    def slider_asks(value: float) -> dict[str, Any]:
        # A single step of the keyboard must get away from an integer.
        stepped = abs(value - state.selection.electrons) < 0.015
        return {"electrons": snap(value, state.selection.most, 0 if stepped else 0.012 * state.selection.most)}

    box = pmui.TextInput(label="Electrons N", **COMPACT)
    bindings.bind(box, lambda s: {"value": f"{s.electrons:.10g}"}, lambda text: {"electrons": _number(text)})
    play = pmui.Toggle(label="Play", size="small", width=64, height=40, margin=6, variant="outlined")

    def advance() -> None:
        if not state.running:  # no faster than it can be drawn
            later = round((math.floor(state.selection.electrons / _PLAY_STEP + 1e-6) + 1) * _PLAY_STEP, 2)
            state.update(electrons=later if later <= state.selection.most else _PLAY_STEP)

    timers: list[Any] = []

    def toggled(event: Any) -> None:
        play.label = "Pause" if event.new else "Play"
        if event.new:
            timers.append(pn.state.add_periodic_callback(advance, 180 if state.document else 900))
        elif timers:
            timers.pop().stop()

    play.param.watch(toggled, "value")
    return [row(box, play), bindings.bind(slider, slider_shows, slider_asks)]


def _number(text: str) -> float | str:
    """What is not a number goes on as it is, to be refused by name."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text


def sidebar(state: State) -> list[Any]:
    bindings = Bindings(state)
    atom = pmui.Select(label="Atom", options=[symbol(charge) for charge in atlas.charges()], **COMPACT)
    basis = pmui.Select(label="Basis", **COMPACT)
    bindings.bind(basis, lambda s: {"options": available(s.charge), "value": s.basis}, lambda value: {"basis": value})
    methods = {name.capitalize() if name.islower() else name: method for method, name in METHOD_NAMES.items()}
    lam = pmui.TextInput(label="λ of the orbital fit", **COMPACT)
    bindings.bind(lam, lambda s: {"value": f"{s.fit_lambda:.3g}"}, lambda text: {"lam": _number(text) if text.strip() else None})
    lam_slider = bindings.bind(
        decade_slider("lambda", -6, -3),
        lambda s: {"value": min(max(math.log10(s.fit_lambda), -6), -3)},
        lambda power: {"lam": float(f"{10**power:.2g}")},
    )
    functional = pmui.AutocompleteInput(
        label="Functional (any LibXC name)", options=_FUNCTIONALS, restrict=False, case_sensitive=False, min_characters=0, **COMPACT
    )
    bindings.bind(functional, lambda s: {"value": s.functional}, lambda name: {"functional": name} if name else {})
    scale = pmui.Select(label="r axis", options={"Log": "log", "Linear": "linear"}, **COMPACT)
    units = pmui.Select(label="Units", options={"Ha, bohr": "atomic", "eV, Å": "eV"}, **COMPACT)
    return [
        row(bindings.setting(atom, "atom"), basis),
        *_electron_controls(state, bindings),
        bindings.setting(pmui.Select(label="Method", options=methods, **COMPACT), "method"),
        lam,
        lam_slider,
        functional,
        row(bindings.setting(scale, "scale"), bindings.setting(units, "units")),
    ]
