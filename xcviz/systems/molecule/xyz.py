"""XYZ files, plain or extended, with the charge, spin and unit that they state.

IOData reads the table of atoms. PySCF's own reader would evaluate the file's text.
"""

import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import iodata
import numpy as np
from pyscf.data.elements import MASSES

from xcviz.base.arrays import Array
from xcviz.base.elements import nuclear_charge, symbol
from xcviz.base.units import BOHR
from xcviz.storage.upload import decode
from xcviz.systems.molecule.calculation import HEAVIEST
from xcviz.systems.molecule.sizes import check_size

_MOST_BYTES = 100_000
_LAYOUT = (
    "An XYZ file holds the number of atoms, a line of comment, and then for each atom its element "
    "and x, y and z."
)
_NUMBER = r"[+-]?(?:\d+[.,]?\d*|\.\d+)(?:(?:[ed]|\*\^)[+-]?\d+)?"
_IS = r"""["']?\s*[=:]?\s*["']?"""  # between a key and its value
_CHARGE_AND_MULTIPLICITY = r"\s*([+-]?\d)(?:,?\s+|,)([1-9])(?![^\s,;])"
_IONS = {"dianion": -2, "anion": -1, "cation": 1, "dication": 2}
MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet")
_ANGSTROMS = {
    r"ang(?:stroms?|s)?|å\w*": 1.0,
    r"bohrs?|a\.?u|atomic units?": BOHR,
    "nm": 10.0,
    "pm": 0.01,
}
_SAME_MASS = 0.02  # relative, between the commonest isotope's and the mean


class Structure(NamedTuple):
    """A file's nuclei, in bohr, and the charge and unpaired electrons (2S) if it states them."""

    atoms: list[tuple[str, Array]]
    charge: int | None
    unpaired: int | None


def _cells(line: str) -> list[str]:
    """Split a row, and spell the numbers of Fortran, Mathematica or a decimal comma as Python's."""
    cells = re.findall(r'[^\s;"]+', line)
    if len(cells) < 4 or cells[0].endswith(","):
        cells = re.findall(r'[^\s,"]+', line)
    return [
        re.sub(r"[dD]|\*\^", "e", cell).replace(",", ".")
        if re.fullmatch(_NUMBER, cell, re.IGNORECASE)
        else cell
        for cell in cells
    ]


def _is_atom(line: str) -> bool:
    return bool(re.match(rf"(?i)([a-z]\S*|\d+)( {_NUMBER}){{3}}(?!\S)", " ".join(_cells(line))))


def _element(label: str) -> int:
    """Return Z of a symbol, a number, an isotope of hydrogen, or a label such as C12 or H_a."""
    name = re.sub(r"(?<=[A-Za-z])[\d_(:].*", "", label)
    return nuclear_charge("H" if name in ("D", "T") else name, HEAVIEST)


def _plain_columns(rows: list[list[str]]) -> str:
    """Return the `Properties` of rows that name none. Z or the mass may precede the position."""
    if all(re.match(rf"(?i)\S+( {_NUMBER}){{4}}", " ".join(row)) for row in rows):
        charges = np.array([_element(row[0]) for row in rows])
        second = np.array([float(row[1]) for row in rows])
        masses = np.take(MASSES, charges)
        if (second == charges).all() or np.allclose(second, masses, rtol=_SAME_MASS, atol=0):
            return "species:S:1:skipped:R:1:pos:R:3"
        if not any("." in row[1] for row in rows):
            raise ValueError(
                f"The second column of {' '.join(rows[0])!r} could be x or a label. Keep only the "
                "element and x, y and z, or name the columns with Properties= in the second line."
            )
    return "species:S:1:pos:R:3"


def _table(rows: list[list[str]], comment: str) -> Any:
    """Return IOData's reading of the atoms' rows, whose positions it takes for angstrom."""
    named = re.search(rf"(?i)\bproperties{_IS}((?:\w+:[SRIL]:\d+:?)+)", comment)
    columns = named[1] if named else _plain_columns(rows)
    if columns.startswith("species:"):
        rows = [[symbol(_element(row[0])), *row[1:]] for row in rows]
    lines = [str(len(rows)), f"Properties={columns}", *map(" ".join, rows)]
    with tempfile.TemporaryDirectory() as folder:  # IOData reads only from a path
        path = Path(folder) / "atoms.extxyz"
        path.write_text("\n".join(lines), encoding="ascii", errors="replace")
        try:
            table = iodata.load_one(str(path))
        except iodata.utils.LoadError as error:
            row = lines[min(error.lineno or 1, len(lines)) - 1]
            raise ValueError(f"The row {row!r} does not fit the columns {columns}.") from None
    if table.atnums is None or table.atcoords is None or not np.isfinite(table.atcoords).all():
        raise ValueError(f"The columns {columns} hold no elements with finite positions.")
    return table


def _values(key: str, remarks: str) -> list[float]:
    """Return each number that follows a key, as in `charge=-1`, `Charge: 2-` or `$chrg 1`."""
    pairs = re.findall(rf"\b(?:{key}){_IS}([+-]?\d+(?:\.\d*)?)(-(?!\w))?", remarks)
    return [-float(number) if minus else float(number) for number, minus in pairs]


def _sums(table: Any, column: str) -> list[float]:
    """Return a column's total unless it is zero. ASE keeps a charge or a spin in this way."""
    columns = [table.extra.get(name, 0) for name in (f"initial_{column}", column)]
    totals = [np.round(np.sum(values, dtype=float)) for values in columns]
    return [total for total in totals if total]


