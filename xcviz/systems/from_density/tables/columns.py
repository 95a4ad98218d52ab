"""Which columns of a table hold r and the values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from xcviz.base.arguments import bounded
from xcviz.base.arrays import Array
from xcviz.base.errors import OptionError
from xcviz.systems.from_density.table import MOST_COLUMNS, Table

Columns = Sequence[int | str]

# Headers, once `_bare` has stripped them.
RADIUS = r"r|radius|radii|rad|x|dist(ance)?|radial(distance|coordinate|grid)|(r_?)?grid"
DENSITY = (
    r"(total|electron|radial|charge|_)*(rho|ρ|dens(ity)?|n|d|p|rdf)(_?(tot|total|r|e|ae))?"
    r"|(4(pi|π))?r[2²].*|tot(al)?"
)
POTENTIAL = r"v_?xc.*|potential|v"
_SUBJECT = r"(?:(?:4(?:pi|π))?r[2²])?(?:rho|ρ|dens(?:ity)?|n|charge|spin|_)*"
_UP = rf"{_SUBJECT}(up|u|alpha|a|α|↑|maj(ority)?){_SUBJECT}"
_DOWN = rf"{_SUBJECT}(down|dn|dw|d|beta|b|β|↓|min(ority)?){_SUBJECT}"
_CORE = rf"{_SUBJECT}(core|c){_SUBJECT}"
_VALENCE = rf"{_SUBJECT}(valence|val|v){_SUBJECT}"
_SHELL = r"(rho|ρ|dens(ity)?|n)_?[1-5][spd]"
_UNEVEN_WEIGHTS = 1.1  # powers of two; Simpson's weights alternate by one
_FACTS = ("element", "electrons", "ionization_energy")


@dataclass
class Curve:
    """The columns of a table that hold r and the values."""

    r: Array
    parts: Array  # the columns that the values are the sum of
    rows: Array  # their numbers in the file
    description: str = ""
    r_header: str = ""
    value_header: str = ""
    by_spin: bool = False  # whether the parts are spin up and spin down
    others: dict[str, Array] = field(default_factory=dict)  # unused columns, by their description
    facts: dict[str, Any] = field(default_factory=dict)  # what one of our own exports states
    notes: list[str] = field(default_factory=list)
    row_word: str = "line"
    factor: Array | float = 1.0  # from each row's value to rho in bohr^-3, once it is interpreted

    @property
    def values(self) -> Array:
        return self.parts.sum(axis=0)

    @property
    def rho(self) -> Array:
        return self.factor * self.values

    def refuse_where(self, wrong: Array, problem: str) -> None:
        if wrong.any():
            first = int(np.argmax(wrong))
            raise ValueError(
                f"{self.row_word.capitalize()} {self.rows[first]}: {problem} "
                f"(r = {self.r[first]:g}, value = {self.values[first]:g})."
            )

    def keep(self, wanted: Array) -> None:
        self.r = self.r[wanted]
        self.parts = self.parts[:, wanted]
        self.rows = self.rows[wanted]
        self.others = {name: column[wanted] for name, column in self.others.items()}


def _bare(name: str) -> str:
    """Return a header without its unit, argument, spaces and signs of multiplication."""
    name = re.sub(r"[(\[].*|[ _](in )?(bohr|a\.?u\.?|a0|ang\w*|å)\b.*| ?/.*", "", name.lower())
    return re.sub(r"[\s*·×^{}\\$-]", "", name)


def _chosen(table: Table, column: int | str) -> int:
    """Return the place of a column that the user names, or numbers from 1."""
    text = str(column).strip()
    width = table.values.shape[1]
    if text.isdecimal() and 1 <= int(text) <= width:
        return int(text) - 1
    for index, name in enumerate(table.names):
        if text.lower() in (name.lower(), _bare(name)):
            return index
    listed = f", or one of {table.names}" if table.names else ""
    raise OptionError(f"There is no column {column!r}: give 1 to {width}{listed}.", "columns")


def _named_parts(headers: dict[int, str]) -> list[int]:
    """Find the columns whose headers say that they add up to the density, spin up first."""

    def matching(pattern: str) -> list[int]:
        return [index for index, header in headers.items() if re.fullmatch(pattern, header)]

    for first, second in ((_UP, _DOWN), (_CORE, _VALENCE)):
        if len(matching(first)) == len(matching(second)) == 1:
            return matching(first) + matching(second)
    return matching(_SHELL) if len(matching(_SHELL)) > 1 else []


def _are_weights(r: Array, column: Array) -> bool:
    """Say whether a column holds quadrature weights: the spacing of r, times 1, r or r^2."""
    if len(r) < 2:
        return False
    with np.errstate(all="ignore"):
        ratios = np.abs(column / np.gradient(r) / r ** np.arange(3)[:, None])
        departures = np.abs(np.log2(ratios / ratios[:, [len(r) // 2]]))
    return bool(np.mean(departures < _UNEVEN_WEIGHTS, axis=1).max() > 0.9)


def _detect(table: Table, wanted: str) -> tuple[int, list[int], list[int]]:
    """Return the column of r, those of the values, and the other ones."""
    values = table.values
    numeric = [index for index, column in enumerate(values.T) if np.isnan(column).mean() < 0.5]
    if len(numeric) > 2 and np.all(np.abs(np.diff(values[:, numeric[0]])) == 1):
        numeric.pop(0)  # a row counter
    if len(numeric) < 2:
        raise ValueError("The table needs two columns of numbers; one is mostly NaN or text.")
    names = [*map(_bare, table.names), *[""] * values.shape[1]]
    radius = next((index for index in numeric if re.fullmatch(RADIUS, names[index])), numeric[0])
    rest = sorted(set(numeric) - {radius}, key=lambda index: (index < radius, index))
    rest.sort(key=lambda index: not values[:, index].any())  # an empty core, say, goes last
    rest.sort(key=lambda index: _are_weights(values[:, radius], values[:, index]))
    headers = {index: names[index] for index in rest}
    parts = _named_parts(headers) if wanted == DENSITY else []
    named = [index for index in rest if re.fullmatch(wanted, names[index]) and index not in parts]
    if named:
        chosen = [min(named, key=lambda index: len(names[index]) == 1)]
    elif parts:
        chosen = parts
    else:
        chosen = rest[:1]
        is_part = re.fullmatch(f"{_UP}|{_DOWN}|{_CORE}|{_VALENCE}|.*_(up|down)", names[rest[0]])
        is_other = len(rest) > 1 and re.fullmatch(f"{DENSITY}|{POTENTIAL}|weight", names[rest[0]])
        if is_part or is_other:
            raise OptionError(
                f"Cannot tell which of the columns {table.names} to read (a density must "
                "be the total). Set the columns; several are added up.",
                "columns",
            )
    return radius, chosen, [index for index in rest if index not in chosen]


def _facts(preamble: str) -> dict[str, str]:
    """Read the heading of one of our own exports, or "Z=10" above any table."""
    facts = {}
    for name in _FACTS if "xcviz_version" in preamble else ():
        if match := re.search(rf"(?m)^[^\w\n]*+{name}: *([\w.+-]+)", preamble):
            facts[name] = match[1]
    if match := re.search(r"\bZ ?= ?(\d{1,2})\b", preamble):
        facts.setdefault("element", match[1])
    return facts


def pick_curve(table: Table, wanted: str, columns: Columns | None = None) -> Curve:
    """Pick the columns of r and of the header that matches `wanted`, or else the first two."""
    if columns is None:
        radius, chosen, others = _detect(table, wanted)
    elif isinstance(columns, str) or len(columns) < 2:
        raise OptionError("Give at least two columns, r first, by name or by number.", "columns")
    else:
        radius, *chosen = map(partial(_chosen, table), bounded(columns, "columns", MOST_COLUMNS))
        others = []
        if len({radius, *chosen}) < len(columns):
            raise OptionError("A column is given twice.", "columns")
    headers = [*table.names, *[""] * table.values.shape[1]]

    def describe(index: int) -> str:
        return f"column {index + 1}" + (f" ({headers[index][:60]})" if headers[index] else "")

    used = " plus ".join(map(describe, chosen))
    return Curve(
        table.values[:, radius],
        table.values[:, chosen].T,
        table.rows,
        description=used,
        r_header=headers[radius],
        value_header=headers[chosen[0]],
        by_spin=len(chosen) == 2 and bool(re.fullmatch(_UP, _bare(headers[chosen[0]]))),
        others={describe(index): table.values[:, index] for index in others},
        facts=_facts(table.preamble),
        notes=[*table.notes, f"r is {describe(radius)}, and the values are {used}."],
        row_word=table.row_word,
    )
