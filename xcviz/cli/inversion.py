"""`xcviz invert`, for any system. `diatomic` and `molecule` are other names for it."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xcviz import api
from xcviz.api.common import along_bond, delivered, inverted_beside
from xcviz.base.elements import SYMBOLS
from xcviz.base.variables import spin_treatment
from xcviz.cli.common import aligned, refuse
from xcviz.core.result import each_spin, name_of
from xcviz.core.system import Options
from xcviz.drawing.text import to_plain
from xcviz.figures.export import save_figure
from xcviz.figures.tables import Quantity, energy_rows, level_rows
from xcviz.storage.results import check_data_path, save_dataset
from xcviz.systems.resolve import METHODS, is_name, loaded, resolve

_FILE_FLAGS = {
    *("element", "occupations", "columns", "quantity", "length_unit", "density_unit", "smoothing"),
    *("gaussian_correction", "tail_charge", "neighbour", "neighbour_ionization_energy"),
}
_SHARED_FLAGS = {"electrons", "method", "lam", "device", "split", "spin", "functional"}
_ENERGIES = {name: name for name in ("E_xc", "E_x", "E_c", "T_s", "T_c", "virial", "E_xc_error")}
_ENERGIES = {"total_energy": "total energy"} | _ENERGIES
_OF_SPIN = {"ionization_energy": "ionization energy", "gap": "Kohn-Sham gap"}
_MEANS = {f"v_{part}": f"mean v_{part}" for part in ("hole", "kinetic", "response", "pauli")}
_MEANS["v_xc_uncertainty"] = "mean band of v_xc"
_ROWS = {"atom": "r", "diatomic": "axis", "molecule": "point"}  # of a CSV file


def _cells(rows: list[Quantity]) -> list[tuple[str, str]]:
    return [
        (to_plain(label), f"{value:z12.6f}" + f" +- {bar:.1e}" * (bar > 0))
        for label, value, bar in rows
    ]


def _rows(result: xr.Dataset) -> list[tuple[str, str]]:
    """Return the names and values of the energies, the fields' means, and each spin's levels."""
    means = result[[name for name in _MEANS if name in result]] * result.rho * result.weight
    means = means.sum() / result.electrons
    rows = _cells(energy_rows(result, _ENERGIES) + energy_rows(means, _MEANS))
    if "density_error" in result:
        rows.append(("density error", f"{float(result.density_error.max()):12.1e} per electron"))
    for spin, part in each_spin(result).items():
        rows += [(f"Spin {spin}", "")] * bool(spin)
        rows += _cells(energy_rows(part, _OF_SPIN) + level_rows(part, ""))
        if "r_resolved" in part:
            stretch = f"{float(part.r_resolved_from):.2g} to {float(part.r_resolved):.2f} bohr"
            rows.append(("resolved from", stretch))
    return rows


def _curve_rows(curve: xr.Dataset) -> list[tuple[str, ...]]:
    """Return the headings, and a row of energies for each bond length."""
    labels = _ENERGIES | ({} if "spin" in curve.dims else _OF_SPIN)
    rows = []
    for index, length in enumerate(curve.bond_length.values):
        names, values = zip(
            *_cells(energy_rows(curve.isel(bond_length=index), labels)), strict=True
        )
        rows.append((f"{length:g}", *map(str.strip, values)))
    return [("R", *names), *rows]


def summary(result: xr.Dataset) -> str:
    facts = result.attrs
    is_curve = "bond_length" in result.dims
    details = [result.method, f"spin-{spin_treatment(result)}"]
    details += [
        f"{key}: {facts[key]}" for key in ("basis", "energies", "functional") if key in facts
    ]
    for name in result.coords.keys() & {"lam", "bond_length"} - {*result.dims}:
        details.append(f"{name}: {float(result[name]):g}")
    title = f"{name_of(result).partition(' with')[0]}, N = {float(result.electrons):.8g}"
    lines = [f"{title} ({'; '.join(details)}), in hartree and bohr"]
    lines += [*facts.get("assumptions", "").splitlines(), facts.get("note", "")]
    lines.append(aligned(_curve_rows(result) if is_curve else _rows(result)))
    return "\n".join(filter(None, lines))


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _of_density(options: Namespace) -> xr.Dataset:
    of_systems = ("basis", "decompose", "charge", "multiplicity", "lengths")
    refuse(options, of_systems, "the density in a file")
    given = _given(options, *_FILE_FLAGS, *_SHARED_FLAGS, "ionization_energy")
    return api.invert_density(Path(options.source), **given)


def _of_system(options: Namespace) -> xr.Dataset:
    refuse(options, _FILE_FLAGS, f"{options.source!r}, as no file of a density has that name")
    how = _given(options, "basis", "charge", "multiplicity", "ionization_energy")
    method = options.method
    if not is_name(options.source) and method not in METHODS:  # it is that of the wavefunction
        how["method"] = method
        method = None
    solve = partial(
        inverted_beside,
        functional=options.functional,
        spin=options.spin,
        device=options.device,
        electrons=options.electrons,
        options=Options(method, options.lam, options.split, decompose=bool(options.decompose)),
    )
    lengths = options.lengths if len(options.lengths) > 1 else next(iter(options.lengths), None)
    at_length = partial(resolve, options.source, electrons=options.electrons, **how)
    return delivered(along_bond(at_length, lengths, solve))


def _save(result: xr.Dataset, path: Path, field: str) -> None:
    suffix = path.suffix.lower()
    if suffix == ".cube":
        save_figure("molecule-map", path, molecule=result, field=field)
        return
    rows = _ROWS[result.kind]
    if suffix == ".csv" and ("bond_length" in result.dims or rows == "axis"):
        curve = result if "bond_length" in result.dims else result.expand_dims("bond_length")
        others = {*curve.dims} - {"bond_length", "spin", rows}
        (curve,) = xr.broadcast(curve.drop_dims(others), exclude=["spin"])
        result = curve.stack(row=("bond_length", rows), create_index=False)
        rows = "row"
    save_dataset(result, path, rows)


def invert(options: Namespace) -> int:
    source = options.source
    is_cube = options.output and options.output.suffix.lower() == ".cube"
    refuse(options, [] if is_cube else ["field"], "anything but an output of .cube")
    if options.output:
        if not is_cube:
            check_data_path(options.output)
        inputs = {Path(name).resolve() for name in (source, options.neighbour) if name}
        if options.output.resolve() in inputs:
            raise ValueError("The output would overwrite the input. Choose another name.")
    is_file = not is_name(source) or source.capitalize() not in SYMBOLS and Path(source).is_file()
    has_nuclei = source.lower().endswith("xyz") or getattr(loaded(source), "kind", "atom") != "atom"
    result = _of_density(options) if is_file and not has_nuclei else _of_system(options)
    has_failed = not np.all(result.get("converged", True))
    print(summary(result) + "\nNOT CONVERGED" * has_failed)
    if options.output:
        _save(result, options.output, options.field or "v_xc")
        print(f"Wrote {options.output}")
    return int(has_failed)
