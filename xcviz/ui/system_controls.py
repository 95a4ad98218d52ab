"""The controls for the system, its N and bond length, and the line through it."""

import math
from functools import partial
from typing import Any

import numpy as np
import panel as pn

from xcviz.base.elements import species_name
from xcviz.figures import sources
from xcviz.figures.common import pretty
from xcviz.figures.selection import Selection
from xcviz.systems.resolve import SHIPPED, USUAL_LENGTHS
from xcviz.ui.controls import Bindings, column, entry_box, play_button, row, snap, stops_of, widget
from xcviz.ui.inputs import Choices, bound_slider, choices, decade_slider, tick_marks

_SYSTEMS: dict[str, dict[str, Any]] = {
    **{symbol: {"atom": symbol} for symbol in SHIPPED["atom"]},
    **{pretty(name): {"molecule": name} for name in (*USUAL_LENGTHS, *SHIPPED["molecule"])},
}
_UPLOAD = "Your file…"
_UPLOADED = "Your molecule"
_SLIDER_STEP = 0.01  # electrons
_PULL = 0.012  # within this part of the slider's length, a drag snaps to the integer
_MOST_TICKS = 9  # more labels would touch
_PLAY_STRIDES = {"served": 0.02, "notebook": 0.05}  # electrons, where N is continuous
_PLAY_PACES = {"electrons": 50, "bond_length": 160, "notebook": 900}  # ms
_Q_DECADES = (-6, 0)


def picker(bindings: Bindings) -> Any:
    """Return one button for each atom and molecule, and one that leads to the uploads."""
    systems = _SYSTEMS | {_UPLOAD: {"view": "your-density"}}

    def shows(now: Selection) -> dict[str, Any]:
        chosen = pretty(now.molecule or now.atom)
        if now.own_molecule:  # it stays on offer, since it may have taken minutes
            systems[_UPLOADED] = {"own_molecule": now.own_molecule}
        elif now.view == "your-density" and "source" not in bindings.state.form:  # it was cleared
            systems.pop(_UPLOADED, None)
        if now.view == "your-density":
            chosen = _UPLOAD
        elif now.system is now.own_molecule:
            chosen = _UPLOADED
        elif now.molecule == "H2" and now.electrons <= 1:
            chosen = pretty("H2+")
        return {"options": [*systems], "value": [chosen] * (chosen in systems)}

    def asks(chosen: list[str]) -> dict[str, Any]:
        is_leaving = bindings.state.selection.view == "your-density"
        return ({"view": "potential"} if is_leaving else {}) | systems[chosen[0]]

    return bindings.bind(Choices(label="System", css_classes=["periodic"]), shows, asks)


def _slider(bindings: Bindings, setting: str, label: str) -> Any:
    def shows(now: Selection) -> dict[str, Any]:
        value = getattr(now, setting)
        stops = stops_of(setting, now)
        marks = stops or range(int(now.system.most_electrons) + 1)
        stride = 1 if stops and setting == "electrons" else math.ceil(len(marks) / _MOST_TICKS)
        labels = (
            "" if place % stride or setting == "electrons" and mark % 1 else f"{mark:.2g}"
            for place, mark in enumerate(marks)
        )
        return {
            "end": len(marks) - 1,
            "step": 1 if stops else _SLIDER_STEP,
            "value": int(np.argmin(np.abs(np.subtract(stops, value)))) if stops else value,
            "reading": f"{value:.10g}",
            "ticks": tick_marks(labels),
        }

    def asks(move: dict[str, Any]) -> dict[str, Any]:
        now = bindings.state.selection
        if stops := stops_of(setting, now):
            return {setting: stops[min(round(move["value"]), len(stops) - 1)]}
        if setting != "electrons" or now.kind == "molecule":  # a late move, for the last system
            return {}
        most = now.system.most_electrons
        tolerance = _PULL * most if move["dragged"] else 0  # a key must get away from an integer
        return {setting: snap(move["value"], most, tolerance)}

    # As a bond is stretched the axes must grow, or its peak would leave them.
    motion = "drag" if setting == "electrons" else "play"
    return bound_slider(bindings, shows, asks, motion, label=label, margin=(3, 6))


