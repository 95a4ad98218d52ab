"""The Functionals view: well-known functionals and the user's own, ranked by their errors."""

from dataclasses import replace
from itertools import compress, product
from typing import Literal

import numpy as np
import xarray as xr

from xcviz.atlas import benchmark
from xcviz.base.arrays import Array
from xcviz.drawing.chart import Axis, Chart, Column, Series, Table
from xcviz.drawing.names import place_names
from xcviz.drawing.text import Label, typeset
from xcviz.figures import common, sources
from xcviz.figures.declaration import Figure, Row, View
from xcviz.figures.selection import Selection
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import RUNG_NAMES

_RUNG_COLOURS = (common.OCHRE, "#1B7FC4", "#009E73", common.VERMILION)
_ALIGNMENTS: tuple[Literal["left", "right"], ...] = ("left", "right")
_FEW_DECADES = 100  # over a smaller ratio than this, powers of ten are too few to read by
_SYMBOLS: dict[str, Label] = {
    "E_xc_error": typeset(r"$E_\mathrm{xc}$"),
    "E_x_error": typeset(r"$E_\mathrm{x}$"),
    "E_c_error": typeset(r"$E_\mathrm{c}$"),
    "total_energy_error": "total energy",
    "density_driven_error": "density-driven",
    "rho_error": typeset(r"$\rho$"),
    "potential_shift": "potential's shift",
    "potential_shape": "potential's shape",
    "homo_error": "highest level",
    "half_electron_error": "half an electron",
}


def _axis(name: str) -> Axis:
    return Axis(name, _SYMBOLS[name], energy=int(name != "rho_error"))


def _means(errors: xr.Dataset) -> xr.Dataset:
    """A mean over fewer ions than the others' would flatter, so one missing figure leaves none."""
    return abs(errors[list(benchmark.ERRORS)]).mean("ion", skipna=False)


def _facts(errors: xr.Dataset) -> dict[str, str]:
    return dict(errors.attrs) | {"ions": " ".join(errors.ion.values)}


def ranking_table(errors: xr.Dataset, rank_by: str = "E_xc_error") -> Table:
    ranked = errors.isel(functional=np.argsort(_means(errors)[rank_by].values, kind="stable"))
    means = _means(ranked)
    columns = [
        Column(Axis("functional", "Functional"), ranked.functional.values.tolist()),
        Column(Axis("rung", "Rung"), [RUNG_NAMES[rung] for rung in ranked.rung.values]),
        *(
            Column(_axis(name), means[name].values.tolist(), ".4f", shaded=True)
            for name in benchmark.ERRORS
        ),
    ]
    caption = (
        f"Mean absolute errors over {', '.join(errors.ion.values)}; the density's is per electron. "
        "In each column, a stronger shade is a larger error."
    )
    if failed := ranked.functional.values[~ranked.converged.all("ion").values].tolist():
        caption += f" Not converged for every ion: {', '.join(failed)}."
    return Table("Errors of functionals", columns, caption, provenance=_facts(errors))


def candidates(selection: Selection) -> list[str | Functional]:
    """The user's own first, then the well-known ones that these do not already name."""
    by_name = {str(name).upper(): name for name in (*selection.functionals, *benchmark.WELL_KNOWN)}
    return list(by_name.values())


def _errors(selection: Selection) -> xr.Dataset:
    results = [
        sources.errors(name, benchmark.RANKED_ATOMS)
        for name in selection.only or candidates(selection)
    ]
    return xr.concat(results, "functional", data_vars="minimal")


def ranking(selection: Selection) -> Table:
    return ranking_table(_errors(selection))


def _ticks(errors: Array) -> tuple[tuple[float, str], ...]:
    if np.nanmax(errors) > _FEW_DECADES * np.nanmin(errors):
        return ()
    places = np.outer(10.0 ** np.arange(-5, 3), (1, 1.5, 2, 3, 5, 7)).ravel()
    return tuple((float(place), f"{place:g}") for place in places)


def _name_series(chart: Chart, names: list[str]) -> list[Series]:
    """The name of each point of a chart whose axes are both logarithmic, in the point's colour."""
    logarithms = np.log(chart.limits)
    start = logarithms[:, :1]
    length = np.diff(logarithms)
    points = np.hstack([(series.x, series.y) for series in chart.series])
    across, up = (np.log(points) - start) / length
    *anchors, ends_there = place_names(across, up, names)
    x, y = np.exp(start + length * anchors)
    colours = np.concatenate([[series.colour] * len(series.x) for series in chart.series])
    texts = []
    for series, align in product(chart.series, _ALIGNMENTS):
        own = (colours == series.colour) & (ends_there == (align == "right"))
        if own.any():
            text = Series(f"{series.label} names", x[own], y[own], series.colour, "text")
            texts.append(replace(text, texts=tuple(compress(names, own)), align=align))
    return texts


def ranking_map(selection: Selection) -> Chart:
    errors = _errors(selection)
    means = _means(errors)
    x = means.rho_error.values
    y = means.E_xc_error.values
    series = []
    names = []
    for (rung, label), colour in zip(RUNG_NAMES.items(), _RUNG_COLOURS, strict=True):
        shown = (errors.rung.values == rung) & np.isfinite(x * y)
        if shown.any():
            series.append(Series(label, x[shown], y[shown], colour, "points", width=2.6))
            names += errors.functional.values[shown].tolist()
    if not series:
        raise ValueError("No functional with both an energy and a density has been ranked yet.")
    y_label = "error of " + _SYMBOLS["E_xc_error"]
    chart = Chart(
        "Error of the energy against that of the density",
        Axis("rho_error", "error of the density, per electron", log=True, ticks=_ticks(x)),
        replace(_axis("E_xc_error"), symbol=y_label, log=True, ticks=_ticks(y)),
        series,
        "The lower left is best.",
        provenance=_facts(errors),
    )
    texts = [replace(text, essential=False) for text in _name_series(chart, names)]
    return replace(chart, series=[*series, *texts])


_RANKED = ("functional", "other_functionals")

VIEW = View(
    "functionals",
    "Functionals",
    "Each functional against the exact energies, densities and potentials. Add your own in the "
    "sidebar. A hybrid or meta-GGA is judged by its optimised effective potential, which is "
    "local; most codes use a generalised Kohn–Sham operator instead.",
    [
        Row(
            Figure(
                "ranking",
                ranking,
                _RANKED,
                "table",
                slow=True,
                link="functional",
                spans="functionals",
            )
        ),
        Row(
            Figure(
                "ranking-map",
                ranking_map,
                _RANKED,
                slow=True,
                link="functional",
                spans="functionals",
            ),
            height=560,
        ),
    ],
    method="Functionals",
)
