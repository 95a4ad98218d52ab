"""The five views of the atlas. What each figure shows is in `xcviz.plots`, one file a view."""

import math
from collections.abc import Sequence
from typing import Any

import panel_material_ui as pmui

from xcviz import atlas
from xcviz.plots.common import METHOD_NAMES
from xcviz.radial.shells import symbol
from xcviz.ui.controls import COMPACT, decade_slider, row
from xcviz.ui.view import View


def _other_atoms(view: View) -> Any:
    options = [symbol(charge) for charge in atlas.charges()]
    return view.bindings.setting(pmui.MultiChoice(label="Overlay atoms", options=options, **COMPACT), "other_atoms")


class PotentialView(View):
    title = "Potential"
    intro = r"The exact $v_\mathrm{xc}$ at every electron count $N$. It jumps at each integer, and far out it falls as $-q/r$, where $q$ is the part of the last electron that is present."

    def layout(self) -> Sequence[Any]:
        methods = pmui.MultiChoice(label="Overlay methods", options={name: method for method, name in METHOD_NAMES.items()}, **COMPACT)
        extent = pmui.Select(label="Surface", options={"Whole path": "path", "Around the last step": "step"}, **COMPACT)
        return [
            row(self.bindings.setting(extent, "surface"), self.bindings.setting(methods, "other_methods"), _other_atoms(self)),
            self.row("surface", "potential", height=370),
            self.row("density", "levels", height=260),
        ]


class StepView(View):
    title = "Step"
    intro = r"Add a fraction $q$ of an electron to an integer $M$, and $v_\mathrm{xc}$ rises by a constant: the derivative discontinuity, which semilocal functionals lack."

    def layout(self) -> Sequence[Any]:
        integer = self.bindings.bind(
            pmui.Select(label="Integer M", **COMPACT | {"sizing_mode": "fixed", "width": 140}),
            lambda s: {"options": list(range(1, s.most)), "value": s.integer},
            lambda value: {"electrons": value},
        )
        share = self.bindings.bind(
            decade_slider("q", -6, 0),
            lambda s: {"value": math.log10(s.q), "label": f"q = {s.q:.2g}"},
            lambda power: {"q": float(f"{10**power:.2g}")},
        )
        return [
            row(integer, share),
            self.row("step", "step-difference", height=330),
            self.row("energy", "energy-error", height=260),
            self.row("step-energy", "total-ionization", height=280),
        ]


class LambdaView(View):
    title = "Lambda"
    intro = r"The paper's orbital fit trades density error against kinetic energy with a weight $\lambda$. The finite-element potential is its limit as $\lambda$ vanishes."

    def layout(self) -> Sequence[Any]:
        return [self.row("lambda", "lambda-nucleus", height=300), self.row("lambda-error", "lambda-residual", "lambda-kinetic", height=190)]


class EnergyDensityView(View):
    title = "Energy density"
    intro = r"$e_\mathrm{xc}$ sums $v_\mathrm{xc}$ over the path that adds electrons one by one. An energy density is fixed only up to its gauge: ours is the path's and a functional's is its own, so only their integrals must agree. Draw a lasso in any plot to mark the same points in all."

    def layout(self) -> Sequence[Any]:
        clear = pmui.Button(label="Clear the lasso", variant="outlined", size="small", height=40, margin=6, on_click=lambda _: self.state.update(marked=()))
        return [
            row(_other_atoms(self), self.bindings.follow(clear, lambda s: {"disabled": not s.marked})),
            self.row("energy-density", "log-density", height=290),
            self.row("map-exact", "map-functional", height=290),
            self.row("intervals", "enhancement", height=290),
        ]


class AccuracyView(View):
    title = "Accuracy"
    intro = "Exact conditions that every potential here must meet, and the paper's tables beside ours."

    def layout(self) -> Sequence[Any]:
        return [self.row("virial-table"), self.row("density-difference", "round-trip", height=280), self.row("path-table"), self.row("basis-table")]