def _agreed(values: list[float], what: str) -> int | None:
    if len({*values}) > 1 or any(value % 1 for value in values):
        listed = " and ".join(f"{value:g}" for value in dict.fromkeys(values))
        raise ValueError(f"It gives {what} as {listed}, which must be one whole number.")
    return int(values[0]) if values else None


def _charge_and_spin(table: Any, comment: str, remarks: str) -> tuple[int | None, int | None]:
    """Return the charge and 2S. A number counts before a word such as "anion" or "triplet"."""
    charges = _values("(?:total_?|net_?)?(?:charge|chrg|chg)", remarks)
    multiplicities = _values(r"(?:spin_?)?mult(?:i|iplicity)?|2s\+1", remarks)
    if pair := re.match(_CHARGE_AND_MULTIPLICITY, comment):
        charges.append(int(pair[1]))
        multiplicities.append(int(pair[2]))
    elif re.fullmatch(r"\s*[+-]\d\s*", comment):
        charges.append(int(comment))
    words = re.findall(r"[a-z]+", remarks)
    charges = charges or _sums(table, "charges") or [_IONS[word] for word in words if word in _IONS]
    charge = _agreed(charges, "the charge")
    electrons = table.atnums.sum() - (charge or 0)
    unpaired = _values(r"(?:uhf|2s|unpaired(?: electrons)?)(?=\s*[=:])", remarks)
    multiplicities += [count + 1 for count in unpaired]
    for spin in [] if multiplicities else _values("spin", remarks):
        # Programs mean 2S or 2S + 1 by it, of which only one suits the number of electrons.
        if spin == 1 and electrons % 2 == 0 and "properties" not in words:
            raise ValueError("spin=1 could be a singlet or a triplet. Write multiplicity=1 or 3.")
        multiplicities.append(2 * spin + 1 if spin % 1 else spin + ((spin + electrons) % 2 == 0))
    multiplicities = (
        multiplicities
        or [abs(moment) + 1 for moment in _sums(table, "magmoms")]
        or [MULTIPLETS.index(word) + 1 for word in words if word in MULTIPLETS]
    )
    multiplicity = _agreed(multiplicities, "the multiplicity")
    return charge, None if multiplicity is None else multiplicity - 1


def _unit(remarks: str) -> float:
    """Return the file's unit of length, in angstrom."""
    key = r"(?<!energy )\b(?:(?:length_)?units?|coord\w*|positions?|geometry)(?: are)?(?: in)?"
    sizes = {
        size
        for name, size in _ANGSTROMS.items()
        if re.search(rf"(?m){key}{_IS}[(\[]?(?:{name})\b|^\W*(?:in )?(?:{name})\W*$", remarks)
    }
    is_of_a_number = re.search(r"\d\s*bohr", remarks)  # which says nothing of the positions
    if len(sizes) > 1 or (is_of_a_number and not sizes):
        raise ValueError("Its unit of length is unclear. Write units=bohr or units=angstrom.")
    if sizes:
        return sizes.pop()
    return BOHR if re.search(r"(?<!/)bohr", remarks) else 1.0


def _refuse_cell(remarks: str) -> None:
    """A box that is periodic in no direction is only a frame around the molecule."""
    flags = re.search(rf"\bpbc{_IS}\[?((?:(?:t|f|true|false|0|1)\b[\s,]*)+)", remarks)
    has_cell = re.search(rf"\b(?:lattice|cell|box|celldm)(?:\(\w+\))?{_IS}[\[\s]*-?\d", remarks)
    if re.search("[t1]", flags[1]) if flags else has_cell:
        raise ValueError(
            'It has a periodic cell, and xcviz takes only free molecules. Write pbc="F F F" in '
            "the second line if this is one."
        )


def _structure(text: str) -> Structure:
    head, *lines = text.strip().splitlines() or [""]
    first = re.match(r"\s*([1-9]\d{0,8})(?![\w.])", head)
    if not first or _is_atom(head):
        raise ValueError(f"It begins with {head[:40]!r}. {_LAYOUT}")
    count = int(first[1])
    check_size(count, 0)
    if any(re.match(r"(?i)\s*(tv|vec\d)\s", line) for line in lines):
        raise ValueError(
            "It has the vectors of a periodic cell, and xcviz takes only free molecules."
        )
    lacks_comment = lines and _is_atom(lines[0]) and sum(map(_is_atom, lines)) == count
    comment = "" if lacks_comment or not lines else lines.pop(0)
    lines = [line for line in lines if _cells(line)]
    rows, trailer = lines[:count], lines[count:]
    if len(rows) < count or any(map(_is_atom, trailer)):
        raise ValueError(
            f"Its first line counts {count} atoms, and {sum(map(_is_atom, lines))} follow. "
            "It must hold one geometry, so keep only one frame of a trajectory."
        )
    remarks = "\n".join([head[first.end() :], comment, *trailer]).lower()
    _refuse_cell(remarks)
    table = _table([*map(_cells, rows)], comment)
    positions = table.atcoords / iodata.utils.angstrom * _unit(remarks) / BOHR
    symbols = [symbol(nuclear_charge(int(number), HEAVIEST)) for number in table.atnums]
    atoms = list(zip(symbols, positions, strict=True))
    return Structure(atoms, *_charge_and_spin(table, comment.lower(), remarks))


def read_xyz(path: Path) -> Structure:
    """Read the one free molecule of an XYZ file, or say why it cannot be read."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {str(path)!r}.")
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path.name} is too large for the XYZ file of one small molecule.")
    try:
        return _structure(decode(path.read_bytes()))
    except ValueError as error:
        raise ValueError(f"Cannot read {path.name}. {error}") from None
