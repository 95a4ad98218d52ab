"""A table of r and v_xc from elsewhere, to draw beside ours."""

import re
from pathlib import Path

import xarray as xr
from scipy.constants import Avogadro, calorie, electron_volt

from xcviz.base.units import BOHR, HARTREE
from xcviz.base.variables import labelled
from xcviz.storage.names import file_name
from xcviz.storage.upload import Upload, load
from xcviz.systems.from_density.table import Table
from xcviz.systems.from_density.tables.cleaning import drop_heading, put_in_order
from xcviz.systems.from_density.tables.columns import POTENTIAL, pick_curve
from xcviz.systems.from_density.tables.interpretation import unit_in

_JOULES_A_MOLE = HARTREE * electron_volt * Avogadro  # in a hartree
# Each unit of energy as headers spell it, with its name and its size in hartree.
_ENERGY_UNITS = {
    "ev": ("eV", 1 / HARTREE),
    "mev": ("meV", 1e-3 / HARTREE),
    "ry|rydberg": ("rydberg", 0.5),
    "mha|me_?h|m(illi)?hartree": ("millihartree", 1e-3),
    "kcal": ("kcal/mol", 1e3 * calorie / _JOULES_A_MOLE),
    "kj": ("kJ/mol", 1e3 / _JOULES_A_MOLE),
}
_SPINS = (re.compile(r"(?i)↑|α|alpha|up(?![a-z])"), re.compile(r"(?i)↓|β|beta|(down|dn)(?![a-z])"))
_MOST_POINTS = 4000  # more than any screen shows


def read_potential(source: str | Path | Upload) -> xr.Dataset:
    """Return v_xc along r, in atomic units."""
    from xcviz.systems.from_density import readers  # PySCF is slow to import

    upload = load(source)
    table = readers.read(upload)
    if not isinstance(table, Table):
        raise ValueError("This file holds a wavefunction, and not a table of r and v_xc.")
    curve = pick_curve(table, POTENTIAL)
    is_one_spin = any(spin.search(curve.value_header) for spin in _SPINS)
    if is_one_spin and all(spin.search(" ".join(table.names)) for spin in _SPINS):
        raise ValueError(
            "The table has a potential for each spin, and only one curve can be drawn. Keep r and "
            "one spin's column, or export the potential without spin."
        )
    drop_heading(curve)
    put_in_order(curve, "v_xc")
    length = unit_in(curve.r_header) or "bohr"
    words = curve.value_header.lower()
    units = [unit for unit in _ENERGY_UNITS if re.search(f"(?<![a-z])({unit})(?![a-z])", words)]
    energy, scale = _ENERGY_UNITS[units[0]] if units else ("hartree", 1.0)
    stride = -(-len(curve.r) // _MOST_POINTS)
    return labelled(
        {"v_xc": curve.values[::stride] * scale},
        coords={"r": curve.r[::stride] / (BOHR if length == "angstrom" else 1.0)},
        source=file_name(upload.name),
        assumptions="\n".join([*curve.notes, f"r is in {length} and v_xc in {energy}."]),
    )
