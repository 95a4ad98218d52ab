"""Columns, and tables with one row an atom."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcviz.base.arrays import Array
from xcviz.base.variables import Values
from xcviz.drawing.chart import Axis, Column, Table
from xcviz.drawing.text import Label, to_plain, typeset
from xcviz.figures.common import shared_provenance, with_spin

Quantity = tuple[Label, float, float]
_KEY_NUMBERS: dict[str, Label] = {
    "total_energy": typeset("$E$, total energy"),
    "E_xc": typeset(r"$E_\mathrm{xc}$, exchange-correlation energy"),
    "E_x": typeset(r"$E_\mathrm{x}$, exchange energy"),
    "E_c": typeset(r"$E_\mathrm{c}$, correlation energy"),
    "T_c": typeset(r"$T_\mathrm{c}$, kinetic part of correlation"),
    "T_s": typeset(r"$T_\mathrm{s}$, Kohn–Sham kinetic energy"),
    "ionization_energy": typeset("$I$, ionization energy"),
    "gap": "Kohn–Sham gap",
    "step_predicted": typeset("step, $I - A$ − gap"),
}


def energy_rows(result: xr.Dataset, labels: Mapping[str, Label] = _KEY_NUMBERS) -> list[Quantity]:
    """Return the label, value and error bar of each of these energies that a result has."""
    return [
        (label, float(result[name]), float(result.get(f"{name}_uncertainty", np.nan)))
        for name, label in labels.items()
        if name in result
    ]


def level_rows(result: xr.Dataset, spin: str) -> list[Quantity]:
    """Return the occupied levels of a restricted result, or of one spin."""
    rows = []
    for index in np.flatnonzero(result.get("occupation", ())):
        shell = result.isel(shell=index)
        name = with_spin(shell.shell.item() if "shell" in shell.coords else f"{index + 1}.", spin)
        label = f"{name} level (occupation {float(shell.occupation):g})"
        rows += energy_rows(shell, {"eigenvalue": label})
    return rows


def quantity_columns(rows: Sequence[Quantity]) -> list[Column]:
    """Return the columns of these rows. A value with no bar has the digits of the least certain."""
    labels, values, bars = zip(*rows, strict=True)
    widest = np.nanmax([0.0, *bars])
    precisions = [bar if bar > 0 else widest for bar in bars]
    return [
        Column(Axis("quantity", "Quantity"), list(map(to_plain, labels)), labels=labels),
        replace(energy_column("value", "value", values, ".6f"), bars=precisions),
        replace(energy_column("uncertainty", "±", bars, ".6f"), bars=precisions),
    ]


def scalars(results: Sequence[xr.Dataset], name: str) -> Array:
    """Collect one variable of each result, with NaN where it is missing."""
    return np.array([float(Values(result).get(name, np.nan)) for result in results])


def number_column(name: str, symbol: Label, values: Iterable[Any], style: str = ".6f") -> Column:
    return Column(Axis(name, symbol), [float(value) for value in values], style)


def energy_column(name: str, symbol: Label, values: Iterable[Any], style: str = ".5f") -> Column:
    return Column(Axis(name, symbol, energy=1), [float(value) for value in values], style)


def with_error_bar(results: Sequence[xr.Dataset], name: str, symbol: Label) -> list[Column]:
    """Return the column of one energy of each result, and that of its uncertainty."""
    symbols = {name: symbol, f"{name}_uncertainty": "±"}
    bars = scalars(results, f"{name}_uncertainty").tolist()
    columns = (energy_column(key, symbols[key], scalars(results, key)) for key in symbols)
    return [replace(column, bars=bars) for column in columns]


def atom_table(
    title: Label, caption: Label, atoms: Sequence[xr.Dataset], columns: list[Column]
) -> Table:
    symbols = Column(Axis("atom", "Atom"), [atom.element for atom in atoms])
    return Table(title, [symbols, *columns], caption, provenance=shared_provenance(atoms[0]))
