"""The five views of the atlas. What each figure shows is in `xcviz.plots`, one file a view."""

import math
from collections.abc import Sequence
from typing import Any

import panel as pn

from xcviz import atlas
from xcviz.plots.common import METHOD_NAMES
from xcviz.radial.shells import symbol
from xcviz.ui.components import block, text
from xcviz.ui.controls import decade_slider, deferred, row, widget
from xcviz.ui.view import View


def _overlays(view: View, setting: str, options: Any, width: int) -> Any:
    return view.bindings.setting(
        widget("CheckButtonGroup", options=options, css_classes=["chips"], width=width), setting
    )


def _other_atoms(view: View) -> list[Any]:
    symbols = [symbol(charge) for charge in atlas.charges()]
    label = text(block("caption", "Overlay"), sizing_mode=None, width=46, margin=(7, 0, 0, 8))
    return [label, _overlays(view, "other_atoms", symbols, 34 * len(symbols))]


class PotentialView(View):
    title = "Potential"
    intro = (
        r"The exact $v_\mathrm{xc}$ at every electron count $N$. It jumps at each integer, "
        r"and far out it falls as $-q/r$, where $q$ is the part of the last electron that is "
        r"present."
    )

    def toolbar(self) -> list[Any]:
        methods = _overlays(
            self, "other_methods", {name: method for method, name in METHOD_NAMES.items()}, 310
        )
        extent = widget(
            "RadioButtonGroup",
            options={"Whole path": "path", "Last step": "step"},
            css_classes=["chips"],
            width=170,
        )
        return [
            row(
                self.bindings.setting(extent, "surface"),
                pn.layout.HSpacer(),
                *_other_atoms(self),
                methods,
            ),
        ]

    def layout(self) -> Sequence[Any]:
        return [
            deferred(self.state, self.toolbar, min_height=33),
            self.row("surface", "potential", height=400),
            self.row("density", "levels", height=250),
        ]


class StepView(View):
    title = "Step"
    intro = (
        r"Add a fraction $q$ of an electron to an integer $M$, and $v_\mathrm{xc}$ rises by a "
        r"constant: the derivative discontinuity, which semilocal functionals lack."
    )

    def toolbar(self) -> list[Any]:
        integer = self.bindings.bind(
            widget("Select", "Integer M", width=110),
            lambda s: {"options": list(range(1, s.most)), "value": s.integer},
            lambda value: {"electrons": value},
        )
        share, ticks = decade_slider("q", -6, 0)
        self.bindings.bind(
            share,
            lambda s: {"value": math.log10(s.q), "label": f"q = {s.q:.2g}, the fraction added"},
            lambda power: {"q": float(f"{10**power:.2g}")},
        )
        return [
            row(
                integer,
                pn.Column(share, ticks, sizing_mode="stretch_width", max_width=560, margin=0),
            ),
        ]

    def layout(self) -> Sequence[Any]:
        return [
            deferred(self.state, self.toolbar, min_height=54),
            self.row("step", "step-difference", height=370),
            self.row("energy", "energy-error", height=310),
            self.row("step-energy", "total-ionization", height=340),
        ]


class LambdaView(View):
    title = "Lambda"
    intro = (
        r"The paper's orbital fit trades density error against kinetic energy with a weight "
        r"$\lambda$. The finite-element potential is its limit as $\lambda$ vanishes."
    )

    def layout(self) -> Sequence[Any]:
        return [
            self.row("lambda", "lambda-nucleus", height=370),
            self.row("lambda-error", "lambda-residual", "lambda-kinetic", height=280),
        ]


class EnergyDensityView(View):
    title = "Energy density"
    intro = (
        r"$e_\mathrm{xc}$ sums $v_\mathrm{xc}$ over the path that adds electrons one by one. "
        r"An energy density is fixed only up to its gauge: ours is the path's and a "
        r"functional's is its own, so only their integrals must agree. Draw a lasso in any "
        r"plot to mark the same points in all."
    )

    def toolbar(self) -> list[Any]:
        clear = widget(
            "Button",
            "Clear the lasso",
            width=130,
            css_classes=["chips"],
            on_click=lambda _: self.state.update(marked=()),
        )
        return [
            row(
                *_other_atoms(self),
                self.bindings.follow(clear, lambda s: {"disabled": not s.marked}),
            ),
        ]

    def layout(self) -> Sequence[Any]:
        return [
            deferred(self.state, self.toolbar, min_height=33),
            self.row("energy-density", "log-density", height=330),
            self.row("map-exact", "map-functional", height=330),
            self.row("intervals", "enhancement", height=330),
        ]


class AccuracyView(View):
    title = "Accuracy"
    intro = (
        "Exact conditions that every potential here must meet, and the paper's tables beside ours."
    )

    def layout(self) -> Sequence[Any]:
        return [
            self.row("virial-table"),
            self.row("density-difference", "round-trip", height=350),
            self.row("path-table"),
            self.row("basis-table"),
        ]
