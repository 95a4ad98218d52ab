"""The Lambda view: how the orbital fit depends on the weight of its kinetic energy."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from bokeh.palettes import Viridis256

from xcviz.base.arrays import Array
from xcviz.base.lazy import shared
from xcviz.core.system import Options, System
from xcviz.drawing.chart import INK, Axis, Chart, Series
from xcviz.drawing.text import scientific, typeset
from xcviz.figures import common, sources
from xcviz.figures.declaration import Figure, Row, View
from xcviz.figures.selection import Selection
from xcviz.systems.resolve import FINITE_ELEMENT, LAMBDA_SWEEP, ORBITAL_AVERAGED

_LAMBDA = Axis("lam", typeset(r"smoothing weight $\lambda$ (a.u.)"), log=True)
# The lambdas that are drawn, with their labels and their places in the colour map.
_DRAWN = ((1e-6, "10⁻⁶", 70), (1e-5, "10⁻⁵", 118), (1e-4, "10⁻⁴", 166), (1e-3, "10⁻³", 215))


@shared(16)
def _sweep(atom: System, electrons: float) -> xr.Dataset:
    """Return the fit at each lambda, converged or not."""
    return atom.invert(electrons, Options(ORBITAL_AVERAGED, LAMBDA_SWEEP))


def _limit(selection: Selection) -> xr.Dataset:
    return sources.at(replace(selection, method=FINITE_ELEMENT)).line()


def potentials(selection: Selection) -> Chart:
    sweep = _sweep(selection.system, selection.electrons)
    chosen = sources.at(selection).line()
    draw = partial(common.curves, spread=None, width=1.4)
    series = []
    for lam, text, place in _DRAWN:
        series += draw(sweep.sel(lam=lam), f"λ = {text}", colour=Viridis256[place])
    series += draw(chosen, "chosen λ", colour=common.VERMILION, width=2.5)
    series += draw(
        _limit(selection), "finite element", colour=INK, dash="dashed", legend=common.EXACT
    )
    title = "Potential of " + common.species(chosen) + typeset(r", $\lambda$ = ")
    title += scientific(selection.fit_lambda)
    y = common.potential_axis([_limit(selection)])
    caption = typeset(r"A larger $\lambda$ gives up the tail sooner. ") + common.DOTTED
    return common.along(selection, chosen, title, y, series, caption)


def near_nucleus(selection: Selection) -> Chart:
    chart = potentials(selection)
    return replace(
        chart,
        title="Potential near the nucleus of " + common.species(_limit(selection)),
        x=replace(chart.x, log=False, limits=(0.0, 0.6 / selection.charge)),
        y=common.V_XC,
        caption=typeset(r"The bias at the nucleus vanishes only as $\lambda$ does."),
    )


def _against_lambda(
    selection: Selection, title: str, y: Axis, measure: Callable[[xr.Dataset], Array]
) -> Chart:
    sweep = _sweep(selection.system, selection.electrons)
    chosen = sources.at(selection).line()

    def points(label: str, result: xr.Dataset, colour: str, width: float) -> Series:
        values = np.atleast_1d(measure(result)).round(12)
        lam = np.atleast_1d(result.lam.values)
        return Series(label, lam, values, colour, "points", width=width, legend=False)

    swept = points("sweep points", sweep, common.atom_colour(selection.charge), 2.0)
    line = replace(swept, label="sweep", kind="line", width=1.4)
    series = [line, swept, replace(points("chosen λ", chosen, common.VERMILION, 3), legend=True)]
    if not swept.y.any():
        y = replace(y, log=False)  # a single electron is solved exactly
    facts = common.provenance(chosen)
    return Chart(f"{title} of " + common.species(chosen), _LAMBDA, y, series, provenance=facts)


def density_error(selection: Selection) -> Chart:
    y = Axis("density_error", typeset("$L_1$ per electron"), log=True)
    return _against_lambda(selection, "Density error", y, lambda fit: fit.density_error.values)


def residual(selection: Selection) -> Chart:
    y = Axis("residual", typeset("$|R|$ per orbital"), energy=1)
    return _against_lambda(selection, "Residual", y, lambda fit: fit.residual.values)


def kinetic_energy(selection: Selection) -> Chart:
    """Draw the orbitals' own kinetic energy, which lambda trades against the density."""
    y = Axis("T_s", typeset(r"$T_\mathrm{s}$"), energy=1)
    chart = _against_lambda(
        selection, "Kinetic energy", y, lambda fit: fit.tau_ks.values @ fit.weight.values
    )
    lam = chart.series[0].x
    limit = float(_limit(selection).T_s)
    exact = Series("finite element", lam, limit + 0 * lam, dash="dashed", width=1.2)
    return replace(chart, series=[*chart.series, replace(exact, legend=common.EXACT)])


_of_fit = partial(
    Figure,
    depends=("atom", "basis", "lam", "electrons", "scale"),
    fixed={"method": ORBITAL_AVERAGED},
)

VIEW = View(
    "lambda",
    "Smoothing weight",
    typeset(
        r"Here $\lambda$ is a smoothing weight, and not the coupling strength. Khanna et al. find "
        r"an atom's potential by fitting orbitals to its density. Too much smoothing blurs the "
        r"shells, and too little lets in noise. A feature is real if it stays as $\lambda$ changes."
    ),
    [
        Row(_of_fit("lambda", potentials), _of_fit("lambda-nucleus", near_nucleus), height=370),
        Row(
            _of_fit("lambda-error", density_error, link="lam"),
            _of_fit("lambda-residual", residual, link="lam"),
            _of_fit("lambda-kinetic", kinetic_energy, link="lam"),
            height=280,
        ),
    ],
    method="The three inversions",
)
