"""Which of a table's unnamed columns make up the density: it may hold spins, a core, or a total."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.errors import OptionError
from xcviz.systems.from_density.tables.columns import Curve
from xcviz.systems.from_density.tables.interpretation import NORM_TOLERANCE, rough_norm

_MOST_PARTS = 9  # krypton's shells, and their total
_CORES = (1, 2, 4, 10, 12, 18, 28)  # the electrons of a column that holds the 1s shell
# At the nucleus, an atom has at most 1.15 times the density of two bare 1s electrons.
_DOUBLE_COUNTED = 1.35
_DOMINANT = 0.8  # of the density at the nucleus


@dataclass(frozen=True, eq=False)
class _Column:
    name: str
    values: Array
    electrons: int
    at_nucleus: float  # in units of the density of two bare 1s electrons


def _whole_columns(curve: Curve, charge: int) -> list[_Column]:
    """Return the columns that decay as a density does, and hold a whole number of electrons."""
    row = min(int(np.searchsorted(curve.r, 0.2 / charge)), len(curve.r) - 1)
    bare_pair = 2 * charge**3 / np.pi * np.exp(-2 * charge * curve.r[row])
    columns = []
    for name, values in ({curve.description: curve.values} | curve.others).items():
        if np.all(values >= -1e-8 * curve.values.max()) and values[-1] < 1e-3 * values.max():
            rho = curve.factor * values
            count = rough_norm(curve.r, rho)
            if count > 0.5 and abs(count / round(count) - 1) < NORM_TOLERANCE:
                columns.append(_Column(name, values, round(count), rho[row] / bare_pair))
    return columns[:_MOST_PARTS]


def _is_atom(parts: tuple[_Column, ...], charge: int) -> bool:
    """Say whether columns can sum to an atom: with one 1s shell, and no spin density in a total."""
    at_nucleus = sum(part.at_nucleus for part in parts)
    innermost = max(parts, key=lambda part: part.at_nucleus)
    is_core = innermost.electrons in _CORES or innermost.at_nucleus < _DOMINANT * at_nucleus
    fits = _electrons(parts) <= charge + 1 and at_nucleus < _DOUBLE_COUNTED
    return fits and (len(parts) == 1 or is_core)


def _electrons(parts: tuple[_Column, ...]) -> int:
    return sum(part.electrons for part in parts)


def _are_alike(sums: list[tuple[_Column, ...]]) -> bool:
    """Say whether these sums of columns are all the same density."""
    first, *rest = (np.sum([part.values for part in parts], axis=0) for parts in sums)
    return all(np.allclose(first, other, rtol=1e-3, atol=1e-5 * first.max()) for other in rest)


def use_further_columns(curve: Curve, charge: int, electrons: float) -> None:
    """Use a fuller density among the columns if the count or a total confirms it; else ask.

    `electrons` is the stated count, or zero.
    """
    first = rough_norm(curve.r, curve.rho)
    if not curve.others or (electrons and abs(first / electrons - 1) < NORM_TOLERANCE):
        return
    columns = _whole_columns(curve, charge)
    fuller = [
        parts
        for size in range(1, len(columns) + 1)
        for parts in combinations(columns, size)
        if _electrons(parts) > first + 0.5 and _is_atom(parts, charge)
    ]
    if not fuller:
        return
    totals = [parts[0] for parts in fuller if len(parts) == 1]
    # A column that is the sum of others holds them already.
    for total in totals:
        if any(len(parts) > 1 and _are_alike([(total,), parts]) for parts in fuller):
            fuller = [parts for parts in fuller if total not in parts or len(parts) == 1]
    count = electrons or max(map(_electrons, fuller))
    sums = [parts for parts in fuller if _electrons(parts) == count] or fuller[-1:]
    chosen = sums[0]
    names = " plus ".join(part.name for part in chosen)
    has_total = len(sums) > 1 and len(chosen) == 1 and _are_alike(sums[:2])
    if not (has_total or (_electrons(chosen) == (electrons or charge) and _are_alike(sums))):
        raise OptionError(
            f"The values hold {first:.3g} electrons, and {_electrons(chosen)} if they are {names}. "
            "Set the columns (several are added up) or the electron count.",
            "columns",
            "electrons",
        )
    curve.parts = np.array([part.values for part in chosen])
    curve.notes.append(f"Used {names} instead, which holds {_electrons(chosen)} electrons.")