def swept(bindings: Bindings, setting: str, caption: str, label: str) -> pn.Column:
    """Return the box, the Play button and the slider of N or of the bond length."""
    state = bindings.state
    stride = _PLAY_STRIDES["served" if state.served else "notebook"]

    def later(now: Selection) -> dict[str, Any]:
        if stops := stops_of(setting, now):
            return {
                setting: next((stop for stop in stops if stop > getattr(now, setting)), stops[0])
            }
        electrons = round((math.floor(now.electrons / stride + 1e-6) + 1) * stride, 2)
        return {setting: electrons if electrons <= now.system.most_electrons else stride}

    box = entry_box(bindings, caption, setting)
    if setting == "bond_length":  # any other length of a molecule takes minutes
        bindings.follow(box, lambda now: {"disabled": now.kind == "molecule"})
    play = play_button(state, setting, later, _PLAY_PACES[setting if state.served else "notebook"])
    return column(row(box, play), _slider(bindings, setting, label), css_classes=["swept"])


def _ion_label(selection: Selection, electrons: int) -> str:
    if selection.kind == "atom":
        return f"N = {electrons} ({species_name(selection.charge, electrons)})"
    if selection.kind == "diatomic":  # whose nuclear charges need not be whole
        return f"N = {electrons}"
    charge = round(selection.neutral) - electrons
    return f"N = {electrons} ({pretty(selection.system.name + '+' * charge)})"


def step_controls(bindings: Bindings) -> pn.Column:
    """Return the choice of the integer whose step is shown, and of the fraction added to it."""

    def shows(now: Selection) -> dict[str, Any]:
        first = math.ceil(min(now.system.frame_counts, default=1))
        counts = sorted({*range(first, now.system.last_step + 1), now.integer})
        return {"options": {_ion_label(now, n): n for n in counts}, "value": now.integer}

    def asks(integer: int) -> dict[str, Any]:
        is_neutral = integer == bindings.state.selection.system.last_step
        return {"electrons": integer, "last_step": "neutral" if is_neutral else "cation"}

    share = decade_slider(
        bindings,
        "Fraction added, q",
        "q",
        lambda now: now.q,
        _Q_DECADES,
        titled=True,
        margin=(3, 12),
    )
    return column(bindings.bind(widget("Select", "Step at"), shows, asks), share)


def cut_controls(bindings: Bindings) -> pn.Column:
    """Return the menus of the nuclei that fix the line and the plane, where there is a choice."""
    state = bindings.state
    menus = [widget("Select", label) for label in ("Line from", "to", "Plane with")]
    planes = {"In that plane": "through", "Across it": "across"}
    plane = choices(bindings, "Plane of the maps", "plane", planes)
    for of_maps in (menus[2], plane):
        bindings.where_it_acts("plane", of_maps)
    controls = column(row(*menus), plane, visible=False)
    shown: list[Any] = [None, []]  # the system with its nuclei that was asked for, and their order

    def fill(asked: object, frame: Any) -> None:
        if asked == shown[0] and not isinstance(frame, Exception) and len(frame.names) > 2:
            shown[1] = [index + 1 for index in frame.order[:3]]
            options = {name: number for number, name in enumerate(frame.names, 1)}
            for menu, number in zip(menus, shown[1], strict=True):
                menu.param.update(options=options, value=number)
            controls.visible = True

    def follow(now: Selection) -> dict[str, Any]:
        asked = now.kind == "molecule" and (now.system, now.nuclei)
        is_same = asked and shown[0] and asked[0] == shown[0][0]
        if asked != shown[0]:
            shown[:] = asked, []
            if asked:  # the nuclei are known only from a result
                reference = sources.Inversion(
                    now.system, now.neutral, sources.options_of(now), now.nuclei
                )
                state.scheduler.work(reference.frame, partial(fill, asked), slow=True)
        return {} if is_same or shown[1] else {"visible": False}

    def chosen(place: int, event: Any) -> None:
        if shown[1] and event.new != shown[1][place]:
            # A nucleus that is already in use changes places.
            swap = {event.new: shown[1][place], shown[1][place]: event.new}
            state.update(nuclei=[swap.get(number, number) for number in shown[1]])

    for place, menu in enumerate(menus):
        menu.param.watch(partial(chosen, place), "value")
    return bindings.follow(controls, follow)
