"""A figure as a file: its picture, its numbers, or a table's LaTeX."""

import re
from typing import Any

import numpy as np
import xarray as xr

from xcviz.plots import markup
from xcviz.plots.chart import Axis, Chart, Picture, Series, Surface, Table
from xcviz.radial.grid import Array
from xcviz.storage import netcdf, spreadsheets

_PICTURE_FORMATS, _TABLE_FORMATS = ("svg", "pdf", "png", "csv", "nc"), ("csv", "tex", "nc")


def formats(table: bool) -> tuple[str, ...]:
    return _TABLE_FORMATS if table else _PICTURE_FORMATS


def _variable(axis: Axis, values: Any, **attrs: str) -> tuple[str, Array, dict[str, str]]:
    return (
        "point",
        np.asarray(values),
        {"units": axis.unit, "long_name": markup.to_plain(axis.symbol), **attrs},
    )


def _quantities(chart: Chart, series: Series) -> dict[Axis, Array]:
    quantities = {chart.y: series.y}
    if series.spread is not None:
        quantities[
            Axis(
                f"{chart.y.name}_uncertainty",
                "uncertainty",
                chart.y.energy,
                chart.y.length,
                atomic=chart.y.atomic,
            )
        ] = series.spread
    if series.resolved is not None:
        quantities[Axis("resolved", "1 where the density fixes the value")] = 1.0 * (
            series.x <= series.resolved
        )
    if chart.shade and series.shade is not None:
        quantities[chart.shade] = series.shade
    return quantities


def _chart_numbers(chart: Chart) -> dict[str, Any]:
    """A column for each series where they share x; otherwise their rows follow each other."""
    drawn = [series for series in chart.series if series.kind != "text"]
    tables = [_quantities(chart, series) for series in drawn]
    if all(np.array_equal(series.x, drawn[0].x, equal_nan=True) for series in drawn):
        variables = {chart.x.name: _variable(chart.x, drawn[0].x)}
        for index, (series, table) in enumerate(zip(drawn, tables, strict=True)):
            for axis, values in table.items():
                name = f"{axis.name}_{index + 1}" if index else axis.name
                variables[name] = _variable(axis, values, quantity=axis.name, series=series.label)
        return variables
    labels = np.concatenate([[series.label] * len(series.x) for series in drawn])
    variables = {"series": _variable(Axis("series", "series"), labels)}
    variables[chart.x.name] = _variable(chart.x, np.concatenate([series.x for series in drawn]))
    for axis in dict.fromkeys(axis for table in tables for axis in table):
        parts = [
            table.get(axis, np.nan * series.x) for series, table in zip(drawn, tables, strict=True)
        ]
        variables[axis.name] = _variable(axis, np.concatenate(parts))
    return variables


def _surface_numbers(surface: Surface) -> dict[str, Any]:
    r, electrons = np.meshgrid(surface.r, surface.electrons)
    variables = {
        "electrons": _variable(Axis("electrons", "$N$"), electrons.ravel()),
        "r": _variable(surface.x, r.ravel()),
        "v_xc": _variable(surface.z, surface.v_xc.ravel()),
        "resolved": _variable(
            Axis("resolved", "1 where the density fixes the value"),
            (r <= surface.resolved[:, None]).ravel(),
        ),
    }
    if surface.spread is not None:
        variables["v_xc_uncertainty"] = _variable(
            surface.z, surface.spread.ravel(), long_name="uncertainty"
        )
    return variables


def numbers(picture: Picture) -> xr.Dataset:
    """All that a figure shows, along the dimension `point`, in the figure's units."""
    if isinstance(picture, Table):
        variables = {
            column.axis.name: _variable(column.axis, column.values) for column in picture.columns
        }
    else:
        variables = (
            _chart_numbers(picture) if isinstance(picture, Chart) else _surface_numbers(picture)
        )
    words = {"title": markup.to_plain(picture.title), "caption": markup.to_plain(picture.caption)}
    return xr.Dataset(variables, attrs=words | picture.provenance)


def _latex(table: Table) -> bytes:
    def cell(text: str, numeric: bool) -> str:
        if not numeric or text == "–":
            return markup.escape_latex(text)
        return (
            "$" + re.sub(r"e([+-]\d+)", lambda match: rf"\times10^{{{int(match[1])}}}", text) + "$"
        )

    alignment = "".join("r" if column.style else "l" for column in table.columns)
    head = [markup.to_latex(column.axis.label) for column in table.columns]
    body = [
        [cell(text, bool(column.style)) for text, column in zip(row, table.columns, strict=True)]
        for row in table.cells()
    ]
    lines = [
        r"\begin{table}\centering % needs booktabs",
        rf"\caption{{{markup.to_latex(table.title)}. {markup.to_latex(table.caption)}}}",
        rf"\begin{{tabular}}{{{alignment}}}\toprule",
        " & ".join(head) + r" \\ \midrule",
        *(" & ".join(row) + r" \\" for row in body),
        r"\bottomrule\end{tabular}\end{table}",
    ]
    facts = spreadsheets.comment_lines(
        {"format_version": netcdf.FORMAT_VERSION, **table.provenance}, "%"
    )
    return (facts + "\n".join(lines) + "\n").encode()


def to_file(picture: Picture, kind: str) -> bytes:
    allowed = formats(isinstance(picture, Table))
    if kind not in allowed:
        raise ValueError(f"This figure can be written as {', '.join(allowed)}, not as {kind!r}.")
    if kind == "csv":
        return spreadsheets.to_csv(numbers(picture), "point")
    if kind == "nc":
        return netcdf.to_bytes(numbers(picture))
    if isinstance(picture, Table):
        return _latex(picture)
    from xcviz.plots.printing import render  # Matplotlib is slow to import

    return render(picture, kind)
