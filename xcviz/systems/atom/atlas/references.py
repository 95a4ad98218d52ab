"""The files of the atoms' CI references and exponents: the user's, or else the shipped ones."""

import json
import os
import zlib
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import platformdirs
import xarray as xr

from xcviz.base.arrays import Array
from xcviz.base.elements import BOUND_ANIONS, symbol
from xcviz.storage import netcdf, shipped_cache
from xcviz.storage.files import write_file
from xcviz.systems.atom.radial.grid import atomic_grid

BASES = ("standard", "extended")
HEAVIEST = 18
STANDARD_CHARGES = range(2, 11)  # that are shipped in the paper's basis too
STANDARD_ELECTRONS = 10  # the paper's basis has no room for a third shell, or an anion's tail
EXPONENTS_VERSION = 1
BASIS_TABLE = "gaussian-basis.nc"

SHIPPED = shipped_cache.DATA

Exponents = dict[str, list[tuple[float, float, int]]]  # by ion name


def user_folder() -> Path:
    """Return where `xcviz ci` writes: XCVIZ_DATA, or else the usual folder of this system."""
    return Path(os.environ.get("XCVIZ_DATA") or platformdirs.user_data_path("xcviz")).expanduser()


def most_electrons(charge: int, basis: str) -> int:
    """Return the largest N that can be computed in this basis."""
    if basis == "standard":
        return min(charge, STANDARD_ELECTRONS)
    return charge + (charge in BOUND_ANIONS)


def ion_name(charge: int, electrons: int) -> str:
    return f"{symbol(charge)}-{electrons}"


def file_in(folder: Path, charge: int, electrons: int, basis: str) -> Path:
    return folder / basis / f"{ion_name(charge, electrons)}.nc"


def _search(folders: list[Path], charge: int, basis: str) -> tuple[Path, ...]:
    paths = []
    for electrons in range(1, most_electrons(charge, basis) + 1):
        candidates = (file_in(folder, charge, electrons, basis) for folder in folders)
        path = next(filter(Path.is_file, candidates), None)
        if path is None:
            break
        paths.append(path)
    return tuple(paths) if len(paths) >= most_electrons(charge, "standard") else ()


@cache
def _shipped(charge: int, basis: str) -> tuple[Path, ...]:
    """Return the shipped files. They are remembered, since a busy server's disk is slow."""
    return _search([SHIPPED], charge, basis)


def locate(charge: int, basis: str) -> tuple[Path, ...]:
    """Return the files from N = 1 up to the first gap, or none if they are too few to use."""
    folder = user_folder()
    return _search([folder, SHIPPED], charge, basis) if folder.is_dir() else _shipped(charge, basis)


def available(charge: int) -> list[str]:
    """Return the bases in which this nucleus is at hand, the best last."""
    return [basis for basis in BASES if locate(charge, basis)]


@dataclass(frozen=True)
class Reference:
    """The file of one ion, in memory, so that it reaches a worker that sees no disk of ours."""

    charge: int
    electrons: int
    basis: str
    path: Path
    checksum: int
    content: bytes = field(compare=False, repr=False)

    def arrays(self) -> dict[str, Array]:
        """Return the file's variables, or refuse a file of another ion, basis or grid."""
        arrays, attrs = netcdf.numbers_from_bytes(self.content, str(self.path))
        r = atomic_grid(self.charge).r
        if (
            (attrs.get("Z"), attrs.get("basis")) != (self.charge, self.basis)
            or not arrays.keys() >= {"pair_potential", "electrons", "r"}
            or arrays["electrons"] != self.electrons
            or arrays["r"].size != r.size
            or not np.allclose(arrays["r"], r)
        ):
            name = ion_name(self.charge, self.electrons)
            raise netcdf.FormatError(f"{self.path} is not the {self.basis} reference of {name}.")
        return arrays

    def dataset(self) -> xr.Dataset:
        """Return the whole file, if it passes the checks of `arrays`."""
        self.arrays()
        return netcdf.from_bytes(self.content, str(self.path))


@lru_cache(maxsize=256)
def _reference(charge: int, electrons: int, basis: str, path: Path, _stamp: object) -> Reference:
    content = path.read_bytes()
    return Reference(charge, electrons, basis, path, zlib.crc32(content), content)


def read_reference(path: Path, charge: int, electrons: int, basis: str) -> Reference:
    """Return one ion's reference. A user's file is read anew once it has changed."""
    status = None if path in _shipped(charge, basis)[electrons - 1 : electrons] else path.stat()
    stamp = (status.st_mtime_ns, status.st_size) if status else None
    return _reference(charge, electrons, basis, path, stamp)


def read_references(charge: int, basis: str) -> tuple[Reference, ...]:
    """Return the references that `locate` finds."""
    paths = enumerate(locate(charge, basis), 1)
    return tuple(read_reference(path, charge, electrons, basis) for electrons, path in paths)


def read_exponents(folder: Path, basis: str) -> Exponents:
    """Return the Slater exponents that have been fitted in this folder, if any."""
    path = folder / basis / "exponents.json"
    if not path.is_file():
        return {}
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        version = int(stored["format_version"])
        series = {
            ion: [(float(a), float(b), int(n)) for a, b, n in rows]
            for ion, rows in stored["series"].items()
        }
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise netcdf.FormatError(
            f"{path} is damaged; delete it to fit the exponents anew."
        ) from error
    if version > EXPONENTS_VERSION:
        raise netcdf.FormatError(f"{path} comes from a newer xcviz. Upgrade xcviz.")
    return series


def write_exponents(folder: Path, basis: str, series: Exponents) -> None:
    """Write one ion a line: for each l, the least exponent, the largest, and their number."""
    lines = ",\n".join(f"  {json.dumps(ion)}: {json.dumps(series[ion])}" for ion in sorted(series))
    text = f'{{"format_version": {EXPONENTS_VERSION}, "series": {{\n{lines}\n}}}}\n'
    write_file(folder / basis / "exponents.json", text.encode())
